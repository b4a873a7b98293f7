//! `motifd replay`.

mod baseline;
mod conclusion;
mod dry_run;
mod flags;
mod limit;
mod load;
mod preflight;
mod progress;
mod runner;
mod sinks;
mod watchers;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use self::baseline::BaselineArgs;
use self::conclusion::{Conclusion, ReportArgs};
use self::dry_run::DryRun;
use self::flags::{FaultArgs, LimitArgs, ScheduleArgs, WatchArgs};
use self::progress::Progress;
use self::runner::{Ended, Runner};
use self::sinks::{Outlet, StreamSink, TopicSink};
use self::watchers::{Subject, Watchers};
use super::generate::{GenerationArgs, check_memory, explain};
use super::kafka::KafkaArgs;
use super::output::{is_standard, print, print_json};
use super::source::ModelSource;
use crate::detect::flags::{KeyChoice, OutputOptions};
use crate::event::wall_clock;
use crate::kafka::{self, TopicWriter};
use crate::model::{Model, Origin};
use crate::output::{self, Destination, Events};
use crate::replay::{Extent, Feed, Injector, Outlook, Pace, Plan, ShardBy};
use crate::units::{format_rate, format_seconds};
use crate::usage::usage;

/// Longer than the 30 s between the commits of Kafka Streams.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(45);

/// Send synthetic events on schedule, to standard output or a Kafka topic, and judge its consumers
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("has_rate").args(["rate", "find_limit"]).multiple(true))]
#[command(after_help = "Examples:
  motifd replay --fit messages.csv --speed 60
  motifd replay --server http://127.0.0.1:50051 --scale 10 --follow --brokers staging:9092 --topic orders
  motifd replay --model orders.model --rate 1000 --ramp-to 50000 --ramp-over 10m --duration 15m \\
      --brokers staging:9092 --topic orders --report report.json
  motifd replay --model orders.model --from peak --duration 10m --brokers staging:9092 --topic orders \\
      --watch-group billing --max-lag 5s --html report.html
  motifd replay --model orders.model --brokers staging:9092 --topic orders --watch-group billing --find-limit \\
      --dead-letter-topic orders.DLT --baseline last.json --report this.json --junit load.xml")]
pub struct Args {
    #[command(flatten)]
    generation: GenerationArgs,

    /// Write the events to this file instead of standard output
    #[arg(short, long, value_name = "FILE", conflicts_with = "topic")]
    output: Option<PathBuf>,

    /// Show the destination, the rate and the first records; send, create and register nothing
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    reports: ReportArgs,

    #[command(flatten)]
    schedule: ScheduleArgs,

    #[command(flatten)]
    watch: WatchArgs,

    #[command(flatten)]
    limit: LimitArgs,

    #[command(flatten)]
    baseline: BaselineArgs,

    #[command(flatten)]
    faults: FaultArgs,

    #[command(flatten)]
    kafka: KafkaArgs,

    /// What each record is keyed by [default: source, or with --format same what the real ones are]
    #[arg(long, value_enum, requires = "topic")]
    key: Option<KeyChoice>,

    /// For a control run: key each record by a number below N as text, drawn evenly, as most load tools do
    #[arg(long, value_name = "N", requires = "topic", conflicts_with = "key", value_parser = clap::value_parser!(u64).range(1..))]
    uniform_keys: Option<u64>,

    /// Allow producing into the very topic that the model was learned from
    #[arg(long)]
    allow_source_topic: bool,

    #[command(flatten)]
    source: ModelSource,

    #[command(flatten)]
    layout: OutputOptions,
}

impl Args {
    fn events_go_to_standard_output(&self) -> bool {
        self.kafka.topic.is_none() && self.output.as_deref().is_none_or(is_standard)
    }
}

