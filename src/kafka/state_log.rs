//! One partition of a compacted topic, as a log of keyed values.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use rdkafka::ClientContext;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};

use super::connection::{Connection, Diagnosis};
use super::probe::{Probe, Where};
use super::reader::{Flow, ReadError, TopicReader};
use crate::usage::usage;

const PATIENCE: Duration = Duration::from_secs(15);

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
    let admin: AdminClient<Diagnosis> = connection.create(&[], &[], Diagnosis::default())?;
    let options = AdminOptions::new().request_timeout(Some(PATIENCE));
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    if Probe::new(connection, topic)?.describe().is_err() {
        let mut new = NewTopic::new(topic, partitions as i32, TopicReplication::Fixed(-1));
        new.config = TOPIC_SETTINGS.to_vec();
        match runtime.block_on(admin.create_topics([&new], &options))?.pop() {
            Some(Err((_, RDKafkaErrorCode::TopicAlreadyExists))) => {}
            Some(Err((_, code))) => {
                bail!("cannot create the state topic {topic:?} ({code}); create it with cleanup.policy=compact")
            }
            _ => return Ok(()),
        }
    }
    // A user who may not read the topic's settings is trusted to have made it right.
    let described = runtime.block_on(admin.describe_configs([&ResourceSpecifier::Topic(topic)], &options))?.pop();
    match described.and_then(Result::ok).and_then(|resource| resource.get("cleanup.policy")?.value.clone()) {
        Some(policy) if policy != "compact" => Err(usage(format!(
            "the state topic {topic:?} has cleanup.policy={policy}, under which checkpoints would expire or pile up; \
             set it to compact, or name a new topic for motifd to create"
        ))),
        _ => Ok(()),
    }
}

#[derive(Default)]
struct Acknowledgements {
    diagnosis: Diagnosis,
    error: std::sync::Mutex<Option<KafkaError>>,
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
        if let (Err((error, _)), Ok(mut first)) = (result, self.error.lock()) {
            first.get_or_insert(error.clone());
        }
    }
}

pub struct StateLog {
    connection: Connection,
    probe: Probe,
    producer: BaseProducer<Acknowledgements>,
    topic: String,
    pub partitions: u32,
    /// The one that is scanned and appended to.
    pub partition: u32,
}

impl StateLog {
    pub fn open(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        let probe = Probe::new(connection, topic)?;
        let partitions = probe.describe_patiently()?.partitions.max(1);
        let timeout = PATIENCE.as_millis().to_string();
        let defaults =
            [("compression.type", "lz4"), ("queue.buffering.max.kbytes", "8192"), ("message.timeout.ms", &timeout)];
        let producer = connection.create(&defaults, &[("enable.idempotence", "true")], Acknowledgements::default())?;
        Ok(Self { connection: connection.clone(), probe, producer, topic: topic.to_owned(), partitions, partition: 0 })
    }

    /// Visits each key and value from the start to the present end. A tombstone has no value.
    pub fn scan(
        &self,
        group: &str,
        stop: &dyn Fn() -> bool,
        mut visit: impl FnMut(&[u8], Option<&[u8]>),
    ) -> anyhow::Result<()> {
        let offset = |at| anyhow::Ok(self.probe.offsets([self.partition], at)?.into_values().next().unwrap_or(0));
        let (mut next, end) = (offset(Where::Start)?, offset(Where::End)?);
        if next >= end {
            return Ok(());
        }
        let mut reader = TopicReader::new(&self.connection, &self.topic, group, 32 << 20)?;
        reader.assign(self.partition, next)?;
        let mut last_progress = Instant::now();
        let result = loop {
            let polled = reader.poll(self.partition, |fetched| {
                visit(fetched.record.key.unwrap_or_default(), fetched.record.payload);
                if stop() { Flow::Enough } else { Flow::Next }
            });
            if let Some(&position) = reader.positions().get(&self.partition).filter(|&&position| position > next) {
                (next, last_progress) = (position, Instant::now());
            }
            match polled {
                _ if next >= end => break Ok(()),
                Err(ReadError::Other(reason)) => break Err(anyhow!(reason)),
                _ if stop() || last_progress.elapsed() > PATIENCE => {
                    break Err(anyhow!("reading stalled at offset {next} of {end}"));
                }
                _ => thread::park_timeout(Duration::from_millis(50)),
            }
        };
        reader.close(Duration::ZERO);
        result
    }

    /// Queues a value, or with `None` a tombstone. Only [`StateLog::sync`] says that it is stored.
    pub fn append(&self, key: &str, value: Option<&[u8]>) -> anyhow::Result<()> {
        let mut record = BaseRecord::<str, [u8]>::to(&self.topic).partition(self.partition as i32).key(key);
        record.payload = value;
        while let Err((error, returned)) = self.producer.send(record) {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) {
                return Err(error.into());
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
        error.map_or(Ok(()), |error| Err(error.into()))
    }
}
