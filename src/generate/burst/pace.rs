//! Bends a burst's gaps so that it ends when it should.
//!
//! The chain's gaps are those of all bursts together. On a busy stream a hub's burst is far faster
//! than that and a quiet node's far slower, and left alone they would smear the rate over time.

use crate::event::Nanos;
use crate::generate::random::Random;
use crate::model::burst::Burst;

/// The time that a burst has left, in units of the resolution, and what happens then.
#[derive(Clone, Copy)]
pub struct Pace {
    room: Nanos,
    end: End,
}

#[derive(Clone, Copy)]
enum End {
    /// Its last event.
    LastEvent,
    /// The window's end, which cut the real burst short.
    Cut,
    /// The window's end. The burst is too short to have a duration, and may end at any time before.
    Unknown,
}

impl Pace {
    #[inline]
    pub fn new(burst: &Burst, window_end: Nanos, resolution: Nanos, random: &mut Random) -> Self {
        let room = window_end - burst.start;
        let (room, end) = match burst.duration.map(|bucket| bucket.bounds()) {
            Some((low, high)) if high < room - room / Nanos::from(burst.length) => {
                (low + random.below((high - low) as u64) as Nanos, End::LastEvent)
            }
            Some(_) => (room, End::Cut),
            None => (room, End::Unknown),
        };
        Self { room: room / resolution, end }
    }

    /// What becomes of a drawn `gap` with `left` events to go. It will be at most `longest`.
    #[inline]
    pub fn bend(&mut self, gap: Nanos, mean_gap: f64, longest: Nanos, left: u32, random: &mut Random) -> Nanos {
        if gap == 0 {
            return 0;
        }
        let (room, left) = (self.room as f64, f64::from(left));
        let bent = match self.end {
            End::Unknown if left * mean_gap < room && gap <= self.room => gap,
            // The first of `left` times that are spread at random over what remains of the window.
            End::Unknown | End::Cut => ((1.0 - random.fraction().powf(1.0 / left)) * (room + 1.0)) as Nanos,
            // Its share of the time left, if the gaps after it are typical.
            End::LastEvent => (room * gap as f64 / (gap as f64 + (left - 1.0) * mean_gap) + random.fraction()) as Nanos,
        };
        let bent = bent.min(longest).min(self.room);
        self.room -= bent;
        bent
    }
}
