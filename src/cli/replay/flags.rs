//! The flags that say how a replay is paced, disturbed and judged.

use std::collections::HashMap;
use std::time::Duration;

use crate::event::{Nanos, span};
use crate::model::Model;
use crate::replay::{Disorder, Faults, Pace, Plan, Ramp, Shard, ShardBy, StartPoint};
use crate::units::{parse_duration, parse_positive_duration, parse_share, parse_time};
use crate::usage::usage;
use crate::verdict::{MOST_REJECTED, Thresholds};
use crate::watch::MatchBy;

/// Each costs a reading of every record, until one of them has proved itself.
const UNIQUE_FIELDS_TRIED: usize = 2;

#[derive(clap::Args)]
#[command(next_help_heading = "Schedule")]
pub struct ScheduleArgs {
    /// Run this many times faster than live [default: 1]
    #[arg(long, value_name = "N", group = "pace")]
    speed: Option<f64>,

    /// Pick the speed that gives this mean of events a second over a window, keeping the bursts
    #[arg(long, value_name = "N", group = "pace")]
    pub rate: Option<f64>,

    /// With --rate or --find-limit, space the events evenly instead of keeping the bursts
    #[arg(long, requires = "has_rate", conflicts_with_all = ["speed", "unpaced"])]
    pub steady: bool,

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

    /// Start at the busiest stretch of the run's length, at a time of the model's window, or so far into it
    #[arg(long, value_name = "peak|TIME")]
    pub from: Option<StartPoint>,

    /// Leave the first part of the run out of the figures and the verdict
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    warm_up: Option<Duration>,

    /// Send only share I of N, from 0/N; with one model and seed, the N shares make up one run
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// How shards divide the run
    #[arg(long, value_enum, default_value_t)]
    shard_by: ShardBy,

    /// Start at this RFC 3339 time, so that shards keep one schedule
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub start_at: Option<Nanos>,

    /// Which time the events carry
    #[arg(long, value_enum, default_value = "due")]
    time: Stamp,

    /// Take up the daemon's newer model at this interval
    #[arg(long, value_name = "INTERVAL", num_args = 0..=1, default_missing_value = "30s")]
    #[arg(value_parser = parse_positive_duration, conflicts_with_all = ["model", "fit", "shard"])]
    pub follow: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Stamp {
    /// The wall-clock time at which each is due
    Due,
    /// Its time on the model's own timeline
    Simulated,
}

impl ScheduleArgs {
    pub fn plan(&self) -> anyhow::Result<Plan> {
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
            shard: Shard { by: self.shard_by, ..self.shard.unwrap_or(Shard::WHOLE) },
            simulated_time: self.time == Stamp::Simulated,
            warm_up: self.warm_up.map_or(0, span),
        };
        plan.check().map_err(usage)?;
        Ok(plan)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Faults")]
pub struct FaultArgs {
    /// Send this share of the records twice, as in 0.01 or 1%
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    duplicates: Option<f64>,

    /// Send this share of the records late, by up to so long, as in 1%:5s
    #[arg(long, value_name = "SHARE:DURATION", value_parser = parse_disorder)]
    disorder: Option<Disorder>,
}

impl FaultArgs {
    pub fn faults(&self) -> Faults {
        Faults { duplicates: self.duplicates.unwrap_or(0.0), disorder: self.disorder.unwrap_or_default() }
    }
}

fn parse_disorder(text: &str) -> Result<Disorder, String> {
    let (share, delay) = text.split_once(':').ok_or("expected SHARE:DURATION, as in 1%:5s")?;
    Ok(Disorder { share: parse_share(share)?, longest_delay: span(parse_positive_duration(delay)?) })
}

#[derive(clap::Args)]
#[command(next_help_heading = "Verdict")]
pub struct WatchArgs {
    /// Follow this consumer group's lag on the topic, without joining it; may be repeated
    #[arg(long, value_name = "NAME", requires = "topic", value_parser = parse_name)]
    pub watch_group: Vec<String>,

    /// Read the system's output from this topic, for end-to-end latency and missing records; may be repeated
    #[arg(long, value_name = "NAME", requires = "topic", value_parser = parse_topic)]
    pub watch_topic: Vec<String>,

    /// Count what arrives in this topic as rejected; may be repeated [default: those with a usual name, as TOPIC.DLT]
    #[arg(long, value_name = "NAME", requires = "topic", value_parser = parse_topic)]
    pub dead_letter_topic: Vec<String>,

    /// The unique field by which the output is matched, and its name there if that differs
    /// [default: a header that is added, a unique field of the model, or the whole value]
    #[arg(long, value_name = "FIELD[=FIELD]", requires = "watch_topic", value_parser = parse_match)]
    match_field: Option<MatchBy>,

