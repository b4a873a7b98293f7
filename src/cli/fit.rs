//! `motifd fit`.

use std::path::PathBuf;

use super::events::{EventSource, TopicArgs};
use super::output::SnapshotOutput;
use super::params::ParamArgs;
use super::records::RecordArgs;
use crate::detect::flags::InputOptions;
use crate::generate::{Ids, PseudonymKey, pseudonymize};

/// Fit the model to a file of events, or to a stretch of a topic
#[derive(clap::Args)]
#[command(mut_arg("input_format", |arg| arg.alias("format")))]
#[command(after_help = "Examples:
  motifd fit messages.csv
  motifd fit orders.jsonl.gz --source-field buyer --target-field shop --bipartite -o orders.model
  zcat events.gz | motifd fit - --delta 10m --window 7d --json
  motifd fit --brokers prod:9092 --topic orders --start 2026-01-30T17:00Z --end 2026-01-30T20:00Z -o peak.model")]
pub struct Args {
    /// The events: a file, - for standard input, or kafka://HOST:PORT/TOPIC
    #[arg(required_unless_present = "topic", conflicts_with = "topic")]
    file: Option<PathBuf>,

    #[command(flatten)]
    output: SnapshotOutput,

    /// Which ids the model file holds
    #[arg(long, value_enum, default_value = "keep", requires = "output")]
    ids: Ids,

    #[command(flatten)]
    params: ParamArgs,

    #[command(flatten)]
    records: RecordArgs,

    #[command(flatten)]
    input: InputOptions,

    #[command(flatten)]
    stretch: TopicArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    if args.records.rules().is_some() && args.output.output.is_none() {
        tracing::warn!(
            "records are learned only for a model: add -o MODEL, or see them with `motifd fields --records --fit`"
        );
    }
    let params = args.params.params(&args.input)?;
    let mut fit = EventSource::new(args.file.as_deref(), &args.stretch)?.fit(
        &args.input,
        params,
        args.records.rules().filter(|_| args.output.output.is_some()),
    )?;
    match args.output.output {
        Some(_) => {
            let mut model = fit.model(true)?;
            model.notes_on_records().iter().for_each(|note| tracing::warn!("{note}"));
            if args.ids == Ids::Pseudonyms {
                let key = PseudonymKey::of_content(&model);
                model.parts.iter_mut().for_each(|part| *part = pseudonymize(part, key).into());
            } else if args.records.records {
                tracing::warn!("the model file holds the real ids; add --ids pseudonyms if it is to leave production");
            }
            args.output.save_and_show(&model)
        }
        None => args.output.show(&fit.fitter.snapshot()),
    }
}
