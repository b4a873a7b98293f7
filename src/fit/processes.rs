//! The open processes of Algorithm 2, indexed by node.
//!
//! An event extends every process that holds one of its nodes, so it goes through both nodes' lists
//! whole. What is then on those lists has been touched at this instant and cannot grow again within
//! it. So a list is gone through once an instant, however many events share the timestamp.

use super::nodes::NodeState;
use super::store::{NONE, Slab};
use super::window::TransitionCounts;
use crate::event::Nanos;
use crate::model::Edge;
use crate::motif::{MAX_EVENTS, Motif, places_of};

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

/// A process's slot, and the digit that it has for the node on whose list it is.
#[derive(Clone, Copy)]
struct Listed(u32);

impl Listed {
    #[inline]
    fn new(slot: u32, digit: u8) -> Self {
        Self(slot * MAX_EVENTS as u32 + u32::from(digit))
    }

    #[inline]
    fn slot_and_digit(self) -> (u32, u8) {
        (self.0 / MAX_EVENTS as u32, (self.0 % MAX_EVENTS as u32) as u8)
    }
}

/// The nodes' lists of processes. A list is [`NONE`], a lone [`Listed`] (the usual case, which takes
/// no memory), or [`Lists::LINKED`] plus the slot of a (first, rest of the list) pair.
///
/// An entry may outlive its process. The slot's next tenant does not hold the node, because an
/// event of that node would have emptied the list.
#[derive(Default)]
struct Lists(Slab<(Listed, u32)>);

impl Lists {
    const LINKED: u32 = 1 << 31;

    #[inline(always)]
    fn push(&mut self, list: &mut u32, first: Listed) {
        *list = if *list == NONE { first.0 } else { self.link(first, *list) };
    }

    #[inline(never)]
    fn link(&mut self, first: Listed, rest: u32) -> u32 {
        Self::LINKED + self.0.insert((first, rest))
    }

    #[inline(always)]
    fn pop(&mut self, list: &mut u32) -> Option<Listed> {
        let first;
        (first, *list) = match *list {
            lone @ ..Self::LINKED => (Listed(lone), NONE),
            NONE => return None,
            linked => self.unlink(linked),
        };
        Some(first)
    }

    #[inline(never)]
    fn unlink(&mut self, list: u32) -> (Listed, u32) {
        self.0.remove(list - Self::LINKED).expect("a link belongs to one list")
    }
}

/// When a process can no longer grow.
#[derive(Clone, Copy)]
pub struct Rules {
    pub l_max: u8,
    pub delta: Nanos,
    /// Those that began in a pane below this are given up.
    pub dead_below: u32,
}

impl Rules {
    #[inline]
    fn has_ended(self, process: &Process, now: Nanos) -> bool {
        now - process.last_time > self.delta || process.pane < self.dead_below
    }
}

pub struct Processes {
    pub open: Slab<Process>,
    lists: Lists,
    /// A [`Listed`] can name only so many, which take about 17 GB.
    pub most_slots: u32,
    has_overflowed: bool,
}

impl Default for Processes {
    fn default() -> Self {
        let (open, lists, has_overflowed) = Default::default();
        Self { open, lists, most_slots: Lists::LINKED / MAX_EVENTS as u32, has_overflowed }
    }
}

impl Processes {
    pub fn restore(mut open: Slab<Process>, nodes: &mut [NodeState], rules: Rules, now: Nanos) -> Self {
        open.start_sweep();
        open.sweep(usize::MAX, |process| rules.has_ended(process, now));
        let mut lists = Lists::default();
        for (slot, process) in open.iter() {
            for (node, digit) in process.nodes.into_iter().zip(0..) {
                nodes
                    .get_mut(node as usize)
                    .into_iter()
                    .for_each(|node| lists.push(&mut node.waiting, Listed::new(slot, digit)));
            }
        }
        Self { open, lists, ..Self::default() }
    }

