//! Makes a column of the texts that stand at one place, and has the policy judge them.

use std::borrow::Cow;

use foldhash::HashMap;

use super::{Cutter, Place};
use crate::layout::{Content, Role};
use crate::privacy::rules::Treatment;
use crate::privacy::threshold::Usage;
use crate::records::dice::{combine, hash, scaled};
use crate::records::learn::columns::{Cell, Column, Distinct, Holds};
use crate::records::recipe::Leaf;

/// A cell, before its column's values are numbered.
pub struct Entry<'a> {
    pub instance: u32,
    pub text: Cow<'a, str>,
    pub treatment: Treatment,
    /// It is masked only because it repeats a secret.
    pub is_copy: bool,
}

impl Entry<'_> {
    /// A length, or a shape's number.
    pub fn of_count(instance: u32, count: usize) -> Self {
        Self { instance, text: count.to_string().into(), treatment: Treatment::ByRule, is_copy: false }
    }
}

impl<'a> Cutter<'a> {
    pub(super) fn add_column(&mut self, place: &Place, holds: Holds, mut entries: Vec<Entry<'a>>) -> u32 {
        let typed = self.type_at(place).filter(|_| matches!(holds, Holds::Value(_)));
        let of_key_or_header = (holds == Holds::Value(Leaf::Int32)).then_some(i32::MAX as u64);
        let greatest = of_key_or_header.or_else(|| typed.as_ref()?.greatest());
        let choices = match holds {
            Holds::Value(Leaf::Bool) => vec!["false".to_owned(), "true".to_owned()],
            _ => typed.map(|typed| typed.choices()).unwrap_or_default(),
        };
        let stated =
            self.material.layout.fields.iter().find(|field| field.part == place.part && field.steps == place.steps);
        let stated = stated.filter(|_| matches!(holds, Holds::Value(_))).map(|field| &field.content);
        if !choices.is_empty() {
            choose_among(&choices, &place.path, &mut entries);
        } else if stated.and_then(Content::role) == Some(Role::Time) {
            // It is drawn from the model, also within something that is masked.
            entries.iter_mut().for_each(|entry| entry.treatment = Treatment::ByRule);
        }
        let has_copies = choices.is_empty() && entries.iter().any(|entry| entry.is_copy);
        let (cells, values) = self.number_values(entries);
        let is_uniform = values.iter().all(|value| value.treatment == values[0].treatment);
        let treatment = values.first().filter(|_| is_uniform).map_or(Treatment::ByRule, |value| value.treatment);
        let column = Column {
            path: place.path.clone(),
            holds,
            scope: place.scope,
            treatment,
            greatest,
            stated,
            cells,
            values,
            has_copies,
            has_choices: !choices.is_empty(),
        };
        self.columns.all.push(column);
        self.columns.all.len() as u32 - 1
    }

    /// One text that is masked in one place and not in another is two values.
    fn number_values(&self, entries: Vec<Entry<'a>>) -> (Vec<Cell>, Vec<Distinct<'a>>) {
        let (mut values, mut numbers) = (Vec::<Distinct<'a>>::new(), HashMap::default());
        let cell = |Entry { instance, text, treatment, .. }| {
            let value = *numbers.entry((text, treatment)).or_insert_with_key(|(text, _): &(Cow<'a, str>, _)| {
                values.push(Distinct { text: text.clone(), cells: 0, treatment, usage: Usage::default() });
                values.len() as u32 - 1
            });
            values[value as usize].cells += 1;
            Cell { instance, value }
        };
        let cells: Vec<Cell> = entries.into_iter().map(cell).collect();
        let uses = cells.iter().map(|&cell| self.columns.use_of(cell));
        let texts: Vec<&str> = values.iter().map(|value| &*value.text).collect();
        let usages = self.columns.policy.threshold.judge_texts(&texts, uses);
        values.iter_mut().zip(usages).for_each(|(value, usage)| value.usage = usage);
        (cells, values)
    }
}

/// An enum's choices are in its schema, and nothing else would do. A masked one takes any of them.
fn choose_among(choices: &[String], path: &str, entries: &mut [Entry<'_>]) {
    let salt = hash(path.as_bytes());
    for entry in entries {
        if entry.treatment == Treatment::Mask {
            let any = scaled(combine(entry.instance.into(), salt), choices.len() as u64);
            entry.text = choices[any as usize].clone().into();
        }
        entry.treatment = Treatment::Keep;
    }
}
