//! The copies of a model's parts that a run plays, and how their nodes are numbered.
//!
//! `--scale` makes *worlds*, which share no node. Within a world, `--scale-sources` makes *sets* of sources, and a
//! sampled part has several *replicas* in each set. Only a world's first population has all of the part's nodes; the
//! others have just those that send. A *strand* is the populations that must be drawn together.

use std::sync::Arc;

use super::{Options, Succession};
use crate::layout::Role;
use crate::model::{Model, Part};

#[derive(Clone, Copy)]
pub struct Population {
    pub part: usize,
    /// Within its part: the first of each world come first.
    pub copy: u32,
    pub replica: u32,
    /// These two count over all parts.
    pub world: u32,
    pub strand: u32,
    /// Where its own nodes begin, those of the first replica of its set, and those of its world.
    pub first_node: u32,
    pub first_of_set: u32,
    pub first_of_world: u32,
}

impl Population {
    pub fn has_all_nodes(&self) -> bool {
        self.first_node == self.first_of_world
    }
}

/// The nodes of a part that send. It is empty where no population needs it.
#[derive(Default)]
pub struct Senders {
    pub nodes: Vec<u32>,
    /// By node, its place in `nodes`.
    pub places: Vec<u32>,
}

impl Senders {
    fn of(part: &Part) -> Self {
        let (mut nodes, mut places) = (Vec::new(), vec![0; part.nodes.len()]);
        for of_source in part.edges.chunk_by(|a, b| a.0.source == b.0.source) {
            places[of_source[0].0.source as usize] = nodes.len() as u32;
            nodes.push(of_source[0].0.source);
        }
        Self { nodes, places }
    }
}

pub struct Populations {
    /// In the order of their nodes, which is that of their strands too.
    pub list: Vec<Population>,
    pub senders: Vec<Arc<Senders>>,
    pub node_count: usize,
}

impl Populations {
    /// The options must have been checked.
    pub fn new(model: &Model, options: &Options) -> Self {
        // Records count what a target has received, and turnover must not give one id to two nodes.
        let are_coupled =
            options.has_records || Role::IDS.iter().any(|&role| Succession::turns_over(model, options, role));
        let (mut list, mut senders, mut next_node, mut strands) = (Vec::<Population>::new(), Vec::new(), 0, 0);
        for (index, part) in model.parts.iter().enumerate() {
            let (replicas, sets) = (part.replica_count(), options.scale_sources);
            let own = if replicas * sets > 1 { Senders::of(part) } else { Senders::default() };
            let shares_sources = part.replicas.as_ref().is_some_and(|replicas| !replicas.heavy.is_empty());
            for world in 0..options.scale {
                let (first_of_world, mut first_of_set) = (next_node, next_node);
                for (set, replica) in (0..sets).flat_map(|set| (0..replicas).map(move |replica| (set, replica))) {
                    let is_first = (set, replica) == (0, 0);
                    strands += u32::from(is_first || !(are_coupled || (shares_sources && replica > 0)));
                    first_of_set = if replica == 0 { next_node } else { first_of_set };
                    list.push(Population {
                        part: index,
                        copy: world + options.scale * (set + sets * replica),
                        replica,
                        world: index as u32 * options.scale + world,
                        strand: strands - 1,
                        first_node: next_node,
                        first_of_set,
                        first_of_world,
                    });
                    next_node += if is_first { part.nodes.len() } else { own.nodes.len() } as u32;
                }
            }
            senders.push(Arc::new(own));
        }
        Self { list, senders, node_count: next_node as usize }
    }

    /// The part's nodes that `population` has, in the order of its own numbers.
    pub fn nodes_of(&self, model: &Model, population: &Population) -> impl Iterator<Item = usize> + Clone + use<'_> {
        let (all, senders) = match population.has_all_nodes() {
            true => (model.parts[population.part].nodes.len(), &[][..]),
            false => (0, &self.senders[population.part].nodes[..]),
        };
        (0..all).chain(senders.iter().map(|&node| node as usize))
    }
}

/// How many nodes a part has in one world with so many sets of sources.
pub fn nodes_in_world(part: &Part, sets: u32) -> usize {
    let further = (sets as usize).saturating_mul(part.replica_count() as usize).saturating_sub(1);
    let senders = if further > 0 { part.edges.chunk_by(|a, b| a.0.source == b.0.source).count() } else { 0 };
    part.nodes.len().saturating_add(further.saturating_mul(senders))
}
