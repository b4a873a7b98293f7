//! Makes up letters and numbers of a given look.

use super::buffer::Buffer;
use super::dice::{Dice, MAX_ROOM};
use super::recipe::{Alphabet, Piece, Range};

/// A text that is being made up.
#[derive(Default)]
pub struct Spelling(Buffer);

impl Spelling {
    pub fn as_str(&self) -> &str {
        str::from_utf8(self.0.as_bytes()).expect("whole characters were written")
    }

    pub fn push(&mut self, text: &str) {
        self.0.push(text.as_bytes());
    }

    pub fn replace(&mut self, text: &str) {
        self.0.truncate(0);
        self.push(text);
    }

    /// Appends one of the texts of a [`mask`](super::look::mask).
    pub fn draw(&mut self, pieces: &[Piece], dice: &mut Dice) {
        for piece in pieces {
            match *piece {
                Piece::Text(ref text) => self.push(text),
                Piece::Number(range) => write_number(range.draw(dice), range.decimals, &mut self.0),
                Piece::Letters(alphabet, count) => write_letters(alphabet, count as usize, dice, &mut self.0),
                _ => {}
            }
        }
    }
}

/// The number and the room with which [`Dice::counted`] draws this text from a mask's pieces. `None` if they cannot
/// make it, or make too many to count.
pub fn place_among(pieces: &[Piece], mut text: &str) -> Option<(u64, u64)> {
    let (mut place, mut room) = (0, 1u64);
    let mut add_digit = |digit: u64, bound: u64| {
        let more = room.checked_mul(bound).filter(|_| digit < bound)?;
        (place, room) = (place + digit * room, more);
        Some(())
    };
    for piece in pieces {
        match *piece {
            Piece::Text(ref marks) => text = text.strip_prefix(marks)?,
            Piece::Number(range) => {
                let digits;
                (digits, text) = text.split_at_checked(range.high.checked_ilog10()? as usize + 1)?;
                add_digit((digits.parse::<i128>().ok()? - range.low).try_into().ok()?, range.count().try_into().ok()?)?;
            }
            Piece::Letters(alphabet, count) => {
                let mut rest = text.chars();
                for _ in 0..count {
                    let letter = rest.next()?;
                    match alphabet.letters() {
                        Ok(all) => {
                            add_digit(all.iter().position(|&own| letter == char::from(own))? as u64, all.len() as u64)
                        }
                        Err((first, choices)) => add_digit(u32::from(letter).checked_sub(first)?.into(), choices),
                    }?;
                }
                text = rest.as_str();
            }
            _ => return None,
        }
    }
    text.is_empty().then_some((place, room))
}

impl Alphabet {
    pub fn is_ascii(self) -> bool {
        self.letters().is_ok()
    }

