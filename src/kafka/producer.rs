//! Writes records to a topic as the Java client would place them, and accounts for each.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseRecord, Producer, ThreadedProducer};

use super::acceptance::{Acceptance, Lost};
use super::connection::Connection;
use super::diagnosis::{denied, is_denial};
use super::probe::{MissingTopic, Probe};
use super::receipts::{Deliveries, Receipts};
use super::{SYNTHETIC_HEADER, admin, embedded};
use crate::layout::Message;
use crate::model::Origin;

const PATIENCE: Duration = Duration::from_secs(30);

/// Java's default, which any topic in use takes.
const SAFE_BATCH_BYTES: usize = 16 << 10;
const LIBRDKAFKAS_BATCH_BYTES: usize = 1_000_000;

/// The most that librdkafka takes for `message.max.bytes`.
const LARGEST_MESSAGE_BYTES: usize = 1_000_000_000;

/// A topic that is to be written to. Finding it changes nothing.
pub struct Destination {
    /// It has no partitions if the topic does not exist.
    pub origin: Origin,
    connection: Connection,
    acceptance: OnceLock<Acceptance>,
}

impl Destination {
    /// Fails within seconds if the cluster cannot be reached.
    pub fn find(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        let probe = Probe::new(connection, topic)?;
        let origin = probe.describe_if_present()?;
        let origin =
            origin.unwrap_or_else(|| Origin { cluster_id: probe.cluster_id(), topic: topic.to_owned(), partitions: 0 });
        Ok(Self { origin, connection: connection.clone(), acceptance: OnceLock::new() })
    }

    pub fn exists(&self) -> bool {
        self.origin.partitions > 0
    }

    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    pub fn brokers(&self) -> &str {
        self.connection.brokers()
    }

    /// Nothing is known of a topic that does not exist, or whose settings this user may not read.
    pub fn acceptance(&self) -> Acceptance {
        let topic = &self.origin.topic;
        // The embedded cluster has no controller, for which the question would wait.
        if !self.exists() || embedded::has_id(&self.origin.cluster_id) {
            return Acceptance { topic: topic.clone(), settings: None };
        }
        let ask = || {
            let settings = admin::topic_settings(&self.connection, topic);
            let settings = settings.inspect_err(|why| tracing::debug!("{}", why.reason(topic))).ok();
            Acceptance { topic: topic.clone(), settings }
        };
        self.acceptance.get_or_init(ask).clone()
    }

    /// Has the cluster create the topic, if it does that for producers.
    fn create(&mut self) -> anyhow::Result<()> {
        let Self { origin, connection, .. } = self;
        if connection.property("allow.auto.create.topics") == Some("false") {
            bail!(MissingTopic::new(connection, &origin.topic));
        }
        let failed = || format!("topic {:?} does not exist, and the cluster did not create it", origin.topic);
        *origin = Probe::creating(connection, &origin.topic)?.describe_patiently().with_context(failed)?;
        tracing::warn!(
            "created topic {:?} with the cluster's defaults and {} partition(s); if that name is a mistake, delete it",
            origin.topic,
            origin.partitions
        );
        Ok(())
    }
}

pub struct TopicWriter {
    producer: Arc<ThreadedProducer<Receipts>>,
    topic: String,
    marks_synthetic: bool,
    sent: u64,
    blocked: Duration,
    pub linger: Duration,
}

impl TopicWriter {
    /// Returns once a record would go out at once, so that starting up does not count as latency.
    pub fn connect(mut destination: Destination, marks_synthetic: bool) -> anyhow::Result<Self> {
        if !destination.exists() {
            destination.create()?;
        }
        let acceptance = destination.acceptance();
        let Destination { origin: Origin { topic, partitions, .. }, connection, .. } = destination;
        let limit = acceptance.max_message_bytes();
        let is_idempotent = is_idempotent(&connection);
        // Each report describes every partition, so with many they are asked for less often.
        let statistics_millis = if is_idempotent { 100 + 2 * partitions } else { 0 }.to_string();
        let linger = Duration::from_millis(connection.number("linger.ms").unwrap_or(0) as u64);
        let timeout_millis = (PATIENCE + linger).as_millis().to_string();
        let defaults = [
            ("enable.idempotence", if is_idempotent { "true" } else { "false" }),
            ("partitioner", "murmur2_random"),
            ("message.timeout.ms", &timeout_millis),
            ("queue.buffering.max.kbytes", "65536"),
            ("socket.nagle.disable", "true"),
        ];
        let batch_bytes = batch_bytes(&connection, limit).to_string();
        // The broker judges a record's size, as it knows what compression has left of it.
        let required = [
            ("delivery.report.only.error", "false"),
            ("statistics.interval.ms", &statistics_millis),
            ("batch.size", &batch_bytes),
            ("message.max.bytes", &LARGEST_MESSAGE_BYTES.to_string()),
        ];
        let receipts = Receipts::new(acceptance, connection.own_offsets(&topic));
        let producer = connection.create(&defaults, &required, receipts)?;
        let writer = Self { producer, topic, marks_synthetic, sent: 0, blocked: Duration::ZERO, linger };
        writer.connect_to_leaders();
        if is_idempotent {
            writer.wait_for_producer_id(&connection)?;
        }
        Ok(writer)
    }

