//! The nodes of the fit, by their ids.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use crate::layout::{ByRole, Role};
use crate::model::Edge;
use crate::privacy::threshold::PUBLIC_RECORDS;
use crate::records::dice::{combine, scaled};
use crate::records::look::runs;
use crate::records::recipe::Classes;
use crate::records::sample::Selection;

/// An id of more words and marks than this is recognised only as a whole value.
pub const MAX_ID_RUNS: usize = 11;

/// A shorter number is too likely to mean something else.
const TELLING_DIGITS: usize = 6;

pub struct Population<'a> {
    /// In a bipartite fit, one id may be two nodes.
    numbers: HashMap<&'a str, ByRole<Option<u32>>>,
    class_of: ByRole<Vec<u8>>,
    pub(super) classes: ByRole<Classes>,
    pub(super) is_bipartite: bool,
    pub(super) most_runs: usize,
    is_sender: Vec<bool>,
    /// How many ids are numbers of each length.
    short_numbers: [u32; TELLING_DIGITS],
    /// Those of the known ids, if a sampled fit has left others unknown.
    looks: HashSet<Look>,
}

/// An id's length, and whether it has digits, small letters, capitals and anything else.
type Look = (usize, [bool; 4]);

fn look(id: &str) -> Look {
    let kinds =
        [u8::is_ascii_digit, u8::is_ascii_lowercase, u8::is_ascii_uppercase, |byte: &u8| !byte.is_ascii_alphanumeric()];
    (id.len(), kinds.map(|is_of_kind| id.as_bytes().iter().any(is_of_kind)))
}

/// The nodes as one field names them.
#[derive(Clone, Copy)]
pub(super) struct Naming<'p> {
    pub population: &'p Population<'p>,
    takes_short_numbers: bool,
    names_a_node: bool,
}

fn is_short_number(text: &str) -> bool {
    (1..TELLING_DIGITS).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn count_short_numbers<'t>(ids: impl Iterator<Item = &'t str>) -> [u32; TELLING_DIGITS] {
    let mut counts = [0; TELLING_DIGITS];
    ids.filter(|id| is_short_number(id)).for_each(|id| counts[id.len()] += 1);
    counts
}

