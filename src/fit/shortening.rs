//! What becomes of a burst's context when its first event is dropped, remembered for the motifs that are common.

use crate::motif::{MAX_EVENTS, Motif};

/// Events of a context need not touch each other, so each may bring two nodes.
pub const CONTEXT_NODES: usize = 2 * MAX_EVENTS;

/// A step touches an earlier event, so its motif never has a node of this digit.
pub const UNUSED_DIGIT: usize = CONTEXT_NODES - 1;

const REMEMBERED_BITS: u32 = 11;

#[derive(Clone, Copy)]
pub struct Shortening {
    from: Motif,
    pub to: Motif,
    /// For each new digit the old one, and then [`UNUSED_DIGIT`].
    pub old_digits: [u8; UNUSED_DIGIT],
    pub node_count: u8,
}

/// Each motif has one place, which it takes from any other.
pub struct Shortenings(Box<[Shortening; 1 << REMEMBERED_BITS]>);

impl Shortening {
    #[cold]
    fn of(from: Motif) -> Self {
        let (mut old_digits, mut node_count) = ([UNUSED_DIGIT as u8; _], 0);
        let to = from.without_first(|old, new| (old_digits[usize::from(new)], node_count) = (old, new + 1));
        Self { from, to, old_digits, node_count }
    }
}

impl Default for Shortenings {
    fn default() -> Self {
        Self(Box::new([Shortening::of(Motif::COLD.then(0, 1)); _]))
    }
}

impl Shortenings {
    /// The motif must have two events or more.
    #[inline]
    pub fn of(&mut self, motif: Motif) -> &Shortening {
        let place = u64::from(motif).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - REMEMBERED_BITS);
        let known = &mut self.0[place as usize];
        if known.from != motif {
            *known = Shortening::of(motif);
        }
        known
    }
}
