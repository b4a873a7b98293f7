//! Events that wait for their turn, as runs in time order that a checkpoint can share.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Arc;

use crate::event::{Event, EventBatch, Nanos, OwnedEvent, TIME_RANGE};

/// What a run costs beside its events.
const RUN_OVERHEAD: usize = 128;

#[derive(Clone, Default)]
pub struct Waiting {
    runs: BinaryHeap<Run>,
    len: usize,
    heap_bytes: usize,
}

/// The `events` from `next` on, of which there is at least one.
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
    /// Short runs, so that memory is given back as events are taken.
    pub fn of(mut events: Vec<OwnedEvent>) -> Self {
        const RUN_LENGTH: usize = 1024;
        events.sort_by_key(|event| event.time);
        let mut waiting = Self::default();
        events.chunks(RUN_LENGTH).for_each(|run| waiting.add(run.iter().map(OwnedEvent::borrow).collect()));
        waiting
    }

    pub fn add(&mut self, mut events: EventBatch) {
        if events.is_empty() {
            return;
        }
        events.sort_times();
        self.len += events.len();
        self.heap_bytes += events.heap_bytes() + RUN_OVERHEAD;
        self.runs.push(Run { first_time: events.get(0).time, next: 0, events: Arc::new(events) });
    }

    /// Moves the events before `time` to `out`, one run after another.
    pub fn take_before(&mut self, time: Nanos, out: &mut EventBatch) {
        while let Some(mut run) = self.runs.peek_mut().filter(|run| run.first_time < time) {
            let end = run.events.count_before(time);
            out.append(&run.events, run.next..end);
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

    /// In no particular order.
    pub fn iter(&self) -> impl Iterator<Item = Event<'_>> {
        self.runs.iter().flat_map(Run::remaining)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    pub fn is_consistent(&self) -> bool {
        self.iter().all(|event| TIME_RANGE.contains(&event.time))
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