    /// librdkafka connects to a broker only when it has something to ask of it.
    fn connect_to_leaders(&self) {
        let (client, timeout) = (self.producer.client(), Duration::from_secs(5));
        let Ok(metadata) = client.fetch_metadata(Some(&self.topic), timeout) else { return };
        let partitions = metadata.topics().iter().flat_map(|topic| topic.partitions());
        let one_of_each: BTreeMap<i32, i32> =
            partitions.map(|partition| (partition.leader(), partition.id())).collect();
        std::thread::scope(|scope| {
            for (_, &partition) in one_of_each.range(0..) {
                scope.spawn(move || client.fetch_watermarks(&self.topic, partition, timeout));
            }
        });
    }

    fn wait_for_producer_id(&self, connection: &Connection) -> anyhow::Result<()> {
        let (receipts, began) = (self.producer.context(), Instant::now());
        while !receipts.has_producer_id() {
            match self.producer.client().fatal_error() {
                Some((code, _)) if is_denial(code) => bail!(
                    "{}. Before Kafka 2.8, IdempotentWrite on the cluster is needed too",
                    denied("Write", "topic", &self.topic)
                ),
                Some((_, reason)) => bail!("{reason}; -X enable.idempotence=false does without a producer id"),
                None if began.elapsed() > PATIENCE => {
                    let timed_out = KafkaError::Global(RDKafkaErrorCode::OperationTimedOut);
                    let cause = anyhow!(receipts.diagnosis.explain(connection, &timed_out));
                    return Err(cause
                        .context("the cluster gave no producer id, which -X enable.idempotence=false does without"));
                }
                None => std::thread::sleep(Duration::from_millis(5)),
            }
        }
        Ok(())
    }

    /// Waits while the client's queue is full. A record that is refused counts as sent and failed.
    pub fn send(&mut self, message: &Message) -> anyhow::Result<()> {
        let (receipts, payload) = (self.producer.context(), &message.value[..]);
        let mut record = BaseRecord::with_opaque_to(&self.topic, receipts.micros());
        record.payload = (!message.is_tombstone).then_some(payload);
        (record.key, record.timestamp) = (message.key.as_deref(), message.timestamp);
        if self.marks_synthetic || !message.headers.is_empty() {
            let own = message.headers.iter().map(|(name, value)| (name.as_str(), &value[..]));
            let all = own.chain(self.marks_synthetic.then_some((SYNTHETIC_HEADER, &b"1"[..])));
            let add = |headers: OwnedHeaders, (key, value)| headers.insert(Header { key, value: Some(value) });
            record.headers = Some(all.fold(OwnedHeaders::new_with_capacity(message.headers.len() + 1), add));
        }
        if let Some(millis) = message.timestamp {
            receipts.note_stamp(millis);
        }
        self.sent += 1;
        while let Err((error, returned)) = self.producer.send(record) {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) {
                receipts.fail(&error, Lost { bytes: payload.len(), has_key: message.key.is_some(), stamp: None });
                bail!("the Kafka client refused a record: {}", receipts.first_error().unwrap_or_default());
            }
            record = returned;
            let began = Instant::now();
            std::thread::sleep(Duration::from_millis(1));
            self.blocked += began.elapsed();
        }
        Ok(())
    }

    /// From now on, the deliveries tell the commonest keys of each partition, and the connection keeps their offsets.
    pub fn count_keys(&self) {
        self.producer.context().deliveries().keys = Some(Default::default());
    }

    /// What has been acknowledged so far stays counted, but its latencies and keys are forgotten.
    pub fn end_warm_up(&mut self) {
        let mut deliveries = self.producer.context().deliveries();
        deliveries.latency.reset();
        deliveries.keys.iter_mut().for_each(|keys| *keys = Default::default());
        self.blocked = Duration::ZERO;
    }

    /// For how long the client's queue has been full since this was last asked.
    pub fn take_time_blocked(&mut self) -> Duration {
        std::mem::take(&mut self.blocked)
    }

    /// Why the first record to be lost was.
    pub fn first_error(&self) -> Option<&str> {
        self.producer.context().first_error()
    }

    /// Waits until every record is acknowledged or has failed, which `message.timeout.ms` bounds.
    /// Counting then starts anew.
    pub fn finish(&mut self) -> Deliveries {
        let receipts = self.producer.context();
        while receipts.answered() < self.sent {
            let _ = self.producer.flush(Duration::from_millis(5));
        }
        self.sent = 0;
        receipts.take()
    }
}

/// As in Java, a setting that rules idempotence out turns it off, unless it is asked for by name.
fn is_idempotent(connection: &Connection) -> bool {
    match connection.property("enable.idempotence") {
        Some(asked) => ["true", "t", "1"].contains(&asked.to_lowercase().as_str()),
        None => {
            connection.property("acks").is_none_or(|acks| acks.eq_ignore_ascii_case("all") || acks == "-1")
                && connection.number("retries") != Some(0)
                && connection.number("max.in.flight.requests.per.connection").is_none_or(|requests| requests <= 5)
        }
    }
}

/// librdkafka loses a batch that is over the topic's limit, where Java would split it.
fn batch_bytes(connection: &Connection, limit: Option<usize>) -> usize {
    let default = if limit.is_some() { LIBRDKAFKAS_BATCH_BYTES } else { SAFE_BATCH_BYTES };
    // The broker may compress a batch again, and less well.
    let within_topic = limit.map(|limit| limit - limit / 16);
    let bounds = [within_topic, connection.number("message.max.bytes")];
    bounds.into_iter().flatten().fold(connection.number("batch.size").unwrap_or(default), usize::min).max(1)
}
