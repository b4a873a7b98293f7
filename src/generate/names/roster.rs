//! The ids of a run's nodes as they are now. With turnover, some nodes get a new one in each pass.

use std::sync::Arc;

use smol_str::SmolStr;

use super::SyntheticEvent;
use super::style::Taken;
use super::succession::{List, Succession};
use crate::event::{Event, Nanos};
use crate::layout::Role;
use crate::records::{Ids, Occasion};

#[derive(Clone)]
pub(crate) struct Roster {
    succession: Arc<Succession>,
    /// One for each of the succession's lists.
    lists: [Option<PresentIds>; 2],
}

#[derive(Clone)]
struct PresentIds {
    nodes: Vec<NodeState>,
    /// The new ids of each world, which must not depend on whether the others are drawn.
    taken: Vec<Taken>,
}

#[derive(Clone)]
struct NodeState {
    id: SmolStr,
    /// An event from this time on brings a new id.
    expiry: Nanos,
    /// How often it has had a new id.
    renewals: u64,
    /// As source and as target: how many records the node had before its present id, or [`UNKNOWN`] until it has one.
    earlier_records: [u64; 2],
}

const UNKNOWN: u64 = u64::MAX;

impl Roster {
    pub fn new(succession: Arc<Succession>) -> Self {
        let at_start = |list: &List, role: Role| {
            let state = |(node, &facts)| NodeState {
                id: succession.first_names.get(node, role).clone(),
                expiry: succession.expiry(facts, None),
                renewals: 0,
                earlier_records: [0; 2],
            };
            let taken = vec![Taken::new(list.style, 0); list.worlds as usize];
            PresentIds { nodes: (0..).zip(&list.nodes).map(state).collect(), taken }
        };
        let lists = [0, 1].map(|index| succession.lists[index].as_ref().map(|list| at_start(list, Role::IDS[index])));
        Self { succession, lists }
    }

    /// Brings the ids of the event's nodes up to its time. Every event must be given, in order.
    #[inline]
    pub fn renew(&mut self, event: SyntheticEvent) {
        if self.lists.iter().any(Option::is_some) {
            self.renew_node(event.source.0, Role::Source, event.time);
            self.renew_node(event.target.0, Role::Target, event.time);
        }
    }

    /// The same for a record, whose counts begin again with each new id.
    #[inline]
    pub fn renew_record(&mut self, occasion: &mut Occasion) {
        for role in Role::IDS {
            if let Some(state) = self.renew_node(occasion.node(role, 0), role, occasion.time) {
                let earlier = &mut state.earlier_records[usize::from(role == Role::Target)];
                *earlier = occasion.of_node[role].min(*earlier);
                occasion.of_node[role] -= *earlier;
            }
        }
        occasion.more_targets.iter().for_each(|&node| _ = self.renew_node(node, Role::Target, occasion.time));
    }

    /// `None` if the role's ids stay.
    #[inline]
    fn state(&self, node: u32, role: Role) -> Option<&NodeState> {
        self.lists[self.succession.first_names.list_of(role)].as_ref().map(|list| &list.nodes[node as usize])
    }

    /// The node keeps its id if no other is free.
    #[inline]
    fn renew_node(&mut self, node: u32, role: Role, time: Nanos) -> Option<&mut NodeState> {
        let index = self.succession.first_names.list_of(role);
        let PresentIds { nodes, taken } = self.lists[index].as_mut()?;
        let state = &mut nodes[node as usize];
        if time >= state.expiry {
            let list = self.succession.lists[index].as_ref()?;
            let facts = list.nodes[node as usize];
            let taken = &mut taken[facts.world as usize];
            state.expiry = self.succession.expiry(facts, Some(time));
            let take = |id: &str| taken.take(id, facts.is_target);
            if let Some(successor) = self.succession.successor(list, (node, role), time, take) {
                taken.release(&std::mem::replace(&mut state.id, successor), facts.is_target);
                (state.renewals, state.earlier_records) = (state.renewals + 1, [UNKNOWN; 2]);
            }
        }
        Some(state)
    }

    #[inline]
    pub fn event(&self, event: SyntheticEvent) -> Event<'_> {
        let (source, target) = (self.id(event.source.0, Role::Source), self.id(event.target.0, Role::Target));
        Event { time: event.time, source, target }
    }
}

impl Ids for Roster {
    #[inline]
    fn id(&self, node: u32, role: Role) -> &str {
        let names = &self.succession.first_names;
        match self.state(node, role) {
            Some(state) if names.shows(role) => &state.id,
            _ => names.id(node, role),
        }
    }

    #[inline]
    fn serial(&self, node: u32, role: Role) -> u64 {
        let renewals = self.state(node, role).map_or(0, |state| state.renewals);
        renewals.wrapping_mul(self.succession.first_names.ids.len() as u64).wrapping_add(node.into())
    }
}
