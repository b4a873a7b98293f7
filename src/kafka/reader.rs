//! Reads chosen partitions from chosen offsets, each at its own pace.
//!
//! Every partition has a queue of its own. One that is not polled fills up and stops being
//! fetched, which unlike pausing loses none of what was fetched ahead.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Context;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext};
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::{Offset, TopicPartitionList};

use super::batch::Batches;
use super::close_within;
use super::connection::{Connection, Diagnosis};
use super::probe::{Offsets, Probe, Where};
use crate::codec::Record;
use crate::event::MILLISECOND;

/// What librdkafka holds for a small fetched record, which its byte limit does not count.
const QUEUED_RECORD_BYTES: usize = 400;

pub struct Fetched<'a> {
    pub offset: i64,
    pub record: &'a Record<'a>,
}

pub enum Flow {
    Next,
    /// This record is done with, and no more are wanted for now.
    Enough,
    /// Offer the same record again at the next poll.
    Retry,
}

pub enum ReadError {
    /// The next offset is not in the log. Reading stops until the partition is assigned again.
    OutOfRange,
    /// librdkafka goes on trying.
    Other(String),
}

struct Queue {
    batches: Batches,
    /// Keeps the queue split off, and wakes the owner.
    _split: PartitionQueue<Diagnosis>,
}

/// Belongs to the thread that assigns the partitions, which is unparked when records arrive.
pub struct TopicReader {
    queues: BTreeMap<u32, Queue>,
    consumer: Arc<BaseConsumer<Diagnosis>>,
    topic: String,
}

impl TopicReader {
    /// The reader never joins `group`; it only commits to it.
    pub fn new(connection: &Connection, topic: &str, group: &str, bytes_per_partition: usize) -> anyhow::Result<Self> {
        let queued_records = (bytes_per_partition / 2 / QUEUED_RECORD_BYTES).clamp(100, 50_000).to_string();
        let queued_kilobytes = (bytes_per_partition / 4096).clamp(64, 65_536).to_string();
        let fetch_bytes = (bytes_per_partition / 24).clamp(16 << 10, 1 << 20).to_string();
        let defaults = [
            ("queued.min.messages", queued_records.as_str()),
            ("queued.max.messages.kbytes", &queued_kilobytes),
            ("max.partition.fetch.bytes", &fetch_bytes),
            // The defaults would stall a full partition for a second, or behind a quiet one's fetch.
            ("fetch.queue.backoff.ms", "5"),
            ("fetch.wait.max.ms", "50"),
        ];
        let required = [
            ("group.id", group),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("enable.partition.eof", "false"),
            ("auto.offset.reset", "error"),
        ];
        let consumer = Arc::new(connection.create(&defaults, &required, Diagnosis::default())?);
        Ok(Self { queues: BTreeMap::new(), consumer, topic: topic.to_owned() })
    }

    /// Starts a partition at `offset`, or starts it there again.
    pub fn assign(&mut self, partition: u32, offset: i64) -> anyhow::Result<()> {
        let list = offset_list(&self.topic, &Offsets::from([(partition, offset)]))?;
        if let Some(queue) = self.queues.get_mut(&partition) {
            queue.batches.taken.clear();
            self.consumer.incremental_unassign(&list)?;
        } else {
            let split = self.consumer.split_partition_queue(&self.topic, partition as i32);
            let opened = split.zip(Batches::of(&self.consumer, &self.topic, partition));
            let (mut split, batches) = opened.with_context(|| format!("cannot open partition {partition}"))?;
            let owner = thread::current();
            split.set_nonempty_callback(move || owner.unpark());
            self.queues.insert(partition, Queue { batches, _split: split });
        }
        self.consumer.incremental_assign(&list).with_context(|| format!("cannot read partition {partition}"))
    }

