//! Randomises a graph by swapping the ends of its edges, which keeps every degree.

use super::random::{Random, mix};
use crate::model::Edge;

/// How often an edge looks for another to swap with. In a dense graph most swaps are refused.
const ATTEMPTS: usize = 8;

const FILTER_BITS_PER_EDGE: usize = 32;

/// Refuses self-loops, and any edge that the graph has or ever had.
pub struct Rewirer {
    /// A Bloom filter, which stays in the cache where a table would not. A false hit only costs an attempt.
    seen: Vec<u64>,
    /// An edge also stands for its reverse.
    is_undirected: bool,
}

impl Rewirer {
    pub fn new(graph: &[Edge], is_undirected: bool) -> Self {
        let mut rewirer = Self { seen: vec![0; graph.len() * FILTER_BITS_PER_EDGE / 64 + 64], is_undirected };
        graph.iter().for_each(|&edge| rewirer.insert(edge));
        rewirer
    }

    /// Gives each of `edges`, which are part of the graph, the target of another.
    pub fn swap_targets(&mut self, edges: &mut [Edge], random: &mut Random) {
        let mut has_moved = vec![false; edges.len()];
        for index in 0..edges.len() {
            if has_moved[index] {
                continue;
            }
            for _ in 0..ATTEMPTS {
                let other = random.index(edges.len());
                let (a, b) = (edges[index], edges[other]);
                let swapped = [Edge { target: b.target, ..a }, Edge { target: a.target, ..b }];
                if swapped.iter().all(|&edge| edge.source != edge.target && !self.may_contain(edge)) {
                    swapped.iter().for_each(|&edge| self.insert(edge));
                    [edges[index], edges[other]] = swapped;
                    has_moved[other] = true;
                    break;
                }
            }
        }
    }

    /// A word of the filter, and two bits in it.
    #[inline]
    fn place(&self, edge: Edge) -> (usize, u64) {
        let key = if self.is_undirected { undirected_key(edge) } else { edge.key() };
        let hash = mix(key);
        let word = (u128::from(hash) * self.seen.len() as u128) >> 64;
        (word as usize, 1 << (hash & 63) | 1 << (hash >> 6 & 63))
    }

    #[inline]
    fn insert(&mut self, edge: Edge) {
        let (word, bits) = self.place(edge);
        self.seen[word] |= bits;
    }

    #[inline]
    fn may_contain(&self, edge: Edge) -> bool {
        let (word, bits) = self.place(edge);
        self.seen[word] & bits == bits
    }
}

#[inline]
pub fn reversed(edge: Edge) -> Edge {
    Edge { source: edge.target, target: edge.source }
}

/// The same for an edge and its reverse.
#[inline]
pub fn undirected_key(edge: Edge) -> u64 {
    edge.key().min(reversed(edge).key())
}
