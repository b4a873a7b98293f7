//! Reads the system's output topics from their present ends on, and matches what comes with what was sent.

use std::sync::{Arc, Mutex, Weak};

use anyhow::Context;

use super::tail::{Tail, spawn_prepared};
use super::{Shared, Stopwatch, Subject, lock};
use crate::detect::flags::InputOptions;
use crate::layout::{Message, RawRecord};
use crate::watch::{EndToEnd, Fingerprinter, MatchBy, OutputWatch};

/// Once the groups have drained, an output is waited for until it has been quiet this long, or twice its latency, or
/// as long as its latency may be.
const QUIET_SECONDS: f64 = 5.0;

/// Takes the fingerprints of the records on one side of the system.
pub struct Tap {
    watches: Vec<Weak<Mutex<OutputWatch>>>,
    /// `None` for a way that has been given up.
    ways: Vec<Option<Fingerprinter>>,
    fingerprints: Vec<Option<u64>>,
    /// By way, whether any watch still wants it.
    is_wanted: Vec<bool>,
}

impl Tap {
    fn new<'a>(watches: impl Iterator<Item = &'a Shared<OutputWatch>>, ways: Vec<Fingerprinter>) -> Self {
        Self {
            watches: watches.map(Arc::downgrade).collect(),
            is_wanted: vec![true; ways.len()],
            ways: ways.into_iter().map(Some).collect(),
            fingerprints: Vec::new(),
        }
    }

    pub fn needs_header(&self) -> bool {
        self.ways.iter().any(|way| matches!(way, Some(Fingerprinter::Header)))
    }

    #[inline]
    pub fn expect(&mut self, message: &Message, due: f64) {
        let payload = (!message.is_tombstone).then_some(&message.value[..]);
        let record = RawRecord { key: message.key.as_deref(), headers: &message.headers, payload, timestamp: None };
        self.pass(&record, |watch, fingerprints| watch.expect(fingerprints, due));
    }

    #[inline]
    fn pass(&mut self, record: &RawRecord<'_>, note: impl Fn(&mut OutputWatch, &[Option<u64>])) {
        self.fingerprints.clear();
        self.fingerprints.extend(self.ways.iter_mut().map(|way| way.as_mut()?.of(record)));
        self.is_wanted.fill(false);
        for watch in self.watches.iter().filter_map(Weak::upgrade) {
            let mut watch = lock(&watch);
            note(&mut watch, &self.fingerprints);
            self.is_wanted.iter_mut().enumerate().for_each(|(way, is_wanted)| *is_wanted |= watch.uses(way));
        }
        for (way, &is_wanted) in self.ways.iter_mut().zip(&self.is_wanted) {
            if !is_wanted {
                *way = None;
            }
        }
    }
}

fn fingerprinters(
    ways: &[MatchBy],
    is_output: bool,
    input: &InputOptions,
    topic: &str,
) -> anyhow::Result<Vec<Fingerprinter>> {
    let all = ways.iter().map(|way| Fingerprinter::new(way, is_output, input, topic));
    all.collect::<anyhow::Result<_>>().context("--match-field is not valid")
}

#[derive(Default)]
pub struct Outputs {
    topics: Vec<Shared<OutputWatch>>,
    /// Sees the records of all the topics, if there are several.
    together: Option<Shared<OutputWatch>>,
}

impl Outputs {
    pub(super) fn start(names: &[String], subject: &Subject<'_>, clock: Stopwatch) -> anyhow::Result<Self> {
        let new_watch = |name: &str| Arc::new(Mutex::new(OutputWatch::new(name, subject.ways.to_vec())));
        let together = (names.len() > 1).then(|| new_watch(&names.join(" or ")));
        let mut topics = Vec::new();
        for name in names {
            let watch = new_watch(name);
            let ways = fingerprinters(subject.ways, true, subject.input, name)?;
            let reader = Reader {
                tail: Tail::new(subject.connection, name)?,
                tap: Tap::new([&watch].into_iter().chain(&together), ways),
                watch: Arc::downgrade(&watch),
                clock,
            };
            let topic = name.clone();
            spawn_prepared("watch-topic", move || reader.settled(&topic), Reader::run)
                .with_context(|| format!("cannot watch topic {name:?}"))?;
            topics.push(watch);
        }
        Ok(Self { topics, together })
    }

    /// For the records that are sent. `None` without a topic.
    pub(super) fn tap(&self, subject: &Subject<'_>) -> anyhow::Result<Option<Tap>> {
        if self.topics.is_empty() {
            return Ok(None);
        }
        Ok(Some(Tap::new(self.watches(), fingerprinters(subject.ways, false, subject.input, subject.topic)?)))
    }

    pub fn watches(&self) -> impl Iterator<Item = &Shared<OutputWatch>> {
        self.topics.iter().chain(&self.together)
    }

    /// Whether more may come at `now`. `busy_until` is when a group last had records to work off.
    pub fn are_awaited(&self, now: f64, busy_until: f64, allowed_latency: f64) -> bool {
        let mut are_awaited = false;
        for mut output in self.watches().map(|output| lock(output)) {
            let quiet = now - output.last_match().unwrap_or(0.0).max(busy_until);
            let long_enough = QUIET_SECONDS.max(2.0 * output.greatest_latency()).max(allowed_latency);
            output.is_cut_short = output.is_waiting() && quiet < long_enough;
            // Until its first record, nothing tells how slow the system is.
            are_awaited |= output.is_cut_short || output.is_waiting() && output.is_silent();
        }
        are_awaited
    }

    pub fn figures(&self) -> Option<EndToEnd> {
        let figures = |output: &Shared<OutputWatch>| lock(output).figures();
        EndToEnd::of(self.topics.iter().map(figures).collect(), self.together.as_ref().map(figures))
    }
}

struct Reader {
    tail: Tail,
    tap: Tap,
    watch: Weak<Mutex<OutputWatch>>,
    clock: Stopwatch,
}

impl Reader {
    fn settled(mut self, topic: &str) -> anyhow::Result<Self> {
        self.tail.skip_to_end()?;
        if !self.tail.exists() {
            let problem = format!("topic {topic:?} does not exist; check --watch-topic");
            tracing::warn!("{problem}. It is watched in case it appears");
            self.set_failure(Some(problem));
        }
        Ok(self)
    }

    fn run(mut self) {
        while self.watch.strong_count() > 0 {
            let was_missing = !self.tail.exists();
            let read = self.tail.read(|record| {
                self.tap.pass(record, |watch, fingerprints| watch.see(fingerprints, self.clock.now()));
            });
            if let Err(error) = read {
                return self.set_failure(Some(format!("{error:#}")));
            }
            if was_missing && self.tail.exists() {
                self.set_failure(None);
            }
        }
    }

    fn set_failure(&self, failure: Option<String>) {
        if let Some(watch) = self.watch.upgrade() {
            lock(&watch).failure = failure;
        }
    }
}
