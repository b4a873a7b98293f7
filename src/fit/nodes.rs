//! Ids to node numbers, and what the fitter keeps per node.

use std::hash::BuildHasher;
use std::hint::black_box;

use foldhash::fast::RandomState;
use smol_str::SmolStr;

use super::census::Census;
use super::store::{Chunked, Entry, NONE, Sharded};
use crate::event::Nanos;
use crate::model::Node;

#[derive(Clone, Copy)]
pub struct NodeState {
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
    /// That of a node that has had no event.
    pub const NEW: Self = Self { pane: Census::NEVER, burst: NONE, waiting: NONE, last_time: Nanos::MIN };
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

    /// Empty for a free slot.
    #[inline]
    pub fn id(&self, slot: u32) -> &str {
        self.ids[slot as usize].as_ref().map_or("", |node| &node.id)
    }
}

/// Stands for an id in the index, which can then grow without reading any id.
///
/// Its lowest byte tells the id's side and length. The rest are all the bytes of a short id, so that finding it touches
/// the index alone, or else a hash.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key(u64);

const SHORT_ID_BYTES: usize = 7;

impl Key {
    #[inline]
    fn of(id: &str, is_target: bool, hasher: &RandomState) -> Self {
        let (bytes, length) = (id.as_bytes(), id.len());
        // Overlapping reads cover every length with few branches.
        let content = match (bytes.first_chunk(), bytes.last_chunk(), bytes) {
            _ if length > SHORT_ID_BYTES => hasher.hash_one(id),
            (Some(&head), Some(&tail), _) => {
                u64::from(u32::from_le_bytes(head)) | u64::from(u32::from_le_bytes(tail)) << (8 * (length - 4))
            }
            (.., []) => 0,
            _ => u32::from_le_bytes([bytes[0], bytes[length / 2], bytes[length - 1], 0]).into(),
        };
        let length_and_side = 2 * length.min(SHORT_ID_BYTES + 1) as u64 + u64::from(is_target);
        Self(content << u8::BITS | length_and_side)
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

/// An id that is ready to be looked up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Lookup<'a> {
    hash: u64,
    key: Key,
    id: &'a str,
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
            let Lookup { key, hash, .. } = nodes.lookup(id, *is_target);
            let place = nodes.index.shard(hash).entry(hash, |_| false, |entry| entry.key.hash(&nodes.hasher));
            *place = Indexed { key, node };
            nodes.long_id_bytes += heap_bytes(id);
        }
        let free = (0..).zip(table.ids.iter()).filter(|(_, node)| node.is_none()).map(|(slot, _)| slot).collect();
        Self { table, free, ..nodes }
    }

    #[inline]
    pub fn lookup<'a>(&self, id: &'a str, is_target: bool) -> Lookup<'a> {
        let key = Key::of(id, is_target, &self.hasher);
        Lookup { id, key, hash: key.hash(&self.hasher) }
    }

    /// Brings what [`Nodes::intern`] will need into the cache. The result means nothing.
    #[inline]
    pub fn touch(&mut self, lookup: &Lookup<'_>) -> u64 {
        self.index.shard(lookup.hash).peek(lookup.hash).key.0
    }

    /// The node's number, which is new if the id is.
    #[inline(always)]
    pub fn intern(&mut self, &Lookup { id, key, hash }: &Lookup<'_>) -> u32 {
        let has_id = |node| id.len() <= SHORT_ID_BYTES || self.table.id(node) == id;
        let is_it = |entry: &Indexed| entry.key == key && has_id(entry.node);
        let entry = self.index.shard(hash).entry(hash, is_it, |entry| entry.key.hash(&self.hasher));
        if entry.is_vacant() {
            let node = Node { id: SmolStr::new(id), is_target: key.is_target() };
            self.long_id_bytes += heap_bytes(&node.id);
            *entry = Indexed { key, node: insert(&mut self.table, self.free.pop(), node) };
        }
        entry.node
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

    /// Goes on freeing the nodes last seen before `dead_below`, and passes each to `freed`.
    pub fn sweep(&mut self, budget: usize, dead_below: u32, mut freed: impl FnMut(&NodeState)) {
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
                freed(&std::mem::replace(&mut states[slot], NodeState::NEW));
            }
        }
        for group in dead.chunks(64) {
            black_box(group.iter().fold(0, |sum, &(hash, _)| sum ^ self.index.shard(hash).peek(hash).key.0));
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

#[inline(never)]
fn insert(table: &mut NodeTable, free: Option<u32>, node: Node) -> u32 {
    if let Some(slot) = free {
        table.ids[slot as usize] = Some(node);
        return slot;
    }
    table.ids.push(Some(node));
    table.states.push(NodeState::NEW);
    table.ids.len() as u32 - 1
}
