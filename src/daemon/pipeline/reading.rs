//! The thread that polls, decodes and orders, and decides when a checkpoint is taken.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Context as _;

use super::decoding::{Decoded, Decoding};
use super::fitting::{FitHandle, ReadStatus, Work};
use super::offsets::{self, Halt};
use super::recent::Recent;
use super::saving::{Revision, Saver};
use super::{Context, Ending};
use crate::daemon::checkpoint::{Fingerprint, ReadState};
use crate::daemon::problems::Kind;
use crate::daemon::topic::TopicView;
use crate::daemon::{FitId, lock};
use crate::dropped::Cause;
use crate::event::{EventBatch, Nanos, wall_clock};
use crate::input::topic::RecordDecoder;
use crate::kafka::{Flow, ReadError, TopicReader};
use crate::order::Orderer;
use crate::preview::preview;
use crate::proto::PartitionStatus;

/// The most taken from one partition before the next has its turn.
const TURN_RECORDS: usize = 1024;
const TURN_BYTES: usize = 128 << 10;

/// With `--records`, the queue before the fitter holds about this share of the window at most.
const MOST_QUEUED_OF_WINDOW: f64 = 1.0 / 12.0;

/// However many bytes they have, a few batches fit in the queue.
const LARGEST_SHARE_OF_QUEUE: f64 = 0.4;

/// How often the status, the ends of the log and the timers are attended to.
const TICK: Duration = Duration::from_millis(50);

/// A topic can be deleted, created and filled again in this time.
const LONG_ABSENCE: Duration = Duration::from_secs(1);

/// A passing error is shown for this long after it was last met.
const PROBLEM_LINGERS: Duration = Duration::from_secs(10);

pub struct Reading {
    context: Context,
    /// Its `order`, `decisions` and `sample` are filled in only for a checkpoint.
    state: ReadState,
    decoding: Decoding,
    orderer: Orderer,
    fit: FitHandle,
    reader: Option<TopicReader>,
    /// The partitions that are being fetched. Any other is located, and its last record checked, first.
    assigned: BTreeSet<u32>,
    view: Option<Arc<TopicView>>,
    saver: Option<Saver>,
    at_last_tick: Counts,
    lateness: Recent,
    /// The time of the last event that went to the fit.
    released_to: Option<Nanos>,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    events: u64,
    late: u64,
    forced_releases: u64,
}

impl Reading {
    pub(super) fn new(
        context: &Context,
        mut decoder: RecordDecoder,
        mut state: ReadState,
        fit: FitHandle,
        saver: Option<Saver>,
    ) -> Self {
        decoder.resume(&state.decisions, state.layout.clone());
        let orderer =
            Orderer::new(context.daemon.settings.order, std::mem::take(&mut state.order), context.daemon.now());
        let mut reading = Self {
            context: context.clone(),
            state,
            decoding: Decoding::new(decoder),
            orderer,
            fit,
            reader: None,
            assigned: BTreeSet::new(),
            view: None,
            saver,
            at_last_tick: Counts::default(),
            lateness: Recent::default(),
            released_to: None,
        };
        reading.at_last_tick = reading.counts();
        let restored = reading.revision();
        if let Some(saver) = reading.saver.as_mut().filter(|_| restored != Revision::default()) {
            saver.resume_from(restored);
        }
        // A snapshot must not overtake the restored counts.
        let _ = reading.publish();
        reading
    }

    pub fn run(mut self) -> anyhow::Result<()> {
        let outcome = self.read_until_stopped();
        let result = match outcome {
            Ok(Ending::Checkpoint) => self.last_checkpoint(),
            Ok(Ending::Discard) => Ok(()),
            Err(Halt::Interrupted(error)) => {
                self.last_checkpoint().unwrap_or_else(|failure| tracing::error!("{failure:#}"));
                Err(error)
            }
            Err(Halt::Foreign(error)) => Err(error),
        };
        if let Some(reader) = self.reader.take() {
            reader.close(Duration::from_millis(500));
        }
        result
    }

