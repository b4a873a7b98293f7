//! Bends a burst's gaps so that it ends when it should.
//!
//! The chain's gaps are those of all bursts together. On a busy stream a hub's burst is far faster
//! than that and a quiet node's far slower, and left alone they would smear the rate over time.

use crate::event::Nanos;
use crate::generate::random::Random;
use crate::model::burst::Burst;

#[derive(Clone, Copy)]
pub struct Pace {
    deadline: Nanos,
    /// The burst aims at the deadline. Otherwise it only has to end by then.
    is_exact: bool,
}

impl Pace {
    /// For `burst`, played from `now` on. It stays within the window that ends at `window_end`.
    #[inline]
    pub fn new(burst: &Burst, now: Nanos, window_end: Nanos, random: &mut Random) -> Self {
        let room = window_end - burst.start;
        let duration = burst.duration.map_or(room, |bucket| {
            let (low, high) = bucket.bounds();
            let (low, high) = (low.min(room), high.min(room));
            low + random.below((high - low) as u64) as Nanos
        });
        Self { deadline: now.saturating_add(duration), is_exact: burst.duration.is_some() }
    }

    /// What becomes of a drawn `gap` with `left` events to go. Gaps are in units of `resolution`.
    #[inline]
    pub fn bend(
        self,
        (gap, mean_gap): (Nanos, f64),
        left: u32,
        (now, resolution): (Nanos, Nanos),
        random: &mut Random,
    ) -> Nanos {
        let room = self.deadline.saturating_sub(now).max(0);
        if gap == 0 || (!self.is_exact && (gap * resolution).saturating_mul(left.into()) <= room) {
            return gap;
        }
        let (room, others) = (room as f64 / resolution as f64, f64::from(left - 1));
        if self.is_exact {
            // Its share of the time left, if the other gaps are typical.
            (room * gap as f64 / (gap as f64 + others * mean_gap) + random.fraction()) as Nanos
        } else {
            // At most the first of `left` times spread evenly over what remains of the window.
            let first = 1.0 - random.fraction().powf(1.0 / (others + 1.0));
            gap.min((first * (room + 1.0)) as Nanos)
        }
    }
}
