//! Finds the first record at or after an offset. It joins no group and commits nothing.
//!
//! Not every offset is a record: a transaction ends with a marker, and its records may have been aborted. Only a
//! fetch tells, and that needs `Read` on the topic.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Message, Offset, TopicPartitionList};

use super::connection::Connection;
use super::diagnosis::{Diagnosis, denied};
use super::probe::{Denied, Offsets};
use super::scan::Ranges;

pub struct Lookahead {
    consumer: Arc<BaseConsumer<Diagnosis>>,
    topic: String,
}

impl Lookahead {
    pub fn new(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        let required = [
            // librdkafka wants a group's name all the same.
            ("group.id", "motifd-unused"),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("enable.partition.eof", "true"),
            ("isolation.level", "read_committed"),
            // What retention has deleted waits for nobody.
            ("auto.offset.reset", "earliest"),
            // One record is wanted, and the broker is under test, so as little as possible is fetched.
            ("max.partition.fetch.bytes", "16384"),
            ("queued.min.messages", "1"),
            ("fetch.min.bytes", "1"),
            ("fetch.queue.backoff.ms", "5"),
            ("fetch.wait.max.ms", "10"),
        ];
        Ok(Self { consumer: connection.create(&[], &required, Diagnosis::default())?, topic: topic.to_owned() })
    }

    /// The offset of the first record of each range, or its end if it has none. No range may reach into an open
    /// transaction. A partition that has not answered within `patience` is left out.
    pub fn first_records(&self, ranges: &Ranges, patience: Duration) -> anyhow::Result<Offsets> {
        self.consumer.incremental_assign(&self.starts(ranges)?)?;
        let (mut unanswered, deadline) = (ranges.clone(), Instant::now() + patience);
        let found = self.await_answers(&mut unanswered, deadline);
        self.consumer.incremental_unassign(&self.starts(&unanswered)?)?;
        found
    }

    fn await_answers(&self, unanswered: &mut Ranges, deadline: Instant) -> anyhow::Result<Offsets> {
        let mut found = Offsets::new();
        while !unanswered.is_empty() && Instant::now() < deadline {
            let (partition, first_record) = match self.consumer.poll(Duration::from_millis(10)) {
                Some(Ok(record)) => (record.partition() as u32, record.offset()),
                Some(Err(KafkaError::PartitionEOF(partition))) => (partition as u32, i64::MAX),
                Some(Err(error)) if error.rdkafka_error_code() == Some(RDKafkaErrorCode::TopicAuthorizationFailed) => {
                    bail!(Denied(denied("Read", "topic", &self.topic)))
                }
                // librdkafka tries again by itself.
                _ => continue,
            };
            if let Some(Range { start, end }) = unanswered.remove(&partition) {
                found.insert(partition, first_record.max(start).min(end));
                self.consumer.incremental_unassign(&self.starts(&Ranges::from([(partition, start..end)]))?)?;
            }
        }
        Ok(found)
    }

    fn starts(&self, ranges: &Ranges) -> anyhow::Result<TopicPartitionList> {
        let mut list = TopicPartitionList::new();
        for (&partition, range) in ranges {
            list.add_partition_offset(&self.topic, partition as i32, Offset::Offset(range.start))?;
        }
        Ok(list)
    }
}
