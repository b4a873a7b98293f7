//! Reads the events that a topic holds between two times.
//!
//! The times are the events' own, so the result is what a file of those events would give. Kafka's
//! timestamps only spare reading the rest, and only in a partition where they are seen to follow the
//! events' times. Any other, such as one that was loaded long after the events, is read whole.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::bail;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::detect::flags::InputOptions;
use crate::detect::strays::{STRAY, Spread};
use crate::dropped::{Cause, Dropped};
use crate::event::{EventBatch, MINUTE, Nanos, rfc3339};
use crate::input::file::Findings;
use crate::input::topic::{RecordDecoder, Reject};
use crate::kafka::{Connection, Fetched, Next, Probe, SYNTHETIC_HEADER, Where, scan};
use crate::layout::RawRecord;
use crate::model::Origin;
use crate::preview::preview;
use crate::records::sample::Sample;
use crate::units::{format_count, format_span};

/// This many records in a row must agree before the rest of a partition, on either side, is left unread.
const WITNESSES: i64 = 100;

/// So few records are read in a moment, which is better than assuming anything of them.
const FEW_RECORDS: i64 = 1_000_000;

const DEFAULT_LATENESS: Nanos = 5 * MINUTE;

const REGISTRY_PATIENCE: Duration = Duration::from_secs(20);

pub struct Stretch {
    pub connection: Connection,
    pub topic: String,
    pub times: Range<Nanos>,
    /// How far a record's Kafka timestamp may lie from its event's time.
    pub lateness: Option<Nanos>,
    pub takes_synthetic: bool,
}

pub struct Contents {
    /// In their sort order.
    pub events: EventBatch,
    pub origin: Origin,
    pub findings: Findings,
}

/// What is known of one partition.
#[derive(Default)]
struct Partition {
    log: Range<i64>,
    /// The records at the end that were not read.
    left_unread: i64,
    /// The records before this offset are read only to see that the stretch has not begun by then.
    expected_start: i64,
    events: EventBatch,
    dropped: Dropped,
    /// Of the first event read, and of the last.
    first_time: Option<Nanos>,
    last_time: Option<Nanos>,
    witnesses_of_end: i64,
    /// The longest that an event of the stretch took to be written.
    longest_delay: Nanos,
    records: u64,
}

struct Reading<'a> {
    stretch: &'a Stretch,
    decoder: RecordDecoder,
    is_strict: bool,
    keeps_strays: bool,
    /// Where the first unreadable record is, and what is wrong with it.
    first_flaw: Option<String>,
    unreadable: u64,
    readable: u64,
    decoded: EventBatch,
    sample: Option<Sample>,
}

impl Stretch {
    fn lateness(&self) -> Nanos {
        self.lateness.unwrap_or(DEFAULT_LATENESS)
    }

    pub fn read(&self, input: &InputOptions, sample: Option<Sample>) -> anyhow::Result<Contents> {
        let input = input.with_registry(&self.connection.properties().registry);
        let mut reading = Reading {
            stretch: self,
            decoder: RecordDecoder::new(&input, Some(&self.topic))?,
            is_strict: input.strict,
            keeps_strays: input.keep_stray_times,
            first_flaw: None,
            unreadable: 0,
            readable: 0,
            decoded: EventBatch::default(),
            sample,
        };
        let probe = Probe::new(&self.connection, &self.topic)?;
        let origin = probe.describe_patiently()?;
        preview(&mut reading.decoder, &self.connection, &self.topic)?;
        let mut ranges = probe.ranges(0..origin.partitions, Where::Start)?;
        let expected_starts = match self.times.start {
            Nanos::MIN => BTreeMap::new(),
            start => probe.offsets(0..origin.partitions, Where::Time(start.saturating_sub(self.lateness())))?,
        };
        let mut partitions = Vec::new();
        for (number, range) in &mut ranges {
            let expected_start = expected_starts.get(number).map_or(range.start, |&offset| offset.min(range.end));
            partitions.push(Partition { log: range.clone(), expected_start, ..Partition::default() });
            range.start = range.start.max(expected_start - WITNESSES);
        }
        let progress = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        progress.set_style(ProgressStyle::with_template("reading {spinner} {human_pos} records")?);
        scan(&self.connection, &self.topic, ranges, &|| false, |number, fetched| {
            let partition = &mut partitions[number as usize];
            partition.records += 1;
            if partition.records.is_multiple_of(4096) {
                progress.inc(4096);
            }
            reading.take(number, partition, fetched)
        })?;
        drop(progress);
        self.warn_of_open_transactions(&partitions)?;
        reading.finish(partitions, origin)
    }

