//! Times that lie far from all the rest, such as a zero that stands for "unknown".
//!
//! One of them would stretch a fit over decades. A real long gap has more than a few events on each side.

use std::ops::RangeInclusive;

use crate::event::{DAY, Nanos};
use crate::layout::bad::Bad;

pub const STRAY: Bad = Bad::time("its time is years from all the others; --keep-stray-times keeps it");

/// Times are counted in spans of 2^55 nanoseconds, which is a little over a year.
const SPAN_BITS: u32 = 55;

const LEAST_GAP: Nanos = 365 * DAY;

/// With fewer events than this, none is unusual.
const ENOUGH_EVENTS: u64 = 20;
const MOST_STRAYS: u64 = 7;

#[derive(Clone, Copy)]
struct Cluster {
    count: u64,
    first: Nanos,
    last: Nanos,
}

impl Cluster {
    const EMPTY: Self = Self { count: 0, first: Nanos::MAX, last: Nanos::MIN };

    #[inline]
    fn with(self, other: &Self) -> Self {
        Self { count: self.count + other.count, first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    fn strays_from(self, rest: Self) -> bool {
        let gap = (rest.first - self.last).max(self.first - rest.last);
        // The epoch in any zone is the usual placeholder, so less is asked of its distance.
        let least_gap = (rest.last - rest.first).saturating_mul(if self.first.abs() <= DAY { 1 } else { 4 });
        let is_few = self.count <= (rest.count / 100).clamp(1, MOST_STRAYS);
        rest.count >= ENOUGH_EVENTS && gap > least_gap.max(LEAST_GAP) && (is_few || self.is_placeholder())
    }

    /// One time, and a round one: the epoch, or the first or last day of a year or of a type's range.
    fn is_placeholder(self) -> bool {
        let date =
            jiff::Timestamp::from_nanosecond(self.first.into()).map(|time| jiff::tz::Offset::UTC.to_datetime(time));
        let ends_range = [i32::MAX.into(), u32::MAX.into()].contains(&(self.first / crate::event::SECOND));
        let is_round = ends_range
            || date.is_ok_and(|date| {
                [(1, 1), (12, 30), (12, 31)].contains(&(date.month(), date.day()))
                    && [1900, 1969, 1970, 2099, 2100].contains(&date.year())
            });
        is_round && self.first == self.last
    }
}

/// How the times of some events are spread over the years.
pub struct Spread(Box<[Cluster; 1 << (Nanos::BITS - SPAN_BITS)]>);

impl Default for Spread {
    fn default() -> Self {
        Self(Box::new([Cluster::EMPTY; _]))
    }
}

impl Spread {
    #[inline]
    pub fn add(&mut self, time: Nanos) {
        let span = &mut self.0[(time.abs_diff(Nanos::MIN) >> SPAN_BITS) as usize];
        *span = span.with(&Cluster { count: 1, first: time, last: time });
    }

    /// The times to keep, if any must go.
    pub fn without_strays(&self) -> Option<RangeInclusive<Nanos>> {
        let spans: Vec<Cluster> = self.0.iter().copied().filter(|span| span.count > 0).collect();
        let joined = |spans: &[Cluster]| spans.iter().fold(Cluster::EMPTY, Cluster::with);
        let fullest = (0..spans.len()).max_by_key(|&index| (!spans[index].is_placeholder(), spans[index].count))?;
        // The narrowest stretch around the fullest span from which all that is left out strays.
        let stretches = (0..=fullest).flat_map(|start| (fullest + 1..=spans.len()).map(move |end| start..end));
        let leaves_only_strays = |kept: &std::ops::Range<usize>| {
            let (rest, outside) = (joined(&spans[kept.clone()]), spans[..kept.start].iter().chain(&spans[kept.end..]));
            let is_apart = |span: &&Cluster| span.strays_from(rest);
            let few = outside.clone().filter(|span| !span.is_placeholder()).map(|span| span.count).sum::<u64>();
            outside.clone().all(|span| is_apart(&span)) && few <= (rest.count / 100).clamp(1, MOST_STRAYS) + 1
        };
        let kept = stretches.filter(leaves_only_strays).min_by_key(|kept| kept.len())?;
        let rest = joined(&spans[kept.clone()]);
        (kept.len() < spans.len()).then_some(rest.first..=rest.last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::SECOND;

    const NOW: i64 = 1_700_000_000;
    const YEAR: i64 = 365 * 86_400;

    /// How many of the times are kept beside 500 that are a second apart.
    fn kept(others: &[i64]) -> usize {
        let mut spread = Spread::default();
        (NOW..NOW + 500).chain(others.iter().copied()).for_each(|time| spread.add(time * SECOND));
        spread
            .without_strays()
            .map_or(others.len(), |kept| others.iter().filter(|&&time| kept.contains(&(time * SECOND))).count())
    }

    #[test]
    fn a_few_far_times_and_any_number_of_placeholders_stray() {
        for strays in [
            &[0][..],
            &[-1],
            &[NOW - 9 * YEAR],
            &[4_102_444_800],
            &[0, i32::MAX.into()],
            &[0; 600],
            &[-2_208_988_800; 50],
        ] {
            assert_eq!(kept(strays), 0, "{strays:?}");
        }
    }

    #[test]
    fn real_long_gaps_stay() {
        let earlier_burst: Vec<i64> = (0..10).map(|n| NOW - 9 * YEAR + n).collect();
        let one_a_year: Vec<i64> = (1..30).map(|n| NOW - n * YEAR).collect();
        let from_zero: Vec<i64> = (0..400).map(|n| n * 100).collect();
        for others in [&earlier_burst[..], &from_zero, &one_a_year, &[NOW - YEAR / 2], &[NOW - 9 * YEAR; 30]] {
            assert_eq!(kept(others), others.len(), "{others:?}");
        }
    }
}
