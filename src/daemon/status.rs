//! What the daemon says of itself.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::pipeline::FitStatus;
use super::{Daemon, FitId, lock};
use crate::dropped::{Cause, Dropped};
use crate::proto::GetStatusResponse;

const RATE_SECONDS: usize = 120;

/// The snapshot's warnings are looked at once in this many seconds.
const SECONDS_BETWEEN_REVIEWS: u64 = 5;

/// The input rate in each of the last seconds, oldest first.
#[derive(Default)]
pub struct RateHistory(Mutex<VecDeque<f64>>);

impl RateHistory {
    pub fn recent(&self) -> Vec<f64> {
        lock(&self.0).iter().copied().collect()
    }
}

impl Daemon {
    pub(super) fn fit_statuses(&self) -> Vec<(FitId, FitStatus)> {
        let mut statuses: Vec<_> = self.fits.iter().map(|fit| (*fit.key(), fit.status())).collect();
        statuses.sort_by_key(|&(id, _)| id);
        statuses
    }

    /// A later loss of Kafka leaves it ready, as it can still serve what it has.
    pub(super) fn is_ready(&self) -> bool {
        let connected = self.fits.iter().filter(|fit| fit.status().reading.is_connected).count();
        self.has_assignment.load(Relaxed) && connected == self.owned_fits.load(Relaxed) && !self.shutdown.is_cancelled()
    }

    pub(super) fn status(&self) -> GetStatusResponse {
        let mut status = GetStatusResponse {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            topic: self.settings.topic.clone(),
            ready: self.is_ready(),
            problems: self.problems.messages(),
            streams: self.streams.describe(),
            ..GetStatusResponse::default()
        };
        let mut dropped = Dropped::default();
        for (_, FitStatus { reading, fitted, window_bytes, checkpointed_at, sieve, .. }) in self.fit_statuses() {
            status.lag += reading.partitions.iter().map(|partition| partition.lag).sum::<u64>();
            status.partitions.extend(reading.partitions);
            status.records_read += reading.records;
            status.events_read += reading.events;
            status.events_fitted += fitted;
            status.sample_one_in = status.sample_one_in.max(sieve.map_or(0, |sieve| sieve.one_in));
            status.events_waiting += reading.waiting;
            status.memory_bytes += (window_bytes + reading.waiting_bytes) as u64;
            status.checkpoint_unix_nanos = status.checkpoint_unix_nanos.max(checkpointed_at);
            dropped.merge(&reading.dropped);
            dropped.add(Cause::Future, reading.set_aside);
        }
        GetStatusResponse { dropped: dropped.by_cause(), malformed: dropped.by_flaw(), ..status }
    }
}

/// Samples the input rate each second, and now and then logs what the snapshot warns of.
pub async fn record_rates(daemon: Arc<Daemon>) {
    let (mut counted, mut counted_at) = (HashMap::<FitId, u64>::default(), Instant::now());
    let mut log = WarningLog::default();
    for second in 1u64.. {
        if daemon.shutdown.run_until_cancelled(tokio::time::sleep(Duration::from_secs(1))).await.is_none() {
            return;
        }
        let counts: HashMap<FitId, u64> =
            daemon.fit_statuses().into_iter().map(|(id, s)| (id, s.reading.events)).collect();
        let new: u64 = counts.iter().filter_map(|(id, count)| count.checked_sub(*counted.get(id)?)).sum();
        let rate = new as f64 / counted_at.elapsed().as_secs_f64();
        (counted, counted_at) = (counts, Instant::now());
        {
            let mut rates = lock(&daemon.rates.0);
            if rates.len() == RATE_SECONDS {
                rates.pop_front();
            }
            rates.push_back(rate);
        }
        if second % SECONDS_BETWEEN_REVIEWS == 1
            && let Ok(snapshot) = daemon.snapshot().await
        {
            snapshot.warnings().into_iter().for_each(|warning| log.say(&warning));
        }
    }
}

/// Logs each kind of warning once an hour. The figures in one change all the time; its opening does not.
#[derive(Default)]
struct WarningLog(HashMap<String, Instant>);

impl WarningLog {
    fn say(&mut self, warning: &str) {
        let kind: String = warning.chars().filter(|c| c.is_alphabetic()).take(24).collect();
        if self.0.get(&kind).is_none_or(|said| said.elapsed() > Duration::from_secs(3600)) {
            tracing::warn!("{warning}");
            self.0.insert(kind, Instant::now());
        }
    }
}
