//! Builds the model from the panes.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread;

use foldhash::HashMap;

use super::FitState;
use crate::event::Nanos;
use crate::fit::nodes::NodeTable;
use crate::fit::pane::Pane;
use crate::fit::slicing;
use crate::fit::store::NONE;
use crate::fit::window::Window;
use crate::model::burst::{Burst, EVENTS_PER_TIMING, GapBucket, Step};
use crate::model::tally::Tally;
use crate::model::{ColdEvent, Edge, Node, Part};

impl FitState {
    /// `tally` must have been taken at the same moment as this state.
    pub fn into_part(self, tally: Tally, wants_slices: bool) -> Part {
        let Self { params, window, nodes, processes, bursts, sampler, .. } = self;
        drop((processes, bursts));
        let (nodes, numbers) = sorted_nodes(nodes, window.first);
        let (window, numbers) = (&window, &numbers[..]);
        let events = window.panes().flat_map(|pane| pane.times().zip(pane.edges.iter()));
        let events = events.map(|(time, edge)| (time, edge.renumbered(numbers)));
        let is_timed = window.panes().all(Pane::is_timed);
        thread::scope(|scope| {
            let linked = (is_timed && wants_slices).then(|| {
                slicing::link_ahead(scope, (&tally, &params), events_of_nodes(window, numbers), events.clone())
            });
            // The other lists wait for this, whose sorting takes the most memory.
            let edges = edge_events(window, numbers);
            let other_lists =
                scope.spawn(|| (cold_events(window, numbers), whole_bursts(window, numbers), step_counts(window)));
            let slices = linked.map(|linked| slicing::slices(linked, &edges, nodes.len(), tally.resolution).into());
            let (cold_events, bursts, steps) = other_lists.join().unwrap_or_else(|panic| resume_unwind(panic));
            let mut part = Part {
                partition: None,
                pseudonymous: false,
                nodes,
                edges,
                cold_events,
                bursts,
                steps,
                slices,
                replicas: None,
                recipe: None,
                tally,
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
fn events_of_nodes(window: &Window, numbers: &[u32]) -> Vec<u64> {
    let mut events = vec![0; numbers.iter().filter(|&&number| number != NONE).count()];
    for edge in window.panes().flat_map(|pane| pane.edges.iter()).map(|edge| edge.renumbered(numbers)) {
        events[edge.source as usize] += 1;
        events[edge.target as usize] += 1;
    }
    events
}

fn cold_events(window: &Window, numbers: &[u32]) -> Vec<ColdEvent> {
    let mut events = Vec::with_capacity(window.panes().map(|pane| pane.cold_events.len()).sum());
    for cold in window.panes().flat_map(|pane| pane.cold_events.iter()) {
        events.push(ColdEvent { edge: cold.edge.renumbered(numbers), ..*cold });
    }
    events
}

fn edge_events(window: &Window, numbers: &[u32]) -> Vec<(Edge, u64)> {
    let mut keys = Vec::with_capacity(window.panes().map(|pane| pane.edges.len()).sum());
    window.panes().flat_map(|pane| pane.edges.iter()).for_each(|edge| keys.push(edge.renumbered(numbers).key()));
    keys.sort_unstable();
    keys.chunk_by(u64::eq).map(|run| (Edge::from_key(run[0]), run.len() as u64)).collect()
}

/// Joins each burst's segments. One that began before the window starts at its first event within.
fn whole_bursts(window: &Window, numbers: &[u32]) -> Vec<Burst> {
    let first_segment = window.panes().next().map_or(0, |pane| pane.first_segment);
    let mut bursts: Vec<Burst> = Vec::new();
    let mut burst_of_segment: Vec<u32> = Vec::new();
    for segment in window.panes().flat_map(|pane| pane.segments.iter()) {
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
    let mut sum: HashMap<Step, u64> = HashMap::default();
    for (&step, &count) in window.panes().flat_map(|pane| &pane.steps) {
        let total = sum.entry(step).or_default();
        *total = total.saturating_add(count);
    }
    let mut steps: Vec<_> = sum.into_iter().collect();
    steps.sort_unstable();
    steps
}
