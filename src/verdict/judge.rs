//! Holds a run's figures against the thresholds. What was not seen never passes.

use serde::{Serialize, Serializer};

use super::Findings;
use crate::draw::percent;
use crate::replay::Report;
use crate::units::{format_count, format_seconds};
use crate::watch::{GroupFigures, MatchBy, OutputFigures};

/// With slower acknowledgements, records queue in the producer and reach the topic later than was asked.
const SLOWEST_ACK_SECONDS: f64 = 1.0;

/// With more records than this missing or confused, a 99th percentile says nothing.
const NEGLIGIBLE_SHARE: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub struct Thresholds {
    pub lag_seconds: Option<f64>,
    pub latency_seconds: Option<f64>,
    pub loss: Option<f64>,
}

/// How a run came to its end.
pub enum Ending {
    AsPlanned,
    Interrupted,
    /// Why not every record could be delivered.
    Failed(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Passed,
    Failed,
    Inconclusive,
}

#[derive(Clone, Serialize)]
pub struct Check {
    pub flag: &'static str,
    /// The group or the topic.
    pub of: String,
    pub limit: f64,
    pub measured: f64,
    pub held: bool,
    pub sentence: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// The load was not as asked, through the fault of one of these two.
    Motifd,
    Broker,
    Undelivered,
    /// A longer run would tell.
    TooShort,
    Unobserved,
}

#[derive(Clone)]
pub struct Doubt {
    pub cause: Cause,
    pub sentence: String,
}

impl Serialize for Doubt {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.sentence)
    }
}

#[derive(Clone, Default, Serialize)]
pub struct Verdict {
    /// `None` without a threshold.
    pub outcome: Option<Outcome>,
    pub checks: Vec<Check>,
    pub doubts: Vec<Doubt>,
}

impl Verdict {
    pub fn of(findings: &Findings, thresholds: Thresholds, ending: &Ending) -> Self {
        let mut verdict = Self::default();
        verdict.judge_load(&findings.run, ending);
        if findings.run.elapsed_seconds <= findings.warm_up_seconds {
            verdict.doubt(Cause::Unobserved, "the run ended within its warm-up; lengthen it".to_owned());
        } else {
            findings.groups().iter().for_each(|group| verdict.judge_group(group, thresholds));
            findings.end_to_end.iter().for_each(|output| verdict.judge_output(output, thresholds, ending));
        }
        let Thresholds { lag_seconds, latency_seconds, loss } = thresholds;
        let is_load_wrong = [Cause::Motifd, Cause::Broker, Cause::Undelivered].iter().any(|&cause| verdict.has(cause));
        verdict.outcome = lag_seconds.or(latency_seconds).or(loss).map(|_| match verdict.broken() {
            Some(_) if !is_load_wrong => Outcome::Failed,
            None if verdict.doubts.is_empty() => Outcome::Passed,
            _ => Outcome::Inconclusive,
        });
        verdict
    }

    pub fn broken(&self) -> Option<&Check> {
        self.checks.iter().find(|check| !check.held)
    }

    pub fn has(&self, cause: Cause) -> bool {
        self.doubts.iter().any(|doubt| doubt.cause == cause)
    }

    /// Why it did not pass.
    pub fn reason(&self) -> &str {
        let (broken, doubt) =
            (self.broken().map(|check| &check.sentence), self.doubts.first().map(|one| &one.sentence));
        if self.outcome == Some(Outcome::Failed) { broken.or(doubt) } else { doubt.or(broken) }
            .map_or("", String::as_str)
    }

    pub(super) fn doubt(&mut self, cause: Cause, sentence: String) {
        self.doubts.push(Doubt { cause, sentence });
    }

