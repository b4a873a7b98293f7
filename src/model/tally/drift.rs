//! How far one stretch of traffic is from another, and which motifs moved most.
//!
//! Each motif is tested by how often it was completed per event. Its counts are not Poisson: one event extends
//! several processes, and conversations come in clumps. So the variance is scaled by a dispersion, which is
//! measured between the panes of the window where there are panes, and is assumed where there are none.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::event::Nanos;
use crate::model::Model;
use crate::model::burst::{GapBucket, Step};
use crate::motif::Motif;

/// In standard deviations. Chance reaches it about once in 150,000 tests, and a pane takes up to 955.
pub const ALERT_SCORE: f64 = 4.5;

/// Fewer panes say too little about how much panes vary.
const MIN_USUAL_PANES: usize = 5;

/// Longer motifs are too many and too rare to test, and a change in one shows in its first four events.
const LONGEST_TESTED: usize = 4;

/// Variation that is allowed however many events there are, so that a change of under 9% never alerts.
const TOLERANCE: f64 = 0.02;

/// For two models, the dispersion assumed of each transition that a hot event makes.
const ASSUMED_DISPERSION: f64 = 4.0;

const SHIFTS_KEPT: usize = 5;

/// A stretch of traffic against what was usual before it.
#[derive(Clone, Debug, PartialEq)]
pub struct Drift {
    /// The largest change in any motif, in standard deviations.
    pub score: f64,
    pub alert: bool,
    /// The times of the first and last event scored.
    pub start: Nanos,
    pub end: Nanos,
    pub events: u64,
    /// The largest changes, largest first.
    pub shifts: Vec<Shift>,
}

/// The change in one motif.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shift {
    pub motif: Motif,
    /// Completions per event.
    pub before: f64,
    pub after: f64,
    /// In standard deviations; negative for a fall.
    pub score: f64,
}

/// The motifs that the events of one pane, or one model, completed.
#[derive(Default)]
pub struct Stretch {
    pub start: Nanos,
    pub end: Nanos,
    pub events: u64,
    counts: HashMap<Motif, f64>,
}

impl Stretch {
    pub fn new(start: Nanos, end: Nanos, events: u64, cold_events: u64) -> Self {
        let mut stretch = Self { start, end, events, ..Self::default() };
        stretch.add([(Motif::COLD, cold_events)]);
        stretch
    }

    pub fn add(&mut self, completions: impl IntoIterator<Item = (Motif, u64)>) {
        for (motif, count) in completions.into_iter().filter(|(motif, _)| motif.len() <= LONGEST_TESTED) {
            *self.counts.entry(motif).or_default() += count as f64;
        }
    }

    fn of_model(model: &Model) -> Self {
        let tally = model.tally();
        let (start, end) = tally.window.map_or((0, 0), |window| (window.start, window.end));
        let mut stretch = Self::new(start, end, tally.events, tally.cold_events);
        stretch.add(tally.transitions.iter().map(|(&motif, stat)| (motif, stat.count)));
        stretch.add(simultaneous(model.parts.iter().flat_map(|part| part.steps.iter().copied())));
        stretch
    }

    fn count(&self, motif: Motif) -> f64 {
        self.counts.get(&motif).copied().unwrap_or(0.0)
    }
}

/// The motifs completed by steps with no gap. A process cannot see them, so a fan-out with one timestamp
/// would otherwise go unnamed.
pub fn simultaneous(steps: impl Iterator<Item = (Step, u64)>) -> impl Iterator<Item = (Motif, u64)> {
    let is_simultaneous = |(step, _): &(Step, u64)| step.gap == GapBucket::of(0) && step.motif.is_connected();
    steps.filter(is_simultaneous).map(|(step, count)| (step.motif, count))
}

impl Drift {
    /// Scores the open pane and the last sealed one against those before them, and keeps the higher, so that an
    /// alert outlasts the pane that raised it. `panes` are oldest first. `None` if there are too few.
    pub fn of_panes(panes: &[Stretch]) -> Option<Self> {
        let [earlier @ .., sealed, open] = panes else { return None };
        let usual = (earlier.len() >= MIN_USUAL_PANES).then(|| Usual::measured(earlier))?;
        // In a pane that has only begun, one clump is most of the count.
        let open = Some(open).filter(|open| open.events as f64 >= usual.events / usual.panes / 4.0);
        Self::higher(Some(usual.judge(sealed)), open.map(|open| usual.judge(open)))
    }

    /// `None` if either model has no events.
    pub fn between(before: &Model, after: &Model) -> Option<Self> {
        let (before, after) = (Stretch::of_model(before), Stretch::of_model(after));
        (before.events > 0 && after.events > 0).then(|| Usual::assumed(&before, &after).judge(&after))
    }

    pub fn higher(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        a.into_iter().chain(b).max_by(|a, b| a.score.total_cmp(&b.score).then(a.end.cmp(&b.end)))
    }
}