    fn read_until_stopped(&mut self) -> Result<Ending, Halt> {
        let mut next_tick = Instant::now();
        let mut wanted = Vec::new();
        loop {
            if let Some(ending) = self.context.ending() {
                return Ok(ending);
            }
            if next_tick.elapsed() > LONG_ABSENCE {
                self.assigned.clear();
            }
            let records_before = self.state.records;
            wanted.extend(
                self.orderer.wanted(self.context.daemon.now()).filter(|partition| self.assigned.contains(partition)),
            );
            for partition in wanted.drain(..) {
                // A schema registry that does not answer can make each turn slow.
                if self.context.ending().is_none() {
                    self.read_partition(partition)?;
                }
            }
            let is_tick = Instant::now() >= next_tick;
            if is_tick {
                self.attend_to_topic()?;
            }
            let released = self.orderer.release(self.context.daemon.now(), wall_clock());
            if !released.is_empty() {
                self.send_to_fit(released)?;
            }
            if is_tick {
                self.attend_to_timers()?;
                next_tick = Instant::now() + TICK;
            } else if self.state.records == records_before {
                thread::park_timeout(next_tick.saturating_duration_since(Instant::now()));
            }
        }
    }

    fn send_to_fit(&mut self, events: EventBatch) -> anyhow::Result<()> {
        let (daemon, last) = (&self.context.daemon, events.get(events.len() - 1).time);
        let span = last - self.released_to.unwrap_or(last);
        self.released_to = Some(last);
        let of_memory = events.heap_bytes() as f64 / daemon.memory_shares().queued.max(1) as f64;
        // The sample must hold the fitter's window and all that is queued.
        let window = daemon.settings.params.window.filter(|_| self.fit.sample.is_some());
        let of_time = window.map_or(0.0, |window| span as f64 / (MOST_QUEUED_OF_WINDOW * window as f64));
        self.fit.send_events(events, of_memory.min(LARGEST_SHARE_OF_QUEUE).max(of_time))
    }

    fn read_partition(&mut self, partition: u32) -> Result<(), Halt> {
        let Self { reader: Some(reader), context, state, decoding, fit, .. } = self else { return Ok(()) };
        let Some(mut position) = state.positions.get(&partition).copied() else { return Ok(()) };
        let (mut batch, mut halt, turn_ends) = (EventBatch::default(), None, state.records + TURN_RECORDS as u64);
        let mut sample = fit.sample.as_deref().map(lock);
        let polled = reader.poll(partition, |fetched| {
            if fetched.offset < position.next {
                halt = offsets::recognize(partition, &position, &fetched).err();
                return if halt.is_some() { Flow::Enough } else { Flow::Next };
            }
            match decoding.decode(context, (partition, &fetched), &mut batch, (state, sample.as_deref_mut())) {
                Ok(Decoded::Done) => {}
                Ok(Decoded::Postponed) => return Flow::Retry,
                Err(error) => {
                    halt = Some(error.into());
                    return Flow::Enough;
                }
            }
            (position.next, position.last, position.is_new) =
                (fetched.offset + 1, Some(Fingerprint::of(&fetched)), false);
            if state.records >= turn_ends || batch.heap_bytes() >= TURN_BYTES { Flow::Enough } else { Flow::Next }
        });
        drop(sample);
        state.positions.insert(partition, position);
        if !batch.is_empty() {
            self.orderer.push(partition, batch, self.context.daemon.now());
        }
        match polled {
            Ok(()) => {}
            Err(ReadError::OutOfRange) => drop(self.assigned.remove(&partition)),
            Err(ReadError::Denied(reason) | ReadError::Other(reason)) => self.context.raise(
                Kind::Fetch,
                format!("cannot fetch partition {partition} at offset {}: {reason}", position.next),
            ),
        }
        halt.map_or(Ok(()), Err)
    }

