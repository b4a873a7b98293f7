//! The model's properties without its lists of nodes, edges and times.

mod drift;
mod json;
mod message;
mod text;

use super::tally::{Tally, TransitionStat};
use super::{Model, Origin, Params, Part};
use crate::motif::Motif;

/// The counts, transition probabilities, rates and `mu` of a fit. It holds no node ids.
///
/// It serializes as the document of `motifd fit --json`, and displays as a readable summary.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub(crate) params: Params,
    pub(crate) origin: Option<Origin>,
    /// Ascending. Empty for a whole topic or a file.
    pub(crate) partitions: Vec<u32>,
    pub(crate) tally: Tally,
}

/// One motif growing into another by one event.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transition {
    /// The motif before.
    pub from: Motif,
    /// The motif after.
    pub to: Motif,
    /// How many processes made this transition.
    pub count: u64,
    /// Their share of the processes that reached `from`.
    pub probability: f64,
    /// One over the mean gap, per second.
    pub rate: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stop {
    pub motif: Motif,
    pub count: u64,
    pub probability: f64,
}

impl Snapshot {
    /// The number of events in the window.
    pub fn events(&self) -> u64 {
        self.tally.events
    }

    /// The number of events that opened a process.
    pub fn cold_events(&self) -> u64 {
        self.tally.cold_events
    }

    /// The mean number of distinct edges in the final motif of a process.
    pub fn mu(&self) -> f64 {
        self.tally.mu()
    }

    /// The transitions seen, in order of the motif that they lead to.
    pub fn transitions(&self) -> impl Iterator<Item = Transition> {
        self.tally.transitions.iter().map(|(&to, &stat)| self.transition(to, stat))
    }

    fn transition(&self, to: Motif, stat: TransitionStat) -> Transition {
        let from = to.parent().unwrap_or(Motif::COLD);
        let probability = stat.count as f64 / self.tally.reached(from) as f64;
        Transition { from, to, count: stat.count, probability, rate: stat.rate() }
    }

    /// Those that the input names.
    pub(crate) fn nodes(&self) -> u64 {
        self.params.named_nodes(self.tally.nodes)
    }

    pub(crate) fn stops(&self) -> impl Iterator<Item = Stop> {
        self.tally.stops().into_iter().map(|(motif, count)| Stop {
            motif,
            count,
            probability: count as f64 / self.tally.reached(motif) as f64,
        })
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        super::advice::warnings(&self.params, &self.tally)
    }
}

impl Model {
    /// The model's counts, probabilities and rates.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            params: self.params,
            origin: self.origin.clone(),
            partitions: self.parts.iter().filter_map(|part| part.partition).collect(),
            tally: self.tally(),
        }
    }

    pub(super) fn snapshot_of(&self, part: &Part) -> Snapshot {
        Snapshot {
            params: self.params,
            origin: self.origin.clone(),
            partitions: part.partition.into_iter().collect(),
            tally: part.tally.clone(),
        }
    }
}
