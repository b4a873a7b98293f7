//! Sets a run's figures beside the baseline's. One has regressed if it is worse by more than the share that is allowed,
//! and by more than the run can resolve.

use serde::Serialize;

use super::baseline::{Baseline, OldLimit, counterpart};
use super::judge::{Cause, Check, MAX_REGRESSION, NEGLIGIBLE_SHARE, Outcome};
use super::{Findings, Limit, Limiter};
use crate::draw::{Table, percent};
use crate::numbers::quantile;
use crate::replay::Percentiles;
use crate::units::{format_rate, format_seconds};
use crate::watch::{OutputFigures, POLL_SECONDS};

/// Offsets are read too seldom to tell a smaller lag from none.
const FINEST_LAG: f64 = 2.5 * POLL_SECONDS;

/// Clients wait about this long to fill a batch, so a record's latency varies by as much from run to run.
const FINEST_LATENCY: f64 = 0.005;

/// One pause of a machine can set a percentile. What is left of it without the worst few parts of the run is no luck.
const PARTS_OF_RUN: usize = 10;
const WORST_PARTS: usize = 2;

/// A change from less than this is not given as a share.
const LEAST_SECONDS: f64 = 0.001;

#[derive(Clone, Serialize)]
pub struct Comparison {
    pub file: String,
    pub max_regression: f64,
    pub figures: Vec<Compared>,
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Figure {
    Limit,
    Lag,
    LatencyP50,
    LatencyP99,
}

#[derive(Clone, Serialize)]
pub struct Compared {
    pub figure: Figure,
    /// The group or the topic.
    pub of: Option<String>,
    /// These three are in records a second for the limit, and otherwise in seconds.
    pub baseline: f64,
    pub measured: f64,
    pub resolution: f64,
    /// `None` if it is only shown.
    pub regressed: Option<bool>,
}

impl Compared {
    fn worse_by(&self) -> f64 {
        if self.figure == Figure::Limit { self.baseline - self.measured } else { self.measured - self.baseline }
    }

    fn has_regressed(&self, max_regression: f64) -> bool {
        self.worse_by() > self.resolution.max(max_regression * self.baseline)
    }

    fn name(&self) -> String {
        let of = self.of.as_deref().unwrap_or_default();
        match self.figure {
            Figure::Limit => "limit".to_owned(),
            Figure::Lag => format!("greatest lag of group {of:?}"),
            Figure::LatencyP50 => format!("p50 latency to topic {of:?}"),
            Figure::LatencyP99 => format!("p99 latency to topic {of:?}"),
        }
    }

    fn show(&self, value: f64) -> String {
        if self.figure == Figure::Limit { format_rate(value) } else { format_seconds(value) }
    }

    /// A share, unless the figure has more than doubled.
    fn change(&self) -> String {
        let sign = if self.measured < self.baseline { '-' } else { '+' };
        let difference = (self.measured - self.baseline).abs();
        if difference > self.baseline || self.baseline < LEAST_SECONDS {
            format!("{sign}{}", self.show(difference))
        } else {
            format!("{sign}{:.1}%", 100.0 * difference / self.baseline)
        }
    }

    /// Why it passes or fails.
    fn result(&self, max_regression: f64) -> String {
        let allowed = format!("{MAX_REGRESSION} {}", percent(max_regression));
        match self.regressed {
            None => "not judged".to_owned(),
            Some(true) => format!("worse by more than {allowed}"),
            Some(false) if self.worse_by() <= 0.0 => "no worse".to_owned(),
            Some(false) if self.worse_by() <= max_regression * self.baseline => format!("within {allowed}"),
            Some(false) => "within the resolution".to_owned(),
        }
    }

