//! Slices to and from their Protobuf message.

use super::{Budget, Burst, Gap, Move, Slice, Slices};
use crate::model::Part;
use crate::model::burst::{GapBucket, MAX_LENGTH};
use crate::model::file::{decode_duration, decode_motif, decode_times, encode_duration, time_steps};
use crate::proto;

const INVALID: &str = "its slices do not agree with its counts";

impl Slices {
    pub(in crate::model) fn to_proto(&self, part: &Part) -> proto::Slices {
        let start = part.tally.window.map_or(0, |window| window.start);
        let encode_move = |&(Move { motif, after_zero_gap, is_at_once }, count): &_| proto::MoveCount {
            motif: motif.into(),
            after_zero_gap,
            is_at_once,
            count,
        };
        let encode_gap = |&(Gap { pace, is_on_same_pair, bucket }, count): &_| proto::GapCount {
            pace: pace.map(u32::from),
            is_on_same_pair,
            bucket: bucket.0.into(),
            count,
        };
        proto::Slices {
            bursts_per_slice: self.slices.iter().map(|slice| slice.bursts.len() as u32).collect(),
            budgets_per_slice: self.slices.iter().map(|slice| slice.budgets.len() as u32).collect(),
            burst_time_steps: time_steps(start, self.bursts.iter().map(|burst| burst.start)),
            burst_edges: self.bursts.iter().map(|burst| burst.first_edge).collect(),
            burst_lengths: self.bursts.iter().map(|burst| burst.length.into()).collect(),
            burst_durations: self.bursts.iter().map(|burst| encode_duration(burst.duration)).collect(),
            burst_is_on_ticks: self.bursts.iter().map(|burst| burst.is_on_ticks).collect(),
            burst_goes_on_at_target: self.bursts.iter().map(|burst| burst.goes_on_at_target).collect(),
            budget_edges: self.budgets.iter().map(|budget| budget.edge).collect(),
            budget_events: self.budgets.iter().map(|budget| budget.events).collect(),
            tick_time_steps: time_steps(start, self.ticks.iter().copied()),
            moves: self.moves.iter().map(encode_move).collect(),
            gaps: self.gaps.iter().map(encode_gap).collect(),
            meetings: self.meetings,
        }
    }

    /// Generators rely on what is checked here.
    pub(in crate::model) fn from_proto(message: proto::Slices, part: &Part, l_max: u8) -> Result<Self, &'static str> {
        let edge = |place: u32| Some(place).filter(|&place| (place as usize) < part.edges.len());
        let burst = |(index, start)| {
            Some(Burst {
                start,
                first_edge: edge(*message.burst_edges.get(index)?)?,
                length: u16::try_from(*message.burst_lengths.get(index)?)
                    .ok()
                    .filter(|n| (1..=MAX_LENGTH).contains(n))?,
                duration: decode_duration(*message.burst_durations.get(index)?),
                is_on_ticks: *message.burst_is_on_ticks.get(index)?,
                goes_on_at_target: *message.burst_goes_on_at_target.get(index)?,
            })
        };
        let budget = |(&place, &events)| Some(Budget { edge: edge(place)?, events });
        let count = |count: u64| Some(count).filter(|count| (1..=part.tally.events).contains(count));
        let decode_move = |&proto::MoveCount { motif, after_zero_gap, is_at_once, count: times }: &_| {
            Some((Move { motif: decode_motif(motif, l_max)?, after_zero_gap, is_at_once }, count(times)?))
        };
        let decode_gap = |&proto::GapCount { pace, is_on_same_pair, bucket, count: times }: &_| {
            let (pace, bucket) = (pace.map(u8::try_from).transpose().ok()?, GapBucket(bucket.try_into().ok()?));
            Some((Gap { pace, is_on_same_pair, bucket }, count(times)?))
        };
        let (mut bursts_end, mut budgets_end) = (0, 0);
        let slice = |(&bursts, &budgets): (&u32, &u32)| {
            let slice = Slice {
                bursts: bursts_end..bursts_end + bursts as usize,
                budgets: budgets_end..budgets_end + budgets as usize,
            };
            (bursts_end, budgets_end) = (slice.bursts.end, slice.budgets.end);
            slice
        };
        let starts = decode_times(message.burst_time_steps, part.tally.window)?;
        let budgets = message.budget_edges.iter().zip(&message.budget_events);
        let slices = Self {
            slices: message.bursts_per_slice.iter().zip(&message.budgets_per_slice).map(slice).collect(),
            bursts: starts.into_iter().enumerate().map(burst).collect::<Option<_>>().ok_or(INVALID)?,
            budgets: budgets.map(budget).collect::<Option<_>>().ok_or(INVALID)?,
            ticks: decode_times(message.tick_time_steps, part.tally.window)?,
            moves: message.moves.iter().map(decode_move).collect::<Option<_>>().ok_or(INVALID)?,
            gaps: message.gaps.iter().map(decode_gap).collect::<Option<_>>().ok_or(INVALID)?,
            meetings: message.meetings,
        };
        let is_valid = (bursts_end, budgets_end) == (slices.bursts.len(), slices.budgets.len())
            && slices.slices.iter().all(|slice| slices.is_balanced(slice))
            && slices.bursts.iter().map(|burst| u64::from(burst.length)).sum::<u64>() == part.tally.events
            && slices.moves.is_sorted_by(|a, b| a.0 < b.0)
            && slices.gaps.is_sorted_by(|a, b| a.0 < b.0);
        if is_valid { Ok(slices) } else { Err(INVALID) }
    }

    fn is_balanced(&self, slice: &Slice) -> bool {
        let needed: u64 = self.bursts[slice.bursts.clone()].iter().map(|burst| u64::from(burst.length - 1)).sum();
        let budgets = self.budgets[slice.budgets.clone()].iter().map(|budget| u64::from(budget.events));
        !slice.bursts.is_empty() && budgets.sum::<u64>() == needed
    }
}
