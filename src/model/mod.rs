//! The immutable result of a fit.

mod advice;
pub(crate) mod burst;
mod edge_index;
mod file;
mod merge;
mod params;
mod records;
mod replicas;
mod review;
pub(crate) mod slices;
mod snapshot;
pub(crate) mod tally;

use std::sync::Arc;

use smol_str::SmolStr;

use self::burst::{Burst, Step};
pub(crate) use self::edge_index::EdgeIndex;
pub use self::file::ModelFileError;
pub(crate) use self::params::Sampling;
pub use self::params::{InvalidParams, Params};
pub(crate) use self::records::Screened;
pub(crate) use self::replicas::Replicas;
pub(crate) use self::review::Review;
use self::slices::Slices;
pub use self::snapshot::{Snapshot, Transition};
use self::tally::Tally;
use crate::event::Nanos;
use crate::layout::Layout;
use crate::records::Recipe;

/// A fitted Motif Transition Model: all that generation needs, and no list of hot events.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) params: Params,
    /// `None` for a file.
    pub(crate) origin: Option<Origin>,
    /// How the events were laid out. `None` from the library or the first release.
    pub(crate) layout: Option<Arc<Layout>>,
    /// One part, or under `--scope partition` one per partition in ascending order.
    pub(crate) parts: Vec<Arc<Part>>,
}

/// The topic that a model was learned from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Origin {
    pub cluster_id: String,
    pub topic: String,
    pub partitions: u32,
}

/// The fit of one population of nodes. Two parts share no node, even where ids are alike.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Part {
    /// `None` for a whole topic or a file.
    pub partition: Option<u32>,
    pub tally: Tally,
    /// The ids are pseudonyms already.
    pub pseudonymous: bool,
    /// Sorted, so that a model does not depend on how the fitter numbered its nodes.
    pub nodes: Vec<Node>,
    /// Each edge with its number of events, sorted.
    pub edges: Vec<(Edge, u64)>,
    /// In time order.
    pub cold_events: Vec<ColdEvent>,
    /// In order of their start. The lengths add up to the number of events.
    pub bursts: Vec<Burst>,
    /// Each kind of step with its count, sorted.
    pub steps: Vec<(Step, u64)>,
    /// `None` if the part, or some of its window, was fitted by the first release.
    pub slices: Option<Arc<Slices>>,
    /// For a sampled fit.
    pub replicas: Option<Arc<Replicas>>,
    /// With `--records`.
    pub recipe: Option<Arc<Recipe>>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Node {
    pub id: SmolStr,
    /// In a bipartite fit, the node is on the targets' side. Its id may also name a source.
    pub is_target: bool,
}

/// A directed pair of node numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Edge {
    pub source: u32,
    pub target: u32,
}

impl Edge {
    /// Both ends in one number that sorts as the edge does.
    #[inline]
    pub fn key(self) -> u64 {
        u64::from(self.source) << 32 | u64::from(self.target)
    }

    #[inline]
    pub fn from_key(key: u64) -> Self {
        Self { source: (key >> 32) as u32, target: key as u32 }
    }

    #[inline]
    pub fn reversed(self) -> Self {
        Self { source: self.target, target: self.source }
    }

    #[inline]
    pub fn renumbered(self, numbers: &[u32]) -> Self {
        Self { source: numbers[self.source as usize], target: numbers[self.target as usize] }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ColdEvent {
    pub time: Nanos,
    pub edge: Edge,
}

impl Model {
    /// The counts of all parts together.
    pub(crate) fn tally(&self) -> Tally {
        let mut sum = Tally::default();
        self.parts.iter().for_each(|part| sum.merge(&part.tally));
        sum
    }

    /// The paper's K_CE: each node's (in, out) degree in the static projection of the cold events.
    pub fn cold_degrees(&self) -> Vec<(u32, u32)> {
        self.parts.iter().flat_map(|part| part.cold_degrees()).collect()
    }

    /// The paper's T_CE: the time of each cold event, in order.
    pub fn cold_timestamps(&self) -> Vec<Nanos> {
        let cold_events = self.parts.iter().flat_map(|part| &part.cold_events);
        let mut times: Vec<Nanos> = cold_events.map(|cold| cold.time).collect();
        times.sort();
        times
    }
}

impl Part {
    fn cold_degrees(&self) -> Vec<(u32, u32)> {
        let mut keys: Vec<u64> = self.cold_events.iter().map(|cold| cold.edge.key()).collect();
        keys.sort_unstable();
        keys.dedup();
        let mut degrees = vec![(0, 0); self.nodes.len()];
        for edge in keys.into_iter().map(Edge::from_key) {
            degrees[edge.target as usize].0 += 1;
            degrees[edge.source as usize].1 += 1;
        }
        degrees
    }
}