    fn check(&self, max_regression: f64) -> Option<Check> {
        let (name, [measured, baseline]) = (self.name(), [self.measured, self.baseline].map(|value| self.show(value)));
        Some(Check {
            flag: MAX_REGRESSION,
            limit: max_regression,
            measured: self.worse_by() / self.baseline.max(LEAST_SECONDS),
            held: !self.regressed?,
            sentence: format!(
                "the {name} was {measured} against the baseline's {baseline} ({}), which is {}",
                self.change(),
                self.result(max_regression)
            ),
            of: name,
        })
    }
}

impl Comparison {
    pub(super) fn table(&self) -> Table {
        let row = |one: &Compared| {
            let result = match one.regressed {
                None => "not judged",
                Some(true) => "REGRESSED",
                Some(false) => "held",
            };
            let [baseline, measured, resolution] =
                [one.baseline, one.measured, one.resolution].map(|value| one.show(value));
            [one.name(), baseline, measured, one.change(), resolution, result.to_owned()]
        };
        Table::new(["figure", "baseline", "this run", "change", "resolution", "result"], self.figures.iter().map(row))
    }
}

impl Baseline {
    /// Adds the comparison to the findings, and its checks and doubts to their verdict.
    pub fn judge(&self, findings: &mut Findings) {
        let comparison = Comparison {
            file: self.file.clone(),
            max_regression: self.max_regression,
            figures: Vec::new(),
            notes: Vec::new(),
        };
        let mut judge = Judge { baseline: self, findings, judges_delays: true, comparison, doubts: Vec::new() };
        if let Some((old, new)) = self.report.limit.as_ref().zip(findings.limit.as_ref()) {
            judge.compare_limits(old, new);
        }
        judge.compare_lags();
        judge.compare_latencies();
        let Judge { mut comparison, doubts, .. } = judge;
        if self.report.seed != findings.run.seed {
            comparison.notes.push(format!(
                "the baseline had --seed {}; with the same seed the bursts are the same, and the figures steadier",
                self.report.seed
            ));
        }
        let mut verdict = findings.verdict.clone();
        verdict.checks.extend(comparison.figures.iter().filter_map(|one| one.check(self.max_regression)));
        // They say why a pass would mean nothing.
        if verdict.doubts.is_empty() && verdict.broken().is_none() {
            doubts.into_iter().for_each(|doubt| verdict.doubt(Cause::Unobserved, doubt));
        }
        // A search that did not pass has its outcome already, from more than these checks.
        if findings.limit.is_none() || verdict.outcome == Some(Outcome::Passed) {
            verdict.decide();
        }
        findings.set_verdict(verdict);
        findings.baseline = Some(comparison);
    }
}

struct Judge<'a> {
    baseline: &'a Baseline,
    findings: &'a Findings,
    /// Lag and latency were measured under the same load.
    judges_delays: bool,
    comparison: Comparison,
    doubts: Vec<String>,
}

