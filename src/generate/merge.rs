//! Merges sequences that are each in time order.
//!
//! Ties go to the earlier sequence. So merging neighbours first, or only some, changes nothing in their order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use crate::event::Nanos;

pub trait Timed: Clone + Send + 'static {
    fn time(&self) -> Nanos;
}

/// A sequence, and the item that has been taken from it and comes next.
pub type Started<I> = (I, Option<<I as Iterator>::Item>);

#[derive(Clone)]
pub struct Merge<I: Iterator<Item: Timed>> {
    sequences: Vec<Started<I>>,
    order: BinaryHeap<Reverse<(Nanos, usize)>>,
}

pub fn start<I: Iterator>(mut sequence: I) -> Started<I> {
    let first = sequence.next();
    (sequence, first)
}

impl<I: Iterator<Item: Timed>> Merge<I> {
    pub fn new(sequences: Vec<Started<I>>) -> Self {
        let key = |(index, (_, next)): (usize, &Started<I>)| Some(Reverse((next.as_ref()?.time(), index)));
        Self { order: sequences.iter().enumerate().filter_map(key).collect(), sequences }
    }

    /// It is empty afterwards.
    pub fn take_sequences(&mut self) -> Vec<Started<I>> {
        self.order.clear();
        std::mem::take(&mut self.sequences)
    }
}

impl<I: Iterator<Item: Timed>> Iterator for Merge<I> {
    type Item = I::Item;

    #[inline]
    fn next(&mut self) -> Option<I::Item> {
        if let [(only, next @ Some(_))] = &mut self.sequences[..] {
            return std::mem::replace(next, only.next());
        }
        let mut first = self.order.peek_mut()?;
        let (sequence, next) = &mut self.sequences[first.0.1];
        let item = next.take()?;
        *next = sequence.next();
        match next {
            Some(next) => first.0.0 = next.time(),
            None => drop(PeekMut::pop(first)),
        }
        Some(item)
    }
}
