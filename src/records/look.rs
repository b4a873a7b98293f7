//! What a text looks like, with nothing of what it says; and how something of that look is made up.

use std::net::Ipv4Addr;

use super::dice::{Dice, MAX_ROOM};
use super::recipe::{Alphabet, Piece, Range};
use crate::detect::sensitive;

/// Reserved, so that a system under test mails nobody.
const DOMAIN: &str = "example.com";

/// So many zeros in a row are padding.
const ZERO_RUN: &str = "00000000";

/// Anything beyond ASCII counts as a letter.
#[inline]
pub fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii()
}

/// The words and what stands between them, in turn.
pub fn runs(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        let is_word = is_in_word(*rest.as_bytes().first()?);
        let run;
        (run, rest) = rest.split_at(rest.bytes().take_while(|&byte| is_in_word(byte) == is_word).count());
        Some(run)
    })
}

pub fn push_text(pieces: &mut Vec<Piece>, text: &str) {
    match pieces.last_mut() {
        Some(Piece::Text(last)) => last.push_str(text),
        _ => pieces.extend((!text.is_empty()).then(|| Piece::Text(text.to_owned()))),
    }
}

/// Appends pieces of the same length and kinds of character, which keep only the punctuation.
pub fn mask(text: &str, pieces: &mut Vec<Piece>) {
    if sensitive::email(text) == Some(text.len()) {
        let mark = if text.contains('@') { "@" } else { "%40" };
        pieces
            .push(Piece::Letters(Alphabet::Lower, text.len().saturating_sub(mark.len() + DOMAIN.len()).max(6) as u32));
        return push_text(pieces, &format!("{mark}{DOMAIN}"));
    }
    let hex = if text.bytes().any(|byte| byte.is_ascii_uppercase()) { Alphabet::UpperHex } else { Alphabet::LowerHex };
    if sensitive::is_uuid(text) {
        return mask_uuid(text, hex, pieces);
    }
    let is_address = text.parse::<Ipv4Addr>().is_ok();
    let is_hex_or_mark = |byte: u8| byte.is_ascii_hexdigit() || b":-".contains(&byte);
    let is_grouped_hex = text.len() > 6
        && text.contains([':', '-'])
        && text.bytes().all(is_hex_or_mark)
        && text.contains(char::is_alphabetic);
    for run in runs(text) {
        match run {
            _ if !is_in_word(run.as_bytes()[0]) => push_text(pieces, run),
            _ if is_grouped_hex => pieces.push(Piece::Letters(hex, run.len() as u32)),
            _ if is_address && run.len() == 3 => pieces.push(Piece::Number(Range::of_integers(100, 223))),
            _ => mask_word(run, pieces),
        }
    }
}

/// A valid date for one that is written year first, with midnight for any time of day.
pub fn mask_date(text: &str) -> Option<Vec<Piece>> {
    let zeroed = text.get(..text.len().min(40)).filter(|all| *all == text)?.replace(|c: char| c.is_ascii_digit(), "0");
    let clock = zeroed.strip_prefix("0000-00-00")?;
    let is_clock =
        (clock.starts_with("T00:") || clock.starts_with(" 00:")) && clock.chars().all(|c| "0TZUC :.+-".contains(c));
    let (number, marks) =
        (|low, high| Piece::Number(Range::of_integers(low, high)), |text: &str| Piece::Text(text.into()));
    let mut pieces = vec![number(1970, 2019), marks("-0"), number(1, 9), marks("-"), number(10, 28)];
    push_text(&mut pieces, clock);
    (clock.is_empty() || is_clock).then_some(pieces)
}

fn mask_uuid(text: &str, hex: Alphabet, pieces: &mut Vec<Piece>) {
    let variant = if hex == Alphabet::LowerHex {
        Piece::Letters(Alphabet::UuidVariant, 1)
    } else {
        Piece::Number(Range::of_integers(8, 9))
    };
    let (letters, text_piece) = (|count| Piece::Letters(hex, count), |text: &str| Piece::Text(text.to_owned()));
    // The digit after the second dash is the version.
    pieces.extend([
        letters(8),
        text_piece("-"),
        letters(4),
        text_piece(&text[13..15]),
        letters(3),
        text_piece("-"),
        variant,
    ]);
    pieces.extend([letters(3), text_piece("-"), letters(12)]);
}

