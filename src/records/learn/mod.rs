//! A sample to a recipe.
//!
//! The records are cut into columns. Each cell becomes a form, which keeps what is public and describes the
//! rest. Then each column is searched for what its values belong to, and for what its forms depend on.
//! What is public is decided by the [`Policy`] alone, and its audit checks the result.

mod columns;
mod counters;
mod extras;
mod field;
mod frames;
mod held;
mod item_numbers;
mod keys;
mod notes;
mod numbers;
mod owners;
mod parents;
mod population;
mod quotes;
mod rows;
mod tables;
mod text;
mod times;

use anyhow::{bail, ensure};

use self::columns::Columns;
use self::field::Learner;
pub use self::population::Population;
use super::recipe::{Piece, Recipe};
use super::sample::Selection;
use crate::layout::{Format, Layout};
use crate::privacy::Policy;
use crate::privacy::audit::Audit;
use crate::privacy::rules::{Matched, Rules};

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
}

pub struct Learned {
    pub recipe: Recipe,
    /// The material's, without what is private in it.
    pub layout: Layout,
    pub matched_rules: Matched,
}

/// Fails with a [`Refusal`](crate::privacy::Refusal) if a rule cannot apply, or the audit finds a private value.
pub fn learn(material: &Material<'_>) -> anyhow::Result<Learned> {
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
    let policy = Policy::new(rows.all.iter().map(rows::Row::for_policy).collect(), material.layout, material.rules)?;
    let mut columns = Columns::of(&rows, material, &policy);
    notes.append(&mut columns.notes);
    notes.extend(notes::of_privacy(&columns));
    let mut fields =
        Learner::new(material, &columns, material.events as f64 * extras.records_per_event).learn_all(&mut notes);
    let root = |pieces: &[Piece]| if let [Piece::Text(number)] = pieces { number.parse().ok() } else { None };
    let roots = fields[columns.shape_column].forms.iter().filter_map(|form| root(&form.pieces)).collect();
    fields[..=columns.shape_column].iter_mut().flat_map(|field| &mut field.forms).for_each(|form| form.pieces.clear());
    let mut recipe = Recipe {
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
    let audit =
        Audit { policy: &policy, cleared: held::cleared(&columns), is_node_id: &|id| material.population.has(id) };
    let mut notes = held::audit_recipe(&recipe, &columns, &audit)?;
    recipe.notes.append(&mut notes);
    let layout = held::public_layout(material.layout, &columns, &audit);
    Ok(Learned { recipe, layout, matched_rules: policy.matched_rules().clone() })
}
