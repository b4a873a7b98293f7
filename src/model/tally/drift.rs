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

/// In standard deviations. Chance reaches it once in 16,000 tests, which suits a few dozen tests a pane.
pub const ALERT_SCORE: f64 = 4.0;

/// Fewer panes say too little about how much panes vary.
const MIN_USUAL_PANES: usize = 5;

/// Longer motifs are too many and too rare to test, and a change in one shows in its first four events.
const LONGEST_TESTED: usize = 4;

/// Variation that is allowed however many events there are, so that a change of under 8% never alerts.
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

/// The change in one pattern.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shift {
    pub pattern: Pattern,
    /// Completions per event.
    pub before: f64,
    pub after: f64,
    /// In standard deviations; negative for a fall.
    pub score: f64,
}

/// A motif, and how it was completed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pattern {
    pub motif: Motif,
    /// By a step of a burst with no gap, not by a transition. A process cannot see such steps, so a fan-out
    /// with one timestamp would otherwise go unnamed.
    pub simultaneous: bool,
}

impl Pattern {
    const COLD: Self = Self { motif: Motif::COLD, simultaneous: false };
}

/// Names the patterns of transitions and of simultaneous steps, with their counts.
pub fn completions(
    transitions: impl IntoIterator<Item = (Motif, u64)>,
    steps: impl IntoIterator<Item = (Step, u64)>,
) -> impl Iterator<Item = (Pattern, u64)> {
    let steps = steps.into_iter().filter(|(step, _)| step.gap == GapBucket::ZERO && step.motif.is_connected());
    let steps = steps.map(|(step, count)| (Pattern { motif: step.motif, simultaneous: true }, count));
    let transitions = transitions.into_iter().map(|(motif, count)| (Pattern { motif, simultaneous: false }, count));
    transitions.chain(steps).filter(|(pattern, _)| pattern.motif.len() <= LONGEST_TESTED)
}

/// The patterns that the events of one pane, or one model, completed.
pub struct Stretch {
    start: Nanos,
    end: Nanos,
    events: u64,
    counts: HashMap<Pattern, f64>,
}

impl Stretch {
    pub fn new(start: Nanos, end: Nanos, events: u64, cold_events: u64) -> Self {
        Self { start, end, events, counts: HashMap::from_iter([(Pattern::COLD, cold_events as f64)]) }
    }

    pub fn with(mut self, completions: impl IntoIterator<Item = (Pattern, u64)>) -> Self {
        for (pattern, count) in completions {
            *self.counts.entry(pattern).or_default() += count as f64;
        }
        self
    }

    fn of_model(model: &Model) -> Self {
        let tally = model.tally();
        let (start, end) = tally.window.map_or((0, 0), |window| (window.start, window.end));
        let transitions = tally.transitions.iter().map(|(&motif, stat)| (motif, stat.count));
        let steps = model.parts.iter().flat_map(|part| part.steps.iter().copied());
        Self::new(start, end, tally.events, tally.cold_events).with(completions(transitions, steps))
    }

    fn count(&self, pattern: Pattern) -> f64 {
        self.counts.get(&pattern).copied().unwrap_or(0.0)
    }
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
    patterns: BTreeMap<Pattern, UsualCount>,
    /// The least dispersion of any pattern, since a rare one may not yet have shown its clumps.
    least_dispersion: f64,
    /// `None` if the dispersions are assumed.
    degrees_of_freedom: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct UsualCount {
    count: f64,
    /// The variance of a pane's count over its mean: 1 for independent completions.
    dispersion: f64,
}

impl Usual {
    fn measured(panes: &[Stretch]) -> Self {
        let mut sums: HashMap<Pattern, (f64, f64)> = HashMap::default();
        for pane in panes {
            for (&pattern, &count) in &pane.counts {
                let (total, squares) = sums.entry(pattern).or_default();
                *total += count;
                *squares += count * count / pane.events.max(1) as f64;
            }
        }
        let events: f64 = panes.iter().map(|pane| pane.events as f64).sum();
        let freedom = panes.len() as f64 - 1.0;
        let with_dispersion = |(pattern, (count, squares)): (Pattern, (f64, f64))| {
            let pearson = squares * events / count - count;
            (count > 0.0).then_some((pattern, UsualCount { count, dispersion: pearson / freedom }))
        };
        let patterns: BTreeMap<_, _> = sums.into_iter().filter_map(with_dispersion).collect();
        let mean = patterns.values().map(|pattern| pattern.dispersion).sum::<f64>() / patterns.len().max(1) as f64;
        let panes = panes.len() as f64;
        Self { events, panes, patterns, least_dispersion: mean.max(1.0), degrees_of_freedom: Some(freedom) }
    }

