//! All that a model holds of the real records, to be read before it leaves production.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use super::Model;
use crate::layout::{Content, Format, Layout, Place, dotted};
use crate::records::describe::{self, Described};
use crate::records::holdings::{Holdings, OfNode};
use crate::text::printable;
use crate::units::{format_count, format_seconds};

#[derive(Serialize)]
pub struct Review {
    format: &'static str,
    sampled_records: u64,
    has_real_ids: bool,
    notes: Vec<String>,
    fields: Vec<OfPartition>,
    other_keys: BTreeSet<String>,
    /// What the layout holds for `--format same`, beside the schemas.
    constants: Vec<(String, String)>,
    /// The odds of each shape of record, and of its coarser outlines.
    shapes: Vec<Holdings>,
    schemas: Vec<String>,
    table_header: Option<String>,
    /// The topic and the cluster that it was learned from.
    origin: Option<String>,
}

#[derive(Serialize)]
struct OfPartition {
    #[serde(skip_serializing_if = "Option::is_none")]
    partition: Option<u32>,
    #[serde(flatten)]
    field: Described,
    #[serde(flatten)]
    holdings: Holdings,
}

impl Review {
    /// `None` if the model has no records.
    pub fn of(model: &Model) -> Option<Self> {
        let layout = model.layout.as_ref().filter(|_| model.has_records())?;
        let recipes = || model.parts.iter().filter_map(|part| Some((part.partition, part.recipe.as_ref()?)));
        let fields = recipes().flat_map(|(partition, recipe)| {
            let shown =
                move |field: Described| OfPartition { partition, holdings: Holdings::of(field.index, recipe), field };
            describe::fields(recipe).into_iter().map(shown)
        });
        Some(Self {
            format: layout.value.format.name(),
            sampled_records: recipes().map(|(_, recipe)| recipe.sampled_records).sum(),
            has_real_ids: model.parts.iter().any(|part| !part.pseudonymous),
            notes: model.notes_on_records().into_iter().map(str::to_owned).collect(),
            fields: fields.collect(),
            other_keys: recipes().flat_map(|(_, recipe)| describe::other_keys(recipe)).map(str::to_owned).collect(),
            constants: constants(layout),
            shapes: recipes()
                .flat_map(|(_, recipe)| (0..=recipe.shape_field as usize).map(|index| Holdings::of(index, recipe)))
                .collect(),
            schemas: layout.schemas().collect(),
            table_header: if let Format::Table(table) = &layout.value.format { table.header.clone() } else { None },
            origin: model
                .origin
                .as_ref()
                .map(|origin| format!("topic {} of cluster {}", origin.topic, origin.cluster_id)),
        })
    }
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

fn whole(text: &str) -> String {
    printable(text, usize::MAX)
}

impl fmt::Display for Review {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, records) = (self.fields.len(), format_count(self.sampled_records));
        let origin = self.origin.as_deref().map(|origin| format!(" in {}", whole(origin))).unwrap_or_default();
        writeln!(out, "{count} fields of {}, learned from {records} records{origin}.", self.format)?;
        let ids = if self.has_real_ids {
            "It also holds the REAL ids of the sources and targets"
        } else {
            "Its ids are pseudonyms"
        };
        writeln!(out, "All the real text, ranges and offsets that the model holds are listed below. {ids}.")?;
        writeln!(out, "--json adds every look, and every table of what goes with what.")?;
        self.notes.iter().try_for_each(|note| writeln!(out, "Note: {}", whole(note)))?;
        self.fields.iter().try_for_each(|field| write!(out, "\n{field}"))?;
        for shapes in self.shapes.iter().filter(|shapes| !shapes.of_single_nodes.is_empty()) {
            writeln!(out, "\nShapes of record")?;
            write_single_nodes(&shapes.of_single_nodes, out)?;
        }
        if !self.other_keys.is_empty() {
            writeln!(out, "\nOther keys, whose values are null or empty: {:?}", Vec::from_iter(&self.other_keys))?;
        }
        for (path, value) in &self.constants {
            writeln!(out, "\n{} (in the layout)\n  values:  {}", whole(path), whole(value))?;
        }
        self.table_header.iter().try_for_each(|header| writeln!(out, "\nThe header\n  {}", whole(header)))?;
        for schema in &self.schemas {
            writeln!(out, "\nA schema")?;
            schema.lines().try_for_each(|line| writeln!(out, "  {}", whole(line)))?;
        }
        Ok(())
    }
}

impl fmt::Display for OfPartition {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LOOKS_SHOWN: usize = 3;
        let Self { partition, field, holdings } = self;
        let partition = partition.map(|number| format!(", partition {number}")).unwrap_or_default();
        let path = field.path.strip_suffix(" (key)").filter(|_| field.kind == "key").unwrap_or(&field.path);
        writeln!(out, "{} ({}{partition})\n  {}", whole(path), field.kind, whole(&field.summary()))?;
        let mut line = |label: &str, items: Vec<String>, between: &str| {
            if items.is_empty() { Ok(()) } else { writeln!(out, "  {label:8} {}", items.join(between)) }
        };
        let in_quotes = |texts: &[String]| texts.iter().map(|text| format!("{text:?}")).collect();
        let span = |bounds: &[String; 2]| if bounds[0] == bounds[1] { bounds[0].clone() } else { bounds.join(" to ") };
        let signed =
            |seconds: f64| format!("{}{}", if seconds < 0.0 { "-" } else { "+" }, format_seconds(seconds.abs()));
        let mut looks: Vec<String> = holdings.looks.iter().take(LOOKS_SHOWN).cloned().collect();
        if holdings.looks.len() > LOOKS_SHOWN {
            looks.push(format!("and {} more", holdings.looks.len() - LOOKS_SHOWN));
        }
        line("values:", in_quotes(&field.values), " ")?;
        line("words:", in_quotes(&field.words), " ")?;
        line("ranges:", holdings.ranges.iter().map(span).collect(), ", ")?;
        line("step:", holdings.counter_step.iter().map(f64::to_string).collect(), "")?;
        line("offsets:", holdings.offsets_seconds.iter().map(|bounds| span(&bounds.map(signed))).collect(), ", ")?;
        line("looks:", looks, ", ")?;
        write_single_nodes(&holdings.of_single_nodes, out)
    }
}

fn write_single_nodes(nodes: &[OfNode], out: &mut fmt::Formatter<'_>) -> fmt::Result {
    nodes.iter().try_for_each(|OfNode { role, rank, values }| {
        writeln!(out, "  {role} number {rank} by events: {}", values.join(" "))
    })
}
