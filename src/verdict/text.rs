//! The findings for a terminal.

use std::fmt;

use super::{Findings, Limit, Outcome};
use crate::draw::percent;
use crate::text::printable;
use crate::units::{format_count, format_rate, format_seconds};
use crate::watch::{GroupFigures, OutputFigures, PartitionFigures};

impl Outcome {
    pub fn word(self) -> &'static str {
        match self {
            Self::Passed => "PASSED",
            Self::Failed => "FAILED",
            Self::Inconclusive => "INCONCLUSIVE",
        }
    }
}

impl PartitionFigures {
    pub(super) fn hot_keys_in_words(&self) -> String {
        let keys = self.hot_keys.iter().map(|hot| format!("{} ({})", printable(&hot.key, 80), percent(hot.share)));
        keys.reduce(|list, key| format!("{list}, {key}")).unwrap_or_else(|| "none".to_owned())
    }
}

impl GroupFigures {
    pub fn why_undrained(&self) -> String {
        let remedy = if self.is_abandoned {
            "its consumers have stopped"
        } else {
            "check that its consumers run, or raise --drain-timeout"
        };
        format!("group {:?} did not drain; {remedy}", self.group)
    }

    pub(super) fn slowest_in_words(&self) -> Option<String> {
        let slowest = self.slowest()?;
        Some(format!(
            "partition {}, by up to {}, with {} of the records where {} would be even; its hot keys: {}",
            slowest.partition,
            format_seconds(slowest.lag_seconds?.max),
            percent(slowest.records as f64 / self.records().max(1) as f64),
            percent(1.0 / self.partitions.len() as f64),
            slowest.hot_keys_in_words()
        ))
    }

    pub(super) fn resolution_in_words(&self) -> Option<String> {
        let interval = format_seconds(self.resolution_seconds?);
        Some(format!("about every {interval}, which is the resolution: a shorter peak of lag may be missed"))
    }

    fn write(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "Group {:?}", self.group)?;
        let records = format_count(self.lag_records.map_or(0, |lag| lag.max as u64));
        let lag = self.lag_seconds.map_or("unknown".to_owned(), |lag| lag.to_string());
        writeln!(out, "  Lag         {lag}; up to {records} records uncommitted")?;
        if let Some(rate) = self.consumed_rate {
            let drain = self.drain_seconds.map(|drain| format!("drained {} after the run", format_seconds(drain)));
            writeln!(
                out,
                "  Consumed    {} a second; {}",
                format_rate(rate),
                drain.as_deref().unwrap_or("not drained")
            )?;
        }
        self.resolution_in_words().map_or(Ok(()), |words| writeln!(out, "  Commits     {words}"))?;
        self.slowest_in_words().map_or(Ok(()), |words| writeln!(out, "  Behind      {words}"))?;
        self.notes.iter().try_for_each(|note| writeln!(out, "  Note        {note}"))
    }
}

impl OutputFigures {
    fn write(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let by = self.matched_by.as_ref().map(|way| format!(", matched by {way}")).unwrap_or_default();
        writeln!(out, "Topic {:?}{by}", self.topic)?;
        self.latency_seconds.map_or(Ok(()), |latency| writeln!(out, "  Latency     {latency}"))?;
        let [missing, expected, unmatched] = [self.missing, self.expected, self.unmatched].map(format_count);
        let sample = (self.sampled_one_in > 1).then(|| format!(", from a sample of one in {}", self.sampled_one_in));
        writeln!(
            out,
            "  Missing     {missing} of {expected}{}; {unmatched} other records came",
            sample.unwrap_or_default()
        )
    }
}

impl Findings {
    fn write_run(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.run)?;
        if self.injected.duplicates + self.injected.late > 0 {
            let [duplicates, late] = [self.injected.duplicates, self.injected.late].map(format_count);
            writeln!(out, "Injected      {duplicates} duplicates, {late} late records")?;
        }
        self.groups().iter().try_for_each(|group| group.write(out))?;
        self.end_to_end.iter().try_for_each(|output| output.write(out))
    }

    fn write_search(&self, limit: &Limit, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let runs = limit.beyond.as_deref().into_iter().chain([self]);
        for findings in runs {
            writeln!(out, "\nAt {} records a second:", format_rate(findings.run.target_rate.unwrap_or_default()))?;
            findings.write_run(out)?;
            let broken = limit.other_reason(findings).or(findings.verdict.broken().map(|check| &*check.sentence));
            broken.map_or(Ok(()), |reason| writeln!(out, "Broken        {reason}"))?;
        }
        writeln!(out, "\nLimit         {}", limit.sentence())
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.limit {
            Some(limit) => self.write_search(limit, out)?,
            None => self.write_run(out)?,
        }
        let is_watched = self.consumers.is_some() || self.end_to_end.is_some();
        match self.verdict.outcome {
            Some(outcome) => writeln!(out, "Verdict       {}", outcome.word())?,
            None if is_watched && !self.verdict.doubts.is_empty() => writeln!(out, "These figures are inconclusive")?,
            None => return Ok(()),
        }
        for check in &self.verdict.checks {
            writeln!(out, "  {:<12}{}", if check.held { "Held" } else { "Broken" }, check.sentence)?;
        }
        self.verdict.doubts.iter().try_for_each(|doubt| writeln!(out, "  Because     {}", doubt.sentence))
    }
}
