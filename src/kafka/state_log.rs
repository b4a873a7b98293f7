//! One partition of a compacted topic, as a log of keyed values.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{ClientContext, Message};

use super::acceptance::{Acceptance, Lost};
use super::admin;
use super::connection::Connection;
use super::diagnosis::Diagnosis;
use super::probe::{Probe, Where};
use super::scan::{Next, scan};
use crate::usage::usage;

const PATIENCE: Duration = Duration::from_secs(15);

/// Well under the 1 MB that brokers accept by default.
const LARGEST_VALUE_BYTES: usize = 512 << 10;

/// Room for a record's key and its batch's header.
const FRAMING_BYTES: usize = 1024;

/// Small segments, so that the broker soon compacts old checkpoints away. The lag spares a new
/// owner from having a checkpoint vanish while it reads.
const TOPIC_SETTINGS: [(&str, &str); 6] = [
    ("cleanup.policy", "compact"),
    ("segment.bytes", "67108864"),
    ("segment.ms", "600000"),
    ("min.cleanable.dirty.ratio", "0.2"),
    ("min.compaction.lag.ms", "60000"),
    ("delete.retention.ms", "3600000"),
];

/// Creates the topic unless it exists. One that exists and is not compacted is a usage error.
pub fn ensure_compacted_topic(connection: &Connection, topic: &str, partitions: u32) -> anyhow::Result<()> {
    if Probe::new(connection, topic)?.describe_if_present()?.is_none() {
        let failed = || format!("cannot create the state topic {topic:?}, which needs cleanup.policy=compact");
        if admin::create_topic(connection, topic, partitions, &TOPIC_SETTINGS).with_context(failed)? {
            tracing::info!("created the state topic {topic:?}, compacted, with {partitions} partition(s)");
        }
        Probe::new(connection, topic)?.describe_patiently()?;
    }
    match admin::topic_settings(connection, topic).map(|settings| settings.cleanup_policy) {
        Ok(policy) if policy == "compact" => Ok(()),
        Ok(policy) => Err(usage(format!(
            "the state topic {topic:?} has cleanup.policy={policy}, under which checkpoints would expire or pile up; \
             set it to compact, or name a new topic for motifd to create"
        ))),
        Err(why) => {
            tracing::warn!(
                "cannot check that the state topic has cleanup.policy=compact, without which checkpoints expire: {}",
                why.reason(topic)
            );
            Ok(())
        }
    }
}

#[derive(Default)]
struct Acknowledgements {
    diagnosis: Diagnosis,
    /// The first, with the size of its value.
    error: std::sync::Mutex<Option<(KafkaError, usize)>>,
}

impl ClientContext for Acknowledgements {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.diagnosis.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.diagnosis.error(error, reason);
    }
}

impl ProducerContext for Acknowledgements {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let (Err((error, record)), Ok(mut first)) = (result, self.error.lock()) {
            first.get_or_insert((error.clone(), record.payload().map_or(0, <[u8]>::len)));
        }
    }
}

pub struct StateLog {
    connection: Connection,
    probe: Probe,
    producer: Arc<BaseProducer<Acknowledgements>>,
    topic: String,
    /// The topic's `max.message.bytes`, if we may know it.
    acceptance: Acceptance,
    pub partitions: u32,
    /// The one that is scanned and appended to.
    pub partition: u32,
}

impl StateLog {
    pub fn open(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        let probe = Probe::new(connection, topic)?;
        let partitions = probe.describe_patiently()?.partitions.max(1);
        let acceptance =
            Acceptance { topic: topic.to_owned(), settings: admin::topic_settings(connection, topic).ok() };
        // The user's tuning is for another producer. With batches this small, each large value goes alone.
        // Writing a key twice is harmless, and an idempotent producer would not recover from a missing ACL.
        let required = [
            ("enable.idempotence", "false"),
            ("acks", "all"),
            ("retries", "2147483647"),
            ("linger.ms", "5"),
            ("batch.size", "8192"),
            ("message.max.bytes", "1000000"),
        ];
        let timeout = PATIENCE.as_millis().to_string();
        let defaults =
            [("compression.type", "lz4"), ("queue.buffering.max.kbytes", "8192"), ("message.timeout.ms", &timeout)];
        let producer = connection.create(&defaults, &required, Acknowledgements::default())?;
        Ok(Self {
            connection: connection.clone(),
            probe,
            producer,
            topic: topic.to_owned(),
            acceptance,
            partitions,
            partition: 0,
        })
    }

    pub fn largest_value(&self) -> usize {
        let within_topic =
            self.acceptance.max_message_bytes().map(|limit| (limit - limit / 16).saturating_sub(FRAMING_BYTES));
        within_topic.unwrap_or(usize::MAX).clamp(FRAMING_BYTES, LARGEST_VALUE_BYTES)
    }

    /// Visits each key and value from the start to the present end. A tombstone has no value.
    pub fn scan(&self, stop: &dyn Fn() -> bool, mut visit: impl FnMut(&[u8], Option<&[u8]>)) -> anyhow::Result<()> {
        let ranges = self.probe.ranges(self.partition..self.partition + 1, Where::Start)?;
        scan(&self.connection, &self.topic, ranges, stop, |_, fetched| {
            visit(fetched.record.key.unwrap_or_default(), fetched.record.payload);
            Ok(Next::Turn)
        })
    }

    /// Queues a value, or with `None` a tombstone. Only [`StateLog::sync`] says that it is stored.
    pub fn append(&self, key: &str, value: Option<&[u8]>) -> anyhow::Result<()> {
        let mut record = BaseRecord::<str, [u8]>::to(&self.topic).partition(self.partition as i32).key(key);
        record.payload = value;
        while let Err((error, returned)) = self.producer.send(record) {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) {
                return Err(self.explain((error, value.map_or(0, <[u8]>::len))));
            }
            record = returned;
            self.producer.poll(Duration::from_millis(2));
            self.take_error()?;
        }
        Ok(())
    }

    pub fn sync(&self) -> anyhow::Result<()> {
        while self.producer.flush(Duration::from_millis(5)).is_err() {}
        self.take_error()
    }

    fn take_error(&self) -> anyhow::Result<()> {
        let error = self.producer.context().error.lock().ok().and_then(|mut error| error.take());
        error.map_or(Ok(()), |error| Err(self.explain(error)))
    }

    fn explain(&self, (error, value_bytes): (KafkaError, usize)) -> anyhow::Error {
        anyhow!(self.acceptance.explain_loss(&error, Lost { bytes: value_bytes, has_key: true, stamp: None }))
    }
}
