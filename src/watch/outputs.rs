//! What several output topics show together.

use serde::Serialize;

use super::OutputFigures;

/// Counts may be estimates, so topics count as having no record in common up to this share of the smallest.
const MOST_OVERLAP: f64 = 0.5;

#[derive(Clone, Serialize)]
pub struct EndToEnd {
    #[serde(flatten)]
    pub slowest: OutputFigures,
    pub topics: Vec<OutputFigures>,
    /// The topics as one, if the system sends each record to just one of them. A record is then missing only if it
    /// is in none.
    pub together: Option<OutputFigures>,
}

impl EndToEnd {
    /// `together` has followed the records of all the topics. `None` without a topic.
    pub fn of(topics: Vec<OutputFigures>, together: Option<OutputFigures>) -> Option<Self> {
        let latency = |topic: &OutputFigures| topic.latency_seconds.map_or(f64::INFINITY, |latency| latency.p99);
        let slowest = topics.iter().rev().max_by(|a, b| latency(a).total_cmp(&latency(b)))?.clone();
        let smallest = topics.iter().map(|topic| topic.matched).min()?;
        let sum: u64 = topics.iter().map(|topic| topic.matched).sum();
        // A topic that got nothing may as well be broken as unused, and so it rules this out.
        let is_shared_out =
            |all: &OutputFigures| (sum.saturating_sub(all.matched) as f64) < MOST_OVERLAP * smallest as f64;
        Some(Self { slowest, topics, together: together.filter(is_shared_out) })
    }

    /// Each of these should have every record.
    pub fn complete_outputs(&self) -> &[OutputFigures] {
        self.together.as_ref().map_or(&self.topics, std::slice::from_ref)
    }
}
