//! Ids to node numbers, and what the fitter keeps per node.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::census::Census;
use super::store::{NONE, Sharded, Slab};
use crate::event::Nanos;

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
    /// Only whether it is the current time matters.
    #[serde(skip, default = "never")]
    pub last_time: Nanos,
}

fn never() -> Nanos {
    Nanos::MIN
}

fn none() -> u32 {
    NONE
}

/// Stands for an id in the index, which can then grow without reading any id.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key {
    /// All the bytes of a short id, so that finding it touches the index alone. Else its hash.
    bits: u64,
    /// Twice the length, plus one on the targets' side.
    shape: u32,
}

const SHORT_ID_BYTES: usize = 8;

impl Key {
    #[inline]
    fn of(id: &str, is_target: bool, hasher: &RandomState) -> Self {
        let bytes = id.as_bytes();
        // Overlapping reads cover every length with few branches.
        let bits = match (bytes.first_chunk(), bytes.last_chunk()) {
            _ if bytes.len() > SHORT_ID_BYTES => hasher.hash_one(id),
            (Some(&head), Some(&tail)) => {
                u64::from(u32::from_le_bytes(head)) << 32 | u64::from(u32::from_le_bytes(tail))
            }
            _ => {
                let byte = |index: usize| u64::from(bytes.get(index).copied().unwrap_or(0));
                byte(0) << 16 | byte(bytes.len() / 2) << 8 | byte(bytes.len().wrapping_sub(1))
            }
        };
        Self { bits, shape: 2 * bytes.len() as u32 + u32::from(is_target) }
    }

    #[inline]
    fn hash(self, hasher: &RandomState) -> u64 {
        hasher.hash_one((self.bits, self.shape))
    }
}

/// A [`Key`] and its node, laid flat to save padding.
struct Entry {
    bits: u64,
    shape: u32,
    node: u32,
}

impl Entry {
    #[inline]
    fn key(&self) -> Key {
        Key { bits: self.bits, shape: self.shape }
    }
}

#[derive(Default)]
pub struct Nodes {
    pub states: Slab<NodeState>,
    index: Sharded<Entry>,
    hasher: RandomState,
    long_id_bytes: usize,
}

/// Out of line, so that the probe for a short id stays small enough to be inlined.
#[inline(never)]
fn has_id(states: &Slab<NodeState>, node: u32, id: &str) -> bool {
    states.get(node).is_some_and(|state| state.id == id)
}

fn heap_bytes(id: &SmolStr) -> usize {
    const ALLOCATION_OVERHEAD: usize = 32;
    if id.is_heap_allocated() { id.len() + ALLOCATION_OVERHEAD } else { 0 }
}

impl Nodes {
    pub fn restore(states: Slab<NodeState>) -> Self {
        let mut nodes = Self::default();
        for (node, state) in states.iter() {
            nodes.add_to_index(Key::of(&state.id, state.is_target, &nodes.hasher), node);
            nodes.long_id_bytes += heap_bytes(&state.id);
        }
        Self { states, ..nodes }
    }

    /// The node's number, which is new if the id is.
    #[inline(always)]
    pub fn intern(&mut self, id: &str, is_target: bool) -> u32 {
        let key = Key::of(id, is_target, &self.hasher);
        let hash = key.hash(&self.hasher);
        let is_it =
            |entry: &Entry| entry.key() == key && (id.len() <= SHORT_ID_BYTES || has_id(&self.states, entry.node, id));
        match self.index.shard_mut(hash).find(hash, is_it) {
            Some(entry) => entry.node,
            None => self.add(key, id, is_target),
        }
    }

    #[inline(never)]
    fn add(&mut self, key: Key, id: &str, is_target: bool) -> u32 {
        let id = SmolStr::new(id);
        self.long_id_bytes += heap_bytes(&id);
        let node = self.states.insert(NodeState {
            id,
            is_target,
            pane: Census::NEVER,
            burst: NONE,
            waiting: NONE,
            last_time: never(),
        });
        self.add_to_index(key, node);
        node
    }

    fn add_to_index(&mut self, key: Key, node: u32) {
        let (hash, entry) = (key.hash(&self.hasher), Entry { bits: key.bits, shape: key.shape, node });
        self.index.shard_mut(hash).insert_unique(hash, entry, |entry| entry.key().hash(&self.hasher));
    }

    /// Goes on freeing the nodes last seen before `dead_below`, and passes each to `freed`.
    pub fn sweep(&mut self, budget: usize, dead_below: u32, mut freed: impl FnMut(&NodeState)) {
        self.states.sweep(budget, |node, state| {
            if state.pane >= dead_below {
                return false;
            }
            let hash = Key::of(&state.id, state.is_target, &self.hasher).hash(&self.hasher);
            let shard = self.index.shard_mut(hash);
            if let Ok(found) = shard.find_entry(hash, |entry| entry.node == node) {
                found.remove();
            }
            Sharded::trim(shard, |entry| entry.key().hash(&self.hasher));
            self.long_id_bytes -= heap_bytes(&state.id);
            freed(state);
            true
        });
    }

    pub fn heap_bytes(&self) -> usize {
        self.states.live_bytes() + self.index.heap_bytes() + self.long_id_bytes
    }
}
