//! What other threads see of a run, and how they stop it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Instant;

use super::LONGEST_SLEEP;
use crate::event::{Nanos, span};

pub struct Control {
    pub stop: AtomicBool,
    sent: AtomicU64,
    /// How late the last event was.
    pub(super) lag: AtomicI64,
    created: Instant,
    /// When the run last reported, from `created`. It does not while its sink blocks.
    heard_at: AtomicI64,
}

impl Default for Control {
    fn default() -> Self {
        Self { stop: false.into(), sent: 0.into(), lag: 0.into(), created: Instant::now(), heard_at: Nanos::MAX.into() }
    }
}

impl Control {
    pub(super) fn report(&self, sent: u64) {
        self.sent.store(sent, Relaxed);
        self.heard_at.store(span(self.created.elapsed()), Relaxed);
    }

    /// Silence after this is no sign of a blocked sink.
    pub(super) fn report_end(&self, sent: u64) {
        self.sent.store(sent, Relaxed);
        self.lag.store(0, Relaxed);
        self.heard_at.store(Nanos::MAX, Relaxed);
    }

    pub fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }

    /// For how long the destination has taken nothing.
    pub fn blocked_for(&self) -> Nanos {
        (span(self.created.elapsed()) - 2 * LONGEST_SLEEP).saturating_sub(self.heard_at.load(Relaxed)).max(0)
    }

    /// How far behind its schedule the run is.
    pub fn lag(&self) -> Nanos {
        self.lag.load(Relaxed).saturating_add(self.blocked_for())
    }
}
