//! The ids that generated events carry.

mod cipher;
mod feistel;
mod form;
mod listed;
mod look;
mod passing;
mod pseudonym;
mod roster;
mod same_look;
mod section;
mod style;
mod succession;

use smol_str::{SmolStr, format_smolstr};

pub(crate) use self::pseudonym::{PseudonymKey, pseudonymize};
pub(crate) use self::roster::Roster;
use self::style::{Style, Taken, copy_cipher};
pub(crate) use self::succession::Succession;
use super::{IdChoice, Ids, Options, Populations, SyntheticEvent};
use crate::event::Event;
use crate::layout::Role;
use crate::model::{Model, Part};

/// A node in one generator's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub(super) u32);

/// The id of each node in one generator's output.
#[derive(Clone, Debug)]
pub struct Names {
    /// Population by population.
    ids: Vec<SmolStr>,
    /// If nodes have other ids as targets.
    target_ids: Option<Vec<SmolStr>>,
    has_target: bool,
}

impl Names {
    pub(super) fn new(model: &Model, options: &Options, populations: &Populations) -> Self {
        let of_role = |role: Role| match &options.id_choices[role] {
            None => ids_of_all(model, options.ids, populations),
            Some(IdChoice::Keep) => ids_of_all(model, Ids::Keep, populations),
            // With one list for both roles, a node keeps one id.
            Some(IdChoice::Listed(ids))
                if options.id_choices.source == options.id_choices.target && !model.params.bipartite =>
            {
                listed::assign(model, &Role::IDS, ids, populations)
            }
            Some(IdChoice::Listed(ids)) => listed::assign(model, &[role], ids, populations),
        };
        let are_alike = options.id_choices.source == options.id_choices.target
            && !(model.params.bipartite && options.id_choices.source.is_some());
        Self {
            ids: of_role(Role::Source),
            target_ids: (!are_alike).then(|| of_role(Role::Target)),
            has_target: !model.params.no_target,
        }
    }

    /// The event with its ids. Its target is empty if the model was fitted with `--no-target`.
    ///
    /// # Panics
    /// It may, if the event came from another generator.
    #[inline]
    pub fn event(&self, event: SyntheticEvent) -> Event<'_> {
        Event {
            time: event.time,
            source: self.id(event.source.0, Role::Source),
            target: self.id(event.target.0, Role::Target),
        }
    }

    #[inline]
    fn id(&self, node: u32, role: Role) -> &str {
        if self.shows(role) { self.get(node, role) } else { "" }
    }

    #[inline]
    fn shows(&self, role: Role) -> bool {
        role != Role::Target || self.has_target
    }

    #[inline]
    fn get(&self, node: u32, role: Role) -> &SmolStr {
        &self.target_ids.as_ref().filter(|_| role == Role::Target).unwrap_or(&self.ids)[node as usize]
    }

    /// 0 if the role has the usual ids, and 1 if it has those for targets.
    #[inline]
    fn list_of(&self, role: Role) -> usize {
        usize::from(role == Role::Target && self.target_ids.is_some())
    }
}

fn ids_of_all(model: &Model, choice: Ids, populations: &Populations) -> Vec<SmolStr> {
    let is_hidden = |part: &Part| choice == Ids::Pseudonyms && !part.pseudonymous;
    let key = model.parts.iter().any(|part| is_hidden(part)).then(|| PseudonymKey::of_content(model));
    let first_copy = |part: &Part| match (key.filter(|_| is_hidden(part)), part.partition) {
        (Some(key), _) => pseudonym::pseudonyms(part, key),
        // Whole records must keep their ids' form.
        (None, Some(partition)) if choice == Ids::Keep && model.parts.len() > 1 && part.recipe.is_none() => {
            part.nodes.iter().map(|node| format_smolstr!("{partition}:{}", node.id)).collect()
        }
        (None, _) => part.nodes.iter().map(|node| node.id.clone()).collect(),
    };
    let mut parts: Vec<Vec<SmolStr>> = model.parts.iter().map(|part| first_copy(part)).collect();
    if populations.list.len() == 1 {
        return parts.swap_remove(0);
    }

    let total = populations.node_count;
    let style = Style::of_model(model);
    let mut taken = Taken::new(style, total);
    // First copies choose first, so that the scale does not change their ids.
    for (id, node) in parts.iter_mut().flatten().zip(model.parts.iter().flat_map(|part| &part.nodes)) {
        if !taken.take(id, node.is_target) && choice == Ids::Pseudonyms {
            *id = taken.take_instead(id, id, node.is_target, 0);
        }
    }
    let mut ids = Vec::with_capacity(total);
    for population in &populations.list {
        let (first_copy, part, copy) = (&parts[population.part], &model.parts[population.part], population.copy);
        if copy == 0 {
            ids.extend_from_slice(first_copy);
            continue;
        }
        let nodes = populations.nodes_of(model, population);
        let first_attempts = style.each(nodes.clone().map(|node| first_copy[node].as_str()), copy_cipher(copy, 0));
        for (node, other) in nodes.zip(first_attempts) {
            let is_target = part.nodes[node].is_target;
            ids.push(if taken.take(&other, is_target) {
                other
            } else {
                taken.take_instead(&other, &first_copy[node], is_target, copy)
            });
        }
    }
    ids
}

/// For a node's id, and for the table that keeps ids distinct.
pub(super) fn bytes_per_node(part: &Part) -> usize {
    let sample = part.nodes.iter().step_by(part.nodes.len() / 64 + 1);
    let longest = sample.map(|node| node.id.len()).max().unwrap_or(0);
    4 * size_of::<SmolStr>() + if longest > 16 { longest + 32 } else { 0 }
}
