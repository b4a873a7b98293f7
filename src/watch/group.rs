//! Follows a consumer group through one run after another.

use std::collections::BTreeMap;

use super::POLL_SECONDS;
use super::commits::CommitInterval;
use super::partition::{Partition, State};
use crate::thinned::Thinned;
use crate::units::{format_count, format_seconds};

/// Over all partitions.
const MAX_STATES: usize = 1 << 19;
const MAX_NOTES: usize = 12;

/// For longer than this without a reading, the figures cannot be trusted.
const LONGEST_BLIND: f64 = 5.0;

const FIRST_COMMIT_PATIENCE: f64 = 7.0;

pub struct Reading {
    /// When the cluster was asked, and when it had answered.
    pub asked_at: f64,
    pub time: f64,
    pub committed: BTreeMap<u32, i64>,
    pub ends: BTreeMap<u32, i64>,
}

#[derive(Clone, PartialEq)]
pub struct Members {
    /// Sorted.
    pub ids: Vec<String>,
    pub is_rebalancing: bool,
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
}

impl GroupWatch {
    pub fn new(name: &str, first: &Reading) -> Self {
        let partition = |(&number, &end)| (number, Partition::new(end, first.committed.get(&number).copied()));
        let partitions = first.ends.iter().map(partition).collect();
        Self::of(name.to_owned(), (f64::INFINITY, 0.0), partitions, CommitInterval::new())
    }

    fn of(
        name: String,
        (start, warm_up): (f64, f64),
        partitions: BTreeMap<u32, Partition>,
        interval: CommitInterval,
    ) -> Self {
        Self {
            name,
            start,
            warm_up,
            load_end: None,
            read_at: 0.0,
            rows: Thinned::new((MAX_STATES / partitions.len().max(1)).clamp(128, 4096)),
            partitions,
            whole: Partition::new(0, Some(0)),
            interval,
            committed_at: None,
            has_committed_under_load: false,
            members: None,
            notes: Vec::new(),
            failure: None,
            blindness: None,
            is_stalled: false,
        }
    }

    /// Forgets all but where the group stands and how often it commits.
    pub fn begin_run(&mut self, start: f64, warm_up: f64) {
        let shift = start - self.start;
        let partitions = self.partitions.iter().map(|(&number, old)| (number, old.restarted(shift))).collect();
        let interval = std::mem::replace(&mut self.interval, CommitInterval::new());
        *self = Self {
            members: self.members.take(),
            ..Self::of(self.name.clone(), (start, warm_up), partitions, interval)
        };
        let backlog: u64 = self.partitions.values().map(Partition::backlog).sum();
        // The marker of a transaction may stay uncommitted for good.
        if backlog > self.partitions.len() as u64 {
            self.note(format!("began {} records behind", format_count(backlog)));
        }
    }

    pub fn end_load(&mut self, time: f64) {
        self.load_end = Some(time - self.start);
    }

    pub fn observe(&mut self, reading: &Reading) {
        let time = reading.time - self.start;
        if time < 0.0 {
            self.partitions = Self::new("", reading).partitions;
            return;
        }
        self.check_sight(reading.time);
        (self.read_at, self.failure) = (time, None);
        let is_after_load = self.load_end.is_some_and(|end| reading.asked_at - self.start >= end);
        for (&number, &end) in &reading.ends {
            let partition = self.partitions.entry(number).or_insert_with(|| Partition::new(0, None));
            let offsets = (end, reading.committed.get(&number).copied());
            if partition.observe((time, self.warm_up), offsets, &mut self.interval) {
                self.committed_at = Some(time);
                self.has_committed_under_load |= time >= self.warm_up && self.load_end.is_none();
            }
            if is_after_load {
                partition.check_drained();
            }
        }
        let sum = |of: fn(&State) -> u64| self.partitions.values().map(|partition| of(&partition.now) as i64).sum();
        let sums = (sum(|state| state.arrived), Some(sum(|state| state.committed)));
        self.whole.observe((time, self.warm_up), sums, &mut CommitInterval::new());
        if is_after_load {
            self.whole.check_drained();
        }
        self.rows.offer(|| Row { time, states: self.partitions.values().map(|partition| partition.now).collect() });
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
        Some(self.members.as_ref()?.ids.len())
    }

    /// Nobody is left who could drain it. Consumers that assign themselves partitions are no members, but do commit.
    pub fn is_abandoned(&self) -> bool {
        self.member_count() == Some(0)
            && self.silence() > self.interval.seconds().map_or(FIRST_COMMIT_PATIENCE, patience)
    }
}

/// A group that commits at this interval has stopped if it is silent for so long.
fn patience(interval: f64) -> f64 {
    (3.0 * (interval + POLL_SECONDS)).clamp(3.0, interval + 10.0)
}
