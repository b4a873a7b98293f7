//! Merges many partitions into one event-time order.
//!
//! The contract: if no event is more than `lateness` behind an earlier one of its partition, and
//! no partition falls idle before its last event, the output is the sorted input, however the
//! partitions interleave. Every event pushed is released, waiting, or dropped as late or future.
//!
//! This is a state machine. The caller passes in the clocks, and says when a partition has been
//! read to its end.

mod partition;
mod stored;
mod waiting;

use std::collections::BTreeMap;
use std::time::Duration;

use self::partition::{Facts, Idle, Outcome, Partition, VOTERS};
use self::waiting::Waiting;
use crate::dropped::{Cause, Dropped};
use crate::event::{EventBatch, Nanos};

/// Word that a partition is at its end goes stale, since its broker may have stopped answering.
const END_STAYS_KNOWN: Duration = Duration::from_secs(3);

/// Above this, only the partitions that hold the others back are worth reading.
const READ_AHEAD_BYTES: usize = 4 << 20;

/// So many records beyond one long gap, even in different partitions, show that the gap is real.
const GAP_WITNESSES: usize = 3;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The disorder allowed within a partition.
    pub lateness: Nanos,
    /// An event this far ahead of its neighbours is set aside.
    pub max_jump: Nanos,
    /// How long a partition must be quiet, at its end, to hold nothing back.
    pub idle_after: Duration,
}

/// How far event time has certainly come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Watermark {
    /// No event has been seen, so one of any time may come.
    Unknown,
    At(Nanos),
    Idle,
}

/// What a checkpoint keeps. Cloning it shares the waiting events.
#[derive(Clone, Default)]
pub struct OrderState {
    partitions: BTreeMap<u32, Partition>,
    waiting: Waiting,
    /// The time of the last event released.
    released: Option<Nanos>,
    dropped: Dropped,
}

impl OrderState {
    pub fn dropped(&self) -> &Dropped {
        &self.dropped
    }

    pub fn is_consistent(&self) -> bool {
        self.partitions.values().all(Partition::is_consistent) && self.waiting.is_consistent()
    }
}

pub struct Orderer {
    settings: Settings,
    state: OrderState,
    memory_limit: usize,
    /// As of the last release.
    wall_clock: Nanos,
    /// How often the memory limit has released events before their turn.
    forced_releases: u64,
}

impl Orderer {
    /// All times of type `Duration` are on one monotonic clock.
    pub fn new(settings: Settings, mut state: OrderState, now: Duration) -> Self {
        state.partitions.values_mut().for_each(|partition| partition.quiet_since = now);
        Self { settings, state, memory_limit: usize::MAX, wall_clock: Nanos::MAX, forced_releases: 0 }
    }

    pub fn state(&self) -> &OrderState {
        &self.state
    }

    pub fn set_memory_limit(&mut self, bytes: usize) {
        self.memory_limit = bytes;
    }

    pub fn add_partition(&mut self, number: u32, now: Duration) {
        self.state.partitions.entry(number).or_default().quiet_since = now;
    }

    /// Takes the next events of a partition, in log order.
    pub fn push(&mut self, number: u32, events: EventBatch, now: Duration) {
        let was_silent = self.is_silent(now);
        let (mut outcome, settings) = (Outcome::default(), self.settings);
        let facts = self.facts(&settings);
        let partition = self.state.partitions.entry(number).or_default();
        if partition.push(events, facts, &mut outcome) {
            partition.quiet_since = now;
            // When a silent topic wakes, which partition is heard first is chance.
            if was_silent {
                self.state.partitions.values_mut().for_each(|partition| partition.quiet_since = now);
            }
        }
        self.absorb(outcome);
    }

    /// Says that all that was in the partition at `as_of` has been pushed, or with `None` that more is known to exist.
    pub fn set_read_to_end(&mut self, number: u32, as_of: Option<Duration>) {
        if let Some(partition) = self.state.partitions.get_mut(&number) {
            partition.read_to_end = as_of;
        }
    }

    /// The events whose turn has come, sorted. The wall clock only vetoes unconfirmed jumps.
    pub fn release(&mut self, now: Duration, wall_clock: Nanos) -> EventBatch {
        self.wall_clock = wall_clock;
        self.settle_idle_partitions(now);
        let mut released = EventBatch::default();
        let frontier = self.frontier();
        match (self.watermark(now), frontier) {
            (Watermark::At(time), _) => self.state.waiting.take_before(time, &mut released),
            (Watermark::Idle, Some(frontier)) => self.state.waiting.take_before(frontier + 1, &mut released),
            _ => {}
        }
        while let Some((first, last)) =
            self.state.waiting.earliest_run().filter(|_| self.heap_bytes() > self.memory_limit)
        {
            if let Some(frontier) = frontier.filter(|&frontier| frontier >= first) {
                self.state.waiting.take_before(frontier.min(last) + 1, &mut released);
                self.forced_releases += 1;
            } else {
                // Fitting what is ahead of every partition would make all the rest late.
                let mut ahead = EventBatch::default();
                self.state.waiting.take_before(last + 1, &mut ahead);
                self.state.dropped.add(Cause::Future, ahead.len() as u64);
            }
        }
        released.sort();
        self.state.released = self.state.released.max(released.iter().next_back().map(|event| event.time));
        released
    }

