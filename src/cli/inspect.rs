//! `motifd inspect`.

use std::path::PathBuf;

use super::output::{print, print_json};
use crate::codec::{self, InputOptions};

/// Show how a file or a topic is read: its layout, its first events, and the flags that change them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd inspect messages.csv
  motifd inspect export.csv --time-field 'Sent at' --date-order dmy --time-zone Europe/Paris
  motifd inspect --brokers localhost:9092 --topic orders --source-field after.buyer_id --target-field after.shop_id")]
pub struct Args {
    /// The events, or - for standard input
    file: PathBuf,

    /// How many events to show
    #[arg(long, default_value_t = 10, value_name = "N")]
    count: usize,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputOptions,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let inspection = codec::inspect_file(&args.file, &args.input, args.count)?;
    if args.json { print_json(&inspection) } else { print(inspection) }
}
