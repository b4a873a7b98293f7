//! `motifd fields`.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use super::output::{print, print_json};
use super::source::ModelSource;
use crate::layout::{Content, Format, Layout, Place, dotted};
use crate::records::describe::{self, Described};
use crate::text::printable;
use crate::units::format_count;
use crate::usage::usage;

/// Show how each field of a model's records is made, and every real value that the model holds
#[derive(clap::Args)]
#[command(mut_arg("keep_field", |arg| arg.requires(clap::builder::Resettable::Reset)))]
#[command(mut_arg("mask_field", |arg| arg.requires(clap::builder::Resettable::Reset)))]
#[command(mut_arg("drop_field", |arg| arg.requires(clap::builder::Resettable::Reset)))]
#[command(after_help = "Examples:
  motifd fields --server http://127.0.0.1:50051
  motifd fields --fit orders.jsonl --mask-field shipping.city --json")]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    source: ModelSource,
}

#[derive(Serialize)]
struct Review {
    format: &'static str,
    sampled_records: u64,
    has_real_ids: bool,
    notes: Vec<String>,
    fields: Vec<OfPartition>,
    other_keys: BTreeSet<String>,
    /// What the layout holds for `--format same`, beside the schemas.
    constants: Vec<(String, String)>,
}

#[derive(Serialize)]
struct OfPartition {
    #[serde(skip_serializing_if = "Option::is_none")]
    partition: Option<u32>,
    #[serde(flatten)]
    field: Described,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let model = args.source.with_records().load(&Default::default())?;
    let Some(layout) = model.layout.as_ref().filter(|_| model.has_records()) else {
        return Err(usage(
            "the model has no records; they are learned by `serve --records` or `fit --records`, once there are events",
        ));
    };
    let recipes = || model.parts.iter().filter_map(|part| Some((part.partition, part.recipe.as_ref()?)));
    let mut notes: Vec<String> = recipes().flat_map(|(_, recipe)| recipe.notes.clone()).collect();
    notes.sort();
    notes.dedup();
    let fields = recipes().flat_map(|(partition, recipe)| {
        describe::fields(recipe).into_iter().map(move |field| OfPartition { partition, field })
    });
    let review = Review {
        format: layout.value.format.name(),
        sampled_records: recipes().map(|(_, recipe)| recipe.sampled_records).sum(),
        has_real_ids: model.parts.iter().any(|part| !part.pseudonymous),
        notes,
        fields: fields.collect(),
        other_keys: recipes().flat_map(|(_, recipe)| describe::other_keys(recipe)).map(str::to_owned).collect(),
        constants: constants(layout),
    };
    if args.json { print_json(&review) } else { print(review) }
}

fn constants(layout: &Layout) -> Vec<(String, String)> {
    let of_fields = layout.fields.iter().filter_map(|field| match &field.content {
        Content::Constant(json) if !json.is_null() => {
            Some((Place { part: field.part.clone(), path: dotted(&field.steps) }.to_string(), json.to_string()))
        }
        _ => None,
    });
    let of_key = layout.key.iter().filter_map(|key| {
        if let Format::Template(text, _) = &key.format { Some(("kafka:key".to_owned(), text.clone())) } else { None }
    });
    of_key.chain(of_fields).collect()
}

impl fmt::Display for Review {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let whole = |text: &str| printable(text, usize::MAX);
        writeln!(
            out,
            "{} fields of {}, learned from {} records.",
            self.fields.len(),
            self.format,
            format_count(self.sampled_records)
        )?;
        let ids = if self.has_real_ids {
            "It also holds the REAL ids of the sources and targets"
        } else {
            "Its ids are pseudonyms"
        };
        writeln!(out, "All the real text that the model holds is listed below, beside its schemas. {ids}.")?;
        self.notes.iter().try_for_each(|note| writeln!(out, "Note: {note}"))?;
        for OfPartition { partition, field } in &self.fields {
            let partition = partition.map(|number| format!(", partition {number}")).unwrap_or_default();
            writeln!(out, "\n{} ({}{partition})\n  {}", whole(&field.path), field.kind, whole(&field.summary()))?;
            field.range.iter().try_for_each(|[low, high]| writeln!(out, "  range:  {low} to {high}"))?;
            for (label, texts) in [("values:", &field.values), ("words: ", &field.words)]
                .into_iter()
                .filter(|(_, texts)| !texts.is_empty())
            {
                writeln!(
                    out,
                    "  {label} {}",
                    texts.iter().map(|text| format!("{text:?}")).collect::<Vec<_>>().join(" ")
                )?;
            }
        }
        if !self.other_keys.is_empty() {
            writeln!(out, "\nOther keys, whose values are null or empty: {:?}", Vec::from_iter(&self.other_keys))?;
        }
        self.constants.iter().try_for_each(|(path, value)| {
            writeln!(out, "\n{} (in the layout)\n  values: {}", whole(path), whole(value))
        })
    }
}
