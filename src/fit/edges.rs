//! When each edge was last seen: this finds exact repeats and counts distinct edges.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::census::Census;
use super::store::{Entry, Sharded};
use crate::event::Nanos;
use crate::model::Edge;

#[derive(Clone, Copy)]
pub struct EdgeState {
    key: u64,
    pub time: Nanos,
    /// The pane of its last event.
    pub pane: u32,
    /// The pane of its last cold event.
    pub cold_pane: u32,
}

impl Entry for EdgeState {
    const VACANT: Self = Self { key: u64::MAX, time: Nanos::MIN, pane: Census::NEVER, cold_pane: Census::NEVER };

    #[inline]
    fn is_vacant(&self) -> bool {
        self.key == u64::MAX
    }
}

/// An entry may outlive its nodes, whose numbers are then reused. That does no harm: its pane has
/// been evicted by then, so it reads as never seen.
#[derive(Default)]
pub struct Edges {
    table: Sharded<EdgeState>,
    hasher: RandomState,
    unswept_shards: usize,
}

impl Edges {
    #[inline]
    pub fn hash(&self, edge: Edge) -> u64 {
        self.hasher.hash_one(edge.key())
    }

    #[inline]
    pub fn entry(&mut self, edge: Edge) -> &mut EdgeState {
        let (key, hash) = (edge.key(), self.hash(edge));
        let state = self.table.shard(hash).entry(hash, |e| e.key == key, |e| self.hasher.hash_one(e.key));
        state.key = key;
        state
    }

    /// Brings what [`Edges::entry`] will need into the cache. The result means nothing.
    #[inline]
    pub fn touch(&mut self, hash: u64) -> u64 {
        let state = self.table.shard(hash).peek(hash);
        state.key ^ u64::from(state.cold_pane)
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn heap_bytes(&self) -> usize {
        self.table.heap_bytes()
    }

    pub fn start_sweep(&mut self) {
        self.unswept_shards = self.table.shards().len();
    }

    pub fn is_sweeping(&self) -> bool {
        self.unswept_shards > 0
    }

    /// Goes on forgetting the edges last seen before `first_pane`, a whole shard at a time.
    pub fn sweep(&mut self, mut budget: usize, first_pane: u32) {
        while self.is_sweeping() && budget > 0 {
            self.unswept_shards -= 1;
            let shard = &mut self.table.shards()[self.unswept_shards];
            budget = budget.saturating_sub(shard.len());
            shard.rebuild(|edge| edge.pane >= first_pane, |edge| self.hasher.hash_one(edge.key));
        }
    }
}
