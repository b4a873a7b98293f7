//! The transition probabilities and rates, laid out for drawing.

use std::collections::BTreeMap;

use crate::generate::options::boost_factor;
use crate::generate::random::Random;
use crate::model::tally::Tally;
use crate::motif::Motif;

pub struct Transition {
    /// The probability of this transition and of those before it from the same motif.
    cumulative: f64,
    pub source: u8,
    pub target: u8,
    /// The motif has an earlier event on the same edge.
    pub repeats_edge: bool,
    /// In nanoseconds.
    pub mean_gap: f64,
    pub to: usize,
}

/// For each motif, its transitions. What their probabilities leave over is the chance of stopping.
pub struct Tree(Vec<Vec<Transition>>);

impl Tree {
    pub const COLD: usize = 0;

    pub fn new(tally: &Tally, boosts: &[(Motif, f64)]) -> Self {
        let motifs = || std::iter::once(Motif::COLD).chain(tally.transitions.keys().copied());
        let states: BTreeMap<Motif, usize> = motifs().zip(0..).collect();
        let mut tree: Vec<Vec<Transition>> = motifs().map(|_| Vec::new()).collect();
        for ((&motif, stat), to) in tally.transitions.iter().zip(1..) {
            let Some(parent) = motif.parent().filter(|_| motif.is_connected()) else { continue };
            let Some(&from) = states.get(&parent) else { continue };
            let weight = stat.count as f64 * boost_factor(boosts, |boosted| boosted == motif);
            let cumulative = weight + tree[from].last().map_or(0.0, |before| before.cumulative);
            let (source, target) = motif.last();
            let repeats_edge = parent.events().any(|event| event == (source, target));
            tree[from].push(Transition { cumulative, source, target, repeats_edge, mean_gap: stat.mean_gap(), to });
        }
        let stops = tally.stops();
        for (motif, transitions) in motifs().zip(&mut tree) {
            let moves = transitions.last().map_or(0.0, |last| last.cumulative);
            let total = (moves + stops.get(&motif).copied().unwrap_or(0) as f64).max(f64::MIN_POSITIVE);
            transitions.iter_mut().for_each(|transition| transition.cumulative /= total);
        }
        Self(tree)
    }

    /// `None` stops the process.
    #[inline]
    pub fn draw(&self, state: usize, random: &mut Random) -> Option<&Transition> {
        let (transitions, drawn) = (&self.0[state], random.fraction());
        transitions.get(transitions.partition_point(|transition| transition.cumulative <= drawn))
    }

    /// The mean number of events in a process.
    pub fn mean_events(&self) -> f64 {
        let mut reached = vec![0.0; self.0.len()];
        reached[Self::COLD] = 1.0;
        // A motif comes before its extensions.
        for (state, transitions) in self.0.iter().enumerate() {
            let mut before = 0.0;
            for transition in transitions {
                reached[transition.to] = reached[state] * (transition.cumulative - before);
                before = transition.cumulative;
            }
        }
        reached.iter().sum()
    }
}