    /// Extends the processes that wait at the event's source and target. If there is none, the event is cold: it opens
    /// one, and this returns true.
    #[inline(always)]
    pub fn add(
        &mut self,
        (now, edge): (Nanos, Edge),
        [source, target]: [&mut NodeState; 2],
        rules: Rules,
        counts: &mut TransitionCounts<'_>,
    ) -> bool {
        let due = [source.take_due(now), target.take_due(now)];
        let (of_source, of_target) = (&mut source.waiting, &mut target.waiting);
        let is_hot = self.extend::<true>((now, edge), due[0], [of_source, of_target], rules, counts)
            | self.extend::<false>((now, edge.reversed()), due[1], [of_target, of_source], rules, counts);
        if !is_hot {
            let mut nodes = [NONE; MAX_EVENTS];
            (nodes[0], nodes[1]) = (edge.source, edge.target);
            let slot = self.open.insert(Process {
                motif: Motif::COLD,
                last_time: now,
                pane: counts.pane,
                nodes,
                node_count: 2,
            });
            if slot < self.most_slots {
                self.lists.push(of_source, Listed::new(slot, 0));
                self.lists.push(of_target, Listed::new(slot, 1));
            } else {
                self.stop_at_once(slot);
            }
        }
        !is_hot
    }

    #[cold]
    fn stop_at_once(&mut self, slot: u32) {
        self.open.remove(slot);
        if !std::mem::replace(&mut self.has_overflowed, true) {
            tracing::warn!(
                "{} processes are open, so further ones stop at their first event and the fit is not exact; lower --delta",
                self.most_slots
            );
        }
    }

    /// Goes through `due`, the list of `ends.source`, which is the event's source or else its target. What stays open
    /// goes on the lists of the ends. Returns whether any grew.
    #[inline(always)]
    fn extend<const IS_SOURCE: bool>(
        &mut self,
        (now, ends): (Nanos, Edge),
        mut due: u32,
        [own, other]: [&mut u32; 2],
        rules: Rules,
        counts: &mut TransitionCounts<'_>,
    ) -> bool {
        let mut has_extended = false;
        while let Some(listed) = self.lists.pop(&mut due) {
            let (slot, own_digit) = listed.slot_and_digit();
            let holds_node = |process: &&mut Process| process.nodes[usize::from(own_digit)] == ends.source;
            let Some(process) = self.open.get_mut(slot).filter(holds_node) else { continue };
            if rules.has_ended(process, now) {
                self.open.remove(slot);
                continue;
            }
            if process.last_time < now {
                let other_places = places_of(&process.nodes, ends.target);
                let other_digit =
                    if other_places == 0 { process.node_count } else { other_places.trailing_zeros() as u8 };
                let (source, target) = if IS_SOURCE { (own_digit, other_digit) } else { (other_digit, own_digit) };
                process.motif = process.motif.then(source, target);
                counts.add(process.pane, process.motif, now - process.last_time);
                has_extended = true;
                if process.motif.has_at_least(rules.l_max) {
                    self.open.remove(slot);
                    continue;
                }
                process.last_time = now;
                if other_places == 0 {
                    process.nodes[usize::from(other_digit) % MAX_EVENTS] = ends.target;
                    process.node_count += 1;
                    self.lists.push(other, Listed::new(slot, other_digit));
                }
            }
            self.lists.push(own, listed);
        }
        has_extended
    }

    /// Has the cache fetch a list's process, if it has only one.
    #[inline]
    pub fn prefetch(&self, list: u32) {
        self.open.prefetch(Listed(list).slot_and_digit().0);
    }

    /// Frees the list of a node that is leaving memory.
    pub fn forget_list(&mut self, mut list: u32) {
        while self.lists.pop(&mut list).is_some() {}
    }

    /// Goes on freeing ended processes. Their stops need no counting: they follow from the transitions.
    pub fn sweep(&mut self, budget: usize, rules: Rules, now: Nanos) {
        self.open.sweep(budget, |process| rules.has_ended(process, now));
    }

    pub fn heap_bytes(&self) -> usize {
        self.open.live_bytes() + self.lists.0.live_bytes()
    }
}
