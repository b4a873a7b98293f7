//! Counts the distinct edges in the window, many events at a time and apart from the rest of fitting.
//!
//! A fit that only leads to a model has no use for this, so it begins with the first snapshot or memory limit.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::census::Census;
use super::pane::Pane;
use super::store::{Entry, Sharded};
use super::window::Window;

const EDGES_IN_CACHE: usize = 40_000;

/// In a table that has outgrown the cache, an edge's place is fetched so many events ahead.
const READ_AHEAD: usize = 16;

#[derive(Clone, Copy)]
struct EdgeState {
    key: u64,
    /// The pane of its last event.
    pane: u32,
    /// The pane of its last cold event.
    cold_pane: u32,
}

impl Entry for EdgeState {
    const VACANT: Self = Self { key: u64::MAX, pane: Census::NEVER, cold_pane: Census::NEVER };

    #[inline]
    fn is_vacant(&self) -> bool {
        self.key == u64::MAX
    }
}

/// An entry may outlive its nodes, whose numbers are then reused. That does no harm: its pane has
/// been evicted by then, so it reads as never seen.
pub struct Edges {
    table: Sharded<EdgeState>,
    hasher: RandomState,
    unswept_shards: usize,
    pub all: Census,
    pub cold: Census,
    counted: Cursor,
}

/// All before this pane is counted, and so many of its events and cold events.
#[derive(Clone, Copy, Default)]
struct Cursor {
    pane: u32,
    events: usize,
    cold_events: usize,
}

impl Edges {
    pub fn new(window: &Window) -> Self {
        let ([all, cold], (table, hasher, counted)) = ([(); 2].map(|()| Census::new(window)), Default::default());
        Self { table, hasher, unswept_shards: 0, all, cold, counted }
    }

    pub fn have_been_counted(&self) -> bool {
        self.counted.pane != Census::NEVER
    }

    /// Brings both censuses up to the window's last event.
    pub fn catch_up(&mut self, window: &Window) {
        let uncounted = self.counted.pane.saturating_sub(window.first) as usize;
        for (number, pane) in (window.first..).zip(window.panes()).skip(uncounted) {
            if number > self.counted.pane {
                self.counted = Cursor { pane: number, ..Cursor::default() };
            }
            self.count_rest_of(pane);
        }
    }

    fn count_rest_of(&mut self, pane: &Pane) {
        let (Cursor { pane: number, events, cold_events }, reads_ahead) = (self.counted, self.has_outgrown_cache());
        // The cold events are some of the events, in the same order.
        let mut cold = &pane.cold_events[cold_events..];
        let hash_of = |state: &EdgeState| self.hasher.hash_one(state.key);
        for (index, edge) in pane.edges.iter().enumerate().skip(events) {
            if reads_ahead && let Some(later) = pane.edges.get(index + READ_AHEAD) {
                self.table.prefetch(self.hasher.hash_one(later.key()));
            }
            let (key, hash) = (edge.key(), self.hasher.hash_one(edge.key()));
            let new = || EdgeState { key, ..EdgeState::VACANT };
            let state = self.table.shard(hash).entry(hash, |state| state.key == key, hash_of, new);
            self.all.moved(&mut state.pane, number);
            if let [first, rest @ ..] = cold
                && first.edge == *edge
            {
                self.cold.moved(&mut state.cold_pane, number);
                cold = rest;
            }
        }
        self.counted = Cursor { pane: number, events: pane.edges.len(), cold_events: pane.cold_events.len() };
    }

    fn has_outgrown_cache(&self) -> bool {
        self.len() > EDGES_IN_CACHE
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
            shard.retain(|edge| edge.pane >= first_pane, |edge| self.hasher.hash_one(edge.key));
        }
    }
}
