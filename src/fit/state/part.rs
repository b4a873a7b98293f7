//! Builds the model from the panes.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread;

use super::FitState;
use crate::event::Nanos;
use crate::fit::nodes::NodeTable;
use crate::fit::pane::Pane;
use crate::fit::slicing;
use crate::fit::store::{Counts, NONE};
use crate::fit::window::Window;
use crate::model::burst::{Burst, EVENTS_PER_TIMING, GapBucket, Step};
use crate::model::tally::Tally;
use crate::model::{ColdEvent, Edge, Node, Part};

impl FitState {
    /// `tally` must have been taken at the same moment as this state. Its counts of edges are taken anew.
    pub fn into_part(self, tally: Tally, wants_slices: bool) -> Part {
        let Self { params, window, nodes, processes, bursts, last_bursts, sampler, .. } = self;
        drop((processes, bursts, last_bursts));
        let (nodes, numbers) = sorted_nodes(nodes, window.first);
        let (window, numbers, node_count) = (&window, &numbers[..], nodes.len());
        let all_edges = window.panes().flat_map(|pane| &pane.edges).map(|edge| edge.renumbered(numbers));
        let events = window.panes().flat_map(|pane| pane.times().zip(pane.edges.iter()));
        let events = events.map(|(time, edge)| (time, edge.renumbered(numbers)));
        let is_timed = window.panes().all(Pane::is_timed);
        thread::scope(|scope| {
            let linked = (is_timed && wants_slices).then(|| {
                slicing::link_ahead(
                    scope,
                    (&tally, &params),
                    events_of_nodes(all_edges.clone(), node_count),
                    events.clone(),
                )
            });
            let other_lists = scope.spawn(|| (whole_bursts(window, numbers), step_counts(window)));
            let edges = count_edges(all_edges, node_count);
            let cold_events = cold_events(window, numbers);
            let cold_edges = count_edges(cold_events.iter().map(|cold| cold.edge), node_count).len() as u64;
            let slices = linked.map(|linked| slicing::slices(linked, &edges, node_count, tally.resolution).into());
            let (bursts, steps) = other_lists.join().unwrap_or_else(|panic| resume_unwind(panic));
            let mut part = Part {
                partition: None,
                pseudonymous: false,
                tally: Tally { edges: edges.len() as u64, cold_edges, ..tally },
                nodes,
                edges,
                cold_events,
                bursts,
                steps,
                slices,
                replicas: None,
                recipe: None,
            };
            part.replicas =
                sampler.filter(|_| is_timed).and_then(|sampler| sampler.replicas(&part, events)).map(Arc::new);
            part
        })
    }
}

/// The nodes of the window in order, and each slot's place in that order.
fn sorted_nodes(table: NodeTable, first_pane: u32) -> (Vec<Node>, Vec<u32>) {
    let in_window = table.iter().filter(|(.., state)| state.pane >= first_pane);
    let mut nodes: Vec<(Node, u32)> = in_window.map(|(slot, node, _)| (node.clone(), slot)).collect();
    let mut numbers = vec![NONE; table.states.len()];
    drop(table);
    nodes.sort_unstable();
    for (number, (_, slot)) in (0..).zip(&nodes) {
        numbers[*slot as usize] = number;
    }
    (nodes.into_iter().map(|(node, _)| node).collect(), numbers)
}

/// By node, in either role.
fn events_of_nodes(edges: impl Iterator<Item = Edge>, node_count: usize) -> Vec<u64> {
    let mut events = vec![0; node_count];
    edges.for_each(|edge| {
        events[edge.source as usize] += 1;
        events[edge.target as usize] += 1;
    });
    events
}

fn cold_events(window: &Window, numbers: &[u32]) -> Vec<ColdEvent> {
    let mut events = Vec::with_capacity(window.panes().map(|pane| pane.cold_events.len()).sum());
    for cold in window.panes().flat_map(|pane| pane.cold_events.iter()) {
        events.push(ColdEvent { edge: cold.edge.renumbered(numbers), ..*cold });
    }
    events
}

/// Each edge with how often it comes, sorted. Grouping by source leaves only distinct targets to be sorted.
fn count_edges(edges: impl Iterator<Item = Edge> + Clone, node_count: usize) -> Vec<(Edge, u64)> {
    let mut ends = vec![0usize; node_count];
    edges.clone().for_each(|edge| ends[edge.source as usize] += 1);
    let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
    let mut targets = vec![0; total];
    edges.for_each(|edge| {
        let end = &mut ends[edge.source as usize];
        (targets[*end], *end) = (edge.target, *end + 1);
    });
    let (mut counted, mut counts, mut start) = (Vec::new(), vec![0u64; node_count], 0);
    for (source, end) in (0..).zip(ends) {
        let (own, mut distinct) = (&mut targets[std::mem::replace(&mut start, end)..end], 0);
        for place in 0..own.len() {
            let count = &mut counts[own[place] as usize];
            own[distinct] = own[place];
            (distinct, *count) = (distinct + usize::from(*count == 0), *count + 1);
        }
        own[..distinct].sort_unstable();
        let with_count = |&target: &u32| (Edge { source, target }, std::mem::take(&mut counts[target as usize]));
        counted.extend(own[..distinct].iter().map(with_count));
    }
    counted
}

/// Joins each burst's segments. One that began before the window starts at its first event within.
fn whole_bursts(window: &Window, numbers: &[u32]) -> Vec<Burst> {
    let first_segment = window.panes().next().map_or(0, |pane| pane.bursts.first_segment);
    let segments = window.panes().map(|pane| pane.bursts.segments.len()).sum();
    let mut bursts: Vec<Burst> = Vec::with_capacity(segments);
    let mut burst_of_segment: Vec<u32> = Vec::with_capacity(segments);
    for segment in window.panes().flat_map(|pane| pane.bursts.segments.iter()) {
        let previous = segment.continues.map(|number| number.wrapping_sub(first_segment) as usize);
        let burst = previous.and_then(|index| burst_of_segment.get(index).copied()).unwrap_or_else(|| {
            let first_edge = segment.first_edge.renumbered(numbers);
            bursts.push(Burst { start: segment.start, first_edge, length: 0, duration: None });
            bursts.len() as u32 - 1
        });
        burst_of_segment.push(burst);
        let burst = &mut bursts[burst as usize];
        let gaps_so_far = burst.length;
        burst.length += u32::from(segment.length);
        if gaps_so_far >= EVENTS_PER_TIMING.into() {
            let mean_gap = (segment.start - burst.start).max(0) / Nanos::from(gaps_so_far);
            burst.duration = Some(GapBucket::of(mean_gap.saturating_mul(Nanos::from(burst.length - 1))));
        }
    }
    bursts
}

fn step_counts(window: &Window) -> Vec<(Step, u64)> {
    let mut sum = Counts::<Step>::default();
    for &(step, count) in window.panes().flat_map(|pane| pane.bursts.steps.entries()) {
        let total = sum.of(step);
        *total = total.saturating_add(count);
    }
    sum.into_sorted()
}
