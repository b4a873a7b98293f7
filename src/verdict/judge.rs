//! Holds a run's figures against the thresholds. What was not seen never passes.

use serde::{Serialize, Serializer};

use super::Findings;
use crate::draw::percent;
use crate::replay::Report;
use crate::units::{format_count, format_seconds};
use crate::watch::{EndToEnd, GroupFigures, MatchBy, OutputFigures};

/// With slower acknowledgements, records queue in the producer and reach the topic later than was asked.
const SLOWEST_ACK_SECONDS: f64 = 1.0;

/// With more records than this missing or confused, a 99th percentile says nothing.
pub(super) const NEGLIGIBLE_SHARE: f64 = 0.01;

pub(super) const MAX_LAG: &str = "--max-lag";
pub(super) const MAX_LATENCY: &str = "--max-latency";
pub(super) const MAX_LOSS: &str = "--max-loss";
pub(super) const MAX_REJECTED: &str = "--max-rejected";
pub(super) const MAX_REGRESSION: &str = "--max-regression";

#[derive(Clone, Copy, Default)]
pub struct Thresholds {
    pub lag_seconds: Option<f64>,
    pub latency_seconds: Option<f64>,
    pub loss: Option<f64>,
    /// `None` unless a dead-letter topic is named.
    pub rejected: Option<f64>,
}

impl Thresholds {
    /// Those that are set.
    pub(super) fn flags(&self) -> impl Iterator<Item = &'static str> {
        let all = [
            (MAX_LAG, self.lag_seconds),
            (MAX_LATENCY, self.latency_seconds),
            (MAX_LOSS, self.loss),
            (MAX_REJECTED, self.rejected),
        ];
        all.into_iter().filter(|(_, limit)| limit.is_some()).map(|(flag, _)| flag)
    }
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
    /// The group or the topic, or the figure that is compared with the baseline's.
    pub of: String,
    pub limit: f64,
    pub measured: f64,
    pub held: bool,
    pub sentence: String,
}

/// A figure of a group or a topic, which may not be above `limit`.
struct Measure<'a> {
    flag: &'static str,
    what: &'a str,
    of: &'a str,
    measured: f64,
    limit: f64,
    show: fn(f64) -> String,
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
    /// A topic that looks like one for dead letters has grown.
    Rejections,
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
    /// What a pass does not show.
    pub caveat: Option<&'static str>,
    #[serde(skip)]
    pub thresholds: Thresholds,
}

impl Verdict {
    pub fn of(findings: &Findings, thresholds: Thresholds, ending: &Ending) -> Self {
        let mut verdict = Self { thresholds, ..Self::default() };
        verdict.judge_load(&findings.run, ending);
        if findings.run.elapsed_seconds <= findings.warm_up_seconds {
            verdict.doubt(Cause::Unobserved, "the run ended within its warm-up; lengthen it".to_owned());
        } else {
            // First, since rejections explain records that are missing, and make any speed meaningless.
            findings.dead_letters.iter().for_each(|letters| verdict.judge_rejections(letters));
            findings.groups().iter().for_each(|group| verdict.judge_group(group, thresholds));
            findings.end_to_end.iter().for_each(|outputs| verdict.judge_outputs(outputs, ending));
        }
        if thresholds.flags().next().is_some() || findings.is_watched() && verdict.has(Cause::Rejections) {
            verdict.decide();
        }
        verdict
    }

    pub(super) fn decide(&mut self) {
        let is_load_wrong = [Cause::Motifd, Cause::Broker, Cause::Undelivered].iter().any(|&cause| self.has(cause));
        self.outcome = Some(match self.broken() {
            Some(_) if !is_load_wrong => Outcome::Failed,
            None if self.doubts.is_empty() => Outcome::Passed,
            _ => Outcome::Inconclusive,
        });
    }

    pub fn broken(&self) -> Option<&Check> {
        self.checks.iter().find(|check| !check.held)
    }

    /// Those of the run itself, without its comparison with a baseline.
    pub(super) fn own_checks(&self) -> impl Iterator<Item = &Check> {
        self.checks.iter().filter(|check| check.flag != MAX_REGRESSION)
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

    fn check(&mut self, Measure { flag, what, of, measured, limit, show }: Measure<'_>) {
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
            if figures.obstacle.is_some() {
                return self.doubt(Cause::Unobserved, figures.why_undrained());
            }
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
            return self.doubt(Cause::TooShort, figures.why_unresolved());
        }
        let what = "the greatest lag of group";
        self.check(Measure { flag: MAX_LAG, what, of: name, measured: lag.max, limit, show: format_seconds });
        if lag.max <= limit && figures.drain_seconds.is_none() && self.doubts.is_empty() {
            self.doubt(Cause::Unobserved, figures.why_undrained());
        }
        let longest_excused = limit + figures.commit_interval_seconds.unwrap_or(0.0);
        if let Some(hold) =
            figures.silent_hold.as_ref().filter(|hold| lag.max <= limit && hold.seconds > longest_excused)
        {
            let sentence = format!(
                "group {name:?} committed nothing for {} behind {}, so a stall would not have shown; run again with \
                 no transaction open for longer than {MAX_LAG}",
                format_seconds(hold.seconds),
                hold.transaction
            );
            self.doubt(Cause::Unobserved, sentence);
        }
    }

    fn judge_outputs(&mut self, outputs: &EndToEnd, ending: &Ending) {
        let mut are_all_clear = true;
        for figures in &outputs.topics {
            if let Some(trouble) = trouble_with(figures) {
                self.doubt(Cause::Unobserved, trouble);
                are_all_clear = false;
                continue;
            }
            if let Some((latency, limit)) = figures.latency_seconds.zip(self.thresholds.latency_seconds) {
                let (what, of) = ("the p99 latency to topic", &figures.topic);
                self.check(Measure { flag: MAX_LATENCY, what, of, measured: latency.p99, limit, show: format_seconds });
            }
            if outputs.together.is_none() {
                self.judge_loss(figures, ending);
            }
        }
        if let Some(together) = outputs.together.as_ref().filter(|_| are_all_clear) {
            self.judge_loss(together, ending);
        }
    }

    fn judge_loss(&mut self, figures: &OutputFigures, ending: &Ending) {
        let (name, thresholds) = (&figures.topic, self.thresholds);
        // After any other ending, what is missing may be on its way.
        let loss = figures.loss.unwrap_or(0.0);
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
                let what = "the share missing from topic";
                self.check(Measure { flag: MAX_LOSS, what, of: name, measured: loss, limit, show: percent });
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

/// Why nothing can be said of an output.
fn trouble_with(figures: &OutputFigures) -> Option<String> {
    let name = &figures.topic;
    let ways = figures.ways_tried.iter().map(MatchBy::to_string).collect::<Vec<_>>().join(" or ");
    match &figures.blindness {
        Some(reason) => Some(reason.clone()),
        None if figures.expected == 0 => Some(format!("no record that was sent has the {ways}; check --match-field")),
        None if figures.matched_by.is_none() && figures.unmatched > 0 => Some(format!(
            "none of the {} records in topic {name:?} matched by {ways}; name a unique field with --match-field",
            format_count(figures.unmatched)
        )),
        None if figures.ambiguous as f64 / figures.expected as f64 > NEGLIGIBLE_SHARE => {
            Some(format!("what the records of topic {name:?} are matched by is not unique; choose --match-field"))
        }
        None => None,
    }
}
