//! Lists, tuples and the rows of tables.

use std::collections::BTreeSet;

use super::add::Entry;
use super::{Cutter, Holds, Instance, MAX_FIELDS, Place};
use crate::decode::cells::header_names;
use crate::layout::{Format, Part, Role, Step, Value};
use crate::records::draw::position;
use crate::records::recipe::{Items, Shape};

/// A longer list is learned from its first items, and is written no longer than the second limit.
const MAX_ITEMS_SEEN: usize = 1000;
const MAX_LENGTH: usize = 10_000;

const LONGEST_TUPLE: usize = 8;

impl<'a> Cutter<'a> {
    pub(super) fn visit_lists(&mut self, place: &Place, lists: Vec<(u32, &'a [Value<'a>])>) -> Vec<u32> {
        let Some(&(_, first)) = lists.first() else { return Vec::new() };
        let targets =
            |instance: u32| self.rows.all[self.columns.instances[instance as usize].row as usize].targets.len();
        let holds_roles = |wanted: &dyn Fn(Role) -> bool| self.roles_within(place).any(wanted);
        let lists_targets = holds_roles(&|role| role == Role::Target)
            && lists.iter().any(|&(instance, _)| targets(instance) > 1)
            && lists.iter().filter(|&&(instance, items)| items.len() == targets(instance)).count() * 10
                >= lists.len() * 9;
        let table = match &self.material.layout.value.format {
            Format::Table(table) if place.part == Part::Value && place.steps.is_empty() => Some(table),
            _ => None,
        };
        let is_fixed =
            (2..=LONGEST_TUPLE).contains(&first.len()) && lists.iter().all(|(_, items)| items.len() == first.len());
        if table.is_some()
            || (!lists_targets
                && ((is_fixed && lists.len() >= 20)
                    || (holds_roles(&|_| true) && lists.iter().all(|(_, items)| items.len() <= 4 * LONGEST_TUPLE))))
        {
            let names = table.map(header_names).unwrap_or_default();
            let path = |index: usize| match names.get(index).filter(|name| !name.is_empty()) {
                Some(name) => name.to_string(),
                None if table.is_some() => (index + 1).to_string(),
                None => format!("{}[{index}]", place.path),
            };
            return self.visit_tuples(place, &lists, path);
        }
        let lengths: Vec<_> = lists
            .iter()
            .filter(|(_, items)| !items.is_empty())
            .map(|&(instance, items)| (instance, items.len()))
            .collect();
        let empty = self.number(Shape::Tuple(Vec::new()));
        if lengths.is_empty() {
            return vec![empty; lists.len()];
        }
        let outer = place.inner(format!("{}[]", place.path), Step::Index(0));
        let (inner, length, instances) = self.open_scope(&outer, &place.path, &lengths, lists_targets);
        let found = instances
            .iter()
            .zip(lists.iter().filter(|(_, items)| !items.is_empty()))
            .flat_map(|(own, (_, items))| own.clone().zip(*items));
        let (mut shapes, mut counts) =
            (self.visit(&inner, found.collect()).into_iter(), instances.iter().map(ExactSizeIterator::len));
        let shape = |(_, values): &(u32, &[Value<'_>])| match values {
            [] => empty,
            _ => self.number(Shape::List(items(length, shapes.by_ref().take(counts.next().unwrap_or(0))))),
        };
        lists.iter().map(shape).collect()
    }

    fn visit_tuples(
        &mut self,
        place: &Place,
        lists: &[(u32, &'a [Value<'a>])],
        path: impl Fn(usize) -> String,
    ) -> Vec<u32> {
        let mut tuples = vec![Vec::new(); lists.len()];
        for index in 0..lists.iter().map(|(_, items)| items.len()).max().unwrap_or(0).min(MAX_FIELDS) {
            let inner = place.inner(path(index), Step::Index(index));
            let (having, found): (Vec<_>, _) = lists
                .iter()
                .enumerate()
                .filter_map(|(list, &(instance, items))| Some((list, (instance, items.get(index)?))))
                .unzip();
            having.into_iter().zip(self.visit(&inner, found)).for_each(|(list, shape)| tuples[list].push(shape));
        }
        tuples.into_iter().map(|tuple| self.number(Shape::Tuple(tuple))).collect()
    }

    /// Makes the instances of some lists' items. Returns their place, the column of lengths, and each list's instances.
    pub(super) fn open_scope(
        &mut self,
        item: &Place,
        path: &str,
        lengths: &[(u32, usize)],
        lists_targets: bool,
    ) -> (Place, u32, Vec<std::ops::Range<u32>>) {
        if lengths.iter().any(|&(_, length)| length > MAX_ITEMS_SEEN) {
            self.notes.insert(format!(
                "lists and maps are learned from their first {MAX_ITEMS_SEEN} items, and cut to {MAX_LENGTH}"
            ));
        }
        let texts =
            lengths.iter().map(|&(instance, length)| Entry::of_count(instance, length.min(MAX_LENGTH))).collect();
        let holds = if lists_targets { Holds::TargetCount } else { Holds::Length };
        let length = self.add_column(&Place { path: format!("{path}#"), ..item.clone() }, holds, texts);
        let scope = self.columns.outer_scopes.len() as u32;
        self.columns.outer_scopes.push(item.scope);
        let instances = &mut self.columns.instances;
        let add = |&(outer, length): &(u32, usize)| {
            let (first, &Instance { row, nth_target, .. }) = (instances.len() as u32, &instances[outer as usize]);
            self.items_by_row[row as usize] += if lists_targets { MAX_LENGTH } else { length.min(MAX_LENGTH) };
            let item = |index| Instance {
                row,
                outer: Some(outer),
                scope,
                index,
                position: position(index, length),
                nth_target: if lists_targets { index } else { nth_target },
            };
            instances.extend((0..length.min(MAX_ITEMS_SEEN)).map(item));
            first..instances.len() as u32
        };
        (Place { scope, ..item.clone() }, length, lengths.iter().map(add).collect())
    }
}

pub fn items(length: u32, shapes: impl Iterator<Item = u32>) -> Items {
    let mut seen = BTreeSet::new();
    Items { length, shapes: shapes.filter(|&shape| seen.insert(shape)).collect() }
}
