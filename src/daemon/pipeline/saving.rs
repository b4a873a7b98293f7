//! The thread that stores checkpoints, one at a time.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Instant;

use super::Context;
use crate::daemon::checkpoint::{self, ReadState, Store};
use crate::fit::FitState;
use crate::generate::PseudonymKey;

/// Where the fitting thread hands over a frozen state.
#[derive(Clone)]
pub struct Inbox(Sender<(FitState, ReadState)>);

impl Inbox {
    pub fn save(&self, fit: FitState, reading: ReadState) {
        let _ = self.0.send((fit, reading));
    }
}

pub struct Saver {
    inbox: Inbox,
    /// One for each state handed over.
    pub results: Receiver<anyhow::Result<()>>,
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
        Ok(Self { inbox: Inbox(inbox), results })
    }

    pub fn inbox(&self) -> Inbox {
        self.inbox.clone()
    }
}
