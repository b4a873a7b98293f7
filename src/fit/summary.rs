//! The counts of the window, taken in microseconds and added up on another thread.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Fitter;
use super::pane::Pane;
use super::store::Shared;
use super::window::Transitions;
use crate::model::tally::drift::{self, Drift, Pattern, Stretch};
use crate::model::tally::{Span, Tally, gcd};

pub struct PendingTally {
    /// Complete but for the transitions and the drift.
    tally: Tally,
    transitions: VecDeque<Shared<Transitions>>,
    sealed: VecDeque<Arc<Pane>>,
    open: OpenPane,
}

/// What drift needs of the pane that is still changing.
struct OpenPane {
    stretch: Stretch,
    /// Lacks the transitions of the pane's own processes.
    completions: Vec<(Pattern, u64)>,
}

impl Fitter {
    pub(crate) fn pending_tally(&mut self) -> PendingTally {
        self.edges.catch_up(&self.window);
        self.tally_but_for_edges()
    }

    /// A model counts the edges in its own lists.
    pub(super) fn tally_but_for_edges(&mut self) -> PendingTally {
        let mut tally = Tally {
            nodes: self.node_census.total(),
            edges: self.edges.all.total(),
            cold_edges: self.edges.cold.total(),
            shortened: self.window.shortened,
            one_in: self.sieve().map_or(1, |sieve| sieve.one_in),
            dropped: self.progress.dropped.clone(),
            ..Tally::default()
        };
        if self.progress.fitted > 0 {
            let start = self.window.start.max(*crate::event::TIME_RANGE.start());
            tally.window = Some(Span { start, end: self.progress.now });
        }
        for pane in self.window.panes() {
            tally.events += pane.edges.len() as u64;
            tally.cold_events += pane.cold_events.len() as u64;
            tally.instants += pane.instants;
            tally.resolution = gcd(pane.resolution, tally.resolution);
        }
        let current = &self.window.current;
        let open = OpenPane { stretch: empty_stretch(current), completions: completions(current).collect() };
        PendingTally { tally, transitions: self.window.freeze_transitions(), sealed: self.window.sealed.clone(), open }
    }
}

impl PendingTally {
    pub fn finish(self) -> Tally {
        let own = self.transitions.back().into_iter().flat_map(|own| own.entries()).map(|&(to, stat)| (to, stat.count));
        let open = self.open.stretch.with(self.open.completions).with(drift::completions(own, []));
        let sealed = self.sealed.iter().map(|pane| empty_stretch(pane).with(completions(pane)));
        let drift = Drift::of_panes(&sealed.chain([open]).collect::<Vec<_>>());

        let mut sum = Transitions::default();
        for pane in self.transitions {
            pane.entries().iter().for_each(|&(motif, stat)| sum.of(motif).add(stat));
        }
        Tally { transitions: sum.into_sorted().into_iter().collect(), drift, ..self.tally }
    }
}

fn empty_stretch(pane: &Pane) -> Stretch {
    Stretch::new(pane.first_time, pane.last_time, pane.edges.len() as u64, pane.cold_events.len() as u64)
}

fn completions(pane: &Pane) -> impl Iterator<Item = (Pattern, u64)> {
    let has_ties = pane.instants < pane.edges.len() as u64;
    let steps = if has_ties { pane.bursts.steps.entries() } else { &[] };
    drift::completions(pane.transitions_made.entries().iter().copied(), steps.iter().copied())
}
