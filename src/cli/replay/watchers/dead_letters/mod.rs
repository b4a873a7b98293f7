//! Watches the dead-letter topics that are named, or else those that have a usual name.

mod counter;
mod discovery;

use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::Duration;

use anyhow::Context;

use self::counter::Start;
use super::{Shared, Stopwatch, Subject, TURN, lock};
use crate::cli::replay::flags::WatchArgs;
use crate::kafka::{Connection, Offsets, Probe, Where};
use crate::replay::Report;
use crate::units::format_count;
use crate::verdict::MOST_REJECTED;
use crate::watch::{DeadLetterFigures, DeadLetterWatch};

/// A consumer may commit before its letter is sent, or try a record again first. So once the groups have drained,
/// letters are waited for until there has been no more than a trickle for this long.
const QUIET_SECONDS: f64 = 5.0;

/// Many a dead-letter topic is created by its first letter, which a very short run would not wait for.
const SECONDS_TO_APPEAR: f64 = 3.0;

/// For the last count, which an open transaction holds up. A run that is not judged hardly waits.
const COUNT_PATIENCE_SECONDS: f64 = 10.0;
const UNJUDGED_COUNT_PATIENCE_SECONDS: f64 = 2.0;

/// Before the cluster is asked the same again.
const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// What the threads share.
#[derive(Default)]
struct State {
    watch: DeadLetterWatch,
    /// All that had arrived by this time is wanted.
    asked_at: f64,
    /// Every topic that existed at this time is being counted. `None` if none is looked for.
    listed_at: Option<f64>,
}

/// What each thread needs. It ends once the state is gone.
#[derive(Clone)]
struct Link {
    state: Weak<Mutex<State>>,
    connection: Connection,
    clock: Stopwatch,
}

impl Link {
    fn with<T>(&self, change: impl FnOnce(&mut State) -> T) -> Option<T> {
        Some(change(&mut lock(&*self.state.upgrade()?)))
    }
}

pub struct DeadLetters {
    state: Shared<State>,
    clock: Stopwatch,
    is_judged: bool,
    /// The share that may be rejected. Others' letters may never stop, so at that share of the rate they are a trickle.
    allowed_share: f64,
    first_start: Option<f64>,
    shards: Option<Shards>,
    /// When the count last rose by more than a trickle in this drain, and to what.
    rose_at: Option<f64>,
    rose_to: u64,
}

/// The letters are those of all shards that run, which the growth of the topic tells.
struct Shards {
    own_share: f64,
    topic: Probe,
    first_ends: Offsets,
}

impl DeadLetters {
    pub(super) fn start(args: &WatchArgs, subject: &Subject<'_>, clock: Stopwatch) -> anyhow::Result<Self> {
        let state = Shared::<State>::default();
        let link = Link { state: Arc::downgrade(&state), connection: subject.connection.clone(), clock };
        for name in &args.dead_letter_topic {
            counter::start(&link, name, Start::Named).with_context(|| format!("cannot watch topic {name:?}"))?;
        }
        if args.dead_letter_topic.is_empty() {
            discovery::start(link, subject.topic, args)?;
        }
        let mut shards = None;
        if subject.own_share < 1.0 {
            let topic = Probe::seeing_uncommitted(subject.connection, subject.topic)?;
            shards = Some(Shards { own_share: subject.own_share, first_ends: ends(&topic)?, topic });
        }
        let allowed_share = args.thresholds().rejected.unwrap_or(MOST_REJECTED);
        Ok(Self {
            state,
            clock,
            is_judged: subject.is_judged,
            allowed_share,
            first_start: None,
            shards,
            rose_at: None,
            rose_to: 0,
        })
    }

    pub fn begin_run(&mut self, start: f64, warm_up: f64) {
        self.first_start.get_or_insert(start);
        lock(&self.state).watch.begin_run(start, warm_up);
    }

