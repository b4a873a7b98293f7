//! One group's progress through the records that one partition gained during a run.

use super::commits::CommitInterval;
use super::{POLL_SECONDS, interpolate};

const MAX_ARRIVALS: usize = 2048;

/// A lag up to this cannot be told from none.
pub const NO_LAG: f64 = 2.5 * POLL_SECONDS;

#[derive(Clone, Copy, Default)]
pub struct State {
    /// The age of the oldest record that the last commit left out, as of that commit.
    pub lag_at_commit: f32,
    /// The age of the oldest record that is not committed.
    pub age: f32,
    /// Whether or not that was in the warm-up.
    pub was_behind_at_commit: bool,
    /// These include records from before the run.
    pub uncommitted: u64,
    pub arrived: u64,
    pub committed: u64,
}

impl State {
    /// A record may have been processed up to `interval` before the commit that tells of it.
    pub fn lag(&self, interval: f64) -> f64 {
        f64::from(self.lag_at_commit).max(f64::from(self.age) - interval - POLL_SECONDS)
    }

    fn or_worse(self, other: Self) -> Self {
        Self {
            lag_at_commit: self.lag_at_commit.max(other.lag_at_commit),
            age: self.age.max(other.age),
            uncommitted: self.uncommitted.max(other.uncommitted),
            ..other
        }
    }
}

/// A commit, by the number of the run's records that it covers.
#[derive(Clone, Copy, Default)]
struct Commit {
    time: f64,
    records: u64,
    lag: f64,
}

pub struct Partition {
    first_end: i64,
    end: i64,
    offset: Option<i64>,
    read_at: f64,
    committed_at: Option<f64>,
    /// Points (records that had arrived, time), from the oldest that is not committed.
    arrivals: Vec<(f64, f64)>,
    pub now: State,
    pub worst: State,
    /// The last commit before the one that drained it, and the last of those that had no lag.
    last_commit: Commit,
    last_level_commit: Commit,
    /// What had arrived when the load ended.
    due: Option<u64>,
    last_arrival: f64,
    pub drained_at: Option<f64>,
}

impl Partition {
    pub fn new(end: i64, offset: Option<i64>) -> Self {
        Self {
            first_end: end,
            end,
            offset,
            read_at: 0.0,
            committed_at: None,
            arrivals: vec![(0.0, 0.0)],
            now: State::default(),
            worst: State::default(),
            last_commit: Commit::default(),
            last_level_commit: Commit::default(),
            due: None,
            last_arrival: 0.0,
            drained_at: None,
        }
    }

    /// For a run that starts `shift` later than this one did.
    pub fn restarted(&self, shift: f64) -> Self {
        Self { committed_at: self.committed_at.map(|time| time - shift), ..Self::new(self.end, self.offset) }
    }

    /// Records from before the run that the group has yet to commit.
    pub fn backlog(&self) -> u64 {
        self.offset.map_or(0, |offset| (self.first_end - offset).max(0) as u64)
    }

    /// Returns whether there has been a commit.
    pub fn observe(
        &mut self,
        (time, is_measured): (f64, bool),
        (end, offset): (i64, Option<i64>),
        interval: &mut CommitInterval,
    ) -> bool {
        let halfway = (std::mem::replace(&mut self.read_at, time) + time) / 2.0;
        let arrived = (end - self.first_end).max(0) as u64;
        self.note_arrivals(arrived, time);
        let committed = offset.map_or(0, |offset| (offset - self.first_end).max(0) as u64).min(arrived);
        let arrival_of = |record: u64| interpolate(&self.arrivals, record as f64 + 0.5);
        let age_at = |time: f64| if committed < arrived { (time - arrival_of(committed)).max(0.0) } else { 0.0 };
        let uncommitted = (end - offset.unwrap_or(self.first_end)).max(0) as u64;
        let mut now = State { age: age_at(time) as f32, uncommitted, arrived, committed, ..self.now };
        let has_committed = offset.is_some() && offset != self.offset;
        if has_committed {
            let waiting_since = arrival_of(self.now.committed).max(self.committed_at.unwrap_or(0.0));
            interval.note(self.committed_at.map(|last| time - last), (time - waiting_since).max(POLL_SECONDS));
            self.committed_at = Some(time);
            let commit = Commit { time: halfway, records: committed, lag: age_at(halfway) };
            now.lag_at_commit = if is_measured { commit.lag as f32 } else { 0.0 };
            now.was_behind_at_commit = commit.lag > NO_LAG;
            if self.due.is_none_or(|due| committed < due) {
                self.last_commit = commit;
                self.last_level_commit = if commit.lag > NO_LAG { self.last_level_commit } else { commit };
            }
            let passed = self.arrivals.partition_point(|point| point.0 <= committed as f64);
            self.arrivals.drain(..passed.saturating_sub(1));
        }
        (self.end, self.offset, self.now) = (end, offset, now);
        if is_measured {
            self.worst = self.worst.or_worse(now);
        }
        has_committed
    }

    fn note_arrivals(&mut self, arrived: u64, time: f64) {
        if arrived > self.now.arrived && self.due.is_none() {
            self.last_arrival = time;
        }
        if self.arrivals.len() >= MAX_ARRIVALS {
            let mut keeps = [true, false].into_iter().cycle();
            self.arrivals.retain(|_| keeps.next() == Some(true));
        }
        // A quiet stretch needs only its two ends.
        if matches!(self.arrivals[..], [.., a, b] if a.0 == b.0 && b.0 >= arrived as f64) {
            self.arrivals.pop();
        }
        let most = self.arrivals.last().map_or(0.0, |point| point.0);
        self.arrivals.push((most.max(arrived as f64), time));
    }

    /// To be called after each reading once the load has ended. What others write later is not waited for.
    pub fn check_drained(&mut self) {
        if self.now.committed >= *self.due.get_or_insert(self.now.arrived) && self.drained_at.is_none() {
            self.drained_at = Some(self.committed_at.unwrap_or(0.0));
        }
    }

    /// When its last record was processed, which may be up to `interval` before the commit.
    pub fn finished_at(&self, interval: f64) -> Option<f64> {
        let (drained_at, last, level) = (self.drained_at?, self.last_commit, self.last_level_commit);
        let estimate = if last.lag <= NO_LAG {
            self.last_arrival + last.lag
        } else {
            let seconds_per_record = (last.time - level.time) / last.records.saturating_sub(level.records) as f64;
            last.time + self.due?.saturating_sub(last.records) as f64 * seconds_per_record
        };
        Some(estimate.max(drained_at - interval - 2.0 * POLL_SECONDS).min(drained_at))
    }
}
