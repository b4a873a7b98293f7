//! Events that would be exact repeats, put off until their edge is free.

use foldhash::HashMap;

use crate::event::Nanos;
use crate::generate::queue::Queue;
use crate::model::Edge;

#[derive(Clone, Default)]
pub struct PutOff {
    queue: Queue<Edge>,
    len: usize,
    /// When the last event that waits for each edge is due.
    last_due: HashMap<Edge, Nanos>,
}

impl PutOff {
    pub fn len(&self) -> usize {
        self.len
    }

    /// `after` gives the next time at which an event can happen.
    pub fn push(&mut self, (time, edge): (Nanos, Edge), after: impl Fn(Nanos) -> Nanos) {
        let due = self.last_due.entry(edge).or_insert(time);
        *due = after(*due);
        self.queue.push(*due, edge);
        self.len += 1;
    }

    /// The first, if it is due no later than `time`, where `None` is the end of time.
    #[inline]
    pub fn pop_due_by(&mut self, time: Option<Nanos>) -> Option<(Nanos, Edge)> {
        let (due, edge) = self.queue.is_due_by(time).then(|| self.queue.pop())??;
        if self.last_due.get(&edge) == Some(&due) {
            self.last_due.remove(&edge);
        }
        self.len -= 1;
        Some((due, edge))
    }
}
