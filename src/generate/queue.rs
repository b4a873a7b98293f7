//! Items by time. Those of one time leave in the order in which they came.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::event::Nanos;

#[derive(Clone)]
pub struct Queue<T> {
    heap: BinaryHeap<Entry<T>>,
    pushed: u64,
}

#[derive(Clone)]
struct Entry<T> {
    time: Nanos,
    number: u64,
    item: T,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { heap: BinaryHeap::new(), pushed: 0 }
    }
}

impl<T> Queue<T> {
    #[inline]
    pub fn push(&mut self, time: Nanos, item: T) {
        self.heap.push(Entry { time, number: self.pushed, item });
        self.pushed += 1;
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(Nanos, T)> {
        self.heap.pop().map(|entry| (entry.time, entry.item))
    }

    /// Whether the first item is due no later than `time`, where `None` is the end of time.
    #[inline]
    pub fn is_due_by(&self, time: Option<Nanos>) -> bool {
        self.heap.peek().is_some_and(|first| time.is_none_or(|time| first.time <= time))
    }
}

impl<T> Entry<T> {
    /// One number, so that comparing needs no branch.
    #[inline]
    fn key(&self) -> i128 {
        i128::from(self.time) << 64 | i128::from(self.number)
    }
}

impl<T> Ord for Entry<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.key().cmp(&self.key())
    }
}

impl<T> PartialOrd for Entry<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Entry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl<T> Eq for Entry<T> {}
