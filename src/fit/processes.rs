//! The open processes of Algorithm 2, indexed by node.
//!
//! An event extends every process that holds one of its nodes, so it takes both nodes' lists
//! whole. A process that it touched rejoins the lists only when time moves on. Hence each list
//! entry is visited once, however many events share a timestamp.

use serde::{Deserialize, Serialize};

use super::nodes::NodeState;
use super::store::{NONE, Slab};
use crate::event::Nanos;
use crate::model::{Edge, Params};
use crate::motif::{MAX_EVENTS, Motif};

#[derive(Clone, Serialize, Deserialize)]
pub struct Process {
    pub motif: Motif,
    pub last_time: Nanos,
    /// The pane of its cold event.
    pub pane: u32,
    /// By digit, then [`NONE`]. An open process has under [`MAX_EVENTS`] events, so they fit.
    pub nodes: [u32; MAX_EVENTS],
    /// A bit per digit whose node does not list this process at present.
    #[serde(skip)]
    unlisted: u8,
}

impl Process {
    #[inline]
    fn places_of(&self, node: u32) -> u32 {
        self.nodes.iter().enumerate().fold(0, |bits, (digit, &held)| bits | u32::from(held == node) << digit)
    }

    /// The node's digit, which is the next unused one if the process does not hold it.
    #[inline]
    fn digit(&self, node: u32) -> u8 {
        (self.places_of(node) | self.places_of(NONE) | 1 << MAX_EVENTS).trailing_zeros() as u8
    }
}

/// The nodes' lists of processes. A list is [`NONE`], a lone process (the usual case, which takes
/// no memory), or [`Lists::LINKED`] plus the slot of a (process, rest of the list) pair.
///
/// An entry may outlive its process. The slot's next tenant does not hold the node, because an
/// event of that node would have emptied the list.
#[derive(Default)]
struct Lists(Slab<(u32, u32)>);

impl Lists {
    const LINKED: u32 = 1 << 31;

    #[inline]
    fn push(&mut self, list: &mut u32, process: u32) {
        *list = if *list == NONE { process } else { Self::LINKED + self.0.insert((process, *list)) };
    }

    #[inline]
    fn pop(&mut self, list: &mut u32) -> Option<u32> {
        let process;
        (process, *list) = match *list {
            NONE => return None,
            lone @ ..Self::LINKED => (lone, NONE),
            linked => self.0.remove(linked - Self::LINKED)?,
        };
        Some(process)
    }
}

/// A process grew by one event.
pub struct Extension {
    pub pane: u32,
    pub to: Motif,
    pub gap: Nanos,
}

/// Tells which processes and bursts can no longer grow.
#[derive(Clone, Copy)]
pub struct Expiry {
    /// The oldest last event that is within `delta`.
    pub earliest: Nanos,
    pub dead_below: u32,
}

impl Expiry {
    #[inline]
    fn has_ended(self, process: &Process) -> bool {
        process.last_time < self.earliest || process.pane < self.dead_below
    }
}

#[derive(Default)]
pub struct Processes {
    pub open: Slab<Process>,
    lists: Lists,
    /// Processes opened or extended at the current time.
    touched: Vec<u32>,
}

impl Processes {
    pub fn restore(open: Slab<Process>, nodes: &mut Slab<NodeState>, now: Nanos, expiry: Expiry) -> Self {
        let mut processes = Self { open, ..Self::default() };
        processes.open.start_sweep();
        processes.sweep(usize::MAX, expiry);
        let mut current = Vec::new();
        for slot in 0..processes.open.slot_count() as u32 {
            let Some(process) = processes.open.get_mut(slot) else { continue };
            process.unlisted = !process.places_of(NONE) as u8;
            if process.last_time == now { current.push(slot) } else { processes.touched.push(slot) }
        }
        processes.time_moves_on(nodes);
        Self { touched: current, ..processes }
    }

    /// Extends the processes on the list of `node`, one of the event's two ends, and frees the list.
    #[inline]
    pub fn extend_all(
        &mut self,
        (node, mut list): (u32, u32),
        (edge, now): (Edge, Nanos),
        (params, expiry): (&Params, Expiry),
        mut extended: impl FnMut(Extension),
    ) {
        while let Some(slot) = self.lists.pop(&mut list) {
            let Some(process) = self.open.get_mut(slot) else { continue };
            let place = process.places_of(node) as u8;
            if place == 0 {
                continue;
            }
            process.unlisted |= place;
            if process.last_time == now {
                continue;
            }
            if expiry.has_ended(process) {
                self.open.remove(slot);
                continue;
            }
            let (source, target) = (process.digit(edge.source), process.digit(edge.target));
            process.motif = process.motif.then(source, target);
            extended(Extension { pane: process.pane, to: process.motif, gap: now - process.last_time });
            if process.motif.len() >= params.l_max.into() {
                self.open.remove(slot);
                continue;
            }
            process.nodes[usize::from(source) % MAX_EVENTS] = edge.source;
            process.nodes[usize::from(target) % MAX_EVENTS] = edge.target;
            process.unlisted |= 1 << source | 1 << target;
            process.last_time = now;
            self.touched.push(slot);
        }
    }

    #[inline]
    pub fn open(&mut self, edge: Edge, now: Nanos, pane: u32) {
        let mut nodes = [NONE; MAX_EVENTS];
        (nodes[0], nodes[1]) = (edge.source, edge.target);
        let slot = self.open.insert(Process { motif: Motif::COLD, last_time: now, pane, nodes, unlisted: 0b11 });
        self.touched.push(slot);
    }

    /// Lists the processes of the instant that has just ended under their nodes.
    #[inline]
    pub fn time_moves_on(&mut self, nodes: &mut Slab<NodeState>) {
        for slot in self.touched.drain(..) {
            let Some(process) = self.open.get_mut(slot) else { continue };
            while process.unlisted != 0 {
                let node = process.nodes[process.unlisted.trailing_zeros() as usize];
                process.unlisted &= process.unlisted - 1;
                if let Some(node) = nodes.get_mut(node) {
                    self.lists.push(&mut node.waiting, slot);
                }
            }
        }
    }

    /// Frees the list of a node that is leaving memory.
    pub fn forget_list(&mut self, mut list: u32) {
        while self.lists.pop(&mut list).is_some() {}
    }

    /// Goes on freeing ended processes. Their stops need no counting: they follow from the transitions.
    pub fn sweep(&mut self, budget: usize, expiry: Expiry) {
        self.open.sweep(budget, |_, process| expiry.has_ended(process));
    }

    pub fn heap_bytes(&self) -> usize {
        self.open.live_bytes() + self.lists.0.live_bytes() + self.touched.len() * size_of::<u32>()
    }
}
