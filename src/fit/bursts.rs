//! The open bursts: each event joins one, or opens one.

use super::pane::{Pane, Segment};
use super::processes::Expiry;
use super::shortening::{CONTEXT_NODES, Shortenings, UNUSED_DIGIT};
use super::store::{NONE, Slab, place_of};
use crate::event::Nanos;
use crate::model::burst::{EVENTS_PER_TIMING, GapBucket, MAX_LENGTH, Step};
use crate::model::{Edge, Params};
use crate::motif::Motif;

const HALF: usize = CONTEXT_NODES / 2;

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
        let ([first, second], _) = self.nodes.as_chunks() else { unreachable!("there are twice eight") };
        match place_of(first, node) {
            8.. if self.node_count > 8 => 8 + place_of(second, node),
            place => place,
        }
        .min(self.node_count)
    }

    #[inline]
    pub fn holds(&self, node: u32) -> bool {
        self.digit(node) < self.node_count
    }

    #[inline]
    pub fn step(
        &mut self,
        edge: Edge,
        now: Nanos,
        meets_burst: bool,
        l_max: u8,
        shortenings: &mut Shortenings,
    ) -> Step {
        self.step_at((edge, [self.digit(edge.source), self.digit(edge.target)]), now, meets_burst, l_max, shortenings)
    }

    /// The edge comes with the digits of its ends.
    #[inline]
    fn step_at(
        &mut self,
        (edge, digits): (Edge, [u8; 2]),
        now: Nanos,
        meets_burst: bool,
        l_max: u8,
        shortenings: &mut Shortenings,
    ) -> Step {
        let [source, target] = digits.map(|digit| digit % CONTEXT_NODES as u8);
        let gap = now - self.last_time;
        let motif = self.context.then(source, target);
        let step = Step { motif, after_zero_gap: self.after_zero_gap, meets_burst, gap: GapBucket::of(gap) };
        self.nodes[usize::from(source)] = edge.source;
        self.nodes[usize::from(target)] = edge.target;
        self.context = if motif.len() < l_max.into() {
            self.node_count = self.node_count.max(source.max(target) + 1);
            motif
        } else {
            let (shorter, before) = (shortenings.of(motif), self.nodes);
            let moved = |(node, &old): (&mut u32, &u8)| *node = before[usize::from(old) % CONTEXT_NODES];
            debug_assert_eq!(before[UNUSED_DIGIT], NONE);
            // The second half is empty unless `l_max` is over 4.
            self.nodes[..HALF].iter_mut().zip(&shorter.old_digits).for_each(moved);
            if before[HALF] != NONE {
                self.nodes[HALF..].iter_mut().zip(&shorter.old_digits[HALF..]).for_each(moved);
            }
            self.node_count = shorter.node_count;
            shorter.to
        };
        (self.last_time, self.after_zero_gap) = (now, gap == 0);
        self.length += 1;
        step
    }
}

/// A burst that an event may join.
#[derive(Clone, Copy)]
struct Candidate {
    slot: u32,
    /// Whether it holds both ends, and its last time.
    rank: (bool, Nanos),
    digits: [u8; 2],
}

#[derive(Default)]
pub struct Bursts {
    pub open: Slab<OpenBurst>,
    shortenings: Shortenings,
}

impl Bursts {
    pub fn restore(open: Slab<OpenBurst>) -> Self {
        Self { open, shortenings: Shortenings::default() }
    }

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
        let candidate = |slot: u32, is_sources: bool| {
            let burst =
                self.open.get(slot).filter(|burst| burst.last_time >= expiry.earliest && burst.length < MAX_LENGTH)?;
            let digits = [burst.digit(edge.source), burst.digit(edge.target)];
            let [holds_source, holds_target] = digits.map(|digit| digit < burst.node_count);
            let rank = (holds_source && holds_target, burst.last_time);
            (if is_sources { holds_source } else { holds_target }).then_some(Candidate { slot, rank, digits })
        };
        let of_source = candidate(last[0], true);
        let of_target = if last[1] == last[0] && of_source.is_some() { None } else { candidate(last[1], false) };
        let (chosen, meets_burst) = match (of_source, of_target) {
            (Some(a), Some(b)) => (Some(if a.rank >= b.rank { a } else { b }), !a.rank.0 && !b.rank.0),
            (a, b) => (a.or(b), false),
        };
        let Candidate { slot, digits, .. } =
            chosen.unwrap_or(Candidate { slot: NONE, rank: (false, 0), digits: [0; 2] });
        let mut segment = Segment { start: now, first_edge: edge, length: 1, continues: None };
        let Some(burst) = self.open.get_mut(slot) else {
            return self.open.insert(OpenBurst::new(edge, now, pane.add_segment(segment)));
        };
        *pane
            .steps
            .entry(burst.step_at((edge, digits), now, meets_burst, params.l_max, &mut self.shortenings))
            .or_default() += 1;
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
