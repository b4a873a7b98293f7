//! A snapshot as a summary for people.

use std::cmp::Reverse;
use std::fmt;

use super::Snapshot;
use crate::event::{SECOND, rfc3339};
use crate::units::{format_count, format_span};

const TRANSITIONS_SHOWN: usize = 12;

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tally = &self.tally;
        writeln!(f, "Settings     {}", self.params)?;
        if !self.partitions.is_empty() {
            writeln!(f, "Partitions   {:?}", self.partitions)?;
        }
        if tally.one_in > 1 {
            writeln!(f, "Sampled      1 in {} of the sources; the counts are of that sample", tally.one_in)?;
        }
        match tally.window {
            None => writeln!(f, "Window       no events yet")?,
            Some(window) => {
                let (start, end, length) = (rfc3339(window.start), rfc3339(window.end), window.end - window.start);
                let note = if tally.shortened { ", shortened by the memory limit" } else { "" };
                writeln!(f, "Window       {start} to {end} ({}{note})", format_span(length))?;
                let [events, nodes, edges, cold_events, cold_edges] =
                    [tally.events, self.nodes(), tally.edges, tally.cold_events, tally.cold_edges].map(format_count);
                writeln!(f, "Events       {events} between {nodes} nodes, on {edges} edges")?;
                let cold_share = 100.0 * tally.cold_events as f64 / tally.events.max(1) as f64;
                writeln!(f, "Cold events  {cold_events} ({cold_share:.1}%), on {cold_edges} edges")?;
                writeln!(f, "mu           {:.3} edges per process", tally.mu())?;
            }
        }
        let dropped = tally.dropped.iter().filter(|&(_, count)| count > 0);
        let dropped: Vec<String> =
            dropped.map(|(cause, count)| format!("{} {}", format_count(count), cause.name())).collect();
        writeln!(f, "Dropped      {}", if dropped.is_empty() { "nothing".to_owned() } else { dropped.join(", ") })?;
        self.write_drift(f)?;
        self.write_commonest(f)
    }
}

impl Snapshot {
    fn write_drift(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(drift) = &self.tally.drift else { return Ok(()) };
        let (events, start) = (format_count(drift.events), rfc3339(drift.start));
        writeln!(f, "Drift        {}, in {events} events from {start}", drift.verdict())?;
        if drift.alert { write!(f, "\n{}", drift.table()) } else { Ok(()) }
    }

    fn write_commonest(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut transitions: Vec<_> = self.transitions().collect();
        if transitions.is_empty() {
            return Ok(());
        }
        transitions.sort_by_key(|t| Reverse(t.count));
        let total = format_count(transitions.len() as u64);
        transitions.truncate(TRANSITIONS_SHOWN);
        let width = 2 * transitions.iter().map(|t| t.to.len()).max().unwrap_or(0);
        writeln!(f, "\nCommonest of {total} transitions (each pair of digits is an event: source, target)")?;
        writeln!(f, "  {:width$}  {:width$}  {:>11}  probability  mean gap  shape", "from", "to", "count")?;
        for t in transitions {
            let gap = format_span((SECOND as f64 / t.rate) as i64);
            let (count, shape) = (format_count(t.count), t.to.describe());
            writeln!(
                f,
                "  {:width$}  {:width$}  {count:>11}  {:>11.3}  {gap:>8}  {shape}",
                t.from, t.to, t.probability
            )?;
        }
        Ok(())
    }
}
