//! Tells hex digits from words such as `feed`, `db1` and `C1414819003`, which have the same characters.

use foldhash::HashSet;

use super::recipe::{Alphabet, Piece};

pub fn has_only_hex_digits(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// In the text's case.
pub fn hex_of(text: &str) -> Alphabet {
    if text.bytes().any(|byte| byte.is_ascii_uppercase()) { Alphabet::UpperHex } else { Alphabet::LowerHex }
}

/// Hex digits, not all decimal, and any colons or dashes. So are `feed:100` and `ABC-12345`.
pub fn may_be_hex_groups(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_hexdigit() || b":-".contains(&byte)) && text.contains(char::is_alphabetic)
}

/// A name has its number at the end.
pub fn has_digit_before_letter(word: &str) -> bool {
    word.trim_end_matches(|c: char| c.is_ascii_digit()).contains(|c: char| c.is_ascii_digit())
}

/// Each different word counts once, so that a constant prefix decides nothing.
pub fn are_hex<'a>(words: impl Iterator<Item = &'a str>) -> bool {
    let lettered = words.filter(|word| word.contains(char::is_alphabetic));
    let different: Option<HashSet<&str>> = lettered.map(|word| has_only_hex_digits(word).then_some(word)).collect();
    different.is_some_and(|words| {
        let unlike_names = words.iter().filter(|word| has_digit_before_letter(word)).count();
        // Of the pairs of hex digits that have a letter, 38% are; of longer words, more.
        unlike_names >= 2 && unlike_names * 4 >= words.len()
    })
}

/// Has the pieces spell their words in hex digits.
pub fn narrow_to_hex(pieces: &mut [Piece]) {
    for piece in pieces {
        match piece {
            Piece::Letters(own @ (Alphabet::Lower | Alphabet::LowerAndDigits), _) => *own = Alphabet::LowerHex,
            Piece::Letters(own @ (Alphabet::Upper | Alphabet::UpperAndDigits), _) => *own = Alphabet::UpperHex,
            _ => {}
        }
    }
}
