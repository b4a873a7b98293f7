//! The rewired edges of one slice, with nodes numbered afresh so that all of it stays in the cache.

use std::ops::Range;

use foldhash::HashMap;

use crate::model::Edge;
use crate::model::slices::{Slice, Slices};

/// A place in [`Graph::links`].
pub type LinkId = u32;

/// An edge that has a budget in the slice, or on which a burst of several events begins.
#[derive(Clone, Copy)]
pub struct Link {
    /// By the part's node numbers.
    pub edge: Edge,
    /// By the slice's.
    pub ends: Edge,
    pub budget: u32,
}

pub struct Graph {
    /// Sorted by their edge.
    pub links: Vec<Link>,
    /// For each node, the links from it.
    links_from: Vec<Range<LinkId>>,
    /// For each burst of the slice. It means nothing for a single event.
    pub first_links: Vec<LinkId>,
}

impl Graph {
    pub fn new(all: &Slices, slice: &Slice, rewired: &[Edge]) -> Self {
        const NO_BURST: u32 = u32::MAX;
        let of_budgets = all.budgets[slice.budgets.clone()].iter().map(|budget| (budget.edge, budget.events, NO_BURST));
        let bursts = all.bursts[slice.bursts.clone()].iter().zip(0..).filter(|(burst, _)| burst.length > 1);
        let entries = of_budgets.chain(bursts.map(|(burst, number)| (burst.first_edge, 0, number)));
        let mut entries: Vec<_> =
            entries.map(|(place, budget, burst)| (rewired[place as usize].key(), budget, burst)).collect();
        entries.sort_unstable_by_key(|&(key, ..)| key);

        let mut numbers = HashMap::<u32, u32>::with_capacity_and_hasher(entries.len(), Default::default());
        let mut graph = Self {
            links: Vec::with_capacity(entries.len()),
            links_from: Vec::new(),
            first_links: vec![0; slice.bursts.len()],
        };
        for same in entries.chunk_by(|a, b| a.0 == b.0) {
            let (edge, id) = (Edge::from_key(same[0].0), graph.links.len() as LinkId);
            let [source, target] = [edge.source, edge.target].map(|node| {
                *numbers.entry(node).or_insert_with(|| {
                    graph.links_from.push(0..0);
                    graph.links_from.len() as u32 - 1
                })
            });
            let own = &mut graph.links_from[source as usize];
            *own = if own.end == 0 { id } else { own.start }..id + 1;
            let mut budget = 0u32;
            for &(_, events, burst) in same {
                budget = budget.saturating_add(events);
                graph.first_links.get_mut(burst as usize).into_iter().for_each(|first| *first = id);
            }
            graph.links.push(Link { edge, ends: Edge { source, target }, budget });
        }
        graph.links.shrink_to_fit();
        graph
    }

    pub fn node_count(&self) -> usize {
        self.links_from.len()
    }

    #[inline]
    pub fn link(&self, id: LinkId) -> &Link {
        &self.links[id as usize]
    }

    /// The link from a node of the slice to `target`, which has the part's number.
    #[inline]
    pub fn find(&self, source: u32, target: u32) -> Option<LinkId> {
        let Range { start, end } = self.links_from[source as usize];
        let offset =
            self.links[start as usize..end as usize].binary_search_by_key(&target, |link| link.edge.target).ok()?;
        Some(start + offset as LinkId)
    }
}
