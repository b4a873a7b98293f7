//! Keeps bursts as far apart, and as close together, as the real ones.
//!
//! A real burst never starts on a node that another holds, and meets one as often as its steps say.
//! Left to chance, bursts collide too often among few nodes and too seldom among many.

use crate::event::Nanos;
use crate::model::Edge;

/// Bounds what is owed, so that a quiet stretch is not made up for much later.
const MAX_OWED: i32 = 64;

const FREE: Nanos = Nanos::MIN;
const IN_PLAY: Nanos = Nanos::MAX;

pub struct Company {
    /// For each node, until when the context of a burst holds it: `delta` after the burst's end.
    held_until: Vec<Nanos>,
    /// Meetings drawn less meetings made.
    owed: i32,
}

impl Company {
    pub fn new(node_count: usize) -> Self {
        Self { held_until: vec![FREE; node_count], owed: 0 }
    }

    #[inline]
    pub fn hold(&mut self, context: impl Iterator<Item = Edge>, until: Option<Nanos>) {
        for edge in context {
            self.held_until[edge.source as usize] = until.unwrap_or(IN_PLAY);
            self.held_until[edge.target as usize] = until.unwrap_or(IN_PLAY);
        }
    }

    #[inline]
    pub fn release(&mut self, context: impl Iterator<Item = Edge>) {
        self.hold(context, Some(FREE));
    }

    #[inline]
    pub fn held_ends(&self, edge: Edge, now: Nanos) -> i32 {
        [edge.source, edge.target].map(|node| i32::from(self.is_held(node, now))).iter().sum()
    }

    /// Whether an event with `node` would meet a burst. It must be over: a real one that is met
    /// loses the node, and mostly ends there.
    #[inline]
    pub fn would_meet(&self, node: u32, now: Nanos) -> bool {
        (now..IN_PLAY).contains(&self.held_until[node as usize])
    }

    /// Whether a burst may start on `edge`: its ends are free, or it would make a meeting that is owed.
    #[inline]
    pub fn admits_start(&self, edge: Edge, now: Nanos) -> bool {
        let admits = |node: u32| !self.is_held(node, now) || (self.is_owed() && self.would_meet(node, now));
        admits(edge.source) && admits(edge.target)
    }

    #[inline]
    pub fn is_held(&self, node: u32, now: Nanos) -> bool {
        self.held_until[node as usize] >= now
    }

    #[inline]
    pub fn is_owed(&self) -> bool {
        self.owed > 0
    }

    #[inline]
    pub fn owe(&mut self, meetings: i32) {
        self.owed = (self.owed + meetings).clamp(-MAX_OWED, MAX_OWED);
    }
}
