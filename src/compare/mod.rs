//! How alike real and synthetic events are, by the measures of section 5 of the paper and by the load that they make.

mod findings;
mod json;
mod load;
mod measure;
mod motifs;
mod profile;
pub mod records;
mod report;
mod sample;
mod text;
mod timescale;
mod trace;

use std::collections::BTreeSet;

use self::load::{Load, Measure};
use self::measure::{Distribution, Statistic};
use self::motifs::{SIZES, SLICES};
use self::profile::{Profile, Samples, Timeline};
use self::records::RecordComparison;
pub use self::timescale::{TimeScale, round_deltas};
use self::trace::{Numbering, Trace};
use crate::event::{EventBatch, Nanos};
use crate::layout::Role;
use crate::motif::Motif;

/// A file with nothing to measure.
#[derive(Debug, thiserror::Error)]
#[error("it holds no event between two different nodes; check the file and the flags that name its fields")]
pub struct NoEvents;

/// Real events, and any number of synthetic runs measured against them.
pub struct Comparison {
    delta: Nanos,
    numbering: Numbering,
    real_trace: Trace,
    real_samples: Samples,
    real_load: Load,
    real: Profile,
    runs: Vec<Run>,
    /// The roles that have keys of their own.
    pub roles: &'static [Role],
    pub records: Option<RecordComparison>,
}

/// What is kept of one synthetic file.
struct Run {
    profile: Profile,
    /// In the order of [`Distribution::ALL`].
    ks: [Option<f64>; 4],
    load: Vec<(Measure, Option<f64>)>,
    copied_share: f64,
    /// It shares no time with the real events, so its slices count from its own first event.
    shifted: bool,
    /// It goes on well past the real events.
    is_longer: bool,
}

/// One type of motif on both sides.
struct MotifRow {
    motif: Motif,
    real: u64,
    synthetic: f64,
    /// `None` if the real events or any run have no such motif.
    msre: Option<f64>,
}

impl Comparison {
    /// `events` must be sorted. `delta` is the longest gap within a motif.
    pub fn new(name: String, events: &EventBatch, delta: Nanos, bipartite: bool) -> Result<Self, NoEvents> {
        let mut numbering = Numbering::new(bipartite);
        let real_trace = Trace::new(events, &mut numbering)?;
        let real_load = Load::new(events, Timeline::of(&real_trace), Nanos::MAX);
        let (real, real_samples) = Profile::new(name, (&real_trace, &real_load), delta, Timeline::of(&real_trace));
        Ok(Self {
            delta,
            numbering,
            real_trace,
            real_samples,
            real_load,
            real,
            runs: Vec::new(),
            roles: &Role::IDS,
            records: None,
        })
    }

    /// `events` must be sorted.
    pub fn add_run(&mut self, name: String, events: &EventBatch) -> Result<(), NoEvents> {
        let trace = Trace::new(events, &mut self.numbering.clone())?;
        let shifted = trace.start() > self.real_trace.end() || trace.end() < self.real_trace.start();
        let timeline = Timeline::of(&self.real_trace);
        let timeline = if shifted { Timeline { start: trace.start(), ..timeline } } else { timeline };
        // All that is later would count as one peak at the end.
        let real_end = timeline.start + timeline.length;
        let is_longer = timeline.length > 0 && trace.end() - real_end > timeline.length / 10;
        let load = Load::new(events, timeline, if is_longer { real_end } else { Nanos::MAX });
        let (profile, samples) = Profile::new(name, (&trace, &load), self.delta, timeline);
        let load = Measure::all().map(|measure| (measure, self.real_load.score(&load, measure))).collect();
        let ks = Distribution::ALL.map(|which| self.real_samples.get(which).ks_distance(samples.get(which)));
        let copied_share = trace.count_shared(&self.real_trace) as f64 / trace.events.len() as f64;
        self.runs.push(Run { profile, ks, load, copied_share, shifted, is_longer });
        Ok(())
    }

