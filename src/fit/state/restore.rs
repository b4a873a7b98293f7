//! Makes a fitter from a stored state, rebuilding its indexes.

use super::FitState;
use crate::envelope::MAX_COUNT;
use crate::event::{Nanos, TIME_RANGE};
use crate::fit::bursts::Bursts;
use crate::fit::census::Census;
use crate::fit::nodes::Nodes;
use crate::fit::pane::Pane;
use crate::fit::processes::Processes;
use crate::fit::store::NONE;
use crate::fit::window::Grid;
use crate::fit::{Censuses, Fitter};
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
        let FitState { progress, window, nodes, processes, bursts, .. } = state;
        let now = progress.now;
        fitter.pane_end = Grid::of(&fitter.params).map_or(Nanos::MAX, |grid| grid.pane_end(now));
        fitter.census = Censuses::new(&window);
        (fitter.progress, fitter.window) = (progress, window);
        fitter.nodes = Nodes::restore(nodes);
        fitter.bursts = Bursts { open: bursts };
        let expiry = fitter.expiry();
        fitter.processes = Processes::restore(processes, &mut fitter.nodes.states, expiry);
        fitter.recount();
        Some(fitter)
    }

    fn recount(&mut self) {
        for (_, node) in self.nodes.states.iter() {
            self.census.nodes.moved(&mut { Census::NEVER }, node.pane);
        }
        for (number, pane) in (self.window.first..).zip(self.window.panes()) {
            for &edge in pane.edges.iter() {
                self.census.edges.moved(&mut self.edges.entry(edge).pane, number);
            }
            for cold in pane.cold_events.iter() {
                self.census.cold_edges.moved(&mut self.edges.entry(cold.edge).cold_pane, number);
            }
        }
        let edges = &self.window.current.edges;
        for index in edges.len().saturating_sub(self.progress.events_now as usize)..edges.len() {
            let edge = edges[index];
            self.edges.entry(edge).time = self.progress.now;
            for node in [edge.source, edge.target] {
                self.nodes.states.get_mut(node).into_iter().for_each(|node| node.last_time = self.progress.now);
            }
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
        self.progress.fitted.max(self.progress.events_now) < MAX_COUNT
            && window.panes().all(|pane| self.pane_is_consistent(pane))
            && window.panes().flat_map(|pane| [pane.first_time, pane.last_time]).is_sorted()
            && window.current.last_time == now
            && self.nodes.iter().all(|(_, node)| node.pane <= window.current_number())
            && self.processes.iter().all(|(_, process)| {
                is_past(process.last_time) && is_open(process.motif, &process.nodes, process.node_count.into())
            })
            && self.bursts.iter().all(|(_, burst)| {
                is_past(burst.last_time) && is_open(burst.context, &burst.nodes, burst.node_count.into())
            })
    }

    fn pane_is_consistent(&self, pane: &Pane) -> bool {
        let in_window = |node: u32| self.nodes.get(node).is_some_and(|node| node.pane >= self.window.first);
        let is_edge = |edge: Edge| in_window(edge.source) && in_window(edge.target);
        let events = pane.edges.len() as u64;
        pane.resolution > 0
            && [pane.first_time, pane.last_time].iter().all(|time| TIME_RANGE.contains(time))
            && pane.instants <= events
            && pane.id_bytes < MAX_COUNT
            && pane.steps.values().chain(pane.transitions_made.values()).all(|&count| count < MAX_COUNT)
            && pane.edges.iter().all(|&edge| is_edge(edge))
            && pane.cold_events.iter().all(|cold| is_edge(cold.edge))
            && pane.segments.iter().all(|segment| is_edge(segment.first_edge) && segment.length < u16::MAX / 2)
    }
}
