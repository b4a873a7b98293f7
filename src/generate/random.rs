//! Random draws. They are made here from the raw bits of xoshiro256++, because the sampling
//! algorithms of `rand` may change between its releases, and a seed's output must not.

use std::hash::Hasher;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use siphasher::sip::SipHasher13;

#[derive(Clone)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// An independent sequence for each copy of each part.
    pub fn new(seed: u64, part: u32, copy: u32) -> Self {
        let mut hasher = SipHasher13::new_with_keys(seed, 0);
        hasher.write(&(u64::from(part) << 32 | u64::from(copy)).to_le_bytes());
        Self(Xoshiro256PlusPlus::seed_from_u64(hasher.finish()))
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// From 0 up to `bound`, which is left out; 0 if `bound` is.
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.bits()) * u128::from(bound)) >> 64) as u64
    }

    #[inline]
    pub fn index(&mut self, len: usize) -> usize {
        self.below(len as u64) as usize
    }

    #[inline]
    pub fn choose<T: Copy>(&mut self, items: &[T]) -> Option<T> {
        items.get(self.index(items.len())).copied()
    }

    /// From 0 up to 1, which is left out.
    #[inline]
    pub fn fraction(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    #[inline]
    pub fn exponential(&mut self, mean: f64) -> f64 {
        -mean * (1.0 - self.fraction()).ln()
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.index(last + 1));
        }
    }
}
