//! Makes a fitter from a stored state, rebuilding its indexes.

use super::FitState;
use crate::envelope::MAX_COUNT;
use crate::event::{Nanos, TIME_RANGE};
use crate::fit::Fitter;
use crate::fit::census::Census;
use crate::fit::edges::Edges;
use crate::fit::nodes::Nodes;
use crate::fit::pane::Pane;
use crate::fit::processes::Processes;
use crate::fit::store::NONE;
use crate::fit::window::Grid;
use crate::model::Edge;
use crate::motif::Motif;

impl Fitter {
    /// `None` if the state is not one that a fitter can have been in.
    pub(crate) fn restore(mut state: FitState) -> Option<Self> {
        let mut fitter = Self { sampler: state.sampler.take(), ..Self::new(state.params.checked().ok()?) };
        if state.progress.fitted == 0 {
            fitter.progress.dropped = state.progress.dropped;
            return Some(fitter);
        }
        if !state.is_consistent() {
            return None;
        }
        let FitState { progress, window, nodes, processes, bursts, last_bursts, .. } = state;
        let now = progress.now;
        fitter.pane_end = Grid::of(&fitter.params).map_or(Nanos::MAX, |grid| grid.pane_end(now));
        (fitter.node_census, fitter.edges) = (Census::new(&window), Edges::new(&window));
        (fitter.progress, fitter.window) = (progress, window);
        fitter.nodes = Nodes::restore(nodes);
        (fitter.bursts.open, fitter.bursts.last_of_node) = (bursts, last_bursts);
        let rules = fitter.process_rules();
        fitter.processes = Processes::restore(processes, &mut fitter.nodes.table.states, rules, now);
        fitter.recount();
        Some(fitter)
    }

    fn recount(&mut self) {
        for (.., state) in self.nodes.table.iter() {
            self.node_census.moved(&mut { Census::NEVER }, state.pane);
        }
        self.edges.catch_up(&self.window);
        let of_instant = self.window.current.edges.iter().rev().take(self.progress.events_now as usize);
        for node in of_instant.flat_map(|edge| [edge.source, edge.target]) {
            self.nodes.table.states[node as usize].last_time = self.progress.now;
        }
    }
}

impl FitState {
    fn is_consistent(&self) -> bool {
        let (window, now) = (&self.window, self.progress.now);
        let numbering_holds = (1..u32::MAX - (1 << 24)).contains(&window.first)
            && window.dead_below >= 1
            && window.dead_below as usize + window.evicted_ends.len() == window.first as usize
            && window.transitions.len() == window.sealed.len() + 1;
        if !numbering_holds || !TIME_RANGE.contains(&now) || window.start > now {
            return false;
        }
        let is_past = |time: Nanos| (*TIME_RANGE.start()..=now).contains(&time);
        let is_open = |motif: Motif, nodes: &[u32], count: usize| {
            motif.len() < self.params.l_max.into()
                && motif.node_count() == count
                && nodes.iter().position(|&node| node == NONE).unwrap_or(nodes.len()) == count
                && nodes[count..].iter().all(|&node| node == NONE)
        };
        (self.progress.events_now..MAX_COUNT).contains(&self.progress.fitted)
            && window.panes().all(|pane| self.pane_is_consistent(pane))
            && window.panes().flat_map(|pane| [pane.first_time, pane.last_time]).is_sorted()
            && window.current.last_time == now
            && self.nodes.iter().all(|(.., node)| node.pane <= window.current_number())
            && self.processes.iter().all(|(_, process)| {
                is_past(process.last_time) && is_open(process.motif, &process.nodes, process.node_count.into())
            })
            && self
                .bursts
                .iter()
                .all(|(_, burst)| is_past(burst.last_time) && burst.context.motif().len() < self.params.l_max.into())
    }

    fn pane_is_consistent(&self, pane: &Pane) -> bool {
        let in_window =
            |node: u32| self.nodes.states.get(node as usize).is_some_and(|node| node.pane >= self.window.first);
        let is_edge = |edge: Edge| in_window(edge.source) && in_window(edge.target);
        let events = pane.edges.len() as u64;
        pane.resolution > 0
            && [pane.first_time, pane.last_time].iter().all(|time| TIME_RANGE.contains(time))
            && (!pane.is_timed() || pane.times().last().is_none_or(|last| last == pane.last_time))
            && pane.instants <= events
            && pane.id_bytes < MAX_COUNT
            && pane.bursts.steps.entries().iter().all(|&(_, count)| count < MAX_COUNT)
            && pane.transitions_made.entries().iter().all(|&(_, count)| count < MAX_COUNT)
            && pane.edges.iter().all(|&edge| is_edge(edge))
            && pane.cold_events.iter().all(|cold| is_edge(cold.edge))
            && pane.bursts.segments.iter().all(|segment| is_edge(segment.first_edge) && segment.length < u16::MAX / 2)
    }
}
