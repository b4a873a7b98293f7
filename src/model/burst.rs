//! Bursts over the whole window, as the first release defined them.
//!
//! That release's clients play them, drift is found in their steps, and a file's pseudonyms depend on them.

use std::hash::{Hash, Hasher};

use super::Edge;
use crate::event::Nanos;
use crate::motif::Motif;

/// On a busy stream a burst would never end, and a very long one strays in time when played.
pub const MAX_LENGTH: u16 = 1024;

/// The fit notes the time of every so many events of a burst, and judges its duration from the last.
pub const EVENTS_PER_TIMING: u16 = 8;

/// A run of related events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Burst {
    pub start: Nanos,
    pub first_edge: Edge,
    /// The number of events, the first included.
    pub length: u32,
    /// About how long it lasted. Not kept for a short burst, where it would tell a hot event's time.
    pub duration: Option<GapBucket>,
}

/// One kind of step within a burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step {
    /// The context (the motif of the burst's last `l_max - 1` events), then the step's event.
    pub motif: Motif,
    /// The gap before the context's last event was zero.
    pub after_zero_gap: bool,
    pub gap: GapBucket,
    /// The step's new node was in the context of another open burst.
    pub meets_burst: bool,
}

/// One word, which is hashed far faster than four fields. Steps that it confuses are still told apart by comparing.
impl Hash for Step {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let rest = u64::from_le_bytes([self.gap.0, self.after_zero_gap.into(), self.meets_burst.into(), 0, 0, 0, 0, 0]);
        state.write_u64(u64::from(self.motif).rotate_left(24) ^ rest);
    }
}

/// A bucket of the gap histogram: zero, then four per octave of nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GapBucket(pub u8);

impl GapBucket {
    pub const ZERO: Self = Self(0);

    #[inline]
    pub fn of(gap: Nanos) -> Self {
        if gap < 4 {
            return Self(gap as u8);
        }
        let shift = gap.ilog2() - 2;
        Self((4 * shift as Nanos + (gap >> shift)) as u8)
    }

    /// The smallest gap in the bucket, and the largest.
    pub fn bounds(self) -> (Nanos, Nanos) {
        if self.0 < 4 {
            return (self.0.into(), self.0.into());
        }
        let shift = (u32::from(self.0) / 4 - 1).min(60);
        let low = Nanos::from(4 + self.0 % 4) << shift;
        (low, low + ((1 << shift) - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_gap_lies_within_its_bucket_and_buckets_touch() {
        for gap in (0..5000).chain([1_000_000_007, Nanos::MAX]) {
            let (low, high) = GapBucket::of(gap).bounds();
            assert!((low..=high).contains(&gap), "{gap}");
        }
        for bucket in 0..GapBucket::of(Nanos::MAX).0 {
            assert_eq!(GapBucket(bucket).bounds().1 + 1, GapBucket(bucket + 1).bounds().0);
        }
    }
}
