//! A hash table in many shards, so that a resize or a sweep handles one small table at a time.
//!
//! It probes linearly, so an entry's place follows from its hash alone. That is what a library's
//! table does not offer: the places of many entries can be read ahead, with no branch between them.

const SHARDS: usize = 256;

pub trait Entry: Copy {
    const VACANT: Self;

    fn is_vacant(&self) -> bool;
}

pub struct Shard<T> {
    /// Never full, so that every probe ends.
    slots: Box<[T]>,
    len: usize,
}

impl<T: Entry> Shard<T> {
    /// Two fifths full.
    fn with_room_for(len: usize) -> Self {
        Self { slots: vec![T::VACANT; len * 5 / 2 + 16].into(), len: 0 }
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        ((u64::from(hash as u32) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn after(&self, index: usize) -> usize {
        if index + 1 == self.slots.len() { 0 } else { index + 1 }
    }

    /// Where the entry is, or else the vacant place where it belongs.
    #[inline(always)]
    fn probe(&self, hash: u64, is_it: impl Fn(&T) -> bool) -> usize {
        let mut index = self.home(hash);
        while !is_it(&self.slots[index]) && !self.slots[index].is_vacant() {
            index = self.after(index);
        }
        index
    }

    /// The first place that a lookup will read.
    #[inline]
    pub fn peek(&self, hash: u64) -> &T {
        &self.slots[self.home(hash)]
    }

    /// The entry, or a vacant one that the caller must fill.
    #[inline(always)]
    pub fn entry(&mut self, hash: u64, is_it: impl Fn(&T) -> bool, hash_of: impl Fn(&T) -> u64) -> &mut T {
        let mut index = self.probe(hash, is_it);
        if self.slots[index].is_vacant() {
            if self.len * 3 >= self.slots.len() * 2 {
                self.resize(hash_of);
                index = self.probe(hash, |_| false);
            }
            self.len += 1;
        }
        &mut self.slots[index]
    }

    pub fn remove(&mut self, hash: u64, is_it: impl Fn(&T) -> bool, hash_of: impl Fn(&T) -> u64) {
        let mut hole = self.probe(hash, is_it);
        self.len -= usize::from(!self.slots[hole].is_vacant());
        // Later entries of the run move back, unless that would put them before their home.
        let mut index = self.after(hole);
        while !self.slots[hole].is_vacant() && !self.slots[index].is_vacant() {
            let distance = |from: usize| if index >= from { index - from } else { index + self.slots.len() - from };
            if distance(self.home(hash_of(&self.slots[index]))) >= distance(hole) {
                self.slots[hole] = self.slots[index];
                hole = index;
            }
            index = self.after(index);
        }
        self.slots[hole] = T::VACANT;
        if self.len * 6 + 32 < self.slots.len() {
            self.resize(hash_of);
        }
    }

    pub fn retain(&mut self, keep: impl Fn(&T) -> bool, hash_of: impl Fn(&T) -> u64) {
        for entry in self.slots.iter_mut().filter(|entry| !entry.is_vacant() && !keep(entry)) {
            (*entry, self.len) = (T::VACANT, self.len - 1);
        }
        self.resize(hash_of);
    }

    /// Moves the entries to a table of the size that suits them.
    #[cold]
    #[inline(never)]
    fn resize(&mut self, hash_of: impl Fn(&T) -> u64) {
        let mut resized = Self { len: self.len, ..Self::with_room_for(self.len) };
        for entry in self.slots.iter().filter(|entry| !entry.is_vacant()) {
            let index = resized.probe(hash_of(entry), |_| false);
            resized.slots[index] = *entry;
        }
        *self = resized;
    }

    pub fn len(&self) -> usize {
        self.len
    }
}

pub struct Sharded<T>(Box<[Shard<T>; SHARDS]>);

impl<T: Entry> Sharded<T> {
    /// Shards are unequal on purpose, by up to three times, so that they do not all grow at once.
    /// The bits used are ones that a shard ignores.
    #[inline]
    pub fn shard(&mut self, hash: u64) -> &mut Shard<T> {
        let x = hash >> 48;
        &mut self.0[((x + ((x * x) >> 16)) >> 9) as usize % SHARDS]
    }

    pub fn shards(&mut self) -> &mut [Shard<T>] {
        self.0.as_mut_slice()
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(Shard::len).sum()
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.iter().map(|shard| size_of_val(&*shard.slots)).sum()
    }
}

impl<T: Entry> Default for Sharded<T> {
    fn default() -> Self {
        Self(Box::new(std::array::from_fn(|_| Shard::with_room_for(0))))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{RngExt, SeedableRng};

    use super::*;

    impl Entry for u64 {
        const VACANT: Self = u64::MAX;

        fn is_vacant(&self) -> bool {
            *self == Self::VACANT
        }
    }

    #[test]
    fn a_shard_behaves_as_a_set_even_when_hashes_collide_at_its_end() {
        let hash_of = |key: &u64| u64::from(u32::MAX) - key % 7 * (1 << 28);
        let (mut shard, mut set) = (Shard::<u64>::with_room_for(0), BTreeSet::new());
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(4);
        for step in 0..20_000 {
            let key = random.random_range(0..100);
            if random.random_bool(if step / 1000 % 2 == 0 { 0.9 } else { 0.05 }) {
                let entry = shard.entry(hash_of(&key), |&held| held == key, hash_of);
                assert_eq!(std::mem::replace(entry, key).is_vacant(), set.insert(key));
            } else {
                shard.remove(hash_of(&key), |&held| held == key, hash_of);
                set.remove(&key);
            }
            assert_eq!(shard.len(), set.len());
        }
    }
}
