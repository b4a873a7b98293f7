//! Which events a sampled fit needs to see, told from each event alone.

use crate::event::Event;
use crate::records::dice::{combine, hash};

const THINNEST_PILOT: u32 = 16;

/// It passes every event of the sampled sources, and an even share of all events, the *pilot*, from which the
/// volume and the heavy sources are known. Doubling `one_in` passes nothing that did not pass before.
#[derive(Clone, Copy, Debug)]
pub struct Sieve {
    pub(super) key: u64,
    pub one_in: u32,
    /// It also runs before the events are ordered, where it pays to pass few. Otherwise all are in the pilot.
    pub(super) is_early: bool,
    pub(super) pilot_one_in: u32,
    highest_source: u64,
}

pub struct Sifted {
    pub source: u64,
    pub event: u64,
    pub is_sampled: bool,
    pub is_in_pilot: bool,
}

impl Sieve {
    pub fn new(key: u64, one_in: u32, is_early: bool) -> Self {
        let pilot_one_in = if is_early { 1 << (one_in / 4).clamp(1, THINNEST_PILOT).ilog2() } else { 1 };
        Self { key, one_in, is_early, pilot_one_in, highest_source: u64::MAX / u64::from(one_in) }
    }

    #[inline]
    pub(super) fn hash_of(&self, source: &str) -> u64 {
        combine(hash(source.as_bytes()), self.key)
    }

    #[inline]
    pub(super) fn has_source(&self, hash: u64) -> bool {
        hash <= self.highest_source
    }

    /// `None` if the event is not needed.
    #[inline]
    pub fn sift(&self, event: Event<'_>) -> Option<Sifted> {
        let source = self.hash_of(event.source);
        let event = combine(source ^ event.time as u64, hash(event.target.as_bytes()));
        let (is_sampled, is_in_pilot) = (self.has_source(source), event as u32 & (self.pilot_one_in - 1) == 0);
        (is_sampled || is_in_pilot).then_some(Sifted { source, event, is_sampled, is_in_pilot })
    }
}
