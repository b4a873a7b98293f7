//! The threads that watch the system under test, and the wait for it to drain.

mod dead_letters;
mod group;
mod tail;
mod topic;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use self::dead_letters::DeadLetters;
use self::topic::Outputs;
pub use self::topic::Tap;
use super::flags::WatchArgs;
use super::progress::Remark;
use crate::detect::flags::InputOptions;
use crate::kafka::Connection;
use crate::replay::Report;
use crate::units::format_seconds;
use crate::watch::{DeadLetterFigures, EndToEnd, GroupFigures, GroupWatch, KeyCounts, MatchBy};

/// How often a wait looks whether it is over.
const TURN: Duration = Duration::from_millis(20);

/// Its thread ends when nobody else holds it.
type Shared<T> = Arc<Mutex<T>>;

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The one clock of all watchers.
#[derive(Clone, Copy)]
struct Stopwatch(Instant);

impl Stopwatch {
    fn now(self) -> f64 {
        self.0.elapsed().as_secs_f64()
    }
}

/// The run that is watched.
pub struct Subject<'a> {
    pub connection: &'a Connection,
    /// The one that is written to.
    pub topic: &'a str,
    pub ways: &'a [MatchBy],
    pub input: &'a InputOptions,
    /// Of the records of all shards.
    pub own_share: f64,
    /// Something is watched or searched for, so the run does not merely send.
    pub is_judged: bool,
}

/// How long a drain may take.
#[derive(Clone, Copy)]
pub struct Patience {
    pub timeout: Duration,
    pub allowed_latency: f64,
}

pub struct Observed {
    pub groups: Vec<GroupFigures>,
    pub end_to_end: Option<EndToEnd>,
    pub dead_letters: Option<DeadLetterFigures>,
}

pub struct Watchers {
    clock: Stopwatch,
    groups: Vec<Shared<GroupWatch>>,
    outputs: Outputs,
    dead_letters: Option<DeadLetters>,
}

impl Watchers {
    pub fn none() -> Self {
        Self { clock: Stopwatch(Instant::now()), groups: Vec::new(), outputs: Outputs::default(), dead_letters: None }
    }

    /// Fails at once if an ACL is missing.
    pub fn start(args: &WatchArgs, subject: &Subject<'_>) -> anyhow::Result<(Self, Option<Tap>)> {
        let mut watchers = Self::none();
        for name in &args.watch_group {
            watchers.groups.push(group::start(subject.connection, (subject.topic, name), watchers.clock)?);
        }
        watchers.outputs = Outputs::start(&args.watch_topic, subject, watchers.clock)?;
        watchers.dead_letters = Some(DeadLetters::start(args, subject, watchers.clock)?);
        let tap = watchers.outputs.tap(subject)?;
        Ok((watchers, tap))
    }

    /// The run started `elapsed` seconds ago.
    pub fn begin_run(&mut self, elapsed: f64, warm_up: f64) {
        let start = self.clock.now() - elapsed;
        // A group was not followed through a start that has passed.
        let missed = elapsed.max(0.0);
        self.groups.iter().for_each(|group| lock(group).begin_run(start + missed, (warm_up - missed).max(0.0)));
        self.outputs.watches().for_each(|output| lock(output).begin_run(start, warm_up));
        if let Some(dead_letters) = &mut self.dead_letters {
            dead_letters.begin_run(start, warm_up);
        }
    }

    /// All that was sent has been acknowledged. Waits while there is hope that more of it gets through.
    pub fn drain(&mut self, run: &Report, patience: Patience, is_interrupted: impl Fn() -> bool) {
        let began = self.clock.now();
        self.groups.iter().for_each(|group| lock(group).end_load(began));
        self.outputs.watches().for_each(|output| lock(output).is_cut_short = true);
        if let Some(dead_letters) = &mut self.dead_letters {
            dead_letters.end_load();
        }
        let mut busy_until = began;
        while !is_interrupted() && self.clock.now() - began < patience.timeout.as_secs_f64() {
            let are_settled =
                self.groups.iter().map(|group| lock(group)).all(|group| group.is_drained() || group.is_abandoned());
            if !are_settled {
                busy_until = self.clock.now();
            }
            let awaits_output = self.outputs.are_awaited(self.clock.now(), busy_until, patience.allowed_latency);
            let awaits_letters = self.dead_letters.as_mut().is_some_and(|letters| letters.are_awaited(busy_until, run));
            if are_settled && !awaits_output && !awaits_letters {
                break;
            }
            thread::sleep(TURN);
        }
        if let Some(dead_letters) = &self.dead_letters {
            dead_letters.finish_counting(is_interrupted);
        }
    }

    pub fn take_figures(&self, run: &Report, keys: &KeyCounts) -> Observed {
        let of_group = |group: &Shared<GroupWatch>| {
            let mut group = lock(group);
            group.check_sight(self.clock.now());
            group.figures(keys)
        };
        Observed {
            groups: self.groups.iter().map(of_group).collect(),
            end_to_end: self.outputs.figures(),
            dead_letters: self.dead_letters.as_ref().and_then(|dead_letters| dead_letters.take_figures(run)),
        }
    }

    /// For the progress line.
    pub fn remark(&self) -> Remark {
        let groups: Vec<_> = self.groups.iter().map(Arc::downgrade).collect();
        let outputs: Vec<_> = self.outputs.watches().map(Arc::downgrade).collect();
        let dead_letters = self.dead_letters.as_ref().map(DeadLetters::remark);
        Box::new(move || {
            let lags = groups.iter().filter_map(|group| lock(&*group.upgrade()?).lag());
            let mut remark = match lags.reduce(f64::max) {
                Some(lag) => format!(", consumer lag {}", format_seconds(lag)),
                None if groups.is_empty() => String::new(),
                None => ", no commit yet".to_owned(),
            };
            let latencies = outputs.iter().filter_map(|output| lock(&*output.upgrade()?).latest_latency());
            if let Some(latency) = latencies.reduce(f64::max) {
                remark += &format!(", latency {}", format_seconds(latency));
            }
            if let Some(dead_letters) = &dead_letters {
                remark += &dead_letters();
            }
            remark
        })
    }
}