    /// The partitions to read next. Leaving the others unread is what bounds memory in a backlog.
    pub fn wanted(&self, now: Duration) -> impl Iterator<Item = u32> {
        let has_room = self.heap_bytes() < READ_AHEAD_BYTES.min(self.memory_limit / 4);
        let slowest = self.watermark(now);
        let is_wanted = move |watermark| has_room || watermark == slowest || watermark == Watermark::Idle;
        let partitions = self.state.partitions.iter();
        partitions.filter(move |(_, p)| is_wanted(p.watermark(&self.settings, now))).map(|(&number, _)| number)
    }

    /// Events that wait for their turn or for confirmation, less those set aside.
    pub fn waiting(&self) -> u64 {
        let on_probation: usize = self.state.partitions.values().map(Partition::on_probation).sum();
        (self.state.waiting.len() + on_probation) as u64 - self.set_aside()
    }

    /// Events far ahead at the end of a partition. Later records may yet confirm them.
    pub fn set_aside(&self) -> u64 {
        self.state.partitions.values().map(|partition| partition.set_aside as u64).sum()
    }

    /// Final counts, without the events set aside.
    pub fn dropped(&self) -> &Dropped {
        &self.state.dropped
    }

    pub fn forced_releases(&self) -> u64 {
        self.forced_releases
    }

    pub fn heap_bytes(&self) -> usize {
        self.state.waiting.heap_bytes()
    }

    /// The time before which the partition's events are late, and whether it is idle.
    pub fn describe(&self, number: u32, now: Duration) -> (Option<Nanos>, bool) {
        self.state.partitions.get(&number).map_or((None, false), |partition| {
            (partition.late_before(self.facts(&self.settings)), partition.is_idle(&self.settings, now))
        })
    }

    /// Not all need be idle still: the broker may have told of new records before any was fetched.
    fn is_silent(&self, now: Duration) -> bool {
        let partitions = || self.state.partitions.values();
        partitions().all(|partition| partition.quiet_since + self.settings.idle_after <= now)
            && partitions().any(|partition| partition.is_idle(&self.settings, now))
    }

    fn facts<'a>(&self, settings: &'a Settings) -> Facts<'a> {
        Facts { settings, released: self.state.released, wall_clock: self.wall_clock }
    }

    fn watermark(&self, now: Duration) -> Watermark {
        let partitions = self.state.partitions.values();
        partitions.map(|partition| partition.watermark(&self.settings, now)).min().unwrap_or(Watermark::Unknown)
    }

    /// The latest confirmed time in any partition.
    fn frontier(&self) -> Option<Nanos> {
        self.state.partitions.values().filter_map(|partition| partition.progress).max()
    }

    /// An idle partition has no more records with which to confirm its last ones, so they are
    /// judged against the other partitions. Each that passes can make another plausible.
    fn settle_idle_partitions(&mut self, now: Duration) {
        let settings = self.settings;
        let facts = self.facts(&settings);
        let is_unsettled = |partition: &Partition| partition.on_probation() > 0 && partition.is_idle(&settings, now);
        while self.state.partitions.values().any(is_unsettled) {
            let before = self.frontier();
            let earliest = || self.unconfirmed_times().first().copied().filter(|&time| facts.has_happened(time));
            let near = self.witnessed_gap(now).or(before).or_else(earliest);
            let mut outcome = Outcome::default();
            for partition in self.state.partitions.values_mut().filter(|partition| is_unsettled(partition)) {
                partition.judge(facts, Some(Idle { near }), &mut outcome);
            }
            self.absorb(outcome);
            if self.frontier() == before {
                break;
            }
        }
    }

    /// The far side of a long gap, if the whole topic is idle and several records lie there.
    fn witnessed_gap(&self, now: Duration) -> Option<Nanos> {
        let all_judged = self.state.partitions.values().all(|p| p.on_probation() == p.set_aside);
        if !all_judged || self.watermark(now) != Watermark::Idle {
            return None;
        }
        let times = self.unconfirmed_times();
        let far_side = |(index, &first): (usize, &Nanos)| {
            let is_credible = self.frontier().is_none() || self.facts(&self.settings).has_happened(first);
            let last = *times.get(index + if is_credible { GAP_WITNESSES - 1 } else { VOTERS })?;
            (last - first <= self.settings.max_jump).then_some(last)
        };
        times.iter().enumerate().find_map(far_side)
    }

    fn unconfirmed_times(&self) -> Vec<Nanos> {
        let mut times: Vec<Nanos> = self.state.partitions.values().flat_map(Partition::unconfirmed_times).collect();
        times.sort_unstable();
        times
    }

    fn absorb(&mut self, outcome: Outcome) {
        self.state.waiting.add(outcome.accepted);
        self.state.waiting.add(outcome.early);
        self.state.dropped.add(Cause::Late, outcome.late);
        self.state.dropped.add(Cause::Future, outcome.future);
    }
}

#[cfg(test)]
mod tests;
