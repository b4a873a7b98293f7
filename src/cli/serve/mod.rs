//! `motifd serve`.

mod config;
mod listeners;

use std::path::PathBuf;
use std::time::Duration;

pub use self::config::with_environment_and_config;
use self::listeners::ListenerArgs;
use super::kafka::KafkaArgs;
use super::logging::LogFormat;
use super::params::ParamArgs;
use super::records::RecordArgs;
use super::signals::StopSignals;
use crate::daemon::{self, Scope, Settings, Start, StateLocation};
use crate::detect::flags::InputOptions;
use crate::event::{Nanos, span, wall_clock};
use crate::order;
use crate::units::{parse_duration, parse_positive_duration, parse_size, parse_time};
use crate::usage::usage;

const DEFAULT_MAX_MEMORY: usize = 2 << 30;
const LEAST_MAX_MEMORY: usize = 4 << 20;

/// Fit a Kafka topic as it grows, and serve the model and synthetic streams over gRPC
#[derive(clap::Args)]
#[command(mut_arg("window", |arg| arg.default_value("24h")), mut_arg("input_format", |arg| arg.alias("format")))]
#[command(after_help = "Examples:
  motifd serve --brokers 127.0.0.1:9092 --topic messages
  motifd serve --brokers kafka:9093 --topic orders --kafka-config client.properties --state-dir state \\
      --source-field after.buyer_id --target-field after.shop_id --time-field source.ts_ms --bipartite
  motifd serve --config motifd.toml

Each flag is also a key in the config file, and a variable: --max-memory is MOTIFD_MAX_MEMORY.")]
pub struct Args {
    /// A TOML file whose keys are these flags' names; flags and variables override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// How log lines are written
    #[arg(long, value_enum, default_value = "text")]
    pub log_format: LogFormat,

    #[command(flatten)]
    kafka: KafkaArgs,

    /// motifd's own consumer group, which offsets are committed to and which shares out partitions [default: motifd-TOPIC]
    #[arg(long, value_name = "NAME")]
    group: Option<String>,

    /// Commit to the group even if it holds offsets that motifd is not known to have made
    #[arg(long)]
    adopt_group: bool,

    /// What one fit covers
    #[arg(long, value_enum, default_value = "topic")]
    scope: Scope,

    /// Where to begin without a checkpoint: earliest, latest, window (one window ago), or an RFC 3339 time
    #[arg(long, default_value = "earliest", value_name = "WHERE", value_parser = parse_start)]
    start: StartAt,

    /// Go on when retention has deleted records that were not yet read
    #[arg(long)]
    skip_gaps: bool,

    /// Also fit records that `motifd replay` has marked as synthetic
    #[arg(long)]
    fit_synthetic: bool,

    #[command(flatten)]
    params: ParamArgs,

    /// How far an event may lie behind an earlier one of its partition
    #[arg(long, default_value = "5s", value_name = "DURATION", value_parser = parse_duration, help_heading = "Order")]
    lateness: Duration,

    /// How long a partition is quiet at its end before it holds nothing back [default: the lateness, within 1s to 5s]
    #[arg(long, value_name = "DURATION", value_parser = parse_positive_duration, help_heading = "Order")]
    idle_after: Option<Duration>,

    /// An event this far ahead of its neighbours is set aside
    #[arg(long, default_value = "30d", value_name = "DURATION", value_parser = parse_positive_duration, help_heading = "Order")]
    max_jump: Duration,

    /// Shorten the window rather than use more memory [default: 2GiB, or half of a container's limit if that is less]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "State")]
    max_memory: Option<usize>,

    /// Keep checkpoints in this folder
    #[arg(long, value_name = "DIR", help_heading = "State")]
    state_dir: Option<PathBuf>,

    /// Keep checkpoints in this compacted topic, which is created if need be
    #[arg(long, value_name = "NAME", help_heading = "State")]
    state_topic: Option<String>,

    /// How often to take a checkpoint
    #[arg(long, default_value = "30s", value_name = "DURATION", value_parser = parse_positive_duration, help_heading = "State")]
    checkpoint_interval: Duration,

    #[command(flatten)]
    listeners: ListenerArgs,