    pub fn end_load(&mut self) {
        self.rose_at = None;
        self.rose_to = lock(&self.state).watch.records();
    }

    /// Whether more may come. `busy_until` is when a group last had records to work off.
    pub fn are_awaited(&mut self, busy_until: f64, run: &Report) -> bool {
        let (now, watch) = (self.clock.now(), &mut lock(&self.state).watch);
        if !self.is_judged {
            return false;
        }
        if watch.topics.is_empty() {
            return self.first_start.is_some_and(|start| now - start < SECONDS_TO_APPEAR);
        }
        let trickle = self.allowed_share * run.sent as f64 * QUIET_SECONDS / run.elapsed_seconds.max(QUIET_SECONDS);
        if (watch.records() - self.rose_to) as f64 > trickle {
            self.rose_at = Some(now);
            self.rose_to = watch.records();
        }
        watch.is_cut_short = self.rose_at.is_some_and(|time| now - time < QUIET_SECONDS);
        watch.is_cut_short || now - busy_until < QUIET_SECONDS
    }

    /// Waits until all that the topics hold by now has been counted.
    pub fn finish_counting(&self, is_interrupted: impl Fn() -> bool) {
        let asked_at = self.clock.now();
        lock(&self.state).asked_at = asked_at;
        let patience = if self.is_judged { COUNT_PATIENCE_SECONDS } else { UNJUDGED_COUNT_PATIENCE_SECONDS };
        let is_done = |state: &State| {
            state.listed_at.is_none_or(|time| time >= asked_at)
                && state.watch.topics.iter().all(|topic| topic.counted_until >= asked_at || topic.blindness.is_some())
        };
        while !is_done(&lock(&self.state)) && !is_interrupted() && self.clock.now() - asked_at < patience {
            thread::sleep(TURN / 4);
        }
    }

    pub fn take_figures(&self, run: &Report) -> Option<DeadLetterFigures> {
        if lock(&self.state).watch.topics.is_empty() {
            return None;
        }
        let own = run.acknowledged.saturating_sub(run.sent_in_warm_up) as f64;
        let of_all_shards = own * self.shards.as_ref().map_or(1.0, |shards| shards.multiple_of(run.acknowledged));
        let state = &mut *lock(&self.state);
        let mut figures = state.watch.take_figures(of_all_shards.round() as u64);
        for topic in &mut figures.topics {
            if topic.counted_until < state.asked_at && topic.unread == 0 && topic.blindness.is_none() {
                topic.blindness = Some(format!("the cluster did not tell where topic {:?} ends", topic.topic));
            }
        }
        // A run that did not wait for letters cannot say that there were none.
        (self.is_judged || figures.records > 0).then_some(figures)
    }

    /// For the progress line.
    pub fn remark(&self) -> impl Fn() -> String + Send + use<> {
        let state = Arc::downgrade(&self.state);
        move || match state.upgrade().map_or(0, |state| lock(&state).watch.records()) {
            0 => String::new(),
            records => format!(", {} dead letters", format_count(records)),
        }
    }
}

impl Shards {
    /// How many times this shard's records the run has. Other producers cannot raise it above what all shards send.
    fn multiple_of(&self, own_records: u64) -> f64 {
        let all = ends(&self.topic).map_or(0, |ends| offsets_between(&self.first_ends, &ends));
        (all as f64 / own_records.max(1) as f64).min(1.0 / self.own_share).max(1.0)
    }
}

/// Empty if the topic does not exist.
fn ends(topic: &Probe) -> anyhow::Result<Offsets> {
    let partitions = topic.describe_if_present()?.map_or(0, |origin| origin.partitions);
    topic.offsets(0..partitions, Where::End)
}

fn offsets_between(starts: &Offsets, ends: &Offsets) -> u64 {
    ends.iter().map(|(partition, end)| (end - starts.get(partition).unwrap_or(&0)).max(0) as u64).sum()
}
