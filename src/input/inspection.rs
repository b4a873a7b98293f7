//! What `motifd inspect` shows: the layout that was found, and the first events.

use std::fmt;

use serde::Serialize;

use crate::detect::flags::InputOptions;
use crate::dropped::Cause;
use crate::event::{EventBatch, rfc3339};
use crate::input::tally::Tally;
use crate::input::topic::{RecordDecoder, Reject};
use crate::layout::RawRecord;
use crate::text::{listed, printable, shell_word};

#[derive(Serialize)]
pub struct Inspection {
    format: &'static str,
    /// The flags that would read the input in the same way.
    #[serde(serialize_with = "as_map")]
    flags: Vec<(&'static str, String)>,
    columns: Vec<String>,
    events: Vec<Shown>,
    rows_read: u64,
    rows_skipped: u64,
    problems: Vec<String>,
}

#[derive(Serialize)]
struct Shown {
    source: String,
    target: String,
    time: String,
}

fn as_map<S: serde::Serializer>(flags: &[(&str, String)], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(flags.iter().map(|(flag, value)| (flag, value)))
}

impl Inspection {
    pub fn new(
        format: &'static str,
        flags: Vec<(&'static str, String)>,
        columns: Vec<String>,
        events: &EventBatch,
        tally: &Tally,
        place: &str,
    ) -> Self {
        let events = events.iter().map(|event| Shown {
            source: event.source.to_owned(),
            target: event.target.to_owned(),
            time: rfc3339(event.time),
        });
        Self {
            format,
            flags,
            columns,
            events: events.collect(),
            rows_read: tally.good,
            rows_skipped: tally.dropped().total(),
            problems: tally.reasons(place),
        }
    }

    pub fn without_targets(mut self) -> Self {
        self.events.iter_mut().for_each(|event| event.target.clear());
        self
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "Format: {}", self.format)?;
        if !self.columns.is_empty() {
            writeln!(out, "Columns: {}", listed(&self.columns))?;
        }
        if !self.flags.is_empty() {
            writeln!(out, "\nIt is read as with these flags. Pass one to change it:")?;
        }
        for (flag, value) in &self.flags {
            writeln!(out, "  {flag} {}", shell_word(value))?;
        }
        let rows =
            self.events.iter().map(|event| [&event.time, &event.source, &event.target].map(|text| printable(text, 64)));
        let rows: Vec<_> = [["time", "source", "target"].map(str::to_owned)].into_iter().chain(rows).collect();
        let [times, sources] =
            [0, 1].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
        writeln!(out, "\nFirst events:")?;
        for [time, source, target] in &rows {
            writeln!(out, "  {time:times$}  {source:sources$}  {target}")?;
        }
        writeln!(out, "\n{} of the first {} rows can be read.", self.rows_read, self.rows_read + self.rows_skipped)?;
        self.problems.iter().try_for_each(|problem| writeln!(out, "  {problem}"))
    }
}

/// Looks at a sample of a topic's records.
pub struct TopicInspector {
    decoder: RecordDecoder,
    events: EventBatch,
    read: u64,
    /// How many records each reason cost.
    skipped: std::collections::BTreeMap<(Cause, String), u64>,
    explanation: Option<String>,
    stopped: Option<String>,
    strict: bool,
    has_target: bool,
}

impl TopicInspector {
    pub fn new(decoder: RecordDecoder, options: &InputOptions) -> Self {
        Self {
            decoder,
            events: EventBatch::default(),
            read: 0,
            skipped: Default::default(),
            explanation: None,
            stopped: None,
            strict: options.strict,
            has_target: !options.no_target,
        }
    }

    pub fn visit(&mut self, record: &RawRecord<'_>) {
        const TRIES: usize = 4;
        if self.stopped.is_some() {
            return;
        }
        let mut results = (0..TRIES).map(|_| self.decoder.decode(record, &mut self.events));
        let first = results.next().unwrap_or(Ok(()));
        let result = match first {
            Err(Reject::Retry(_)) => results.find(|result| !matches!(result, Err(Reject::Retry(_)))).unwrap_or(first),
            _ => first,
        };
        match result {
            Ok(()) => self.read += 1,
            Err(Reject::Retry(why)) => self.stopped = Some(why),
            Err(Reject::Skip { cause, detail }) => {
                if cause.is_malformed() {
                    let explanation = self.explanation.get_or_insert_with(|| self.decoder.explain(record));
                    self.stopped =
                        self.strict.then(|| format!("--strict stops at a record, as {detail}\n  {explanation}"));
                }
                *self.skipped.entry((cause, detail)).or_default() += 1;
            }
        }
    }

    /// The layout and the first `count` events, or why next to nothing can be read.
    pub fn finish(mut self, count: usize) -> anyhow::Result<Inspection> {
        if let Some(why) = self.stopped {
            anyhow::bail!(why);
        }
        let skipped: u64 = self.skipped.values().sum();
        let malformed: u64 =
            self.skipped.iter().filter(|((cause, _), _)| cause.is_malformed()).map(|(_, count)| count).sum();
        anyhow::ensure!(self.read + skipped > 0, "the topic holds no records");
        let reasons = self
            .skipped
            .iter()
            .map(|((cause, detail), count)| format!("{count} skipped as {}: {detail}", cause.name()));
        let problems: Vec<String> = reasons.chain(self.explanation).collect();
        if self.read == 0 || malformed > self.read * 9 {
            anyhow::bail!(
                "{} of the first {} records can be read\n  {}",
                self.read,
                self.read + skipped,
                problems.join("\n  ")
            );
        }
        self.events.truncate(count);
        let (format, flags) = self.decoder.flags();
        let events = Inspection::new(format, flags, Vec::new(), &self.events, &Tally::default(), "record");
        let events = if self.has_target { events } else { events.without_targets() };
        Ok(Inspection { rows_read: self.read, rows_skipped: skipped, problems, ..events })
    }
}
