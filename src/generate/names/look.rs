//! Makes an id that looks like another and says no more about it than its kind and rough length.
//!
//! Kinds with at most 2^64 members are permuted, so two ids cannot meet. The others are hashed into
//! at least 2^63 values. An id that is too short to hide among its like is made longer.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use smol_str::{SmolStr, SmolStrBuilder, ToSmolStr, format_smolstr};

use super::cipher::Cipher;
use crate::privacy::sensitive::is_uuid;
use crate::records::hex::has_only_hex_digits;

const DIGITS: &[u8] = b"0123456789";
const LOWER_HEX: &[u8] = b"0123456789abcdef";
const UPPER_HEX: &[u8] = b"0123456789ABCDEF";
const LETTERS: &[u8] = b"abcdefghijklmnopqrstuvwxyz";

const PERMUTED_HEX_WIDTHS: RangeInclusive<usize> = 8..=16;

pub fn look_alike(id: &str, cipher: &Cipher) -> SmolStr {
    let kinds = [integer, digits, hex, uuid, address, email];
    kinds.iter().find_map(|kind| kind(id, cipher)).unwrap_or_else(|| text(id, cipher))
}

/// The [`look_alike`] of each id. Those that are slow to make one by one are made together first.
pub fn look_alikes<'a>(ids: impl Iterator<Item = &'a str> + Clone, cipher: Cipher) -> impl Iterator<Item = SmolStr> {
    let mut by_width: [Vec<u64>; *PERMUTED_HEX_WIDTHS.end() + 1] = Default::default();
    ids.clone().filter_map(LetterlessHex::parse).for_each(|hex| by_width[hex.width].push(hex.value));
    for (width, values) in (0..).zip(&mut by_width) {
        cipher.permute_each(values, 4 * width, |value| !has_letter(value));
    }
    let mut by_width = by_width.map(Vec::into_iter);
    ids.map(move |id| match LetterlessHex::parse(id) {
        Some(LetterlessHex { prefix, width, .. }) => {
            let other = by_width[width].next().expect("the same ids were gone through above");
            format_smolstr!("{prefix}{other:0width$x}")
        }
        None => look_alike(id, &cipher),
    })
}

/// An id such as `0x00001234`. Few numbers of its width have no letter, so the walk to the next takes
/// 1.6 to the power of the width steps: about 43 for 8 digits, and 1,845 for 16.
struct LetterlessHex<'a> {
    prefix: &'a str,
    width: usize,
    value: u64,
}

impl<'a> LetterlessHex<'a> {
    fn parse(id: &'a str) -> Option<Self> {
        let (prefix, body) = split_hex_prefix(id);
        if prefix.is_empty() || !PERMUTED_HEX_WIDTHS.contains(&body.len()) || !body.bytes().all(|b| b.is_ascii_digit())
        {
            return None;
        }
        Some(Self { prefix, width: body.len(), value: u64::from_str_radix(body, 16).ok()? })
    }
}

/// Stays within the narrowest of int32, int64 and uint64 that holds the id, and keeps its sign. All
/// of that range is used: keeping the number of digits would single out the oldest accounts.
fn integer(id: &str, cipher: &Cipher) -> Option<SmolStr> {
    let (sign, magnitude) = id.strip_prefix('-').map_or(("", id), |magnitude| ("-", magnitude));
    if !is_all(magnitude, DIGITS) || (magnitude.starts_with('0') && id != "0") {
        return None;
    }
    // Negative numbers reach one further than positive ones.
    let offset = sign.len() as u64;
    let value = magnitude.parse::<u64>().ok()? - offset;
    let (bits, least) = match value.leading_zeros() {
        33.. => (31, 0),
        1.. => (63, 1 << 31),
        0 if offset == 0 => (64, 1 << 63),
        0 => return None,
    };
    let other = cipher.permute(value, bits, |value| value >= least) + offset;
    let mut buffer = itoa::Buffer::new();
    Some(if offset == 0 { buffer.format(other).into() } else { format_smolstr!("-{other}") })
}

