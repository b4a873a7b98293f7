//! `motifd compare`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;

use super::events::{EventSource, TopicArgs};
use super::output::{is_standard, print, print_json, write_to};
use crate::compare::Comparison;
use crate::compare::records::{Collector, Dictionary, RecordComparison};
use crate::detect::flags::InputOptions;
use crate::dropped::Dropped;
use crate::event::{EventBatch, span};
use crate::input::file::read_whole;
use crate::layout::{ByRole, Role};
use crate::units::{format_count, parse_positive_duration};
use crate::usage::usage;

/// Measure how closely synthetic events match real ones
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd compare real.csv synthetic.txt
  motifd compare real.jsonl synthetic.jsonl --records --html report.html
  motifd compare real.csv seed-1.txt seed-2.txt seed-3.txt --html report.html
  motifd generate --fit real.csv --ids keep | motifd compare real.csv - --json
  motifd compare kafka://prod:9092/orders synthetic.txt --start 2026-01-30T17:00Z --end 2026-01-30T20:00Z")]
pub struct Args {
    /// The real events: a file, - for standard input, or kafka://HOST:PORT/TOPIC. Left out with --topic
    real: PathBuf,

    /// One or more synthetic runs; each figure is their mean
    #[arg(required_unless_present = "topic")]
    synthetic: Vec<PathBuf>,

    /// The longest gap between two events of a motif
    #[arg(long, default_value = "1h", value_name = "DURATION", value_parser = parse_positive_duration)]
    delta: Duration,

    /// Sources and targets are different kinds of thing: source 7 is not target 7
    #[arg(long)]
    bipartite: bool,

    /// Also compare whole records, field by field. The input flags then describe every file
    #[arg(long)]
    records: bool,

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

    #[command(flatten)]
    stretch: TopicArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    if args.synthetic.iter().chain([&args.real]).filter(|path| is_standard(path)).count() > 1 {
        return Err(usage("standard input can be read only once: give - for one file at most"));
    }
    if args.json && args.html.as_deref().is_some_and(is_standard) {
        return Err(usage("--json and `--html -` would both write to standard output: give --html a file"));
    }
    let (real, runs): (_, Vec<&PathBuf>) = match args.stretch.kafka.topic {
        Some(_) => (None, [&args.real].into_iter().chain(&args.synthetic).collect()),
        None => (Some(args.real.as_path()), args.synthetic.iter().collect()),
    };
    let runs = runs.into_iter().map(|path| args.synthetic_source(path)).collect::<anyhow::Result<Vec<_>>>()?;
    let cannot_compare = |source: &EventSource| format!("cannot compare {source}");
    let real = args.real_source(real, &runs)?;
    let (events, mut records) = if args.records {
        let mut dictionary = Dictionary::default();
        let (events, records, roles) = read_records(&real, &args.input, &mut dictionary)?;
        (events, Some(RecordComparison::new(records, dictionary, &roles)))
    } else {
        (read(&real, &args.input)?, None)
    };
    let mut comparison =
        Comparison::new(real.to_string(), &events, span(args.delta), args.bipartite || args.input.no_target)
            .with_context(|| cannot_compare(&real))?;
    drop(events);
    if args.input.no_target {
        comparison.roles = &[Role::Source];
    }
    for run in &runs {
        let events = match &mut records {
            Some(records) => {
                let (events, of_run, _) = read_records(run, &args.input, &mut records.dictionary)?;
                records.add_run(of_run);
                events
            }
            None => args.read_synthetic(run)?,
        };
        comparison.add_run(run.to_string(), &events).with_context(|| cannot_compare(run))?;
    }
    comparison.records = records;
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
    fn real_source(&self, path: Option<&Path>, runs: &[EventSource]) -> anyhow::Result<EventSource> {
        // The properties may be for a synthetic run's cluster alone.
        let is_file = path.map(|path| self.stretch.kafka.at_url(path)).transpose()?.is_some_and(|url| url.is_none());
        if is_file && runs.iter().any(|run| matches!(run, EventSource::Topic(_))) {
            return EventSource::new(path, &TopicArgs { kafka: Default::default(), ..self.stretch.clone() });
        }
        EventSource::new(path, &self.stretch)
    }

    /// The start and the end are those of the real events, so a topic of synthetic ones is read whole.
    fn synthetic_source(&self, path: &Path) -> anyhow::Result<EventSource> {
        match self.stretch.kafka.at_url(path)? {
            Some(kafka) => EventSource::new(None, &TopicArgs { kafka, fit_synthetic: true, ..TopicArgs::default() }),
            None => Ok(EventSource::File(path.to_owned())),
        }
    }

    /// Flags that describe the real file, such as its time unit, would misread one of motifd's own layouts.
    fn read_synthetic(&self, run: &EventSource) -> anyhow::Result<EventBatch> {
        if self.same_layout {
            return read(run, &self.input);
        }
        let no_flags = InputOptions { no_target: self.input.no_target, ..InputOptions::default() };
        let plain = read(run, &no_flags);
        let can_read_again = !matches!(run, EventSource::File(path) if is_standard(path) || !path.is_file());
        if !can_read_again || format!("{:?}", self.input) == format!("{no_flags:?}") {
            return plain;
        }
        let Ok(plain) = plain else { return read(run, &self.input) };
        // The reader's notes on this second reading would suggest that it is the one used.
        let by_flags = tracing::dispatcher::with_default(&tracing::Dispatch::none(), || run.read_sorted(&self.input));
        if by_flags.is_ok_and(|(by_flags, _)| !by_flags.iter().eq(plain.iter())) {
            tracing::warn!(
                "{} was read without the input flags, which would give other events; if they describe it too, add \
                 --same-layout",
                run.to_string().escape_debug()
            );
        }
        Ok(plain)
    }
}

fn read(source: &EventSource, input: &InputOptions) -> anyhow::Result<EventBatch> {
    let (events, unreadable) = source.read_sorted(input)?;
    warn_of(&unreadable, source);
    Ok(events)
}

/// The events, the records, and the paths of the three fields.
fn read_records(
    source: &EventSource,
    input: &InputOptions,
    dictionary: &mut Dictionary,
) -> anyhow::Result<(EventBatch, Collector, ByRole<String>)> {
    let EventSource::File(path) = source else {
        return Err(usage(format!(
            "--records compares files, not {source}; save its records first, as with `kcat -C -e -t TOPIC > FILE`"
        )));
    };
    let mut records = Collector::default();
    let (events, unreadable, roles) = read_whole(path, input, |record| {
        records.add((&record.value, record.bytes), (&record.roles, record.time), dictionary);
    })?;
    warn_of(&unreadable, source);
    Ok((events, records, roles))
}

fn warn_of(unreadable: &Dropped, source: &EventSource) {
    if unreadable.malformed() > 0 {
        let count = format_count(unreadable.malformed());
        tracing::warn!("{}: {count} unreadable rows are left out", source.to_string().escape_debug());
    }
}
