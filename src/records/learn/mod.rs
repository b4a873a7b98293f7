//! A sample to a recipe.
//!
//! The records are cut into columns. Each cell becomes a form, which keeps what is public and describes the
//! rest. Then each column is searched for what its values belong to, and for what its forms depend on.

mod columns;
mod counters;
mod extras;
mod field;
mod item_numbers;
mod keys;
mod numbers;
mod owners;
mod parents;
mod population;
mod quotes;
mod rows;
mod secrets;
mod text;
mod times;
mod usage;

use anyhow::{bail, ensure};

use self::columns::Columns;
use self::field::Learner;
pub use self::population::Population;
use super::recipe::{Piece, Recipe};
use super::sample::Selection;
use crate::layout::{Format, Layout};
use crate::privacy::rules::Rules;

/// A smaller sample of a larger window gets a note.
const ENOUGH_RECORDS: u64 = 200;

pub struct Material<'a> {
    pub selection: &'a Selection,
    pub layout: &'a Layout,
    pub rules: &'a Rules,
    pub population: Population<'a>,
    /// Of the whole window.
    pub events: u64,
    pub instants: u64,
    /// Stand-ins are the same for the same key, and say nothing without it.
    pub key: [u8; 16],
}

pub fn learn(material: &Material<'_>) -> anyhow::Result<Recipe> {
    if material.layout.value.format == Format::Protobuf && material.layout.value.schema.is_none() {
        bail!("a motifd.v1.Event has no other fields");
    }
    let mut notes = Vec::new();
    let rows = rows::read(material, &mut notes)?;
    ensure!(
        rows.all.iter().any(|row| row.is_counted && row.kind == super::Kind::Event),
        "the window holds no sampled record yet{}",
        notes.iter().map(|note| format!("; {note}")).collect::<String>()
    );
    if (rows.all.len() as u64) * 10 < material.instants.min(ENOUGH_RECORDS * 10) {
        notes.push(format!("only {} of the window's records are sampled, so much may be missed", rows.all.len()));
    }
    let extras = extras::of(&rows);
    let mut columns = Columns::of(&rows, material);
    notes.append(&mut columns.notes);
    let mut fields =
        Learner::new(material, &columns, material.events as f64 * extras.records_per_event).learn_all(&mut notes);
    let root = |pieces: &[Piece]| if let [Piece::Text(number)] = pieces { number.parse().ok() } else { None };
    let roots = fields[columns.shape_column].forms.iter().filter_map(|form| root(&form.pieces)).collect();
    fields[..=columns.shape_column].iter_mut().flat_map(|field| &mut field.forms).for_each(|form| form.pieces.clear());
    let recipe = Recipe {
        fields,
        roots,
        shape_field: columns.shape_column as u32,
        shapes: columns.shapes.clone(),
        classes: material.population.classes.clone(),
        extras,
        style: rows.style,
        target_separator: material.layout.roles.target_separator,
        most_items: columns.most_items,
        sampled_records: rows.all.len() as u64,
        notes,
    };
    ensure!(recipe.is_sound(material.population.len()), "the records are too large or too deeply nested");
    Ok(recipe)
}
