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

/// A partition's offsets at one reading.
#[derive(Clone, Copy)]
pub struct Standing {
    pub end: i64,
    /// How far the group can read. An open transaction holds that back, and a record arrives when this passes it.
    pub readable_end: i64,
    /// How far the group must get, if the load has just ended.
    pub awaited_end: i64,
    pub committed: Option<i64>,
    /// The first offset that may be a record which is not committed. Markers and aborted records lie before it.
    pub next_record: i64,
}

impl Standing {
    /// Of a queue that holds nothing but records, and starts at 0.
    pub const EMPTY: Self = Self { end: 0, readable_end: 0, awaited_end: 0, committed: Some(0), next_record: 0 };
}

pub struct Partition {
    first_end: i64,
    /// Where the group stood when it was first seen.
    first_offset: Option<i64>,
    standing: Standing,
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
    /// What had been written when the load ended.
    due: Option<u64>,
    last_written_at: f64,
    /// For how long an open transaction kept some of that from the group, after the load.
    held_for: f64,
    pub drained_at: Option<f64>,
}

impl Partition {
    pub fn new(standing: Standing) -> Self {
        Self {
            first_end: standing.end,
            first_offset: standing.committed.and(Some(standing.next_record)),
            standing,
            read_at: 0.0,
            commits: 0,
            committed_at: None,
            arrivals: Arrivals::new(),
            now: State::default(),
            worst: State::default(),
            last_commit: Default::default(),
            capacity: 0.0,
            due: None,
            last_written_at: 0.0,
            held_for: 0.0,
            drained_at: None,
        }
    }

    /// For a run that starts `shift` later than this one did.
    pub fn restarted(&self, shift: f64) -> Self {
        let committed_at = self.committed_at.map(|time| time - shift);
        Self { commits: self.commits, committed_at, ..Self::new(self.standing) }
    }

    /// Records from before the run that the group had yet to commit.
    pub fn backlog(&self) -> u64 {
        self.first_offset.map_or(0, |offset| (self.first_end - offset).max(0) as u64)
    }

    /// The same, without what an open transaction keeps from the group. To be asked as the run begins.
    pub fn readable_backlog(&self) -> u64 {
        self.backlog().saturating_sub((self.standing.end - self.standing.readable_end).max(0) as u64)
    }

    /// How many of the run's offsets lie before this one.
    fn count_before(&self, offset: i64) -> u64 {
        (offset - self.first_end).max(0) as u64
    }

    /// What it has gained during the run, whether or not the group can read it.
    pub fn written(&self) -> u64 {
        self.count_before(self.standing.end)
    }

    /// With offsets that count from the start of the run, so that those of several partitions can be added.
    pub fn standing_in_run(&self) -> Standing {
        Standing {
            end: self.written() as i64,
            readable_end: self.now.arrived as i64,
            awaited_end: self.count_before(self.standing.awaited_end) as i64,
            committed: self.standing.committed.map(|offset| self.count_before(offset) as i64),
            next_record: self.now.committed as i64,
        }
    }

    pub fn has_offset(&self) -> bool {
        self.standing.committed.is_some()
    }

    /// The group has done all that it can, and an open transaction keeps it from the rest.
    pub fn is_held(&self) -> bool {
        let Standing { readable_end, awaited_end, next_record, .. } = self.standing;
        self.drained_at.is_none() && readable_end < awaited_end && next_record >= readable_end
    }

    /// Returns whether there has been a commit.
    pub fn observe(&mut self, time: f64, warm_up: f64, standing: Standing, interval: &mut CommitInterval) -> bool {
        let read_before = std::mem::replace(&mut self.read_at, time);
        let before = std::mem::replace(&mut self.standing, standing);
        let halfway = (read_before + time) / 2.0;
        let arrived = self.count_before(standing.readable_end);
        match self.due {
            None if standing.end > before.end => self.last_written_at = time,
            Some(due) if self.now.arrived < due => self.held_for += time - read_before,
            _ => {}
        }
        self.arrivals.note(arrived, time);
        let position = standing.committed.and(Some(standing.next_record));
        self.first_offset = self.first_offset.or(position);
        let committed = self.count_before(standing.next_record).min(arrived);
        let consumed = position.map_or(0, |offset| self.count_before(offset + self.backlog() as i64));
        let oldest = if committed < arrived { self.arrivals.time_of(committed as f64) } else { time };
        let uncommitted = (standing.end - standing.committed.unwrap_or(self.first_end)).max(0) as u64;
        let mut now = State { age: (time - oldest) as f32, uncommitted, consumed, arrived, committed, ..self.now };
        let has_committed = standing.committed.is_some() && standing.committed != before.committed;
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
        self.now = now;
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
        let awaited = self.count_before(self.standing.awaited_end);
        if self.now.committed >= *self.due.get_or_insert(awaited) && self.drained_at.is_none() {
            self.drained_at = Some(self.committed_at.unwrap_or(0.0));
        }
    }

    /// When its last record was processed, which may be up to `interval` before the commit. The wait for another
    /// producer's transaction is left out.
    pub fn finished_at(&self, interval: f64) -> Option<f64> {
        let (drained_at, (last, lag)) = (self.drained_at?, self.last_commit);
        let at_capacity = last.time + (self.due? as f64 - last.records) / self.capacity;
        let estimate = if lag > NO_LAG { at_capacity.max(self.last_written_at) } else { self.last_written_at + lag };
        Some(estimate.max(drained_at - self.held_for - interval - 2.0 * POLL_SECONDS).min(drained_at))
    }
}
