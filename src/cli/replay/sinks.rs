//! Where a replay's events go.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, anyhow};

use super::watchers::Tap;
use crate::cli::output::is_standard;
use crate::event::{Event, Nanos, seconds};
use crate::kafka::TopicWriter;
use crate::layout::Message;
use crate::mix::mix;
use crate::output::Writer;
use crate::records::Scene;
use crate::replay::{Clock, Injected, Injector, Percentiles, Report, Sink, Slot};
use crate::units::format_count;
use crate::watch::{ID_HEADER, KeyCounts};

const WRITE_BYTES: usize = 64 << 10;

/// What a sink adds to the report of a run.
pub struct Account {
    pub injected: Injected,
    pub keys: KeyCounts,
    pub result: anyhow::Result<()>,
}

/// A sink that serves one run after another.
pub trait Outlet: Sink {
    fn begin(&mut self, _warm_up: Nanos) {}

    /// Sends what is held back, waits until all is delivered, and corrects the report's counts.
    fn finish(&mut self, report: &mut Report, clock: &impl Clock) -> Account;
}

/// A file or standard output, written as events fall due.
pub struct StreamSink {
    out: Box<dyn Write>,
    writer: Writer,
    pending: Vec<u8>,
    injector: Injector,
    scratch: Message,
}

impl StreamSink {
    pub fn open(path: Option<&Path>, writer: Writer, injector: Injector) -> anyhow::Result<Self> {
        let out: Box<dyn Write> = match path.filter(|path| !is_standard(path)) {
            Some(path) => Box::new(File::create(path).with_context(|| format!("cannot write {}", path.display()))?),
            None => Box::new(io::stdout().lock()),
        };
        Ok(Self { out, pending: writer.preamble().to_vec(), writer, injector, scratch: Message::default() })
    }
}

fn append_to(pending: &mut Vec<u8>) -> impl FnMut(&Message, u8) -> anyhow::Result<()> {
    |message, copies| {
        (0..copies).for_each(|_| pending.extend_from_slice(&message.value));
        Ok(())
    }
}

impl Sink for StreamSink {
    #[inline]
    fn send(&mut self, event: Event<'_>, scene: Option<Scene<'_>>, slot: Slot) -> anyhow::Result<()> {
        if self.injector.is_idle() {
            self.writer.write_in_stream(event, scene, &mut self.pending)?;
        } else {
            self.scratch.value.clear();
            self.writer.write_in_stream(event, scene, &mut self.scratch.value)?;
            self.injector.offer((slot.number, event.time), &self.scratch, &mut append_to(&mut self.pending))?;
        }
        if self.pending.len() >= WRITE_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        let written = self.out.write_all(&self.pending).and_then(|()| self.out.flush());
        self.pending.clear();
        written.context("cannot write the events")
    }
}

impl Outlet for StreamSink {
    fn finish(&mut self, report: &mut Report, _: &impl Clock) -> Account {
        let (injected, result) = self.injector.finish(&mut append_to(&mut self.pending));
        report.sent += injected.duplicates;
        report.acknowledged = report.sent;
        report.achieved_rate = report.sent as f64 / report.elapsed_seconds.max(1e-9);
        Account { injected, keys: KeyCounts::default(), result: result.and_then(|()| self.flush()) }
    }
}

pub struct TopicSink {
    writer: Writer,
    injector: Injector,
    uniform_keys: Option<u64>,
    /// The value of the next [`ID_HEADER`], if records get one. It starts anywhere, so that runs do not share values.
    next_id: Option<u64>,
    scratch: Message,
    wire: Wire,
}

/// The last step, which tells the watcher of the output what to expect.
struct Wire {
    producer: TopicWriter,
    tap: Option<Tap>,
    /// That of the latest event. A record that was held back is due when it is let go.
    due: Nanos,
    /// `None` once it is over.
    warm_up: Option<Nanos>,
    has_warned: bool,
}

impl TopicSink {
    pub fn new(
        producer: TopicWriter,
        writer: Writer,
        injector: Injector,
        uniform_keys: Option<u64>,
        tap: Option<Tap>,
    ) -> Self {
        let next_id = tap.as_ref().filter(|tap| tap.needs_header()).map(|_| rand::random());
        let wire = Wire { producer, tap, due: 0, warm_up: None, has_warned: false };
        Self { writer, injector, uniform_keys, next_id, scratch: Message::default(), wire }
    }
}

impl Wire {
    #[inline]
    fn send(&mut self, message: &Message, copies: u8) -> anyhow::Result<()> {
        if let Some(reason) = self.producer.first_error().filter(|_| !self.has_warned) {
            self.has_warned = true;
            tracing::warn!("RECORDS ARE BEING LOST, and the run will end with an error: {reason}");
        }
        if self.warm_up.take_if(|&mut end| self.due >= end).is_some() {
            self.producer.end_warm_up();
        }
        self.tap.iter_mut().for_each(|tap| tap.expect(message, seconds(self.due)));
        (0..copies).try_for_each(|_| self.producer.send(message))
    }
}

impl Sink for TopicSink {
    fn send(&mut self, event: Event<'_>, scene: Option<Scene<'_>>, slot: Slot) -> anyhow::Result<()> {
        let mut message = self.writer.write_message(event, scene)?;
        if self.next_id.is_some() || self.uniform_keys.is_some() {
            let Message { key, headers, value, is_tombstone, timestamp } = &mut self.scratch;
            key.clone_from(&message.key);
            headers.clone_from(&message.headers);
            value.clone_from(&message.value);
            (*is_tombstone, *timestamp) = (message.is_tombstone, message.timestamp);
            if let Some(count) = self.uniform_keys {
                *key = Some((mix(slot.number) % count).to_string().into());
            }
            if let Some(id) = &mut self.next_id {
                headers.push((ID_HEADER.to_owned(), format!("{id:016x}").into()));
                *id = id.wrapping_add(1);
            }
            message = &self.scratch;
        }
        self.wire.due = slot.due;
        if self.injector.is_idle() {
            return self.wire.send(message, 1);
        }
        self.injector.offer((slot.number, event.time), message, &mut |message, copies| self.wire.send(message, copies))
    }

    /// The client sends by itself, after `linger.ms`.
    fn flush(&mut self) -> anyhow::Result<()> {
        Ok(())
    }
}

impl Outlet for TopicSink {
    fn begin(&mut self, warm_up: Nanos) {
        self.wire.warm_up = Some(warm_up);
    }

    fn finish(&mut self, report: &mut Report, clock: &impl Clock) -> Account {
        self.wire.due = self.wire.due.max(clock.now());
        let (injected, result) = self.injector.finish(&mut |message, copies| self.wire.send(message, copies));
        let deliveries = self.wire.producer.finish();
        (report.acknowledged, report.failed) = (deliveries.acknowledged, deliveries.failed);
        report.sent = deliveries.acknowledged + deliveries.failed;
        report.elapsed_seconds = seconds(clock.now().max(1));
        report.achieved_rate = report.acknowledged as f64 / report.elapsed_seconds;
        report.ack_latency_seconds = Percentiles::of(&deliveries.latency);
        report.linger_seconds = self.wire.producer.linger.as_secs_f64();
        report.blocked_seconds = self.wire.producer.take_time_blocked().as_secs_f64();
        let reason = deliveries.first_error.unwrap_or_else(|| "there was no answer".to_owned());
        let lost = anyhow!("{} records were lost, the first because: {reason}", format_count(report.failed));
        let result = if report.failed > 0 { result.and(Err(lost)) } else { result };
        Account { injected, keys: deliveries.keys.unwrap_or_default(), result }
    }
}
