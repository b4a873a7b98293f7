//! Ids to node numbers, and what the fitter keeps per node.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::census::Census;
use super::store::{NONE, Sharded, Slab};

#[derive(Clone, Serialize, Deserialize)]
pub struct NodeState {
    pub id: SmolStr,
    pub is_target: bool,
    /// The pane of its last event.
    pub pane: u32,
    /// The last burst that it took part in. That slot may since have been reused.
    pub burst: u32,
    /// The head of the list of processes that its next event may extend.
    #[serde(skip, default = "none")]
    pub waiting: u32,
}

fn none() -> u32 {
    NONE
}

/// Holds enough of the hash that the index can grow without reading any id.
#[derive(Clone, Copy)]
struct Entry {
    hash: u32,
    node: u32,
}

impl Entry {
    #[inline]
    fn spread(hash: u32) -> u64 {
        u64::from(hash) * 0x1_0000_0001
    }
}

#[derive(Default)]
pub struct Nodes {
    pub states: Slab<NodeState>,
    index: Sharded<Entry>,
    hasher: RandomState,
    long_id_bytes: usize,
}

#[inline]
fn hash_id(hasher: &RandomState, id: &str) -> u64 {
    let mut state = hasher.build_hasher();
    state.write(id.as_bytes());
    state.finish()
}

fn heap_bytes(id: &SmolStr) -> usize {
    const ALLOCATION_OVERHEAD: usize = 32;
    if id.is_heap_allocated() { id.len() + ALLOCATION_OVERHEAD } else { 0 }
}

impl Nodes {
    pub fn restore(states: Slab<NodeState>) -> Self {
        let mut nodes = Self::default();
        for (node, state) in states.iter() {
            nodes.add_to_index(hash_id(&nodes.hasher, &state.id), node);
            nodes.long_id_bytes += heap_bytes(&state.id);
        }
        Self { states, ..nodes }
    }

    /// The node's number, which is new if the id is.
    #[inline]
    pub fn intern(&mut self, id: &str, is_target: bool) -> u32 {
        let hash = hash_id(&self.hasher, id);
        let is_it = |entry: &Entry| {
            entry.hash == hash as u32
                && self.states.get(entry.node).is_some_and(|state| state.id == id && state.is_target == is_target)
        };
        match self.index.shard_mut(hash).find(Entry::spread(hash as u32), is_it) {
            Some(entry) => entry.node,
            None => self.add(hash, id, is_target),
        }
    }

    fn add(&mut self, hash: u64, id: &str, is_target: bool) -> u32 {
        let id = SmolStr::new(id);
        self.long_id_bytes += heap_bytes(&id);
        let node = self.states.insert(NodeState { id, is_target, pane: Census::NEVER, burst: NONE, waiting: NONE });
        self.add_to_index(hash, node);
        node
    }

    fn add_to_index(&mut self, hash: u64, node: u32) {
        let entry = Entry { hash: hash as u32, node };
        self.index.shard_mut(hash).insert_unique(Entry::spread(entry.hash), entry, |e| Entry::spread(e.hash));
    }

    /// Goes on freeing the nodes last seen before `dead_below`, and passes each to `freed`.
    pub fn sweep(&mut self, budget: usize, dead_below: u32, mut freed: impl FnMut(&NodeState)) {
        self.states.sweep(budget, |node, state| {
            if state.pane >= dead_below {
                return false;
            }
            let hash = hash_id(&self.hasher, &state.id);
            let shard = self.index.shard_mut(hash);
            if let Ok(found) = shard.find_entry(Entry::spread(hash as u32), |entry| entry.node == node) {
                found.remove();
            }
            Sharded::trim(shard, |entry| Entry::spread(entry.hash));
            self.long_id_bytes -= heap_bytes(&state.id);
            freed(state);
            true
        });
    }

    pub fn heap_bytes(&self) -> usize {
        self.states.live_bytes() + self.index.heap_bytes() + self.long_id_bytes
    }
}
