//! The stretch of the model's window that a run plays: where it starts, and how much it holds.

use std::str::FromStr;

use super::{Feed, Pace, Plan};
use crate::event::{MINUTE, Nanos, rfc3339, seconds, span};
use crate::thinned::Thinned;
use crate::units::{format_span, parse_duration, parse_time};

/// How much of a run that has no end is looked at.
const OF_ENDLESS_RUN: Nanos = 15 * MINUTE;

/// In a longer run, whole passes are taken to have the mean rate, and only the rest is drawn.
const RECORDS_ALL_DRAWN: f64 = 200_000.0;

/// A longer stretch is judged by its beginning, which takes a second or two to draw.
const MOST_RECORDS_DRAWN: u64 = 10_000_000;

const MOST_LEVELLED_PIECES: usize = 64;

/// The peak is found among so many evenly chosen records.
const MARKS: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub enum StartPoint {
    Peak,
    Time(Nanos),
    /// From the start of the window.
    Offset(Nanos),
}

impl FromStr for StartPoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let offset = |_| parse_duration(text).map(|offset| Self::Offset(span(offset)));
        let point = if text == "peak" { Ok(Self::Peak) } else { parse_time(text).map(Self::Time).or_else(offset) };
        point
            .map_err(|_| "expected `peak`, a time such as 2026-01-31T12:00:00Z, or how far into the window, such as 6h")
    }
}

/// An amount of a feed, over all shards. As a bound, it ends with whichever is reached first.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub records: f64,
    /// In simulated nanoseconds.
    pub span: f64,
}

impl Extent {
    pub fn of_records(records: f64) -> Self {
        Self { records, span: f64::INFINITY }
    }

    pub fn of_run(plan: &Plan, feed: &Feed) -> Self {
        let count = plan.count.map_or(f64::INFINITY, |count| count as f64);
        let length = plan.duration.map(span).or(plan.count.is_none().then_some(OF_ENDLESS_RUN));
        match (plan.pace, length.and_then(|length| plan.position_at(length))) {
            (Pace::SteadyRate(_), Some(position)) => Self::of_records(count.min(position)),
            (_, Some(position)) => Self { records: count, span: position / feed.position_per_nano() },
            (_, None) if count.is_finite() => Self::of_records(count),
            // How far an unpaced run gets is not known.
            (_, None) => Self { records: count, span: feed.pass().1 as f64 / 100.0 },
        }
    }
}

impl Feed {
    /// Nothing may have been taken or skipped yet. The error says what is wrong with `point`.
    pub fn start_from(&mut self, point: StartPoint, run: Extent) -> Result<(), String> {
        let (start, period) = self.pass();
        let time = match point {
            StartPoint::Peak => self.peak(run),
            StartPoint::Time(time) => time,
            StartPoint::Offset(offset) => start.saturating_add(offset),
        };
        if !(start..start.saturating_add(period)).contains(&time) {
            let (from, length) = (rfc3339(start), format_span(period));
            return Err(format!("--from lies outside the model's window, which starts at {from} and lasts {length}"));
        }
        self.skip_to(time);
        Ok(())
    }

    /// How to play the next `records` at an even rate from one minute of the model's time to the next, with the bursts
    /// within those kept. Squeezed into seconds, the rhythm of hours would be a burst that never happens.
    pub fn levelling(&self, records: u64) -> Vec<(f64, f64)> {
        let (first, mut marks) = (self.first_time(), Thinned::new(4 * MOST_LEVELLED_PIECES));
        let mut end = (0.0, 0.0);
        for (number, time) in (0..=records.min(MOST_RECORDS_DRAWN)).zip(self.times()) {
            end = ((time - first) as f64, number as f64);
            marks.offer(|| end);
        }
        let pieces = ((end.0 / MINUTE as f64) as usize).clamp(1, MOST_LEVELLED_PIECES);
        // What is too much to draw is taken to go on at the same rate.
        let beyond =
            (records > MOST_RECORDS_DRAWN && end.1 > 0.0).then(|| (end.0 * records as f64 / end.1, records as f64));
        marks
            .items()
            .iter()
            .copied()
            .step_by(marks.items().len().div_ceil(pieces).max(1))
            .chain([end])
            .chain(beyond)
            .collect()
    }

    /// What the feed holds from here up to `bound`.
    pub fn reach(&self, bound: Extent) -> Extent {
        let (passes, rest) = self.split_passes(bound, RECORDS_ALL_DRAWN);
        let (first, mut drawn) = (self.first_time(), Extent { records: 0.0, span: 0.0 });
        for time in self.times().take(MOST_RECORDS_DRAWN as usize) {
            drawn.span = rest.span.min((time - first) as f64);
            if drawn.span >= rest.span || drawn.records >= rest.records {
                break;
            }
            drawn.records += 1.0;
        }
        Extent { records: passes.records + drawn.records, span: passes.span + drawn.span }
    }

    /// The whole passes within `bound`, if they have at least `least_records`, and what is left of it.
    fn split_passes(&self, bound: Extent, least_records: f64) -> (Extent, Extent) {
        let period = self.pass().1;
        let (records, span) = (self.mean_rate() * seconds(period), period as f64);
        let passes = (bound.records / records).min(bound.span / span).floor();
        let passes = if passes * records >= least_records { passes } else { 0.0 };
        let (records, span) = (passes * records, passes * span);
        (Extent { records, span }, Extent { records: bound.records - records, span: bound.span - span })
    }

    /// The start of the stretch with the highest rate. Whole passes are the same from anywhere.
    fn peak(&self, run: Extent) -> Nanos {
        let ((start, period), (_, rest)) = (self.pass(), self.split_passes(run, 0.0));
        let mut marks = Thinned::new(MARKS);
        self.times().take_while(|&time| time - start < period).for_each(|time| marks.offer(|| time));
        let (most_marks, marks) = ((rest.records / marks.stride() as f64).max(1.0) as usize, marks.items());
        let rate = |(first, &time): (usize, &Nanos)| {
            let within = marks[first..].partition_point(|&later| ((later - time) as f64) < rest.span);
            match marks.get(first.saturating_add(most_marks)).filter(|_| most_marks < within) {
                Some(&end) => (most_marks as f64 / (end - time).max(1) as f64, time),
                None => (within as f64 / rest.span.max(1.0), time),
            }
        };
        marks.iter().enumerate().rev().map(rate).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(start, |(_, time)| time)
    }
}
