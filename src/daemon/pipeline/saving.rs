//! When a checkpoint is due, and the thread that stores it.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::anyhow;

use super::Context;
use crate::daemon::checkpoint::{self, ReadState, Store};
use crate::fit::FitState;
use crate::generate::PseudonymKey;

/// Differs whenever a checkpoint would.
pub type Revision = [u64; 4];

/// Where the fitting thread hands over a frozen state.
#[derive(Clone)]
pub struct Inbox(Sender<(FitState, ReadState)>);

impl Inbox {
    pub fn save(&self, fit: FitState, reading: ReadState) {
        let _ = self.0.send((fit, reading));
    }
}

/// One checkpoint is under way at a time.
pub struct Saver {
    inbox: Inbox,
    results: Receiver<anyhow::Result<()>>,
    /// `None` makes the first checkpoint of a new fit due at once, which fixes where it began.
    last_began: Option<Instant>,
    in_flight: Option<Revision>,
    stored: Revision,
}

impl Saver {
    pub(super) fn start(context: &Context, mut store: Box<dyn Store>, key: PseudonymKey) -> anyhow::Result<Self> {
        let (inbox, states) = mpsc::channel::<(FitState, ReadState)>();
        let (outcomes, results) = mpsc::channel();
        let partition = context.id.partition();
        context.daemon.spawn("checkpoint", move |_| {
            for (fit, reading) in states {
                let began = Instant::now();
                let result = store.save(reading.records, &|out| checkpoint::write(out, &fit, &reading, key));
                tracing::debug!(
                    partition,
                    seconds = began.elapsed().as_secs_f64(),
                    stored = result.is_ok(),
                    "checkpoint"
                );
                let _ = outcomes.send(result);
            }
            Ok(())
        })?;
        Ok(Self { inbox: Inbox(inbox), results, last_began: None, in_flight: None, stored: Revision::default() })
    }

    pub fn inbox(&self) -> Inbox {
        self.inbox.clone()
    }

    pub fn resume_from(&mut self, restored: Revision) {
        (self.stored, self.last_began) = (restored, Some(Instant::now()));
    }

    /// Whether to take a checkpoint now. If so, the caller must see that the inbox gets one.
    pub fn begin(&mut self, revision: Revision, interval: Duration) -> bool {
        let is_due = self.last_began.is_none_or(|began| began.elapsed() >= interval);
        let begins = is_due && self.in_flight.is_none() && revision != self.stored;
        if begins {
            (self.in_flight, self.last_began) = (Some(revision), Some(Instant::now()));
        }
        begins
    }

    /// How the checkpoint under way ended, if it has.
    pub fn poll(&mut self) -> Option<anyhow::Result<()>> {
        let result = self.results.try_recv().ok()?;
        self.finish(result)
    }

    /// Waits for the checkpoint under way, if there is one.
    pub fn wait(&mut self) -> Option<anyhow::Result<()>> {
        self.in_flight?;
        let result = self.results.recv().unwrap_or_else(|_| Err(anyhow!("the checkpoint thread has ended")));
        self.finish(result)
    }

    fn finish(&mut self, result: anyhow::Result<()>) -> Option<anyhow::Result<()>> {
        let revision = self.in_flight.take()?;
        Some(result.map(|()| self.stored = revision))
    }
}