/// What a stretch is judged against.
struct Usual {
    events: f64,
    panes: f64,
    motifs: BTreeMap<Motif, UsualMotif>,
    /// The least dispersion of any motif, since a rare one may not yet have shown its clumps.
    least_dispersion: f64,
    /// `None` if the dispersions are assumed.
    degrees_of_freedom: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct UsualMotif {
    count: f64,
    /// The variance of a pane's count over its mean: 1 for independent completions.
    dispersion: f64,
}

impl Usual {
    fn measured(panes: &[Stretch]) -> Self {
        let mut sums: HashMap<Motif, (f64, f64)> = HashMap::default();
        for pane in panes {
            for (&motif, &count) in &pane.counts {
                let (total, squares) = sums.entry(motif).or_default();
                *total += count;
                *squares += count * count / pane.events.max(1) as f64;
            }
        }
        let events: f64 = panes.iter().map(|pane| pane.events as f64).sum();
        let freedom = panes.len() as f64 - 1.0;
        let with_dispersion = |(motif, (count, squares)): (Motif, (f64, f64))| {
            let pearson = squares * events / count - count;
            (count > 0.0).then_some((motif, UsualMotif { count, dispersion: pearson / freedom }))
        };
        let motifs: BTreeMap<_, _> = sums.into_iter().filter_map(with_dispersion).collect();
        let mean = motifs.values().map(|motif| motif.dispersion).sum::<f64>() / motifs.len().max(1) as f64;
        let panes = panes.len() as f64;
        Self { events, panes, motifs, least_dispersion: mean.max(1.0), degrees_of_freedom: Some(freedom) }
    }

    fn assumed(before: &Stretch, after: &Stretch) -> Self {
        let per_hot_event = |stretch: &Stretch| {
            let cold = stretch.count(Motif::COLD);
            (stretch.counts.values().sum::<f64>() - cold) / (stretch.events as f64 - cold).max(1.0)
        };
        Self {
            events: before.events as f64,
            panes: 1.0,
            motifs: before.counts.iter().map(|(&m, &count)| (m, UsualMotif { count, dispersion: 0.0 })).collect(),
            least_dispersion: ASSUMED_DISPERSION * per_hot_event(before).max(per_hot_event(after)).max(1.0),
            degrees_of_freedom: None,
        }
    }

    fn judge(&self, stretch: &Stretch) -> Drift {
        let new = stretch.counts.keys().filter(|motif| !self.motifs.contains_key(motif));
        let mut shifts: Vec<Shift> = self.motifs.keys().chain(new).map(|&motif| self.shift(motif, stretch)).collect();
        shifts.retain(|shift| shift.score != 0.0);
        shifts.sort_by(|a, b| b.score.abs().total_cmp(&a.score.abs()).then(a.motif.cmp(&b.motif)));
        shifts.truncate(SHIFTS_KEPT);
        let score = shifts.first().map_or(0.0, |shift| shift.score.abs());
        let Stretch { start, end, events, .. } = *stretch;
        Drift { score, alert: score >= ALERT_SCORE, start, end, events, shifts }
    }

    fn shift(&self, motif: Motif, stretch: &Stretch) -> Shift {
        let usual = self.motifs.get(&motif).copied().unwrap_or_default();
        let (events, count) = (stretch.events.max(1) as f64, stretch.count(motif));
        let (before, after) = (usual.count / self.events.max(1.0), count / events);
        let mut dispersion = usual.dispersion.max(self.least_dispersion);
        if self.degrees_of_freedom.is_some() {
            // The excess may be real variation between panes, which more events do not average out.
            dispersion += (dispersion - 1.0) * (events * self.panes / self.events.max(1.0) - 1.0).max(0.0);
        }
        // Anscombe's root gives a count of clumps a variance of 1, and keeps a few rare ones from scoring high.
        let fewer = events.min(self.events);
        let root = |frequency: f64| 2.0 * (frequency * fewer / dispersion + 0.375).sqrt();
        let tolerated = TOLERANCE.powi(2) * before * fewer / dispersion;
        let deviations = (root(after) - root(before)) / (fewer / events + fewer / self.events + tolerated).sqrt();
        Shift { motif, before, after, score: self.degrees_of_freedom.map_or(deviations, |n| discount(deviations, n)) }
    }
}

/// Allows for a dispersion that was measured on few panes: a little more than Student's t asks at
/// [`ALERT_SCORE`] with many panes, and without flattening large scores.
fn discount(deviations: f64, degrees_of_freedom: f64) -> f64 {
    deviations / (1.0 + 6.0 / degrees_of_freedom)
}

/// Completions per 1,000 events.
pub fn format_frequency(per_event: f64) -> String {
    let value = 1000.0 * per_event;
    format!(
        "{value:.*}",
        if value >= 100.0 || value == 0.0 {
            0
        } else if value >= 1.0 {
            1
        } else {
            2
        }
    )
}