    /// Takes up new partitions, and tells the orderer which have been read to their end.
    fn attend_to_topic(&mut self) -> Result<(), Halt> {
        let Some(view) = self.context.daemon.topic_view() else {
            // It may come back as another topic of the same name.
            self.assigned.clear();
            self.reader.iter().for_each(TopicReader::serve_client);
            return Ok(());
        };
        if self.view.as_ref().is_none_or(|known| !Arc::ptr_eq(known, &view)) {
            offsets::check_origin(&self.state, &view)?;
            self.assign_missing(&view)?;
            self.view = Some(view.clone());
        }
        let Some(reader) = &self.reader else { return Ok(()) };
        reader.serve_client();
        for (partition, passed) in reader.positions() {
            self.state.positions.entry(partition).and_modify(|position| position.next = position.next.max(passed));
        }
        for (&partition, position) in &mut self.state.positions {
            let is_at_end = view.ends.get(&partition).is_some_and(|&end| position.next >= end);
            position.is_new &= !is_at_end;
            self.orderer.set_read_to_end(partition, is_at_end.then_some(view.as_of));
        }
        Ok(())
    }

    fn assign_missing(&mut self, view: &TopicView) -> Result<(), Halt> {
        let (daemon, settings) = (&self.context.daemon, &self.context.daemon.settings);
        let owned: BTreeSet<u32> = match self.context.id {
            FitId::Topic => (0..view.origin.partitions).chain(self.state.positions.keys().copied()).collect(),
            // The group may have heard of a new partition before the view has.
            FitId::Partition(partition) if partition >= view.origin.partitions && self.state.positions.is_empty() => {
                return Ok(());
            }
            FitId::Partition(partition) => BTreeSet::from([partition]),
        };
        let is_missing = |partition: &u32| !self.assigned.contains(partition) || *partition >= view.origin.partitions;
        let missing: Vec<u32> = owned.iter().copied().filter(is_missing).collect();
        if !missing.is_empty() {
            let Some(offsets) = offsets::locate(&self.context, &mut self.state, view, &missing)? else { return Ok(()) };
            let reader = match &mut self.reader {
                Some(reader) => reader,
                none => {
                    // Without it, the types follow from the records as they come.
                    preview(&mut self.decoding.decoder, &settings.connection, &settings.topic)
                        .unwrap_or_else(|error| tracing::debug!("{error:#}"));
                    let bytes_per_partition = daemon.memory_shares().fetched / owned.len();
                    none.insert(TopicReader::new(&settings.connection, &settings.topic, bytes_per_partition)?)
                }
            };
            for (&partition, &offset) in &offsets {
                reader.assign(partition, offset)?;
                self.orderer.add_partition(partition, daemon.now());
                self.assigned.insert(partition);
            }
            let next: BTreeMap<_, _> =
                missing.iter().map(|partition| (partition, self.state.positions[partition].next)).collect();
            tracing::info!("reading topic {:?}, by partition from the offsets {next:?}", settings.topic);
        }
        self.state.origin = Some(view.origin.clone());
        Ok(())
    }

    fn attend_to_timers(&mut self) -> anyhow::Result<()> {
        self.orderer.set_memory_limit(self.context.daemon.memory_shares().waiting);
        let times = self.fit.fitted_to().zip(self.released_to);
        if let Some((mut sample, (fitted, released))) = self.fit.sample.as_deref().map(lock).zip(times) {
            sample.set_limit(self.context.daemon.memory_shares().sample);
            sample.advance_to(fitted, released);
        }
        self.review_input();
        self.decoding.sieve = self.fit.sieve();
        self.state.layout = self.decoding.decoder.layout();
        self.publish()?;
        match self.saver.as_mut().and_then(Saver::poll) {
            Some(Ok(())) => {
                self.fit.set_checkpointed_at(wall_clock());
                self.context.daemon.problems.clear(Kind::Checkpoint, self.context.id);
            }
            Some(Err(error)) => self
                .context
                .raise(Kind::Checkpoint, format!("{error:#}; fitting goes on, and the last checkpoint is intact")),
            None => {}
        }
        self.checkpoint_after(self.context.daemon.settings.checkpoint_interval)
    }

    fn counts(&self) -> Counts {
        Counts {
            events: self.state.events,
            late: self.orderer.dropped().get(Cause::Late),
            forced_releases: self.orderer.forced_releases(),
        }
    }

