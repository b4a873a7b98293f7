//! Events that wait for their turn, as sorted runs that a checkpoint can share.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Arc;

use serde::ser::SerializeSeq;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::event::{Event, EventBatch, Nanos, OwnedEvent, TIME_RANGE};

/// What a run costs beside its events.
const RUN_OVERHEAD: usize = 128;

#[derive(Clone, Default)]
pub struct Waiting {
    runs: BinaryHeap<Run>,
    len: usize,
    heap_bytes: usize,
}

/// The sorted `events` from `next` on, of which there is at least one.
#[derive(Clone)]
struct Run {
    first_time: Nanos,
    next: usize,
    events: Arc<EventBatch>,
}

impl Run {
    fn remaining(&self) -> impl DoubleEndedIterator<Item = Event<'_>> {
        self.events.range(self.next..self.events.len())
    }
}

impl Waiting {
    pub fn add(&mut self, mut events: EventBatch) {
        if events.is_empty() {
            return;
        }
        events.sort();
        self.len += events.len();
        self.heap_bytes += events.heap_bytes() + RUN_OVERHEAD;
        self.runs.push(Run { first_time: events.get(0).time, next: 0, events: Arc::new(events) });
    }

    /// Moves the events before `time` to `out`, one sorted run after another.
    pub fn take_before(&mut self, time: Nanos, out: &mut EventBatch) {
        while let Some(mut run) = self.runs.peek_mut().filter(|run| run.first_time < time) {
            let end = run.events.count_before(time);
            out.extend(run.events.range(run.next..end));
            self.len -= end - run.next;
            if end < run.events.len() {
                (run.first_time, run.next) = (run.events.get(end).time, end);
            } else {
                self.heap_bytes -= PeekMut::pop(run).events.heap_bytes() + RUN_OVERHEAD;
            }
        }
    }

    /// The first and last time of the run that holds the earliest event.
    pub fn earliest_run(&self) -> Option<(Nanos, Nanos)> {
        let run = self.runs.peek()?;
        Some((run.first_time, run.remaining().next_back()?.time))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    pub fn is_consistent(&self) -> bool {
        self.runs.iter().flat_map(Run::remaining).all(|event| TIME_RANGE.contains(&event.time))
    }
}

/// The earliest run is the greatest, and so the top of the heap.
impl Ord for Run {
    fn cmp(&self, other: &Self) -> Ordering {
        other.first_time.cmp(&self.first_time)
    }
}

impl PartialOrd for Run {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run {
    fn eq(&self, other: &Self) -> bool {
        self.first_time == other.first_time
    }
}

impl Eq for Run {}

/// Stored as a plain list of events.
impl Serialize for Waiting {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.len))?;
        for event in self.runs.iter().flat_map(Run::remaining) {
            list.serialize_element(&OwnedEvent::from(event))?;
        }
        list.end()
    }
}

impl<'de> Deserialize<'de> for Waiting {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const RUN_LENGTH: usize = 1024;
        let mut events = Vec::<OwnedEvent>::deserialize(deserializer)?;
        events.sort_by_key(|event| event.time);
        let mut waiting = Self::default();
        events.chunks(RUN_LENGTH).for_each(|run| waiting.add(run.iter().map(OwnedEvent::borrow).collect()));
        Ok(waiting)
    }
}