    #[command(flatten)]
    records: RecordArgs,

    #[command(flatten)]
    input: InputOptions,
}

#[derive(Clone, Copy)]
enum StartAt {
    Fixed(Start),
    OneWindowAgo,
}

fn parse_start(text: &str) -> Result<StartAt, &'static str> {
    match text {
        "earliest" => Ok(StartAt::Fixed(Start::Earliest)),
        "latest" => Ok(StartAt::Fixed(Start::Latest)),
        "window" => Ok(StartAt::OneWindowAgo),
        _ => parse_time(text)
            .map(|time| StartAt::Fixed(Start::At(time)))
            .map_err(|_| "expected earliest, latest, window, or a time such as 2026-01-31T12:00:00Z"),
    }
}

impl Args {
    fn settings(self) -> anyhow::Result<Settings> {
        let (connection, topic) = (self.kafka.connection_with_group()?, self.kafka.topic()?.to_owned());
        let params = self.params.params(&self.input)?;
        if self.group.as_ref().is_some_and(|name| name.is_empty() || name.contains('\0')) {
            return Err(usage("--group needs a name"));
        }
        if self.scope == Scope::Partition && self.group.is_none() && connection.properties().group.is_none() {
            return Err(usage("--scope partition needs --group NAME, the same for all daemons that share the topic"));
        }
        let state = match (self.state_dir, self.state_topic) {
            (Some(_), Some(_)) => return Err(usage("name either --state-dir or --state-topic, not both")),
            (_, Some(name)) if name == topic => {
                return Err(usage("--state-topic must not be the topic that is fitted"));
            }
            (folder, name) => folder.map(StateLocation::Folder).or(name.map(StateLocation::Topic)),
        };
        let max_memory = self.max_memory.unwrap_or_else(default_max_memory);
        if max_memory < LEAST_MAX_MEMORY {
            return Err(usage("--max-memory must be at least 4MiB; write it with a unit, as in 512MiB"));
        }
        let window_ago = |window: Nanos| Start::At(wall_clock() - window);
        Ok(Settings {
            group: self.group,
            adopts_group: self.adopt_group,
            input: self.input.with_registry(&connection.properties().registry),
            connection,
            topic,
            scope: self.scope,
            start: match self.start {
                // A partition may reach this daemon much later, and its records of the meantime are wanted.
                StartAt::Fixed(Start::Latest) if self.scope == Scope::Partition => Start::At(wall_clock()),
                StartAt::Fixed(start) => start,
                StartAt::OneWindowAgo => params.window.map_or(Start::Earliest, window_ago),
            },
            skip_gaps: self.skip_gaps,
            fit_synthetic: self.fit_synthetic,
            params,
            records: self.records.rules(),
            records_of_file: None,
            order: order::Settings {
                lateness: span(self.lateness),
                max_jump: span(self.max_jump.max(self.lateness)),
                idle_after: self
                    .idle_after
                    .unwrap_or(self.lateness.clamp(Duration::from_secs(1), Duration::from_secs(5))),
            },
            max_memory,
            state,
            checkpoint_interval: self.checkpoint_interval,
            listeners: self.listeners.settings()?,
        })
    }
}

/// Half leaves as much again for the models of streams and exports.
pub fn default_max_memory() -> usize {
    crate::system::container_memory_limit().map_or(DEFAULT_MAX_MEMORY, |limit| DEFAULT_MAX_MEMORY.min(limit / 2))
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let settings = args.settings()?;
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(async {
        let mut signals = StopSignals::catch()?;
        let max_memory = indicatif::HumanBytes(settings.max_memory as u64);
        tracing::info!(version = env!("CARGO_PKG_VERSION"), topic = settings.topic, %max_memory, "starting with {}", settings.params);
        if settings.state.is_none() {
            tracing::info!("without --state-dir or --state-topic, a restart reads the topic again");
        }
        let daemon = daemon::start(settings).await?;
        tracing::info!(grpc = %daemon.grpc, http = %daemon.http, "listening");
        daemon.run_until(signals.next()).await?;
        tracing::info!("stopped");
        Ok(())
    });
    // A model that is still being built for some client is not worth waiting for.
    runtime.shutdown_background();
    result
}
