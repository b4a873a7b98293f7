//! The findings for a terminal.

use std::fmt;

use super::{Findings, Limit, Outcome};
use crate::draw::percent;
use crate::text::printable;
use crate::units::{format_count, format_rate, format_seconds};
use crate::watch::{DeadLetterFigures, EndToEnd, GroupFigures, OutputFigures, PartitionFigures};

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
        if let Some(obstacle) = &self.obstacle {
            return format!("group {:?} {obstacle}", self.group);
        }
        let remedy = if self.is_abandoned {
            "its consumers have stopped"
        } else {
            "check that its consumers run, or raise --drain-timeout"
        };
        format!("group {:?} did not drain; {remedy}", self.group)
    }

    pub(super) fn why_unresolved(&self) -> String {
        format!("group {:?} commits too seldom to show its lag in so short a run; run for longer", self.group)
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

impl EndToEnd {
    fn write(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for output in &self.topics {
            let by = output.matched_by.as_ref().map(|way| format!(", matched by {way}")).unwrap_or_default();
            writeln!(out, "Topic {:?}{by}", output.topic)?;
            output.latency_seconds.map_or(Ok(()), |latency| writeln!(out, "  Latency     {latency}"))?;
            if self.together.is_some() {
                writeln!(out, "  Received    {} of {}", format_count(output.matched), format_count(output.expected))?;
            } else {
                output.write_missing(out)?;
            }
        }
        if let Some(together) = &self.together {
            writeln!(out, "These topics together, since each record goes to one of them")?;
            together.write_missing(out)?;
        }
        Ok(())
    }
}

impl OutputFigures {
    fn write_missing(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [missing, expected, unmatched] = [self.missing, self.expected, self.unmatched].map(format_count);
        write!(out, "  Missing     {missing} of {expected}")?;
        if self.sampled_one_in > 1 {
            write!(out, ", from a sample of one in {}", self.sampled_one_in)?;
        }
        writeln!(out, "; {unmatched} other records came")
    }
}

impl DeadLetterFigures {
    fn write(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "Dead letters  {}", self.count_in_words())?;
        for topic in &self.topics {
            writeln!(out, "  Topic       {}", topic.in_words())?;
        }
        self.errors_in_words().try_for_each(|words| writeln!(out, "  Error       {words}"))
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
        self.end_to_end.iter().try_for_each(|outputs| outputs.write(out))?;
        self.dead_letters.iter().try_for_each(|letters| letters.write(out))
    }

    fn write_search(&self, limit: &Limit, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let runs = limit.beyond.as_deref().into_iter().chain([self]);
        for findings in runs {
            writeln!(out, "\nAt {} records a second:", format_rate(findings.run.target_rate.unwrap_or_default()))?;
            findings.write_run(out)?;
            let broken = findings.verdict.own_checks().find(|check| !check.held);
            let broken = limit.other_reason(findings).or(broken.map(|check| &*check.sentence));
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
        if let Some(comparison) = &self.baseline {
            writeln!(out, "Baseline      {}", printable(&comparison.file, 200))?;
            comparison.table().to_string().lines().try_for_each(|line| writeln!(out, "  {line}"))?;
            comparison.notes.iter().try_for_each(|note| writeln!(out, "  Note        {note}"))?;
        }
        match self.verdict.outcome {
            Some(outcome) => writeln!(out, "Verdict       {}", outcome.word())?,
            None if self.is_watched() && !self.verdict.doubts.is_empty() => {
                writeln!(out, "These figures are inconclusive")?
            }
            None => return Ok(()),
        }
        for check in &self.verdict.checks {
            writeln!(out, "  {:<12}{}", if check.held { "Held" } else { "Broken" }, check.sentence)?;
        }
        self.verdict.caveat.map_or(Ok(()), |caveat| writeln!(out, "  But         {caveat}"))?;
        self.verdict.doubts.iter().try_for_each(|doubt| writeln!(out, "  Because     {}", doubt.sentence))
    }
}
