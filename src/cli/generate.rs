//! `motifd generate`, and the flags that it shares with `replay`.

use std::path::{Path, PathBuf};

use anyhow::Context;
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};

use super::output::write_to;
use super::source::ModelSource;
use crate::detect::file::marked_encoding;
use crate::detect::flags::OutputOptions;
use crate::event::{MAX_ID_BYTES, Nanos, TIME_RANGE, seconds};
use crate::generate::{GenerateError, IdChoice, Ids, Method, Options, Stream, memory_estimate};
use crate::layout::{ByRole, Message};
use crate::model::Model;
use crate::motif::Motif;
use crate::output::{self, Destination, Emit, Events, ParallelWriter};
use crate::system::proc_bytes;
use crate::usage::usage;

const CHUNK_BYTES: usize = 256 << 10;

/// Fewer events than this are written before a progress bar could be read.
const LONG_RUN_EVENTS: u64 = 2_000_000;

/// Write synthetic events on the original timeline: one window's worth, or several
#[derive(clap::Args)]
#[command(mut_arg("fit_kafka_config", |arg| arg.alias("kafka-config")))]
#[command(mut_arg("fit_kafka_option", |arg| arg.alias("kafka-option").short_alias('X')))]
#[command(after_help = "Examples:
  motifd generate --fit messages.csv --seed 1 -o synthetic.txt
  motifd generate --model orders.model --scale 10 --format json -o orders.jsonl
  motifd generate --model chat.model --boost 010203=5 --ids keep")]
pub struct Args {
    #[command(flatten)]
    generation: GenerationArgs,

    /// Write this many windows, one after the other
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    windows: u32,

    /// Write the events to this file
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    #[command(flatten)]
    source: ModelSource,

    #[command(flatten)]
    layout: OutputOptions,
}

#[derive(Clone, clap::Args)]
pub struct GenerationArgs {
    /// How to generate
    #[arg(long, value_enum, default_value_t)]
    method: Method,

    /// The same model, flags and seed give the same events [default: random]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,

    /// Which ids the events carry
    #[arg(long, value_enum, default_value_t)]
    ids: Ids,

    /// In place of --ids for sources: `keep`, or a file with an id on each line, for the busiest first
    #[arg(long, value_name = "keep|FILE")]
    source_ids: Option<PathBuf>,

    /// The same for targets
    #[arg(long, value_name = "keep|FILE")]
    target_ids: Option<PathBuf>,

    /// Run this many times the population on the same clock
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    scale: u32,

    /// Run this many times the sources on the same targets, which get that much hotter
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    scale_sources: u32,

    /// Replace short-lived keys in each pass, at their real rate [default: for the pseudonyms of a model with records]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    turnover: Option<bool>,

    /// Keep the same keys in every pass
    #[arg(long, conflicts_with = "turnover")]
    no_turnover: bool,

    /// Multiply a motif's odds, as in 010203=5 for more fan-outs or 0110=0.2 for fewer replies (repeatable)
    #[arg(long, value_name = "CODE=FACTOR", value_parser = parse_boost)]
    boost: Vec<(Motif, f64)>,
}

impl GenerationArgs {
    pub fn options(&self) -> anyhow::Result<Options> {
        let seed = self.seed.unwrap_or_else(|| {
            let seed = rand::random::<u32>().into();
            tracing::info!("using --seed {seed}");
            seed
        });
        let Self { method, ids, scale, scale_sources, .. } = *self;
        let turnover = if self.no_turnover { Some(false) } else { self.turnover };
        let paths = ByRole { source: self.source_ids.as_deref(), target: self.target_ids.as_deref(), time: None };
        let id_choices = paths.map(|path| path.map(id_choice).transpose()).transpose()?;
        if turnover == Some(true) && id_choices.source.is_some() && id_choices.target.is_some() {
            tracing::warn!("--turnover changes nothing, since --source-ids and --target-ids fix the ids");
        }
        Ok(Options {
            method,
            seed,
            ids,
            scale,
            scale_sources,
            turnover,
            boosts: self.boost.clone(),
            id_choices,
            ..Options::default()
        })
    }
}