fn mask_word(word: &str, pieces: &mut Vec<Piece>) {
    let is_hex = |text: &str| text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let has = |test: fn(&u8) -> bool| word.as_bytes().iter().any(test);
    let (lower, upper, digits) = (has(u8::is_ascii_lowercase), has(u8::is_ascii_uppercase), has(u8::is_ascii_digit));
    if let Some(body) = word.strip_prefix("0x").filter(|body| is_hex(body)) {
        push_text(pieces, "0x");
        return mask_hex(body, pieces);
    }
    if !word.is_ascii() {
        let (count, is_wide) = (word.chars().count(), word.chars().any(|character| character.len_utf8() > 2));
        let (alphabet, width) = if is_wide { (Alphabet::ThreeBytes, 3) } else { (Alphabet::TwoBytes, 2) };
        let foreign = ((word.len() - count) / (width - 1)).min(count);
        return pieces.extend([
            Piece::Letters(Alphabet::Lower, (count - foreign) as u32),
            Piece::Letters(alphabet, foreign as u32),
        ]);
    }
    let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
    let alphabet = match (lower, upper, digits) {
        (false, false, _) if let Some(range) = integers_like(word) => return pieces.push(Piece::Number(range)),
        (false, false, _) => {
            // Zeros that pad it stay, and a long number begins with none.
            let first = if word.starts_with('0') {
                Piece::Text("0".to_owned())
            } else {
                Piece::Number(Range::of_integers(1, 9))
            };
            return pieces.extend([first, Piece::Letters(Alphabet::Digits, word.len() as u32 - 1)]);
        }
        _ if is_hex(word) && !(lower && upper) && (word.len() >= 8 || (digits && word.len() >= 6)) => {
            return mask_hex(word, pieces);
        }
        (_, _, true) if !letters.contains(|c: char| c.is_ascii_digit()) => {
            mask_word(letters, pieces);
            return pieces.push(Piece::Letters(Alphabet::Digits, (word.len() - letters.len()) as u32));
        }
        (true, true, false) if !word[1..].contains(char::is_uppercase) => {
            return pieces
                .extend([Piece::Letters(Alphabet::Upper, 1), Piece::Letters(Alphabet::Lower, word.len() as u32 - 1)]);
        }
        (true, true, _) => Alphabet::Mixed,
        (true, false, false) => Alphabet::Lower,
        (true, false, true) => Alphabet::LowerAndDigits,
        (false, true, false) => Alphabet::Upper,
        (false, true, true) => Alphabet::UpperAndDigits,
    };
    pieces.push(Piece::Letters(alphabet, word.len() as u32));
}

pub fn mask_hex(mut digits: &str, pieces: &mut Vec<Piece>) {
    let is_upper = digits.contains(char::is_uppercase) && !digits.contains(char::is_lowercase);
    while !digits.is_empty() {
        let (random, rest) = digits.split_at(digits.find(ZERO_RUN).unwrap_or(digits.len()));
        pieces
            .push(Piece::Letters(if is_upper { Alphabet::UpperHex } else { Alphabet::LowerHex }, random.len() as u32));
        digits = rest.trim_start_matches('0');
        push_text(pieces, &rest[..rest.len() - digits.len()]);
    }
}

/// The integers with as many digits, within the narrowest of int32, int64 and uint64 that holds this one.
pub fn integers_like(digits: &str) -> Option<Range> {
    let value = i128::from(digits.parse::<u64>().ok().filter(|value| value.to_string() == digits)?);
    let low = if digits.len() == 1 { 0 } else { 10i128.pow(digits.len() as u32 - 1) };
    let (least, most) = integer_type_bounds(value);
    Some(Range::of_integers(low.max(least), (10i128.pow(digits.len() as u32) - 1).min(most)))
}

/// The sizes that need the same integer type as this one.
pub fn integer_type_bounds(size: i128) -> (i128, i128) {
    let limits = [-1, i32::MAX.into(), i64::MAX.into(), u64::MAX.into(), i128::MAX];
    limits.windows(2).find(|pair| size <= pair[1]).map_or((0, i128::MAX), |pair| (pair[0] + 1, pair[1]))
}

/// A text that looks like this one, and is the same for the same seed.
pub fn made_up(text: &str, seed: u64) -> String {
    let (mut pieces, mut dice, mut out) = (Vec::new(), Dice::new(seed), Vec::new());
    mask(text, &mut pieces);
    pieces.iter().for_each(|piece| write(piece, &mut dice, &mut out));
    String::from_utf8_lossy(&out).into_owned()
}

impl Alphabet {
    pub fn is_ascii(self) -> bool {
        self.letters().is_ok()
    }

    /// The ASCII letters, or else the first code point and how many follow it.
    fn letters(self) -> Result<&'static [u8], (u32, u64)> {
        const ALL: &[u8] = b"abcdefghijklmnopqrstuvwxyz0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";
        Ok(match self {
            Self::Lower => &ALL[..26],
            Self::LowerAndDigits => &ALL[..36],
            Self::Digits => &ALL[26..36],
            Self::UpperHex => &ALL[26..42],
            Self::UpperAndDigits => &ALL[26..],
            Self::Upper => &ALL[36..],
            Self::Mixed => ALL,
            Self::LowerHex => b"0123456789abcdef",
            Self::UuidVariant => b"89ab",
            Self::TwoBytes => return Err(('а'.into(), 32)),
            Self::ThreeBytes => return Err(('ぁ'.into(), 80)),
        })
    }
}

