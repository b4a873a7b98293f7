//! The counts of the window, taken in microseconds and added up on another thread.

use std::collections::VecDeque;

use super::Fitter;
use super::store::Shared;
use super::window::Transitions;
use crate::model::tally::{Span, Tally, gcd};

pub struct PendingTally {
    /// Complete but for the transitions.
    tally: Tally,
    transitions: VecDeque<Shared<Transitions>>,
}

impl Fitter {
    pub(crate) fn pending_tally(&mut self) -> PendingTally {
        let mut tally = Tally {
            nodes: self.census.nodes.total(),
            edges: self.census.edges.total(),
            cold_edges: self.census.cold_edges.total(),
            shortened: self.window.shortened,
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
        PendingTally { tally, transitions: self.window.freeze_transitions() }
    }
}

impl PendingTally {
    pub fn finish(self) -> Tally {
        let mut sum = Transitions::default();
        for pane in self.transitions {
            pane.iter().for_each(|(&motif, &stat)| sum.entry(motif).or_default().add(stat));
        }
        Tally { transitions: sum.into_iter().collect(), ..self.tally }
    }
}
