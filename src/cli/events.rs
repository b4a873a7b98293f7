//! Where a command's events come from: a file, or a stretch of a topic.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::Context;

use super::kafka::KafkaArgs;
use super::output::is_standard;
use super::stretch::Stretch;
use crate::detect::flags::InputOptions;
use crate::dropped::Dropped;
use crate::event::{EventBatch, Nanos, span};
use crate::fit::{Fitter, Unsorted};
use crate::input::file::Findings;
use crate::input::sink::{EventSink, Order};
use crate::model::{Model, Origin, Params, Sampling};
use crate::privacy::Refusal;
use crate::privacy::rules::Rules;
use crate::records::sample::{FULL_BYTES, Sample};
use crate::units::{parse_duration, parse_time};
use crate::usage::usage;

const BATCHES_AHEAD: usize = 8;

/// The flags with which a topic stands in for a file.
#[derive(Clone, Default, clap::Args)]
pub struct TopicArgs {
    #[command(flatten)]
    pub kafka: KafkaArgs,

    /// Take the topic's events from this RFC 3339 time on [default: its first]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub start: Option<Nanos>,

    /// Take the topic's events before this time [default: all that it now holds]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub end: Option<Nanos>,

    /// How far from its own time an event may have been written to the topic [default: 5m]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub lateness: Option<Duration>,

    /// Also take records that `motifd replay` has marked as synthetic
    #[arg(long)]
    pub fit_synthetic: bool,
}

impl TopicArgs {
    pub fn is_unused(&self) -> bool {
        let Self { kafka, start, end, lateness, fit_synthetic } = self;
        let has_kafka = kafka.brokers.is_some() || kafka.kafka_config.is_some() || !kafka.kafka_option.is_empty();
        !(has_kafka || start.is_some() || end.is_some() || lateness.is_some() || *fit_synthetic)
    }
}

pub enum EventSource {
    File(PathBuf),
    Topic(Stretch),
}

/// A fit, the topic that it is of, and what is known of its records.
pub struct Fit {
    pub fitter: Fitter,
    origin: Option<Origin>,
    findings: Findings,
    rules: Option<Rules>,
}

impl Fit {
    pub fn model(self, wants_slices: bool) -> anyhow::Result<Model> {
        let mut model =
            Model { origin: self.origin, layout: self.findings.layout, ..self.fitter.into_model(wants_slices) };
        if let (Some(rules), Some(sample)) = (&self.rules, &self.findings.sample) {
            model.learn_records(sample, rules).map_err(|error| match error.downcast_ref::<Refusal>() {
                Some(Refusal::Rule(_)) => usage(error),
                Some(Refusal::Audit(_)) => error,
                None => error.context("cannot learn the records; leave out --records"),
            })?;
        }
        Ok(model)
    }
}

impl EventSource {
    /// `path` is a file or a topic's URL. Without one, the flags name the topic.
    pub fn new(path: Option<&Path>, flags: &TopicArgs) -> anyhow::Result<Self> {
        let kafka = match (path, path.map(|path| flags.kafka.at_url(path)).transpose()?.flatten()) {
            (_, Some(kafka)) => kafka,
            (None, None) => flags.kafka.clone(),
            (Some(path), None) if flags.is_unused() => return Ok(Self::File(path.to_owned())),
            (Some(path), None) => {
                return Err(usage(format!(
                    "the flags for reading a topic, such as its start and end, do not apply to the file {}; leave them \
                     out, or name a topic as kafka://HOST:PORT/TOPIC",
                    path.display()
                )));
            }
        };
        let times = flags.start.unwrap_or(Nanos::MIN)..flags.end.unwrap_or(Nanos::MAX);
        if times.is_empty() {
            return Err(usage("the stretch's end must be later than its start"));
        }
        Ok(Self::Topic(Stretch {
            topic: kafka.topic()?.to_owned(),
            connection: kafka.connection()?,
            times,
            lateness: flags.lateness.map(span),
            takes_synthetic: flags.fit_synthetic,
        }))
    }

    /// All the events in their sort order, and the count of rows or records that gave none.
    pub fn read_sorted(&self, input: &InputOptions) -> anyhow::Result<(EventBatch, Dropped)> {
        match self {
            Self::File(path) => crate::input::file::read_sorted(path, input),
            Self::Topic(stretch) => {
                let read = stretch.read(input, None).with_context(|| format!("cannot read {self}"))?;
                Ok((read.events, read.findings.dropped))
            }
        }
    }

    pub fn read(
        &self,
        input: &InputOptions,
        sink: &mut dyn EventSink,
        sample: Option<Sample>,
    ) -> anyhow::Result<(Findings, Option<Origin>)> {
        match self {
            Self::File(path) => Ok((crate::input::file::read_into(path, input, sink, sample)?, None)),
            Self::Topic(stretch) => {
                let read = stretch.read(input, sample).with_context(|| format!("cannot read {self}"))?;
                sink.accept(read.events);
                sink.finish();
                Ok((read.findings, Some(read.origin)))
            }
        }
    }

    /// With `rules`, whole records are learned too.
    pub fn fit(&self, input: &InputOptions, params: Params, rules: Option<Rules>) -> anyhow::Result<Fit> {
        if params.sampling == Sampling::Auto {
            return Err(usage(
                "--sample auto follows a daemon's --max-memory; here, give a share such as --sample 1/16",
            ));
        }
        let sample = rules.as_ref().map(|_| Sample::new(params.window, FULL_BYTES));
        let (read, mut fitter) = thread::scope(|scope| {
            let (mut sink, queue) = mpsc::sync_channel::<Reading>(BATCHES_AHEAD);
            let fitting = scope.spawn(move || fit_since_last_restart(params, &queue));
            let read = self.read(input, &mut sink, sample);
            // What has been read is not worth sorting after an error.
            if read.is_err() {
                sink.restart(Order::Sorted);
            }
            drop(sink);
            (read, fitting.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let (findings, origin) = read?;
        fitter.count_dropped(&findings.dropped);
        Ok(Fit { fitter, origin, findings, rules })
    }
}

impl fmt::Display for EventSource {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) if is_standard(path) => out.write_str("standard input"),
            Self::File(path) => path.display().fmt(out),
            Self::Topic(stretch) => write!(out, "topic {}", stretch.topic),
        }
    }
}

fn fit_since_last_restart(params: Params, queue: &mpsc::Receiver<Reading>) -> Fitter {
    let mut order = Order::Sorted;
    loop {
        let mut restart = None;
        let batches = queue.iter().map_while(|reading| match reading {
            Reading::Events(batch) => Some(batch),
            Reading::Restart(order) => {
                restart = Some(order);
                None
            }
        });
        if order == Order::Sorted {
            let fitter = Fitter::of_all(params, |fitter| batches.for_each(|batch| fitter.extend(batch.iter())));
            let Some(next) = restart else { return fitter };
            order = next;
        } else {
            let unsorted = Unsorted::new(params, batches);
            let Some(next) = restart else { return unsorted.fit() };
            order = next;
        }
    }
}

enum Reading {
    Events(EventBatch),
    Restart(Order),
}

/// To a fitter on another thread. Sending fails only if it has panicked.
impl EventSink for mpsc::SyncSender<Reading> {
    fn accept(&mut self, batch: EventBatch) {
        let _ = self.send(Reading::Events(batch));
    }

    fn restart(&mut self, order: Order) {
        let _ = self.send(Reading::Restart(order));
    }
}
