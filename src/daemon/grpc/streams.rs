//! The running streams, and the limits that they share.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use dashmap::DashMap;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
use tonic::Status;

use crate::daemon::{Daemon, Settings};
use crate::event::seconds;
use crate::proto::StreamStatus;
use crate::replay::Control;

const MEBIBYTE: usize = 1 << 20;

/// Each export holds a whole model file in memory.
const CONCURRENT_EXPORTS: usize = 2;

pub struct Streams {
    places: Arc<Semaphore>,
    /// In mebibytes.
    generator_memory: Arc<Semaphore>,
    exports: Semaphore,
    running: DashMap<u64, Running>,
    next_id: AtomicU64,
    sent_by_ended_streams: AtomicU64,
}

struct Running {
    description: String,
    began: Instant,
    control: Arc<Control>,
}

pub struct Totals {
    pub running: usize,
    pub events_sent: u64,
    pub worst_lag_seconds: f64,
}

impl Streams {
    pub fn new(settings: &Settings) -> Self {
        Self {
            places: Arc::new(Semaphore::new(settings.listeners.max_streams)),
            generator_memory: Arc::new(Semaphore::new((settings.max_memory / MEBIBYTE).min(u32::MAX as usize))),
            exports: Semaphore::new(CONCURRENT_EXPORTS),
            running: DashMap::new(),
            next_id: AtomicU64::new(1),
            sent_by_ended_streams: AtomicU64::new(0),
        }
    }

    pub fn take_place(&self) -> Result<OwnedSemaphorePermit, Status> {
        let refusal =
            |_| Status::resource_exhausted("too many streams are open; close one, or raise the daemon's --max-streams");
        self.places.clone().try_acquire_owned().map_err(refusal)
    }

    pub fn reserve_memory(&self, bytes: usize) -> Result<OwnedSemaphorePermit, Status> {
        let mebibytes = u32::try_from(bytes.div_ceil(MEBIBYTE)).unwrap_or(u32::MAX);
        self.generator_memory.clone().try_acquire_many_owned(mebibytes).map_err(|_| {
            Status::resource_exhausted(format!(
                "this stream needs about {mebibytes} MiB, and {} MiB are left for streams; lower the scale, raise the \
                 daemon's --max-memory, or use `motifd replay`, which generates on the client",
                self.generator_memory.available_permits()
            ))
        })
    }

    pub async fn wait_to_export(&self) -> Option<SemaphorePermit<'_>> {
        self.exports.acquire().await.ok()
    }

    pub fn describe(&self) -> Vec<StreamStatus> {
        let describe = |id: u64, stream: &Running| StreamStatus {
            id,
            description: stream.description.clone(),
            events_sent: stream.control.sent(),
            age_seconds: stream.began.elapsed().as_secs_f64(),
            lag_seconds: seconds(stream.control.lag()),
        };
        let mut streams: Vec<_> = self.running.iter().map(|entry| describe(*entry.key(), entry.value())).collect();
        streams.sort_by_key(|stream| stream.id);
        streams
    }

    pub fn totals(&self) -> Totals {
        let (ended, streams) = (self.sent_by_ended_streams.load(Relaxed), self.describe());
        Totals {
            running: streams.len(),
            events_sent: ended + streams.iter().map(|stream| stream.events_sent).sum::<u64>(),
            worst_lag_seconds: streams.iter().map(|stream| stream.lag_seconds).fold(0.0, f64::max),
        }
    }
}

/// Lists a stream while it lives, and stops its thread when dropped.
pub struct Registration {
    daemon: Arc<Daemon>,
    id: u64,
    pub control: Arc<Control>,
}

impl Registration {
    pub fn new(daemon: &Arc<Daemon>, description: String) -> Self {
        let (id, control) = (daemon.streams.next_id.fetch_add(1, Relaxed), Arc::<Control>::default());
        daemon.streams.running.insert(id, Running { description, began: Instant::now(), control: control.clone() });
        Self { daemon: daemon.clone(), id, control }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.control.stop.store(true, Relaxed);
        self.daemon.streams.running.remove(&self.id);
        self.daemon.streams.sent_by_ended_streams.fetch_add(self.control.sent(), Relaxed);
    }
}
