//! A part that has no slices, as those of the first release, is played as one slice.

use std::collections::BTreeMap;

use super::{Budget, Burst, Gap, Move, Slice, Slices};
use crate::model::burst::{GapBucket, Step};
use crate::model::{EdgeIndex, Part};

impl Slices {
    pub fn of_whole_window(part: &Part) -> Self {
        let index = EdgeIndex::new(&part.edges, part.nodes.len());
        let events = part.events_by_role();
        let events_of = |node: u32| events.source[node as usize] + events.target[node as usize];
        let burst = |burst: &crate::model::burst::Burst| Burst {
            start: burst.start,
            // Only a damaged model lacks a burst's edge, and then any will do.
            first_edge: index.find(burst.first_edge).unwrap_or(0),
            length: burst.length as u16,
            duration: burst.duration,
            is_on_ticks: false,
            goes_on_at_target: events_of(burst.first_edge.source)
                < events_of(burst.first_edge.target).min(burst.length.into()),
        };
        let bursts: Vec<Burst> = part.bursts.iter().map(burst).collect();

        let budget =
            |(edge, &(_, events)): (u32, &(_, u64))| Budget { edge, events: events.try_into().unwrap_or(u32::MAX) };
        let mut budgets: Vec<Budget> = (0..).zip(&part.edges).map(budget).collect();
        for burst in &bursts {
            let events = &mut budgets[burst.first_edge as usize].events;
            *events = events.saturating_sub(1);
        }
        budgets.retain(|budget| budget.events > 0);

        let (mut moves, mut gaps, mut meetings) = (BTreeMap::<Move, u64>::new(), BTreeMap::<Gap, u64>::new(), 0);
        for &(Step { motif, after_zero_gap, gap: bucket, meets_burst }, count) in &part.steps {
            let is_at_once = bucket == GapBucket::ZERO;
            *moves.entry(Move { motif, after_zero_gap, is_at_once }).or_default() += count;
            if !is_at_once {
                *gaps.entry(Gap { pace: None, is_on_same_pair: motif.ends_on_known_pair(), bucket }).or_default() +=
                    count;
            }
            meetings += if meets_burst { count } else { 0 };
        }
        Self {
            slices: vec![Slice { bursts: 0..bursts.len(), budgets: 0..budgets.len() }],
            bursts,
            budgets,
            ticks: Vec::new(),
            moves: moves.into_iter().collect(),
            gaps: gaps.into_iter().collect(),
            meetings,
        }
    }
}
