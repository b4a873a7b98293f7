//! Where `generate` and `replay` get their model.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;

use super::client::ServerArgs;
use super::events::{EventSource, TopicArgs};
use super::kafka::KafkaArgs;
use super::output::is_standard;
use super::params::ParamArgs;
use super::records::RecordArgs;
use crate::detect::flags::InputOptions;
use crate::event::Nanos;
use crate::generate::{Method, Options};
use crate::model::{Model, Sampling};
use crate::units::{parse_duration, parse_time};
use crate::usage::usage;

/// They shape a fit, so with a model that is already fitted they would be ignored.
const FITTING_FLAGS: [&str; 15] = [
    "l_max",
    "delta",
    "window",
    "bipartite",
    "sample",
    "no_target",
    "keep_field",
    "mask_field",
    "drop_field",
    "fit_start",
    "fit_end",
    "fit_lateness",
    "fit_synthetic",
    "fit_kafka_option",
    "fit_kafka_config",
];

#[derive(Clone, clap::Args)]
#[command(group = clap::ArgGroup::new("model_source").args(["server", "model", "fit"]).required(true))]
#[command(mut_arg("server", |arg| arg.conflicts_with_all(FITTING_FLAGS)))]
#[command(next_help_heading = "Where the model comes from (one of these, or --server)")]
pub struct ModelSource {
    /// Use this model file
    #[arg(long, value_name = "MODEL", conflicts_with_all = FITTING_FLAGS)]
    model: Option<PathBuf>,

    /// Fit these events first: a file, or kafka://HOST:PORT/TOPIC
    #[arg(long, value_name = "FILE")]
    fit: Option<PathBuf>,

    #[command(flatten)]
    pub servers: ServerArgs,

    #[command(flatten)]
    params: ParamArgs,

    #[command(flatten)]
    pub records: RecordArgs,

    #[command(flatten)]
    pub input: InputOptions,

    #[command(flatten)]
    stretch: FittedTopicArgs,
}

/// These have names of their own, since a replay's other Kafka flags are for the cluster that it writes to.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "With --fit kafka://HOST:PORT/TOPIC")]
struct FittedTopicArgs {
    /// Fit the topic's events from this RFC 3339 time on [default: its first]
    #[arg(long, alias = "start", value_name = "TIME", value_parser = parse_time)]
    fit_start: Option<Nanos>,

    /// Fit the topic's events before this time [default: all that it now holds]
    #[arg(long, alias = "end", value_name = "TIME", value_parser = parse_time)]
    fit_end: Option<Nanos>,

    /// How far from its own time an event may have been written to the topic [default: 5m]
    #[arg(long, alias = "lateness", value_name = "DURATION", value_parser = parse_duration)]
    fit_lateness: Option<Duration>,

    /// Also fit records that `motifd replay` has marked as synthetic
    #[arg(long)]
    fit_synthetic: bool,

    /// A Kafka property for reading that topic; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    fit_kafka_option: Vec<String>,

    /// The file of Kafka properties for reading that topic
    #[arg(long, value_name = "FILE")]
    fit_kafka_config: Option<PathBuf>,
}

impl From<FittedTopicArgs> for TopicArgs {
    fn from(args: FittedTopicArgs) -> Self {
        Self {
            kafka: KafkaArgs {
                kafka_option: args.fit_kafka_option,
                kafka_config: args.fit_kafka_config,
                ..KafkaArgs::default()
            },
            start: args.fit_start,
            end: args.fit_end,
            lateness: args.fit_lateness,
            fit_synthetic: args.fit_synthetic,
        }
    }
}

impl ModelSource {
    /// Events that are fitted for this run have their records learned, with or without the flag.
    pub fn with_records(mut self) -> Self {
        self.records.records |= self.fit.is_some();
        self
    }

    /// A daemon gives pseudonyms unless the options need real ids; a file gives the ids that it has.
    pub fn load(&self, options: &Options) -> anyhow::Result<Model> {
        let model = match (&self.model, &self.fit) {
            (Some(path), _) => read_model(path)?,
            (_, Some(path)) => {
                let params = self.params.params(&self.input)?;
                // Turnover and further sources read the slices under either method.
                let wants_slices = options.method == Method::Burst
                    || options.turnover.unwrap_or(self.records.rules().is_some())
                    || options.scale_sources > 1
                    || params.sampling != Sampling::All;
                EventSource::new(Some(path), &self.stretch.clone().into())?
                    .fit(&self.input, params, self.records.rules())?
                    .model(wants_slices)?
            }
            _ => self.servers.model(options.needs_real_ids())?,
        };
        model.snapshot().warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        model.notes_on_records().iter().for_each(|note| tracing::warn!("{note}"));
        if let one_in @ 2.. = model.tally().one_in {
            tracing::info!("the model is of 1 in {one_in} of the sources; their whole volume is restored");
        }
        if self.records.rules().is_some() && !model.has_records() && model.tally().events > 0 {
            return Err(usage("the model has no records; they are learned by `serve --records` or `fit --records`"));
        }
        Ok(model)
    }
}

pub fn read_model(path: &Path) -> anyhow::Result<Model> {
    let read = || -> anyhow::Result<Model> {
        let mut bytes = Vec::new();
        if is_standard(path) {
            std::io::stdin().read_to_end(&mut bytes)?;
        } else {
            bytes = std::fs::read(path)?;
        }
        Ok(Model::from_bytes(&bytes)?)
    };
    read().with_context(|| format!("cannot read the model {}", path.display()))
}
