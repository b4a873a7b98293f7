//! Which ids may follow a node's first in later passes. It never changes, so threads share it.

use std::sync::Arc;

use foldhash::HashMap;
use smol_str::SmolStr;

use super::cipher::Cipher;
use super::form::{ATTEMPTS_PER_FORM, Form};
use super::look::look_alike;
use super::passing::passing_nodes;
use super::section::{Notation, owners};
use super::style::{Style, Taken};
use super::{Ids, Names, Options, PseudonymKey};
use crate::event::Nanos;
use crate::generate::{Generator, Populations};
use crate::layout::Role;
use crate::mix::mix;
use crate::model::Model;
use crate::records::NamedIds;
use crate::records::dice::hash;

const TURNOVER_KEY: PseudonymKey = PseudonymKey(*b"motifd next pass");

/// With so many ids of a form for each node, two worlds seldom choose the same.
const SPARE_IDS: f64 = 10_000.0;

/// Each takes as many attempts to find an id in.
const MOST_SHARES: u32 = 32;

/// An owner that so many ids have, such as `user:`, outlasts them.
const IDS_OF_LASTING_OWNER: u32 = 5;

/// A form is passed over unless it has so many ids for each of its like that the owner has given out, or few would be new.
const ROOM_PER_ID: f64 = 4.0;

pub struct Succession {
    /// Each new id is made from the node's first, or it would lose its look step by step.
    pub first_names: Arc<Names>,
    /// By [`Names::list_of`]. `None` for ids that stay.
    pub lists: [Option<List>; 2],
    start: Nanos,
    period: Nanos,
    /// Runs with other seeds bring other new ids.
    salt: u64,
}

pub struct List {
    pub nodes: Vec<Facts>,
    pub style: Style,
    pub worlds: u32,
    notation: Notation,
    /// The first ids of all worlds.
    reserved: Taken,
}

#[derive(Clone, Copy)]
pub struct Facts {
    pub world: u32,
    pub is_target: bool,
    is_passing: bool,
    /// How many ids have the longest owner that stays, and a form of the same size after it.
    siblings: u32,
    /// No other world has that owner, or any shorter one.
    has_own_owner: bool,
    /// How many of its id's [`owners`] stay.
    lasting_owners: u8,
}

impl Succession {
    /// Ids that were chosen for one role exist in some database, so no others may take their place.
    pub fn turns_over(model: &Model, options: &Options, role: Role) -> bool {
        let by_default = options.ids == Ids::Pseudonyms && model.has_records();
        options.endless && options.id_choices[role].is_none() && options.turnover.unwrap_or(by_default)
    }

    pub fn new(model: &Model, options: &Options, generator: &Generator, populations: &Populations) -> Self {
        let first_names = generator.names();
        let list =
            |role, ids: &[SmolStr]| Self::turns_over(model, options, role).then(|| List::new(model, populations, ids));
        let of_targets = first_names.target_ids.as_ref().and_then(|ids| list(Role::Target, ids));
        let lists = [list(Role::Source, &first_names.ids), of_targets];
        Self { first_names, lists, start: generator.start(), period: generator.period(), salt: mix(options.seed) }
    }

    /// When an id that the node has got at `time`, or at the start, gives way.
    pub(super) fn expiry(&self, node: Facts, time: Option<Nanos>) -> Nanos {
        let pass_start = time.map_or(self.start, |time| time - (time - self.start) % self.period);
        if node.is_passing { pass_start.saturating_add(self.period) } else { Nanos::MAX }
    }

