//! What is reported of a group.

use serde::Serialize;

use super::POLL_SECONDS;
use super::group::{GroupWatch, Row, SilentHold};
use super::hot_keys::{HotKey, KeyCounts};
use super::partition::{NO_LAG, State};
use crate::numbers::{interpolate, quantile};
use crate::replay::Percentiles;

#[derive(Clone, Serialize)]
pub struct GroupFigures {
    pub group: String,
    /// Of whichever partition was furthest behind. `None` if the group never committed.
    pub lag_seconds: Option<Percentiles>,
    /// All that is not committed, as Kafka's tools count it.
    pub lag_records: Option<Percentiles>,
    pub consumed_rate: Option<f64>,
    /// `None` if it did not drain.
    pub drain_seconds: Option<f64>,
    pub commit_interval_seconds: Option<f64>,
    pub resolution_seconds: Option<f64>,
    /// `None` if none fell behind.
    pub slowest_partition: Option<u32>,
    pub partitions: Vec<PartitionFigures>,
    pub notes: Vec<String>,
    /// What kept it from committing or draining, if that was not its consumers' fault. It follows the group's name.
    pub obstacle: Option<String>,
    /// Why the figures cannot be trusted.
    #[serde(skip)]
    pub blindness: Option<String>,
    /// The lag cannot have been above this, whenever the commits came.
    #[serde(skip)]
    pub greatest_age: f64,
    #[serde(skip)]
    pub silent_hold: Option<SilentHold>,
    /// Its commits came often enough to show a lag under load.
    #[serde(skip)]
    pub is_resolved: bool,
    #[serde(skip)]
    pub is_abandoned: bool,
    #[serde(skip)]
    pub finished_at: Option<f64>,
    /// Records a second, over the last stretch in which it had a backlog.
    #[serde(skip)]
    pub throughput: Option<f64>,
    /// Points (time, lag), and (time, records so far).
    #[serde(skip)]
    pub lags: Vec<(f64, f64)>,
    #[serde(skip)]
    pub consumed: Vec<(f64, f64)>,
}

#[derive(Clone, Serialize)]
pub struct PartitionFigures {
    pub partition: u32,
    /// What it gained during the run.
    pub records: u64,
    pub lag_seconds: Option<Percentiles>,
    pub lag_records: Option<Percentiles>,
    pub hot_keys: Vec<HotKey>,
    /// At the times of the group's `lags`.
    #[serde(skip)]
    pub lags: Vec<f32>,
}

impl GroupFigures {
    pub fn slowest(&self) -> Option<&PartitionFigures> {
        self.partitions.iter().find(|figures| Some(figures.partition) == self.slowest_partition)
    }

    pub fn records(&self) -> u64 {
        self.partitions.iter().map(|figures| figures.records).sum()
    }
}

impl Row {
    fn state(&self, place: usize) -> State {
        self.states.get(place).copied().unwrap_or_default()
    }

    fn most(&self, of: impl Fn(&State) -> f64) -> f64 {
        self.states.iter().map(of).fold(0.0, f64::max)
    }
}

