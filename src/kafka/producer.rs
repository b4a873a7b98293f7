//! Writes records to a topic as the Java client would place them, and accounts for each.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anyhow::bail;
use hdrhistogram::Histogram;
use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseRecord, DeliveryResult, Producer, ProducerContext, ThreadedProducer};

use super::SYNTHETIC_HEADER;
use super::connection::{Connection, Diagnosis};
use super::probe::Probe;
use crate::model::Origin;

/// What has become of the records sent so far.
pub struct Deliveries {
    pub acknowledged: u64,
    pub failed: u64,
    pub first_error: Option<String>,
    /// From sending to acknowledgement, in microseconds.
    pub latency: Histogram<u64>,
}

struct Receipts {
    diagnosis: Diagnosis,
    epoch: Instant,
    failed: AtomicU64,
    first_error: OnceLock<String>,
    /// One sample for each record acknowledged.
    latency: Mutex<Histogram<u64>>,
}

impl ClientContext for Receipts {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.diagnosis.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.diagnosis.error(error, reason);
    }
}

impl ProducerContext for Receipts {
    /// When the record was sent, in microseconds from `epoch`.
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, sent_at: usize) {
        match result {
            Ok(_) => {
                let latency = self.micros().wrapping_sub(sent_at) as u64;
                self.latency.lock().unwrap_or_else(PoisonError::into_inner).saturating_record(latency);
            }
            Err((error, _)) => self.fail(error),
        }
    }
}

impl Receipts {
    fn micros(&self) -> usize {
        self.epoch.elapsed().as_micros() as usize
    }

    fn fail(&self, error: &KafkaError) {
        self.failed.fetch_add(1, Ordering::Relaxed);
        self.first_error.get_or_init(|| error.to_string());
    }
}

pub struct TopicWriter {
    producer: ThreadedProducer<Receipts>,
    destination: Origin,
    marks_synthetic: bool,
    sent: u64,
}

impl TopicWriter {
    /// Fails within seconds if the topic cannot be reached.
    pub fn connect(connection: &Connection, topic: &str, marks_synthetic: bool) -> anyhow::Result<Self> {
        let destination = Probe::for_producing(connection, topic)?.describe_patiently()?;
        // Idempotence needs every replica's acknowledgement, so asking for fewer turns it off.
        let acks = connection.property("acks").or(connection.property("request.required.acks"));
        let is_idempotent = acks.is_none_or(|acks| acks == "all" || acks == "-1");
        let defaults = [
            ("enable.idempotence", if is_idempotent { "true" } else { "false" }),
            ("partitioner", "murmur2_random"),
            ("message.timeout.ms", "30000"),
            ("queue.buffering.max.kbytes", "65536"),
            ("socket.nagle.disable", "true"),
        ];
        let receipts = Receipts {
            diagnosis: Diagnosis::default(),
            epoch: Instant::now(),
            failed: AtomicU64::new(0),
            first_error: OnceLock::new(),
            latency: Mutex::new(Histogram::new_with_max(3_600_000_000, 3)?),
        };
        let required = [("delivery.report.only.error", "false")];
        let producer: ThreadedProducer<Receipts> = connection.create(&defaults, &required, receipts)?;
        // Connecting now keeps that time out of the first records' latency.
        let _ = producer.client().fetch_metadata(Some(topic), Duration::from_secs(5));
        Ok(Self { producer, destination, marks_synthetic, sent: 0 })
    }

    pub fn destination(&self) -> &Origin {
        &self.destination
    }

    /// Waits while the client's queue is full. A record that is refused counts as sent and failed.
    pub fn send(&mut self, key: Option<&[u8]>, payload: &[u8]) -> anyhow::Result<()> {
        let receipts = self.producer.context();
        let mut record = BaseRecord::with_opaque_to(&self.destination.topic, receipts.micros()).payload(payload);
        record.key = key;
        if self.marks_synthetic {
            record.headers =
                Some(OwnedHeaders::new_with_capacity(1).insert(Header { key: SYNTHETIC_HEADER, value: Some("1") }));
        }
        self.sent += 1;
        while let Err((error, returned)) = self.producer.send(record) {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) {
                receipts.fail(&error);
                bail!(
                    "the Kafka client refused a record: {error}; check the topic, and the size against message.max.bytes"
                );
            }
            record = returned;
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    }

    pub fn failed(&self) -> u64 {
        self.producer.context().failed.load(Ordering::Relaxed)
    }

    /// Waits until every record is acknowledged or has failed, which `message.timeout.ms` bounds.
    pub fn finish(&self) -> Deliveries {
        let receipts = self.producer.context();
        let latency = || receipts.latency.lock().unwrap_or_else(PoisonError::into_inner);
        while latency().len() + self.failed() < self.sent {
            let _ = self.producer.flush(Duration::from_millis(5));
        }
        let latency = latency().clone();
        let acknowledged = latency.len();
        Deliveries {
            acknowledged,
            failed: self.sent - acknowledged,
            first_error: receipts.first_error.get().cloned(),
            latency,
        }
    }
}
