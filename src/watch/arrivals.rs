//! When a partition's records arrived, and what that says of a consumer between two of its commits.

use crate::numbers::interpolate;
use crate::thinned::keep_every_other;

const MAX_POINTS: usize = 2048;

/// So many of the run's records had been processed at this time.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub time: f64,
    pub records: f64,
}

/// Points (records that had arrived, time), from the oldest that is not committed.
pub struct Arrivals(Vec<(f64, f64)>);

impl Arrivals {
    pub fn new() -> Self {
        Self(vec![(0.0, 0.0)])
    }

    pub fn note(&mut self, arrived: u64, time: f64) {
        if self.0.len() >= MAX_POINTS {
            keep_every_other(&mut self.0);
        }
        // A quiet stretch needs only its two ends.
        if matches!(self.0[..], [.., a, b] if a.0 == b.0 && b.0 >= arrived as f64) {
            self.0.pop();
        }
        let most = self.0.last().map_or(0.0, |point| point.0);
        self.0.push((most.max(arrived as f64), time));
    }

    pub fn forget_before(&mut self, record: u64) {
        self.0.drain(..self.0.partition_point(|point| point.0 <= record as f64).saturating_sub(1));
    }

    /// Records are numbered from 0.
    pub fn time_of(&self, record: f64) -> f64 {
        interpolate(&self.0, record + 0.5)
    }

    fn between(&self, from: Progress, to: Progress) -> impl Iterator<Item = Progress> {
        let points = self.0.iter().filter(move |point| from.time < point.1 && point.1 < to.time);
        points.map(|&(records, time)| Progress { time, records })
    }

    /// The fewest records a second with which a consumer gets from one commit to the next, as it cannot take a
    /// record before that has come. If it is behind at the second, that is its capacity.
    pub fn least_capacity(&self, from: Progress, to: Progress) -> f64 {
        let rate_from = |start: Progress| (to.records - start.records) / (to.time - start.time);
        self.between(from, to).chain([from]).map(rate_from).fold(0.0, f64::max)
    }

    /// The greatest lag that a consumer of this capacity has between two commits, from `measured_from` on.
    pub fn peak_lag(&self, (from, to): (Progress, Progress), capacity: f64, measured_from: f64) -> f64 {
        let (mut done, mut peak) = (from, 0.0);
        for arrived in self.between(from, to) {
            let records = arrived.records.min(done.records + capacity * (arrived.time - done.time));
            done = Progress { records, ..arrived };
            if records + 1.0 <= arrived.records && done.time >= measured_from {
                peak = f64::max(peak, done.time - self.time_of(records));
            }
        }
        peak
    }
}
