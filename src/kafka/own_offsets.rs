//! The offsets that our own records were given, which are known to be records without reading them.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A range ends only where another producer wrote in between. An offset that is forgotten costs one fetch.
const MAX_RANGES_PER_PARTITION: usize = 4096;

#[derive(Default)]
pub struct OwnOffsets(Mutex<Known>);

#[derive(Default)]
struct Known {
    /// By partition, in ascending order.
    ranges: BTreeMap<u32, VecDeque<Range<i64>>>,
    /// Under `acks=0` the broker tells no offsets.
    is_incomplete: bool,
}

impl OwnOffsets {
    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A negative `offset` is one that the broker did not tell.
    pub(super) fn add(&self, partition: u32, offset: i64) {
        let mut known = self.known();
        if offset < 0 {
            known.is_incomplete = true;
            return;
        }
        let ranges = known.ranges.entry(partition).or_default();
        match ranges.back_mut() {
            Some(last) if offset == last.end => last.end += 1,
            Some(last) if offset < last.end => {}
            _ => ranges.push_back(offset..offset + 1),
        }
        if ranges.len() > MAX_RANGES_PER_PARTITION {
            ranges.pop_front();
        }
    }

    pub fn contains(&self, partition: u32, offset: i64) -> bool {
        let known = self.known();
        let Some(ranges) = known.ranges.get(&partition) else { return false };
        ranges.get(ranges.partition_point(|range| range.end <= offset)).is_some_and(|range| range.start <= offset)
    }

    /// Whether a record of ours may lie at `offset` or after it.
    pub fn may_reach(&self, partition: u32, offset: i64) -> bool {
        let known = self.known();
        let last = known.ranges.get(&partition).and_then(VecDeque::back);
        known.is_incomplete || last.is_some_and(|last| last.end > offset)
    }
}
