//! What a producer hears back: that it is ready, and what became of each record.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use hdrhistogram::Histogram;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientContext, Message};

use super::acceptance::{Acceptance, Lost};
use super::diagnosis::Diagnosis;
use super::own_offsets::OwnOffsets;
use crate::event::MILLISECOND;
use crate::replay::Percentiles;
use crate::watch::KeyCounts;

/// What has become of the records sent so far.
pub struct Deliveries {
    pub acknowledged: u64,
    pub failed: u64,
    /// It names the cause and the remedy.
    pub first_error: Option<String>,
    /// From sending to acknowledgement, in microseconds.
    pub latency: Histogram<u64>,
    /// `None` unless they were asked for.
    pub keys: Option<KeyCounts>,
}

impl Deliveries {
    fn none(counts_keys: bool) -> Self {
        let (latency, keys) = (Percentiles::histogram(), counts_keys.then(KeyCounts::default));
        Self { acknowledged: 0, failed: 0, first_error: None, latency, keys }
    }
}

const NO_STAMP: i64 = i64::MIN;

pub struct Receipts {
    pub diagnosis: Diagnosis,
    acceptance: Acceptance,
    own_offsets: Arc<OwnOffsets>,
    epoch: Instant,
    has_producer_id: AtomicBool,
    /// The last timestamp that we set, in milliseconds. librdkafka does not tell that of a record that failed.
    last_stamp: AtomicI64,
    first_error: OnceLock<String>,
    deliveries: Mutex<Deliveries>,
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
            Ok(record) => {
                let deliveries = &mut *self.deliveries();
                deliveries.acknowledged += 1;
                deliveries.latency.saturating_record(self.micros().wrapping_sub(sent_at) as u64);
                // Both are wanted only where a group is watched.
                if let Some(keys) = &mut deliveries.keys {
                    keys.add(record.partition() as u32, record.key());
                    self.own_offsets.add(record.partition() as u32, record.offset());
                }
            }
            Err((error, record)) => {
                let bytes = record.key().map_or(0, <[u8]>::len) + record.payload().map_or(0, <[u8]>::len);
                let millis = Some(self.last_stamp.load(Relaxed)).filter(|&millis| millis != NO_STAMP);
                let stamp = millis.map(|millis| millis.saturating_mul(MILLISECOND));
                self.fail(error, Lost { bytes, has_key: record.key().is_some(), stamp });
            }
        }
    }
}

impl Receipts {
    pub fn new(acceptance: Acceptance, own_offsets: Arc<OwnOffsets>) -> Self {
        Self {
            diagnosis: Diagnosis::default(),
            acceptance,
            own_offsets,
            epoch: Instant::now(),
            has_producer_id: AtomicBool::new(false),
            last_stamp: AtomicI64::new(NO_STAMP),
            first_error: OnceLock::new(),
            deliveries: Mutex::new(Deliveries::none(false)),
        }
    }

    pub fn micros(&self) -> usize {
        self.epoch.elapsed().as_micros() as usize
    }

    pub fn has_producer_id(&self) -> bool {
        self.has_producer_id.load(Relaxed)
    }

    pub fn note_stamp(&self, millis: i64) {
        self.last_stamp.store(millis, Relaxed);
    }

    pub fn fail(&self, error: &KafkaError, record: Lost) {
        // A batch is refused as a whole, and the record that is at fault tells why.
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::InvalidDifferentRecord) {
            self.first_error.get_or_init(|| self.acceptance.explain_loss(error, record));
        }
        self.deliveries().failed += 1;
    }

    pub fn first_error(&self) -> Option<&str> {
        self.first_error.get().map(String::as_str)
    }

    pub fn answered(&self) -> u64 {
        let deliveries = self.deliveries();
        deliveries.acknowledged + deliveries.failed
    }

    /// Counting starts anew.
    pub fn take(&self) -> Deliveries {
        let deliveries = &mut *self.deliveries();
        let taken = std::mem::replace(deliveries, Deliveries::none(deliveries.keys.is_some()));
        Deliveries { first_error: self.first_error.get().cloned(), ..taken }
    }

    pub fn deliveries(&self) -> MutexGuard<'_, Deliveries> {
        self.deliveries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
