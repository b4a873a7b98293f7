//! A hash table in many shards, so that a resize or a sweep handles one small table at a time.
//!
//! It probes linearly, so an entry's place follows from its hash alone. That is what a library's
//! table does not offer: the places of many entries can be read ahead, with no branch between them.

use prefetch_index::prefetch_index;

const SHARDS: usize = 256;

pub trait Entry: Copy {
    const VACANT: Self;

    fn is_vacant(&self) -> bool;
}

pub struct Shard<T> {
    /// Never full, so that every probe ends.
    slots: Box<[T]>,
    len: usize,
    /// The slots that it takes for [`SHARDS`] entries. Shards differ in this, so that they do not all grow at once.
    room: usize,
}

impl<T: Entry> Shard<T> {
    /// From a half to a third full, by its number.
    fn new(number: usize) -> Self {
        Self::with_room_for(0, 2 * SHARDS + number)
    }

    fn with_room_for(len: usize, room: usize) -> Self {
        // A small one takes more, since it will soon be outgrown.
        Self { slots: vec![T::VACANT; (len + len.min(128) + 8) * room / SHARDS].into(), len: 0, room }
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
    fn probe(&self, hash: u64, is_it: impl Fn(&T) -> bool) -> Result<(usize, &T), usize> {
        let mut index = self.home(hash);
        loop {
            match &self.slots[index] {
                entry if is_it(entry) => return Ok((index, entry)),
                entry if entry.is_vacant() => return Err(index),
                _ => index = self.after(index),
            }
        }
    }

    /// The entry for which `is_it` holds, which it must for no vacant one. If there is none, it is made by `new`.
    #[inline(always)]
    pub fn entry(
        &mut self,
        hash: u64,
        is_it: impl Fn(&T) -> bool,
        hash_of: impl Fn(&T) -> u64,
        new: impl FnOnce() -> T,
    ) -> &mut T {
        match self.probe(hash, is_it) {
            Ok((index, _)) => &mut self.slots[index],
            Err(index) => self.insert_at(index, hash_of, new()),
        }
    }

    #[inline]
    fn insert_at(&mut self, mut index: usize, hash_of: impl Fn(&T) -> u64, entry: T) -> &mut T {
        if self.len * 3 >= self.slots.len() * 2 {
            self.resize(&hash_of);
            index = self.vacancy(hash_of(&entry));
        }
        self.len += 1;
        self.slots[index] = entry;
        &mut self.slots[index]
    }

    #[inline]
    fn vacancy(&self, hash: u64) -> usize {
        self.probe(hash, |_| false).map_or_else(|index| index, |(index, _)| index)
    }

    pub fn remove(&mut self, hash: u64, is_it: impl Fn(&T) -> bool, hash_of: impl Fn(&T) -> u64) {
        let Ok((mut hole, _)) = self.probe(hash, is_it) else { return };
        self.len -= 1;
        // Later entries of the run move back, unless that would put them before their home.
        let mut index = self.after(hole);
        while !self.slots[index].is_vacant() {
            let distance = |from: usize| if index >= from { index - from } else { index + self.slots.len() - from };
            if distance(self.home(hash_of(&self.slots[index]))) >= distance(hole) {
                self.slots[hole] = self.slots[index];
                hole = index;
            }
            index = self.after(index);
        }
        self.slots[hole] = T::VACANT;
        if self.len * 8 + 64 < self.slots.len() {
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
        let mut resized = Self { len: self.len, ..Self::with_room_for(self.len, self.room) };
        for entry in self.slots.iter().filter(|entry| !entry.is_vacant()) {
            let index = resized.vacancy(hash_of(entry));
            resized.slots[index] = *entry;
        }
        *self = resized;
    }

    pub fn len(&self) -> usize {
        self.len
    }
}

/// From bits that a shard ignores.
#[inline]
fn shard_number(hash: u64) -> usize {
    (hash >> (u64::BITS - SHARDS.ilog2())) as usize
}

pub struct Sharded<T>(Box<[Shard<T>; SHARDS]>);

impl<T: Entry> Sharded<T> {
    #[inline]
    pub fn shard(&mut self, hash: u64) -> &mut Shard<T> {
        &mut self.0[shard_number(hash)]
    }

    /// Has the cache fetch the first place that a lookup will read.
    #[inline]
    pub fn prefetch(&self, hash: u64) {
        let shard = &self.0[shard_number(hash)];
        prefetch_index(&shard.slots, shard.home(hash));
    }

    #[inline(always)]
    pub fn get(&self, hash: u64, is_it: impl Fn(&T) -> bool) -> Option<&T> {
        self.0[shard_number(hash)].probe(hash, is_it).ok().map(|(_, entry)| entry)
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
        Self(Box::new(std::array::from_fn(Shard::new)))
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
        let (mut shard, mut set) = (Shard::<u64>::new(0), BTreeSet::new());
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(4);
        for step in 0..20_000 {
            let key = random.random_range(0..100);
            if random.random_bool(if step / 1000 % 2 == 0 { 0.9 } else { 0.05 }) {
                assert_eq!(*shard.entry(hash_of(&key), |&held| held == key, hash_of, || key), key);
                set.insert(key);
            } else {
                shard.remove(hash_of(&key), |&held| held == key, hash_of);
                set.remove(&key);
            }
            assert_eq!(shard.len(), set.len());
        }
    }
}
