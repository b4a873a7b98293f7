//! What method `burst` plays: the window cut into slices, each with its bursts and its edges' budgets.
//!
//! Of an event that begins no burst, only its edge and its slice are kept. Its place and its time are
//! drawn from the counts of moves and gaps.

mod first_format;
mod message;

use std::ops::Range;

use super::burst::GapBucket;
use crate::event::Nanos;
use crate::motif::Motif;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Slices {
    /// In time order. Together they cover `bursts` and `budgets`.
    pub slices: Vec<Slice>,
    /// In order of their start.
    pub bursts: Vec<Burst>,
    /// Within a slice, in order of their edge.
    pub budgets: Vec<Budget>,
    /// The times at which far more bursts act than by chance, such as those of blocks or polls.
    pub ticks: Vec<Nanos>,
    /// Each with its count, sorted. Likewise the gaps.
    pub moves: Vec<(Move, u64)>,
    pub gaps: Vec<(Gap, u64)>,
    /// How many moves brought in a node that had had an event within `delta`.
    pub meetings: u64,
}

/// It has a burst at least, and its budgets add up to the events that follow its bursts' first.
#[derive(Clone, Debug, PartialEq)]
pub struct Slice {
    pub bursts: Range<usize>,
    pub budgets: Range<usize>,
}

/// Events of one slice that follow each other more closely than by chance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Burst {
    pub start: Nanos,
    /// A place in the part's list of edges.
    pub first_edge: u32,
    /// The number of events, the first included.
    pub length: u16,
    pub duration: Option<GapBucket>,
    /// Most of its later events fell on ticks, or nearly all of its slice's.
    pub is_on_ticks: bool,
    /// Its second event does not touch the source of its first.
    pub goes_on_at_target: bool,
}

/// The events of one edge in one slice that begin no burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Budget {
    /// A place in the part's list of edges.
    pub edge: u32,
    pub events: u32,
}

/// One way in which a burst goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Move {
    /// The context (the motif of the burst's last `l_max - 1` events), then the move's event.
    pub motif: Motif,
    /// The context's last event came at the time of the one before.
    pub after_zero_gap: bool,
    pub is_at_once: bool,
}

/// One kind of gap above zero within a burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Gap {
    /// See [`Burst::pace`].
    pub pace: Option<u8>,
    /// The event after it is a repeat or a reply.
    pub is_on_same_pair: bool,
    pub bucket: GapBucket,
}

impl Burst {
    /// The number of bits in its mean gap, in nanoseconds.
    #[inline]
    pub fn pace(&self) -> Option<u8> {
        let mean_gap = self.duration?.bounds().0 / Nanos::from(self.length.max(2) - 1);
        Some((Nanos::BITS - mean_gap.leading_zeros()) as u8)
    }
}

impl Slices {
    /// Whether most bursts start on a tick.
    pub fn have_shared_clock(&self) -> bool {
        2 * self.bursts.iter().filter(|burst| self.ticks.binary_search(&burst.start).is_ok()).count()
            > self.bursts.len()
    }

    /// With each edge at its new place, and nothing left in the order of the old places.
    pub fn renumbered(&self, places: &[u32]) -> Self {
        let mut new = self.clone();
        new.bursts.iter_mut().for_each(|burst| burst.first_edge = places[burst.first_edge as usize]);
        new.budgets.iter_mut().for_each(|budget| budget.edge = places[budget.edge as usize]);
        for slice in &self.slices {
            new.bursts[slice.bursts.clone()].sort_by_key(|burst| (burst.start, burst.first_edge));
            new.budgets[slice.budgets.clone()].sort_unstable();
        }
        new
    }
}
