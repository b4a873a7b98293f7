//! `motifd compare`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;

use super::output::{is_standard, print, print_json, write_to};
use crate::codec::{InputOptions, read_sorted};
use crate::compare::Comparison;
use crate::event::{EventBatch, span};
use crate::units::{format_count, parse_positive_duration};
use crate::usage::usage;

/// Measure how closely synthetic events match real ones
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd compare real.csv synthetic.txt
  motifd compare real.csv seed-1.txt seed-2.txt seed-3.txt --html report.html
  motifd generate --fit real.csv --ids keep | motifd compare real.csv - --json")]
pub struct Args {
    /// The real events, or - for standard input
    real: PathBuf,

    /// One or more synthetic runs; each figure is their mean
    #[arg(required = true)]
    synthetic: Vec<PathBuf>,

    /// The longest gap between two events of a motif
    #[arg(long, default_value = "1h", value_name = "DURATION", value_parser = parse_positive_duration)]
    delta: Duration,

    /// Sources and targets are different kinds of thing: source 7 is not target 7
    #[arg(long)]
    bipartite: bool,

    /// Print every figure as JSON
    #[arg(long)]
    json: bool,

    /// Also write a self-contained report with plots to this file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,

    /// Always read the synthetic files by the input flags. Otherwise they are first tried with no flags
    #[arg(long)]
    same_layout: bool,

    #[command(flatten)]
    input: InputOptions,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    if args.synthetic.iter().chain([&args.real]).filter(|path| is_standard(path)).count() > 1 {
        return Err(usage("standard input can be read only once: give - for one file at most"));
    }
    if args.json && args.html.as_deref().is_some_and(is_standard) {
        return Err(usage("--json and `--html -` would both write to standard output: give --html a file"));
    }
    let cannot_compare = |path: &Path| format!("cannot compare {}", name(path));
    let real = read(&args.real, &args.input)?;
    let mut comparison = Comparison::new(name(&args.real), &real, span(args.delta), args.bipartite)
        .with_context(|| cannot_compare(&args.real))?;
    drop(real);
    for path in &args.synthetic {
        comparison.add_run(name(path), &args.read_synthetic(path)?).with_context(|| cannot_compare(path))?;
    }
    comparison.notes().iter().for_each(|note| tracing::warn!("{}", note.escape_debug()));
    if let Some(path) = &args.html {
        write_to(path, |out| Ok(out.write_all(comparison.html().as_bytes())?))?;
    }
    match &args.html {
        Some(path) if is_standard(path) => Ok(()),
        _ if args.json => print_json(&comparison),
        _ => print(&comparison),
    }
}

impl Args {
    /// Flags that describe the real file, such as its time unit, would misread one of motifd's own layouts.
    fn read_synthetic(&self, path: &Path) -> anyhow::Result<EventBatch> {
        if self.same_layout {
            return read(path, &self.input);
        }
        let no_flags = InputOptions::default();
        let plain = read(path, &no_flags);
        let can_read_again = !is_standard(path) && path.is_file();
        if !can_read_again || format!("{:?}", self.input) == format!("{no_flags:?}") {
            return plain;
        }
        let Ok(plain) = plain else { return read(path, &self.input) };
        // The reader's notes on this second reading would suggest that it is the one used.
        let by_flags = tracing::dispatcher::with_default(&tracing::Dispatch::none(), || read_sorted(path, &self.input));
        if by_flags.is_ok_and(|(by_flags, _)| !by_flags.iter().eq(plain.iter())) {
            tracing::warn!(
                "{} was read without the input flags, which would give other events; if they describe it too, add \
                 --same-layout",
                name(path).escape_debug()
            );
        }
        Ok(plain)
    }
}

fn read(path: &Path, input: &InputOptions) -> anyhow::Result<EventBatch> {
    let (events, unreadable) = read_sorted(path, input)?;
    if unreadable.malformed() > 0 {
        let count = format_count(unreadable.malformed());
        tracing::warn!("{}: {count} unreadable rows are left out", name(path).escape_debug());
    }
    Ok(events)
}

fn name(path: &Path) -> String {
    if is_standard(path) { "standard input".to_owned() } else { path.display().to_string() }
}
