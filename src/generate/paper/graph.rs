//! The static projection of the output: the rewired cold edges, and those that hot events add.

use crate::generate::edge_filter::EdgeFilter;
use crate::generate::random::Random;
use crate::generate::rewire::Rewirer;
use crate::model::{Edge, Part};

/// How many nodes are drawn before a kind of partner is given up.
const ATTEMPTS: usize = 8;

/// A node's neighbours in one direction: a stretch of one long list.
#[derive(Clone, Copy, Default)]
struct Stretch {
    start: usize,
    len: u32,
    capacity: u32,
}

#[derive(Clone)]
pub struct Graph {
    /// A draw from the configuration model, in random order.
    pub cold_edges: Vec<Edge>,
    edges: EdgeFilter,
    /// For each node, its sources and then its targets.
    stretches: Vec<[Stretch; 2]>,
    neighbours: Vec<u32>,
}

impl Graph {
    pub fn new(part: &Part, cold_edges: &[Edge], random: &mut Random) -> Self {
        let mut cold_edges = cold_edges.to_vec();
        random.shuffle(&mut cold_edges);
        Rewirer::new(&cold_edges, Edge::key).swap_targets(&mut cold_edges, random);
        let edges = EdgeFilter::new(part.edges.len(), cold_edges.iter().map(|edge| edge.key()));

        let mut stretches = vec![[Stretch::default(); 2]; part.nodes.len()];
        for &(edge, _) in &part.edges {
            stretches[edge.target as usize][0].capacity += 1;
            stretches[edge.source as usize][1].capacity += 1;
        }
        let mut end = 0;
        for stretch in stretches.as_flattened_mut() {
            (stretch.start, end) = (end, end + stretch.capacity as usize);
        }
        // Room for stretches that outgrow the real degree, since growing the list would stall a replay.
        let mut neighbours = Vec::with_capacity(4 * end);
        neighbours.resize(end, 0);
        let mut graph = Self { cold_edges: Vec::new(), edges, stretches, neighbours };
        cold_edges.iter().for_each(|&edge| graph.link(edge));
        Self { cold_edges, ..graph }
    }

    #[inline]
    pub fn add(&mut self, edge: Edge) {
        if self.edges.insert(edge.key()) {
            self.link(edge);
        }
    }

    #[inline]
    fn link(&mut self, edge: Edge) {
        for (way, node, neighbour) in [(0, edge.target, edge.source), (1, edge.source, edge.target)] {
            let stretch = &mut self.stretches[node as usize][way];
            if stretch.len == stretch.capacity {
                let old = std::mem::replace(&mut stretch.start, self.neighbours.len());
                stretch.capacity += stretch.capacity / 2 + 2;
                self.neighbours.extend_from_within(old..old + stretch.len as usize);
                self.neighbours.resize(stretch.start + stretch.capacity as usize, 0);
            }
            self.neighbours[stretch.start + stretch.len as usize] = neighbour;
            stretch.len += 1;
        }
    }

    /// A node outside `held` for `anchor` to send to or receive from, and whether it is known to be
    /// a neighbour already.
    #[inline]
    pub fn partner(
        &self,
        anchor: u32,
        is_outward: bool,
        held: &[u32],
        wants_new: bool,
        random: &mut Random,
    ) -> Option<(u32, bool)> {
        [!wants_new, wants_new].into_iter().find_map(|is_neighbour| {
            let node = match is_neighbour {
                true => self.neighbour(anchor, is_outward, held, random),
                false => self.stranger(anchor, is_outward, held, random),
            };
            Some((node?, is_neighbour))
        })
    }

    #[inline]
    fn neighbour(&self, anchor: u32, is_outward: bool, held: &[u32], random: &mut Random) -> Option<u32> {
        let Stretch { start, len, .. } = self.stretches[anchor as usize][usize::from(is_outward)];
        let neighbours = &self.neighbours[start..start + len as usize];
        (0..ATTEMPTS).map_while(|_| random.choose(neighbours)).find(|node| !held.contains(node))
    }

    /// Drawn in proportion to its cold degree.
    #[inline]
    fn stranger(&self, anchor: u32, is_outward: bool, held: &[u32], random: &mut Random) -> Option<u32> {
        (0..ATTEMPTS).map_while(|_| random.choose(&self.cold_edges)).find_map(|cold| {
            let (node, edge) = match is_outward {
                true => (cold.target, Edge { source: anchor, ..cold }),
                false => (cold.source, Edge { target: anchor, ..cold }),
            };
            (!held.contains(&node) && !self.edges.may_contain(edge.key())).then_some(node)
        })
    }
}
