//! Takes fetched records from librdkafka many at a time.
//!
//! rdkafka offers only one at a time, with two allocations and three clock readings for each, which
//! measured as a third of the reading thread's time. It also panics on a header whose name is not UTF-8.
#![allow(unsafe_code, reason = "rdkafka does not wrap the batch call")]

use std::collections::VecDeque;
use std::ffi::{CStr, CString, c_void};
use std::ptr::{self, NonNull};
use std::sync::Arc;

use rdkafka::bindings as c;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR as NO_ERROR;

use super::diagnosis::Diagnosis;
use crate::layout::Headers;

const BATCH_RECORDS: usize = 256;

/// The records of one partition whose queue has been split off.
pub struct Batches {
    /// Taken from librdkafka and not yet done with. Dropped before the consumer, as they must be.
    pub taken: VecDeque<Message>,
    queue: NonNull<c::rd_kafka_queue_t>,
    _consumer: Arc<BaseConsumer<Diagnosis>>,
}

// SAFETY: librdkafka's queues and messages may be used from any thread, and these have one owner.
unsafe impl Send for Batches {}

impl Batches {
    pub fn of(consumer: &Arc<BaseConsumer<Diagnosis>>, topic: &str, partition: u32) -> Option<Self> {
        let topic = CString::new(topic).ok()?;
        // SAFETY: the client and the name are alive for the call.
        let queue = unsafe {
            c::rd_kafka_queue_get_partition(consumer.client().native_ptr(), topic.as_ptr(), partition as i32)
        };
        Some(Self { taken: VecDeque::new(), queue: NonNull::new(queue)?, _consumer: consumer.clone() })
    }

    /// The next message, without waiting. It stays next until it is popped from `taken`.
    #[inline]
    pub fn peek(&mut self) -> Option<&Message> {
        if self.taken.is_empty() {
            let mut batch = [ptr::null_mut(); BATCH_RECORDS];
            // SAFETY: the queue is alive, and the array has the length given. Each pointer written is ours to destroy.
            unsafe { c::rd_kafka_consume_batch_queue(self.queue.as_ptr(), 0, batch.as_mut_ptr(), BATCH_RECORDS) };
            self.taken.extend(batch.into_iter().map_while(NonNull::new).map(Message::new));
            self.bound_headers();
        }
        self.taken.front()
    }

    /// Parsing a record's headers takes a sixth of the reader's time, even if it has none. But they lie right after its
    /// value in what was fetched, so they cannot reach into the next record, wherever that lies.
    fn bound_headers(&mut self) {
        // An empty key or value does not point into what was fetched.
        let addresses = |bytes: Option<&[u8]>| Some(bytes.filter(|bytes| !bytes.is_empty())?.as_ptr_range());
        let mut next_start = None;
        for message in self.taken.iter_mut().rev() {
            let end = addresses(message.payload()).map(|value| value.end.addr());
            let room = next_start.zip(end).and_then(|(start, end)| usize::checked_sub(start, end));
            message.most_header_bytes = room.unwrap_or(usize::MAX);
            next_start = addresses(message.key()).or(addresses(message.payload())).map(|first| first.start.addr());
        }
    }
}

impl Drop for Batches {
    fn drop(&mut self) {
        // SAFETY: this gives up the reference that `of` took, once.
        unsafe { c::rd_kafka_queue_destroy(self.queue.as_ptr()) }
    }
}

/// A record, or an error in fetching.
pub struct Message {
    native: NonNull<c::rd_kafka_message_t>,
    most_header_bytes: usize,
}

impl Message {
    fn new(native: NonNull<c::rd_kafka_message_t>) -> Self {
        Self { native, most_header_bytes: usize::MAX }
    }

    #[inline]
    fn fields(&self) -> &c::rd_kafka_message_t {
        // SAFETY: the message is alive until `self` is dropped.
        unsafe { self.native.as_ref() }
    }

    /// # Safety
    ///
    /// `start` is null, or points at `len` bytes that belong to this message.
    #[inline]
    unsafe fn bytes(&self, start: *const c_void, len: usize) -> Option<&[u8]> {
        // SAFETY: as the caller promises.
        (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start.cast(), len) })
    }

    #[inline]
    pub fn error(&self) -> Option<RDKafkaErrorCode> {
        (self.fields().err != NO_ERROR).then(|| self.fields().err.into())
    }

    #[inline]
    pub fn offset(&self) -> i64 {
        self.fields().offset
    }

    #[inline]
    pub fn key(&self) -> Option<&[u8]> {
        // SAFETY: librdkafka keeps the pointer and the length in step.
        unsafe { self.bytes(self.fields().key, self.fields().key_len) }
    }

    #[inline]
    pub fn payload(&self) -> Option<&[u8]> {
        // SAFETY: as for the key.
        unsafe { self.bytes(self.fields().payload, self.fields().len) }
    }

    #[inline]
    pub fn timestamp_millis(&self) -> Option<i64> {
        // SAFETY: the message is alive, and the kind of timestamp need not be asked for.
        Some(unsafe { c::rd_kafka_message_timestamp(self.native.as_ptr(), ptr::null_mut()) })
            .filter(|&millis| millis != -1)
    }

    /// Each header's name and value, in order.
    #[inline]
    fn headers(&self) -> impl DoubleEndedIterator<Item = (&[u8], &[u8])> {
        let mut headers = ptr::null_mut();
        // SAFETY: the message is alive, and its headers are counted only after success.
        let count = unsafe {
            if c::rd_kafka_message_headers(self.native.as_ptr(), &mut headers) == NO_ERROR {
                c::rd_kafka_header_cnt(headers)
            } else {
                0
            }
        };
        (0..count).filter_map(move |index| {
            let (mut name, mut value, mut len) = (ptr::null(), ptr::null(), 0);
            // SAFETY: the headers, their names and their values belong to the message, and are read only after success.
            unsafe {
                (c::rd_kafka_header_get_all(headers, index, &mut name, &mut value, &mut len) == NO_ERROR)
                    .then(|| (CStr::from_ptr(name).to_bytes(), self.bytes(value, len).unwrap_or_default()))
            }
        })
    }
}

impl Headers for Message {
    fn last(&self, wanted: &str) -> Option<&[u8]> {
        if wanted.len() > self.most_header_bytes {
            return None;
        }
        self.headers().rfind(|(name, _)| *name == wanted.as_bytes()).map(|(_, value)| value)
    }

    fn all(&self) -> Vec<(&str, &[u8])> {
        self.headers().filter_map(|(name, value)| Some((str::from_utf8(name).ok()?, value))).collect()
    }
}

impl Drop for Message {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the message is ours, and is destroyed once.
        unsafe { c::rd_kafka_message_destroy(self.native.as_ptr()) }
    }
}
