//! Randomises a graph by swapping the ends of its edges, which keeps every degree.

use foldhash::HashSet;

use super::random::Random;
use crate::model::Edge;

/// How often an edge looks for another to swap with. In a dense graph most swaps are refused.
const ATTEMPTS: usize = 4;

/// Swaps targets among `edges`, refusing self-loops and repeats. `taken` holds the `key` of every
/// edge in the graph, before and after.
pub fn swap_targets(edges: &mut [Edge], taken: &mut HashSet<u64>, key: impl Fn(Edge) -> u64, random: &mut Random) {
    for index in 0..edges.len() {
        for _ in 0..ATTEMPTS {
            let other = random.index(edges.len());
            let (a, b) = (edges[index], edges[other]);
            let (new_a, new_b) = (Edge { target: b.target, ..a }, Edge { target: a.target, ..b });
            let is_free = |edge: Edge| edge.source != edge.target && !taken.contains(&key(edge));
            if a.source != b.source && a.target != b.target && is_free(new_a) && is_free(new_b) {
                taken.remove(&key(a));
                taken.remove(&key(b));
                taken.extend([key(new_a), key(new_b)]);
                (edges[index], edges[other]) = (new_a, new_b);
                break;
            }
        }
    }
}