/// Digits that are padded with zeros, or too many for an integer.
fn digits(id: &str, cipher: &Cipher) -> Option<SmolStr> {
    if !is_all(id, DIGITS) {
        return None;
    }
    if let (10..20, Ok(value)) = (id.len(), id.parse::<u64>()) {
        let (width, bound) = (id.len(), 10u64.pow(id.len() as u32 - 1));
        return Some(format_smolstr!("{:0width$}", cipher.permute(value, bound.ilog2() + 1, |value| value < bound)));
    }
    let first: &[u8] = if id.starts_with('0') { b"0" } else { &DIGITS[2..] };
    Some(spell(id, cipher, "", &[(first, 1), (DIGITS, id.len().max(20) - 1)], ""))
}

fn hex(id: &str, cipher: &Cipher) -> Option<SmolStr> {
    let (prefix, body) = split_hex_prefix(id);
    // Without a prefix, a short one is as likely a word.
    if body.len() < if prefix.is_empty() { 8 } else { 1 } || !has_only_hex_digits(body) {
        return None;
    }
    let (width, alphabet) = (body.len(), hex_alphabet(body));
    if !PERMUTED_HEX_WIDTHS.contains(&width) || !is_all(body, alphabet) {
        return Some(spell(id, cipher, prefix, &[(alphabet, width.max(16))], ""));
    }
    // One without a letter would be of another kind or case, and could meet an id of that.
    let value = u64::from_str_radix(body, 16).ok()?;
    let other = cipher.permute(value, 4 * width as u32, |other| has_letter(other) == has_letter(value));
    Some(match alphabet {
        UPPER_HEX => format_smolstr!("{prefix}{other:0width$X}"),
        _ => format_smolstr!("{prefix}{other:0width$x}"),
    })
}

/// Always a valid random (version 4) UUID.
fn uuid(id: &str, cipher: &Cipher) -> Option<SmolStr> {
    if !is_uuid(id) {
        return None;
    }
    let (hex, dash) = (hex_alphabet(id), (&b"-"[..], 1));
    let (version, variant) = ((&hex[4..5], 1), (&hex[8..12], 1));
    let runs = [(hex, 8), dash, (hex, 4), dash, version, (hex, 3), dash, variant, (hex, 3), dash, (hex, 12)];
    Some(spell(id, cipher, "", &runs, ""))
}

fn address(id: &str, cipher: &Cipher) -> Option<SmolStr> {
    if let Ok(address) = id.parse::<Ipv4Addr>() {
        return Some(Ipv4Addr::from_bits(cipher.permute(address.to_bits().into(), 32, |_| true) as u32).to_smolstr());
    }
    id.parse::<Ipv6Addr>().ok()?;
    let mut bits = cipher.stream(id);
    let random = u128::from(bits()) << 64 | u128::from(bits());
    // Within fd00::/8, which is not routed on the internet.
    Some(Ipv6Addr::from_bits(0xfd << 120 | random >> 8).to_smolstr())
}

/// At a reserved domain, so that a system under test mails nobody.
fn email(id: &str, cipher: &Cipher) -> Option<SmolStr> {
    let (user, domain) = id.split_once('@')?;
    (!user.is_empty() && !domain.is_empty()).then(|| spell(id, cipher, "", &[(LETTERS, 16)], "@example.com"))
}

/// The length is rounded up, as an exact one could tell names apart. The first letter is no hex digit.
fn text(id: &str, cipher: &Cipher) -> SmolStr {
    spell(id, cipher, "", &[(&LETTERS[6..], 1), (LETTERS, id.len().next_multiple_of(8).max(16) - 1)], "")
}

