//! Ids to node numbers, and what the fitter keeps per node.

use std::hash::BuildHasher;
use std::hint::black_box;

use foldhash::fast::RandomState;
use smol_str::SmolStr;

use super::census::Census;
use super::store::{Entry, NONE, Sharded, Slab};
use crate::event::Nanos;

#[derive(Clone)]
pub struct NodeState {
    pub id: SmolStr,
    pub is_target: bool,
    /// The pane of its last event.
    pub pane: u32,
    /// The last burst that it took part in. That slot may since have been reused.
    pub burst: u32,
    /// The head of the list of processes that its next event may extend.
    pub waiting: u32,
    /// Only whether it is the current time matters.
    pub last_time: Nanos,
}

impl NodeState {
    /// A node that has had no event.
    #[inline]
    pub fn new(id: SmolStr, is_target: bool) -> Self {
        Self { id, is_target, pane: Census::NEVER, burst: NONE, waiting: NONE, last_time: Nanos::MIN }
    }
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
#[derive(Clone, Copy)]
struct Indexed {
    bits: u64,
    shape: u32,
    node: u32,
}

impl Indexed {
    #[inline]
    fn key(&self) -> Key {
        Key { bits: self.bits, shape: self.shape }
    }
}

impl Entry for Indexed {
    const VACANT: Self = Self { bits: 0, shape: u32::MAX, node: NONE };

    #[inline]
    fn is_vacant(&self) -> bool {
        self.node == NONE
    }
}

/// An id that is ready to be looked up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Lookup<'a> {
    hash: u64,
    key: Key,
    id: &'a str,
}

#[derive(Default)]
pub struct Nodes {
    pub states: Slab<NodeState>,
    index: Sharded<Indexed>,
    hasher: RandomState,
    long_id_bytes: usize,
}

fn heap_bytes(id: &SmolStr) -> usize {
    const ALLOCATION_OVERHEAD: usize = 32;
    if id.is_heap_allocated() { id.len() + ALLOCATION_OVERHEAD } else { 0 }
}

impl Nodes {
    pub fn restore(states: Slab<NodeState>) -> Self {
        let mut nodes = Self::default();
        for (node, state) in states.iter() {
            let Lookup { key, hash, .. } = nodes.lookup(&state.id, state.is_target);
            let place = nodes.index.shard(hash).entry(hash, |_| false, |entry| entry.key().hash(&nodes.hasher));
            *place = Indexed { bits: key.bits, shape: key.shape, node };
            nodes.long_id_bytes += heap_bytes(&state.id);
        }
        Self { states, ..nodes }
    }

    #[inline]
    pub fn lookup<'a>(&self, id: &'a str, is_target: bool) -> Lookup<'a> {
        let key = Key::of(id, is_target, &self.hasher);
        Lookup { id, key, hash: key.hash(&self.hasher) }
    }

    /// Brings what [`Nodes::intern`] will need into the cache. The result means nothing.
    #[inline]
    pub fn touch(&mut self, lookup: &Lookup<'_>) -> u64 {
        self.index.shard(lookup.hash).peek(lookup.hash).bits
    }

    /// The node's number, which is new if the id is.
    #[inline]
    pub fn intern(&mut self, &Lookup { id, key, hash }: &Lookup<'_>) -> u32 {
        let has_id = |node| id.len() <= SHORT_ID_BYTES || self.states.get(node).is_some_and(|state| state.id == id);
        let is_it = |entry: &Indexed| entry.key() == key && has_id(entry.node);
        let entry = self.index.shard(hash).entry(hash, is_it, |entry| entry.key().hash(&self.hasher));
        if entry.is_vacant() {
            let (id, is_target) = (SmolStr::new(id), key.shape % 2 == 1);
            self.long_id_bytes += heap_bytes(&id);
            let state = NodeState::new(id, is_target);
            *entry = Indexed { bits: key.bits, shape: key.shape, node: self.states.insert(state) };
        }
        entry.node
    }

    /// Goes on freeing the nodes last seen before `dead_below`, and passes each to `freed`.
    pub fn sweep(&mut self, budget: usize, dead_below: u32, mut freed: impl FnMut(&NodeState)) {
        let mut dead = Vec::new();
        self.states.sweep(budget, |node, state| {
            let is_dead = state.pane < dead_below;
            if is_dead {
                dead.push((Key::of(&state.id, state.is_target, &self.hasher).hash(&self.hasher), node));
                self.long_id_bytes -= heap_bytes(&state.id);
                freed(state);
            }
            is_dead
        });
        for group in dead.chunks(64) {
            black_box(group.iter().fold(0, |sum, &(hash, _)| sum ^ self.index.shard(hash).peek(hash).bits));
            for &(hash, node) in group {
                self.index.shard(hash).remove(hash, |entry| entry.node == node, |entry| entry.key().hash(&self.hasher));
            }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        self.states.live_bytes() + self.index.heap_bytes() + self.long_id_bytes
    }
}