    fn assumed(before: &Stretch, after: &Stretch) -> Self {
        let per_hot_event = |stretch: &Stretch| {
            let transitions = stretch.counts.iter().filter(|(pattern, _)| !pattern.simultaneous);
            let cold = stretch.count(Pattern::COLD);
            (transitions.map(|(_, count)| count).sum::<f64>() - cold) / (stretch.events as f64 - cold).max(1.0)
        };
        Self {
            events: before.events as f64,
            panes: 1.0,
            patterns: before.counts.iter().map(|(&m, &count)| (m, UsualCount { count, dispersion: 0.0 })).collect(),
            least_dispersion: ASSUMED_DISPERSION * per_hot_event(before).max(per_hot_event(after)).max(1.0),
            degrees_of_freedom: None,
        }
    }

    fn judge(&self, stretch: &Stretch) -> Drift {
        let new = stretch.counts.keys().filter(|pattern| !self.patterns.contains_key(pattern));
        let mut shifts: Vec<Shift> =
            self.patterns.keys().chain(new).map(|&pattern| self.shift(pattern, stretch)).collect();
        let allowance = self.allowance_for_many_tests(stretch);
        shifts.iter_mut().for_each(|shift| shift.score /= allowance);
        shifts.retain(|shift| shift.score != 0.0);
        shifts.sort_by(|a, b| b.score.abs().total_cmp(&a.score.abs()).then(a.pattern.cmp(&b.pattern)));
        shifts.truncate(SHIFTS_KEPT);
        let score = shifts.first().map_or(0.0, |shift| shift.score.abs());
        let Stretch { start, end, events, .. } = *stretch;
        Drift { score, alert: score >= ALERT_SCORE, start, end, events, shifts }
    }

    /// In a larger stretch more patterns are common enough to score high by chance. The highest of n normal
    /// scores that is passed with chance p grows as the root of ln(n / p), so scores shrink in that proportion.
    fn allowance_for_many_tests(&self, stretch: &Stretch) -> f64 {
        const FEW_TESTS: usize = 30;
        const CHANCE: f64 = 0.002;
        const COMMON_COUNT: f64 = 3.0;
        let is_common = |usual: &&UsualCount| usual.count * stretch.events as f64 >= COMMON_COUNT * self.events;
        let tests = self.patterns.values().filter(is_common).count().max(FEW_TESTS);
        ((tests as f64 / CHANCE).ln() / (FEW_TESTS as f64 / CHANCE).ln()).sqrt()
    }

    fn shift(&self, pattern: Pattern, stretch: &Stretch) -> Shift {
        let usual = self.patterns.get(&pattern).copied().unwrap_or_default();
        let (events, count) = (stretch.events.max(1) as f64, stretch.count(pattern));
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
        Shift { pattern, before, after, score: self.degrees_of_freedom.map_or(deviations, |n| discount(deviations, n)) }
    }
}

/// Allows for a dispersion that was measured on few panes. With many, this is a little more than Student's t asks
/// at [`ALERT_SCORE`]. With few it is less, since [`Usual::least_dispersion`] rests on all the patterns.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::tally::Tally;

    #[test]
    fn merged_tallies_keep_the_highest_score_in_any_order() {
        let drift = |score| Drift { score, alert: false, start: 0, end: 0, events: 1, shifts: Vec::new() };
        for scores in [[None, Some(3.0), Some(1.0)], [Some(1.0), Some(3.0), None]] {
            let mut sum = Tally::default();
            scores.iter().for_each(|score| sum.merge(&Tally { drift: score.map(drift), ..Tally::default() }));
            assert_eq!(sum.drift, Some(drift(3.0)));
        }
    }
}