    /// What a reader must know in order not to misread the figures.
    pub fn notes(&self) -> Vec<String> {
        let note = |run: &Run| {
            format!(
                "{} shares no time with the real events, so the KS of timestamps is 1 and its time slices count \
                 from its own first event",
                run.profile.name
            )
        };
        let cut = |run: &Run| {
            format!("{} is longer than the real events, so its load is measured over their span", run.profile.name)
        };
        let of_longer = self.runs.iter().filter(|run| run.is_longer).map(cut);
        self.runs.iter().filter(|run| run.shifted).map(note).chain(of_longer).collect()
    }

    fn mean(&self, value: impl Fn(&Run) -> f64) -> f64 {
        self.runs.iter().map(value).sum::<f64>() / self.runs.len().max(1) as f64
    }

    /// `None` unless every run has a value.
    fn mean_if_defined(&self, value: impl Fn(&Run) -> Option<f64>) -> Option<f64> {
        Some(self.runs.iter().map(value).sum::<Option<f64>>()? / self.runs.len().max(1) as f64)
    }

    fn synthetic(&self, statistic: Statistic) -> Option<f64> {
        self.mean_if_defined(|run| run.profile.statistic(statistic))
    }

    fn ratio(&self, statistic: Statistic) -> Option<f64> {
        Some(self.synthetic(statistic)? / self.real.statistic(statistic).filter(|&real| real != 0.0)?)
    }

    fn ks(&self, which: Distribution) -> Option<f64> {
        self.mean_if_defined(|run| run.ks[which as usize])
    }

    fn load(&self, measure: Measure) -> Option<f64> {
        self.mean_if_defined(|run| run.load.iter().find(|(own, _)| *own == measure)?.1)
    }

    /// The widest gap between the shares of all events that have come by some time.
    fn rhythm_distance(&self) -> f64 {
        let shares = |profile: &Profile| {
            let (total, mut sum) = (profile.events_over_time.iter().sum::<u64>() as f64, 0.0);
            profile.events_over_time.map(|count| {
                sum += count as f64 / total;
                sum
            })
        };
        let real = shares(&self.real);
        self.mean(|run| real.iter().zip(shares(&run.profile)).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max))
    }

    fn copied_share(&self) -> f64 {
        self.mean(|run| run.copied_share)
    }

    fn synthetic_motifs(&self, size: usize) -> f64 {
        self.mean(|run| run.profile.motifs.total(size) as f64)
    }

    fn msre(&self, size: usize) -> Option<f64> {
        self.mean_if_defined(|run| squared_relative_error(self.real.motifs.total(size), run.profile.motifs.total(size)))
    }

    fn spectrum_distance(&self, size: usize) -> Option<f64> {
        self.mean_if_defined(|run| self.real.motifs.spectrum_distance(&run.profile.motifs, size))
    }

    fn synthetic_slices(&self, size: usize) -> [f64; SLICES] {
        std::array::from_fn(|slice| self.mean(|run| run.profile.motifs.slices(size)[slice] as f64))
    }

    /// Every type of motif that either side has, by size and then by code.
    fn motif_rows(&self) -> Vec<MotifRow> {
        let profiles = self.runs.iter().map(|run| &run.profile).chain([&self.real]);
        let types = profiles.flat_map(|profile| SIZES.into_iter().flat_map(|size| profile.motifs.types(size)));
        let types: BTreeSet<(usize, Motif)> = types.map(|motif| (motif.len(), motif)).collect();
        let row = |(_, motif)| {
            let real = self.real.motifs.count(motif);
            let count = |run: &Run| run.profile.motifs.count(motif);
            let msre = self.mean_if_defined(|run| squared_relative_error(real, count(run)));
            MotifRow { motif, real, synthetic: self.mean(|run| count(run) as f64), msre }
        };
        types.into_iter().map(row).collect()
    }
}

/// The paper divides by the synthetic count. `None` if either side has nothing to measure.
fn squared_relative_error(real: u64, synthetic: u64) -> Option<f64> {
    let (real, synthetic) = (real as f64, synthetic as f64);
    (real > 0.0 && synthetic > 0.0).then(|| ((synthetic - real) / synthetic).powi(2))
}
