//! Finds an edge's place in a part's sorted list.

use super::Edge;

pub struct EdgeIndex {
    /// Where each node's edges begin, and then where the last end.
    starts: Vec<u32>,
    targets: Vec<u32>,
}

impl EdgeIndex {
    pub fn new(edges: &[(Edge, u64)], node_count: usize) -> Self {
        let mut starts = vec![0; node_count + 1];
        edges.iter().for_each(|(edge, _)| starts[edge.source as usize + 1] += 1);
        (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        Self { starts, targets: edges.iter().map(|(edge, _)| edge.target).collect() }
    }

    #[inline]
    pub fn find(&self, edge: Edge) -> Option<u32> {
        let (start, end) = (self.starts[edge.source as usize], self.starts[edge.source as usize + 1]);
        let offset = self.targets[start as usize..end as usize].binary_search(&edge.target).ok()?;
        Some(start + offset as u32)
    }
}