fn id_choice(path: &Path) -> anyhow::Result<IdChoice> {
    if path == Path::new("keep") {
        return Ok(IdChoice::Keep);
    }
    let bytes = std::fs::read(path).with_context(|| format!("cannot read the ids in {}", path.display()))?;
    let (text, _, is_garbled) = marked_encoding(&bytes).unwrap_or(encoding_rs::UTF_8).decode(&bytes);
    if is_garbled {
        return Err(usage(format!(
            "the ids in {} are not valid UTF-8; save the file in that encoding",
            path.display()
        )));
    }
    let ids: Vec<_> = text.split(['\n', '\r']).map(str::trim).filter(|id| !id.is_empty()).map(Into::into).collect();
    if ids.is_empty() || ids.iter().any(|id: &smol_str::SmolStr| id.len() > MAX_ID_BYTES) {
        return Err(usage(format!("{} must have an id on each line, of at most 1,024 bytes", path.display())));
    }
    Ok(IdChoice::Listed(ids.into()))
}

fn parse_boost(text: &str) -> Result<(Motif, f64), String> {
    let (code, factor) = text.split_once('=').ok_or("expected CODE=FACTOR, as in 010203=5")?;
    let motif = code.parse::<Motif>().map_err(|error| error.to_string())?;
    let factor = factor.parse().ok().filter(|factor: &f64| factor.is_finite() && *factor >= 0.0);
    Ok((motif, factor.ok_or("the factor must be a number, 0 or more")?))
}

/// Wrong options are wrong usage, and an empty model is another failure.
pub fn explain(error: GenerateError) -> anyhow::Error {
    if error == GenerateError::EmptyModel { error.into() } else { usage(error) }
}

/// A mistyped scale is better refused than left to the system's killer.
pub fn check_memory(model: &Model, options: &Options) -> anyhow::Result<()> {
    let needed = memory_estimate(model, options) as u64;
    match proc_bytes("/proc/meminfo", "MemTotal:") {
        Some(total) if needed > total => Err(usage(format!(
            "generating at a scale of {} needs about {}, and this machine has {}; lower --scale or --scale-sources",
            options.copies(),
            HumanBytes(needed),
            HumanBytes(total)
        ))),
        _ => Ok(()),
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut options = args.generation.options()?;
    let model = args.source.load(&options)?;
    options.has_records = output::writes_records(&model, &args.layout);
    options.endless = args.windows > 1;
    if options.turnover == Some(true) && !options.endless {
        tracing::warn!("--turnover changes nothing within one window; add --windows");
    }
    check_memory(&model, &options)?;
    let mut stream = Stream::new(&model, &options).map_err(explain)?;
    let events = Events {
        layout: model.layout.as_deref(),
        has_target: !model.params.no_target,
        resolution: stream.resolution(),
        records: options.has_records.then_some(options.seed),
    };
    let writer = output::prepare(&args.layout, &args.source.input, events, Destination::Stream)?.writer;
    let span = stream.pass().1.saturating_mul(args.windows.into());
    let end = if options.endless { stream.pass().0.saturating_add(span) } else { Nanos::MAX };
    if options.endless && end > *TIME_RANGE.end() {
        return Err(usage("so many windows would go past the year 2189; lower --windows"));
    }
    let progress = progress_bar((stream.mean_rate() * seconds(span)) as u64)?;
    stream.draw_ahead(false)?;
    write_to(&args.output, |out| {
        let (mut bytes, mut written) = (writer.preamble().to_vec(), 0);
        let mut writer = ParallelWriter::new(writer, true)?;
        while let Some(time) = stream.time().filter(|&time| time < end) {
            match stream.scene(time) {
                None => writer.unaided().write_in_stream(stream.event(), None, &mut bytes)?,
                scene => writer.write(stream.event(), scene, (), &mut append_to(&mut bytes))?,
            }
            stream.advance();
            written += 1;
            if bytes.len() >= CHUNK_BYTES {
                out.write_all(&bytes)?;
                bytes.clear();
                progress.set_position(written);
            }
        }
        writer.pause(&mut append_to(&mut bytes))?;
        Ok(out.write_all(&bytes)?)
    })
}

fn append_to(bytes: &mut Vec<u8>) -> impl Emit<()> {
    |message: &Message, ()| {
        bytes.extend_from_slice(&message.value);
        Ok(())
    }
}

/// Draws only at a terminal.
fn progress_bar(events: u64) -> anyhow::Result<ProgressBar> {
    if events < LONG_RUN_EVENTS {
        return Ok(ProgressBar::hidden());
    }
    let style = ProgressStyle::with_template("generating {wide_bar} {human_pos} events, {eta} left")?;
    Ok(ProgressBar::new(events).with_style(style).with_finish(ProgressFinish::AndClear))
}
