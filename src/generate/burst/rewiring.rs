//! Swaps ends between pairs of nodes that have the same number of events in every slice.
//!
//! That changes who meets whom, and keeps each node's degrees, its role and its load in each slice.

use crate::generate::random::Random;
use crate::generate::rewire::{Rewirer, undirected_key};
use crate::mix::mix;
use crate::model::slices::Slices;
use crate::model::{Edge, EdgeIndex, Part};

/// Nodes are alike in activity within this factor.
const ACTIVITY_FACTOR: u64 = 32;

const NO_EDGE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct EdgeUse {
    /// A hash of its number of events in each slice.
    load: u64,
    /// The first burst that begins on it.
    first_burst: u32,
    /// The first burst of several events that begins on it goes on at its source, or at its target.
    goes_on_at: Option<End>,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Source,
    Target,
}

/// Two nodes with the edges between them. `ends.source` stays, and `ends.target` is swapped.
struct Pair {
    load: u64,
    /// Pairs that begin a burst swap with their neighbours in time, since the model knows when that was.
    order: u32,
    ends: Edge,
    /// The places of the edges from the end that stays, and to it.
    forth: u32,
    back: u32,
}

/// What takes the place of each of the part's edges.
pub fn rewire(part: &Part, slices: &Slices, random: &mut Random) -> Vec<Edge> {
    let mut pairs = pairs(part, slices, random);
    pairs.sort_unstable_by_key(|pair| u128::from(pair.load) << u32::BITS | u128::from(pair.order));
    let mut ends: Vec<Edge> = pairs.iter().map(|pair| pair.ends).collect();
    let (mut rewirer, mut first) = (Rewirer::new(&ends, undirected_key), 0);
    for alike in pairs.chunk_by(|a, b| a.load == b.load) {
        rewirer.swap_nearby_targets(&mut ends[first..first + alike.len()], random);
        first += alike.len();
    }
    let mut rewired = vec![Edge { source: 0, target: 0 }; part.edges.len()];
    for (pair, ends) in pairs.iter().zip(ends) {
        for (place, edge) in [(pair.forth, ends), (pair.back, ends.reversed())] {
            rewired.get_mut(place as usize).into_iter().for_each(|slot| *slot = edge);
        }
    }
    rewired
}

fn pairs(part: &Part, slices: &Slices, random: &mut Random) -> Vec<Pair> {
    let (uses, index) = (edge_uses(part.edges.len(), slices), EdgeIndex::new(&part.edges, part.nodes.len()));
    let use_of = |place: u32| uses.get(place as usize).copied().unwrap_or(EdgeUse::NONE);
    // One slice says too little of a pair, and a hub's long bursts would move to nodes that cannot sustain them.
    let events = (slices.slices.len() == 1).then(|| part.events_by_role());
    let class_of = |node: u32| {
        let events = events.as_ref().map_or(0, |events| events.source[node as usize] + events.target[node as usize]);
        u64::from(events.checked_ilog(ACTIVITY_FACTOR).unwrap_or(0))
    };
    let mut is_paired = vec![false; part.edges.len()];
    let mut pairs = Vec::with_capacity(part.edges.len());
    for (place, &(edge, _)) in (0..).zip(&part.edges) {
        if is_paired[place as usize] {
            continue;
        }
        let reverse = (edge.source < edge.target).then(|| index.find(edge.reversed())).flatten();
        reverse.inspect(|&reverse| is_paired[reverse as usize] = true);
        let reverse = reverse.unwrap_or(NO_EDGE);
        let (forth, back) = (use_of(place), use_of(reverse));
        // A burst must keep the end at which it goes on.
        let keeps_source = match (forth.goes_on_at, back.goes_on_at) {
            (Some(end), _) => end == End::Source,
            (None, Some(end)) => end == End::Target,
            (None, None) => forth.load >= back.load,
        };
        let first_burst = forth.first_burst.min(back.first_burst);
        let after_all_bursts = || slices.bursts.len() as u32 + random.below(1 << 30) as u32;
        let order = Some(first_burst).filter(|&burst| burst != u32::MAX).unwrap_or_else(after_all_bursts);
        let (ends, forth, back) = if keeps_source { (edge, place, reverse) } else { (edge.reversed(), reverse, place) };
        pairs.push(Pair {
            load: mix(mix(use_of(forth).load) ^ !class_of(ends.source)) ^ use_of(back).load,
            order,
            ends,
            forth,
            back,
        });
    }
    pairs
}

impl EdgeUse {
    const NONE: Self = Self { load: 0, first_burst: u32::MAX, goes_on_at: None };
}

fn edge_uses(edge_count: usize, all: &Slices) -> Vec<EdgeUse> {
    let mut uses = vec![EdgeUse::NONE; edge_count];
    for (number, slice) in (1..).zip(&all.slices) {
        let of_one_event = mix(number);
        for budget in &all.budgets[slice.budgets.clone()] {
            let load = &mut uses[budget.edge as usize].load;
            *load = load.wrapping_add(of_one_event.wrapping_mul(budget.events.into()));
        }
        for (burst, number) in all.bursts[slice.bursts.clone()].iter().zip(slice.bursts.start as u32..) {
            let edge = &mut uses[burst.first_edge as usize];
            let end = if burst.goes_on_at_target { End::Target } else { End::Source };
            edge.load = edge.load.wrapping_add(of_one_event);
            edge.first_burst = edge.first_burst.min(number);
            edge.goes_on_at = edge.goes_on_at.or((burst.length > 1).then_some(end));
        }
    }
    uses
}
