//! The ids of a run's nodes as they are now. With turnover, some nodes get a new one in each pass.

use std::sync::Arc;

use smol_str::SmolStr;

use super::passing::passing_nodes;
use super::style::{Style, Taken};
use super::{IdChoice, Ids, Names, Options, SyntheticEvent};
use crate::event::{Event, Nanos};
use crate::generate::Generator;
use crate::layout::Role;
use crate::model::Model;
use crate::records::Occasion;

pub(crate) struct Roster {
    names: Arc<Names>,
    /// `None` for ids that stay.
    of_ids: Option<Turnover>,
    of_target_ids: Option<Turnover>,
    start: Nanos,
    period: Nanos,
}

/// The renewal of one list of ids.
struct Turnover {
    nodes: Vec<NodeState>,
    taken: Taken,
}

#[derive(Clone, Copy)]
struct NodeState {
    is_passing: bool,
    is_target: bool,
    /// The pass for which its id was made.
    pass: u64,
}

impl Roster {
    /// A list's ids exist in some database, so no others may take their place.
    pub fn turns_over(model: &Model, options: &Options, role: Role) -> bool {
        let by_default = |is_pseudonym: bool| options.turnover.unwrap_or(is_pseudonym && model.has_records());
        options.endless
            && match &options.id_choices[role] {
                Some(IdChoice::Listed(_)) => false,
                Some(IdChoice::Keep) => by_default(false),
                None => by_default(options.ids == Ids::Pseudonyms),
            }
    }

    pub fn new(model: &Model, options: &Options, generator: &Generator) -> Self {
        let names = generator.names();
        let turnover =
            |role, ids: &[SmolStr]| Self::turns_over(model, options, role).then(|| Turnover::new(model, options, ids));
        let of_ids = turnover(Role::Source, &names.ids);
        let of_target_ids = names.target_ids.as_ref().and_then(|ids| turnover(Role::Target, ids));
        // A copy in the middle of a run would show as lag.
        let names = if of_ids.is_some() || of_target_ids.is_some() { Arc::new(Names::clone(&names)) } else { names };
        Self { names, of_ids, of_target_ids, start: generator.start(), period: generator.period() }
    }

    /// Brings the ids of the event's nodes up to its time. Every event must be given, in order.
    #[inline]
    pub fn renew(&mut self, event: SyntheticEvent) {
        if self.of_ids.is_some() || self.of_target_ids.is_some() {
            self.renew_node(event.source.0, Role::Source, event.time);
            self.renew_node(event.target.0, Role::Target, event.time);
        }
    }

    #[inline]
    pub fn renew_record(&mut self, occasion: &Occasion) {
        self.renew(occasion.into());
        occasion.more_targets.iter().for_each(|&node| self.renew_node(node, Role::Target, occasion.time));
    }

    fn renew_node(&mut self, node: u32, role: Role, time: Nanos) {
        let has_own_ids = role == Role::Target && self.names.target_ids.is_some();
        let Some(turnover) = (if has_own_ids { &mut self.of_target_ids } else { &mut self.of_ids }) else { return };
        let (state, pass) = (&mut turnover.nodes[node as usize], ((time - self.start) / self.period) as u64);
        if !state.is_passing || pass <= state.pass {
            return;
        }
        state.pass = pass;
        let Names { ids, target_ids, .. } = Arc::make_mut(&mut self.names);
        let id = &mut target_ids.as_mut().filter(|_| has_own_ids).unwrap_or(ids)[node as usize];
        if let Some(successor) = turnover.taken.take_successor(id, state.is_target, pass) {
            turnover.taken.release(std::mem::replace(id, successor), state.is_target);
        }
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
        let turnover =
            if role == Role::Target && self.names.target_ids.is_some() { &self.of_target_ids } else { &self.of_ids };
        let pass = turnover.as_ref().map_or(0, |turnover| turnover.nodes[node as usize].pass);
        pass.wrapping_mul(self.names.ids.len() as u64).wrapping_add(node.into())
    }
}

impl Turnover {
    fn new(model: &Model, options: &Options, ids: &[SmolStr]) -> Self {
        let mut nodes = Vec::with_capacity(ids.len());
        for part in &model.parts {
            let state = |(is_passing, node): (bool, &crate::model::Node)| NodeState {
                is_passing,
                is_target: node.is_target,
                pass: 0,
            };
            let of_copy: Vec<NodeState> = passing_nodes(part).into_iter().zip(&part.nodes).map(state).collect();
            (0..options.copies()).for_each(|_| nodes.extend_from_slice(&of_copy));
        }
        let mut taken = Taken::new(Style::of_model(model), ids.len());
        ids.iter().zip(&nodes).for_each(|(id, node)| _ = taken.take(id, node.is_target));
        Self { nodes, taken }
    }
}
