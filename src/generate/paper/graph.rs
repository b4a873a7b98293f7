//! The static projection of the output: the rewired cold edges, and those that hot events add.

use foldhash::HashSet;

use crate::generate::random::Random;
use crate::generate::rewire::Rewirer;
use crate::model::{Edge, Part};

/// How many nodes are drawn before a kind of partner is given up.
const ATTEMPTS: usize = 8;

pub struct Graph {
    /// A draw from the configuration model, in random order.
    pub cold_edges: Vec<Edge>,
    edges: HashSet<u64>,
    /// For each node, its sources and then its targets.
    neighbours: Vec<[Vec<u32>; 2]>,
}

impl Graph {
    pub fn new(part: &Part, cold_edges: &[Edge], random: &mut Random) -> Self {
        let mut cold_edges = cold_edges.to_vec();
        Rewirer::new(&cold_edges, false).swap_targets(&mut cold_edges, random);
        let mut edges = HashSet::default();
        // Replies add edges beyond the input's number, and growing the table would stall a replay.
        edges.reserve(part.edges.len() * 3 / 2);
        edges.extend(cold_edges.iter().map(|edge| edge.key()));
        random.shuffle(&mut cold_edges);
        let mut neighbours = vec![[Vec::new(), Vec::new()]; part.nodes.len()];
        cold_edges.iter().for_each(|&edge| link(&mut neighbours, edge));
        Self { cold_edges, edges, neighbours }
    }

    #[inline]
    pub fn add(&mut self, edge: Edge) {
        if self.edges.insert(edge.key()) {
            link(&mut self.neighbours, edge);
        }
    }

    /// A node outside `held` for `anchor` to send to or receive from, and whether it is known to be
    /// a neighbour already. A stranger is drawn in proportion to its cold degree.
    #[inline]
    pub fn partner(
        &self,
        anchor: u32,
        is_outward: bool,
        held: &[u32],
        wants_new: bool,
        random: &mut Random,
    ) -> Option<(u32, bool)> {
        let neighbour = |random: &mut Random| {
            let neighbours = &self.neighbours[anchor as usize][usize::from(is_outward)];
            let mut drawn = (0..ATTEMPTS).map_while(|_| random.choose(neighbours));
            drawn.find(|node| !held.contains(node)).map(|node| (node, true))
        };
        let stranger = |random: &mut Random| {
            (0..ATTEMPTS).map_while(|_| random.choose(&self.cold_edges)).find_map(|cold| {
                let (node, edge) = match is_outward {
                    true => (cold.target, Edge { source: anchor, ..cold }),
                    false => (cold.source, Edge { target: anchor, ..cold }),
                };
                (!held.contains(&node) && !self.edges.contains(&edge.key())).then_some((node, false))
            })
        };
        if wants_new {
            stranger(random).or_else(|| neighbour(random))
        } else {
            neighbour(random).or_else(|| stranger(random))
        }
    }
}

#[inline]
fn link(neighbours: &mut [[Vec<u32>; 2]], edge: Edge) {
    neighbours[edge.target as usize][0].push(edge.source);
    neighbours[edge.source as usize][1].push(edge.target);
}
