//! `motifd sweep`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressIterator};
use serde_json::{Value, json};

use super::events::{EventSource, TopicArgs};
use super::output::{print, print_json};
use crate::compare::{TimeScale, round_deltas};
use crate::detect::flags::InputOptions;
use crate::draw::{Table, percent};
use crate::event::{EventBatch, Nanos, seconds, span};
use crate::fit::Fitter;
use crate::model::Params;
use crate::units::{format_count, format_span, parse_positive_duration};

/// Try several values of --l-max and --delta on a file or a topic, and suggest a delta
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd sweep messages.csv
  motifd sweep messages.csv --l-max 3,4,6 --delta 10m,1h,1d --json")]
pub struct Args {
    /// The events: a file, - for standard input, or kafka://HOST:PORT/TOPIC
    #[arg(required_unless_present = "topic", conflicts_with = "topic")]
    file: Option<PathBuf>,

    /// The values of l_max to try
    #[arg(long, default_value = "2,3,4,5", value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = clap::value_parser!(u8).range(2..=8))]
    l_max: Vec<u8>,

    /// The values of delta to try [default: the suggested one and four around it]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_positive_duration)]
    delta: Vec<Duration>,

    /// Sources and targets are different kinds of thing: source 7 is not target 7
    #[arg(long)]
    bipartite: bool,

    /// Print the results as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputOptions,

    #[command(flatten)]
    stretch: TopicArgs,
}

struct Sweep {
    scale: TimeScale,
    deltas: Vec<Nanos>,
    trials: Vec<Trial>,
}

/// One fit of the file.
struct Trial {
    params: Params,
    cold_fraction: f64,
    transition_types: usize,
    took: Duration,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let source = EventSource::new(args.file.as_deref(), &args.stretch)?;
    let (events, unreadable) = source.read_sorted(&args.input)?;
    if unreadable.malformed() > 0 {
        tracing::warn!("{} unreadable rows are left out", format_count(unreadable.malformed()));
    }
    let bipartite = args.bipartite || args.input.no_target;
    let scale = TimeScale::new(&events, bipartite).with_context(|| format!("cannot sweep {source}"))?;
    let deltas = match &args.delta[..] {
        [] => deltas_around(scale.suggested_delta().unwrap_or(Params::default().delta)),
        given => given.iter().copied().map(span).collect(),
    };
    let with_delta = |delta| args.l_max.iter().map(move |&l_max| Params { l_max, delta, ..Params::default() });
    let grid: Vec<Params> = deltas.iter().copied().flat_map(with_delta).collect();
    let progress = ProgressBar::new(grid.len() as u64).with_finish(indicatif::ProgressFinish::AndClear);
    let trial = |params: Params| Trial::run(&events, params.with_bipartite(bipartite));
    let sweep = Sweep { scale, deltas, trials: grid.into_iter().progress_with(progress).map(trial).collect() };
    if args.json { print_json(&sweep.json()) } else { print(sweep.text()) }
}

fn deltas_around(centre: Nanos) -> Vec<Nanos> {
    let round = round_deltas();
    let centre = round.partition_point(|&delta| delta < centre);
    [-6, -3, 0, 2, 4].into_iter().filter_map(|step| round.get(centre.checked_add_signed(step)?).copied()).collect()
}

impl Trial {
    fn run(events: &EventBatch, params: Params) -> Self {
        let started = Instant::now();
        let mut fitter = Fitter::new(params);
        fitter.extend(events.iter());
        let tally = fitter.snapshot().tally;
        let cold_fraction = tally.cold_events as f64 / tally.events.max(1) as f64;
        Self { params, cold_fraction, transition_types: tally.transitions.len(), took: started.elapsed() }
    }
}

impl Sweep {
    fn json(&self) -> Value {
        let delta = |&delta: &Nanos| {
            let (following, by_chance) = self.scale.following(delta);
            json!({"delta_seconds": seconds(delta), "following": following, "by_chance": by_chance})
        };
        let trial = |trial: &Trial| {
            json!({
                "l_max": trial.params.l_max,
                "delta_seconds": seconds(trial.params.delta),
                "cold_fraction": trial.cold_fraction,
                "transition_types": trial.transition_types,
                "fit_seconds": trial.took.as_secs_f64(),
            })
        };
        let suggested = self.scale.suggested_delta();
        json!({
            "suggested_delta": suggested.map(format_span),
            "suggested_delta_seconds": suggested.map(seconds),
            "deltas": self.deltas.iter().map(delta).collect::<Value>(),
            "grid": self.trials.iter().map(trial).collect::<Value>(),
        })
    }

    fn text(&self) -> String {
        let trial = |trial: &Trial| {
            [
                format_span(trial.params.delta),
                trial.params.l_max.to_string(),
                format!("{:.1}%", 100.0 * trial.cold_fraction),
                format_count(trial.transition_types as u64),
                format_span(span(trial.took)),
            ]
        };
        let delta = |&delta: &Nanos| {
            let (following, by_chance) = self.scale.following(delta);
            [format_span(delta), percent(following), percent(by_chance), percent((following - by_chance).max(0.0))]
        };
        let grid = ["delta", "l_max", "cold events", "transition types", "fit time"];
        let grid = Table::new(grid, self.trials.iter().map(trial));
        let chance =
            Table::new(["delta", "follow another", "by chance", "beyond chance"], self.deltas.iter().map(delta));
        let advice = match self.scale.suggested_delta().map(format_span) {
            Some(delta) => {
                format!("Suggested: --delta {delta}, the shortest that captures nearly all that is beyond chance.")
            }
            None => "No delta is suggested: at no time scale do these events follow one another clearly more than by \
                     chance. The file may be too short, or its timestamps too coarse."
                .to_owned(),
        };
        format!("{grid}\n{chance}\n{advice}\n")
    }
}
