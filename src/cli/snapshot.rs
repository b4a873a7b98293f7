//! `motifd snapshot`.

use super::client::ServerArgs;
use super::output::SnapshotOutput;
use crate::generate::Ids;

/// Show a running daemon's model, or save it to a file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd snapshot
  motifd snapshot --server https://motifd.internal:50051 --token-file token -o orders.model
  motifd snapshot --server a:50051 --server b:50051 --json")]
pub struct Args {
    #[command(flatten)]
    output: SnapshotOutput,

    /// Which ids the model file holds
    #[arg(long, value_enum, default_value_t, requires = "output")]
    ids: Ids,

    #[command(flatten)]
    servers: ServerArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    match args.output.output {
        Some(_) => args.output.save_and_show(&args.servers.model(args.ids == Ids::Keep)?),
        None => args.output.show(&args.servers.snapshot()?),
    }
}
