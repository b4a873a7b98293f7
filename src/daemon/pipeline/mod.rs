//! One fit, on three threads: reading and ordering, fitting, and storing checkpoints.
//!
//! A checkpoint starts at the reader, between two records, and travels down the same channel as
//! the events. So the offsets, the waiting events and the fit in it are all of one moment.

mod counters;
mod decoding;
mod fitting;
mod offsets;
mod queue;
mod reading;
mod recent;
mod saving;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

pub use self::counters::Counters;
pub use self::fitting::{FitHandle, FitStatus};
use self::reading::Reading;
use self::saving::Saver;
use super::checkpoint::Checkpoint;
use super::problems::Kind;
use super::{Daemon, FitId};
use crate::input::topic::RecordDecoder;
use crate::records::sample::Sample;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Checkpoint,
    /// Another daemon may own the fit by now, so ours is of no use.
    Discard,
}

/// What the threads of one pipeline share.
#[derive(Clone)]
struct Context {
    daemon: Arc<Daemon>,
    id: FitId,
    ending: Arc<OnceLock<Ending>>,
}

impl Context {
    fn ending(&self) -> Option<Ending> {
        self.ending.get().copied().or(self.daemon.shutdown.is_cancelled().then_some(Ending::Checkpoint))
    }

    fn raise(&self, kind: Kind, message: String) {
        self.daemon.problems.raise(kind, self.id, message);
    }
}

pub struct Pipeline {
    ending: Arc<OnceLock<Ending>>,
    thread: JoinHandle<()>,
}

impl Pipeline {
    /// Runs until it is stopped or the daemon shuts down.
    pub fn start(daemon: &Arc<Daemon>, id: FitId) -> anyhow::Result<Self> {
        let context = Context { daemon: daemon.clone(), id, ending: Arc::default() };
        let ending = context.ending.clone();
        daemon.owned_fits.fetch_add(1, Relaxed);
        let thread = daemon.spawn("read", move |daemon| {
            let result = run(&context);
            daemon.fits.remove(&id);
            daemon.problems.forget(id);
            daemon.owned_fits.fetch_sub(1, Relaxed);
            result
        })?;
        Ok(Self { ending, thread })
    }

    pub fn stop(&self, ending: Ending) {
        let _ = self.ending.set(ending);
        self.thread.thread().unpark();
    }

    pub fn wait(self) {
        let _ = self.thread.join();
    }
}

fn run(context: &Context) -> anyhow::Result<()> {
    let (daemon, settings) = (&context.daemon, &context.daemon.settings);
    let decoder = RecordDecoder::new(&settings.input, Some(&settings.topic))?.hiding_data_keys();
    let Some((store, checkpoint)) = daemon.stores.restore(daemon, context.id, &|| context.ending().is_some())? else {
        return Ok(());
    };
    let Checkpoint { fitter, pseudonym_key, mut reading, is_of_first_release } = checkpoint;
    daemon.has_state_of_first_release.fetch_or(is_of_first_release, Relaxed);
    let saver = store.map(|store| Saver::start(context, store, pseudonym_key)).transpose()?;
    match (&settings.records, &reading.sample) {
        (Some(_), None) if reading.records > 0 => tracing::warn!(
            "the checkpoint was made without --records, so only new records are learned; to read the window again, \
             name a new --state-dir or --state-topic"
        ),
        (None, Some(_)) => tracing::warn!(
            "the checkpoint holds real records from a run with --records, until two newer checkpoints replace it"
        ),
        _ => {}
    }
    let new_sample = || Sample::new(settings.params.window, daemon.memory_shares().sample);
    let mut sample = settings.records.as_ref().map(|_| reading.sample.take().unwrap_or_else(new_sample));
    sample.iter_mut().for_each(|sample| sample.set_limit(daemon.memory_shares().sample));
    reading.sample = None;
    let restored = Counters::restored(&reading, &fitter);
    let handle =
        fitting::start(context, (fitter, restored), (pseudonym_key, sample), saver.as_ref().map(Saver::inbox))?;
    let reading = Reading::new(context, decoder, reading, handle.clone(), saver);
    daemon.fits.insert(context.id, handle);
    reading.run()
}
