//! The open processes of Algorithm 2, indexed by node.
//!
//! An event extends every process that holds one of its nodes, so it goes through both nodes' lists
//! whole. What is then on those lists has been touched at this instant and cannot grow again within
//! it. So a list is gone through once an instant, however many events share the timestamp.

use super::nodes::NodeState;
use super::store::{NONE, Slab, place_of};
use crate::event::Nanos;
use crate::model::{Edge, Params};
use crate::motif::{MAX_EVENTS, Motif};

#[derive(Clone)]
pub struct Process {
    pub motif: Motif,
    pub last_time: Nanos,
    /// The pane of its cold event.
    pub pane: u32,
    /// By digit, then [`NONE`]. An open process has under [`MAX_EVENTS`] events, so they fit.
    pub nodes: [u32; MAX_EVENTS],
    pub node_count: u8,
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

/// The list of one end of an event, taken from its node while the event is applied.
#[derive(Clone, Copy)]
pub struct Waiting {
    /// From an earlier instant.
    due: u32,
    /// What goes back to the node.
    pub touched: u32,
}

impl Waiting {
    #[inline]
    pub fn of(node: &NodeState, now: Nanos) -> Self {
        let (due, touched) = if node.last_time == now { (NONE, node.waiting) } else { (node.waiting, NONE) };
        Self { due, touched }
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
}

impl Processes {
    pub fn restore(mut open: Slab<Process>, nodes: &mut [NodeState], expiry: Expiry) -> Self {
        open.start_sweep();
        open.sweep(usize::MAX, |_, process| expiry.has_ended(process));
        let mut lists = Lists::default();
        for (slot, process) in open.iter() {
            for node in process.nodes {
                nodes.get_mut(node as usize).into_iter().for_each(|node| lists.push(&mut node.waiting, slot));
            }
        }
        Self { open, lists }
    }

    /// Extends the processes that wait at the event's source and target.
    #[inline]
    pub fn extend(
        &mut self,
        (edge, now): (Edge, Nanos),
        waiting: &mut [Waiting; 2],
        rules: (&Params, Expiry),
        mut extended: impl FnMut(Extension),
    ) {
        let [source, target] = waiting;
        self.extend_from::<true>((edge, now), [source, target], rules, &mut extended);
        self.extend_from::<false>((edge.reversed(), now), [target, source], rules, &mut extended);
    }

    /// Goes through the list of `ends.source`, which is the event's source or else its target.
    #[inline(always)]
    fn extend_from<const IS_SOURCE: bool>(
        &mut self,
        (ends, now): (Edge, Nanos),
        [own, other]: [&mut Waiting; 2],
        (params, expiry): (&Params, Expiry),
        extended: &mut impl FnMut(Extension),
    ) {
        while let Some(slot) = self.lists.pop(&mut own.due) {
            let Some(process) = self.open.get_mut(slot) else { continue };
            let own_digit = place_of(&process.nodes, ends.source);
            if own_digit >= process.node_count {
                continue;
            }
            if expiry.has_ended(process) {
                self.open.remove(slot);
                continue;
            }
            if process.last_time < now {
                let other_digit = place_of(&process.nodes, ends.target).min(process.node_count);
                let (source, target) = if IS_SOURCE { (own_digit, other_digit) } else { (other_digit, own_digit) };
                process.motif = process.motif.then(source, target);
                extended(Extension { pane: process.pane, to: process.motif, gap: now - process.last_time });
                if process.motif.len() >= params.l_max.into() {
                    self.open.remove(slot);
                    continue;
                }
                process.last_time = now;
                if other_digit == process.node_count {
                    process.nodes[usize::from(other_digit) % MAX_EVENTS] = ends.target;
                    process.node_count += 1;
                    self.lists.push(&mut other.touched, slot);
                }
            }
            self.lists.push(&mut own.touched, slot);
        }
    }

    #[inline]
    pub fn open(&mut self, (edge, now): (Edge, Nanos), waiting: &mut [Waiting; 2], pane: u32) {
        let mut nodes = [NONE; MAX_EVENTS];
        (nodes[0], nodes[1]) = (edge.source, edge.target);
        let slot = self.open.insert(Process { motif: Motif::COLD, last_time: now, pane, nodes, node_count: 2 });
        waiting.iter_mut().for_each(|end| self.lists.push(&mut end.touched, slot));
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
        self.open.live_bytes() + self.lists.0.live_bytes()
    }
}
