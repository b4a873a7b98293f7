//! How often a group commits.

use super::quantile;
use crate::thinned::Thinned;

const SAMPLES: usize = 1024;

/// That of Kafka's clients, which is assumed until a partition has had two commits.
const USUAL_INTERVAL: f64 = 5.0;

pub struct CommitInterval {
    /// From one commit of a partition to its next. An idle partition makes these too long.
    gaps: Thinned<f64>,
    /// For how long a partition had had something to commit. An idle one makes these too short.
    waits: Thinned<f64>,
}

impl CommitInterval {
    pub fn new() -> Self {
        Self { gaps: Thinned::new(SAMPLES), waits: Thinned::new(SAMPLES) }
    }

    pub fn note(&mut self, gap: Option<f64>, wait: f64) {
        gap.into_iter().for_each(|gap| self.gaps.offer(|| gap));
        self.waits.offer(|| wait);
    }

    /// `None` before the first commit.
    pub fn seconds(&self) -> Option<f64> {
        let wait = quantile(self.waits.items().iter().copied(), 0.95)?;
        Some(quantile(self.gaps.items().iter().copied(), 0.5).map_or(wait.max(USUAL_INTERVAL), |gap| gap.min(wait)))
    }
}
