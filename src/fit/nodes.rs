//! Ids to node numbers, and what the fitter keeps per node.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use prefetch_index::prefetch_index;
use smol_str::SmolStr;

use super::census::Census;
use super::store::{Chunked, Entry, NONE, Sharded};
use crate::event::{Event, Nanos};
use crate::model::Node;

#[derive(Clone, Copy)]
pub struct NodeState {
    /// The pane of its last event.
    pub pane: u32,
    /// The head of the list of processes that its next event may extend.
    pub waiting: u32,
    /// Only whether it is the current time matters.
    pub last_time: Nanos,
}

impl NodeState {
    /// That of a node that has had no event.
    pub const NEW: Self = Self { pane: Census::NEVER, waiting: NONE, last_time: Nanos::MIN };

    /// Notes an event, and takes away the processes that wait from an earlier instant.
    #[inline]
    pub fn take_due(&mut self, now: Nanos) -> u32 {
        if std::mem::replace(&mut self.last_time, now) == now {
            NONE
        } else {
            std::mem::replace(&mut self.waiting, NONE)
        }
    }
}

/// Both lists are by slot. The ids seldom change, so a frozen copy shares them.
#[derive(Default)]
pub struct NodeTable {
    /// `None` for a free slot.
    pub ids: Chunked<Option<Node>>,
    pub states: Vec<NodeState>,
}

impl NodeTable {
    pub fn freeze(&mut self) -> Self {
        Self { ids: self.ids.freeze(), states: self.states.clone() }
    }

    /// The slots in use.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &Node, &NodeState)> {
        (0..)
            .zip(self.ids.iter().zip(&self.states))
            .filter_map(|(slot, (node, state))| Some((slot, node.as_ref()?, state)))
    }

    #[inline(never)]
    fn has(&self, slot: u32, id: &str) -> bool {
        self.id(slot) == id
    }

    /// Empty for a free slot.
    #[inline]
    pub fn id(&self, slot: u32) -> &str {
        self.ids[slot as usize].as_ref().map_or("", |node| &node.id)
    }
}

/// Stands for an id in the index, which can then grow without reading any id.
///
/// Its lowest byte tells the id's side, and the length of a short one. The rest are all the bytes of a short id, so
/// that finding it touches the index alone, or else a hash.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key(u64);

const SHORT_ID_BYTES: usize = 7;

impl Key {
    #[inline(always)]
    fn of(id: &str, is_target: bool, hasher: &RandomState) -> Self {
        let (bytes, length) = (id.as_bytes(), id.len());
        let byte = |at: usize| u64::from(bytes[at]);
        let word = |at: usize| bytes[at..].first_chunk().map_or(0, |&word| u64::from(u32::from_le_bytes(word)));
        // Overlapping reads cover every length with few branches.
        let content_and_length = match length {
            1..4 => byte(0) << 8 | byte(length / 2) << 16 | byte(length - 1) << 24 | (2 * length as u64),
            4..=SHORT_ID_BYTES => word(0) << 8 | word(length - 4) << (8 * (length - 3)) | (2 * length as u64),
            _ => hasher.hash_one(id) << 8,
        };
        Self(content_and_length | u64::from(is_target))
    }

    /// Otherwise two ids may share it.
    #[inline]
    fn is_whole_id(self) -> bool {
        self.0 as u8 > 1
    }

    #[inline]
    fn is_target(self) -> bool {
        self.0 % 2 == 1
    }

    #[inline]
    fn hash(self, hasher: &RandomState) -> u64 {
        hasher.hash_one(self.0)
    }
}

#[derive(Clone, Copy)]
struct Indexed {
    key: Key,
    node: u32,
}

impl Entry for Indexed {
    const VACANT: Self = Self { key: Key(u64::MAX), node: NONE };

    #[inline]
    fn is_vacant(&self) -> bool {
        self.node == NONE
    }
}

#[derive(Default)]
pub struct Nodes {
    pub table: NodeTable,
    free: Vec<u32>,
    /// The slots below this one are yet to be swept.
    unswept: usize,
    index: Sharded<Indexed>,
    hasher: RandomState,
    long_id_bytes: usize,
}

fn heap_bytes(id: &SmolStr) -> usize {
    const ALLOCATION_OVERHEAD: usize = 32;
    if id.is_heap_allocated() { id.len() + ALLOCATION_OVERHEAD } else { 0 }
}

