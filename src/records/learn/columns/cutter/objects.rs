//! Objects: members with names, and entries whose keys are data.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::lists::items;
use super::{Cutter, Found, Holds, MAX_FIELDS, Place};
use crate::layout::{Part, Value};
use crate::privacy::rules::Treatment;
use crate::records::learn::usage::Usage;
use crate::records::recipe::{Items, Leaf, Member, Shape};

type Members<'a> = Vec<(&'a str, &'a Value<'a>)>;

impl<'a> Cutter<'a> {
    pub(super) fn visit_objects(&mut self, place: &Place, objects: Vec<(u32, Members<'a>)>) -> Vec<u32> {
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
        let counts: Vec<_> = by_key.iter().map(|(key, found)| (*key, found.len())).collect();
        let are_names = if place.treatment == Treatment::Keep && counts.len() < MAX_FIELDS {
            vec![true; counts.len()]
        } else {
            self.keys.are_names(&counts, objects.len(), place.treatment == Treatment::Mask)
        };
        let (mut named, mut is_data) = (Vec::new(), Vec::new());
        for ((key, found), is_name) in by_key.into_iter().zip(are_names) {
            let inner = self.named_place(place, key);
            let is_name = is_name || (found.len() * 2 > objects.len() && self.roles_within(&inner).next().is_some());
            let instances: Vec<u32> = found.iter().map(|&(instance, _)| instance).collect();
            let shapes =
                if is_name && inner.treatment != Treatment::Drop { self.visit(&inner, found) } else { Vec::new() };
            named.push(instances.into_iter().zip(shapes).peekable());
            is_data.push(!is_name && inner.treatment != Treatment::Drop);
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
        rows.for_each(|row| usage.add(row, self.rows.all[row as usize].numbers.source));
        // A made-up key would only spoil a record whose rare field has a real name.
        let keys: BTreeSet<&str> = maps.iter().flat_map(|(_, entries)| entries).map(|&(key, _)| key).collect();
        let is_varied = maps.iter().all(|(_, entries)| entries.len() * 2 <= keys.len());
        if maps.is_empty() || !(usage.is_public(0) || (maps.len() * 10 > objects && usage.records > 2 && is_varied)) {
            self.notes.extend((!maps.is_empty()).then(|| "keys that too few sources use are left out".to_owned()));
            return BTreeMap::new();
        }
        let star = self.named_place(place, "*");
        let lengths: Vec<_> = maps.iter().map(|(instance, entries)| (*instance, entries.len())).collect();
        let (inner, length, instances) =
            self.open_scope(&Place { part: Part::Timestamp, ..star.clone() }, &star.path, &lengths, false);
        let entries = || instances.iter().zip(&maps).flat_map(|(own, (_, entries))| own.clone().zip(entries));
        let key_place = Place { path: format!("{} (key)", inner.path), schema: None, ..inner.clone() };
        let key = self.add_column(
            &key_place,
            Holds::Value(Leaf::Text),
            entries().map(|(instance, &(key, _))| (instance, key.into())).collect(),
        );
        let shapes = self.visit(&inner, entries().map(|(instance, &(_, value))| (instance, value)).collect());
        let mut shapes = shapes.into_iter().map(|shape| self.number(Shape::Entry(key, shape)));
        maps.iter()
            .zip(&instances)
            .map(|(&(instance, _), own)| (instance, items(length, shapes.by_ref().take(own.len()))))
            .collect()
    }
}
