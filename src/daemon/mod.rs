//! The daemon: pipelines that fit a topic, and the servers that show them.
//!
//! The delivery contract: each record is counted exactly once, across restarts, because a
//! checkpoint holds the fit and the offsets of the same moment and reading resumes from it alone.

pub mod access;
pub mod checkpoint;
mod group;
mod grpc;
mod http;
mod listener;
mod metrics;
mod models;
mod pipeline;
mod problems;
mod records;
mod resident;
mod settings;
mod sharing;
mod status;
mod topic;

use std::net::SocketAddr;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use dashmap::DashMap;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use self::checkpoint::Stores;
use self::grpc::Streams;
use self::models::ModelCache;
use self::pipeline::{FitHandle, Pipeline};
use self::problems::Problems;
use self::settings::MemoryShares;
pub use self::settings::{Listeners, Scope, Settings, Start, StateLocation};
use self::status::RateHistory;
use self::topic::TopicView;
use crate::kafka::Probe;

/// Leaves a margin within the 10 seconds that supervisors commonly allow.
const SHUTDOWN_DEADLINE: Duration = Duration::from_secs(9);

/// Open streams are told to end, but a silent client must not keep the daemon alive.
const SERVER_DRAIN: Duration = Duration::from_secs(1);

/// What one fit covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum FitId {
    Topic,
    Partition(u32),
}

impl FitId {
    fn partition(self) -> Option<u32> {
        match self {
            Self::Topic => None,
            Self::Partition(number) => Some(number),
        }
    }
}

/// What the daemon's threads and tasks share.
pub struct Daemon {
    settings: Settings,
    group: OnceLock<String>,
    /// A fit was restored from a checkpoint of format 1.
    has_state_of_first_release: AtomicBool,
    records: records::RecordsCache,
    probe: Probe,
    stores: Stores,
    topic: Mutex<Option<Arc<TopicView>>>,
    /// The fits that have restored their state.
    fits: DashMap<FitId, FitHandle>,
    /// The fits that this daemon owns, restored or not.
    owned_fits: AtomicUsize,
    /// It is known which fits this daemon owns.
    has_assignment: AtomicBool,
    models: ModelCache,
    streams: Streams,
    rates: RateHistory,
    problems: Problems,
    started: Instant,
    shutdown: CancellationToken,
    failure: Mutex<Option<anyhow::Error>>,
}

pub struct Running {
    pub grpc: SocketAddr,
    pub http: SocketAddr,
    daemon: Arc<Daemon>,
    fitting: JoinHandle<()>,
    servers: tokio::task::JoinSet<()>,
}

/// Binds both ports and starts fitting. Kafka need not be up.
pub async fn start(settings: Settings) -> anyhow::Result<Running> {
    let stores = Stores::open(settings.state.as_ref())?;
    let bind = async |address, flag| {
        TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}; choose another {flag}"))
    };
    let (grpc_listener, http_listener) =
        (bind(settings.listeners.grpc, "--listen").await?, bind(settings.listeners.http, "--http").await?);
    let (grpc, http) = (grpc_listener.local_addr()?, http_listener.local_addr()?);
    let daemon = Arc::new(Daemon {
        probe: Probe::new(&settings.connection, &settings.topic)?,
        group: OnceLock::new(),
        has_state_of_first_release: AtomicBool::new(false),
        records: Default::default(),
        stores,
        topic: Mutex::default(),
        fits: DashMap::new(),
        owned_fits: AtomicUsize::new(0),
        has_assignment: AtomicBool::new(false),
        models: ModelCache::default(),
        streams: Streams::new(&settings),
        rates: RateHistory::default(),
        problems: Problems::default(),
        started: Instant::now(),
        shutdown: CancellationToken::new(),
        failure: Mutex::default(),
        settings,
    });
    daemon.spawn("topic", |daemon| topic::watch(&daemon))?;
    let fitting = daemon.spawn("fits", |daemon| fit(&daemon))?;
    let mut servers = tokio::task::JoinSet::new();
    servers.spawn(daemon.clone().supervise(grpc::serve(daemon.clone(), grpc_listener)));
    servers.spawn(http::serve(daemon.clone(), http_listener));
    servers.spawn(status::record_rates(daemon.clone()));
    servers.spawn(resident::hold_to_limit(daemon.clone()));
    Ok(Running { grpc, http, daemon, fitting, servers })
}

fn fit(daemon: &Arc<Daemon>) -> anyhow::Result<()> {
    let Some(group) = group::choose(daemon)? else { return Ok(()) };
    daemon.group.get_or_init(|| group);
    match daemon.settings.scope {
        Scope::Topic => {
            let pipeline = Pipeline::start(daemon, FitId::Topic)?;
            daemon.has_assignment.store(true, Relaxed);
            group::commit_until_stopped(daemon).unwrap_or_else(|error| daemon.fail(error));
            pipeline.wait();
            Ok(())
        }
        Scope::Partition => sharing::fit_assigned_partitions(daemon),
    }
}

impl Running {
    /// Runs until `stop` completes or something fails, then checkpoints and closes under a deadline.
    pub async fn run_until(self, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
        let Self { daemon, fitting, servers, .. } = self;
        daemon.shutdown.run_until_cancelled(stop).await;
        daemon.shutdown.cancel();
        let deadline = Instant::now() + SHUTDOWN_DEADLINE;
        let _ = tokio::time::timeout(SERVER_DRAIN, servers.join_all()).await;
        while !fitting.is_finished() {
            if Instant::now() > deadline {
                daemon.fail(anyhow!(
                    "the last checkpoint was not stored in time; the next start reads on from the one before"
                ));
                break;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        lock(&daemon.failure).take().map_or(Ok(()), Err)
    }
}

impl Daemon {
    /// The monotonic clock of watermarks and timeouts.
    fn now(&self) -> Duration {
        self.started.elapsed()
    }

    fn topic_view(&self) -> Option<Arc<TopicView>> {
        lock(&self.topic).clone()
    }

    fn memory_shares(&self) -> MemoryShares {
        MemoryShares::of(
            self.settings.max_memory / self.owned_fits.load(Relaxed).max(1),
            self.settings.records.is_some(),
        )
    }

    /// Stops the daemon, which exits with the first such error.
    fn fail(&self, error: anyhow::Error) {
        lock(&self.failure).get_or_insert(error);
        self.shutdown.cancel();
    }

    async fn supervise(self: Arc<Self>, task: impl Future<Output = anyhow::Result<()>>) {
        task.await.unwrap_or_else(|error| self.fail(error));
    }

    /// A thread whose error or panic stops the daemon, so that it never runs on half dead.
    fn spawn(
        self: &Arc<Self>,
        name: &'static str,
        work: impl FnOnce(Arc<Self>) -> anyhow::Result<()> + Send + 'static,
    ) -> anyhow::Result<JoinHandle<()>> {
        let daemon = self.clone();
        let supervised = move || match panic::catch_unwind(AssertUnwindSafe(|| work(daemon.clone()))) {
            Ok(result) => result.unwrap_or_else(|error| daemon.fail(error)),
            Err(_) => daemon.fail(anyhow!("the {name} thread panicked, which is a bug in motifd")),
        };
        thread::Builder::new().name(name.to_owned()).spawn(supervised).context("cannot start a thread")
    }
}

/// Every value under these locks is whole at all times, so a panic elsewhere does not spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
