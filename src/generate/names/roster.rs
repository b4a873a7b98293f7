//! The ids of a run's nodes as they are now. With turnover, some nodes get a new one in each pass.

use std::sync::Arc;

use smol_str::SmolStr;

use super::passing::passing_nodes;
use super::style::{Style, Taken};
use super::{Ids, Names, Options, SyntheticEvent};
use crate::event::{Event, Nanos};
use crate::generate::{Generator, Populations};
use crate::layout::Role;
use crate::mix::mix;
use crate::model::Model;
use crate::records::Occasion;

#[derive(Clone)]
pub(crate) struct Roster {
    /// Each new id is made from the node's first, or it would lose its look step by step.
    first_names: Arc<Names>,
    /// `None` for ids that stay.
    of_ids: Option<Turnover>,
    of_target_ids: Option<Turnover>,
    start: Nanos,
    period: Nanos,
    /// Runs with other seeds bring other new ids.
    salt: u64,
}

/// The renewal of one list of ids.
#[derive(Clone)]
struct Turnover {
    nodes: Vec<NodeState>,
    reserved: Arc<Taken>,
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
    world: u32,
    is_target: bool,
}

const UNKNOWN: u64 = u64::MAX;

impl Roster {
    /// Ids that were chosen for one role exist in some database, so no others may take their place.
    pub fn turns_over(model: &Model, options: &Options, role: Role) -> bool {
        let by_default = options.ids == Ids::Pseudonyms && model.has_records();
        options.endless && options.id_choices[role].is_none() && options.turnover.unwrap_or(by_default)
    }

    pub fn new(model: &Model, options: &Options, generator: &Generator, populations: &Populations) -> Self {
        let (first_names, start, period) = (generator.names(), generator.start(), generator.period());
        let turnover = |role, ids: &[SmolStr]| {
            let first_expiry = start.saturating_add(period);
            Self::turns_over(model, options, role).then(|| Turnover::new(model, populations, ids, first_expiry))
        };
        let of_ids = turnover(Role::Source, &first_names.ids);
        let of_target_ids = first_names.target_ids.as_ref().and_then(|ids| turnover(Role::Target, ids));
        Self { first_names, of_ids, of_target_ids, start, period, salt: mix(options.seed) }
    }

    /// Brings the ids of the event's nodes up to its time. Every event must be given, in order.
    #[inline]
    pub fn renew(&mut self, event: SyntheticEvent) {
        if self.of_ids.is_some() || self.of_target_ids.is_some() {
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

    #[inline]
    fn has_own_ids(&self, role: Role) -> bool {
        role == Role::Target && self.first_names.target_ids.is_some()
    }

    #[inline]
    fn state(&self, node: u32, role: Role) -> Option<&NodeState> {
        Some(&if self.has_own_ids(role) { &self.of_target_ids } else { &self.of_ids }.as_ref()?.nodes[node as usize])
    }

    #[inline]
    fn renew_node(&mut self, node: u32, role: Role, time: Nanos) -> Option<&mut NodeState> {
        let (first_ids, turnover) = match (role, &self.first_names.target_ids) {
            (Role::Target, Some(ids)) => (ids, self.of_target_ids.as_mut()?),
            _ => (&self.first_names.ids, self.of_ids.as_mut()?),
        };
        if time >= turnover.nodes[node as usize].expiry {
            let (pass, within) = ((time - self.start) / self.period, (time - self.start) % self.period);
            let expiry = (time - within).saturating_add(self.period);
            turnover.renew(node as usize, &first_ids[node as usize], self.salt.wrapping_add(pass as u64), expiry);
        }
        Some(&mut turnover.nodes[node as usize])
    }

    #[inline]
    pub fn event(&self, event: SyntheticEvent) -> Event<'_> {
        use crate::records::Ids;
        let (source, target) = (self.id(event.source.0, Role::Source), self.id(event.target.0, Role::Target));
        Event { time: event.time, source, target }
    }
}

impl crate::records::Ids for Roster {
    #[inline]
    fn id(&self, node: u32, role: Role) -> &str {
        match self.state(node, role) {
            Some(state) if role != Role::Target || self.first_names.has_target => &state.id,
            _ => self.first_names.id(node, role),
        }
    }

    #[inline]
    fn serial(&self, node: u32, role: Role) -> u64 {
        let renewals = self.state(node, role).map_or(0, |state| state.renewals);
        renewals.wrapping_mul(self.first_names.ids.len() as u64).wrapping_add(node.into())
    }
}

impl Turnover {
    fn new(model: &Model, populations: &Populations, ids: &[SmolStr], first_expiry: Nanos) -> Self {
        let passing: Vec<_> = model.parts.iter().map(|part| passing_nodes(part)).collect();
        let (mut nodes, mut ids) = (Vec::with_capacity(ids.len()), ids.iter());
        for population in &populations.list {
            nodes.extend(populations.nodes_of(model, population).zip(ids.by_ref()).map(|(node, id)| NodeState {
                id: id.clone(),
                expiry: if passing[population.part][node] { first_expiry } else { Nanos::MAX },
                renewals: 0,
                earlier_records: [0; 2],
                world: population.world,
                is_target: model.parts[population.part].nodes[node].is_target,
            }));
        }
        let (style, worlds) = (Style::of_model(model), populations.list.last().map_or(0, |last| last.world + 1));
        let mut reserved = Taken::new(style, nodes.len());
        nodes.iter().for_each(|node| _ = reserved.take(&node.id, node.is_target));
        Self { nodes, reserved: reserved.into(), taken: vec![Taken::new(style, 0); worlds as usize] }
    }

    /// The node keeps its id if no other is free.
    fn renew(&mut self, node: usize, first_id: &str, salt: u64, expiry: Nanos) {
        let state = &mut self.nodes[node];
        let place = (state.world, self.taken.len() as u32);
        let taken = &mut self.taken[state.world as usize];
        state.expiry = expiry;
        if let Some(successor) = taken.take_successor((first_id, state.is_target), salt, &self.reserved, place) {
            taken.release(&std::mem::replace(&mut state.id, successor), state.is_target);
            (state.renewals, state.earlier_records) = (state.renewals + 1, [UNKNOWN; 2]);
        }
    }
}
