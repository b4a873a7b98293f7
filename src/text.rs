//! Users' text, made safe for a message, a shell or a URL.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const RESERVED_IN_URLS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Users' text made safe for a terminal or a log, and cut to `limit` characters.
pub fn printable(text: &str, limit: usize) -> String {
    let mut shown = String::new();
    for character in text.chars().take(limit) {
        match character {
            '"' | '\'' | '\\' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    if text.chars().nth(limit).is_some() {
        shown.push('…');
    }
    shown
}

/// Names for a message, such as the fields that a record has.
pub fn listed<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 40;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|name| printable(name.as_ref(), 60)).collect();
    match names.count() {
        0 if shown.is_empty() => "none".to_owned(),
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Anything beyond ASCII counts as a letter.
#[inline]
pub fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii()
}

/// The words of a name in snake, kebab or camel case.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for character in name.chars() {
        spaced.extend((after_lower && character.is_uppercase()).then_some(' '));
        spaced.extend(character.to_lowercase());
        after_lower = character.is_lowercase();
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// A value as it can be pasted into a shell.
pub fn shell_word(value: &str) -> String {
    let is_safe = |character: char| character.is_alphanumeric() || "_-.,:/+@".contains(character);
    if value.chars().all(is_safe) {
        value.to_owned()
    } else {
        format!("'{}'", printable(value, 200).replace('\'', r"'\''"))
    }
}

pub fn percent_encoded(text: &str) -> String {
    utf8_percent_encode(text, RESERVED_IN_URLS).to_string()
}

pub fn percent_decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

pub fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The text or else the hex, and whether it is hex.
pub fn text_or_hex(bytes: &[u8]) -> (String, bool) {
    let text = str::from_utf8(bytes).ok().filter(|text| !text.contains(|c: char| c.is_control() && c != '\n'));
    (text.map_or_else(|| to_hex(bytes), |text| text.trim_end_matches('\n').to_owned()), text.is_none())
}

pub fn from_hex(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? * 16 + digit(low)?) as u8)).collect()
}

/// The index of the first quote, backslash or control character, or the length.
#[inline(always)]
pub fn plain_prefix(bytes: &[u8]) -> usize {
    let mut rest = bytes;
    while let Some((&lanes, later)) = rest.split_first_chunk() {
        if let count @ ..16 = plain_lanes(lanes) {
            return bytes.len() - rest.len() + count;
        }
        rest = later;
    }
    bytes.len() - rest.len() + plain_prefix_of_few(rest)
}

#[inline(always)]
fn plain_lanes(lanes: [u8; 16]) -> usize {
    let (bytes, splat) = (wide::u8x16::from(lanes), wide::u8x16::splat);
    let is_odd = bytes.min(splat(0x1f)).simd_eq(bytes) | bytes.simd_eq(splat(b'"')) | bytes.simd_eq(splat(b'\\'));
    is_odd.to_bitmask().trailing_zeros() as usize
}

/// Of under 16 bytes. Two overlapping halves cover most lengths at once.
#[inline(never)]
fn plain_prefix_of_few(bytes: &[u8]) -> usize {
    let Some((&head, &tail)) = bytes.first_chunk::<8>().zip(bytes.last_chunk::<8>()) else {
        return bytes.iter().position(|byte| matches!(byte, 0..0x20 | b'"' | b'\\')).unwrap_or(bytes.len());
    };
    match plain_lanes(joined(head, tail)).min(16) {
        in_head @ ..8 => in_head,
        in_both => bytes.len() + in_both - 16,
    }
}

#[inline(always)]
pub fn joined(head: [u8; 8], tail: [u8; 8]) -> [u8; 16] {
    (u128::from(u64::from_le_bytes(tail)) << 64 | u128::from(u64::from_le_bytes(head))).to_le_bytes()
}

#[inline]
pub fn is_json_number(text: &[u8]) -> bool {
    fn after_digits(text: &[u8]) -> Option<&[u8]> {
        let count = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        (count > 0).then(|| &text[count..])
    }
    let rest = match text.strip_prefix(b"-").unwrap_or(text) {
        [b'0', rest @ ..] => Some(rest),
        digits => after_digits(digits),
    };
    match rest.and_then(|rest| rest.strip_prefix(b".").map_or(Some(rest), after_digits)) {
        Some([b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..]) => {
            after_digits(exponent) == Some(&[])
        }
        rest => rest == Some(&[]),
    }
}

/// An event's ids for people, of which the target may be empty.
pub fn arrow(source: &str, target: &str) -> String {
    let [source, target] = [source, target].map(|id| printable(id, 80));
    if target.is_empty() { source } else { format!("{source} -> {target}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_plain_prefix_ends_at_the_first_odd_byte_wherever_it_is() {
        for length in 0..50 {
            let plain: Vec<u8> = b" !#[]\x7f\x80\xff".iter().copied().cycle().take(length).collect();
            assert_eq!(plain_prefix(&plain), length);
            for (place, odd) in (0..length).flat_map(|place| [0, 0x1f, b'"', b'\\'].map(|odd| (place, odd))) {
                let mut bytes = plain.clone();
                (bytes[place], bytes[length - 1]) = (odd, odd);
                assert_eq!(plain_prefix(&bytes), place);
            }
        }
    }
}