    /// Fail, with exit code 3, if a group is ever further behind than this
    #[arg(long, value_name = "DURATION", requires = "watch_group", value_parser = parse_positive_duration)]
    max_lag: Option<Duration>,

    /// Fail if the 99th percentile of end-to-end latency is above this
    #[arg(long, value_name = "DURATION", requires = "watch_topic", value_parser = parse_positive_duration)]
    max_latency: Option<Duration>,

    /// Fail if more than this share of the records is missing from the output, as in 0 or 0.1%
    #[arg(long, value_name = "SHARE", requires = "watch_topic", value_parser = parse_allowance)]
    max_loss: Option<f64>,

    /// Fail if the dead-letter topics get more than this share of the records [default: 1%]
    #[arg(long, value_name = "SHARE", requires = "dead_letter_topic", value_parser = parse_allowance)]
    max_rejected: Option<f64>,

    /// After the run, wait up to this long for the system to catch up [default: 45s; 2m with --find-limit]
    #[arg(long, value_name = "DURATION", value_parser = parse_positive_duration)]
    pub drain_timeout: Option<Duration>,
}

impl WatchArgs {
    pub fn thresholds(&self) -> Thresholds {
        let [lag_seconds, latency_seconds] = [self.max_lag, self.max_latency].map(|limit| Some(limit?.as_secs_f64()));
        let rejected = (!self.dead_letter_topic.is_empty()).then(|| self.max_rejected.unwrap_or(MOST_REJECTED));
        Thresholds { lag_seconds, latency_seconds, loss: self.max_loss, rejected }
    }

    pub fn watches_anything(&self) -> bool {
        !(self.watch_group.is_empty() && self.watch_topic.is_empty() && self.dead_letter_topic.is_empty())
    }

    /// Each topic has one part in a run. `written` is the one that the records go to.
    pub fn check_topics(&self, written: Option<&str>) -> anyhow::Result<()> {
        let outputs = self.watch_topic.iter().map(|name| ("--watch-topic", name));
        let dead_letters = self.dead_letter_topic.iter().map(|name| ("--dead-letter-topic", name));
        let mut flags_by_topic = HashMap::new();
        for (flag, name) in outputs.chain(dead_letters) {
            if written == Some(name) {
                return Err(usage(format!(
                    "{flag} is the very topic that is written to; name the one that the system writes"
                )));
            }
            if let Some(earlier) = flags_by_topic.insert(name, flag) {
                return Err(usage(format!("topic {name:?} is named by {earlier} and again by {flag}; name it once")));
            }
        }
        Ok(())
    }

    pub fn ways_to_match(&self, model: &Model, writes_records: bool) -> Vec<MatchBy> {
        let paths = model.unique_fields().take(if writes_records { UNIQUE_FIELDS_TRIED } else { 0 });
        let fields = paths.map(|path| MatchBy::Field { sent: path.to_owned(), seen: path.to_owned() });
        match &self.match_field {
            Some(way) => vec![way.clone()],
            None => [MatchBy::Header, MatchBy::WholeValue].into_iter().chain(fields).collect(),
        }
    }
}

pub fn parse_allowance(text: &str) -> Result<f64, String> {
    if text.trim() == "1" { Err("1 would allow 100%; write 1% or 100%".to_owned()) } else { parse_share(text) }
}

fn parse_name(text: &str) -> Result<String, &'static str> {
    (!text.is_empty()).then(|| text.to_owned()).ok_or("the name is empty")
}

fn parse_topic(text: &str) -> Result<String, &'static str> {
    if text.contains([',', ' ']) {
        Err("a topic's name has no comma or blank; repeat the flag for each")
    } else {
        parse_name(text)
    }
}

fn parse_match(text: &str) -> Result<MatchBy, &'static str> {
    let (sent, seen) = text.split_once('=').unwrap_or((text, text));
    Ok(MatchBy::Field { sent: parse_name(sent)?, seen: parse_name(seen)? })
}

#[derive(clap::Args)]
#[command(next_help_heading = "Finding the limit")]
pub struct LimitArgs {
    /// Search for the highest rate that holds the thresholds, from --rate [250] and within --duration [15m]
    #[arg(long, requires = "topic")]
    #[arg(conflicts_with_all = ["speed", "unpaced", "ramp_to", "count", "shard", "start_at", "follow"])]
    pub find_limit: bool,

    /// Never try a mean rate above this
    #[arg(long, value_name = "N", requires = "find_limit", default_value = "1000000", value_parser = parse_rate)]
    pub max_rate: f64,

    /// About how long a stage lasts [default: 10s, or three of the consumers' commit intervals]
    #[arg(long, value_name = "DURATION", requires = "find_limit", value_parser = parse_positive_duration)]
    pub stage: Option<Duration>,
}

fn parse_rate(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|rate| (1e-3..=1e9).contains(rate)).ok_or("expected records a second, from 0.001 to 1e9")
}