    fn check(
        &mut self,
        (flag, of): (&'static str, &str),
        what: &str,
        (measured, limit): (f64, f64),
        show: fn(f64) -> String,
    ) {
        let held = measured <= limit;
        let relation = if held { "within" } else { "over" };
        let sentence = format!("{what} {of:?} was {}, {relation} {flag} {}", show(measured), show(limit));
        self.checks.push(Check { flag, of: of.to_owned(), limit, measured, held, sentence });
    }

    fn judge_load(&mut self, run: &Report, ending: &Ending) {
        match ending {
            Ending::AsPlanned => {}
            Ending::Interrupted => self.doubt(Cause::Unobserved, "the run was interrupted".to_owned()),
            Ending::Failed(reason) => self.doubt(Cause::Undelivered, reason.clone()),
        }
        let has_slow_acks =
            run.ack_latency_seconds.is_some_and(|latency| latency.p99 > SLOWEST_ACK_SECONDS + run.linger_seconds);
        let own_lag = run.schedule_lag_seconds.map(|lag| lag.max);
        let was_held_up = run.fell_behind && own_lag.is_some_and(|lag| run.blocked_seconds > lag / 2.0);
        if own_lag.is_some() && (has_slow_acks || was_held_up) {
            let sentence = "the run fell behind because the broker did not take the records in time; lower the rate";
            self.doubt(Cause::Broker, sentence.to_owned());
        } else if run.fell_behind {
            let sentence = "motifd itself fell behind its schedule; lower the rate, or split the run with --shard";
            self.doubt(Cause::Motifd, sentence.to_owned());
        }
    }

    fn judge_group(&mut self, figures: &GroupFigures, thresholds: Thresholds) {
        let name = &figures.group;
        if let Some(reason) = &figures.blindness {
            return self.doubt(Cause::Unobserved, format!("group {name:?} went unobserved: {reason}"));
        }
        let Some(lag) = figures.lag_seconds else {
            return self.doubt(
                Cause::Unobserved,
                format!(
                    "group {name:?} never committed an offset of this topic; check its name, that its consumers \
                     run, and that --drain-timeout is longer than their commit interval"
                ),
            );
        };
        let Some(limit) = thresholds.lag_seconds else { return };
        if lag.max <= limit && !figures.is_resolved && figures.greatest_age > limit {
            let sentence =
                format!("group {name:?} commits too seldom to show its lag in so short a run; run for longer");
            return self.doubt(Cause::TooShort, sentence);
        }
        self.check(("--max-lag", name), "the greatest lag of group", (lag.max, limit), format_seconds);
        if lag.max <= limit && figures.drain_seconds.is_none() && self.doubts.is_empty() {
            self.doubt(Cause::Unobserved, figures.why_undrained());
        }
    }

    fn judge_output(&mut self, figures: &OutputFigures, thresholds: Thresholds, ending: &Ending) {
        let (name, of_expected) = (&figures.topic, |count: u64| count as f64 / figures.expected as f64);
        let ways = figures.ways_tried.iter().map(MatchBy::to_string).collect::<Vec<_>>().join(" or ");
        let trouble = match &figures.blindness {
            Some(reason) => Some(reason.clone()),
            None if figures.expected == 0 => {
                Some(format!("no record that was sent has the {ways}; check --match-field"))
            }
            None if figures.matched_by.is_none() && figures.unmatched > 0 => Some(format!(
                "none of the {} records in topic {name:?} matched by {ways}; name a unique field with --match-field",
                format_count(figures.unmatched)
            )),
            None if of_expected(figures.ambiguous) > NEGLIGIBLE_SHARE => {
                Some(format!("what the records of topic {name:?} are matched by is not unique; choose --match-field"))
            }
            None => None,
        };
        if let Some(trouble) = trouble {
            return self.doubt(Cause::Unobserved, trouble);
        }
        if let Some((latency, limit)) = figures.latency_seconds.zip(thresholds.latency_seconds) {
            self.check(("--max-latency", name), "the p99 latency to topic", (latency.p99, limit), format_seconds);
        }
        // After any other ending, what is missing may be on its way.
        let loss = of_expected(figures.missing);
        match thresholds.loss {
            _ if !matches!(ending, Ending::AsPlanned) => {}
            limit if figures.is_cut_short && loss > limit.unwrap_or(NEGLIGIBLE_SHARE) => self.doubt(
                Cause::Unobserved,
                format!(
                    "{} of the records had yet to reach topic {name:?} when the wait ended; raise --drain-timeout",
                    percent(loss)
                ),
            ),
            Some(limit) if loss > limit || figures.matched > 0 || thresholds.latency_seconds.is_none() => {
                self.check(("--max-loss", name), "the share missing from topic", (loss, limit), percent);
            }
            _ if thresholds.latency_seconds.is_some() && loss > NEGLIGIBLE_SHARE => self.doubt(
                Cause::Unobserved,
                format!(
                    "{} of the records never reached topic {name:?}, so their latency is unknown; if the system is \
                     meant to drop some, say how many with --max-loss",
                    percent(loss)
                ),
            ),
            _ => {}
        }
    }
}
