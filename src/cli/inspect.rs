//! `motifd inspect`.

use std::path::PathBuf;

use super::kafka::KafkaArgs;
use super::output::{print, print_json};
use crate::detect::flags::InputOptions;
use crate::input::inspection::{Inspection, TopicInspector};
use crate::input::topic::RecordDecoder;
use crate::preview::preview;

const SAMPLE_RECORDS: usize = 1000;

/// Show how a file or a topic is read: its layout, its first events, and the flags that change them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd inspect messages.csv
  motifd inspect export.csv --time-field 'Sent at' --date-order dmy --time-zone Europe/Paris
  motifd inspect --brokers localhost:9092 --topic orders --source-field after.buyer_id --target-field after.shop_id")]
pub struct Args {
    /// The events: a file, - for standard input, or kafka://HOST:PORT/TOPIC
    #[arg(required_unless_present = "topic", conflicts_with_all = ["topic", "brokers"])]
    file: Option<PathBuf>,

    /// How many events to show
    #[arg(long, default_value_t = 10, value_name = "N")]
    count: usize,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputOptions,

    #[command(flatten)]
    kafka: KafkaArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let url = args.file.as_ref().map(|path| args.kafka.at_url(path)).transpose()?.flatten();
    let inspection = match (&args.file, &url) {
        (Some(path), None) => crate::input::file::inspect_file(path, &args.input, args.count)?,
        (_, url) => inspect_topic(&args, url.as_ref().unwrap_or(&args.kafka))?,
    };
    if args.json { print_json(&inspection) } else { print(inspection) }
}

fn inspect_topic(args: &Args, kafka: &KafkaArgs) -> anyhow::Result<Inspection> {
    let (connection, limit) = (kafka.connection()?, args.count.max(SAMPLE_RECORDS));
    let (topic, input) = (kafka.topic()?, args.input.with_registry(&connection.properties().registry));
    let mut decoder = RecordDecoder::new(&input, Some(topic))?;
    preview(&mut decoder, &connection, topic)?;
    let mut inspector = TopicInspector::new(decoder, &input);
    crate::kafka::sample(&connection, topic, limit, &mut |record| inspector.visit(record))?;
    inspector.finish(args.count)
}
