//! What is wrong at present. Each problem is logged, counted, and shown in the status until it clears.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::{FitId, lock};

/// A problem that lasts is logged again at this interval.
const REMINDER: Duration = Duration::from_secs(60);

/// Its wording may change often, as a client cycles through errors.
const REWORDING: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Kafka,
    Group,
    Fetch,
    Registry,
    Unreadable,
    Checkpoint,
    Backlog,
    Late,
}

impl Kind {
    pub const ALL: [Self; 8] = [
        Self::Kafka,
        Self::Group,
        Self::Fetch,
        Self::Registry,
        Self::Unreadable,
        Self::Checkpoint,
        Self::Backlog,
        Self::Late,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Kafka => "kafka",
            Self::Group => "group",
            Self::Fetch => "fetch",
            Self::Registry => "registry",
            Self::Unreadable => "unreadable",
            Self::Checkpoint => "checkpoint",
            Self::Backlog => "backlog",
            Self::Late => "late",
        }
    }
}

struct Problem {
    message: String,
    raised: Instant,
    logged: Instant,
}

#[derive(Default)]
pub struct Problems {
    current: Mutex<BTreeMap<(Kind, FitId), Problem>>,
    counts: Mutex<BTreeMap<Kind, u64>>,
}

impl Problems {
    pub fn raise(&self, kind: Kind, fit: FitId, message: String) {
        *lock(&self.counts).entry(kind).or_default() += 1;
        let mut current = lock(&self.current);
        let is_fresh =
            |known: &&Problem| known.logged.elapsed() < if known.message == message { REMINDER } else { REWORDING };
        let logged = current.get(&(kind, fit)).filter(is_fresh).map(|known| known.logged).unwrap_or_else(|| {
            tracing::warn!(problem = kind.name(), partition = fit.partition(), "{message}");
            Instant::now()
        });
        current.insert((kind, fit), Problem { message, raised: Instant::now(), logged });
    }

    pub fn clear(&self, kind: Kind, fit: FitId) {
        self.clear_if_older(kind, fit, Duration::ZERO);
    }

    /// For problems whose end nothing announces.
    pub fn clear_if_older(&self, kind: Kind, fit: FitId, age: Duration) {
        let mut current = lock(&self.current);
        if current.get(&(kind, fit)).is_some_and(|problem| problem.raised.elapsed() >= age) {
            current.remove(&(kind, fit));
            tracing::info!(problem = kind.name(), partition = fit.partition(), "the problem has cleared");
        }
    }

    pub fn forget(&self, fit: FitId) {
        lock(&self.current).retain(|&(_, owner), _| owner != fit);
    }

    pub fn messages(&self) -> Vec<String> {
        let mut messages: Vec<String> = lock(&self.current).values().map(|problem| problem.message.clone()).collect();
        messages.dedup();
        messages
    }

    /// Whether a problem of this kind is present, and how often one has been met.
    pub fn describe(&self, kind: Kind) -> (bool, u64) {
        let is_present = lock(&self.current).keys().any(|&(present, _)| present == kind);
        (is_present, lock(&self.counts).get(&kind).copied().unwrap_or(0))
    }
}