impl GroupWatch {
    pub fn figures(&self, keys: &KeyCounts) -> GroupFigures {
        let (rows, interval) = (self.rows.items(), self.committed_at.and(self.interval.seconds()));
        let allowance = interval.and(self.interval.allowance()).unwrap_or(0.0);
        let lag = |state: &State| state.lag(allowance);
        let measured = &rows[rows.partition_point(|row| row.time < self.warm_up)..];
        // Rows are thinned out in a long run, so the maximum is known apart from them.
        let percentiles = |of: &dyn Fn(&Row) -> f64, max: f64| {
            let at = |share| quantile(measured.iter().map(of), share);
            Some(Percentiles { p50: at(0.5)?, p99: at(0.99)?, max: max.max(at(1.0)?) })
        };
        let partitions = self.partitions.iter().enumerate().map(|(place, (&number, partition))| PartitionFigures {
            partition: number,
            records: partition.written(),
            lag_seconds: interval.and(percentiles(&|row| lag(&row.state(place)), lag(&partition.worst))),
            lag_records: percentiles(&|row| row.state(place).uncommitted as f64, partition.worst.uncommitted as f64),
            hot_keys: keys.hottest(number),
            lags: rows.iter().map(|row| lag(&row.state(place)) as f32).collect(),
        });
        let partitions: Vec<_> = partitions.collect();
        let worst_lags = partitions.iter().filter_map(|figures| Some((figures.partition, figures.lag_seconds?.max)));
        let slowest = worst_lags.max_by(|a, b| a.1.total_cmp(&b.1));
        let (load_end, consumed) = (self.load_end.unwrap_or(self.read_at), self.consumed());
        let known_until = self.committed_at.map(|last| last.min(load_end)).filter(|&end| end > self.warm_up);
        let latest = |times: Option<Vec<f64>>| times.map(|times| times.into_iter().fold(load_end, f64::max));
        let queues =
            if self.member_count() == Some(1) { vec![&self.whole] } else { self.partitions.values().collect() };
        let finished_at = latest(queues.iter().map(|queue| queue.finished_at(interval?)).collect());
        GroupFigures {
            group: self.name.clone(),
            lag_seconds: slowest.and_then(|(_, max)| percentiles(&|row| row.most(lag), max)),
            lag_records: percentiles(&|row| row.states.iter().map(|state| state.uncommitted as f64).sum(), 0.0),
            consumed_rate: known_until
                .map(|end| (interpolate(&consumed, end) - interpolate(&consumed, self.warm_up)) / (end - self.warm_up)),
            drain_seconds: latest(self.partitions.values().map(|one| one.drained_at).collect()).map(|at| at - load_end),
            commit_interval_seconds: interval,
            resolution_seconds: interval.map(|interval| interval.max(POLL_SECONDS)),
            slowest_partition: slowest.filter(|&(_, max)| max > NO_LAG).map(|(number, _)| number),
            partitions,
            notes: self.notes.clone(),
            obstacle: self.obstacle(),
            blindness: self.blindness.clone(),
            greatest_age: self.partitions.values().map(|one| f64::from(one.worst.age)).fold(0.0, f64::max),
            silent_hold: self.silent_hold.clone(),
            is_abandoned: self.is_abandoned(),
            is_resolved: self.has_committed_under_load
                && self.interval.is_credible()
                && interval.is_some_and(|one| one < load_end - self.warm_up),
            finished_at,
            throughput: finished_at.map(|finished_at| self.throughput(load_end, finished_at)),
            lags: rows.iter().map(|row| (row.time, row.most(lag))).collect(),
            consumed,
        }
    }

    /// Between two commits, a partition that had no lag at either has kept pace, and any other has gone on evenly.
    fn consumed(&self) -> Vec<(f64, f64)> {
        let rows = self.rows.items();
        let mut totals: Vec<(f64, f64)> = rows.iter().map(|row| (row.time, 0.0)).collect();
        for (place, partition) in self.partitions.values().enumerate() {
            let (mut last, mut first_row) = ((0.0, State::default()), 0);
            for (index, row) in rows.iter().enumerate() {
                let next = row.state(place);
                if next.consumed == last.1.consumed && index + 1 < rows.len() {
                    continue;
                }
                let line = [(last.0, last.1.consumed as f64), (row.time, next.consumed as f64)];
                let was_behind = last.1.was_behind_at_commit || next.was_behind_at_commit;
                for (between, total) in rows[first_row..=index].iter().zip(&mut totals[first_row..]) {
                    let most = if was_behind { interpolate(&line, between.time) } else { next.consumed as f64 };
                    total.1 += most.min((partition.backlog() + between.state(place).arrived) as f64);
                }
                (last, first_row) = ((row.time, next), index + 1);
            }
        }
        [(0.0, 0.0)].into_iter().chain(totals).collect()
    }

    fn throughput(&self, load_end: f64, finished_at: f64) -> f64 {
        let age = |row: &Row| row.most(|state| state.age.into());
        // A short stretch would say more about the polling than about the group.
        let is_level = |row: &&Row| row.time < load_end.min(finished_at - 3.0) && age(row) < NO_LAG;
        let (since, before) =
            self.rows.items().iter().rfind(is_level).map_or((0.0, 0), |row| {
                (row.time - age(row), row.states.iter().map(|state| state.committed).sum::<u64>())
            });
        let all: u64 = self.partitions.values().map(|partition| partition.now.committed).sum();
        all.saturating_sub(before) as f64 / (finished_at - since).max(POLL_SECONDS)
    }
}
