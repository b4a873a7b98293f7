//! A hash table in many shards, so that a resize or a sweep handles one small table at a time.

use hashbrown::HashTable;

const SHARDS: usize = 256;

pub struct Sharded<T>(Box<[HashTable<T>; SHARDS]>);

impl<T> Sharded<T> {
    /// Shards are unequal on purpose, by up to three times, so that they do not all grow at once.
    /// The bits used are ones that a shard's own table ignores.
    #[inline]
    pub fn shard_mut(&mut self, hash: u64) -> &mut HashTable<T> {
        let x = (hash >> 40) & 0xffff;
        &mut self.0[((x + ((x * x) >> 16)) >> 9) as usize % SHARDS]
    }

    pub fn shards_mut(&mut self) -> &mut [HashTable<T>] {
        self.0.as_mut_slice()
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(HashTable::len).sum()
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.iter().map(HashTable::allocation_size).sum()
    }

    /// Gives memory back if `shard` has become mostly empty.
    pub fn trim(shard: &mut HashTable<T>, hasher: impl Fn(&T) -> u64) {
        if shard.len() * 5 < shard.num_buckets() {
            shard.shrink_to(shard.len() * 3 / 2, hasher);
        }
    }
}

impl<T> Default for Sharded<T> {
    fn default() -> Self {
        Self(Box::new(std::array::from_fn(|_| HashTable::new())))
    }
}
