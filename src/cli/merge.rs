//! `motifd merge`.

use std::path::PathBuf;

use super::output::SnapshotOutput;
use super::source::read_model;
use crate::model::Model;

/// Join the model files of different partitions of one topic
#[derive(clap::Args)]
#[command(after_help = "Example:
  motifd snapshot --server a:50051 --partial -o a.model
  motifd snapshot --server b:50051 --partial -o b.model
  motifd merge a.model b.model -o all.model")]
pub struct Args {
    /// Models saved from daemons with `--scope partition`
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,

    /// Go on although some partitions are in none of the files
    #[arg(long)]
    partial: bool,

    #[command(flatten)]
    output: SnapshotOutput,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let model = Model::join(args.models.iter().map(|path| read_model(path)).collect::<anyhow::Result<_>>()?)?;
    if !args.partial {
        model.snapshot().check_complete()?;
    }
    args.output.save_and_show(&model)
}
