//! Follows a consumer group through one run after another.

use std::collections::BTreeMap;

use super::POLL_SECONDS;
use super::commits::CommitInterval;
use super::partition::{Partition, Standing, State};
use crate::thinned::Thinned;
use crate::units::{format_count, format_seconds};

/// Over all partitions.
const MAX_STATES: usize = 1 << 19;
const MAX_NOTES: usize = 12;

/// For longer than this without a reading, the figures cannot be trusted.
const LONGEST_BLIND: f64 = 5.0;

const FIRST_COMMIT_PATIENCE: f64 = 7.0;

/// A transaction that holds our records back for longer than this gets a note.
const LONG_TRANSACTION: f64 = 2.0;

/// What is said of a group whose members are hidden and that has no offsets. Kafka tells librdkafka no more.
pub const MAY_BE_SHARE_GROUP: &str = "is a share group (KIP-932), or else a Streams group (KIP-1071) that has yet to \
    commit. A share group has no offsets to watch, so judge it by its output, with --watch-topic";

#[derive(Default)]
pub struct Reading {
    /// When the cluster was asked, and when it had answered.
    pub asked_at: f64,
    pub time: f64,
    pub committed: BTreeMap<u32, i64>,
    pub ends: BTreeMap<u32, i64>,
    /// The oldest of each partition that has one.
    pub open_transactions: BTreeMap<u32, OpenTransaction>,
    /// The first offset that may be a record which is not committed. Where there is none, all offsets are records.
    pub next_records: BTreeMap<u32, i64>,
    /// Why some of those are guesses.
    pub guessed_because: Option<String>,
}

/// Another producer's, since ours uses none.
#[derive(Clone, Copy)]
pub struct OpenTransaction {
    pub first_offset: i64,
    pub holds_our_records: bool,
}

impl Reading {
    fn standing(&self, partition: u32, end: i64, reads_uncommitted: bool) -> Standing {
        let committed = self.committed.get(&partition).copied();
        let open = self.open_transactions.get(&partition).filter(|_| !reads_uncommitted);
        Standing {
            end,
            readable_end: open.map_or(end, |open| open.first_offset),
            awaited_end: open.filter(|open| !open.holds_our_records).map_or(end, |open| open.first_offset),
            committed,
            next_record: self.next_records.get(&partition).copied().or(committed).unwrap_or(0),
        }
    }

    /// Only a group under `read_uncommitted` gets into an open transaction.
    fn shows_uncommitted_reads(&self) -> bool {
        let is_passed = |(partition, open): (&u32, &OpenTransaction)| {
            self.committed.get(partition).is_some_and(|&offset| offset > open.first_offset)
        };
        self.open_transactions.iter().any(is_passed)
    }

    fn partitions(&self, reads_uncommitted: bool) -> BTreeMap<u32, Partition> {
        let partition = |(&number, &end)| (number, Partition::new(self.standing(number, end, reads_uncommitted)));
        self.ends.iter().map(partition).collect()
    }
}

/// An open transaction that keeps our records from the group.
#[derive(Clone, Copy)]
struct Hold {
    first_offset: i64,
    since: f64,
}

/// A wait behind an open transaction, in which a group that reads uncommitted records would look the same if it stalled.
#[derive(Clone)]
pub struct SilentHold {
    pub seconds: f64,
    /// In words.
    pub transaction: String,
}

#[derive(Clone, PartialEq)]
pub struct Members {
    /// Sorted.
    pub ids: Vec<String>,
    pub is_rebalancing: bool,
    /// The group is of a kind whose members cannot be asked for: a Streams group or a share group.
    pub are_hidden: bool,
}

pub(super) struct Row {
    pub time: f64,
    /// In the order of the partitions. One that was added later is missing.
    pub states: Vec<State>,
}

/// Its methods take times on one clock, and its fields count from the start of the run.
pub struct GroupWatch {
    pub(super) name: String,
    start: f64,
    pub(super) warm_up: f64,
    pub(super) load_end: Option<f64>,
    pub(super) read_at: f64,
    pub(super) partitions: BTreeMap<u32, Partition>,
    /// All partitions as one queue, which is what they are to a lone consumer.
    pub(super) whole: Partition,
    pub(super) interval: CommitInterval,
    pub(super) rows: Thinned<Row>,
    pub(super) committed_at: Option<f64>,
    pub(super) has_committed_under_load: bool,
    members: Option<Members>,
    pub(super) notes: Vec<String>,
    /// Why the last reading failed.
    failure: Option<String>,
    pub(super) blindness: Option<String>,
    is_stalled: bool,
    reads_uncommitted: bool,
    /// By partition.
    holds: BTreeMap<u32, Hold>,
    /// The longest that it has committed nothing at all during one.
    pub(super) silent_hold: Option<SilentHold>,
    has_noted_hold: bool,
    has_noted_guess: bool,
}