pub fn run(mut args: Args) -> anyhow::Result<()> {
    if args.limit.find_limit {
        args.schedule.rate = Some(limit::first_rate(&args));
    }
    let plan = args.schedule.plan()?;
    args.watch.check_topics(args.kafka.topic.as_deref())?;
    if let Some(baseline) = args.baseline.path() {
        args.reports.check_spares(baseline)?;
    }
    if !args.dry_run {
        args.reports.mark_unfinished()?;
    }
    let baseline = args.baseline.read(&args)?;
    args.layout.key = args.key;
    let wants_kafka = args.kafka.topic.is_some() || args.kafka.brokers.is_some();
    let cluster =
        wants_kafka.then(|| anyhow::Ok((args.kafka.connection()?, args.kafka.topic()?.to_owned()))).transpose()?;
    if !args.dry_run {
        args.reports.check_writable()?;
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
    let can_be_sharded = args.schedule.follow.is_none() && !args.limit.find_limit;
    options.counts_by_strand = plan.shard.by == ShardBy::Population && can_be_sharded;
    let keep_ids = options.needs_real_ids();
    let model = Arc::new(args.source.load(&options)?);
    options.has_records = output::writes_records(&model, &args.layout);
    let records = options.has_records.then_some(options.seed);
    check_memory(&model, &options)?;
    let load = cluster.is_some().then(|| load::describe(&args, &plan, &model, &options));
    if let Some((baseline, load)) = baseline.as_ref().zip(load.as_ref()) {
        baseline.check_load(load).map_err(usage)?;
    }
    let (injector, ways_to_match) =
        (Injector::new(args.faults.faults(), options.seed), args.watch.ways_to_match(&model, options.has_records));
    let mut feed = Feed::new(model.clone(), options, &plan).map_err(explain)?;
    // Each trial of a search finds its own stretch.
    if let Some(point) = args.schedule.from.filter(|_| !args.limit.find_limit || args.dry_run) {
        feed.start_from(point, Extent::of_run(&plan, &feed)).map_err(usage)?;
    }
    if let Some(interval) = args.schedule.follow.filter(|_| !args.dry_run) {
        let servers = args.source.servers.clone();
        feed.start_following((interval, true), move || servers.model(keep_ids).map(Arc::new))?;
    }
    // A newer model may have finer times than the first.
    let resolution = if plan.simulated_time && args.schedule.follow.is_none() { feed.resolution() } else { 1 };
    let input = match &cluster {
        Some((connection, _)) => args.source.input.with_registry(&connection.properties().registry),
        None => args.source.input.clone(),
    };
    if cluster.is_some() && args.key.is_none() && args.uniform_keys.is_none() {
        args.layout.key = output::default_key(&model, &args.layout, records.is_some());
    }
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
            if args.limit.find_limit {
                tracing::info!(
                    "this shows the search's first rate, which then rises up to {}",
                    format_rate(args.limit.max_rate)
                );
            }
            let topic = destination.as_ref().map(|destination| Destination::UntouchedTopic(&destination.origin.topic));
            let file = args.output.as_ref().filter(|path| !is_standard(path));
            let prepared = prepare(topic.unwrap_or(Destination::Stream))?;
            if let Some(destination) = &destination {
                preflight::check(destination, &prepared.writer, &feed, &plan, &args)?;
            }
            let dry_run = DryRun::new(
                (feed, &plan, args.schedule.start_at.unwrap_or_else(wall_clock)),
                prepared,
                destination.as_ref(),
                file.map_or("standard output".to_owned(), |path| path.display().to_string()),
            )?;
            if args.reports.json { print_json(&dry_run) } else { print(dry_run) }
        }
        Some(destination) => {
            let (place, topic, connection) =
                (dry_run::describe(&destination), destination.origin.topic.clone(), destination.connection().clone());
            tracing::info!("about to write to {place}");
            let writer = prepare(Destination::Topic(&topic))?.writer;
            preflight::check(&destination, &writer, &feed, &plan, &args)?;
            let producer = TopicWriter::connect(destination, true)?;
            if !args.watch.watch_group.is_empty() {
                producer.count_keys();
            }
            let subject = Subject {
                connection: &connection,
                topic: &topic,
                ways: &ways_to_match,
                input: &input,
                own_share: if plan.shard.count > 1 { feed.share(plan.shard) } else { 1.0 },
                is_judged: args.watch.watches_anything() || args.limit.find_limit,
            };
            let (watchers, tap) = Watchers::start(&args.watch, &subject)?;
            let sink = TopicSink::new(producer, writer, injector, args.uniform_keys, tap)?;
            let (mut ended, what) = if args.limit.find_limit {
                let mut runner = runner(sink, watchers, &plan, &args)?;
                (limit::find(&mut runner, feed, &plan, &args)?, "A search for the limit".to_owned())
            } else {
                (play(feed, sink, watchers, &plan, &args)?, format!("The load was {plan},"))
            };
            ended.findings.load = load;
            if let Some(baseline) = &baseline {
                baseline.judge(&mut ended.findings);
            }
            args.reports.conclude(Conclusion {
                ended,
                subject: format!("{what} on topic {topic:?} at {}", connection.brokers()),
                events_go_to_standard_output: false,
                baseline: args.baseline.path(),
            })
        }
        None => {
            let sink = StreamSink::open(args.output.as_deref(), prepare(Destination::Stream)?.writer, injector)?;
            let Ended { findings, result } = play(feed, sink, Watchers::none(), &plan, &args)?;
            // A closed pipe ends the run without a word.
            result?;
            args.reports.conclude(Conclusion {
                ended: Ended { findings, result: Ok(()) },
                subject: format!("The load was {plan}"),
                events_go_to_standard_output: args.events_go_to_standard_output(),
                baseline: None,
            })
        }
    }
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

fn runner<S>(sink: S, watchers: Watchers, plan: &Plan, args: &Args) -> anyhow::Result<Runner<S>> {
    let progress = Progress::start(plan.pace != Pace::Unpaced, args.events_go_to_standard_output(), watchers.remark())?;
    Ok(Runner { sink, watchers, progress, thresholds: args.watch.thresholds(), start_at: args.schedule.start_at })
}

fn play(mut feed: Feed, sink: impl Outlet, watchers: Watchers, plan: &Plan, args: &Args) -> anyhow::Result<Ended> {
    announce(&Outlook::of(&feed, plan), args.schedule.from.is_some());
    let mut runner = runner(sink, watchers, plan, args)?;
    runner.progress.set_activity(plan.to_string());
    Ok(runner.run(&mut feed, plan, args.watch.drain_timeout.unwrap_or(DRAIN_TIMEOUT)))
}

fn announce(outlook: &Outlook, is_start_chosen: bool) {
    let Outlook { from, target_rate: Some(mean), expected_rate: Some(rate), expected_over_seconds: Some(over) } =
        outlook
    else {
        return;
    };
    let aside = match rate / mean {
        0.95..1.05 => String::new(),
        ..0.95 if !is_start_chosen => {
            format!(", where the window's mean is {}; --from peak plays the busiest", format_rate(*mean))
        }
        _ => format!(", where the window's mean is {}", format_rate(*mean)),
    };
    tracing::info!(
        "the stretch from {from} will have {} events a second over {}{aside}",
        format_rate(*rate),
        format_seconds(*over)
    );
}
