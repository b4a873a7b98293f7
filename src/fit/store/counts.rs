//! Counts by key, in a dense list: keys are numbered as they come, and a sparse index finds the numbers.
//!
//! It takes fewer instructions than a library's map, and a copy or a sealed pane needs only the list.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;

use super::NONE;

/// The index has at least so many places for each key, so that few lookups need a second.
const PLACES_PER_KEY: usize = 2;

pub struct Counts<K, V = u64> {
    entries: Vec<(K, V)>,
    /// Probed linearly. Its length is a power of two, or zero until it is next needed.
    index: Vec<u32>,
    hasher: RandomState,
}

impl<K: Copy + Eq + Hash, V: Default> Counts<K, V> {
    /// It starts at the default.
    #[inline(always)]
    pub fn of(&mut self, key: K) -> &mut V {
        let number = match self.find(key) {
            Ok(number) => number,
            Err(place) if PLACES_PER_KEY * self.entries.len() < self.index.len() => self.add_at(place, key),
            Err(_) => self.find_in_larger_index(key),
        };
        &mut self.entries[number].1
    }

    /// The key's number, or else the place in the index where that belongs.
    #[inline(always)]
    fn find(&self, key: K) -> Result<usize, usize> {
        let mut place = self.hasher.hash_one(key) as usize;
        loop {
            place &= self.index.len().wrapping_sub(1);
            let number = *self.index.get(place).ok_or(place)? as usize;
            if self.entries.get(number).ok_or(place)?.0 == key {
                return Ok(number);
            }
            place += 1;
        }
    }

    #[inline(always)]
    fn add_at(&mut self, place: usize, key: K) -> usize {
        let number = self.entries.len();
        self.index[place] = number as u32;
        self.entries.push((key, V::default()));
        number
    }

    #[cold]
    #[inline(never)]
    fn find_in_larger_index(&mut self, key: K) -> usize {
        let keys = self.entries.capacity().max(self.entries.len() + 1);
        self.index = vec![NONE; (PLACES_PER_KEY * keys).next_power_of_two()];
        for number in 0..self.entries.len() {
            if let Err(place) = self.find(self.entries[number].0) {
                self.index[place] = number as u32;
            }
        }
        self.find(key).unwrap_or_else(|place| self.add_at(place, key))
    }
}

impl<K, V> Counts<K, V> {
    pub fn with_capacity(keys: usize) -> Self {
        Vec::with_capacity(keys).into()
    }

    /// In the order in which they came.
    pub fn entries(&self) -> &[(K, V)] {
        &self.entries
    }

    pub fn into_sorted(mut self) -> Vec<(K, V)>
    where
        K: Ord,
    {
        self.entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        self.entries
    }

    /// For counts that will not change again.
    pub fn shrink_to_fit(&mut self) {
        self.entries.shrink_to_fit();
        self.index = Vec::new();
    }

    pub fn heap_bytes(&self) -> usize {
        self.entries.capacity() * size_of::<(K, V)>() + size_of_val(&*self.index)
    }
}

impl<K, V> From<Vec<(K, V)>> for Counts<K, V> {
    fn from(entries: Vec<(K, V)>) -> Self {
        Self { entries, index: Vec::new(), hasher: RandomState::default() }
    }
}

impl<K, V> FromIterator<(K, V)> for Counts<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        Vec::from_iter(entries).into()
    }
}

impl<K, V> Default for Counts<K, V> {
    fn default() -> Self {
        Self::with_capacity(0)
    }
}

impl<K: Clone, V: Clone> Clone for Counts<K, V> {
    fn clone(&self) -> Self {
        self.entries.clone().into()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn counts_go_on_after_being_copied_or_shrunk() {
        let (mut counts, mut expected) = (Counts::<u64>::default(), BTreeMap::<u64, u64>::new());
        for n in 0..5000 {
            let key = crate::mix::mix(n) % (1 + n / 4);
            *counts.of(key) += n;
            *expected.entry(key).or_default() += n;
            match n % 701 {
                0 => counts = counts.clone(),
                300 => counts.shrink_to_fit(),
                _ => {}
            }
        }
        assert_eq!(counts.into_sorted(), Vec::from_iter(expected));
    }
}
