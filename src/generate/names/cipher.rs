//! Keyed permutations and keyed digits, both built on SipHash.

use std::hash::Hasher;

use siphasher::sip::SipHasher13;
use siphasher::sip128::SipHasher24;

use super::PseudonymKey;
use super::feistel::Feistel;

/// Enough to fill several of the widest vectors.
const WALKS_AT_ONCE: usize = 64;

#[derive(Clone, Copy)]
pub struct Cipher(SipHasher13);

impl Cipher {
    /// Each `tweak` gives an unrelated cipher.
    pub fn new(key: PseudonymKey, tweak: u64) -> Self {
        let derived = SipHasher24::new_with_key(&key.0).hash(&tweak.to_le_bytes());
        Self(SipHasher13::new_with_keys(derived.h1, derived.h2))
    }

    /// An unrelated cipher for each owner, or `a:17` and `b:17` would show that they end alike.
    pub fn under(&self, owner: &str) -> Self {
        if owner.is_empty() {
            return *self;
        }
        let mut bits = self.stream(owner);
        // The first may be the seed of a text that is shown.
        bits();
        Self(SipHasher13::new_with_keys(bits(), bits()))
    }

    /// A permutation of the numbers of `bits` bits (at most 64) that are `allowed`, as `value` must be.
    pub fn permute(&self, mut value: u64, bits: u32, allowed: impl Fn(u64) -> bool) -> u64 {
        // Walking the cycle of a permutation must come back to an allowed number.
        loop {
            value = self.feistel(bits).apply(value);
            if allowed(value) {
                return value;
            }
        }
    }

    /// [`Cipher::permute`] on each value. A step of one walk must wait for the step before, but
    /// different walks can step together, which is several times faster where they are long.
    pub fn permute_each(&self, values: &mut [u64], bits: u32, allowed: impl Fn(u64) -> bool) {
        let mut unstarted = 0..values.len();
        // For each walk under way, the number that it has reached and its place in `values`.
        let (mut reached, mut places) = (Vec::new(), Vec::new());
        while !reached.is_empty() || !unstarted.is_empty() {
            for place in unstarted.by_ref().take(WALKS_AT_ONCE - reached.len()) {
                reached.push(values[place]);
                places.push(place);
            }
            self.feistel(bits).apply_to_each(&mut reached);
            for walk in (0..reached.len()).rev() {
                if allowed(reached[walk]) {
                    values[places.swap_remove(walk)] = reached.swap_remove(walk);
                }
            }
        }
    }

    fn feistel(&self, bits: u32) -> Feistel {
        Feistel { keys: self.0.keys(), bits }
    }

    /// Endless bits that depend on all of `id`.
    pub fn stream(&self, id: &str) -> impl FnMut() -> u64 + use<> {
        let mut hasher = self.0;
        hasher.write(id.as_bytes());
        move || {
            hasher.write(&[0xfe]);
            hasher.finish()
        }
    }
}
