//! Keyed permutations and keyed digits, both built on SipHash.

use std::hash::Hasher;

use siphasher::sip::SipHasher13;
use siphasher::sip128::SipHasher24;

use super::PseudonymKey;

const FEISTEL_ROUNDS: u64 = 8;

pub struct Cipher(SipHasher13);

impl Cipher {
    /// Each `tweak` gives an unrelated cipher.
    pub fn new(key: PseudonymKey, tweak: u64) -> Self {
        let derived = SipHasher24::new_with_key(&key.0).hash(&tweak.to_le_bytes());
        Self(SipHasher13::new_with_keys(derived.h1, derived.h2))
    }

    /// A permutation of the numbers of `bits` bits (at most 64) that are `allowed`, as `value` must be.
    pub fn permute(&self, mut value: u64, bits: u32, allowed: impl Fn(u64) -> bool) -> u64 {
        // Walking the cycle of a permutation must come back to an allowed number.
        loop {
            value = self.feistel(value, bits);
            if allowed(value) {
                return value;
            }
        }
    }

    fn feistel(&self, value: u64, bits: u32) -> u64 {
        let (mut high_bits, mut low_bits) = (bits - bits / 2, bits / 2);
        let mask = |bits: u32| (1 << bits) - 1;
        let (mut high, mut low) = (value >> low_bits, value & mask(low_bits));
        for round in 0..FEISTEL_ROUNDS {
            // The last byte is never part of UTF-8, which keeps these inputs apart from ids.
            let input = 0xff << 56 | u64::from(bits) << 40 | round << 32 | low;
            (high, low) = (low, (high ^ self.0.hash(&input.to_le_bytes())) & mask(high_bits));
            (high_bits, low_bits) = (low_bits, high_bits);
        }
        high << low_bits | low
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
