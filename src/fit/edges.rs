//! When each edge was last seen: this finds exact repeats and counts distinct edges.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::census::Census;
use super::store::Sharded;
use crate::event::Nanos;
use crate::model::Edge;

pub struct EdgeState {
    key: u64,
    pub time: Nanos,
    /// The pane of its last event.
    pub pane: u32,
    /// The pane of its last cold event.
    pub cold_pane: u32,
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
    pub fn entry(&mut self, edge: Edge) -> &mut EdgeState {
        let key = edge.key();
        let hash = self.hasher.hash_one(key);
        let new = || EdgeState { key, time: Nanos::MIN, pane: Census::NEVER, cold_pane: Census::NEVER };
        let shard = self.table.shard_mut(hash);
        shard.entry(hash, |e| e.key == key, |e| self.hasher.hash_one(e.key)).or_insert_with(new).into_mut()
    }

    /// Reads what [`Edges::entry`] will need. Many such reads in a row miss the cache side by side.
    #[inline]
    pub fn warm(&mut self, edge: Edge) {
        let hash = self.hasher.hash_one(edge.key());
        std::hint::black_box(self.table.shard_mut(hash).iter_hash(hash).next().map(|seen| seen.key));
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn heap_bytes(&self) -> usize {
        self.table.heap_bytes()
    }

    pub fn start_sweep(&mut self) {
        self.unswept_shards = self.table.shards_mut().len();
    }

    pub fn is_sweeping(&self) -> bool {
        self.unswept_shards > 0
    }

    /// Goes on forgetting the edges last seen before `first_pane`, a whole shard at a time.
    pub fn sweep(&mut self, mut budget: usize, first_pane: u32) {
        while self.is_sweeping() && budget > 0 {
            self.unswept_shards -= 1;
            let shard = &mut self.table.shards_mut()[self.unswept_shards];
            budget = budget.saturating_sub(shard.len());
            shard.retain(|edge| edge.pane >= first_pane);
            Sharded::trim(shard, |edge| self.hasher.hash_one(edge.key));
        }
    }
}
