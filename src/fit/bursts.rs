//! The open bursts: each event joins one, or opens one.

use super::pane::{Pane, Segment};
use super::processes::Expiry;
use super::store::{NONE, Slab, place_of};
use crate::event::Nanos;
use crate::model::burst::{EVENTS_PER_TIMING, GapBucket, MAX_LENGTH, Step};
use crate::model::{Edge, Params};
use crate::motif::{MAX_EVENTS, Motif};

/// Events of a context need not touch each other, so each may bring two nodes.
const CONTEXT_NODES: usize = 2 * MAX_EVENTS;

#[derive(Clone)]
pub struct OpenBurst {
    /// The motif of its last `l_max - 1` events.
    pub context: Motif,
    /// The context's nodes by digit, then [`NONE`].
    pub nodes: [u32; CONTEXT_NODES],
    pub node_count: u8,
    pub last_time: Nanos,
    pub after_zero_gap: bool,
    pub length: u16,
    /// The number of its latest segment.
    pub segment: u32,
}

impl OpenBurst {
    #[inline]
    pub fn new(edge: Edge, now: Nanos, segment: u32) -> Self {
        let mut nodes = [NONE; CONTEXT_NODES];
        (nodes[0], nodes[1]) = (edge.source, edge.target);
        Self { context: Motif::COLD, nodes, node_count: 2, last_time: now, after_zero_gap: false, length: 1, segment }
    }

    /// The node's digit, which is the next unused one if the context does not hold it.
    #[inline]
    fn digit(&self, node: u32) -> u8 {
        place_of(&self.nodes, node).min(self.node_count) % CONTEXT_NODES as u8
    }

    #[inline]
    pub fn holds(&self, node: u32) -> bool {
        place_of(&self.nodes, node) < self.node_count
    }

    #[inline]
    pub fn step(&mut self, edge: Edge, now: Nanos, meets_burst: bool, l_max: u8) -> Step {
        let (source, target) = (self.digit(edge.source), self.digit(edge.target));
        let gap = now - self.last_time;
        let motif = self.context.then(source, target);
        let step = Step { motif, after_zero_gap: self.after_zero_gap, meets_burst, gap: GapBucket::of(gap) };
        self.nodes[usize::from(source)] = edge.source;
        self.nodes[usize::from(target)] = edge.target;
        self.context = if motif.len() < l_max.into() {
            self.node_count = self.node_count.max(source.max(target) + 1);
            motif
        } else {
            let before = std::mem::replace(&mut self.nodes, [NONE; CONTEXT_NODES]);
            self.node_count = 0;
            motif.without_first(|old, new| {
                self.nodes[usize::from(new) % CONTEXT_NODES] = before[usize::from(old)];
                self.node_count = self.node_count.max(new + 1);
            })
        };
        (self.last_time, self.after_zero_gap) = (now, gap == 0);
        self.length += 1;
        step
    }
}

#[derive(Default)]
pub struct Bursts {
    pub open: Slab<OpenBurst>,
}

impl Bursts {
    /// Adds the event to a burst and returns its slot. `last` holds the last burst of each end.
    #[inline]
    pub fn add(
        &mut self,
        (edge, now): (Edge, Nanos),
        last: [u32; 2],
        (params, expiry): (&Params, Expiry),
        pane: &mut Pane,
    ) -> u32 {
        // One that holds both ends comes first, then the most recent, then the source's.
        let rank = |slot: u32, own: u32, other: u32| {
            let burst = self.open.get(slot)?;
            let can_grow = burst.last_time >= expiry.earliest && burst.length < MAX_LENGTH;
            (can_grow && burst.holds(own)).then(|| (burst.holds(other), burst.last_time))
        };
        let ranks = (rank(last[0], edge.source, edge.target), rank(last[1], edge.target, edge.source));
        let meets_burst = matches!(ranks, (Some((false, _)), Some((false, _))));
        let slot = match ranks {
            (None, None) => NONE,
            (of_source, of_target) if of_source >= of_target => last[0],
            _ => last[1],
        };
        let mut segment = Segment { start: now, first_edge: edge, length: 1, continues: None };
        let Some(burst) = self.open.get_mut(slot) else {
            return self.open.insert(OpenBurst::new(edge, now, pane.add_segment(segment)));
        };
        *pane.steps.entry(burst.step(edge, now, meets_burst, params.l_max)).or_default() += 1;
        // A new segment is also how the burst's pace gets noted.
        let is_timed = burst.length % EVENTS_PER_TIMING == 1;
        if let Some(own) = pane.segment_mut(burst.segment).filter(|_| !is_timed) {
            own.length += 1;
        } else {
            segment.continues = Some(burst.segment);
            burst.segment = pane.add_segment(segment);
        }
        slot
    }

    pub fn sweep(&mut self, budget: usize, expiry: Expiry) {
        self.open.sweep(budget, |_, burst| burst.last_time < expiry.earliest || burst.length >= MAX_LENGTH);
    }
}