impl Nodes {
    pub fn restore(table: NodeTable) -> Self {
        let mut nodes = Self::default();
        for (node, Node { id, is_target }, _) in table.iter() {
            nodes.add_to_index(Key::of(id, *is_target, &nodes.hasher), node);
            nodes.long_id_bytes += heap_bytes(id);
        }
        let free = (0..).zip(table.ids.iter()).filter(|(_, node)| node.is_none()).map(|(slot, _)| slot).collect();
        Self { table, free, ..nodes }
    }

    /// Has the cache fetch what finding the events' ids will read.
    pub fn prefetch(&self, events: &[Event<'_>], is_bipartite: bool) {
        let mut long_keys = Vec::new();
        let mut prefetch = |id, is_target| {
            let key = Key::of(id, is_target, &self.hasher);
            self.index.prefetch(key.hash(&self.hasher));
            long_keys.extend((!key.is_whole_id()).then_some(key));
        };
        for event in events {
            prefetch(event.source, false);
            prefetch(event.target, is_bipartite);
        }
        // A long id is compared with its text.
        let nodes =
            long_keys.iter().filter_map(|&key| self.index.get(key.hash(&self.hasher), |entry| entry.key == key));
        let nodes: Vec<u32> =
            nodes.map(|entry| entry.node).inspect(|&node| self.table.ids.prefetch(node as usize)).collect();
        nodes.into_iter().for_each(|node| prefetch_index(self.table.id(node).as_bytes(), 0));
    }

    #[inline(always)]
    pub fn find(&self, id: &str, is_target: bool) -> Option<u32> {
        self.find_by(Key::of(id, is_target, &self.hasher), id)
    }

    #[inline(always)]
    fn find_by(&self, key: Key, id: &str) -> Option<u32> {
        let is_it = |entry: &Indexed| entry.key == key && (key.is_whole_id() || self.table.has(entry.node, id));
        self.index.get(key.hash(&self.hasher), is_it).map(|entry| entry.node)
    }

    /// The node's number, which is new if the id is.
    #[inline]
    pub fn intern(&mut self, id: &str, is_target: bool) -> u32 {
        let key = Key::of(id, is_target, &self.hasher);
        self.find_by(key, id).unwrap_or_else(|| self.insert(id, key))
    }

    #[inline(never)]
    fn insert(&mut self, id: &str, key: Key) -> u32 {
        let (node, NodeTable { ids, states }) =
            (Node { id: SmolStr::new(id), is_target: key.is_target() }, &mut self.table);
        self.long_id_bytes += heap_bytes(&node.id);
        let slot = self.free.pop().unwrap_or_else(|| {
            ids.push(None);
            states.push(NodeState::NEW);
            ids.len() as u32 - 1
        });
        ids[slot as usize] = Some(node);
        self.add_to_index(key, slot);
        slot
    }

    fn add_to_index(&mut self, key: Key, node: u32) {
        let (hash, hash_of) = (key.hash(&self.hasher), |entry: &Indexed| entry.key.hash(&self.hasher));
        self.index.shard(hash).entry(hash, |_| false, hash_of, || Indexed { key, node });
    }

    pub fn len(&self) -> usize {
        self.table.states.len() - self.free.len()
    }

    pub fn start_sweep(&mut self) {
        self.unswept = self.table.states.len();
    }

    pub fn is_sweeping(&self) -> bool {
        self.unswept > 0
    }

    /// Goes on freeing the nodes last seen before `dead_below`, and passes each, with its number, to `freed`.
    pub fn sweep(&mut self, budget: usize, dead_below: u32, mut freed: impl FnMut(u32, &NodeState)) {
        let (mut dead, NodeTable { ids, states }) = (Vec::new(), &mut self.table);
        let slots = self.unswept.saturating_sub(budget)..self.unswept;
        self.unswept = slots.start;
        for slot in slots.rev() {
            if states[slot].pane < dead_below
                && ids[slot].is_some()
                && let Some(Node { id, is_target }) = ids[slot].take()
            {
                dead.push((Key::of(&id, is_target, &self.hasher).hash(&self.hasher), slot as u32));
                self.long_id_bytes -= heap_bytes(&id);
                freed(slot as u32, &std::mem::replace(&mut states[slot], NodeState::NEW));
            }
        }
        for group in dead.chunks(64) {
            group.iter().for_each(|&(hash, _)| self.index.prefetch(hash));
            for &(hash, node) in group {
                self.index.shard(hash).remove(hash, |entry| entry.node == node, |entry| entry.key.hash(&self.hasher));
                self.free.push(node);
            }
        }
    }

    /// With the copy of the states that a checkpoint takes.
    pub fn heap_bytes(&self) -> usize {
        self.len() * (size_of::<Node>() + 2 * size_of::<NodeState>()) + self.index.heap_bytes() + self.long_id_bytes
    }
}
