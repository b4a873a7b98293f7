//! When bursts start, and when their later events happen.

use std::ops::Range;

use super::walk::Step;
use crate::event::Nanos;
use crate::generate::alias::AliasTables;
use crate::generate::random::Random;
use crate::model::Edge;
use crate::model::burst::GapBucket;
use crate::model::slices::{Burst, Slices};

/// An event does not move to a tick that is further away than this many times its burst's duration.
const MAX_DURATIONS_TO_TICK: u64 = 4;

/// The spans of a bucket, in units of the resolution.
#[derive(Clone, Copy)]
struct Spans {
    least: Nanos,
    choices: u64,
}

impl Spans {
    fn of(bucket: GapBucket, resolution: Nanos) -> Self {
        let (low, high) = bucket.bounds();
        let least = low / resolution + Nanos::from(low % resolution != 0);
        Self { least, choices: (high / resolution - least + 1).max(1) as u64 }
    }

    #[inline]
    fn draw(self, random: &mut Random) -> f64 {
        (self.least + random.below(self.choices) as Nanos) as f64
    }
}

/// The places in [`Timing::gaps`] for bursts of one pace.
#[derive(Clone, Default)]
struct GapsOfPace {
    to_other_pair: Range<u32>,
    on_same_pair: Range<u32>,
}

pub struct Timing {
    pub resolution: Nanos,
    /// `delta`, in units of the resolution.
    longest_gap: f64,
    pub window_end: Nanos,
    spans: [Spans; 256],
    gaps: Vec<GapBucket>,
    gap_shares: AliasTables,
    by_pace: Vec<Option<GapsOfPace>>,
    of_any_pace: GapsOfPace,
}

impl Timing {
    pub fn new(slices: &Slices, resolution: Nanos, delta: Nanos, window_end: Nanos) -> Self {
        let mut timing = Self {
            resolution,
            longest_gap: (delta / resolution) as f64,
            window_end,
            spans: std::array::from_fn(|bucket| Spans::of(GapBucket(bucket as u8), resolution)),
            gaps: slices.gaps.iter().map(|(gap, _)| gap.bucket).collect(),
            gap_shares: AliasTables::default(),
            by_pace: vec![None; 256],
            of_any_pace: GapsOfPace::default(),
        };
        let mut end = 0;
        for alike in slices.gaps.chunk_by(|(a, _), (b, _)| (a.pace, a.is_on_same_pair) == (b.pace, b.is_on_same_pair)) {
            timing.gap_shares.push(alike.iter().map(|&(_, count)| count as f64));
            let (kind, places) = (alike[0].0, end..end + alike.len() as u32);
            end = places.end;
            let own = match kind.pace {
                Some(pace) => timing.by_pace[usize::from(pace)].get_or_insert_default(),
                None => &mut timing.of_any_pace,
            };
            // Each kind stands in for the other if that is missing.
            if kind.is_on_same_pair || own.on_same_pair.is_empty() {
                own.on_same_pair = places.clone();
            }
            if own.to_other_pair.is_empty() {
                own.to_other_pair = places;
            }
        }
        timing
    }

    /// The next time after `time` at which an event could happen.
    pub fn after(&self, time: Nanos, ticks: &[Nanos]) -> Nanos {
        let next_tick = ticks.binary_search(&time).ok().and_then(|place| ticks.get(place + 1));
        next_tick.copied().unwrap_or(time.saturating_add(self.resolution))
    }

    /// Gives the time of each of a burst's steps to `emit`. `gaps` is only room to work in.
    #[inline]
    pub fn spread(
        &self,
        (burst, steps): (&Burst, &[Step]),
        ticks: &[Nanos],
        (gaps, random): (&mut Vec<f64>, &mut Random),
        mut emit: impl FnMut(Nanos, Edge),
    ) {
        let own = burst.pace().and_then(|pace| self.by_pace[usize::from(pace)].as_ref()).unwrap_or(&self.of_any_pace);
        let gap = |step: &Step| {
            let places = if step.is_on_same_pair { &own.on_same_pair } else { &own.to_other_pair };
            match (step.is_at_once, places.is_empty()) {
                (true, _) => 0.0,
                (false, true) => 1.0,
                (false, false) => {
                    let bucket = self.gaps[self.gap_shares.draw(places.clone(), random.bits() as u32) as usize];
                    self.spans[usize::from(bucket.0)].draw(random)
                }
            }
        };
        gaps.clear();
        gaps.extend(steps.iter().map(gap));
        let sum: f64 = gaps.iter().sum();
        let room = (self.window_end - burst.start) / self.resolution;
        let duration = match burst.duration {
            Some(bucket) => self.spans[usize::from(bucket.0)].draw(random).min(room as f64),
            None if sum <= room as f64 => sum,
            // The last of its events, were they spread evenly over what remains of the window.
            None => room as f64 * random.fraction().powf(1.0 / steps.len() as f64),
        };
        let stretch = duration / sum.max(1.0);

        let (mut time, mut elapsed) = (burst.start, random.fraction());
        for (step, gap) in steps.iter().zip(gaps) {
            if !step.is_at_once {
                elapsed += (*gap * stretch).min(self.longest_gap);
                let drawn = (burst.start + (elapsed as Nanos).min(room) * self.resolution).max(time + self.resolution);
                let reach = (duration as u64 + 1).saturating_mul(MAX_DURATIONS_TO_TICK * self.resolution as u64);
                let tick = burst.is_on_ticks.then(|| nearest_tick(ticks, time, drawn)).flatten();
                time = tick.filter(|tick| tick.abs_diff(drawn) <= reach).unwrap_or(drawn).min(self.window_end);
            }
            emit(time, step.edge);
        }
    }
}

/// The tick after `earlier` that is nearest to `time`.
fn nearest_tick(ticks: &[Nanos], earlier: Nanos, time: Nanos) -> Option<Nanos> {
    let next = ticks.partition_point(|&tick| tick < time);
    let around = ticks[next.saturating_sub(1)..].iter().take(2).copied();
    around.filter(|&tick| tick > earlier).min_by_key(|tick| tick.abs_diff(time))
}
