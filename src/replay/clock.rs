//! The time of a run.

use std::time::{Duration, Instant};

use crate::event::{Nanos, span, wall_clock};

pub trait Clock {
    /// The wall-clock time at which the run starts.
    fn start(&self) -> Nanos;

    /// Time since the start, which is negative before it.
    fn now(&self) -> Nanos;

    fn sleep(&self, span: Nanos);
}

/// Reads the wall clock once, so that a step in it changes neither pace nor stamps.
pub struct SystemClock {
    start: Nanos,
    created: Instant,
    now_at_creation: Nanos,
}

impl SystemClock {
    /// A run that starts at `start`, or at once.
    pub fn starting_at(start: Option<Nanos>) -> Self {
        let (wall, created) = (wall_clock(), Instant::now());
        let start = start.unwrap_or(wall);
        Self { start, created, now_at_creation: wall - start }
    }
}

impl Clock for SystemClock {
    fn start(&self) -> Nanos {
        self.start
    }

    fn now(&self) -> Nanos {
        self.now_at_creation + span(self.created.elapsed())
    }

    fn sleep(&self, span: Nanos) {
        std::thread::sleep(Duration::from_nanos(span as u64));
    }
}
