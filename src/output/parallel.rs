//! Writes whole records on all cores when one cannot keep up. The output is the same either way.
//!
//! After each pause the caller's thread writes, so that a run that is on schedule waits for no other thread.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use anyhow::{Context, anyhow};

use super::Writer;
use super::batch::Batch;
use crate::event::Event;
use crate::layout::Message;
use crate::records::Scene;
use crate::system::cores;

/// More would wait for the one thread that hands out the work.
const MOST_THREADS: usize = 16;

/// Other threads take over once so much has been written with no pause.
const UNAIDED_BYTES: usize = 256 << 10;

/// About a millisecond of work, beside which waking a thread is cheap.
const BATCH_BYTES: usize = 128 << 10;
const MOST_BATCH_RECORDS: usize = 1024;
const BATCHES_PER_THREAD: usize = 3;

/// Takes each record in order, with the tag that it was given.
pub trait Emit<Tag>: FnMut(&Message, Tag) -> anyhow::Result<()> {}

impl<Tag, F: FnMut(&Message, Tag) -> anyhow::Result<()>> Emit<Tag> for F {}

pub struct ParallelWriter<Tag> {
    writer: Writer,
    /// Then a message's value is all that goes into the stream.
    is_stream: bool,
    scratch: Message,
    threads: Vec<WritingThread<Tag>>,
    next_thread: usize,
    filling: Batch<Tag>,
    /// The thread and the first tag of each batch that is being written, the oldest first.
    under_way: VecDeque<(usize, Tag)>,
    since_pause: Volume,
}

/// It ends when this is dropped.
struct WritingThread<Tag> {
    unwritten: Sender<Batch<Tag>>,
    written: Receiver<Batch<Tag>>,
}

#[derive(Default)]
struct Volume {
    records: usize,
    bytes: usize,
}

impl Volume {
    #[inline]
    fn add(&mut self, message: &Message) {
        (self.records, self.bytes) = (self.records + 1, self.bytes + message.value.len());
    }

    /// Whether so many such records make a batch.
    #[inline]
    fn fills_batch(&self, records: usize) -> bool {
        records >= MOST_BATCH_RECORDS || records as f64 * self.bytes as f64 >= BATCH_BYTES as f64 * self.records as f64
    }
}

impl<Tag: Copy + Send + 'static> ParallelWriter<Tag> {
    pub fn new(writer: Writer, is_stream: bool) -> anyhow::Result<Self> {
        Self::with_threads(writer, is_stream, if cores() > 1 { cores().min(MOST_THREADS) } else { 0 })
    }

    pub fn with_threads(writer: Writer, is_stream: bool, count: usize) -> anyhow::Result<Self> {
        let mut threads = Vec::new();
        while let Writer::Records(first, key) = &writer
            && threads.len() < count
        {
            let (mut own, key) = (first.another()?, *key);
            let ((to_thread, unwritten), (from_thread, written)) = (mpsc::channel::<Batch<Tag>>(), mpsc::channel());
            let write = move |mut batch: Batch<Tag>| {
                batch.write(&mut own, key, is_stream);
                batch
            };
            let work = move || unwritten.into_iter().map(write).try_for_each(|batch| from_thread.send(batch).ok());
            thread::Builder::new().name("write".to_owned()).spawn(work).context("cannot start a thread that writes")?;
            threads.push(WritingThread { unwritten: to_thread, written });
        }
        let (scratch, filling, under_way, since_pause) = Default::default();
        Ok(Self { writer, is_stream, scratch, threads, next_thread: 0, filling, under_way, since_pause })
    }

    /// For events that have no scene, and so never wait.
    #[inline]
    pub fn unaided(&mut self) -> &mut Writer {
        &mut self.writer
    }

    /// The record may be emitted by a later call.
    #[inline]
    pub fn write(
        &mut self,
        event: Event<'_>,
        scene: Option<Scene<'_>>,
        tag: Tag,
        emit: &mut impl Emit<Tag>,
    ) -> anyhow::Result<()> {
        if let Some(scene) = scene.filter(|_| self.since_pause.bytes >= UNAIDED_BYTES && !self.threads.is_empty()) {
            return self.hand_out(scene, tag, emit);
        }
        let message = if self.is_stream {
            self.scratch.value.clear();
            self.writer.write_in_stream(event, scene, &mut self.scratch.value)?;
            &self.scratch
        } else {
            self.writer.write_message(event, scene)?
        };
        self.since_pause.add(message);
        emit(message, tag)
    }

    /// Emits all that it has been given.
    pub fn pause(&mut self, emit: &mut impl Emit<Tag>) -> anyhow::Result<()> {
        if self.filling.len() > 0 {
            self.send_batch(emit)?;
        }
        while !self.under_way.is_empty() {
            self.filling = self.emit_oldest(emit)?;
        }
        self.since_pause = Volume::default();
        Ok(())
    }

    /// The tag of the first record that has not been emitted.
    #[inline]
    pub fn oldest_waiting(&self) -> Option<Tag> {
        self.under_way.front().map(|&(_, tag)| tag).or_else(|| self.filling.first_tag())
    }

    #[inline]
    fn hand_out(&mut self, scene: Scene<'_>, tag: Tag, emit: &mut impl Emit<Tag>) -> anyhow::Result<()> {
        if self.since_pause.fills_batch(self.filling.len()) || !self.filling.suits(scene) {
            self.send_batch(emit)?;
        }
        let Writer::Records(writer, _) = &mut self.writer else { unreachable!("only records have threads") };
        self.filling.add(scene, writer.compile(scene)?, tag);
        Ok(())
    }

    fn send_batch(&mut self, emit: &mut impl Emit<Tag>) -> anyhow::Result<()> {
        let (batch, thread) = (std::mem::take(&mut self.filling), self.next_thread);
        self.under_way.extend(batch.first_tag().map(|tag| (thread, tag)));
        self.threads[thread].unwritten.send(batch).map_err(|_| thread_failed())?;
        self.next_thread = (thread + 1) % self.threads.len();
        if self.under_way.len() >= BATCHES_PER_THREAD * self.threads.len() {
            self.filling = self.emit_oldest(emit)?;
        }
        Ok(())
    }

    /// Returns its batch, which is empty again.
    fn emit_oldest(&mut self, emit: &mut impl Emit<Tag>) -> anyhow::Result<Batch<Tag>> {
        let oldest = self.under_way.pop_front().and_then(|(thread, _)| self.threads[thread].written.recv().ok());
        let mut batch = oldest.ok_or_else(thread_failed)?;
        batch.pass_on(|message, tag| {
            self.since_pause.add(message);
            emit(message, tag)
        })?;
        Ok(batch)
    }
}

