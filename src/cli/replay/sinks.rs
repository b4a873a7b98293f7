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
use crate::output::{Emit, ParallelWriter, Writer};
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

/// A record's slot, and the time that it carries.
type Tag = (Slot, Nanos);

/// A file or standard output, written as events fall due.
pub struct StreamSink {
    writer: ParallelWriter<Tag>,
    pipe: Pipe,
}

struct Pipe {
    out: Box<dyn Write>,
    pending: Vec<u8>,
    injector: Injector,
}

impl StreamSink {
    pub fn open(path: Option<&Path>, writer: Writer, injector: Injector) -> anyhow::Result<Self> {
        let out: Box<dyn Write> = match path.filter(|path| !is_standard(path)) {
            Some(path) => Box::new(File::create(path).with_context(|| format!("cannot write {}", path.display()))?),
            None => Box::new(io::stdout().lock()),
        };
        let pipe = Pipe { out, pending: writer.preamble().to_vec(), injector };
        Ok(Self { writer: ParallelWriter::new(writer, true)?, pipe })
    }
}

fn append_to(pending: &mut Vec<u8>) -> impl FnMut(&Message, u8) -> anyhow::Result<()> {
    |message, copies| {
        (0..copies).for_each(|_| pending.extend_from_slice(&message.value));
        Ok(())
    }
}

impl Pipe {
    #[inline]
    fn emit(&mut self) -> impl Emit<Tag> {
        |message: &Message, (slot, time): Tag| {
            if self.injector.is_idle() {
                self.pending.extend_from_slice(&message.value);
            } else {
                self.injector.offer((slot.number, time), message, &mut append_to(&mut self.pending))?;
            }
            self.write_if_full()
        }
    }

    #[inline]
    fn write_if_full(&mut self) -> anyhow::Result<()> {
        if self.pending.len() >= WRITE_BYTES { self.write() } else { Ok(()) }
    }

    fn write(&mut self) -> anyhow::Result<()> {
        let written = self.out.write_all(&self.pending).and_then(|()| self.out.flush());
        self.pending.clear();
        written.context("cannot write the events")
    }
}

impl Sink for StreamSink {
    #[inline]
    fn send(&mut self, event: Event<'_>, scene: Option<Scene<'_>>, slot: Slot) -> anyhow::Result<()> {
        if scene.is_some() || !self.pipe.injector.is_idle() {
            return self.writer.write(event, scene, (slot, event.time), &mut self.pipe.emit());
        }
        self.writer.unaided().write_in_stream(event, None, &mut self.pipe.pending)?;
        self.pipe.write_if_full()
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        self.writer.pause(&mut self.pipe.emit())?;
        self.pipe.write()
    }

    #[inline]
    fn oldest_waiting(&self) -> Option<Slot> {
        self.writer.oldest_waiting().map(|(slot, _)| slot)
    }
}

impl Outlet for StreamSink {
    fn finish(&mut self, report: &mut Report, _: &impl Clock) -> Account {
        let (injected, result) = self.pipe.injector.finish(&mut append_to(&mut self.pipe.pending));
        report.sent += injected.duplicates;
        report.acknowledged = report.sent;
        report.achieved_rate = report.sent as f64 / report.elapsed_seconds.max(1e-9);
        Account { injected, keys: KeyCounts::default(), result: result.and_then(|()| self.pipe.write()) }
    }
}

pub struct TopicSink {
    writer: ParallelWriter<Tag>,
    sender: Sender,
}

/// Takes written records, and changes them as the flags ask.
struct Sender {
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
    ) -> anyhow::Result<Self> {
        let next_id = tap.as_ref().filter(|tap| tap.needs_header()).map(|_| rand::random());
        let wire = Wire { producer, tap, due: 0, warm_up: None, has_warned: false };
        let sender = Sender { injector, uniform_keys, next_id, scratch: Message::default(), wire };
        Ok(Self { writer: ParallelWriter::new(writer, false)?, sender })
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

impl Sender {
    #[inline]
    fn send(&mut self, message: &Message, (slot, time): Tag) -> anyhow::Result<()> {
        let mut message = message;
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
        self.injector.offer((slot.number, time), message, &mut |message, copies| self.wire.send(message, copies))
    }
}

impl Sink for TopicSink {
    fn send(&mut self, event: Event<'_>, scene: Option<Scene<'_>>, slot: Slot) -> anyhow::Result<()> {
        self.writer
            .write(event, scene, (slot, event.time), &mut |message: &Message, tag| self.sender.send(message, tag))
    }

    /// The client sends by itself, after `linger.ms`.
    fn flush(&mut self) -> anyhow::Result<()> {
        self.writer.pause(&mut |message: &Message, tag| self.sender.send(message, tag))
    }

    #[inline]
    fn oldest_waiting(&self) -> Option<Slot> {
        self.writer.oldest_waiting().map(|(slot, _)| slot)
    }
}

impl Outlet for TopicSink {
    fn begin(&mut self, warm_up: Nanos) {
        self.sender.wire.warm_up = Some(warm_up);
    }

    fn finish(&mut self, report: &mut Report, clock: &impl Clock) -> Account {
        let Sender { injector, wire, .. } = &mut self.sender;
        wire.due = wire.due.max(clock.now());
        let (injected, result) = injector.finish(&mut |message, copies| wire.send(message, copies));
        let deliveries = wire.producer.finish();
        (report.acknowledged, report.failed) = (deliveries.acknowledged, deliveries.failed);
        report.sent = deliveries.acknowledged + deliveries.failed;
        report.elapsed_seconds = seconds(clock.now().max(1));
        report.achieved_rate = report.acknowledged as f64 / report.elapsed_seconds;
        report.ack_latency_seconds = Percentiles::of(&deliveries.latency);
        report.linger_seconds = wire.producer.linger.as_secs_f64();
        report.blocked_seconds = wire.producer.take_time_blocked().as_secs_f64();
        let reason = deliveries.first_error.unwrap_or_else(|| "there was no answer".to_owned());
        let lost = anyhow!("{} records were lost, the first because: {reason}", format_count(report.failed));
        let result = if report.failed > 0 { result.and(Err(lost)) } else { result };
        Account { injected, keys: deliveries.keys.unwrap_or_default(), result }
    }
}