    /// Offers the records that have been fetched, without waiting for more.
    #[inline]
    pub fn poll(&mut self, partition: u32, mut visit: impl FnMut(Fetched<'_>) -> Flow) -> Result<(), ReadError> {
        let Some(queue) = self.queues.get_mut(&partition) else { return Ok(()) };
        while let Some(message) = queue.batches.peek() {
            let timestamp = message.timestamp_millis().map(|millis| millis.saturating_mul(MILLISECOND));
            let record = Record {
                key: message.key(),
                payload: message.payload(),
                timestamp,
                header: &|name| message.header(name),
            };
            let flow = match message.error() {
                None => Ok(visit(Fetched { offset: message.offset(), record: &record })),
                Some(RDKafkaErrorCode::AutoOffsetReset) => Err(ReadError::OutOfRange),
                Some(code) => Err(ReadError::Other(code.to_string())),
            };
            if !matches!(flow, Ok(Flow::Retry)) {
                queue.batches.taken.pop_front();
            }
            if !matches!(flow?, Flow::Next) {
                break;
            }
        }
        Ok(())
    }

    /// The offset after all that polling has passed, transaction markers included. A partition with
    /// records taken and not yet offered is left out.
    pub fn positions(&self) -> Offsets {
        let list = self.consumer.position().unwrap_or_default();
        let positions = list.elements().into_iter().filter_map(|element| match element.offset() {
            Offset::Offset(offset) => Some((element.partition() as u32, offset)),
            _ => None,
        });
        positions
            .filter(|(partition, _)| self.queues.get(partition).is_some_and(|q| q.batches.taken.is_empty()))
            .collect()
    }

    /// Empties the client's own queue, which holds no records but would otherwise grow.
    pub fn serve_client(&self) {
        while self.consumer.poll(Duration::ZERO).is_some() {}
    }

    pub fn commit(&self, offsets: &Offsets) {
        commit(self.consumer.as_ref(), &self.topic, offsets);
    }

    pub fn close(self, patience: Duration) {
        close_within(self, patience);
    }
}

/// Tells the group, for the sake of lag tools. Nothing depends on its success.
pub(super) fn commit<C: ConsumerContext>(consumer: &BaseConsumer<C>, topic: &str, offsets: &Offsets) {
    if let Ok(list) = offset_list(topic, offsets) {
        let _ = consumer.commit(&list, CommitMode::Async);
    }
}

fn offset_list(topic: &str, offsets: &Offsets) -> anyhow::Result<TopicPartitionList> {
    let mut list = TopicPartitionList::new();
    for (&partition, &offset) in offsets {
        list.add_partition_offset(topic, partition as i32, Offset::Offset(offset))?;
    }
    Ok(list)
}

/// Visits up to `limit` of a topic's first records, and commits nothing.
pub fn sample(
    connection: &Connection,
    topic: &str,
    limit: usize,
    visit: &mut dyn FnMut(&Record<'_>),
) -> anyhow::Result<()> {
    const PATIENCE: Duration = Duration::from_secs(10);
    let probe = Probe::new(connection, topic)?;
    let partitions = 0..probe.describe_patiently()?.partitions;
    let (starts, mut ends) = (probe.offsets(partitions.clone(), Where::Start)?, probe.offsets(partitions, Where::End)?);
    ends.retain(|partition, end| starts.get(partition).is_some_and(|start| start < end));
    let mut reader = TopicReader::new(connection, topic, connection.property("group.id").unwrap_or("motifd"), 1 << 20)?;
    for partition in ends.keys() {
        reader.assign(*partition, starts[partition])?;
    }
    let (deadline, mut seen) = (Instant::now() + PATIENCE, 0);
    while seen < limit && !ends.is_empty() && Instant::now() < deadline {
        let seen_before = seen;
        for &partition in ends.keys().take(limit - seen) {
            let _ = reader.poll(partition, |fetched| {
                visit(fetched.record);
                seen += 1;
                Flow::Enough
            });
        }
        let positions = reader.positions();
        ends.retain(|partition, end| positions.get(partition).is_none_or(|position| position < end));
        if seen == seen_before {
            thread::park_timeout(Duration::from_millis(50));
        }
    }
    reader.close(Duration::from_millis(500));
    Ok(())
}
