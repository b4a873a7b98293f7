//! Counts of 2-, 3- and 4-event motifs.
//!
//! Every event opens a motif, and the next event to touch one of its nodes within `delta` extends it.
//! Unlike a process of the fitter, a motif may start at a hot event and may hold simultaneous events.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::profile::Timeline;
use super::trace::Trace;
use crate::event::Nanos;
use crate::motif::Motif;

pub const SIZES: [usize; 3] = [2, 3, 4];
pub const SLICES: usize = 10;
const LARGEST: usize = SIZES[SIZES.len() - 1];
const NEVER: usize = usize::MAX;

pub struct MotifCounts {
    by_type: BTreeMap<Motif, u64>,
    /// For each size, the motifs that start in each time slice.
    by_slice: [[u64; SLICES]; SIZES.len()],
}

impl MotifCounts {
    /// Takes constant time per event, however busy a node is.
    pub fn new(trace: &Trace, delta: Nanos, timeline: Timeline) -> Self {
        let following = following_events(trace);
        let mut by_type: HashMap<Motif, u64> = HashMap::default();
        let mut by_slice = [[0; SLICES]; SIZES.len()];
        // The motif's nodes in digit order, each with the index of its next event.
        let mut nodes: Vec<(u32, usize)> = Vec::with_capacity(LARGEST + 1);
        for (first, after_first) in trace.events.iter().zip(&following) {
            nodes.clear();
            nodes.extend(first.ends.into_iter().zip(*after_first));
            let (mut motif, mut last_time) = (Motif::COLD, first.time);
            let slice = timeline.slice(first.time, SLICES);
            for counts in &mut by_slice {
                let index = nodes.iter().map(|&(_, next)| next).min().unwrap_or(NEVER);
                let Some(event) = trace.events.get(index).filter(|e| e.time - last_time <= delta) else {
                    break;
                };
                let [source, target] = [0, 1].map(|end| place(&mut nodes, event.ends[end], following[index][end]));
                (motif, last_time) = (motif.then(source, target), event.time);
                *by_type.entry(motif).or_default() += 1;
                counts[slice] += 1;
            }
        }
        Self { by_type: by_type.into_iter().collect(), by_slice }
    }

    pub fn count(&self, motif: Motif) -> u64 {
        self.by_type.get(&motif).copied().unwrap_or(0)
    }

    pub fn types(&self, size: usize) -> impl Iterator<Item = Motif> {
        self.by_type.keys().copied().filter(move |motif| motif.len() == size)
    }

    pub fn slices(&self, size: usize) -> [u64; SLICES] {
        self.by_slice[size - SIZES[0]]
    }

    pub fn total(&self, size: usize) -> u64 {
        self.slices(size).iter().sum()
    }

    /// The total variation distance between the shares of the types of one size. `None` if either
    /// side has no such motif, and so no shares.
    pub fn spectrum_distance(&self, other: &Self, size: usize) -> Option<f64> {
        let (ours, theirs) = (self.total(size) as f64, other.total(size) as f64);
        let types = self.types(size).chain(other.types(size).filter(|&motif| self.count(motif) == 0));
        let difference = |motif| (self.count(motif) as f64 / ours - other.count(motif) as f64 / theirs).abs();
        (ours > 0.0 && theirs > 0.0).then(|| types.map(difference).sum::<f64>() / 2.0)
    }
}

/// For each event, the index of the next event of its source and of its target.
fn following_events(trace: &Trace) -> Vec<[usize; 2]> {
    let mut upcoming = vec![NEVER; trace.node_limit];
    let mut following = vec![[NEVER; 2]; trace.events.len()];
    for (index, event) in trace.events.iter().enumerate().rev() {
        following[index] = event.ends.map(|node| std::mem::replace(&mut upcoming[node as usize], index));
    }
    following
}

/// Notes the next event of `node`, and returns its digit, which is new if the motif lacks it.
fn place(nodes: &mut Vec<(u32, usize)>, node: u32, next: usize) -> u8 {
    let digit = nodes.iter().position(|&(known, _)| known == node).unwrap_or(nodes.len());
    match nodes.get_mut(digit) {
        Some(known) => known.1 = next,
        None => nodes.push((node, next)),
    }
    digit as u8
}