    /// Raises or clears the problems of input that is read and yet not fitted well.
    fn review_input(&mut self) {
        let (before, now) = (self.at_last_tick, self.counts());
        let (context, problems) = (&self.context, &self.context.daemon.problems);
        self.at_last_tick = now;
        self.decoding.review(context, now.events > before.events);
        self.lateness.bad += now.late - before.late;
        self.lateness.good += (now.events - before.events).saturating_sub(now.late - before.late);
        if !self.lateness.is_mostly_bad(20, 1) {
            problems.clear(Kind::Late, context.id);
        } else if now.late > before.late {
            let message = "most recent events are late. Raise --lateness; or, if wrongly stamped records have carried the \
                           watermarks in the status ahead, start again with a new state and --start latest";
            context.raise(Kind::Late, message.to_owned());
        }
        if now.forced_releases > before.forced_releases {
            let message = "too many events wait to be ordered, so some are fitted early and others may be late; lower \
                           --lateness or raise --max-memory";
            context.raise(Kind::Backlog, message.to_owned());
        }
        [Kind::Fetch, Kind::Backlog]
            .into_iter()
            .for_each(|kind| problems.clear_if_older(kind, context.id, PROBLEM_LINGERS));
    }

    fn publish(&self) -> anyhow::Result<()> {
        let now = self.context.daemon.now();
        let partitions = self.state.positions.iter().map(|(&partition, position)| {
            let end = self.view.as_ref().and_then(|view| view.ends.get(&partition));
            let end_offset = end.map_or(position.next, |&end| end.max(position.next));
            let (watermark_unix_nanos, idle) = self.orderer.describe(partition, now);
            PartitionStatus {
                partition,
                offset: position.next,
                end_offset,
                lag: (end_offset - position.next) as u64,
                watermark_unix_nanos,
                idle,
            }
        });
        let mut dropped = self.state.dropped.clone();
        dropped.merge(self.orderer.dropped());
        self.fit.send(Work::Progress(Box::new(ReadStatus {
            origin: self.state.origin.clone(),
            layout: self.state.layout.clone(),
            is_connected: self.reader.is_some(),
            records: self.state.records,
            skipped: self.state.skipped,
            events: self.state.events,
            waiting: self.orderer.waiting(),
            waiting_bytes: self.orderer.heap_bytes()
                + self.fit.queued_bytes()
                + self.fit.sample.as_deref().map_or(0, |sample| lock(sample).heap_bytes()),
            set_aside: self.orderer.set_aside(),
            dropped,
            partitions: partitions.collect(),
        })))
    }

    fn revision(&self) -> Revision {
        let offsets =
            self.state.positions.values().fold(0, |sum: u64, position| sum.wrapping_add(position.next as u64));
        [
            self.state.records,
            self.orderer.waiting() + self.orderer.set_aside(),
            offsets,
            self.state.positions.len() as u64,
        ]
    }

    /// Begins a checkpoint if `interval` has passed since the last and something has changed.
    fn checkpoint_after(&mut self, interval: Duration) -> anyhow::Result<()> {
        let revision = self.revision();
        if !self.saver.as_mut().is_some_and(|saver| saver.begin(revision, interval)) {
            return Ok(());
        }
        let state = ReadState {
            order: self.orderer.state().clone(),
            decisions: self.decoding.decoder.decisions(),
            layout: self.decoding.decoder.layout(),
            sample: self.fit.sample.as_deref().map(|sample| lock(sample).clone()),
            ..self.state.clone()
        };
        self.fit.send(Work::Checkpoint(Box::new(state)))
    }

    fn last_checkpoint(&mut self) -> anyhow::Result<()> {
        // Whether an earlier one failed no longer matters.
        self.saver.as_mut().and_then(Saver::wait);
        self.checkpoint_after(Duration::ZERO)?;
        let result = self.saver.as_mut().and_then(Saver::wait).unwrap_or(Ok(()));
        result.context("the last checkpoint failed; the next start reads on from the one before")
    }
}
