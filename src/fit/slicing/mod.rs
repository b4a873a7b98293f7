//! Cuts the window into slices and finds their bursts. It runs when a model is built, off the fitter's thread.

mod linking;
mod ticks;

use std::sync::mpsc::{self, Receiver};
use std::thread::Scope;

use self::linking::{Linked, Linker, Origin};
use super::store::Counts;
use crate::event::Nanos;
use crate::mix::mix;
use crate::model::burst::GapBucket;
use crate::model::slices::{Budget, Burst, Gap, Move, Slice, Slices};
use crate::model::tally::Tally;
use crate::model::{Edge, EdgeIndex, Params};

/// Up to this many, there are as many slices as events in each: a larger window is both resolved
/// more finely and hides each event among more.
const MAX_SLICES: usize = 256;

/// With fewer, a slice's budgets would tell when its events happened.
const MIN_INSTANTS: usize = 8;

const SLICES_AHEAD: usize = 2;

/// A slice's events, and the burst of each.
pub type LinkedSlice = (Vec<(Nanos, Edge)>, Vec<Linked>);

/// Cuts the events, which are in order, and links them on another thread.
pub fn link_ahead<'s>(
    scope: &'s Scope<'s, '_>,
    (tally, params): (&Tally, &Params),
    events_of_nodes: Vec<u64>,
    events: impl Iterator<Item = (Nanos, Edge)> + Send + 's,
) -> Receiver<LinkedSlice> {
    let (total, mut instants_left) = (tally.events as usize, tally.instants as usize);
    let size = total.div_ceil(total.isqrt().clamp(1, MAX_SLICES));
    let (mut linker, (sender, linked)) =
        (Linker::new(&events_of_nodes, tally, params), mpsc::sync_channel(SLICES_AHEAD));
    scope.spawn(move || {
        let mut send = |slice: Vec<_>| {
            let linked = linker.link(&slice);
            sender.send((slice, linked)).ok()
        };
        let (mut slice, mut instants) = (Vec::with_capacity(size), 0);
        for (time, edge) in events {
            if slice.last().is_none_or(|&(last, _)| last != time) {
                if slice.len() >= size && instants.min(instants_left) >= MIN_INSTANTS {
                    send(std::mem::replace(&mut slice, Vec::with_capacity(size + size / 16)))?;
                    instants = 0;
                }
                (instants, instants_left) = (instants + 1, instants_left.saturating_sub(1));
            }
            slice.push((time, edge));
        }
        Some(slice).filter(|slice| !slice.is_empty()).and_then(send)
    });
    linked
}

/// `edges` are those of all the events, sorted.
pub fn slices(linked: Receiver<LinkedSlice>, edges: &[(Edge, u64)], node_count: usize, resolution: Nanos) -> Slices {
    let (slices, moves, gaps) = (Slices::default(), Counts::default(), Counts::default());
    let mut slicer = Slicer { index: EdgeIndex::new(edges, node_count), resolution, slices, moves, gaps };
    linked.into_iter().for_each(|(events, linked)| slicer.add(&events, &linked));
    let Slicer { slices, moves, gaps, .. } = slicer;
    Slices { moves: moves.into_sorted(), gaps: gaps.into_sorted(), ..slices }
}

struct Slicer {
    index: EdgeIndex,
    resolution: Nanos,
    slices: Slices,
    moves: Counts<Move>,
    gaps: Counts<Gap>,
}

impl Slicer {
    fn add(&mut self, events: &[(Nanos, Edge)], linked: &[Linked]) {
        let places: Vec<u32> =
            events.iter().map(|&(_, edge)| self.index.find(edge).expect("the part has its events' edges")).collect();
        // A model with pseudonyms must not tell how the real ids sorted, so this cannot be computed from one.
        let salt = places.iter().fold(0u64, |sum, &place| sum.wrapping_add(mix(u64::from(place) + 1)));
        let (mut bursts, mut origins, mut later_edges) = (Vec::<Burst>::new(), Vec::new(), Vec::new());
        for ((&(time, _), place), event) in events.iter().zip(places).zip(linked) {
            let Some(step) = event.step else {
                origins.push(event.origin);
                let (is_on_ticks, goes_on_at_target) = (false, false);
                bursts.push(Burst {
                    start: time,
                    first_edge: place,
                    length: 1,
                    duration: None,
                    is_on_ticks,
                    goes_on_at_target,
                });
                continue;
            };
            let burst = &mut bursts[event.burst as usize];
            let (source, target) = step.motif.last();
            burst.goes_on_at_target |= burst.length == 1 && source != 0 && target != 0;
            (burst.length, burst.duration) = (burst.length + 1, Some(GapBucket::of(time - burst.start)));
            later_edges.push(place);
        }
        self.count_steps(linked, &bursts);
        ticks::find(events, linked, self.resolution, &mut bursts, &mut self.slices.ticks);
        detach_times(&mut bursts, &origins, salt);

        let Slices { slices, bursts: all_bursts, budgets, .. } = &mut self.slices;
        let (first_burst, first_budget) = (all_bursts.len(), budgets.len());
        later_edges.sort_unstable();
        budgets.extend(later_edges.chunk_by(u32::eq).map(|run| Budget { edge: run[0], events: run.len() as u32 }));
        all_bursts.extend(bursts);
        slices.push(Slice { bursts: first_burst..all_bursts.len(), budgets: first_budget..budgets.len() });
    }

    fn count_steps(&mut self, linked: &[Linked], bursts: &[Burst]) {
        for (step, burst) in linked.iter().filter_map(|event| Some((event.step?, &bursts[event.burst as usize]))) {
            let (motif, is_at_once) = (step.motif, step.gap == GapBucket::ZERO);
            *self.moves.of(Move { motif, after_zero_gap: step.after_zero_gap, is_at_once }) += 1;
            self.slices.meetings += u64::from(step.meets_burst);
            if !is_at_once {
                let gap = Gap { pace: burst.pace(), is_on_same_pair: motif.ends_on_known_pair(), bucket: step.gap };
                *self.gaps.of(gap) += 1;
            }
        }
    }
}

/// On a dense stream most bursts are lone events, or the rest of a visit that a slice's end has cut. So that the model
/// does not list those hot events, such bursts of one length take each other's first edges, in an order that owes
/// nothing to time.
fn detach_times(bursts: &mut [Burst], origins: &[Origin], salt: u64) {
    let is_detached = |&(length, place): &(u16, usize)| match origins[place] {
        Origin::Resumed => true,
        Origin::Hot => length == 1,
        Origin::Cold | Origin::OnBeat => false,
    };
    let mut places: Vec<(u16, usize)> = bursts.iter().map(|burst| burst.length).zip(0..).filter(is_detached).collect();
    let first_edge =
        |&(length, place): &(u16, usize)| (length, bursts[place].first_edge, bursts[place].goes_on_at_target);
    let mut edges: Vec<_> = places.iter().map(first_edge).collect();
    edges.sort_unstable();
    places.sort_by_key(|&(length, _)| length);
    let mut bits = salt;
    for alike in edges.chunk_by_mut(|a, b| a.0 == b.0) {
        for last in 1..alike.len() {
            bits = bits.wrapping_add(1);
            alike.swap(last, (mix(bits) % (last as u64 + 1)) as usize);
        }
    }
    for ((_, place), (_, first_edge, goes_on_at_target)) in places.into_iter().zip(edges) {
        bursts[place] = Burst { first_edge, goes_on_at_target, ..bursts[place] };
    }
}
