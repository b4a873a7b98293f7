//! The odds of a field's forms, under each condition.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::layout::Role;
use crate::privacy::tables::Case;
use crate::privacy::threshold::Threshold;
use crate::records::recipe::{Field, Parent, Table};

/// A table of several conditions needs so many records, or it would tell of single ones.
const LEAST_RECORDS: u32 = 5;

/// The field must have its forms and its parents. `are_public` is by form.
pub fn tables(field: &Field, cases: &[Case], are_public: &[bool], threshold: Threshold) -> Vec<Table> {
    let form = |number: u32| &field.forms[number as usize];
    let mut counts = BTreeMap::<&[u16], BTreeMap<u32, u32>>::new();
    for case in threshold.without_spikes(cases, |number| form(number).is_range()) {
        for count in 0..=case.given.len() {
            *counts.entry(&case.given[..count]).or_default().entry(case.form).or_default() += 1;
        }
    }
    let by_source = field.parents.iter().position(|&parent| parent == Parent::Class(Role::Source));
    let singling: HashSet<&[u16]> = threshold.singling_conditions(cases, by_source).into_iter().collect();
    let is_needed = |given: &[u16], weights: &BTreeMap<u32, u32>| match given {
        [] | [_] => true,
        [fewer @ .., _] => weights.values().sum::<u32>() >= LEAST_RECORDS && counts[fewer].len() > 1,
    };
    let total = |weights: &[(u32, u32)]| weights.iter().map(|&(_, weight)| weight).sum::<u32>();
    let mut tables = Vec::new();
    for (given, weights) in counts.iter().filter(|(given, weights)| is_needed(given, weights)) {
        let mut weights: Vec<(u32, u32)> = weights.iter().map(|(&form, &weight)| (form, weight)).collect();
        let all = total(&weights);
        if singling.contains(given) {
            weights.retain(|&(number, _)| are_public[number as usize]);
        }
        // Without most of its cases, a table is further from them than the one of fewer conditions.
        if total(&weights) * 2 > all {
            tables.push(Table { given: given.to_vec(), weights });
        }
    }
    tables
}
