//! The thread that owns a fitter. It only fits and freezes; all slow work is left to the askers.

use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use super::queue::{self, Load, Sender};
use super::saving::Inbox;
use super::{Context, Counters};
use crate::daemon::checkpoint::ReadState;
use crate::daemon::lock;
use crate::dropped::{Cause, Dropped};
use crate::event::{EventBatch, Nanos};
use crate::fit::{FitState, Fitter, PendingTally, Sieve};
use crate::generate::PseudonymKey;
use crate::layout::Layout;
use crate::model::Origin;
use crate::model::tally::Tally;
use crate::proto::PartitionStatus;
use crate::records::sample::Sample;

pub enum Work {
    Events(EventBatch),
    /// The reader's counts, as of the events sent so far.
    Progress(Box<ReadStatus>),
    Checkpoint(Box<ReadState>),
    Tally(oneshot::Sender<PendingCounts>),
    Freeze(oneshot::Sender<(PendingCounts, FitState)>),
}

/// The fitter's counts, and what was dropped before it.
pub struct PendingCounts(PendingTally, Dropped);

impl PendingCounts {
    pub fn finish(self) -> Tally {
        let mut tally = self.0.finish();
        tally.dropped.merge(&self.1);
        tally
    }
}

#[derive(Clone, Default)]
pub struct ReadStatus {
    pub origin: Option<Origin>,
    pub layout: Option<Arc<Layout>>,
    pub is_connected: bool,
    pub records: u64,
    /// Offsets that were deleted before they were read.
    pub skipped: u64,
    pub events: u64,
    pub waiting: u64,
    /// Of the events that wait, and of the sample.
    pub waiting_bytes: usize,
    pub set_aside: u64,
    /// Without the events set aside, so that each count only rises.
    pub dropped: Dropped,
    pub partitions: Vec<PartitionStatus>,
}

/// Counts of one moment, so that they add up.
#[derive(Clone, Default)]
pub struct FitStatus {
    /// Its `dropped` includes the fitter's.
    pub reading: ReadStatus,
    pub fitted: u64,
    /// The time of the last event that the fitter has taken. It may be ahead of the counts.
    pub fitted_to: Option<Nanos>,
    pub window_bytes: usize,
    /// If the fit is sampled at present.
    pub sieve: Option<Sieve>,
    /// On the wall clock.
    pub checkpointed_at: Option<Nanos>,
    /// The totals that the checkpoint held.
    pub restored: Counters,
}

#[derive(Clone)]
pub struct FitHandle {
    work: Arc<Sender<Work>>,
    status: Arc<Mutex<FitStatus>>,
    pub pseudonym_key: PseudonymKey,
    /// With `--records`. The reader holds the lock for a turn at a time.
    pub sample: Option<Arc<Mutex<Sample>>>,
}

impl FitHandle {
    pub fn status(&self) -> FitStatus {
        lock(&self.status).clone()
    }

    pub(super) fn sieve(&self) -> Option<Sieve> {
        lock(&self.status).sieve
    }

    /// `None` if the fit has ended.
    pub async fn tally(&self) -> Option<PendingCounts> {
        self.ask(Work::Tally).await
    }

    pub async fn freeze(&self) -> Option<(PendingCounts, FitState)> {
        self.ask(Work::Freeze).await
    }

    async fn ask<T>(&self, request: fn(oneshot::Sender<T>) -> Work) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.work.ask(request(reply)).ok()?;
        answer.await.ok()
    }

    /// Waits while the fitter is behind.
    pub(super) fn send(&self, work: Work) -> anyhow::Result<()> {
        self.send_with(work, None)
    }

    /// They take this share of the queue.
    pub(super) fn send_events(&self, events: EventBatch, share: f64) -> anyhow::Result<()> {
        let load = Load { bytes: events.heap_bytes(), share };
        self.send_with(Work::Events(events), Some(load))
    }

    fn send_with(&self, work: Work, load: Option<Load>) -> anyhow::Result<()> {
        self.work.send(work, load).map_err(|_| anyhow::anyhow!("the fitting thread has ended"))
    }

    pub(super) fn queued_bytes(&self) -> usize {
        self.work.bytes()
    }

    pub(super) fn fitted_to(&self) -> Option<Nanos> {
        lock(&self.status).fitted_to
    }

    pub(super) fn set_checkpointed_at(&self, time: Nanos) {
        lock(&self.status).checkpointed_at = Some(time);
    }
}

/// The thread ends when the last handle is dropped.
pub(super) fn start(
    context: &Context,
    (mut fitter, restored): (Fitter, Counters),
    (pseudonym_key, sample): (PseudonymKey, Option<Sample>),
    saver: Option<Inbox>,
) -> anyhow::Result<FitHandle> {
    let (work, queue) = queue::queue();
    let status = Arc::new(Mutex::new(FitStatus { restored, sieve: fitter.sieve(), ..FitStatus::default() }));
    let handle = FitHandle {
        work: Arc::new(work),
        status: status.clone(),
        pseudonym_key,
        sample: sample.map(|sample| Arc::new(Mutex::new(sample))),
    };
    context.daemon.spawn("fit", move |daemon| {
        let mut dropped_before_fitting = Dropped::default();
        while let Some(work) = queue.receive() {
            match work {
                Work::Events(events) => {
                    fitter.extend(events.iter());
                    lock(&status).fitted_to = events.iter().next_back().map(|event| event.time);
                }
                Work::Progress(mut reading) => {
                    fitter.set_memory_limit(daemon.memory_shares().window);
                    fitter.manage_memory();
                    dropped_before_fitting = reading.dropped.clone();
                    dropped_before_fitting.add(Cause::Future, reading.set_aside);
                    reading.dropped.merge(fitter.dropped());
                    let mut status = lock(&status);
                    status.sieve = fitter.sieve();
                    (status.reading, status.fitted, status.window_bytes) =
                        (*reading, fitter.fitted(), fitter.heap_bytes());
                }
                Work::Checkpoint(reading) => {
                    if let Some(saver) = &saver {
                        saver.save(fitter.freeze(), *reading);
                    }
                }
                Work::Tally(reply) => {
                    drop(reply.send(PendingCounts(fitter.pending_tally(), dropped_before_fitting.clone())))
                }
                Work::Freeze(reply) => drop(
                    reply
                        .send((PendingCounts(fitter.pending_tally(), dropped_before_fitting.clone()), fitter.freeze())),
                ),
            }
        }
        Ok(())
    })?;
    Ok(handle)
}
