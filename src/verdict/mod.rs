//! Whether the system under test kept up, and the highest rate at which it does.

mod judge;
mod page;
mod partitions;
mod search;
mod stage;
mod text;

use serde::Serialize;

pub use self::judge::{Ending, Outcome, Thresholds, Verdict};
pub use self::search::{Search, Trial};
pub use self::stage::{Limit, Limiter, Stage};
use crate::replay::{Injected, Report};
use crate::watch::{GroupFigures, OutputFigures};

/// All that a replay reports.
#[derive(Clone, Serialize)]
pub struct Findings {
    #[serde(flatten)]
    pub run: Report,
    /// Where in the model's window the run began.
    pub from: String,
    pub warm_up_seconds: f64,
    pub injected: Injected,
    pub consumers: Option<Consumers>,
    pub end_to_end: Option<OutputFigures>,
    /// `None` without a threshold.
    pub passed: Option<bool>,
    pub verdict: Verdict,
    pub limit: Option<Limit>,
}

#[derive(Clone, Serialize)]
pub struct Consumers {
    #[serde(flatten)]
    furthest_behind: GroupFigures,
    groups: Vec<GroupFigures>,
}

impl Consumers {
    /// `None` without a group.
    pub fn of(groups: Vec<GroupFigures>) -> Option<Self> {
        let lag = |group: &GroupFigures| group.lag_seconds.map_or(-1.0, |lag| lag.max);
        let furthest_behind = groups.iter().rev().max_by(|a, b| lag(a).total_cmp(&lag(b)))?.clone();
        Some(Self { furthest_behind, groups })
    }
}

impl Findings {
    pub fn groups(&self) -> &[GroupFigures] {
        self.consumers.as_ref().map_or(&[], |consumers| &consumers.groups)
    }

    pub fn set_verdict(&mut self, verdict: Verdict) {
        (self.passed, self.verdict) = (verdict.outcome.map(|outcome| outcome == Outcome::Passed), verdict);
    }
}

/// Makes the command exit with 3.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ThresholdBroken(pub String);