fn thread_failed() -> anyhow::Error {
    anyhow!("a thread that writes records panicked, which is a bug in motifd")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fuzzing::records::{mails, model_of, run_of};
    use crate::output::Destination;

    const RECORDS: usize = 9000;

    /// Each message with its tag, and the most that waited at once.
    fn written(threads: usize, is_stream: bool, pause_every: usize) -> (Vec<(Message, usize)>, usize) {
        let destination = if is_stream { Destination::Stream } else { Destination::Topic("mail") };
        // The second has other ids and another recipe, as when a run follows a daemon.
        let [(first, writer), (second, _)] = [300, 200]
            .map(|count| run_of(&model_of(&mails(count), &Default::default()).unwrap(), destination).unwrap());
        let (mut writer, mut streams) =
            (ParallelWriter::with_threads(writer, is_stream, threads).unwrap(), [first, second]);
        let (mut all, mut most_waiting) = (Vec::new(), 0);
        let mut emit = |message: &Message, tag| {
            all.push((message.clone(), tag));
            Ok(())
        };
        for number in 0..RECORDS {
            let stream = &mut streams[2 * number / RECORDS];
            writer.write(stream.event(), stream.scene(stream.time().unwrap()), number, &mut emit).unwrap();
            stream.advance();
            most_waiting = most_waiting.max(writer.oldest_waiting().map_or(0, |oldest| number + 1 - oldest));
            if (number + 1).is_multiple_of(pause_every) {
                writer.pause(&mut emit).unwrap();
                assert_eq!(writer.oldest_waiting(), None);
            }
        }
        (all, most_waiting)
    }

    #[test]
    fn threads_change_no_record_and_no_order() {
        for is_stream in [true, false] {
            let (alone, _) = written(0, is_stream, RECORDS);
            assert!(alone.iter().map(|&(_, tag)| tag).eq(0..RECORDS));
            for (threads, pause_every) in [(1, RECORDS), (3, RECORDS), (2, 3000)] {
                let (aided, most_waiting) = written(threads, is_stream, pause_every);
                assert!(
                    aided == alone && (100..threads * BATCHES_PER_THREAD * MOST_BATCH_RECORDS).contains(&most_waiting)
                );
            }
        }
    }

    #[test]
    fn a_run_that_pauses_often_waits_for_no_thread() {
        assert_eq!(written(2, false, 100).1, 0);
    }
}
