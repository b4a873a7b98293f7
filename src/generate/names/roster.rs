//! The ids of a run's nodes as they are now. With turnover, some nodes get a new one in each pass.

use std::sync::Arc;

use smol_str::SmolStr;

use super::passing::passing_nodes;
use super::style::{Style, Taken};
use super::{Ids, Names, Options, SyntheticEvent};
use crate::event::{Event, Nanos};
use crate::generate::{Generator, Populations};
use crate::layout::{ByRole, Role};
use crate::mix::mix;
use crate::model::Model;
use crate::records::Occasion;

#[derive(Clone)]
pub(crate) struct Roster {
    names: Arc<Names>,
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
    /// Each new id is made from the node's first, or it would lose its look step by step.
    first_ids: Arc<[SmolStr]>,
    reserved: Arc<Taken>,
    /// The new ids of each world, which must not depend on whether the others are drawn.
    taken: Vec<Taken>,
}

#[derive(Clone, Copy, Default)]
struct NodeState {
    is_passing: bool,
    is_target: bool,
    world: u32,
    /// The last pass in which it had an event.
    pass: u64,
    /// How often it has had a new id.
    renewals: u64,
    /// How many records the node had before its present id, once that id has had one in the role.
    earlier_records: ByRole<Option<u64>>,
}

impl Roster {
    /// Ids that were chosen for one role exist in some database, so no others may take their place.
    pub fn turns_over(model: &Model, options: &Options, role: Role) -> bool {
        let by_default = options.ids == Ids::Pseudonyms && model.has_records();
        options.endless && options.id_choices[role].is_none() && options.turnover.unwrap_or(by_default)
    }

    pub fn new(model: &Model, options: &Options, generator: &Generator, populations: &Populations) -> Self {
        let names = generator.names();
        let turnover = |role, ids: &[SmolStr]| {
            Self::turns_over(model, options, role).then(|| Turnover::new(model, populations, ids))
        };
        let of_ids = turnover(Role::Source, &names.ids);
        let of_target_ids = names.target_ids.as_ref().and_then(|ids| turnover(Role::Target, ids));
        // A copy in the middle of a run would show as lag.
        let names = if of_ids.is_some() || of_target_ids.is_some() { Arc::new(Names::clone(&names)) } else { names };
        let (start, period) = (generator.start(), generator.period());
        Self { names, of_ids, of_target_ids, start, period, salt: mix(options.seed) }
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
                occasion.of_node[role] -= *state.earlier_records[role].get_or_insert(occasion.of_node[role]);
            }
        }
        occasion.more_targets.iter().for_each(|&node| _ = self.renew_node(node, Role::Target, occasion.time));
    }

    #[inline]
    fn has_own_ids(&self, role: Role) -> bool {
        role == Role::Target && self.names.target_ids.is_some()
    }

    #[inline]
    fn renew_node(&mut self, node: u32, role: Role, time: Nanos) -> Option<&mut NodeState> {
        let has_own_ids = self.has_own_ids(role);
        let turnover = if has_own_ids { &mut self.of_target_ids } else { &mut self.of_ids }.as_mut()?;
        let state = Some(&mut turnover.nodes[node as usize]).filter(|state| state.is_passing)?;
        let pass = ((time - self.start) / self.period) as u64;
        if pass > state.pass {
            state.pass = pass;
            let place = (state.world, turnover.taken.len() as u32);
            let (first_id, taken) = (&turnover.first_ids[node as usize], &mut turnover.taken[state.world as usize]);
            if let Some(successor) = taken.take_successor(
                (first_id, state.is_target),
                self.salt.wrapping_add(pass),
                &turnover.reserved,
                place,
            ) {
                let Names { ids, target_ids, .. } = Arc::make_mut(&mut self.names);
                let id = &mut target_ids.as_mut().filter(|_| has_own_ids).unwrap_or(ids)[node as usize];
                taken.release(std::mem::replace(id, successor), state.is_target);
                (state.renewals, state.earlier_records) = (state.renewals + 1, ByRole::default());
            }
        }
        Some(state)
    }

    #[inline]
    pub fn event(&self, event: SyntheticEvent) -> Event<'_> {
        self.names.event(event)
    }
}

impl crate::records::Ids for Roster {
    #[inline]
    fn id(&self, node: u32, role: Role) -> &str {
        self.names.id(node, role)
    }

    fn serial(&self, node: u32, role: Role) -> u64 {
        let turnover = if self.has_own_ids(role) { &self.of_target_ids } else { &self.of_ids };
        let renewals = turnover.as_ref().map_or(0, |turnover| turnover.nodes[node as usize].renewals);
        renewals.wrapping_mul(self.names.ids.len() as u64).wrapping_add(node.into())
    }
}

impl Turnover {
    fn new(model: &Model, populations: &Populations, ids: &[SmolStr]) -> Self {
        let passing: Vec<_> = model.parts.iter().map(|part| passing_nodes(part)).collect();
        let mut nodes = Vec::with_capacity(ids.len());
        for population in &populations.list {
            nodes.extend(populations.nodes_of(model, population).map(|node| NodeState {
                is_passing: passing[population.part][node],
                is_target: model.parts[population.part].nodes[node].is_target,
                world: population.world,
                ..Default::default()
            }));
        }
        let (style, worlds) = (Style::of_model(model), populations.list.last().map_or(0, |last| last.world + 1));
        let mut reserved = Taken::new(style, ids.len());
        ids.iter().zip(&nodes).for_each(|(id, node)| _ = reserved.take(id, node.is_target));
        Self {
            nodes,
            first_ids: ids.into(),
            reserved: reserved.into(),
            taken: vec![Taken::new(style, 0); worlds as usize],
        }
    }
}
