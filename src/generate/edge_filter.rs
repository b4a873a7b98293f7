//! A set of edges that may wrongly claim a few in a thousand, and in return stays in the cache.

use crate::mix::mix;

const BITS_PER_EDGE: usize = 32;

/// A Bloom filter over edge keys.
#[derive(Clone)]
pub struct EdgeFilter(Vec<u64>);

impl EdgeFilter {
    pub fn new(capacity: usize, keys: impl Iterator<Item = u64>) -> Self {
        let mut filter = Self(vec![0; capacity * BITS_PER_EDGE / 64 + 64]);
        keys.for_each(|key| _ = filter.insert(key));
        filter
    }

    /// A word of the filter, and three bits in it.
    #[inline]
    fn place(&self, key: u64) -> (usize, u64) {
        let hash = mix(key);
        let word = (u128::from(hash) * self.0.len() as u128) >> 64;
        (word as usize, 1 << (hash & 63) | 1 << (hash >> 6 & 63) | 1 << (hash >> 12 & 63))
    }

    /// Says whether the key is new.
    #[inline]
    pub fn insert(&mut self, key: u64) -> bool {
        let (word, bits) = self.place(key);
        let before = self.0[word];
        self.0[word] |= bits;
        before & bits != bits
    }

    #[inline]
    pub fn may_contain(&self, key: u64) -> bool {
        let (word, bits) = self.place(key);
        self.0[word] & bits == bits
    }
}
