//! What each run of `--find-limit` showed, and what they show together.

use serde::{Deserialize, Serialize};

use super::judge::{Cause, MAX_REJECTED, Outcome, Verdict};
use super::{Findings, Trial};
use crate::replay::Percentiles;
use crate::units::{format_rate, format_seconds};
use crate::watch::POLL_SECONDS;

/// A system that finishes later than by this share of a stage's length has a backlog that would go on growing.
const MOST_OVERRUN: f64 = 0.03;
const MOST_OVERRUN_OF_PROBE: f64 = 0.15;

/// An earlier run had other records and warmer or colder caches, so only this share of its throughput is relied on.
const WELL_WITHIN: f64 = 0.8;

/// If overload made the consumers reject records, then at half the rate they would reject a far smaller share.
const MUCH_SLOWER: f64 = 0.5;
const FAR_FEWER: f64 = 0.7;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Limiter {
    Consumers,
    Broker,
    Motifd,
    MaxRate,
    Duration,
}

#[derive(Clone, Serialize)]
pub struct Stage {
    pub rate: f64,
    pub sent: u64,
    pub is_probe: bool,
    pub held: bool,
    /// `None` if it held, or showed nothing.
    pub limited_by: Option<Limiter>,
    pub reason: Option<String>,
    pub lag_seconds: Option<Percentiles>,
    pub latency_seconds: Option<Percentiles>,
    /// The share of its records. `None` if no dead-letter topic was watched.
    pub rejected: Option<f64>,
    #[serde(skip)]
    pub rejected_too_many: bool,
    #[serde(skip)]
    pub throughput: f64,
}

impl Stage {
    /// `earlier` stages show the delay that the system has even when it is idle.
    pub fn new(trial: Trial, findings: &Findings, earlier: &[Self]) -> Self {
        let (verdict, run) = (&findings.verdict, &findings.run);
        let mut stage = Self {
            rate: trial.rate,
            sent: run.sent,
            is_probe: trial.is_probe,
            held: false,
            limited_by: None,
            reason: None,
            lag_seconds: findings.consumers.as_ref().and_then(|consumers| consumers.furthest_behind.lag_seconds),
            latency_seconds: findings.end_to_end.as_ref().and_then(|outputs| outputs.slowest.latency_seconds),
            rejected: findings.dead_letters.as_ref().map(|letters| letters.share),
            rejected_too_many: verdict.checks.iter().any(|check| check.flag == MAX_REJECTED && !check.held),
            throughput: run.achieved_rate,
        };
        let output_end = findings.outputs().iter().filter_map(|output| output.finished_at).reduce(f64::max);
        let throughputs = findings.groups().iter().filter_map(|group| group.throughput);
        let of_output = output_end.map(|end| run.sent as f64 / end).filter(|_| findings.groups().is_empty());
        let throughput = throughputs.chain(of_output).reduce(f64::min);
        stage.throughput = throughput.map_or(stage.throughput, |throughput| throughput.min(stage.throughput));
        if let Some(rejected) = stage.rejected.filter(|_| stage.rejected_too_many) {
            // Rejecting is quick, so only the rest tells what the system can do.
            let known = earlier.iter().filter(|one| one.held && one.rate < trial.rate).map(|one| one.rate);
            stage.throughput = known.fold(stage.throughput * (1.0 - rejected), f64::max);
        }

        let ends = findings.groups().iter().filter_map(|group| group.finished_at).chain(output_end);
        let overrun = ends.fold(0.0, f64::max) - run.elapsed_seconds;
        let idle_delay = earlier.iter().filter(|stage| stage.held).map(Self::usual_delay).reduce(f64::min);
        let share = if trial.is_probe { MOST_OVERRUN_OF_PROBE } else { MOST_OVERRUN };
        let allowed = share * trial.seconds() + POLL_SECONDS + idle_delay.unwrap_or_else(|| stage.usual_delay());
        // A stretch that ends in a burst overruns at a rate that is well within what the system has been seen to take.
        let saturated = earlier.iter().filter(|stage| stage.limited_by == Some(Limiter::Consumers));
        let capacity = saturated.map(|stage| WELL_WITHIN * stage.throughput).fold(throughput.unwrap_or(0.0), f64::max);
        let doubt = |causes: &[Cause]| {
            verdict.doubts.iter().find(|doubt| causes.contains(&doubt.cause)).map(|doubt| doubt.sentence.clone())
        };
        let of_delivery = [
            (Cause::Undelivered, None),
            (Cause::Broker, Some(Limiter::Broker)),
            (Cause::Motifd, Some(Limiter::Motifd)),
        ];
        let fault = (of_delivery.into_iter().find_map(|(cause, limiter)| Some((limiter, doubt(&[cause])?))))
            .or_else(|| verdict.broken().map(|check| (Some(Limiter::Consumers), check.sentence.clone())))
            .or_else(|| Some((None, doubt(&[Cause::Rejections, Cause::Unobserved])?)))
            .or_else(|| Some((None, doubt(&[Cause::TooShort]).filter(|_| !trial.is_probe)?)))
            .or_else(|| {
                Some((None, findings.groups().iter().find(|group| group.drain_seconds.is_none())?.why_undrained()))
            })
            .or_else(|| {
                let reason = format!("the backlog grew, and took {} to work off", format_seconds(overrun));
                (overrun > allowed && trial.rate > capacity).then_some((Some(Limiter::Consumers), reason))
            });
        let (limited_by, reason) = fault.unzip();
        Self { held: reason.is_none(), limited_by: limited_by.flatten(), reason, ..stage }
    }

