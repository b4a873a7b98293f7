//! Whether the system under test kept up, and the highest rate at which it does.

mod baseline;
mod judge;
mod junit;
mod load;
mod page;
mod partitions;
mod regression;
mod rejections;
mod search;
mod stage;
#[cfg(test)]
mod tests;
mod text;

use serde::Serialize;

pub use self::baseline::{Baseline, Watched};
pub use self::judge::{Ending, Outcome, Thresholds, Verdict};
pub use self::junit::junit_of_unfinished_run;
pub use self::load::{Load, ModelIdentity};
use self::regression::Comparison;
pub use self::rejections::MOST_REJECTED;
pub use self::search::{Search, Trial};
pub use self::stage::{Limit, Limiter, Stage};
use crate::replay::{Injected, Report};
use crate::watch::{DeadLetterFigures, EndToEnd, GroupFigures, OutputFigures};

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
    pub end_to_end: Option<EndToEnd>,
    pub dead_letters: Option<DeadLetterFigures>,
    /// `None` without a threshold.
    pub passed: Option<bool>,
    pub verdict: Verdict,
    pub limit: Option<Limit>,
    /// `None` unless the records went to a topic, and in the report of a single stage.
    pub load: Option<Load>,
    pub baseline: Option<Comparison>,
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
    /// With nothing watched or judged.
    pub fn of(run: Report) -> Self {
        Self {
            run,
            from: String::new(),
            warm_up_seconds: 0.0,
            injected: Injected::default(),
            consumers: None,
            end_to_end: None,
            dead_letters: None,
            passed: None,
            verdict: Verdict::default(),
            limit: None,
            load: None,
            baseline: None,
        }
    }

    pub fn outputs(&self) -> &[OutputFigures] {
        self.end_to_end.as_ref().map_or(&[], |end_to_end| &end_to_end.topics)
    }

    fn is_watched(&self) -> bool {
        self.consumers.is_some() || self.end_to_end.is_some()
    }

    pub fn groups(&self) -> &[GroupFigures] {
        self.consumers.as_ref().map_or(&[], |consumers| &consumers.groups)
    }

    pub fn set_verdict(&mut self, verdict: Verdict) {
        self.passed = verdict.outcome.map(|outcome| outcome == Outcome::Passed);
        self.verdict = verdict;
        self.verdict.caveat = self.lack_of_evidence().filter(|_| self.passed == Some(true));
    }
}

/// Makes the command exit with 3.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ThresholdBroken(pub String);