impl GroupWatch {
    pub fn new(name: &str, first: &Reading) -> Self {
        let reads_uncommitted = first.shows_uncommitted_reads();
        Self { reads_uncommitted, ..Self::before_run(name, first.partitions(reads_uncommitted)) }
    }

    fn before_run(name: &str, partitions: BTreeMap<u32, Partition>) -> Self {
        Self {
            name: name.to_owned(),
            start: f64::INFINITY,
            warm_up: 0.0,
            load_end: None,
            read_at: 0.0,
            rows: Thinned::new((MAX_STATES / partitions.len().max(1)).clamp(128, 4096)),
            partitions,
            whole: Partition::new(Standing::EMPTY),
            interval: CommitInterval::new(),
            committed_at: None,
            has_committed_under_load: false,
            members: None,
            notes: Vec::new(),
            failure: None,
            blindness: None,
            is_stalled: false,
            reads_uncommitted: false,
            holds: BTreeMap::new(),
            silent_hold: None,
            has_noted_hold: false,
            has_noted_guess: false,
        }
    }

    /// Forgets all but where the group stands and how often it commits.
    pub fn begin_run(&mut self, start: f64, warm_up: f64) {
        let shift = start - self.start;
        let partitions = self.partitions.iter().map(|(&number, old)| (number, old.restarted(shift))).collect();
        *self = Self {
            start,
            warm_up,
            interval: std::mem::replace(&mut self.interval, CommitInterval::new()),
            members: self.members.take(),
            reads_uncommitted: self.reads_uncommitted,
            ..Self::before_run(&self.name, partitions)
        };
        let backlog: u64 = self.partitions.values().map(Partition::readable_backlog).sum();
        // A marker that could not be fetched may stay uncommitted for good.
        if backlog > self.partitions.len() as u64 {
            self.note(format!("began {} records behind", format_count(backlog)));
        }
    }

    pub fn end_load(&mut self, time: f64) {
        self.load_end = Some(time - self.start);
    }

    pub fn observe(&mut self, reading: &Reading) {
        let time = reading.time - self.start;
        self.reads_uncommitted |= reading.shows_uncommitted_reads();
        if time < 0.0 {
            self.partitions = reading.partitions(self.reads_uncommitted);
            return;
        }
        self.check_sight(reading.time);
        (self.read_at, self.failure) = (time, None);
        let is_after_load = self.load_end.is_some_and(|end| reading.asked_at - self.start >= end);
        for (&number, &end) in &reading.ends {
            let added = || Partition::new(Standing { committed: None, ..Standing::EMPTY });
            let partition = self.partitions.entry(number).or_insert_with(added);
            let standing = reading.standing(number, end, self.reads_uncommitted);
            if partition.observe(time, self.warm_up, standing, &mut self.interval) {
                self.committed_at = Some(time);
                self.has_committed_under_load |= time >= self.warm_up && self.load_end.is_none();
            }
            if is_after_load {
                partition.check_drained();
            }
        }
        self.whole.observe(time, self.warm_up, self.standing_of_whole(), &mut CommitInterval::new());
        if is_after_load {
            self.whole.check_drained();
        }
        self.rows.offer(|| Row { time, states: self.partitions.values().map(|partition| partition.now).collect() });
        self.follow_transactions(reading);
        self.check_stall();
    }

    fn standing_of_whole(&self) -> Standing {
        let all: Vec<Standing> = self.partitions.values().map(Partition::standing_in_run).collect();
        let sum = |of: fn(&Standing) -> i64| all.iter().map(of).sum();
        Standing {
            end: sum(|one| one.end),
            readable_end: sum(|one| one.readable_end),
            awaited_end: sum(|one| one.awaited_end),
            committed: Some(sum(|one| one.committed.unwrap_or(0))),
            next_record: sum(|one| one.next_record),
        }
    }

    fn follow_transactions(&mut self, reading: &Reading) {
        let before = std::mem::take(&mut self.holds);
        for (&number, open) in &reading.open_transactions {
            if open.holds_our_records && !self.reads_uncommitted {
                let same = before.get(&number).copied().filter(|hold| hold.first_offset == open.first_offset);
                self.holds
                    .insert(number, same.unwrap_or(Hold { first_offset: open.first_offset, since: self.read_at }));
            }
        }
        for (&number, hold) in &self.holds {
            let seconds = self.read_at - hold.since.max(self.committed_at.unwrap_or(0.0)).max(self.warm_up);
            if seconds > self.silent_hold.as_ref().map_or(0.0, |longest| longest.seconds) {
                self.silent_hold = Some(SilentHold { seconds, transaction: hold.in_words(number) });
            }
        }
        let long_hold = self.holds.iter().find(|(_, hold)| self.read_at - hold.since > LONG_TRANSACTION);
        if let Some((&number, &hold)) = long_hold.filter(|_| !self.has_noted_hold) {
            self.has_noted_hold = true;
            self.note(format!(
                "has had records behind {} since {}; a read_committed consumer cannot pass it, so that wait is not \
                 counted as lag",
                hold.in_words(number),
                format_seconds(hold.since)
            ));
        }
        if let Some(reason) = reading.guessed_because.as_ref().filter(|_| !self.has_noted_guess) {
            self.has_noted_guess = true;
            self.note(format!("may seem to lag behind other producers' aborted records, since {reason}"));
        }
    }

