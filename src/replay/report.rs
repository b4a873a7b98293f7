//! What a run did, against what it was asked to do.

use std::fmt;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use crate::units::{format_count, format_rate, format_seconds};

/// A lag that a load test would notice, in seconds.
const NOTICEABLE_LAG: f64 = 0.1;

/// In seconds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Percentiles {
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
}

impl Percentiles {
    /// For up to a day, in microseconds.
    pub fn histogram() -> Histogram<u64> {
        Histogram::new_with_max(86_400_000_000, 3).expect("the bounds are valid")
    }

    pub fn of(micros: &Histogram<u64>) -> Option<Self> {
        let at = |quantile| micros.value_at_quantile(quantile) as f64 / 1e6;
        (!micros.is_empty()).then(|| Self { p50: at(0.5), p99: at(0.99), max: at(1.0) })
    }
}

impl fmt::Display for Percentiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [p50, p99, max] = [self.p50, self.p99, self.max].map(format_seconds);
        write!(f, "p50 {p50}, p99 {p99}, max {max}")
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub seed: u64,
    pub elapsed_seconds: f64,
    /// The mean that was asked for. `None` if unpaced.
    pub target_rate: Option<f64>,
    pub achieved_rate: f64,
    /// `None` if unpaced, or if the run was too far behind to count them.
    pub due: Option<u64>,
    pub sent: u64,
    pub acknowledged: u64,
    pub failed: u64,
    pub fell_behind: bool,
    pub schedule_lag_seconds: Option<Percentiles>,
    /// `None` unless the events went to Kafka.
    pub ack_latency_seconds: Option<Percentiles>,
    #[serde(skip)]
    pub sent_in_warm_up: u64,
    /// For how long the Kafka client's queue was full.
    #[serde(skip)]
    pub blocked_seconds: f64,
    /// The part of the latency that the client was told to add.
    #[serde(skip)]
    pub linger_seconds: f64,
    /// Points (seconds, events sent so far).
    #[serde(skip)]
    pub sent_over_time: Vec<(f64, f64)>,
}

impl Report {
    pub fn new(seed: u64, sent_over_time: Vec<(f64, f64)>, sent: u64, elapsed_seconds: f64) -> Self {
        Self {
            seed,
            elapsed_seconds,
            target_rate: None,
            achieved_rate: sent as f64 / elapsed_seconds.max(1e-9),
            due: None,
            sent,
            acknowledged: sent,
            failed: 0,
            fell_behind: false,
            schedule_lag_seconds: None,
            ack_latency_seconds: None,
            sent_in_warm_up: 0,
            blocked_seconds: 0.0,
            linger_seconds: 0.0,
            sent_over_time,
        }
    }

    pub(super) fn paced(self, target_rate: f64, due: Option<u64>, lags: &Histogram<u64>) -> Self {
        let lag = Percentiles::of(lags);
        let fell_behind = lag.is_some_and(|lag| lag.p99 > NOTICEABLE_LAG || lag.max > 10.0 * NOTICEABLE_LAG)
            || due.is_some_and(|due| due - self.sent > 1 + due / 200);
        Self { target_rate: Some(target_rate), due, fell_behind, schedule_lag_seconds: lag, ..self }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [sent, acknowledged, failed] = [self.sent, self.acknowledged, self.failed].map(format_count);
        let due = self.due.map(|due| format!(" of {} due", format_count(due))).unwrap_or_default();
        writeln!(
            f,
            "Sent          {sent}{due} in {:.2}s; {acknowledged} acknowledged, {failed} failed",
            self.elapsed_seconds
        )?;
        let target = self
            .target_rate
            .map_or_else(|| "unpaced".to_owned(), |target| format!("target mean {}", format_rate(target)));
        writeln!(f, "Rate          {} events a second ({target})", format_rate(self.achieved_rate))?;
        if let Some(lag) = self.schedule_lag_seconds {
            writeln!(f, "Schedule lag  {lag}")?;
        }
        if let Some(latency) = self.ack_latency_seconds {
            writeln!(f, "Ack latency   {latency}")?;
        }
        Ok(())
    }
}
