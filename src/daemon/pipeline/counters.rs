//! The counts that Prometheus sees as counters.
//!
//! They begin at zero with each run of a fit. The status's totals are restored from a checkpoint, so after
//! a crash they step back a little, and `rate()` would take the whole total for new events.

use super::FitStatus;
use crate::daemon::checkpoint::ReadState;
use crate::dropped::Dropped;
use crate::fit::Fitter;

#[derive(Clone, Default)]
pub struct Counters {
    pub records: u64,
    pub skipped: u64,
    pub events: u64,
    pub fitted: u64,
    pub dropped: Dropped,
}

impl Counters {
    pub(super) fn restored(reading: &ReadState, fitter: &Fitter) -> Self {
        let mut dropped = reading.dropped.clone();
        dropped.merge(reading.order.dropped());
        dropped.merge(fitter.dropped());
        // The events that still wait count as read in this run, so that the counters add up as the totals do.
        let events = fitter.fitted().saturating_add(dropped.total());
        Self { records: reading.records, skipped: reading.skipped, events, fitted: fitter.fitted(), dropped }
    }

    pub fn of_this_run(status: &FitStatus) -> Self {
        let FitStatus { reading, fitted, restored, .. } = status;
        let mut dropped = Dropped::default();
        for (cause, total) in reading.dropped.iter() {
            dropped.add(cause, total.saturating_sub(restored.dropped.get(cause)));
        }
        Self {
            records: reading.records.saturating_sub(restored.records),
            skipped: reading.skipped.saturating_sub(restored.skipped),
            events: reading.events.saturating_sub(restored.events),
            fitted: fitted.saturating_sub(restored.fitted),
            dropped,
        }
    }
}
