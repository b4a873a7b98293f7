//! The threads that watch the system under test, and the wait for it to drain.

mod group;
mod topic;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

pub use self::topic::Tap;
use super::flags::WatchArgs;
use super::progress::Remark;
use crate::detect::flags::InputOptions;
use crate::kafka::Connection;
use crate::units::format_seconds;
use crate::watch::{GroupFigures, GroupWatch, KeyCounts, MatchBy, OutputFigures, OutputWatch};

/// Once the groups have drained, the output is waited for until it has been quiet this long, or twice its latency, or
/// as long as its latency may be.
const QUIET_SECONDS: f64 = 5.0;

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

pub struct Watchers {
    clock: Stopwatch,
    groups: Vec<Shared<GroupWatch>>,
    output: Option<Shared<OutputWatch>>,
}

impl Watchers {
    pub fn none() -> Self {
        Self { clock: Stopwatch(Instant::now()), groups: Vec::new(), output: None }
    }

    /// `topic` is the one that is written to. Fails at once if an ACL is missing.
    pub fn start(
        args: &WatchArgs,
        (connection, topic): (&Connection, &str),
        (ways, input): (Vec<MatchBy>, &InputOptions),
    ) -> anyhow::Result<(Self, Option<Tap>)> {
        let mut watchers = Self::none();
        for name in &args.watch_group {
            watchers.groups.push(group::start(connection, (topic, name), watchers.clock)?);
        }
        let Some(output) = &args.watch_topic else { return Ok((watchers, None)) };
        let watch = Arc::new(Mutex::new(OutputWatch::new(output, ways.clone())));
        topic::start(connection, output, Tap::new(&watch, &ways, (input, output), true)?, watchers.clock)?;
        let tap = Tap::new(&watch, &ways, (input, topic), false)?;
        Ok((Self { output: Some(watch), ..watchers }, Some(tap)))
    }

    /// The run started `elapsed` seconds ago.
    pub fn begin_run(&self, elapsed: f64, warm_up: f64) {
        let start = self.clock.now() - elapsed;
        // A group was not followed through a start that has passed.
        let missed = elapsed.max(0.0);
        self.groups.iter().for_each(|group| lock(group).begin_run(start + missed, (warm_up - missed).max(0.0)));
        self.output.iter().for_each(|output| lock(output).begin_run(start, warm_up));
    }

    /// All that was sent has been acknowledged. Waits while there is hope that more of it gets through.
    pub fn drain(&self, timeout: Duration, allowed_latency: f64, is_interrupted: impl Fn() -> bool) {
        let began = self.clock.now();
        self.groups.iter().for_each(|group| lock(group).end_load(began));
        let (mut quiet_since, mut may_come) = (began, true);
        while !is_interrupted() && self.clock.now() - began < timeout.as_secs_f64() {
            let are_settled =
                self.groups.iter().map(|group| lock(group)).all(|group| group.is_drained() || group.is_abandoned());
            quiet_since = if are_settled { quiet_since } else { self.clock.now() };
            let output = self.output.as_ref().map(|output| lock(output)).filter(|output| output.is_waiting());
            may_come = output.as_ref().is_some_and(|output| {
                let quiet = self.clock.now() - output.last_match().unwrap_or(0.0).max(quiet_since);
                quiet < QUIET_SECONDS.max(2.0 * output.greatest_latency()).max(allowed_latency)
            });
            // Until its first record, nothing tells how slow the system is.
            let is_silent = output.is_some_and(|output| output.is_silent());
            if are_settled && !may_come && !is_silent {
                break;
            }
            thread::sleep(Duration::from_millis(20));
        }
        self.output.iter().for_each(|output| lock(output).is_cut_short = may_come);
    }

    pub fn figures(&self, keys: &KeyCounts) -> (Vec<GroupFigures>, Option<OutputFigures>) {
        let of_group = |group: &Shared<GroupWatch>| {
            let mut group = lock(group);
            group.check_sight(self.clock.now());
            group.figures(keys)
        };
        (self.groups.iter().map(of_group).collect(), self.output.as_ref().map(|output| lock(output).figures()))
    }

    /// For the progress line.
    pub fn remark(&self) -> Remark {
        let groups: Vec<_> = self.groups.iter().map(Arc::downgrade).collect();
        let output = self.output.as_ref().map(Arc::downgrade);
        Box::new(move || {
            let lags = groups.iter().filter_map(|group| lock(&*group.upgrade()?).lag());
            let mut remark = match lags.reduce(f64::max) {
                Some(lag) => format!(", consumer lag {}", format_seconds(lag)),
                None if groups.is_empty() => String::new(),
                None => ", no commit yet".to_owned(),
            };
            let latency = output.as_ref().and_then(|output| lock(&*output.upgrade()?).latest_latency());
            remark.extend(latency.map(|latency| format!(", latency {}", format_seconds(latency))));
            remark
        })
    }
}
