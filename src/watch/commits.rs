//! How often a group commits.

use crate::numbers::quantile;
use crate::thinned::Thinned;

const SAMPLES: usize = 1024;

/// The defaults of Kafka's clients, and of Kafka Streams.
const USUAL_INTERVAL: f64 = 5.0;
const LONGEST_USUAL_INTERVAL: f64 = 30.0;

pub struct CommitInterval {
    /// From one commit of a partition to its next. An idle partition makes these too long.
    gaps: Thinned<f64>,
    /// For how long a partition had had something to commit. An idle one makes these too short.
    waits: Thinned<f64>,
    /// Of any one partition.
    most_commits: u64,
}

impl CommitInterval {
    pub fn new() -> Self {
        Self { gaps: Thinned::new(SAMPLES), waits: Thinned::new(SAMPLES), most_commits: 0 }
    }

    /// Notes a partition's `nth` commit, from 1.
    pub fn note(&mut self, nth: u64, gap: Option<f64>, wait: f64) {
        gap.into_iter().for_each(|gap| self.gaps.offer(|| gap));
        self.waits.offer(|| wait);
        self.most_commits = self.most_commits.max(nth);
    }

    /// `None` before the first commit.
    pub fn seconds(&self) -> Option<f64> {
        let wait = quantile(self.waits.items().iter().copied(), 0.95)?;
        Some(quantile(self.gaps.items().iter().copied(), 0.5).map_or(wait.max(USUAL_INTERVAL), |gap| gap.min(wait)))
    }

    /// For how long a record may go uncommitted before that counts as lag.
    pub fn allowance(&self) -> Option<f64> {
        Some(self.seconds()?.max(if self.gaps.items().is_empty() { LONGEST_USUAL_INTERVAL } else { 0.0 }))
    }

    /// One long gap may as well be a stall.
    pub fn is_credible(&self) -> bool {
        self.most_commits > 2 || self.seconds().is_some_and(|seconds| seconds < 1.1 * USUAL_INTERVAL)
    }
}
