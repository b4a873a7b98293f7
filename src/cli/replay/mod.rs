//! `motifd replay`.

mod dry_run;
mod progress;
mod sinks;

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};

use self::dry_run::DryRun;
use self::progress::Progress;
use self::sinks::{StreamSink, TopicSink};
use super::generate::{GenerationArgs, check_memory, explain};
use super::kafka::KafkaArgs;
use super::output::{is_standard, print, print_json, write_to};
use super::source::ModelSource;
use crate::detect::flags::{KeyChoice, OutputOptions};
use crate::event::{Nanos, wall_clock};
use crate::kafka::{self, TopicWriter};
use crate::model::{Model, Origin};
use crate::output::{self, Destination, Events};
use crate::replay::{self, Clock, Feed, Pace, Percentiles, Plan, Ramp, Report, Shard, Sink, SystemClock};
use crate::units::{format_count, parse_positive_duration, parse_time};
use crate::usage::usage;

/// Send endless synthetic events on schedule, to standard output or a Kafka topic
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd replay --fit messages.csv --speed 60
  motifd replay --server http://127.0.0.1:50051 --scale 10 --follow --brokers staging:9092 --topic orders
  motifd replay --model orders.model --rate 1000 --ramp-to 50000 --ramp-over 10m --duration 15m \\
      --brokers staging:9092 --topic orders --report report.json")]
pub struct Args {
    #[command(flatten)]
    generation: GenerationArgs,

    /// Write the events to this file instead of standard output
    #[arg(short, long, value_name = "FILE", conflicts_with = "topic")]
    output: Option<PathBuf>,

    /// Show the destination, the rate and the first records; send, create and register nothing
    #[arg(long)]
    dry_run: bool,

    /// Give the final report as JSON: on standard output, unless the events go there
    #[arg(long)]
    json: bool,

    /// Also write the final report to this file, as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    #[command(flatten)]
    schedule: ScheduleArgs,

    #[command(flatten)]
    kafka: KafkaArgs,

    /// What each record is keyed by [default: source, or with --format same what the real ones are]
    #[arg(long, value_enum, requires = "topic")]
    key: Option<KeyChoice>,

    /// Allow producing into the very topic that the model was learned from
    #[arg(long)]
    allow_source_topic: bool,

    #[command(flatten)]
    source: ModelSource,

    #[command(flatten)]
    layout: OutputOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Schedule")]
struct ScheduleArgs {
    /// Run this many times faster than live [default: 1]
    #[arg(long, value_name = "N", group = "pace")]
    speed: Option<f64>,

    /// Pick the speed that gives this mean of events a second over a window, keeping the bursts
    #[arg(long, value_name = "N", group = "pace")]
    rate: Option<f64>,

    /// With --rate, space the events evenly instead of keeping the bursts
    #[arg(long, requires = "rate", conflicts_with_all = ["speed", "unpaced"])]
    steady: bool,

    /// Send as fast as the destination takes them
    #[arg(long, group = "pace")]
    unpaced: bool,

    /// Move the speed or rate along a straight line to this, and then hold it
    #[arg(long, value_name = "N", requires = "ramp_over")]
    ramp_to: Option<f64>,

    /// How long the ramp takes
    #[arg(long, value_name = "DURATION", value_parser = parse_positive_duration, requires = "ramp_to")]
    ramp_over: Option<Duration>,

    /// Stop after this long
    #[arg(long, value_name = "DURATION", value_parser = parse_positive_duration)]
    duration: Option<Duration>,

    /// Stop after this many events, counted over all shards
    #[arg(long, value_name = "N")]
    count: Option<u64>,

    /// Send only share I of N, from 0/N; with one model and seed, the N shares make up one run
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Start at this RFC 3339 time, so that shards keep one schedule
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start_at: Option<Nanos>,

    /// Which time the events carry
    #[arg(long, value_enum, default_value = "due")]
    time: Stamp,