    fn usual_delay(&self) -> f64 {
        self.lag_seconds.iter().chain(&self.latency_seconds).map(|delay| delay.p50).fold(0.0, f64::max)
    }

    pub fn sentence(&self) -> String {
        match (&self.reason, self.limited_by) {
            (None, _) => "held".to_owned(),
            (Some(reason), Some(_)) => format!("broke: {reason}"),
            (Some(reason), None) => format!("inconclusive: {reason}"),
        }
    }
}

#[derive(Clone, Serialize)]
pub struct Limit {
    /// The highest that held. `None` if none did.
    pub rate: Option<f64>,
    /// The lowest that broke.
    pub broke_at: Option<f64>,
    /// `None` if the search could not go on.
    pub limited_by: Option<Limiter>,
    pub stages: Vec<Stage>,
    /// The report of the stage at `broke_at`, unless that is the main one.
    pub beyond: Option<Box<Findings>>,
}

impl Limit {
    /// `stopped_by` says why the search could not go on. `findings` are those of the stage at `rate`, or of the last.
    pub fn conclude(self, mut findings: Findings, stopped_by: Option<String>) -> Findings {
        let mut verdict = Verdict { doubts: Vec::new(), ..findings.verdict.clone() };
        let last_reason = self.stages.last().and_then(|stage| stage.reason.clone());
        let (outcome, doubt) = match (stopped_by, self.rate, self.limited_by) {
            (Some(reason), ..) => (Outcome::Inconclusive, Some(reason)),
            (None, Some(_), _) => (Outcome::Passed, None),
            (None, None, Some(Limiter::Consumers)) => {
                (Outcome::Failed, last_reason.filter(|_| verdict.broken().is_none()))
            }
            (None, None, Some(Limiter::Duration)) => {
                (Outcome::Inconclusive, Some("no stage had held when the time was up; raise --duration".to_owned()))
            }
            (None, None, _) => (Outcome::Inconclusive, last_reason),
        };
        doubt.into_iter().for_each(|doubt| verdict.doubt(Cause::Unobserved, doubt));
        findings.set_verdict(Verdict { outcome: Some(outcome), ..verdict });
        Findings { limit: Some(self), ..findings }
    }

    /// Nothing has held, and slowing down does not help. Going on would only end with a stage so small that it holds
    /// by luck.
    pub fn rejects_at_any_rate(&self) -> bool {
        let rejecting = || self.stages.iter().filter(|stage| stage.rejected_too_many);
        let is_no_better = |slow: &Stage, fast: &Stage| {
            slow.rate <= MUCH_SLOWER * fast.rate && slow.rejected >= fast.rejected.map(|share| FAR_FEWER * share)
        };
        self.stages.iter().all(|stage| !stage.held)
            && rejecting().any(|slow| rejecting().any(|fast| is_no_better(slow, fast)))
    }

    /// Letters that come late are charged to a later stage, so the rate that held may have been rejected too.
    pub fn may_rest_on_late_letters(&self) -> bool {
        self.rate.is_some() && self.stages.iter().any(|stage| stage.rejected_too_many)
    }

    /// Why the stage that had these findings broke, if no threshold says so.
    pub(super) fn other_reason(&self, findings: &Findings) -> Option<&str> {
        let stage = self.stages.iter().rfind(|stage| Some(stage.rate) == findings.run.target_rate)?;
        stage
            .reason
            .as_deref()
            .filter(|_| stage.limited_by.is_some() && findings.verdict.own_checks().all(|one| one.held))
    }

    pub fn sentence(&self) -> String {
        if self.rejects_at_any_rate() {
            return "No rate was found that holds: the consumers reject records at a low rate too.".to_owned();
        }
        let Some(rate) = self.rate.map(format_rate) else { return "No rate was found that holds.".to_owned() };
        let broke_at = self.broke_at.map(format_rate).unwrap_or_default();
        match self.limited_by {
            Some(Limiter::Consumers) => format!("{rate} records a second; at {broke_at} the consumers were the limit."),
            Some(Limiter::Broker) => {
                format!(
                    "{rate} records a second; at {broke_at} the broker was the limit, so the consumers may take more."
                )
            }
            Some(Limiter::Motifd) => {
                format!(
                    "At least {rate} records a second; at {broke_at} motifd was the limit, so the system may take more."
                )
            }
            Some(Limiter::MaxRate) => format!("At least {rate} records a second, which is --max-rate."),
            Some(Limiter::Duration) => format!("At least {rate} records a second; --duration ended the search."),
            None => format!("At least {rate} records a second; the search was cut short."),
        }
    }
}
