//! What a text looks like, with nothing of what it says.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::hex::{has_digit_before_letter, has_only_hex_digits, hex_of, may_be_hex_groups};
use super::recipe::{Alphabet, Piece, Range};
use crate::privacy::sensitive;
use crate::text::is_in_word;

/// Reserved, so that a system under test mails nobody.
const DOMAIN: &str = "example.com";

/// Before an IPv4 address that is written as IPv6.
const IPV4_MAPPED: &str = "::ffff:";

/// So many zeros in a row are padding.
const ZERO_RUN: &str = "00000000";

const LONGEST_INTEGER: usize = u64::MAX.ilog10() as usize + 1;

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

/// The text of a piece without what masking writes itself, which no record has given.
pub fn without_fillers(text: &str) -> String {
    let is_filler = |run: &str| run.chars().all(|c| "0xTZUC".contains(c)) || run == "Infinity";
    let text = text.replace(DOMAIN, " ").replace(IPV4_MAPPED, " ");
    runs(&text).map(|run| if is_filler(run) { " " } else { run }).collect()
}

/// An IPv6 or MAC address, or a key in equal groups. Which of its groups have only digits would tell much of it.
fn is_all_hex(text: &str) -> bool {
    let groups = || text.split([':', '-']);
    groups().count() > 3 && groups().is_sorted_by(|a, b| a.len() == b.len()) || text.parse::<Ipv6Addr>().is_ok()
}

/// Appends pieces of the same length and kinds of character, which keep only the punctuation.
pub fn mask(text: &str, pieces: &mut Vec<Piece>) {
    let shows_hex = text.contains([':', '-']) && may_be_hex_groups(text) && runs(text).any(has_digit_before_letter);
    mask_as(text, shows_hex, pieces);
}

/// With `keeps_hex`, even short words of hex digits remain so.
pub fn mask_as(text: &str, keeps_hex: bool, pieces: &mut Vec<Piece>) {
    if sensitive::email(text) == Some(text.len()) {
        let mark = if text.contains('@') { "@" } else { "%40" };
        pieces
            .push(Piece::Letters(Alphabet::Lower, text.len().saturating_sub(mark.len() + DOMAIN.len()).max(6) as u32));
        return push_text(pieces, &format!("{mark}{DOMAIN}"));
    }
    if let Some(address) = text.strip_prefix(IPV4_MAPPED).filter(|rest| rest.parse::<Ipv4Addr>().is_ok()) {
        push_text(pieces, IPV4_MAPPED);
        return mask(address, pieces);
    }
    let hex = hex_of(text);
    if sensitive::is_uuid(text) {
        return mask_uuid(text, hex, pieces);
    }
    let is_address = text.parse::<Ipv4Addr>().is_ok();
    let is_all_hex = may_be_hex_groups(text) && is_all_hex(text);
    for run in runs(text) {
        match run {
            _ if !is_in_word(run.as_bytes()[0]) => push_text(pieces, run),
            _ if is_all_hex => pieces.push(Piece::Letters(hex, run.len() as u32)),
            _ if is_address && run.len() == 3 => pieces.push(Piece::Number(Range::of_integers(100, 223))),
            _ => mask_word(run, keeps_hex, pieces),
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

fn mask_word(word: &str, keeps_hex: bool, pieces: &mut Vec<Piece>) {
    let has = |test: fn(&u8) -> bool| word.as_bytes().iter().any(test);
    let (lower, upper, digits) = (has(u8::is_ascii_lowercase), has(u8::is_ascii_uppercase), has(u8::is_ascii_digit));
    if let Some(body) = word.strip_prefix("0x").filter(|body| has_only_hex_digits(body)) {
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
    let is_long = word.len() >= if digits { 6 } else { 8 };
    let may_be_hex = (keeps_hex || is_long) && has_only_hex_digits(word) && !(lower && upper);
    let (letters, number) = word.split_at(word.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let is_name = !has_digit_before_letter(word);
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
        _ if may_be_hex && is_name && number.len() <= LONGEST_INTEGER => {
            // So it is valid whether it was hex or a name.
            let alphabet = if upper { Alphabet::UpperHexLetters } else { Alphabet::LowerHexLetters };
            pieces.push(Piece::Letters(alphabet, letters.len() as u32));
            return pieces.extend(digits.then(|| number_of_name(number)));
        }
        _ if may_be_hex => return mask_hex(word, pieces),
        (_, _, true) if is_name => {
            mask_word(letters, false, pieces);
            return pieces.push(number_of_name(number));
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

/// One that is long enough to overflow keeps its integer type.
fn number_of_name(digits: &str) -> Piece {
    let range = integers_like(digits).filter(|_| digits.len() > i32::MAX.ilog10() as usize);
    range.map_or(Piece::Letters(Alphabet::Digits, digits.len() as u32), Piece::Number)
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

/// The parts of an id before and after its first `/`, `:` or `@`.
pub fn split_id(id: &str) -> Option<(&str, &str)> {
    id.split_once(['/', ':', '@'])
}
