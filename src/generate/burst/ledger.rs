//! How much more often each move has been drawn than made.
//!
//! Making up for moves that were impossible when drawn keeps the mix of motifs from leaning towards
//! the easy ones.

use std::ops::Range;

/// Bounds what a move is owed, so that the memory of a shortage fades.
const MAX_OWED: i16 = 1000;

pub struct Ledger {
    owed: Vec<i16>,
    /// A bit for each move that is owed, and a spare word.
    bits: Vec<u64>,
}

impl Ledger {
    pub fn new(moves: usize) -> Self {
        Self { owed: vec![0; moves], bits: vec![0; moves / 64 + 2] }
    }

    #[inline]
    pub fn is_ahead(&self, number: u32) -> bool {
        self.owed[number as usize] < 0
    }

    /// Which of the first 64 of `moves` are owed, and which are not, as bits.
    #[inline]
    pub fn owed_and_rest(&self, moves: Range<u32>) -> [u64; 2] {
        let word = moves.start as usize / 64;
        let bits = ((u128::from(self.bits[word + 1]) << 64 | u128::from(self.bits[word])) >> (moves.start % 64)) as u64;
        let all = ((1u128 << moves.len().min(64)) - 1) as u64;
        [bits & all, !bits & all]
    }

    #[inline]
    pub fn substitute(&mut self, drawn: u32, made: u32) {
        for (number, change) in [(drawn as usize, 1), (made as usize, -1)] {
            let owed = (self.owed[number] + change).clamp(-MAX_OWED, MAX_OWED);
            self.owed[number] = owed;
            let word = &mut self.bits[number / 64];
            *word = *word & !(1 << (number % 64)) | u64::from(owed > 0) << (number % 64);
        }
    }
}
