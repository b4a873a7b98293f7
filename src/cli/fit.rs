//! `motifd fit`.

use std::path::{Path, PathBuf};

use super::output::SnapshotOutput;
use super::params::ParamArgs;
use crate::codec::{self, EventSink, InputOptions};
use crate::event::EventBatch;
use crate::fit::Fitter;
use crate::model::Params;

/// Fit the model to a file of events
#[derive(clap::Args)]
#[command(mut_arg("input_format", |arg| arg.alias("format")))]
#[command(after_help = "Examples:
  motifd fit messages.csv
  motifd fit orders.jsonl.gz --source-field buyer --target-field shop --bipartite -o orders.model
  zcat events.gz | motifd fit - --delta 10m --window 7d --json")]
pub struct Args {
    /// The events, or - for standard input
    file: PathBuf,

    #[command(flatten)]
    output: SnapshotOutput,

    #[command(flatten)]
    params: ParamArgs,

    #[command(flatten)]
    input: InputOptions,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut fitter = fit_file(&args.file, &args.input, args.params.params()?)?;
    match args.output.output {
        Some(_) => args.output.save_and_show(&fitter.model()),
        None => args.output.show(&fitter.snapshot()),
    }
}

pub fn fit_file(path: &Path, input: &InputOptions, params: Params) -> anyhow::Result<Fitter> {
    let mut sink = Fitting { params, fitter: Fitter::new(params) };
    let unreadable = codec::read_in_order(path, input, &mut sink)?;
    sink.fitter.count_dropped(&unreadable);
    Ok(sink.fitter)
}

struct Fitting {
    params: Params,
    fitter: Fitter,
}

impl EventSink for Fitting {
    fn accept(&mut self, batch: &EventBatch) {
        self.fitter.extend(batch.iter());
    }

    fn restart(&mut self) {
        self.fitter = Fitter::new(self.params);
    }
}
