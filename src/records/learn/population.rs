//! The nodes of the fit, by their ids.

use std::cmp::Reverse;

use foldhash::HashMap;

use crate::layout::{ByRole, Role};
use crate::records::look::runs;
use crate::records::recipe::Classes;
use crate::records::rules::PUBLIC_RECORDS;

/// An id of more words and marks than this is recognised only as a whole value.
pub const MAX_ID_RUNS: usize = 11;

pub struct Population<'a> {
    /// In a bipartite fit, one id may be two nodes.
    numbers: HashMap<&'a str, ByRole<Option<u32>>>,
    class_of: ByRole<Vec<u8>>,
    pub(super) classes: ByRole<Classes>,
    pub(super) is_bipartite: bool,
    pub(super) most_runs: usize,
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
        Self {
            numbers,
            class_of: ByRole::from_fn(|role| classes[role].of_each(&events[role])),
            classes,
            is_bipartite,
            most_runs,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.class_of.source.len()
    }

    pub(super) fn class(&self, id: &str, role: Role) -> u8 {
        self.numbers.get(id).and_then(|roles| roles[role]).map_or(0, |node| self.class_of[role][node as usize])
    }

    /// The node that the text names. A short text or a small number is too likely to mean something else.
    pub(super) fn named_by(&self, text: &str) -> Option<(Role, u32)> {
        let is_telling = text.len() >= 6
            || (text.len() >= 3 && !text.bytes().all(|byte| byte.is_ascii_digit() || b".-".contains(&byte)));
        let roles = self.numbers.get(text).filter(|_| is_telling)?;
        Role::IDS.into_iter().find_map(|role| Some((role, roles[role]?)))
    }
}
