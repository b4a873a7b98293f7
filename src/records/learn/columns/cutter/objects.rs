//! Objects: members with names, and entries whose keys are data.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::add::Entry;
use super::lists::items;
use super::{Cutter, Found, Holds, MAX_FIELDS, Place};
use crate::layout::{Part, Value};
use crate::privacy::rules::Treatment;
use crate::privacy::threshold::{PUBLIC_RECORDS, Usage};
use crate::records::learn::keys::KeyUse;
use crate::records::recipe::{Items, Leaf, Member, Shape};

type Members<'a> = Vec<(&'a str, &'a Value<'a>)>;

impl<'a> Cutter<'a> {
    pub(super) fn visit_objects(&mut self, place: &Place, mut objects: Vec<(u32, Members<'a>)>) -> Vec<u32> {
        let policy = self.columns.policy;
        for (_, members) in &mut objects {
            members.retain(|(_, value)| policy.treatment(value) != Treatment::Drop);
        }
        let (mut numbers, mut by_key) = (HashMap::<&str, usize>::default(), Vec::<(&str, Found<'a>)>::new());
        for &(instance, ref members) in &objects {
            for &(key, value) in members {
                let number = *numbers.entry(key).or_insert(by_key.len());
                by_key.extend((number == by_key.len()).then(|| (key, Vec::new())));
                // Of two of one name, the last is read.
                by_key[number].1.pop_if(|(earlier, _)| *earlier == instance);
                by_key[number].1.push((instance, value));
            }
        }
        let key_use = |(key, found): &(&'a str, Found<'a>)| {
            let treatment = found.iter().map(|(_, value)| policy.treatment_of_key(value)).max().unwrap_or_default();
            KeyUse { key, objects: found.len(), treatment }
        };
        let uses: Vec<_> = by_key.iter().map(key_use).collect();
        let are_names = self.keys.are_names(&uses, objects.len());
        let (mut named, mut is_data) = (Vec::new(), Vec::new());
        for (((key, found), is_name), own) in by_key.into_iter().zip(are_names).zip(&uses) {
            let inner = place.member(key);
            let is_kept = (own.treatment == Treatment::Keep && uses.len() < MAX_FIELDS)
                || (!is_name && found.len() * 2 > objects.len() && self.roles_within(&inner).next().is_some());
            if is_kept {
                self.columns.kept_names.push(key);
            }
            let instances: Vec<u32> = found.iter().map(|&(instance, _)| instance).collect();
            let shapes = if is_name || is_kept { self.visit(&inner, found) } else { Vec::new() };
            named.push(instances.into_iter().zip(shapes).peekable());
            is_data.push(!is_name && !is_kept);
        }
        let entries = objects.iter().map(|(instance, members)| {
            (*instance, members.iter().copied().filter(|(key, _)| is_data[numbers[key]]).collect())
        });
        let mut keyed = self.visit_entries(place, entries.collect());
        let shape = |(instance, members): &(u32, Members<'a>)| {
            let member = |&(key, _): &(&str, _)| match named[numbers[key]].next_if(|(own, _)| own == instance) {
                Some((_, shape)) => Some(Member::Named(key.to_owned(), shape)),
                None if is_data[numbers[key]] => keyed.remove(instance).map(Member::Keyed),
                None => None,
            };
            let members = members.iter().filter_map(member).collect();
            self.number(Shape::Object(members))
        };
        objects.iter().map(shape).collect()
    }

    /// The entries whose keys are data, by instance.
    fn visit_entries(&mut self, place: &Place, mut maps: Vec<(u32, Members<'a>)>) -> BTreeMap<u32, Items> {
        let (objects, mut usage) = (maps.len(), Usage::default());
        maps.retain(|(_, entries)| !entries.is_empty());
        let rows = maps.iter().map(|&(instance, _)| self.columns.instances[instance as usize].row);
        rows.for_each(|row| usage.add(row, self.rows.all[row as usize].sender()));
        // A made-up key would only spoil a record whose rare field has a real name.
        let keys: BTreeSet<&str> = maps.iter().flat_map(|(_, entries)| entries).map(|&(key, _)| key).collect();
        let is_varied = maps.iter().all(|(_, entries)| entries.len() * 2 <= keys.len());
        let is_common = usage.sources.are_enough() || usage.records as usize >= PUBLIC_RECORDS;
        if maps.is_empty() || !(is_common || (maps.len() * 10 > objects && usage.records > 2 && is_varied)) {
            self.notes.extend((!maps.is_empty()).then(|| "keys that too few sources use are left out".to_owned()));
            return BTreeMap::new();
        }
        let star = place.member("*");
        let lengths: Vec<_> = maps.iter().map(|(instance, entries)| (*instance, entries.len())).collect();
        let (inner, length, instances) =
            self.open_scope(&Place { part: Part::Timestamp, ..star.clone() }, &star.path, &lengths, false);
        let entries = || instances.iter().zip(&maps).flat_map(|(own, (_, entries))| own.clone().zip(entries));
        let key_place = Place { path: format!("{} (key)", inner.path), schema: None, ..inner.clone() };
        let key_entry = |(instance, &(key, value)): (u32, &(&'a str, &Value<'_>))| Entry {
            instance,
            text: key.into(),
            treatment: self.columns.policy.treatment_of_key(value),
            is_copy: false,
        };
        let key_entries = entries().map(key_entry).collect();
        let key = self.add_column(&key_place, Holds::Value(Leaf::Text), key_entries);
        let shapes = self.visit(&inner, entries().map(|(instance, &(_, value))| (instance, value)).collect());
        let mut shapes = shapes.into_iter().map(|shape| self.number(Shape::Entry(key, shape)));
        maps.iter()
            .zip(&instances)
            .map(|(&(instance, _), own)| (instance, items(length, shapes.by_ref().take(own.len()))))
            .collect()
    }
}
