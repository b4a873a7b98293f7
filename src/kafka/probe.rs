//! Questions about a topic, on connections of their own so that no fetch stands in their way.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::connection::Connection;
use super::diagnosis::{Diagnosis, denied, is_denial};
use super::scan::Ranges;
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

#[derive(Debug, thiserror::Error)]
#[error("topic {topic:?} does not exist on {brokers}; create it, or check --topic")]
pub struct MissingTopic {
    topic: String,
    brokers: String,
}

impl MissingTopic {
    pub(super) fn new(connection: &Connection, topic: &str) -> Self {
        Self { topic: topic.to_owned(), brokers: connection.brokers().to_owned() }
    }
}

/// An ACL is missing, which trying again will not mend.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Denied(pub(super) String);

pub struct Probe {
    client: Arc<BaseConsumer<Diagnosis>>,
    connection: Connection,
    topic: String,
}

impl Probe {
    pub fn new(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        Self::requiring(connection, topic, &[])
    }

    /// Asking creates the topic if the cluster does that for producers.
    pub(super) fn creating(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        Self::requiring(connection, topic, &[("allow.auto.create.topics", "true")])
    }

    /// To it, the end of a partition lies beyond any open transaction.
    pub fn seeing_uncommitted(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        Self::requiring(connection, topic, &[("isolation.level", "read_uncommitted")])
    }

    /// To it, a partition ends where its first open transaction begins, whatever the user's properties say.
    pub fn seeing_committed(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        Self::requiring(connection, topic, &[("isolation.level", "read_committed")])
    }

    fn requiring(connection: &Connection, topic: &str, required: &[(&str, &str)]) -> anyhow::Result<Self> {
        if topic.is_empty() || topic.contains('\0') {
            return Err(crate::usage::usage("the topic's name is empty or holds a NUL"));
        }
        let client = connection.create(&[], required, Diagnosis::default())?;
        Ok(Self { client, connection: connection.clone(), topic: topic.to_owned() })
    }

    /// The error names the cause and the remedy.
    pub fn describe(&self) -> anyhow::Result<Origin> {
        self.connection.check_token()?;
        self.hear_errors();
        let name = &self.topic;
        let metadata = self.client.fetch_metadata(Some(name), TIMEOUT).map_err(|error| self.explain(&error))?;
        let topic = metadata.topics().first();
        match topic.map_or(Some(RDKafkaErrorCode::UnknownTopicOrPartition), |topic| topic.error().map(Into::into)) {
            None => {}
            Some(RDKafkaErrorCode::UnknownTopicOrPartition | RDKafkaErrorCode::UnknownTopic) => {
                bail!(MissingTopic::new(&self.connection, name))
            }
            Some(code) if is_denial(code) => bail!(self.denied()),
            Some(code) => bail!("topic {name:?} is not available ({code}); check --topic and the cluster's health"),
        }
        let partitions = topic.map_or(0, |topic| topic.partitions().len() as u32);
        Ok(Origin { cluster_id: self.cluster_id(), topic: name.clone(), partitions })
    }

    /// Empty if the cluster has not told it.
    pub(super) fn cluster_id(&self) -> String {
        self.client.client().fetch_cluster_id(Duration::ZERO).unwrap_or_default()
    }

    /// Tries for a few seconds, for commands that should fail rather than wait.
    pub fn describe_patiently(&self) -> anyhow::Result<Origin> {
        self.describe_until(|_| false)
    }

    /// The same, but takes the cluster's first word that there is no such topic.
    pub fn describe_if_present(&self) -> anyhow::Result<Option<Origin>> {
        match self.describe_until(anyhow::Error::is::<MissingTopic>) {
            Err(error) if error.is::<MissingTopic>() => Ok(None),
            described => described.map(Some),
        }
    }

    fn describe_until(&self, is_answer: impl Fn(&anyhow::Error) -> bool) -> anyhow::Result<Origin> {
        let deadline = Instant::now() + 3 * TIMEOUT;
        let is_final = |error: &anyhow::Error| {
            is_answer(error) || error.is::<Denied>() || self.client.context().login_was_refused()
        };
        loop {
            match self.describe() {
                Err(error) if Instant::now() < deadline && !is_final(&error) => {
                    std::thread::sleep(Duration::from_millis(200));
                }
                result => return result,
            }
        }
    }

    /// From `start` to the present end of each partition.
    pub fn ranges(&self, partitions: Range<u32>, start: Where) -> anyhow::Result<Ranges> {
        let (starts, ends) = (self.offsets(partitions.clone(), start)?, self.offsets(partitions, Where::End)?);
        Ok(starts
            .into_iter()
            .zip(ends.into_values())
            .map(|((partition, start), end)| (partition, start..end))
            .collect())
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
                (Err(error), _) if error.rdkafka_error_code().is_some_and(is_denial) => bail!(self.denied()),
                _ => bail!(
                    "partition {partition} of topic {:?} has no leader at present; check the cluster's health",
                    self.topic
                ),
            }
        }
        Ok(offsets)
    }

    fn explain(&self, error: &KafkaError) -> anyhow::Error {
        if error.rdkafka_error_code().is_some_and(is_denial) {
            return self.denied().into();
        }
        self.hear_errors();
        anyhow!(self.client.context().explain(&self.connection, error))
    }

    /// The cluster does not tell such a user whether the topic exists.
    fn denied(&self) -> Denied {
        Denied(format!("{}, or check the topic's name", denied("Describe", "topic", &self.topic)))
    }

    /// librdkafka reports connection errors only to a client that polls.
    fn hear_errors(&self) {
        while self.client.poll(Duration::from_millis(1)).is_some() {}
    }
}
