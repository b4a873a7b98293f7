//! A Feistel network over SipHash-1-3, which the compiler can run on many values at once.

use pulp::{Arch, Simd, WithSimd};

const ROUNDS: u64 = 8;

/// A keyed permutation of the numbers of `bits` bits, at most 64.
#[derive(Clone, Copy)]
pub struct Feistel {
    pub keys: (u64, u64),
    pub bits: u32,
}

impl Feistel {
    pub fn apply(self, value: u64) -> u64 {
        let mut values = [value];
        self.run_rounds(&mut values);
        values[0]
    }

    /// Uses the widest vector instructions that the processor has.
    pub fn apply_to_each(self, values: &mut [u64]) {
        Arch::new().dispatch(Vectorised { feistel: self, values });
    }

    /// Only what is inlined into [`Vectorised`] gets those instructions.
    #[inline(always)]
    fn run_rounds(self, values: &mut [u64]) {
        let (mut high_bits, mut low_bits) = (self.bits - self.bits / 2, self.bits / 2);
        for round in 0..ROUNDS {
            // The last byte is never part of UTF-8, which keeps these inputs apart from ids.
            let tag = 0xff << 56 | u64::from(self.bits) << 40 | round << 32;
            let (high_mask, low_mask) = ((1 << high_bits) - 1, (1 << low_bits) - 1);
            for value in &mut *values {
                let (high, low) = (*value >> low_bits, *value & low_mask);
                *value = low << high_bits | (high ^ sip13(self.keys, tag | low)) & high_mask;
            }
            (high_bits, low_bits) = (low_bits, high_bits);
        }
    }
}

struct Vectorised<'a> {
    feistel: Feistel,
    values: &'a mut [u64],
}

impl WithSimd for Vectorised<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.feistel.run_rounds(self.values);
    }
}

/// SipHash-1-3 of one little-endian word. siphasher's is not inlined, and so cannot be vectorised.
#[inline(always)]
fn sip13((key0, key1): (u64, u64), word: u64) -> u64 {
    const LENGTH_BLOCK: u64 = 8 << 56;
    let constant = |text: &[u8; 8]| u64::from_be_bytes(*text);
    let (a, b) = (key0 ^ constant(b"somepseu"), key1 ^ constant(b"dorandom"));
    let (c, d) = (key0 ^ constant(b"lygenera"), key1 ^ constant(b"tedbytes"));
    let [a, b, c, d] = sip_round([a, b, c, d ^ word]);
    let [a, b, c, d] = sip_round([a ^ word, b, c, d ^ LENGTH_BLOCK]);
    let [a, b, c, d] = sip_round(sip_round(sip_round([a ^ LENGTH_BLOCK, b, c ^ 0xff, d])));
    a ^ b ^ c ^ d
}

#[inline(always)]
fn sip_round([a, b, c, d]: [u64; 4]) -> [u64; 4] {
    let (a, c) = (a.wrapping_add(b), c.wrapping_add(d));
    let (b, d) = (b.rotate_left(13) ^ a, d.rotate_left(16) ^ c);
    let (a, c) = (a.rotate_left(32).wrapping_add(d), c.wrapping_add(b));
    [a, b.rotate_left(17) ^ c, c.rotate_left(32), d.rotate_left(21) ^ a]
}

#[cfg(test)]
mod tests {
    use siphasher::sip::SipHasher13;

    use super::*;
    use crate::mix::mix;

    #[test]
    fn the_hash_of_a_word_is_the_librarys() {
        for n in 0..1000 {
            let [key0, key1, word] = [0, 1, 2].map(|part| mix(3 * n + part));
            assert_eq!(sip13((key0, key1), word), SipHasher13::new_with_keys(key0, key1).hash(&word.to_le_bytes()));
        }
    }
}