    fn warn_of_open_transactions(&self, partitions: &[Partition]) -> anyhow::Result<()> {
        let numbers = 0..partitions.len() as u32;
        let ends = |probe: Probe| probe.describe_patiently().and_then(|_| probe.offsets(numbers.clone(), Where::End));
        // In this order, records that arrive meanwhile cannot look held back.
        let written = ends(Probe::seeing_uncommitted(&self.connection, &self.topic)?)?;
        let committed = ends(Probe::new(&self.connection, &self.topic)?)?;
        for ((number, written), (partition, &committed)) in
            written.iter().zip(partitions.iter().zip(committed.values()))
        {
            if *written > committed && committed == partition.log.end && partition.left_unread == 0 {
                tracing::warn!(
                    "an open transaction holds back the last {} records of partition {number}; if they may belong to the \
                     stretch, try again when it has ended",
                    format_count((written - committed) as u64)
                );
            }
        }
        Ok(())
    }
}

impl Reading<'_> {
    fn take(&mut self, number: u32, partition: &mut Partition, fetched: &Fetched<'_>) -> anyhow::Result<Next> {
        let (times, lateness, record) = (&self.stretch.times, self.stretch.lateness(), fetched.record);
        if let Err((cause, detail)) = self.decode(record)? {
            // Such a record has no time of its own.
            let is_within = partition.last_time.or(record.timestamp).is_none_or(|time| times.contains(&time));
            partition.dropped.add(cause, is_within.into());
            self.sample
                .iter_mut()
                .filter(|_| is_within && cause.is_of_ids())
                .for_each(|sample| sample.offer(number, record, self.decoded.iter()));
            if cause.is_malformed() {
                let place = format!("partition {number} has a bad record at offset {}: {detail}", fetched.offset);
                if self.is_strict && is_within {
                    bail!("{place}; without --strict it would be counted and skipped");
                }
                self.unreadable += 1;
                self.first_flaw.get_or_insert_with(|| format!("{place}; {}", self.decoder.explain(record)));
            }
            return Ok(Next::Record);
        }
        self.readable += 1;
        let time = self.decoded.get(0).time;
        if fetched.offset < partition.expected_start && time >= times.start {
            let Partition { log, records, .. } = std::mem::take(partition);
            *partition = Partition { expected_start: log.start, log, records, ..Partition::default() };
            return Ok(Next::From(partition.log.start));
        }
        partition.first_time.get_or_insert(time);
        partition.last_time = Some(time);
        let delay = record.timestamp.map_or(Nanos::MAX, |written| written.saturating_sub(time));
        if times.contains(&time) {
            partition.events.extend(self.decoded.iter());
            self.sample.iter_mut().for_each(|sample| sample.offer(number, record, self.decoded.iter()));
            partition.longest_delay = partition.longest_delay.max(delay);
        }
        let is_past_end = time >= times.end.saturating_add(lateness) && delay.saturating_abs() <= lateness;
        partition.witnesses_of_end = if is_past_end { partition.witnesses_of_end + 1 } else { 0 };
        let rest = partition.log.end - fetched.offset - 1;
        if partition.witnesses_of_end < WITNESSES || (self.stretch.lateness.is_none() && rest < FEW_RECORDS) {
            return Ok(Next::Record);
        }
        partition.left_unread = rest;
        Ok(Next::Partition)
    }

    /// Leaves the record's events in `decoded`, or says why it has none.
    fn decode(&mut self, record: &RawRecord<'_>) -> anyhow::Result<Result<(), (Cause, String)>> {
        if !self.stretch.takes_synthetic && record.headers.last(SYNTHETIC_HEADER).is_some() {
            return Ok(Err((Cause::Synthetic, String::new())));
        }
        self.decoded.clear();
        let mut first_try = None;
        loop {
            match self.decoder.decode(record, &mut self.decoded) {
                Ok(()) => return Ok(Ok(())),
                Err(Reject::Skip { cause, detail }) => return Ok(Err((cause, detail))),
                Err(Reject::Retry(why)) if first_try.get_or_insert_with(Instant::now).elapsed() > REGISTRY_PATIENCE => {
                    bail!(why)
                }
                Err(Reject::Retry(_)) => std::thread::sleep(Duration::from_millis(100)),
            }
        }
    }

    fn finish(mut self, partitions: Vec<Partition>, origin: Origin) -> anyhow::Result<Contents> {
        let flaw = self.first_flaw.as_deref().unwrap_or_default();
        if self.unreadable > 9 * self.readable {
            bail!("{} of {} records can be read\n  {flaw}", self.readable, self.readable + self.unreadable);
        }
        self.warn_of_gaps(&partitions);
        let seen = partitions.iter().flat_map(|partition| [partition.first_time, partition.last_time]).flatten();
        let seen = seen.clone().min().zip(seen.max());
        let records: u64 = partitions.iter().map(|partition| partition.records).sum();
        let (mut events, mut dropped) = (EventBatch::default(), Dropped::default());
        for partition in partitions {
            events.extend(partition.events.iter());
            dropped.merge(&partition.dropped);
        }
        match seen {
            _ if !events.is_empty() => {}
            Some((first, last)) => bail!(
                "it holds no event between the start and the end; those nearest are from {} to {}",
                rfc3339(first),
                rfc3339(last)
            ),
            None if dropped.get(Cause::Synthetic) > 0 => {
                bail!("it holds only synthetic events; --fit-synthetic takes those")
            }
            None => bail!("it holds no events"),
        }
        if dropped.malformed() > 0 {
            tracing::warn!("{} unreadable records are skipped; for one, {flaw}", format_count(dropped.malformed()));
        }
        tracing::info!("took {} events from {} records read", format_count(events.len() as u64), format_count(records));
        events.sort();
        if !self.keeps_strays {
            self.drop_strays(&mut events, &mut dropped)?;
        }
        Ok(Contents {
            events,
            origin,
            findings: Findings { dropped, layout: self.decoder.layout(), sample: self.sample },
        })
    }

    fn drop_strays(&self, events: &mut EventBatch, dropped: &mut Dropped) -> anyhow::Result<()> {
        let mut spread = Spread::default();
        events.times().for_each(|time| spread.add(time));
        let Some(times) = spread.without_strays() else { return Ok(()) };
        if self.is_strict {
            bail!("--strict stops at a record, as {}", STRAY.reason);
        }
        let mut kept = EventBatch::default();
        kept.extend(events.iter().filter(|event| times.contains(&event.time)));
        let count = (events.len() - kept.len()) as u64;
        tracing::warn!("{} event(s) skipped as {}: {}", format_count(count), STRAY.cause.name(), STRAY.reason);
        dropped.add(STRAY.cause, count);
        *events = kept;
        Ok(())
    }

    fn warn_of_gaps(&self, partitions: &[Partition]) {
        let (times, lateness) = (&self.stretch.times, self.stretch.lateness());
        let trimmed = partitions
            .iter()
            .filter(|partition| partition.log.start > 0 && partition.expected_start == partition.log.start);
        if let Some(first) = trimmed.filter_map(|partition| partition.first_time).max()
            && times.start > Nanos::MIN
            && first > times.start
        {
            tracing::warn!(
                "retention may have deleted part of the stretch: one partition now begins at {}",
                rfc3339(first)
            );
        }
        let left_early = partitions.iter().filter(|partition| partition.left_unread > 0);
        let Some(delay) = left_early.clone().map(|partition| partition.longest_delay).max() else { return };
        let unread = format_count(left_early.map(|partition| partition.left_unread as u64).sum());
        let assumption = format!(
            "the last {unread} records were not read: no event of the stretch is expected over {} after its end",
            format_span(lateness)
        );
        if delay > lateness {
            tracing::warn!("{assumption}, but some took {} to be written; raise --lateness", format_span(delay));
        } else {
            tracing::info!("{assumption}; --lateness changes that");
        }
    }
}