    /// The node's id in the pass of `time`: the first of its candidates that `take` accepts.
    pub(super) fn successor(
        &self,
        list: &List,
        (node, role): (u32, Role),
        time: Nanos,
        mut take: impl FnMut(&str) -> bool,
    ) -> Option<SmolStr> {
        let (id, facts) = (self.first_names.get(node, role), list.nodes[node as usize]);
        let pass = ((time - self.start) / self.period) as u64;
        // Where the ids that can be drawn are scarce, each world has its share of them.
        let mut find = |room: f64, draw: &dyn Fn(u64) -> SmolStr| {
            let is_scarce = !facts.has_own_owner && room < SPARE_IDS * list.nodes.len() as f64;
            let shares = u64::from(if is_scarce { list.worlds.min(MOST_SHARES) } else { 1 });
            let attempts = ATTEMPTS_PER_FORM * shares;
            let first_salt = self.salt.wrapping_add(pass).wrapping_mul(attempts);
            let is_own =
                |other: &str| shares == 1 || hash(other.as_bytes()) % shares == u64::from(facts.world) % shares;
            (0..attempts)
                .map(|attempt| draw(first_salt.wrapping_add(attempt)))
                .find(|other| is_own(other) && !list.reserved.has(other, facts.is_target) && take(other))
        };
        if list.style == Style::Vague {
            return find(10f64.powi(id.len() as i32), &|salt| look_alike(id, &Cipher::new(TURNOVER_KEY, salt)));
        }
        let mut find_of_form = |form: &Form<'_>| find(form.room(), &|salt| form.draw(salt));
        match facts.lasting_owners {
            // A longer one might not fit its column.
            0 => find_of_form(&Form::new(id, 0, list.notation)),
            // Later accounts have longer numbers in production too.
            lasting => {
                let wanted = ROOM_PER_ID * f64::from(facts.siblings) * pass as f64;
                let if_roomy = |form: &Form<'_>| (form.room() >= wanted).then(|| find_of_form(form))?;
                Form::search(id, 1..=lasting.into(), list.notation, if_roomy)
                    .or_else(|| Form::search(id, 1..=lasting.into(), list.notation, find_of_form))
            }
        }
    }
}

/// It is the node's own unless another had taken that, as happens only where ids are scarce.
impl NamedIds for Succession {
    fn id_at(&self, node: u32, role: Role, time: Nanos) -> SmolStr {
        if !self.first_names.shows(role) {
            return SmolStr::default();
        }
        let list = self.lists[self.first_names.list_of(role)].as_ref();
        let renewed = list.filter(|list| time >= self.expiry(list.nodes[node as usize], None));
        let successor = renewed.and_then(|list| self.successor(list, (node, role), time, |_| true));
        successor.unwrap_or_else(|| self.first_names.get(node, role).clone())
    }
}

impl List {
    fn new(model: &Model, populations: &Populations, ids: &[SmolStr]) -> Self {
        let passing: Vec<_> = model.parts.iter().map(|part| passing_nodes(part)).collect();
        let worlds = populations.list.iter().flat_map(|one| populations.nodes_of(model, one).map(|_| one.world));
        // How many ids have each owner, and their world if it is one.
        let mut by_owner = HashMap::<&str, (u32, Option<u32>)>::default();
        for (id, world) in ids.iter().zip(worlds) {
            for owner in owners(id) {
                let (count, only_world) = by_owner.entry(owner).or_insert((0, Some(world)));
                (*count, *only_world) = (*count + 1, only_world.filter(|&only| only == world));
            }
        }
        let style = Style::of_model(model);
        let (mut nodes, mut reserved) = (Vec::with_capacity(ids.len()), Taken::new(style, ids.len()));
        for population in &populations.list {
            for node in populations.nodes_of(model, population) {
                let (id, is_target) = (&ids[nodes.len()], model.parts[population.part].nodes[node].is_target);
                let lasting =
                    || owners(id).map(|owner| by_owner[owner]).take_while(|owner| owner.0 >= IDS_OF_LASTING_OWNER);
                reserved.take(id, is_target);
                nodes.push(Facts {
                    world: population.world,
                    is_target,
                    is_passing: passing[population.part][node],
                    siblings: 0,
                    has_own_owner: style == Style::SameLook && lasting().next().is_some_and(|owner| owner.1.is_some()),
                    lasting_owners: lasting().count() as u8,
                });
            }
        }
        let notation = Notation::of(ids.iter().map(SmolStr::as_str));
        count_siblings(&mut nodes, ids, notation);
        Self { nodes, style, notation, reserved, worlds: populations.list.last().map_or(0, |last| last.world + 1) }
    }
}

fn count_siblings(nodes: &mut [Facts], ids: &[SmolStr], notation: Notation) {
    let mut families = HashMap::<(&str, u64), Vec<usize>>::default();
    for (node, id) in ids.iter().enumerate().filter(|&(node, _)| nodes[node].lasting_owners > 0) {
        let form = Form::new(id, nodes[node].lasting_owners.into(), notation);
        families.entry((form.owner, form.room().to_bits())).or_default().push(node);
    }
    for family in families.values() {
        family.iter().for_each(|&node| nodes[node].siblings = family.len() as u32);
    }
}
