//! Reads chosen partitions from chosen offsets, each at its own pace.
//!
//! Every partition has a queue of its own. One that is not polled fills up and stops being
//! fetched, which unlike pausing loses none of what was fetched ahead.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::Context;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::batch::Batches;
use super::close_within;
use super::connection::Connection;
use super::diagnosis::{Diagnosis, denied, is_denial};
use super::probe::Offsets;
use crate::event::MILLISECOND;
use crate::layout::RawRecord;

/// What librdkafka holds for a small fetched record, which its byte limit does not count.
const QUEUED_RECORD_BYTES: usize = 400;

pub struct Fetched<'a> {
    pub offset: i64,
    pub record: &'a RawRecord<'a>,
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
    /// An ACL is missing. librdkafka goes on trying, as it does after any other error.
    Denied(String),
    Other(String),
}

struct Queue {
    batches: Batches,
    is_answered: bool,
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
    pub fn new(connection: &Connection, topic: &str, bytes_per_partition: usize) -> anyhow::Result<Self> {
        Self::create(connection, topic, bytes_per_partition, false)
    }

    /// It also hears the answer to a fetch that finds no records, at the cost of a wake-up each time it catches up.
    pub fn hearing_ends(connection: &Connection, topic: &str, bytes_per_partition: usize) -> anyhow::Result<Self> {
        Self::create(connection, topic, bytes_per_partition, true)
    }

    fn create(
        connection: &Connection,
        topic: &str,
        bytes_per_partition: usize,
        hears_ends: bool,
    ) -> anyhow::Result<Self> {
        let queued_records = (bytes_per_partition / 2 / QUEUED_RECORD_BYTES).clamp(100, 50_000).to_string();
        let queued_kilobytes = (bytes_per_partition / 4096).clamp(64, 65_536).to_string();
        let fetch_bytes = (bytes_per_partition / 20).clamp(16 << 10, 1 << 20).to_string();
        let defaults = [
            ("queued.min.messages", queued_records.as_str()),
            ("queued.max.messages.kbytes", &queued_kilobytes),
            ("max.partition.fetch.bytes", &fetch_bytes),
            // The defaults would stall a full partition for a second, or behind a quiet one's fetch.
            ("fetch.queue.backoff.ms", "5"),
            ("fetch.wait.max.ms", "50"),
        ];
        let required = [
            // librdkafka wants a group's name, though the reader neither joins it nor commits to it.
            ("group.id", "motifd-unused"),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("enable.partition.eof", if hears_ends { "true" } else { "false" }),
            ("auto.offset.reset", "error"),
        ];
        let consumer = connection.create(&defaults, &required, Diagnosis::default())?;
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
            self.queues.insert(partition, Queue { batches, is_answered: false, _split: split });
        }
        self.consumer.incremental_assign(&list).with_context(|| format!("cannot read partition {partition}"))
    }

    /// Offers the records that have been fetched, without waiting for more.
    #[inline]
    pub fn poll(&mut self, partition: u32, mut visit: impl FnMut(Fetched<'_>) -> Flow) -> Result<(), ReadError> {
        let Some(queue) = self.queues.get_mut(&partition) else { return Ok(()) };
        while let Some(message) = queue.batches.peek() {
            let timestamp = message.timestamp_millis().map(|millis| millis.saturating_mul(MILLISECOND));
            let record = RawRecord { key: message.key(), payload: message.payload(), timestamp, headers: message };
            let flow = match message.error() {
                None => Ok(visit(Fetched { offset: message.offset(), record: &record })),
                Some(RDKafkaErrorCode::PartitionEOF) => Ok(Flow::Next),
                Some(RDKafkaErrorCode::AutoOffsetReset) => Err(ReadError::OutOfRange),
                Some(code) if is_denial(code) => Err(ReadError::Denied(denied("Read", "topic", &self.topic))),
                Some(code) => Err(ReadError::Other(code.to_string())),
            };
            queue.is_answered |= flow.is_ok();
            if !matches!(flow, Ok(Flow::Retry)) {
                queue.batches.taken.pop_front();
            }
            if !matches!(flow?, Flow::Next) {
                break;
            }
        }
        Ok(())
    }

    /// The first partition for which polling has met neither a record nor the end.
    pub fn unanswered(&self) -> Option<u32> {
        self.queues.iter().find(|(_, queue)| !queue.is_answered).map(|(&partition, _)| partition)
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

    /// Why nothing comes, as far as the client has heard.
    pub fn explain_silence(&self, connection: &Connection) -> String {
        self.serve_client();
        self.consumer.context().explain(connection, &KafkaError::Global(RDKafkaErrorCode::OperationTimedOut))
    }

    pub fn close(self, patience: Duration) {
        close_within(self, patience);
    }
}

fn offset_list(topic: &str, offsets: &Offsets) -> anyhow::Result<TopicPartitionList> {
    let mut list = TopicPartitionList::new();
    for (&partition, &offset) in offsets {
        list.add_partition_offset(topic, partition as i32, Offset::Offset(offset))?;
    }
    Ok(list)
}
