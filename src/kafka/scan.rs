//! Reads set ranges of a topic once. It joins no group and commits nothing.

use std::collections::BTreeMap;
use std::ops::Range;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};

use super::connection::Connection;
use super::probe::{Probe, Where};
use super::reader::{Fetched, Flow, ReadError, TopicReader};
use crate::layout::RawRecord;

/// Reading fails when nothing has come for this long.
const PATIENCE: Duration = Duration::from_secs(20);

const FETCHED_BYTES: usize = 256 << 20;
const FETCHED_BYTES_PER_PARTITION: usize = 32 << 20;

/// The offsets to read, by partition.
pub type Ranges = BTreeMap<u32, Range<i64>>;

/// What a visitor wants after a record.
pub enum Next {
    Record,
    /// A record of another partition, and later more of this one.
    Turn,
    /// Nothing more of this partition.
    Partition,
    /// This partition from the given offset.
    From(i64),
    Nothing,
}

/// Fails as soon as `stop` holds.
pub fn scan(
    connection: &Connection,
    topic: &str,
    mut ranges: Ranges,
    stop: &dyn Fn() -> bool,
    mut visit: impl FnMut(u32, &Fetched<'_>) -> anyhow::Result<Next>,
) -> anyhow::Result<()> {
    ranges.retain(|_, range| !range.is_empty());
    if ranges.is_empty() {
        return Ok(());
    }
    let bytes_per_partition = FETCHED_BYTES_PER_PARTITION.min(FETCHED_BYTES / ranges.len());
    let mut scan = Scan { reader: TopicReader::new(connection, topic, bytes_per_partition)?, unread: ranges };
    let result = scan.run(connection, topic, stop, &mut visit);
    scan.reader.close(Duration::ZERO);
    result
}

type Visit<'v> = dyn FnMut(u32, &Fetched<'_>) -> anyhow::Result<Next> + 'v;

struct Scan {
    reader: TopicReader,
    unread: Ranges,
}

impl Scan {
    fn run(
        &mut self,
        connection: &Connection,
        topic: &str,
        stop: &dyn Fn() -> bool,
        visit: &mut Visit<'_>,
    ) -> anyhow::Result<()> {
        self.unread.iter().try_for_each(|(&partition, range)| self.reader.assign(partition, range.start))?;
        let (mut last_progress, mut last_error) = (Instant::now(), None);
        while let Some((&first, range)) = self.unread.first_key_value() {
            ensure!(!stop(), "told to stop");
            if last_progress.elapsed() > PATIENCE {
                connection.check_token()?;
                let reason = last_error.unwrap_or_else(|| self.reader.explain_silence(connection));
                bail!(
                    "reading topic {topic:?} stalled in partition {first}, at offset {} of {}: {reason}",
                    range.start,
                    range.end
                );
            }
            let before = self.unread.clone();
            for &partition in before.keys() {
                match self.take_turn(partition, visit)? {
                    Ok(()) => {}
                    Err(ReadError::Denied(reason)) => bail!(reason),
                    Err(ReadError::OutOfRange) => bail!(
                        "partition {partition} of topic {topic:?} no longer has offset {}, probably through retention; \
                         try again, or start later",
                        before[&partition].start
                    ),
                    Err(ReadError::Other(reason)) => last_error = Some(reason),
                }
            }
            if self.unread == before {
                self.pass_markers();
            }
            if self.unread == before {
                self.reader.serve_client();
                thread::park_timeout(Duration::from_millis(20));
            } else {
                (last_progress, last_error) = (Instant::now(), None);
            }
        }
        Ok(())
    }

    fn take_turn(&mut self, partition: u32, visit: &mut Visit<'_>) -> anyhow::Result<Result<(), ReadError>> {
        let Some(range) = self.unread.get_mut(&partition) else { return Ok(Ok(())) };
        let mut next = Ok(Next::Record);
        let polled = self.reader.poll(partition, |fetched| {
            range.start = fetched.offset + 1;
            next = if fetched.offset < range.end { visit(partition, &fetched) } else { Ok(Next::Partition) };
            if matches!(next, Ok(Next::Record)) { Flow::Next } else { Flow::Enough }
        });
        match next? {
            Next::Nothing => self.unread.clear(),
            Next::From(offset) => {
                range.start = offset;
                self.reader.assign(partition, offset)?;
            }
            Next::Record | Next::Turn if !range.is_empty() => {}
            _ => drop(self.unread.remove(&partition)),
        }
        Ok(polled)
    }

    /// A range may end in the markers of transactions, which are no records.
    fn pass_markers(&mut self) {
        for (partition, position) in self.reader.positions() {
            self.unread.entry(partition).and_modify(|range| range.start = range.start.max(position));
        }
        self.unread.retain(|_, range| !range.is_empty());
    }
}

/// Visits up to `limit` of a topic's first records, from all partitions alike.
pub fn sample(
    connection: &Connection,
    topic: &str,
    limit: usize,
    visit: &mut dyn FnMut(&RawRecord<'_>),
) -> anyhow::Result<()> {
    let probe = Probe::new(connection, topic)?;
    let ranges = probe.ranges(0..probe.describe_patiently()?.partitions, Where::Start)?;
    let mut seen = 0;
    scan(connection, topic, ranges, &|| false, |_, fetched| {
        visit(fetched.record);
        seen += 1;
        Ok(if seen < limit { Next::Turn } else { Next::Nothing })
    })
}
