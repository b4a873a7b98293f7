//! Filler for `--pad-to`.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Larger than a compressor's batch is likely to be, so that it finds few repeats.
const POOL_BYTES: usize = 2 << 20;

/// Random capital letters. Constant filler would compress away, and so not load the network.
pub struct Padding {
    pub size: usize,
    pool: Vec<u8>,
    at: usize,
}

impl Padding {
    pub fn new(size: usize) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        Self { size, pool: (0..POOL_BYTES + size).map(|_| random.random_range(b'A'..=b'Z')).collect(), at: 0 }
    }

    /// The next `count` letters. `count` is at most `size`.
    pub fn letters(&mut self, count: usize) -> &[u8] {
        let start = self.at;
        self.at = (start + count) % POOL_BYTES;
        &self.pool[start..start + count]
    }
}
