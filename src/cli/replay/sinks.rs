//! Where a replay's events go.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use anyhow::Context;

use crate::cli::output::is_standard;
use crate::event::Event;
use crate::kafka::{Deliveries, TopicWriter};
use crate::output::Writer;
use crate::records::Scene;
use crate::replay::Sink;

const WRITE_BYTES: usize = 64 << 10;

/// A file or standard output, written as events fall due.
pub struct StreamSink {
    out: Box<dyn Write>,
    writer: Writer,
    pending: Vec<u8>,
}

impl StreamSink {
    pub fn open(path: Option<&Path>, writer: Writer) -> anyhow::Result<Self> {
        let out: Box<dyn Write> = match path.filter(|path| !is_standard(path)) {
            Some(path) => Box::new(File::create(path).with_context(|| format!("cannot write {}", path.display()))?),
            None => Box::new(io::stdout().lock()),
        };
        Ok(Self { out, pending: writer.preamble().to_vec(), writer })
    }
}

impl Sink for StreamSink {
    #[inline]
    fn send(&mut self, event: Event<'_>, scene: Option<Scene<'_>>) -> anyhow::Result<()> {
        self.writer.write_in_stream(event, scene, &mut self.pending)?;
        if self.pending.len() >= WRITE_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        self.out.write_all(&self.pending).and_then(|()| self.out.flush()).context("cannot write the events")?;
        self.pending.clear();
        Ok(())
    }
}

pub struct TopicSink {
    producer: TopicWriter,
    writer: Writer,
    has_warned: bool,
}

impl TopicSink {
    pub fn new(producer: TopicWriter, writer: Writer) -> Self {
        Self { producer, writer, has_warned: false }
    }

    pub fn finish(self) -> Deliveries {
        self.producer.finish()
    }
}

impl Sink for TopicSink {
    fn send(&mut self, event: Event<'_>, scene: Option<Scene<'_>>) -> anyhow::Result<()> {
        if let Some(reason) = self.producer.first_error().filter(|_| !self.has_warned) {
            self.has_warned = true;
            tracing::warn!("RECORDS ARE BEING LOST, and the run will end with an error: {reason}");
        }
        self.producer.send(self.writer.write_message(event, scene)?)
    }

    /// The client sends by itself, after `linger.ms`.
    fn flush(&mut self) -> anyhow::Result<()> {
        Ok(())
    }
}
