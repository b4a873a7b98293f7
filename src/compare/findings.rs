//! Says in words what matches and what does not.

use super::Comparison;
use super::load::Measure;
use super::measure::Statistic;
use crate::draw::percent;
use crate::layout::Role;

/// The lifespans of fewer keys say nothing.
const MIN_KEYS_FOR_LIFESPANS: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Differs,
    /// Within twice the bound.
    Close,
    Matches,
}

impl Grade {
    pub fn word(self) -> &'static str {
        ["differs", "close", "matches"][self as usize]
    }
}

pub struct Finding {
    pub grade: Grade,
    pub subject: &'static str,
    pub sentence: String,
}

impl Finding {
    fn new(subject: &'static str, (error, bound): (f64, f64), sentence: String) -> Self {
        let grade = match error.abs() / bound {
            ..=1.0 => Grade::Matches,
            ..=2.0 => Grade::Close,
            _ => Grade::Differs,
        };
        Self { grade, subject, sentence }
    }

    fn of_distance(subject: &'static str, distance: f64, bound: f64, sentence: &str) -> Self {
        Self::new(subject, (distance, bound), format!("{sentence} {:.1} points.", 100.0 * distance))
    }

    fn of_share(subject: &'static str, share: f64, bound: f64, sentence: &str) -> Self {
        Self::new(subject, (share, bound), format!("{} {sentence}.", percent(share)))
    }

    fn of_ratio(subject: &'static str, ratio: f64, bound: f64, sentence: &str) -> Self {
        Self::new(subject, (ratio - 1.0, bound), format!("{sentence} {ratio:.2} times the real."))
    }
}

impl Comparison {
    /// The worst first.
    pub(super) fn findings(&self) -> Vec<Finding> {
        let worse = |measure: fn(Role) -> Measure, best: f64| {
            let has_enough_keys = |role| self.real.curves(role).keys >= MIN_KEYS_FOR_LIFESPANS;
            let roles = self
                .roles
                .iter()
                .copied()
                .filter(|&role| measure(role) != Measure::Lifespan(role) || has_enough_keys(role));
            let scores = roles.filter_map(|role| Some((role.name(), self.load(measure(role))?)));
            scores.max_by(|a, b| (a.1 - best).abs().total_cmp(&(b.1 - best).abs()))
        };
        let of_records = |wanted: &str| Some(self.records.as_ref()?.measures().find(|&(key, _)| key == wanted)?.1);
        let findings = [
            self.ratio(Statistic::Events)
                .map(|ratio| Finding::of_ratio("volume", ratio, 0.02, "The number of events is")),
            Some(Finding::of_distance(
                "rhythm",
                self.rhythm_distance(),
                0.02,
                "The share of events that have come by a given time is off by up to",
            )),
            self.load(Measure::PeakRate)
                .map(|ratio| Finding::of_ratio("peak rate", ratio, 0.1, "At its busiest, the rate is")),
            worse(Measure::Cache, 0.0).map(|(role, gap)| {
                Finding::of_distance(
                    "cache hits",
                    gap,
                    0.04,
                    &format!("The hit ratio of an LRU cache of {role}s is off by up to"),
                )
            }),
            worse(Measure::HotPeak, 1.0).map(|(role, ratio)| {
                Finding::of_ratio("hot keys", ratio, 0.2, &format!("The peak of the ten hottest {role}s is"))
            }),
            worse(Measure::Active, 1.0).map(|(role, ratio)| {
                Finding::of_ratio("active keys", ratio, 0.08, &format!("The number of {role}s active at a time is"))
            }),
            worse(Measure::Gap, 0.0).map(|(role, ks)| {
                Finding::of_distance(
                    "return times",
                    ks,
                    0.06,
                    &format!("The share of {role}s that return within a given time is off by up to"),
                )
            }),
            worse(Measure::Lifespan, 0.0).map(|(role, ks)| {
                Finding::of_distance(
                    "lifespans",
                    ks,
                    0.08,
                    &format!("The share of {role}s that last a given time is off by up to"),
                )
            }),
            self.load(Measure::Clock).map(|ks| {
                Finding::of_distance(
                    "clock",
                    ks,
                    0.06,
                    "The share of events that follow the last within a given time is off by up to",
                )
            }),
            self.spectrum_distance(3).map(|distance| {
                Finding::of_distance("motif mix", distance, 0.12, "The mix of 3-event motifs is off by")
            }),
            of_records("fields").map(|distance| {
                Finding::of_distance("fields", distance, 0.05, "On average, a field's values are off by")
            }),
            of_records("ties").map(|error| {
                Finding::of_distance("belonging", error, 0.1, "How often a key keeps a field's value is off by")
            }),
            of_records("strange_shapes").map(|share| {
                Finding::of_share("shapes", share, 0.005, "of the records have a shape that no real one has")
            }),
            of_records("repeated_ids")
                .map(|share| Finding::of_share("unique ids", share, 1e-9, "of a unique field's values are repeats")),
            of_records("leaks").map(|share| {
                Finding::of_share("privacy", share, 0.002, "of the private values appear in the synthetic records")
            }),
        ];
        let mut findings: Vec<Finding> = findings.into_iter().flatten().collect();
        findings.sort_by_key(|finding| finding.grade);
        findings
    }
}

/// One sentence on them all.
pub fn summary(findings: &[Finding]) -> String {
    let subjects = |grade: Grade| {
        let subjects: Vec<&str> =
            findings.iter().filter(|finding| finding.grade == grade).map(|finding| finding.subject).collect();
        (!subjects.is_empty()).then(|| subjects.join(", "))
    };
    match (subjects(Grade::Differs), subjects(Grade::Close)) {
        (None, None) => "The synthetic load matches the real one by each of these measures.".to_owned(),
        (None, Some(close)) => format!("The synthetic load is like the real one, but only roughly in: {close}."),
        (Some(differing), _) => format!("The synthetic load differs from the real one in: {differing}."),
    }
}
