//! Membership of a consumer group, used only to learn which partitions are ours.

use std::time::Duration;

use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::KafkaError;
use rdkafka::{ClientContext, TopicPartitionList};

use super::close_within;
use super::connection::{Connection, Diagnosis};
use super::probe::Offsets;
use super::reader::commit;

pub enum Change {
    Assigned(Vec<u32>),
    /// The next owner starts only when the handler returns.
    Revoked(Vec<u32>),
    /// Our session expired, so another member may own these already.
    Lost(Vec<u32>),
}

struct Member {
    diagnosis: Diagnosis,
    on_change: Box<dyn Fn(Change) + Send + Sync>,
}

impl ClientContext for Member {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.diagnosis.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.diagnosis.error(error, reason);
    }
}

impl ConsumerContext for Member {
    fn pre_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(list) = rebalance {
            let change = if consumer.assignment_lost() { Change::Lost } else { Change::Revoked };
            (self.on_change)(change(numbers(list)));
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(list) = rebalance {
            // Each partition is read by a client of its own, from the offset in its checkpoint.
            let _ = consumer.pause(list);
            (self.on_change)(Change::Assigned(numbers(list)));
        }
    }
}

fn numbers(list: &TopicPartitionList) -> Vec<u32> {
    list.elements().iter().map(|element| element.partition() as u32).collect()
}

pub struct Membership {
    consumer: BaseConsumer<Member>,
    topic: String,
}

impl Membership {
    /// `on_change` runs within [`Membership::poll`].
    pub fn join(
        connection: &Connection,
        topic: &str,
        group: &str,
        on_change: impl Fn(Change) + Send + Sync + 'static,
    ) -> anyhow::Result<Self> {
        let mut defaults = vec![("topic.metadata.refresh.interval.ms", "5000")];
        // Under the newer protocol the broker decides these, and rebalancing is always cooperative.
        if connection.property("group.protocol") != Some("consumer") {
            defaults.extend([
                ("partition.assignment.strategy", "cooperative-sticky"),
                ("session.timeout.ms", "15000"),
                ("heartbeat.interval.ms", "1000"),
            ]);
        }
        let required = [("group.id", group), ("enable.auto.commit", "false"), ("auto.offset.reset", "latest")];
        let member = Member { diagnosis: Diagnosis::default(), on_change: Box::new(on_change) };
        let consumer: BaseConsumer<Member> = connection.create(&defaults, &required, member)?;
        consumer.subscribe(&[topic])?;
        Ok(Self { consumer, topic: topic.to_owned() })
    }

    /// Returns an error that the client met. It goes on trying.
    pub fn poll(&self, timeout: Duration) -> Option<String> {
        self.consumer.poll(timeout)?.err().map(|error| error.to_string())
    }

    pub fn commit(&self, offsets: &Offsets) {
        commit(&self.consumer, &self.topic, offsets);
    }

    /// Leaving at once spares the others the wait for our session to expire.
    pub fn leave(self, patience: Duration) {
        close_within(self, patience);
    }
}