    fn check_stall(&mut self) {
        let is_stalled =
            self.committed_at.and(self.interval.allowance()).is_some_and(|one| self.silence() > patience(one));
        if !std::mem::replace(&mut self.is_stalled, is_stalled) && is_stalled {
            let since = format_seconds(self.committed_at.unwrap_or(0.0));
            self.note(format!(
                "stopped committing at {since} though records wait; a consumer may have died or be stuck"
            ));
        }
    }

    pub fn fail(&mut self, reason: String) {
        self.failure = Some(reason);
    }

    /// Notes it if the last reading is too long ago.
    pub fn check_sight(&mut self, now: f64) {
        if now - self.start - self.read_at > LONGEST_BLIND && self.blindness.is_none() {
            let reason = self.failure.as_deref().unwrap_or("the cluster was slow to answer");
            self.blindness =
                Some(format!("its offsets could not be read after {}: {reason}", format_seconds(self.read_at)));
        }
    }

    pub fn observe_members(&mut self, time: f64, members: Members) {
        let Some(before) = self.members.replace(members.clone()).filter(|_| time >= self.start) else { return };
        if before.are_hidden || members.are_hidden {
            return;
        }
        let at = format_seconds(time - self.start);
        match (before.ids.len(), members.ids.len()) {
            _ if before.ids == members.ids && (before.is_rebalancing || !members.is_rebalancing) => {}
            (_, 0) => self.note(format!("lost its last member at {at}; its consumers have stopped")),
            (old, new) if old != new => self.note(format!("had a rebalance at {at}, from {old} member(s) to {new}")),
            _ => self.note(format!("had a rebalance at {at}")),
        }
    }

    fn note(&mut self, what: String) {
        if self.notes.len() < MAX_NOTES {
            let note = format!("group {:?} {what}", self.name);
            tracing::warn!("{note}");
            self.notes.push(note);
        }
    }

    /// `None` until the group has committed.
    pub fn lag(&self) -> Option<f64> {
        let interval = self.committed_at.and(self.interval.allowance())?;
        Some(self.partitions.values().map(|partition| partition.now.lag(interval)).fold(0.0, f64::max))
    }

    pub fn is_drained(&self) -> bool {
        self.partitions.values().all(|partition| partition.drained_at.is_some())
    }

    /// For how long records have waited with no commit at all.
    fn silence(&self) -> f64 {
        let oldest = self.partitions.values().map(|partition| partition.now.age).fold(0.0, f32::max);
        f64::from(oldest).min(self.read_at - self.committed_at.unwrap_or(0.0))
    }

    pub(super) fn member_count(&self) -> Option<usize> {
        self.members.as_ref().filter(|members| !members.are_hidden).map(|members| members.ids.len())
    }

    /// What keeps the group from committing or draining, if that is not its consumers' fault, and the remedy.
    pub(super) fn obstacle(&self) -> Option<String> {
        let held = self.holds.iter().find(|(number, _)| self.partitions.get(number).is_some_and(Partition::is_held));
        if let Some((&number, hold)) = held {
            return Some(format!(
                "is held back by {}; have that producer commit or abort it, or wait for its transaction.timeout.ms",
                hold.in_words(number)
            ));
        }
        let is_hidden = self.members.as_ref().is_some_and(|members| members.are_hidden);
        if is_hidden && !self.partitions.values().any(Partition::has_offset) {
            return Some(MAY_BE_SHARE_GROUP.to_owned());
        }
        None
    }

    /// Nobody is left who could drain it. Consumers that assign themselves partitions are no members, but do commit.
    pub fn is_abandoned(&self) -> bool {
        self.member_count() == Some(0)
            && self.silence() > self.interval.seconds().map_or(FIRST_COMMIT_PATIENCE, patience)
    }
}

impl Hold {
    fn in_words(self, partition: u32) -> String {
        format!("another producer's open transaction (partition {partition}, offset {})", self.first_offset)
    }
}

/// A group that commits at this interval has stopped if it is silent for so long.
fn patience(interval: f64) -> f64 {
    (3.0 * (interval + POLL_SECONDS)).clamp(3.0, interval + 10.0)
}