impl<'a> Population<'a> {
    /// `nodes` are the ids, each with whether it is only a target's. `events` counts each node's in each role.
    pub fn new(nodes: impl Iterator<Item = (&'a str, bool)>, events: &ByRole<Vec<u64>>, is_bipartite: bool) -> Self {
        let mut numbers: HashMap<&str, ByRole<Option<u32>>> = HashMap::default();
        let mut most_runs = 1;
        for ((id, is_target), number) in nodes.zip(0..) {
            let roles = numbers.entry(id).or_default();
            roles.source = roles.source.or((!is_target).then_some(number));
            roles.target = roles.target.or((is_target || !is_bipartite).then_some(number));
            most_runs = most_runs.max(runs(id).take(MAX_ID_RUNS).count());
        }
        let classes = events.each_ref().map(|events| {
            let least = (events.iter().sum::<u64>() / 400).max(PUBLIC_RECORDS as u64);
            let mut busiest: Vec<u32> =
                (0..events.len() as u32).filter(|&node| events[node as usize] >= least).collect();
            busiest.sort_by_key(|&node| Reverse(events[node as usize]));
            busiest.truncate(Classes::MAX_BUSIEST);
            Classes { busiest }
        });
        let short_numbers = count_short_numbers(numbers.keys().copied());
        Self {
            numbers,
            short_numbers,
            is_sender: events.source.iter().map(|&sent| sent > 0).collect(),
            class_of: ByRole::from_fn(|role| classes[role].of_each(&events[role])),
            classes,
            is_bipartite,
            looks: HashSet::default(),
            most_runs,
        }
    }

    /// The ids of the records that a sampled fit has left out are as private as any. Each stands for some node.
    pub fn add_unsampled(&mut self, selection: &'a Selection, edges: &[(Edge, u64)]) {
        for record in selection.uniform.iter().chain(&selection.companions).filter(|record| !record.source.is_empty()) {
            let targets = record.targets.iter().map(|id| (Role::Target, id));
            for (role, id) in targets.chain([(Role::Source, &record.source)]) {
                // By its place among the ids, since a hash of the id itself could be tested.
                let place = self.numbers.len() as u64;
                let end = |attempt: u64| {
                    let (edge, _) = edges[scaled(combine(place, attempt), edges.len() as u64) as usize];
                    if role == Role::Source { edge.source } else { edge.target }
                };
                let ordinary = (0..8).map(end).min_by_key(|&node| self.class_of[role][node as usize]);
                let roles = self.numbers.entry(id).or_default();
                roles[role] = roles[role].or(ordinary);
                self.most_runs = self.most_runs.max(runs(id).take(MAX_ID_RUNS).count());
            }
        }
        self.looks = self.numbers.keys().map(|id| look(id)).collect();
        self.short_numbers = count_short_numbers(self.numbers.keys().copied());
    }

    pub(super) fn has(&self, id: &str) -> bool {
        self.numbers.contains_key(id)
    }

    pub(super) fn len(&self) -> usize {
        self.class_of.source.len()
    }

    pub(super) fn class(&self, id: &str, role: Role) -> u8 {
        self.numbers.get(id).and_then(|roles| roles[role]).map_or(0, |node| self.class_of[role][node as usize])
    }

    /// Short numbers are ids in a field where nearly all of them are some node's, and chance cannot explain it.
    pub(super) fn as_named_in<'t>(&self, texts: impl Iterator<Item = &'t str> + Clone) -> Naming<'_> {
        let has_any = self.short_numbers.iter().any(|&count| count > 0);
        let numbers: HashSet<&str> = texts
            .clone()
            .take_while(|_| has_any)
            .flat_map(runs)
            .filter(|run| run.len() > 2 && is_short_number(run))
            .collect();
        let ids: Vec<_> = numbers.iter().filter(|number| self.numbers.contains_key(**number)).collect();
        let density = |length: usize| f64::from(self.short_numbers[length]) / (9.0 * 10f64.powi(length as i32 - 1));
        // Ids crowd into a part of their range, so only a sparse one is evidence.
        let most_dense = ids.iter().map(|id| density(id.len())).fold(0.0, f64::max);
        let is_beyond_chance = most_dense < 0.05 && most_dense.powi(ids.len() as i32) < 0.001;
        let takes_short_numbers = ids.len() * 10 >= numbers.len() * 9 && is_beyond_chance;
        let naming = Naming { population: self, takes_short_numbers, names_a_node: false };
        let mut words = texts.take_while(|_| !self.looks.is_empty()).flat_map(|text| runs(text).chain([text]));
        Naming { names_a_node: words.any(|word| naming.node(word).is_some()), ..naming }
    }
}

impl Naming<'_> {
    /// Whether it may be the id of a node that a sampled fit has left out: it looks like one, and either mixes digits
    /// with letters or stands in a field that names a known node.
    pub fn may_be_unknown_node(self, text: &str) -> bool {
        !self.population.looks.is_empty() && {
            let look @ (length, [has_digit, has_small, has_capital, _]) = look(text);
            let is_telling = length >= TELLING_DIGITS && has_digit && (has_small || has_capital);
            (is_telling || self.names_a_node) && self.population.looks.contains(&look)
        }
    }

    /// The node that the text names, in a role that it has. A short text is too likely to mean something else.
    pub fn node(self, text: &str) -> Option<(Role, u32)> {
        let Population { numbers, is_sender, .. } = self.population;
        let is_long = text.len() >= TELLING_DIGITS;
        let is_word = !text.bytes().all(|byte| byte.is_ascii_digit() || b".-".contains(&byte));
        if !(is_long || (text.len() >= 3 && (is_word || self.takes_short_numbers))) {
            return None;
        }
        let is_in_capitals = || is_long && text.contains(char::is_uppercase) && !text.contains(char::is_lowercase);
        let roles = numbers.get(text).or_else(|| is_in_capitals().then(|| numbers.get(&*text.to_lowercase()))?)?;
        let as_source = roles.source.filter(|&node| is_sender[node as usize] || roles.target.is_none());
        as_source.map(|node| (Role::Source, node)).or(roles.target.map(|node| (Role::Target, node)))
    }
}
