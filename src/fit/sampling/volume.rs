//! How many events there were in any stretch of the window, fitted or not.

use std::collections::VecDeque;

use crate::event::Nanos;

/// A mark is set when the window has grown by one part in so many, in events or in time.
const MARKS: u64 = 512;

#[derive(Clone, Default)]
pub struct Volume {
    /// Each a time, and the events before it.
    pub marks: VecDeque<(Nanos, u64)>,
    pub total: u64,
    pub last_time: Nanos,
}

impl Volume {
    #[inline]
    pub fn add(&mut self, time: Nanos, events: u64, window_start: impl Fn() -> Nanos) {
        let is_due = match (self.marks.front(), self.marks.back()) {
            (Some(first), Some(last)) => {
                time > self.last_time
                    && ((self.total - last.1) * MARKS > self.total - first.1
                        || time.abs_diff(last.0) > time.abs_diff(first.0) / MARKS)
            }
            _ => true,
        };
        if is_due {
            self.marks.push_back((time, self.total));
            while self.marks.get(1).is_some_and(|&(time, _)| time <= window_start()) {
                self.marks.pop_front();
            }
        }
        (self.total, self.last_time) = (self.total + events, time);
    }

    pub fn before(&self, time: Nanos) -> f64 {
        let after = self.marks.partition_point(|mark| mark.0 <= time);
        let right = self.marks.get(after).copied().unwrap_or((self.last_time + 1, self.total));
        let Some(left) = self.marks.get(after.wrapping_sub(1)).filter(|_| time < right.0) else {
            return right.1 as f64;
        };
        left.1 as f64 + (right.1 - left.1) as f64 * (time - left.0) as f64 / (right.0 - left.0) as f64
    }
}