    /// Take up the daemon's newer model at this interval
    #[arg(long, value_name = "INTERVAL", num_args = 0..=1, default_missing_value = "30s")]
    #[arg(value_parser = parse_positive_duration, conflicts_with_all = ["model", "fit", "shard"])]
    follow: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Stamp {
    /// The wall-clock time at which each is due
    Due,
    /// Its time on the model's own timeline
    Simulated,
}

impl Args {
    fn events_go_to_standard_output(&self) -> bool {
        self.kafka.topic.is_none() && self.output.as_deref().is_none_or(is_standard)
    }
}

impl ScheduleArgs {
    fn plan(&self) -> anyhow::Result<Plan> {
        let plan = Plan {
            pace: match self.rate {
                Some(rate) if self.steady => Pace::SteadyRate(rate),
                Some(rate) => Pace::Rate(rate),
                None if self.unpaced => Pace::Unpaced,
                None => Pace::Speed(self.speed.unwrap_or(1.0)),
            },
            ramp: self.ramp_to.zip(self.ramp_over).map(|(to, over)| Ramp { to, over }),
            duration: self.duration,
            count: self.count,
            shard: self.shard.unwrap_or(Shard::WHOLE),
            simulated_time: self.time == Stamp::Simulated,
        };
        plan.check().map_err(usage)?;
        Ok(plan)
    }
}

pub fn run(mut args: Args) -> anyhow::Result<()> {
    let plan = args.schedule.plan()?;
    args.layout.key = args.key;
    let wants_kafka = args.kafka.topic.is_some() || args.kafka.brokers.is_some();
    let cluster =
        wants_kafka.then(|| anyhow::Ok((args.kafka.connection()?, args.kafka.topic()?.to_owned()))).transpose()?;
    if let Some(path) = args.report.as_ref().filter(|path| !is_standard(path) && !args.dry_run) {
        // Better now than after a run of hours.
        File::options()
            .create(true)
            .append(true)
            .open(path)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    if plan.shard.count > 1 {
        args.generation.seed.get_or_insert(0);
        if !args.source.servers.server.is_empty() {
            tracing::warn!(
                "shards agree only if they get the same model; on a live topic, save one with `motifd snapshot -o`"
            );
        }
    }
    let mut options = args.generation.options()?;
    (options.endless, options.is_following) = (true, args.schedule.follow.is_some());
    let keep_ids = options.needs_real_ids();
    let model = Arc::new(args.source.load(keep_ids)?);
    options.has_records = output::writes_records(&model, &args.layout);
    let records = options.has_records.then_some(options.seed);
    check_memory(&model, &options)?;
    let mut feed = Feed::new(model.clone(), options, &plan).map_err(explain)?;
    if let Some(interval) = args.schedule.follow.filter(|_| !args.dry_run) {
        let servers = args.source.servers.clone();
        feed.start_following(interval, move || servers.model(keep_ids).map(Arc::new))?;
    }
    // A newer model may have finer times than the first.
    let resolution = if plan.simulated_time && args.schedule.follow.is_none() { feed.resolution() } else { 1 };
    let input = match &cluster {
        Some((connection, _)) => args.source.input.with_registry(&connection.properties().registry),
        None => args.source.input.clone(),
    };
    let (layout, has_target) = (model.layout.clone(), !model.params.no_target);
    let events = Events { layout: layout.as_deref(), has_target, resolution, records };
    let prepare = |destination: Destination<'_>| output::prepare(&args.layout, &input, events, destination);
    let destination = cluster.map(|(connection, topic)| kafka::Destination::find(&connection, &topic)).transpose()?;
    if let Some(destination) = &destination {
        check_destination(&model, &destination.origin, args.allow_source_topic)?;
    }
    drop(model);
    match destination {
        _ if args.dry_run => {
            let topic = destination.as_ref().map(|destination| Destination::UntouchedTopic(&destination.origin.topic));
            let file = args.output.as_ref().filter(|path| !is_standard(path));
            let dry_run = DryRun::new(
                (feed, &plan, args.schedule.start_at.unwrap_or_else(wall_clock)),
                prepare(topic.unwrap_or(Destination::Stream))?,
                destination.as_ref(),
                file.map_or("standard output".to_owned(), |path| path.display().to_string()),
            )?;
            if args.json { print_json(&dry_run) } else { print(dry_run) }
        }
        Some(destination) => {
            tracing::info!("about to write to {}", dry_run::describe(&destination));
            let writer = prepare(Destination::Topic(&destination.origin.topic))?.writer;
            to_topic(feed, &plan, &args, TopicSink::new(TopicWriter::connect(destination, true)?, writer))
        }
        None => {
            let mut sink = StreamSink::open(args.output.as_deref(), prepare(Destination::Stream)?.writer)?;
            let (report, result, _) = play(feed, &plan, &args, &mut sink)?;
            // A closed pipe ends the run without a word.
            result?;
            conclude(&args, &report, None)
        }
    }
}

fn to_topic(feed: Feed, plan: &Plan, args: &Args, mut sink: TopicSink) -> anyhow::Result<()> {
    let (mut report, result, clock) = play(feed, plan, args, &mut sink)?;
    let deliveries = sink.finish();
    (report.acknowledged, report.failed) = (deliveries.acknowledged, deliveries.failed);
    report.sent = deliveries.acknowledged + deliveries.failed;
    report.elapsed_seconds = crate::event::seconds(clock.now().max(1));
    report.achieved_rate = report.acknowledged as f64 / report.elapsed_seconds;
    report.ack_latency_seconds = Percentiles::of(&deliveries.latency);
    let concluded = conclude(args, &report, deliveries.first_error);
    result.and(concluded)
}

fn check_destination(model: &Model, destination: &Origin, is_allowed: bool) -> anyhow::Result<()> {
    // A cluster that does not tell its id may be the same one.
    let may_be_same_cluster = |a: &str, b: &str| a == b || a.is_empty() || b.is_empty();
    match &model.origin {
        Some(origin)
            if !is_allowed
                && origin.topic == destination.topic
                && may_be_same_cluster(&origin.cluster_id, &destination.cluster_id) =>
        {
            Err(usage(format!(
                "the model was learned from topic {:?} on this very cluster, so this would put synthetic events among the \
                 real ones; choose another topic or cluster, or pass --allow-source-topic",
                origin.topic
            )))
        }
        _ => Ok(()),
    }
}

fn play(
    feed: Feed,
    plan: &Plan,
    args: &Args,
    sink: &mut impl Sink,
) -> anyhow::Result<(Report, anyhow::Result<()>, SystemClock)> {
    let progress = Progress::start(plan, args.events_go_to_standard_output())?;
    let clock = SystemClock::starting_at(args.schedule.start_at);
    let (report, result) = replay::run(feed, plan, &clock, sink, progress.control());
    Ok((report, result, clock))
}

fn conclude(args: &Args, report: &Report, first_error: Option<String>) -> anyhow::Result<()> {
    if report.fell_behind {
        tracing::warn!(
            "FELL BEHIND SCHEDULE: the destination did not get the load that was asked for; see the schedule lag"
        );
    }
    let json = serde_json::to_string(report)? + "\n";
    let saved = args.report.as_ref().map_or(Ok(()), |path| write_to(path, |out| Ok(out.write_all(json.as_bytes())?)));
    let shown = match (args.json, args.events_go_to_standard_output()) {
        (true, false) => print_json(report),
        (true, true) => std::io::stderr().write_all(json.as_bytes()).map_err(Into::into),
        (false, _) => write!(std::io::stderr(), "{report}").map_err(Into::into),
    };
    // This comes first, since a closed pipe is no failure and would hide it.
    if report.failed > 0 {
        let reason = first_error.unwrap_or_else(|| "there was no answer".to_owned());
        bail!("{} records were lost, the first because: {reason}", format_count(report.failed));
    }
    saved.and(shown)
}
