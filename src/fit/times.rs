//! The times of a pane's events, in a few bytes each.

use crate::event::Nanos;

/// The lowest bits of a gap's first byte tell how many more bytes it has.
const LENGTH_BITS: u32 = 3;

/// 73 years. A gap of this much is only a part, to which the next is added.
const LONGEST_PART: u64 = u64::MAX >> LENGTH_BITS;

/// In a checkpoint's LEB128.
const MORE_FOLLOWS: u8 = 0x80;

/// Each event's gap from the one before in its pane.
#[derive(Clone, Default)]
pub struct Gaps {
    pub bytes: Vec<u8>,
    pub count: usize,
}

impl Gaps {
    #[inline(always)]
    pub fn extend(&mut self, gaps: impl Iterator<Item = u64>) {
        // Whole words are written, of which the next overwrites the excess. That needs no branch.
        let (mut buffer, mut length, mut count) = ([0; 512], 0, 0);
        let mut write = |word: u64, bytes: usize| {
            if length > buffer.len() - 8 {
                self.bytes.extend_from_slice(&buffer[..std::mem::take(&mut length)]);
            }
            buffer[length..length + 8].copy_from_slice(&word.to_le_bytes());
            length += bytes;
        };
        for mut gap in gaps {
            while gap >= LONGEST_PART {
                write(u64::MAX, 8);
                gap -= LONGEST_PART;
            }
            let more_bytes = (gap << LENGTH_BITS | 1).ilog2() / 8;
            write(gap << LENGTH_BITS | u64::from(more_bytes), 1 + more_bytes as usize);
            count += 1;
        }
        self.bytes.extend_from_slice(&buffer[..length]);
        self.count += count;
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> + Clone {
        let mut rest = self.bytes.as_slice();
        std::iter::from_fn(move || {
            let mut gap = 0;
            loop {
                let length = usize::from(rest.first()? % (1 << LENGTH_BITS)) + 1;
                let word = match rest.first_chunk() {
                    Some(&word) => u64::from_le_bytes(word),
                    None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
                };
                let part = (word & u64::MAX >> (64 - 8 * length)) >> LENGTH_BITS;
                (gap, rest) = (gap + part, rest.get(length..)?);
                if part < LONGEST_PART {
                    return Some(gap);
                }
            }
        })
    }

    pub fn to_leb128(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.bytes.len());
        for mut gap in self.iter() {
            while gap >= MORE_FOLLOWS.into() {
                bytes.push(gap as u8 | MORE_FOLLOWS);
                gap >>= 7;
            }
            bytes.push(gap as u8);
        }
        bytes
    }

    /// `None` if they end within a gap, or one is longer than any can be.
    pub fn from_leb128(mut bytes: impl Iterator<Item = u8>) -> Option<Self> {
        let (mut gaps, mut gap, mut shift) = (Self::default(), 0, 0);
        gaps.extend(std::iter::from_fn(|| {
            while shift < Nanos::BITS - 1 {
                let byte = bytes.next()?;
                (gap, shift) = (gap | u64::from(byte & !MORE_FOLLOWS) << shift, shift + 7);
                if byte < MORE_FOLLOWS {
                    shift = 0;
                    return Some(std::mem::take(&mut gap));
                }
            }
            None
        }));
        gaps.bytes.shrink_to_fit();
        (shift == 0).then_some(gaps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_come_back_as_they_were_also_from_a_checkpoint() {
        let powers = (0..63).flat_map(|bit| [(1 << bit) - 1, 1 << bit]);
        let all: Vec<u64> = powers.chain([2 * LONGEST_PART, Nanos::MAX as u64, 0, 300]).collect();
        let mut gaps = Gaps::default();
        gaps.extend(all.iter().copied());
        assert!(gaps.iter().eq(all.iter().copied()) && gaps.count == all.len());
        let stored = gaps.to_leb128();
        assert!(stored.ends_with(&[0, 0xac, 0x02]));
        assert_eq!(Gaps::from_leb128(stored.into_iter()).unwrap().bytes, gaps.bytes);
    }

    #[test]
    fn a_gap_that_is_cut_short_or_too_long_is_refused() {
        assert!(Gaps::from_leb128([5, 0x80].into_iter()).is_none());
        assert!(Gaps::from_leb128([0xff; 9].into_iter().chain([1])).is_none());
    }
}
