//! Randomises a graph by swapping the ends of its edges, which keeps every degree.

use super::edge_filter::EdgeFilter;
use super::random::Random;
use crate::model::Edge;

/// How often an edge looks for another to swap with. In a dense graph most swaps are refused.
const ATTEMPTS: usize = 8;

/// How far along the list it looks. The list is in random order, and near edges are in the cache.
const REACH: usize = 64;

/// Refuses self-loops, and any edge that the graph has or ever had.
pub struct Rewirer<K> {
    seen: EdgeFilter,
    key: K,
}

impl<K: Fn(Edge) -> u64> Rewirer<K> {
    /// Edges with the same `key` count as the same.
    pub fn new(graph: &[Edge], key: K) -> Self {
        Self { seen: EdgeFilter::new(graph.len(), graph.iter().copied().map(&key)), key }
    }

    /// Gives each of `edges`, which are a shuffled part of the graph, the target of another.
    pub fn swap_targets(&mut self, edges: &mut [Edge], random: &mut Random) {
        let len = edges.len();
        self.swap_with(edges, |index, attempt| {
            let other = index + 1 + if attempt == 0 { 0 } else { random.index(REACH.min(len - 1)) };
            other.checked_sub(len).unwrap_or(other)
        });
    }

    /// Gives each of `edges` the target of one that is as near in the list as may be.
    pub fn swap_nearby_targets(&mut self, edges: &mut [Edge], random: &mut Random) {
        let len = edges.len();
        if len > 1 {
            self.swap_with(edges, |index, attempt| {
                let reach = 3usize.pow(attempt as u32);
                let (first, last) = (index.saturating_sub(reach), (index + reach).min(len - 1));
                let other = first + random.index(last - first);
                other + usize::from(other >= index)
            });
        }
    }

    /// `partner` is given an edge's place and the number of the attempt.
    #[inline]
    fn swap_with(&mut self, edges: &mut [Edge], mut partner: impl FnMut(usize, usize) -> usize) {
        let mut has_moved = vec![false; edges.len()];
        for index in 0..edges.len() {
            if has_moved[index] {
                continue;
            }
            for attempt in 0..ATTEMPTS {
                let other = partner(index, attempt);
                let (a, b) = (edges[index], edges[other]);
                let swapped = [Edge { target: b.target, ..a }, Edge { target: a.target, ..b }];
                let keys = swapped.map(&self.key);
                if swapped.iter().all(|edge| edge.source != edge.target)
                    && !keys.iter().any(|&key| self.seen.may_contain(key))
                {
                    keys.into_iter().for_each(|key| _ = self.seen.insert(key));
                    [edges[index], edges[other]] = swapped;
                    has_moved[other] = true;
                    break;
                }
            }
        }
    }
}

/// The same for an edge and its reverse.
#[inline]
pub fn undirected_key(edge: Edge) -> u64 {
    edge.key().min(edge.reversed().key())
}