impl Judge<'_> {
    /// Returns whether it is judged, and has held.
    fn add(&mut self, mut compared: Compared, is_judged: bool) -> bool {
        if is_judged {
            compared.regressed = Some(compared.has_regressed(self.baseline.max_regression));
        }
        let has_held = compared.regressed == Some(false);
        self.comparison.figures.push(compared);
        has_held
    }

    fn compare_limits(&mut self, old: &OldLimit, new: &Limit) {
        let at_ceiling = Some(Limiter::MaxRate);
        self.judges_delays = old.limited_by == at_ceiling && new.limited_by == at_ceiling && old.rate == new.rate;
        let Some((baseline, measured)) = old.rate.zip(new.rate) else { return };
        let resolution = new.broke_at.map_or(0.0, |broke_at| (broke_at - measured).max(0.0));
        let compared = Compared { figure: Figure::Limit, of: None, baseline, measured, resolution, regressed: None };
        // Such a rate can show that the consumers are no slower, but not that they are slower.
        let is_lower_bound = new.limited_by != Some(Limiter::Consumers);
        let is_open = is_lower_bound && baseline - measured > self.baseline.max_regression * baseline;
        if is_open {
            self.doubts.push(format!(
                "the search ended at {} a second, below the baseline's {}, before it found the consumers' limit",
                format_rate(measured),
                format_rate(baseline)
            ));
        }
        self.add(compared, !is_open);
        if old.limited_by != Some(Limiter::Consumers) {
            self.note("the baseline's limit is only a lower bound, so its consumers may have been faster".to_owned());
        }
        if !self.judges_delays && self.findings.is_watched() {
            self.note("lag and latency are not judged, since each search measured them at its own limit".to_owned());
        }
    }

    fn compare_lags(&mut self) {
        let (report, groups) = (&self.baseline.report, self.findings.groups());
        let names: Vec<String> = groups.iter().map(|group| group.group.clone()).collect();
        self.note_unwatched("--watch-group", &report.group_names(), &names);
        for (place, group) in groups.iter().enumerate() {
            let name = &group.group;
            let old = counterpart(&names, place, &report.group_names()).map(|old| &report.groups()[old]);
            let Some((old, old_lag)) = old.and_then(|old| Some((old, old.lag_seconds?))) else {
                self.note(format!("the baseline has no lag for group {name:?}"));
                continue;
            };
            let Some(lag) = group.lag_seconds else { continue };
            // The baseline may have missed a peak between two commits. One that this run missed is no excuse.
            let interval = old.resolution_seconds.unwrap_or(0.0);
            let compared = Compared {
                figure: Figure::Lag,
                of: Some(name.clone()),
                baseline: old_lag.max,
                measured: lag.max,
                resolution: (interval + POLL_SECONDS).max(FINEST_LAG),
                regressed: None,
            };
            if !self.add(compared, self.judges_delays && group.blindness.is_none()) {
                continue;
            }
            if group.drain_seconds.is_none() {
                self.doubts.push(group.why_undrained());
            } else if !group.is_resolved {
                self.doubts.push(group.why_unresolved());
            }
        }
    }

    fn compare_latencies(&mut self) {
        let (report, outputs) = (&self.baseline.report, self.findings.outputs());
        let names: Vec<String> = outputs.iter().map(|output| output.topic.clone()).collect();
        let together = self.findings.end_to_end.as_ref().and_then(|outputs| outputs.together.as_ref());
        let old_together = report.end_to_end.as_ref().and_then(|outputs| outputs.together.as_ref());
        self.note_unwatched("--watch-topic", &report.topic_names(), &names);
        for (place, output) in outputs.iter().enumerate() {
            let old = counterpart(&names, place, &report.topic_names()).map(|old| &report.topics()[old]);
            let Some((old, old_latency)) = old.and_then(|old| Some((old, old.latency_seconds?))) else {
                self.note(format!("the baseline has no latency for topic {:?}", output.topic));
                continue;
            };
            match together.zip(old_together) {
                Some((new, old)) => self.compare_loss(old.loss, new),
                None => self.compare_loss(old.loss, output),
            }
            let Some(latency) = output.latency_seconds else { continue };
            for percentile in [MEDIAN, TAIL] {
                let compared = Compared {
                    figure: percentile.figure,
                    of: Some(output.topic.clone()),
                    baseline: (percentile.of)(old_latency),
                    measured: (percentile.of)(latency),
                    resolution: percentile.resolution(output, self.findings, report.is_ramp()),
                    regressed: None,
                };
                self.add(compared, self.judges_delays);
            }
        }
        self.doubts.dedup();
    }

    /// A system that drops its slowest records seems faster. With `--max-loss`, the user has said what may be dropped.
    fn compare_loss(&mut self, old_loss: Option<f64>, output: &OutputFigures) {
        let (old, new) = (old_loss.unwrap_or(0.0), output.loss.unwrap_or(0.0));
        let is_allowed = self.findings.verdict.thresholds.loss.is_some() && output.latency_seconds.is_some();
        if new > old + NEGLIGIBLE_SHARE && !is_allowed {
            self.doubts.push(format!(
                "{} of the records never reached topic {:?}, against {} in the baseline, so their latency is unknown; \
                 if the system is meant to drop some, say how many with --max-loss",
                percent(new),
                output.topic,
                percent(old)
            ));
        }
    }

    fn note_unwatched(&mut self, flag: &str, old: &[String], new: &[String]) {
        for place in (0..old.len()).filter(|&place| counterpart(old, place, new).is_none()) {
            self.note(format!(
                "the baseline had {flag} {:?} and this run has not, so that is not compared",
                old[place]
            ));
        }
    }

    fn note(&mut self, note: String) {
        self.comparison.notes.push(note);
    }
}

struct Percentile {
    figure: Figure,
    share: f64,
    of: fn(Percentiles) -> f64,
}

const MEDIAN: Percentile = Percentile { figure: Figure::LatencyP50, share: 0.5, of: |all| all.p50 };
const TAIL: Percentile = Percentile { figure: Figure::LatencyP99, share: 0.99, of: |all| all.p99 };

impl Percentile {
    /// The part of a latency that is not the system's, and the part that may be luck. The worst part of a ramp is no luck.
    fn resolution(&self, output: &OutputFigures, findings: &Findings, is_ramp: bool) -> f64 {
        let run = &findings.run;
        let own_delay: f64 = run.schedule_lag_seconds.into_iter().chain(run.ack_latency_seconds).map(self.of).sum();
        let mut points: Vec<_> = output.latencies.iter().filter(|point| point.0 >= findings.warm_up_seconds).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let latencies: Vec<f64> = points.into_iter().map(|point| point.1).collect();
        FINEST_LATENCY + own_delay + self.owed_to_worst_parts(&latencies).filter(|_| !is_ramp).unwrap_or(0.0)
    }

    /// `latencies` are in the order in which their records were due.
    fn owed_to_worst_parts(&self, latencies: &[f64]) -> Option<f64> {
        let of_all = |latencies: &[f64]| quantile(latencies.iter().copied(), self.share);
        let mut parts: Vec<&[f64]> = latencies.chunks(latencies.len().div_ceil(PARTS_OF_RUN).max(1)).collect();
        parts.sort_by(|a, b| of_all(a).unwrap_or(0.0).total_cmp(&of_all(b).unwrap_or(0.0)));
        parts.truncate(parts.len().saturating_sub(WORST_PARTS));
        Some((of_all(latencies)? - of_all(&parts.concat())?).max(0.0))
    }
}
