//! Hashes and draws that are the same on every machine. Checkpoints hold these hashes, so they may not change.

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The most distinct values that are counted out. A form with more is random beyond them.
pub const MAX_ROOM: u64 = 1 << 62;

/// SplitMix64's finaliser.
#[inline]
fn scramble(mut value: u64) -> u64 {
    value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

#[inline]
pub fn combine(a: u64, b: u64) -> u64 {
    scramble(a.wrapping_mul(GOLDEN).rotate_left(29) ^ b.wrapping_add(GOLDEN))
}

/// A quicker [`combine`], for two numbers that are hashes already.
#[inline]
pub fn blend(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ b) * u128::from(GOLDEN);
    ((product >> 64) as u64 ^ product as u64).wrapping_mul(GOLDEN)
}

#[inline]
pub fn hash(bytes: &[u8]) -> u64 {
    let (words, tail) = bytes.as_chunks::<8>();
    let last = tail.iter().fold(tail.len() as u64, |word, &byte| word << 8 | u64::from(byte));
    combine(words.iter().fold(0, |sum, word| combine(sum, u64::from_le_bytes(*word))), last)
}

/// Scales 64 random bits to below `bound`.
#[inline]
pub fn scaled(bits: u64, bound: u64) -> u64 {
    ((u128::from(bits) * u128::from(bound)) >> 64) as u64
}

/// A permutation of the numbers below `room`, for each key.
pub fn permute(mut value: u64, room: u64, key: u64) -> u64 {
    let width = (u64::BITS - room.leading_zeros()).max(2);
    loop {
        for round in 0..3 {
            value = value.wrapping_add(key.rotate_left(21 * round)).wrapping_mul(GOLDEN) & (u64::MAX >> (64 - width));
            value ^= value >> (width / 2);
        }
        if value < room {
            return value;
        }
    }
}

pub struct Dice {
    state: u64,
    /// The first draws are the digits of this number, while their bounds multiply to no more than `room`.
    digits: u64,
    room: u64,
}

impl Dice {
    #[inline]
    pub fn new(seed: u64) -> Self {
        Self { state: seed, digits: 0, room: 1 }
    }

    /// Dice that fall differently for each `serial` below `room`, which is the product of their first bounds.
    pub fn distinct(serial: u64, room: u64, key: u64) -> Self {
        Self { state: combine(key, serial), digits: permute(serial % room, room, key), room }
    }

    /// Dice whose first draws are the digits of `number`, lowest first. Their bounds multiply to `room`.
    pub fn counted(number: u64, room: u64) -> Self {
        Self { state: number, digits: number, room }
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.state = self.state.wrapping_add(GOLDEN);
        scramble(self.state)
    }

    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        if bound > self.room || bound == 0 {
            return scaled(self.bits(), bound);
        }
        let digit;
        (digit, self.digits, self.room) = if bound.is_power_of_two() {
            (self.digits & (bound - 1), self.digits >> bound.trailing_zeros(), self.room >> bound.trailing_zeros())
        } else {
            (self.digits % bound, self.digits / bound, self.room / bound)
        };
        digit
    }

    #[inline]
    pub fn spell(&mut self, alphabet: &[u8], mut out: &mut [u8]) {
        const LETTERS_PER_DRAW: usize = 10;
        while self.room > 1
            && let Some(letter) = out.split_off_first_mut()
        {
            *letter = alphabet[self.below(alphabet.len() as u64) as usize];
        }
        for letters in out.chunks_mut(LETTERS_PER_DRAW) {
            let mut bits = self.bits();
            for letter in letters {
                let product = u128::from(bits) * alphabet.len() as u128;
                (*letter, bits) = (alphabet[(product >> 64) as usize], product as u64);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_permutation_reaches_every_number_once() {
        for room in [1, 2, 7, 64, 1000] {
            let mut values: Vec<u64> = (0..room).map(|value| permute(value, room, 9)).collect();
            values.sort();
            assert_eq!(values, Vec::from_iter(0..room));
        }
    }
}
