//! All that a recipe holds for one field, in a form that a reviewer can read.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::describe::{number, quoted};
use super::recipe::{Alphabet, Classes, Field, Form, Parent, Piece, Range, Recipe};
use crate::event::SECOND;
use crate::layout::Role;

#[derive(Serialize)]
pub struct Holdings {
    /// The bounds of each range of numbers; for a counter, of its start.
    pub ranges: Vec<[String; 2]>,
    /// The same for a time, from its record's own.
    pub offsets_seconds: Vec<[f64; 2]>,
    pub counter_step: Option<f64>,
    /// How its private texts are made up, as patterns.
    pub looks: Vec<String>,
    /// What the tables of each of the busiest sources and targets hold.
    pub of_single_nodes: Vec<OfNode>,
    pub tables: Vec<ShownTable>,
}

#[derive(Serialize)]
pub struct OfNode {
    pub role: &'static str,
    /// 1 for the busiest.
    pub rank: usize,
    pub values: Vec<String>,
}

#[derive(Serialize)]
pub struct ShownTable {
    pub given: Vec<String>,
    pub weights: Vec<Weight>,
}

#[derive(Serialize)]
pub struct Weight {
    pub value: String,
    pub weight: u32,
}

impl Holdings {
    pub fn of(index: usize, recipe: &Recipe) -> Self {
        let field = &recipe.fields[index];
        let labels: Vec<String> = (0..field.forms.len()).map(|form| label(index, form, recipe)).collect();
        let (mut ranges, mut offsets_seconds, mut looks) = (Vec::new(), Vec::new(), BTreeSet::new());
        for form in &field.forms {
            match form.pieces[..] {
                [Piece::Number(range) | Piece::Serial(range)] => ranges.push(bounds(range)),
                [Piece::Time(range)] if range != Range::default() => offsets_seconds.push(seconds(range)),
                _ if !form.is_public() => _ = looks.insert(pattern(&form.pieces, recipe)),
                _ => {}
            }
        }
        ranges.dedup();
        let weight = |&(form, weight): &(u32, u32)| Weight { value: labels[form as usize].clone(), weight };
        let tables = field.tables.iter().map(|table| ShownTable {
            given: field
                .parents
                .iter()
                .zip(&table.given)
                .map(|(&parent, &value)| condition(parent, value, recipe))
                .collect(),
            weights: table.weights.iter().map(weight).collect(),
        });
        Self {
            ranges,
            offsets_seconds,
            counter_step: field.counter.map(|counter| counter.step),
            looks: looks.into_iter().collect(),
            of_single_nodes: Role::IDS.into_iter().flat_map(|role| of_single_nodes(field, role, &labels)).collect(),
            tables: tables.collect(),
        }
    }
}

fn of_single_nodes(field: &Field, role: Role, labels: &[String]) -> Vec<OfNode> {
    let Some(place) = field.parents.iter().position(|&parent| parent == Parent::Class(role)) else { return Vec::new() };
    let mut forms_by_rank = BTreeMap::<usize, BTreeSet<u32>>::new();
    for table in &field.tables {
        if let Some(rank) = table.given.get(place).and_then(|&class| Classes::rank_of(class)) {
            forms_by_rank.entry(rank).or_default().extend(table.weights.iter().map(|&(form, _)| form));
        }
    }
    let of_node = |(rank, forms): (usize, BTreeSet<u32>)| OfNode {
        role: role.name(),
        rank,
        values: forms.into_iter().map(|form| labels[form as usize].clone()).collect(),
    };
    forms_by_rank.into_iter().map(of_node).collect()
}

fn bounds(range: Range) -> [String; 2] {
    [range.low, range.high].map(|bound| number(bound, range))
}

fn seconds(range: Range) -> [f64; 2] {
    [range.low, range.high].map(|bound| bound as f64 * 10f64.powi(range.zeros.into()) / SECOND as f64)
}

/// A real text is in quotes, and what is drawn is not.
fn label(field: usize, form: usize, recipe: &Recipe) -> String {
    match recipe.fields[field].forms.get(form) {
        None => "nothing".to_owned(),
        Some(_) if field <= recipe.shape_field as usize => format!("shape {}", form + 1),
        Some(Form { pieces, seed: Some(_), .. }) => format!("stand-in {} like {}", form + 1, pattern(pieces, recipe)),
        Some(Form { pieces, .. }) => pattern(pieces, recipe),
    }
}

fn pattern(pieces: &[Piece], recipe: &Recipe) -> String {
    let shown = |piece: &Piece| match *piece {
        Piece::Text(ref text) => format!("{text:?}"),
        Piece::Letters(alphabet, count) => format!("[{}]{{{count}}}", letters(alphabet)),
        Piece::Number(range) | Piece::Serial(range) => format!("<{}>", bounds(range).join(" to ")),
        Piece::Time(range) => format!("<the time + {} s>", seconds(range).map(|bound| bound.to_string()).join(" to ")),
        Piece::Prose(bytes) => format!("<{bytes} bytes of words>"),
        _ => format!("<{}>", quoted(piece, recipe).unwrap_or_else(|| "the number of targets".to_owned())),
    };
    if pieces.is_empty() { "\"\"".to_owned() } else { pieces.iter().map(shown).collect() }
}

fn letters(alphabet: Alphabet) -> &'static str {
    match alphabet {
        Alphabet::Digits => "0-9",
        Alphabet::Lower => "a-z",
        Alphabet::Upper => "A-Z",
        Alphabet::LowerAndDigits => "a-z0-9",
        Alphabet::UpperAndDigits => "A-Z0-9",
        Alphabet::Mixed => "A-Za-z0-9",
        Alphabet::LowerHex => "0-9a-f",
        Alphabet::UpperHex => "0-9A-F",
        Alphabet::UuidVariant => "89ab",
        Alphabet::TwoBytes | Alphabet::ThreeBytes => "^ASCII",
        Alphabet::LowerHexLetters => "a-f",
        Alphabet::UpperHexLetters => "A-F",
    }
}

fn condition(parent: Parent, value: u16, recipe: &Recipe) -> String {
    let named = |names: &[&str]| names.get(usize::from(value)).copied().unwrap_or("of another kind").to_owned();
    let path = |other: u32| &recipe.fields[other as usize].path;
    match parent {
        Parent::Kind => {
            format!("the record is {}", named(&["an event", "a self-loop", "a repeat", "without an event"]))
        }
        Parent::Position => {
            format!("the item is {}", named(&["in the middle", "the first", "the last", "the only one"]))
        }
        Parent::Class(role) => match Classes::rank_of(value) {
            Some(rank) => format!("the {} is number {rank} by events", role.name()),
            None if value == 0 => format!("the {} has no events", role.name()),
            None => format!("the {} has {} to {} events", role.name(), 1u128 << (value - 1), (1u128 << value) - 1),
        },
        Parent::Group(other) | Parent::Form(other) if value == 0 => format!("{} is absent", path(other)),
        Parent::Group(other) => format!("{} is in its group {value}", path(other)),
        Parent::Form(other) => format!("{} is {}", path(other), label(other as usize, usize::from(value) - 1, recipe)),
    }
}
