//! What a producer hears back: that it is ready, and what became of each record.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use hdrhistogram::Histogram;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientContext, Message};

use super::diagnosis::{Diagnosis, denied, is_denial};
use crate::units::format_count;

const LONGEST_LATENCY_MICROS: u64 = 3_600_000_000;

/// What has become of the records sent so far.
pub struct Deliveries {
    pub acknowledged: u64,
    pub failed: u64,
    /// It names the cause and the remedy.
    pub first_error: Option<String>,
    /// From sending to acknowledgement, in microseconds.
    pub latency: Histogram<u64>,
}

pub struct Receipts {
    pub diagnosis: Diagnosis,
    topic: String,
    /// The topic's `max.message.bytes`, if we may know it.
    limit: Option<usize>,
    epoch: Instant,
    has_producer_id: AtomicBool,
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

    /// Only its statistics tell when an idempotent producer can send.
    fn stats_raw(&self, statistics: &[u8]) {
        if !self.has_producer_id() {
            let statistics: serde_json::Value = serde_json::from_slice(statistics).unwrap_or_default();
            self.has_producer_id.store(statistics["eos"]["idemp_state"] == "Assigned", Relaxed);
        }
    }
}

impl ProducerContext for Receipts {
    /// When the record was sent, by [`Receipts::micros`].
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, sent_at: usize) {
        match result {
            Ok(_) => self.latency().saturating_record(self.micros().wrapping_sub(sent_at) as u64),
            Err((error, record)) => {
                self.fail(error, record.key().map_or(0, <[u8]>::len) + record.payload().map_or(0, <[u8]>::len));
            }
        }
    }
}

impl Receipts {
    pub fn new(topic: &str, limit: Option<usize>) -> anyhow::Result<Self> {
        Ok(Self {
            diagnosis: Diagnosis::default(),
            topic: topic.to_owned(),
            limit,
            epoch: Instant::now(),
            has_producer_id: AtomicBool::new(false),
            failed: AtomicU64::new(0),
            first_error: OnceLock::new(),
            latency: Mutex::new(Histogram::new_with_max(LONGEST_LATENCY_MICROS, 3)?),
        })
    }

    pub fn micros(&self) -> usize {
        self.epoch.elapsed().as_micros() as usize
    }

    pub fn has_producer_id(&self) -> bool {
        self.has_producer_id.load(Relaxed)
    }

    pub fn fail(&self, error: &KafkaError, record_bytes: usize) {
        self.first_error.get_or_init(|| explain_loss(error, &self.topic, record_bytes, self.limit));
        self.failed.fetch_add(1, Relaxed);
    }

    pub fn first_error(&self) -> Option<&str> {
        self.first_error.get().map(String::as_str)
    }

    pub fn failed(&self) -> u64 {
        self.failed.load(Relaxed)
    }

    pub fn answered(&self) -> u64 {
        self.latency().len() + self.failed()
    }

    pub fn deliveries(&self) -> Deliveries {
        let latency = self.latency().clone();
        Deliveries {
            acknowledged: latency.len(),
            failed: self.failed(),
            first_error: self.first_error.get().cloned(),
            latency,
        }
    }

    fn latency(&self) -> MutexGuard<'_, Histogram<u64>> {
        self.latency.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Why a record was not stored, and what to do about it.
pub fn explain_loss(error: &KafkaError, topic: &str, record_bytes: usize, limit: Option<usize>) -> String {
    let size = format_count(record_bytes as u64);
    match (error.rdkafka_error_code(), limit) {
        (Some(code), _) if is_denial(code) => denied("Write", "topic", topic),
        (Some(RDKafkaErrorCode::MessageSizeTooLarge), Some(limit)) => format!(
            "a record of {size} bytes, with its framing, is too large for topic {topic:?}, whose max.message.bytes is \
             {limit}; raise that, or write smaller records"
        ),
        (Some(RDKafkaErrorCode::MessageSizeTooLarge), None) => format!(
            "a record of {size} bytes, or its batch, is too large for topic {topic:?}; grant this Kafka user \
             DescribeConfigs on the topic, so that its max.message.bytes can be read and kept to"
        ),
        _ => format!("{error}; check the brokers and the topic"),
    }
}