    /// The ASCII letters, or else the first code point and how many follow it.
    #[inline]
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
            Self::LowerHexLetters => &ALL[..6],
            Self::UpperHexLetters => &ALL[36..42],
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
pub(super) fn write_number(value: i128, decimals: u8, out: &mut Buffer) {
    match u32::try_from(value) {
        Ok(short @ ..100_000_000) if decimals < 8 => write_short_number(short, decimals.into(), out),
        _ => write_any_number(value, decimals.into(), out),
    }
}

/// Has no branch on the number of digits, which nothing predicts.
#[inline]
fn write_short_number(value: u32, decimals: usize, out: &mut Buffer) {
    const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
    let digits = eight_digits(value);
    let skipped = (digits.trailing_zeros() as usize / 8).min(7 - decimals);
    let from = |place: usize| ((digits | ZEROS) >> (8 * place)).to_le_bytes();
    out.push_first(8 - decimals - skipped, from(skipped));
    if decimals > 0 {
        out.push_byte(b'.');
        out.push_first(decimals, from(8 - decimals));
    }
}

/// A byte for each, the first digit in the lowest. Each step splits all parts in two, dividing by a multiplication.
#[inline]
fn eight_digits(value: u32) -> u64 {
    let fours = u64::from(value / 10_000) | u64::from(value % 10_000) << 32;
    let hundreds = ((fours * 5243) >> 19) & 0x0000_007f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

fn write_any_number(value: i128, decimals: usize, out: &mut Buffer) {
    let mut buffer = itoa::Buffer::new();
    let digits = match u64::try_from(value.unsigned_abs()) {
        Ok(size) => buffer.format(size),
        Err(_) => buffer.format(value.unsigned_abs()),
    };
    if value < 0 {
        out.push_byte(b'-');
    }
    let (whole, fraction) = digits.as_bytes().split_at(digits.len().saturating_sub(decimals));
    out.push(if whole.is_empty() { b"0" } else { whole });
    if decimals > 0 {
        out.push_byte(b'.');
        out.add(decimals - fraction.len()).fill(b'0');
        out.push(fraction);
    }
}

#[inline]
pub(super) fn write_letters(alphabet: Alphabet, count: usize, dice: &mut Dice, out: &mut Buffer) {
    match alphabet.letters() {
        Ok(letters) => dice.spell(letters, out.add(count)),
        Err((first, choices)) => {
            for letter in (0..count).filter_map(|_| char::from_u32(first + dice.below(choices) as u32)) {
                out.push(letter.encode_utf8(&mut [0; 4]).as_bytes());
            }
        }
    }
}

/// How many choices each draw of these pieces has, up to the first that cannot be counted.
fn bounds(pieces: &[Piece]) -> impl Iterator<Item = u64> {
    pieces.iter().take_while(|piece| !matches!(piece, Piece::Prose(_) | Piece::Time(_))).flat_map(|piece| match piece {
        Piece::Number(range) => std::iter::repeat_n(u64::try_from(range.count()).unwrap_or(u64::MAX), 1),
        Piece::Letters(alphabet, count) => std::iter::repeat_n(
            alphabet.letters().map_or_else(|(_, choices)| choices, |letters| letters.len() as u64),
            *count as usize,
        ),
        _ => std::iter::repeat_n(1, 0),
    })
}

/// How many texts these pieces make.
pub fn variety(pieces: &[Piece]) -> f64 {
    bounds(pieces).map(|bound| bound as f64).product()
}

#[derive(Clone, Copy)]
pub struct Room {
    /// How many texts [`Dice::distinct`] can count out. The draws that would pass [`MAX_ROOM`] are left to chance.
    pub counted: u64,
    /// There are no others.
    pub can_run_out: bool,
}

impl Room {
    pub fn of(pieces: &[Piece]) -> Self {
        let all = bounds(pieces)
            .try_fold(1u64, |room, bound| room.checked_mul(bound).filter(|&more| more <= MAX_ROOM).ok_or(room));
        Self { counted: all.unwrap_or_else(|first| first), can_run_out: all.is_ok_and(|count| count > 1) }
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::records::look::{mask, runs};

    fn look_of(text: &str) -> Vec<Piece> {
        let mut pieces = Vec::new();
        mask(text, &mut pieces);
        pieces
    }

    fn drawn(text: &str, mut dice: Dice) -> String {
        let mut other = Spelling::default();
        other.draw(&look_of(text), &mut dice);
        other.as_str().to_owned()
    }

    fn made_up(text: &str, seed: u64) -> String {
        drawn(text, Dice::new(seed))
    }

    #[test]
    fn short_numbers_are_written_as_any_other() {
        let edges = (0..8).flat_map(|power| [10u32.pow(power + 1) - 1, 10u32.pow(power)]);
        for value in (0..20_000).chain((0..100_000_000).step_by(99_991)).chain(edges) {
            for decimals in 0..8 {
                let [mut short, mut any] = [(); 2].map(|()| Buffer::default());
                write_short_number(value, decimals, &mut short);
                write_any_number(value.into(), decimals, &mut any);
                assert_eq!(short.as_bytes(), any.as_bytes());
            }
        }
    }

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
    fn a_text_is_drawn_again_from_its_place() {
        for text in ["7", "0042", "Ann-17", "10.0.0.200", "0xbeef", "яблоко", "18446744073709551615"] {
            let (place, room) = place_among(&look_of(text), text).unwrap();
            assert_eq!(drawn(text, Dice::counted(place, room)), text);
        }
        for text in ["10.0.0.255", "ann@corp.test", "toomanyletterstocount"] {
            assert_eq!(place_among(&look_of(text), text), None);
        }
    }

    #[test]
    fn addresses_and_integers_stay_valid() {
        for seed in 0..200 {
            assert!(made_up("192.168.0.255", seed).parse::<Ipv4Addr>().is_ok());
            assert!(made_up("2001:db8::beef", seed).parse::<std::net::Ipv6Addr>().is_ok());
            assert!(made_up("::ffff:10.0.0.200", seed).strip_prefix("::ffff:").unwrap().parse::<Ipv4Addr>().is_ok());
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
