//! One group's progress through the records that one partition gained during a run.

use super::POLL_SECONDS;
use super::arrivals::{Arrivals, Progress};
use super::commits::CommitInterval;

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
    /// These two include records from before the run.
    pub uncommitted: u64,
    pub consumed: u64,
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

pub struct Partition {
    first_end: i64,
    /// Where the group stood when it was first seen.
    first_offset: Option<i64>,
    end: i64,
    offset: Option<i64>,
    read_at: f64,
    commits: u64,
    committed_at: Option<f64>,
    arrivals: Arrivals,
    pub now: State,
    pub worst: State,
    /// The last commit, or the last before the one that drained it, with its lag.
    last_commit: (Progress, f64),
    /// Records a second, when it was last behind.
    capacity: f64,
    /// What had arrived when the load ended.
    due: Option<u64>,
    last_arrival: f64,
    pub drained_at: Option<f64>,
}

impl Partition {
    pub fn new(end: i64, offset: Option<i64>) -> Self {
        Self {
            first_end: end,
            first_offset: offset,
            end,
            offset,
            read_at: 0.0,
            commits: 0,
            committed_at: None,
            arrivals: Arrivals::new(),
            now: State::default(),
            worst: State::default(),
            last_commit: Default::default(),
            capacity: 0.0,
            due: None,
            last_arrival: 0.0,
            drained_at: None,
        }
    }

    /// For a run that starts `shift` later than this one did.
    pub fn restarted(&self, shift: f64) -> Self {
        let committed_at = self.committed_at.map(|time| time - shift);
        Self { commits: self.commits, committed_at, ..Self::new(self.end, self.offset) }
    }

    /// Records from before the run that the group had yet to commit.
    pub fn backlog(&self) -> u64 {
        self.first_offset.map_or(0, |offset| (self.first_end - offset).max(0) as u64)
    }

    /// Returns whether there has been a commit.
    pub fn observe(
        &mut self,
        (time, warm_up): (f64, f64),
        (end, offset): (i64, Option<i64>),
        interval: &mut CommitInterval,
    ) -> bool {
        let halfway = (std::mem::replace(&mut self.read_at, time) + time) / 2.0;
        let arrived = (end - self.first_end).max(0) as u64;
        if arrived > self.now.arrived && self.due.is_none() {
            self.last_arrival = time;
        }
        self.arrivals.note(arrived, time);
        self.first_offset = self.first_offset.or(offset);
        let beyond = |start: i64| offset.map_or(0, |offset| (offset - start).max(0) as u64);
        let (committed, consumed) =
            (beyond(self.first_end).min(arrived), beyond(self.first_end - self.backlog() as i64));
        let oldest = if committed < arrived { self.arrivals.time_of(committed as f64) } else { time };
        let uncommitted = (end - offset.unwrap_or(self.first_end)).max(0) as u64;
        let mut now = State { age: (time - oldest) as f32, uncommitted, consumed, arrived, committed, ..self.now };
        let has_committed = offset.is_some() && offset != self.offset;
        if has_committed {
            let waiting_since = self.arrivals.time_of(self.now.committed as f64).max(self.committed_at.unwrap_or(0.0));
            self.commits += 1;
            interval.note(
                self.commits,
                self.committed_at.map(|last| time - last),
                (time - waiting_since).max(POLL_SECONDS),
            );
            self.committed_at = Some(time);
            let lag = (halfway - oldest).max(0.0);
            (now.lag_at_commit, now.was_behind_at_commit) =
                (if time >= warm_up { lag as f32 } else { 0.0 }, lag > NO_LAG);
            self.note_commit(Progress { time: halfway, records: committed as f64 }, lag, warm_up);
            self.arrivals.forget_before(committed);
        }
        (self.end, self.offset, self.now) = (end, offset, now);
        if time >= warm_up {
            self.worst = self.worst.or_worse(now);
        }
        has_committed
    }

    /// Where it was behind at either of two commits, its capacity is known, and so is its lag in between.
    fn note_commit(&mut self, commit: Progress, lag: f64, warm_up: f64) {
        let (before, lag_before) = self.last_commit;
        if self.drained_at.is_none() && lag.max(lag_before) > NO_LAG {
            let least = self.arrivals.least_capacity(before, commit);
            self.capacity = if lag > NO_LAG { least } else { least.max(self.capacity) };
            let peak = self.arrivals.peak_lag((before, commit), self.capacity, warm_up);
            self.worst.lag_at_commit = self.worst.lag_at_commit.max(peak as f32);
        }
        if self.due.is_none_or(|due| commit.records < due as f64) {
            self.last_commit = (commit, lag);
        }
    }

    /// To be called after each reading once the load has ended. What others write later is not waited for.
    pub fn check_drained(&mut self) {
        if self.now.committed >= *self.due.get_or_insert(self.now.arrived) && self.drained_at.is_none() {
            self.drained_at = Some(self.committed_at.unwrap_or(0.0));
        }
    }

    /// When its last record was processed, which may be up to `interval` before the commit.
    pub fn finished_at(&self, interval: f64) -> Option<f64> {
        let (drained_at, (last, lag)) = (self.drained_at?, self.last_commit);
        let at_capacity = last.time + (self.due? as f64 - last.records) / self.capacity;
        let estimate = if lag > NO_LAG { at_capacity.max(self.last_arrival) } else { self.last_arrival + lag };
        Some(estimate.max(drained_at - interval - 2.0 * POLL_SECONDS).min(drained_at))
    }
}
