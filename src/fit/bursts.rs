//! The open bursts: each event joins one, or opens one.

use prefetch_index::prefetch_index;

use super::context::{Context, Contexts, Places};
use super::memory::NODES_IN_CACHE;
use super::pane::{PaneBursts, Segment};
use super::store::{NONE, Slab};
use crate::event::Nanos;
use crate::model::burst::{EVENTS_PER_TIMING, GapBucket, MAX_LENGTH, Step};
use crate::model::{Edge, Params};

#[derive(Clone)]
pub struct OpenBurst {
    pub context: Context,
    pub last_time: Nanos,
    pub after_zero_gap: bool,
    pub length: u16,
    /// The number of its latest segment.
    pub segment: u32,
}

impl OpenBurst {
    #[inline]
    pub fn new(edge: Edge, now: Nanos, segment: u32) -> Self {
        Self { context: Context::new(edge), last_time: now, after_zero_gap: false, length: 1, segment }
    }

    /// `places` are those of the edge's ends in the context.
    #[inline]
    pub fn step(
        &mut self,
        (now, edge): (Nanos, Edge),
        places: [Places; 2],
        meets_burst: bool,
        contexts: &mut Contexts,
    ) -> Step {
        let gap = now - std::mem::replace(&mut self.last_time, now);
        let after_zero_gap = std::mem::replace(&mut self.after_zero_gap, gap == 0);
        self.length += 1;
        Step { motif: self.context.push(edge, places, contexts), after_zero_gap, meets_burst, gap: GapBucket::of(gap) }
    }

    #[inline]
    fn has_ended(&self, earliest: Nanos) -> bool {
        self.last_time < earliest || self.length >= MAX_LENGTH
    }
}

/// A burst that an event may join.
#[derive(Clone, Copy)]
struct Candidate {
    slot: u32,
    last_time: Nanos,
    places: [Places; 2],
}

impl Candidate {
    #[inline]
    fn holds_both(&self) -> bool {
        self.places[0].is_held() && self.places[1].is_held()
    }
}

pub struct Bursts {
    pub open: Slab<OpenBurst>,
    /// By node, the last burst that it took part in. That slot may since have been reused.
    pub last_of_node: Vec<u32>,
    delta: Nanos,
    contexts: Contexts,
}

impl Bursts {
    pub fn new(params: &Params) -> Self {
        Self {
            open: Slab::default(),
            last_of_node: Vec::new(),
            delta: params.delta,
            contexts: Contexts::new(params.l_max),
        }
    }

    /// Has the cache fetch what adding the events will read, if there is too much to stay in it.
    pub fn prefetch(&self, events: &[(Nanos, Edge)]) {
        if self.last_of_node.len() > NODES_IN_CACHE {
            let nodes = events.iter().flat_map(|(_, edge)| [edge.source as usize, edge.target as usize]);
            nodes.clone().for_each(|node| prefetch_index(&self.last_of_node, node));
            nodes.filter_map(|node| self.last_of_node.get(node)).for_each(|&slot| self.open.prefetch(slot));
        }
    }

    /// The events are the pane's next, and their nodes are below `node_count`.
    #[inline(never)]
    pub fn add(&mut self, events: &[(Nanos, Edge)], node_count: usize, pane: &mut PaneBursts) {
        self.last_of_node.resize(node_count, NONE);
        let Self { open, last_of_node, delta, contexts } = self;
        let last_of_node = last_of_node.as_mut_slice();
        for &(now, edge) in events {
            let ends = [edge.source as usize, edge.target as usize];
            let chosen = choose(open, edge, [last_of_node[ends[0]], last_of_node[ends[1]]], now - *delta);
            let mut segment = Segment { start: now, first_edge: edge, length: 1, continues: None };
            let slot = if let Some((Candidate { slot, places, .. }, meets_burst)) = chosen
                && let Some(burst) = open.get_mut(slot)
            {
                *pane.steps.of(burst.step((now, edge), places, meets_burst, contexts)) += 1;
                // A new segment is also how the burst's pace gets noted.
                let is_timed = burst.length % EVENTS_PER_TIMING == 1;
                if let Some(own) = pane.segment_mut(burst.segment).filter(|_| !is_timed) {
                    own.length += 1;
                } else {
                    segment.continues = Some(burst.segment);
                    burst.segment = pane.add_segment(segment);
                }
                slot
            } else {
                open.insert(OpenBurst::new(edge, now, pane.add_segment(segment)))
            };
            ends.into_iter().for_each(|node| last_of_node[node] = slot);
        }
    }

    /// The node is leaving memory, and its number may be given to another.
    pub fn forget_node(&mut self, node: u32) {
        self.last_of_node.get_mut(node as usize).into_iter().for_each(|last| *last = NONE);
    }

    /// Goes on freeing the bursts that are full, or silent since before `earliest`.
    pub fn sweep(&mut self, budget: usize, earliest: Nanos) {
        self.open.sweep(budget, |burst| burst.has_ended(earliest));
    }

    /// With the copy that a checkpoint takes.
    pub fn heap_bytes(&self, node_count: usize) -> usize {
        self.open.live_bytes() + node_count * 2 * size_of::<u32>()
    }
}

/// Of the last bursts of the edge's ends, one that holds both comes first, then the most recent, then the source's.
/// Also tells whether the event makes the two meet.
#[inline(always)]
fn choose(open: &Slab<OpenBurst>, edge: Edge, last: [u32; 2], earliest: Nanos) -> Option<(Candidate, bool)> {
    let candidate = |end: usize| {
        let burst = open.get(last[end]).filter(|burst| !burst.has_ended(earliest))?;
        let places = burst.context.places(edge);
        places[end].is_held().then_some(Candidate { slot: last[end], last_time: burst.last_time, places })
    };
    let Some(own) = candidate(0) else { return Some((candidate(1)?, false)) };
    let Some(other) = (last[1] != last[0]).then(|| candidate(1)).flatten() else { return Some((own, false)) };
    let is_own = (own.holds_both(), own.last_time) >= (other.holds_both(), other.last_time);
    Some((if is_own { own } else { other }, !own.holds_both() && !other.holds_both()))
}