impl Range {
    pub fn count(self) -> u128 {
        self.high.abs_diff(self.low) + 1
    }

    /// With its zeros, and without its point.
    #[inline]
    pub(super) fn draw(self, dice: &mut Dice) -> i128 {
        let above_low = match u64::try_from(self.count()) {
            Ok(count) => dice.below(count).into(),
            Err(_) => (u128::from(dice.bits()) << 64 | u128::from(dice.bits())) % self.count(),
        };
        let value = self.low + above_low as i128;
        if self.zeros == 0 { value } else { value * 10i128.pow(self.zeros.into()) }
    }
}

#[inline]
pub(super) fn write_number(value: i128, decimals: u8, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = match u64::try_from(value.unsigned_abs()) {
        Ok(size) => buffer.format(size),
        Err(_) => buffer.format(value.unsigned_abs()),
    };
    if value < 0 {
        out.push(b'-');
    }
    let (whole, fraction) = digits.as_bytes().split_at(digits.len().saturating_sub(decimals.into()));
    out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    if decimals > 0 {
        out.push(b'.');
        out.resize(out.len() + usize::from(decimals) - fraction.len(), b'0');
        out.extend_from_slice(fraction);
    }
}

/// Writes a piece that needs nothing but dice. Any other writes nothing.
#[inline]
pub(super) fn write(piece: &Piece, dice: &mut Dice, out: &mut Vec<u8>) {
    match piece {
        Piece::Text(text) => out.extend_from_slice(text.as_bytes()),
        Piece::Number(range) => write_number(range.draw(dice), range.decimals, out),
        Piece::Letters(alphabet, count) => match alphabet.letters() {
            Ok(letters) => dice.spell(letters, *count as usize, out),
            Err((first, choices)) => {
                (0..*count).filter_map(|_| char::from_u32(first + dice.below(choices) as u32)).for_each(|letter| {
                    out.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
                })
            }
        },
        _ => {}
    }
}

/// How many distinct texts [`Dice::distinct`] can count out of these pieces.
pub(super) fn room(pieces: &[Piece]) -> u64 {
    let bounds =
        pieces.iter().take_while(|piece| !matches!(piece, Piece::Prose(_) | Piece::Time(_))).flat_map(|piece| {
            match piece {
                Piece::Number(range) => std::iter::repeat_n(u64::try_from(range.count()).unwrap_or(u64::MAX), 1),
                Piece::Letters(alphabet, count) => std::iter::repeat_n(
                    alphabet.letters().map_or_else(|(_, choices)| choices, |letters| letters.len() as u64),
                    *count as usize,
                ),
                _ => std::iter::repeat_n(1, 0),
            }
        });
    bounds
        .scan(1u64, |room, bound| {
            room.checked_mul(bound).filter(|&more| more <= MAX_ROOM).inspect(|&more| *room = more)
        })
        .last()
        .unwrap_or(1)
}

/// The parts of an id before and after its first `/`, `:` or `@`.
pub fn split_id(id: &str) -> Option<(&str, &str)> {
    id.split_once(['/', ':', '@'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_made_up_text_has_the_same_look_and_none_of_the_words() {
        let class = |c: char| {
            if c.is_ascii_digit() {
                '0'
            } else if c.is_lowercase() {
                'a'
            } else if c.is_uppercase() {
                'A'
            } else {
                c
            }
        };
        for text in ["Alice Smith", "ORD-2024/00731", "user1234", "привет, мир", "+44 20 7946 0958"] {
            let other = made_up(text, 1);
            assert_eq!(other.chars().map(class).collect::<String>(), text.chars().map(class).collect::<String>());
            assert!(runs(text).filter(|run| run.len() > 3).all(|word| !other.contains(word)), "{other}");
        }
    }

    #[test]
    fn addresses_and_integers_stay_valid() {
        for seed in 0..200 {
            assert!(made_up("192.168.0.255", seed).parse::<Ipv4Addr>().is_ok());
            assert!(made_up("2001:db8::beef", seed).parse::<std::net::Ipv6Addr>().is_ok());
            assert!(made_up("2000000000", seed).parse::<i32>().is_ok());
            assert_eq!(
                apache_avro::Uuid::try_parse(&made_up("9333dfbd-abcd-4708-9857-6336556b0fcc", seed))
                    .unwrap()
                    .get_version_num(),
                4
            );
            assert!(made_up("ann.lee@corp.test", seed).ends_with("@example.com"));
        }
    }
}
