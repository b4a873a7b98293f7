//! `motifd diff`.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use serde_json::{Value, json};

use super::output::{is_standard, print, print_json};
use super::source::read_model;
use crate::draw::Table;
use crate::model::Snapshot;
use crate::model::tally::Tally;
use crate::model::tally::drift::Drift;
use crate::units::{format_count, format_span};
use crate::usage::usage;

/// Score how far one model is from another, and name the motifs that moved most
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd diff monday.model tuesday.model
  motifd snapshot -o - | motifd diff usual.model - --json")]
pub struct Args {
    /// The model to measure from, or - for standard input
    before: PathBuf,

    /// The model to measure, or - for standard input
    after: PathBuf,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    if is_standard(&args.before) && is_standard(&args.after) {
        return Err(usage("standard input can be read only once: give - for one model at most"));
    }
    let (before, after) = (read_model(&args.before)?, read_model(&args.after)?);
    let (a, b) = (before.params, after.params);
    ensure!(
        (a.l_max, a.delta, a.bipartite, a.no_target) == (b.l_max, b.delta, b.bipartite, b.no_target),
        "the models count transitions differently (`{a}` and `{b}`); fit both with the same --l-max, --delta, \
         --bipartite and --no-target"
    );
    let drift = Drift::between(&before, &after).with_context(|| {
        let empty = if before.tally().events == 0 { &args.before } else { &args.after };
        format!("the model {} has no events; take it again once there are some", empty.display())
    })?;
    let (before, after) = (before.snapshot(), after.snapshot());
    if args.json {
        let mut document = serde_json::to_value(&drift)?;
        (document["before"], document["after"]) = (totals(&before), totals(&after));
        return print_json(&document);
    }
    let moved = if drift.shifts.is_empty() { String::new() } else { format!("\n{}", drift.table()) };
    print(format!("Drift  {}\n\n{}{moved}", drift.verdict(), totals_table(&before, &after)))
}

fn totals(snapshot: &Snapshot) -> Value {
    let tally = &snapshot.tally;
    let (Tally { events, edges, cold_events, .. }, nodes) = (tally, snapshot.nodes());
    json!({"events": events, "nodes": nodes, "edges": edges, "cold_events": cold_events, "mu": tally.mu()})
}

fn totals_table(before: &Snapshot, after: &Snapshot) -> Table {
    let row = |name: &str, value: fn(&Tally) -> String| [name.to_owned(), value(&before.tally), value(&after.tally)];
    let rows = [
        row("window", |tally| format_span(tally.window.map_or(0, |window| window.end - window.start))),
        row("events", |tally| format_count(tally.events)),
        ["nodes".to_owned(), format_count(before.nodes()), format_count(after.nodes())],
        row("edges", |tally| format_count(tally.edges)),
        row("cold events", |tally| format_count(tally.cold_events)),
        row("mu", |tally| format!("{:.3}", tally.mu())),
    ];
    Table::new(["", "before", "after"], rows)
}
