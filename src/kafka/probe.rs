//! Questions about a topic, on connections of their own so that no fetch stands in their way.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::connection::{Connection, Diagnosis};
use crate::event::{MILLISECOND, Nanos};
use crate::model::Origin;

const TIMEOUT: Duration = Duration::from_secs(2);

/// An offset for each partition.
pub type Offsets = BTreeMap<u32, i64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Where {
    Start,
    /// The end of what is committed, which an open transaction holds back.
    End,
    /// The first record whose Kafka timestamp is at or after this time, or else the end.
    Time(Nanos),
}

pub struct Probe {
    client: BaseConsumer<Diagnosis>,
    brokers: String,
    topic: String,
}

impl Probe {
    pub fn new(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        Self::with_defaults(connection, topic, &[])
    }

    /// Asking creates the topic if the cluster does that for producers.
    pub(super) fn for_producing(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        Self::with_defaults(connection, topic, &[("allow.auto.create.topics", "true")])
    }

    fn with_defaults(connection: &Connection, topic: &str, defaults: &[(&str, &str)]) -> anyhow::Result<Self> {
        if topic.is_empty() || topic.contains('\0') {
            return Err(crate::usage::usage("the topic's name is empty or holds a NUL"));
        }
        let client = connection.create(defaults, &[], Diagnosis::default())?;
        Ok(Self { client, brokers: connection.brokers().to_owned(), topic: topic.to_owned() })
    }

    /// The error names the cause and the remedy.
    pub fn describe(&self) -> anyhow::Result<Origin> {
        self.hear_errors();
        let name = &self.topic;
        let metadata = self.client.fetch_metadata(Some(name), TIMEOUT).map_err(|error| self.explain(&error))?;
        let topic = metadata.topics().first();
        match topic.map_or(Some(RDKafkaErrorCode::UnknownTopicOrPartition), |topic| topic.error().map(Into::into)) {
            None => {}
            Some(RDKafkaErrorCode::UnknownTopicOrPartition | RDKafkaErrorCode::UnknownTopic) => {
                bail!("topic {name:?} does not exist on {}; create it, or check --topic", self.brokers)
            }
            Some(RDKafkaErrorCode::TopicAuthorizationFailed) => {
                bail!("this Kafka user may not use topic {name:?}; grant it access to the topic")
            }
            Some(code) => bail!("topic {name:?} is not available ({code}); check --topic and the cluster's health"),
        }
        Ok(Origin {
            cluster_id: self.client.client().fetch_cluster_id(Duration::ZERO).unwrap_or_default(),
            topic: name.clone(),
            partitions: topic.map_or(0, |topic| topic.partitions().len() as u32),
        })
    }

    /// Tries for a few seconds, for commands that should fail rather than wait.
    pub fn describe_patiently(&self) -> anyhow::Result<Origin> {
        let deadline = Instant::now() + 3 * TIMEOUT;
        loop {
            match self.describe() {
                Err(_) if Instant::now() < deadline && !self.client.context().login_was_refused() => {
                    std::thread::sleep(Duration::from_millis(200));
                }
                result => return result,
            }
        }
    }

    pub fn offsets(&self, partitions: impl IntoIterator<Item = u32>, at: Where) -> anyhow::Result<Offsets> {
        let asked = match at {
            Where::Start => Offset::Beginning,
            Where::End => Offset::End,
            Where::Time(time) => Offset::Offset(time.max(0) / MILLISECOND),
        };
        let mut list = TopicPartitionList::new();
        for partition in partitions {
            list.add_partition_offset(&self.topic, partition as i32, asked)?;
        }
        if list.count() == 0 {
            return Ok(Offsets::new());
        }
        let answers = self.client.offsets_for_times(list, TIMEOUT).map_err(|error| self.explain(&error))?;
        let mut offsets = Offsets::new();
        for answer in answers.elements() {
            let partition = answer.partition() as u32;
            match (answer.error(), answer.offset()) {
                (Ok(()), Offset::Offset(offset)) => offsets.extend([(partition, offset)]),
                (Ok(()), _) if matches!(at, Where::Time(_)) => offsets.extend(self.offsets([partition], Where::End)?),
                _ => bail!(
                    "partition {partition} of topic {:?} has no leader at present; check the cluster's health",
                    self.topic
                ),
            }
        }
        Ok(offsets)
    }

    fn explain(&self, error: &KafkaError) -> anyhow::Error {
        self.hear_errors();
        anyhow!(self.client.context().explain(&self.brokers, error))
    }

    /// librdkafka reports connection errors only to a client that polls.
    fn hear_errors(&self) {
        while self.client.poll(Duration::from_millis(1)).is_some() {}
    }
}
