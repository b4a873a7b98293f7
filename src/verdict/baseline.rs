//! An earlier run's report, and whether this run can be compared with it.

use serde::Deserialize;

use super::{Limiter, Load};
use crate::replay::Percentiles;
use crate::text::printable;

/// The keys of a report that are compared.
#[derive(Deserialize)]
pub(super) struct OldReport {
    pub seed: u64,
    pub consumers: Option<OldConsumers>,
    pub end_to_end: Option<OldOutputs>,
    pub limit: Option<OldLimit>,
    verdict: OldVerdict,
    /// `None` from before there were baselines.
    load: Option<Load>,
}

#[derive(Deserialize)]
pub(super) struct OldConsumers {
    pub groups: Vec<OldGroup>,
}

#[derive(Deserialize)]
pub(super) struct OldGroup {
    pub group: String,
    pub lag_seconds: Option<Percentiles>,
    pub resolution_seconds: Option<f64>,
    drain_seconds: Option<f64>,
}

#[derive(Deserialize)]
pub(super) struct OldOutputs {
    #[serde(default)]
    pub topics: Vec<OldOutput>,
    pub together: Option<OldOutput>,
}

#[derive(Deserialize)]
pub(super) struct OldOutput {
    pub topic: String,
    pub latency_seconds: Option<Percentiles>,
    pub loss: Option<f64>,
}

#[derive(Deserialize)]
pub(super) struct OldLimit {
    pub rate: Option<f64>,
    pub limited_by: Option<Limiter>,
}

#[derive(Deserialize)]
struct OldVerdict {
    checks: Vec<OldCheck>,
    doubts: Vec<String>,
}

#[derive(Deserialize)]
struct OldCheck {
    flag: String,
    held: bool,
}

pub struct Baseline {
    pub(super) file: String,
    pub(super) report: OldReport,
    pub(super) max_regression: f64,
}

/// What this run is going to measure.
pub struct Watched<'a> {
    pub groups: &'a [String],
    pub topics: &'a [String],
    pub finds_limit: bool,
}

impl Baseline {
    /// Each error names the cause and the remedy.
    pub fn parse(file: String, json: &[u8], max_regression: f64) -> Result<Self, String> {
        let report: OldReport = serde_json::from_slice(json).map_err(|error| {
            let cause = if json.is_empty() { "it is empty".to_owned() } else { printable(&error.to_string(), 200) };
            format!("the baseline {file} is not a report of `motifd replay` ({cause}); write one with --report")
        })?;
        match report.flaw() {
            Some(flaw) => Err(format!("{file} cannot be a baseline, since {flaw}; write a new one with --report")),
            None => Ok(Self { file, report, max_regression }),
        }
    }

    pub fn check_load(&self, now: &Load) -> Result<(), String> {
        let Some(old) = &self.report.load else { return Ok(()) };
        let (file, mut differences) = (&self.file, old.flags_that_differ(now));
        let Some(of_model) = old.model.difference(&now.model) else {
            if differences.is_empty() {
                return Ok(());
            }
            return Err(format!(
                "the baseline {file} is of another load: {}. Use its flags, or write a new baseline with --report",
                differences.join("; ")
            ));
        };
        differences.insert(0, of_model);
        Err(format!(
            "the baseline {file} is of another model: {}. Give both runs one model file, as `motifd snapshot -o` saves \
             of a live topic, or write a new baseline with --report",
            differences.join("; ")
        ))
    }

    /// Fails if the two runs would have no figure in common.
    pub fn check_watched(&self, now: &Watched<'_>) -> Result<(), String> {
        let (groups, topics) = (self.report.groups(), self.report.topics());
        let has_group = (0..now.groups.len())
            .filter_map(|place| counterpart(now.groups, place, &self.report.group_names()))
            .any(|old| groups[old].lag_seconds.is_some());
        let has_topic = (0..now.topics.len())
            .filter_map(|place| counterpart(now.topics, place, &self.report.topic_names()))
            .any(|old| topics[old].latency_seconds.is_some());
        // A search and a single run differ in their load, which says it better.
        if has_group || has_topic || now.finds_limit || self.report.limit.is_some() {
            return Ok(());
        }
        let mut flags: Vec<String> = groups.iter().map(|old| format!("--watch-group {:?}", old.group)).collect();
        flags.extend(topics.iter().map(|old| format!("--watch-topic {:?}", old.topic)));
        Err(format!("the baseline {} has no figure that this run measures; add {}", self.file, flags.join(" or ")))
    }
}

impl OldReport {
    fn flaw(&self) -> Option<String> {
        let has_lag = self.groups().iter().any(|group| group.lag_seconds.is_some());
        let has_latency = self.topics().iter().any(|topic| topic.latency_seconds.is_some());
        let mut broken = self.verdict.checks.iter().filter(|check| !check.held);
        if self.limit.as_ref().is_some_and(|limit| limit.rate.is_none()) {
            Some("its search found no limit".to_owned())
        } else if let Some(doubt) = self.verdict.doubts.first() {
            Some(format!("its figures are in doubt ({})", printable(doubt, 300)))
        } else if let Some(group) = self.groups().iter().find(|group| group.drain_seconds.is_none()) {
            Some(format!("its group {:?} did not drain", group.group))
        } else if broken.any(|check| check.flag == super::judge::MAX_REJECTED) {
            Some("its consumers rejected too many records".to_owned())
        } else if self.limit.is_none() && !has_lag && !has_latency {
            Some("it has no limit, lag or latency, which take --find-limit, --watch-group or --watch-topic".to_owned())
        } else if self.load.is_none() {
            Some("it is from an earlier motifd, which did not record the model and the load".to_owned())
        } else {
            None
        }
    }

    pub fn is_ramp(&self) -> bool {
        self.load.as_ref().is_some_and(|load| load.flags.contains_key("--ramp-to"))
    }

    pub fn groups(&self) -> &[OldGroup] {
        self.consumers.as_ref().map_or(&[], |consumers| &consumers.groups)
    }

    pub fn topics(&self) -> &[OldOutput] {
        self.end_to_end.as_ref().map_or(&[], |outputs| &outputs.topics)
    }

    pub fn group_names(&self) -> Vec<String> {
        self.groups().iter().map(|group| group.group.clone()).collect()
    }

    pub fn topic_names(&self) -> Vec<String> {
        self.topics().iter().map(|topic| topic.topic.clone()).collect()
    }
}

/// The place in `old` of what `new` has at `place`. Names often hold a build's number, so if just one on each side has
/// no namesake, those two are a pair.
pub(super) fn counterpart(new: &[String], place: usize, old: &[String]) -> Option<usize> {
    if let Some(namesake) = old.iter().position(|name| *name == new[place]) {
        return Some(namesake);
    }
    let gone: Vec<usize> = (0..old.len()).filter(|&place| !new.contains(&old[place])).collect();
    let added = new.iter().filter(|name| !old.contains(name)).count();
    (gone.len() == 1 && added == 1).then(|| gone[0])
}