/// Between `prefix` and `suffix`, so many characters from each alphabet in turn.
fn spell(id: &str, cipher: &Cipher, prefix: &str, runs: &[(&[u8], usize)], suffix: &str) -> SmolStr {
    let mut stream = cipher.stream(id);
    let mut spelt = SmolStrBuilder::new();
    spelt.push_str(prefix);
    let mut bits = 0;
    for (at, alphabet) in runs.iter().flat_map(|&(alphabet, count)| std::iter::repeat_n(alphabet, count)).enumerate() {
        if at % 10 == 0 {
            bits = stream();
        }
        let product = u128::from(bits) * alphabet.len() as u128;
        spelt.push(alphabet[(product >> 64) as usize].into());
        bits = product as u64;
    }
    spelt.push_str(suffix);
    spelt.finish()
}

fn split_hex_prefix(id: &str) -> (&str, &str) {
    id.split_at(if id.starts_with("0x") || id.starts_with("0X") { 2 } else { 0 })
}

/// A hex digit is above 9 if it has its eight, and its four or its two.
#[inline]
fn has_letter(value: u64) -> bool {
    const EIGHT_OF_EACH_DIGIT: u64 = 0x8888_8888_8888_8888;
    value & (value << 1 | value << 2) & EIGHT_OF_EACH_DIGIT != 0
}

fn hex_alphabet(id: &str) -> &'static [u8] {
    let has = |test: fn(&u8) -> bool| id.as_bytes().iter().any(test);
    if has(u8::is_ascii_uppercase) && !has(u8::is_ascii_lowercase) { UPPER_HEX } else { LOWER_HEX }
}

fn is_all(text: &str, alphabet: &[u8]) -> bool {
    !text.is_empty() && text.bytes().all(|byte| alphabet.contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::PseudonymKey;

    /// Users join on pseudonyms across models, so these may never change.
    const RELEASED: [(&str, &str); 23] = [
        ("0", "2112657307"),
        ("42", "35326663"),
        ("-7", "-1097722130"),
        ("4294967296", "692986074285159293"),
        ("18446744073709551615", "11068084943740374433"),
        ("000000001234", "068717449804"),
        ("deadbeef", "588b0829"),
        ("0xDEADBEEF01", "0x5BEF18E477"),
        ("0x1f", "0x674cee8fd8e7d7ee"),
        ("10.0.0.1", "232.163.79.162"),
        ("2001:db8::1", "fd96:90:cc12:6cdc:2f20:2766:54c9:ef98"),
        ("123e4567-e89b-12d3-a456-426614174000", "d3138ac1-399d-4da2-9562-386c1b16618f"),
        ("ann@corp.test", "jqxznghoxpfjacfg@example.com"),
        ("Zoë", "mpgxfoqmcahwrroh"),
        ("0x12345678", "0x83545404"),
        ("0X000000001", "0X792055582"),
        ("0x0123456789", "0x0901850777"),
        ("0x99999999999", "0x88612641114"),
        ("0x000000000000", "0x670302120617"),
        ("0x1000000000000", "0x4334623972460"),
        ("0x00000000001234", "0x48264394637407"),
        ("0x123456789012345", "0x710484107052865"),
        ("0x9999999999999999", "0x8579038987830379"),
    ];

    fn cipher() -> Cipher {
        Cipher::new(PseudonymKey([7; 16]), 0)
    }

    #[test]
    fn released_pseudonyms_stay_as_they_are() {
        for (id, pseudonym) in RELEASED {
            assert_eq!(look_alike(id, &cipher()), pseudonym, "{id}");
        }
    }

    #[test]
    fn ids_get_the_same_pseudonyms_together_as_alone() {
        let letterless = (0..900).map(|n| format!("0x{n:0width$}", width = 7 + n % 11));
        let ids: Vec<String> = letterless.chain(RELEASED.map(|(id, _)| id.to_owned())).collect();
        let together: Vec<SmolStr> = look_alikes(ids.iter().map(String::as_str), cipher()).collect();
        assert_eq!(together, Vec::from_iter(ids.iter().map(|id| look_alike(id, &cipher()))));
    }
}
