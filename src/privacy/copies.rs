//! Finds known secrets within other texts.

use std::ops::Range;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use foldhash::HashMap;

use super::trimmed;
use crate::text::{is_in_word, percent_encoded, to_hex};

/// A shorter secret is too likely to stand in a text by chance.
pub const TELLING_BYTES: usize = 6;

/// A longer secret is known by so much of its beginning, which bounds the work at each byte of a text.
const COMPARED_BYTES: usize = 64;

/// The case of ASCII letters is ignored.
#[derive(Default)]
pub struct Copies {
    /// By its first bytes, each length that a secret is compared at, as a bit.
    lengths: HashMap<[u8; TELLING_BYTES], u64>,
    /// By the bytes that are compared, the length of the whole.
    secrets: HashMap<Box<[u8]>, usize>,
}

impl Copies {
    /// It is also sought as a URL or base64 would spell it, and a grouped number as its digits alone.
    pub fn add(&mut self, secret: &str) {
        let in_url = percent_encoded(secret);
        for spelling in [secret, &in_url, &in_url.replace("%20", "+"), &BASE64_STANDARD_NO_PAD.encode(secret)] {
            self.add_spelling(spelling);
        }
        if !secret.contains(char::is_alphabetic) {
            self.add_spelling(&secret.replace(|c: char| !c.is_ascii_digit(), ""));
        }
    }

    /// Bytes that are no text stand in one as hex or base64.
    pub fn add_bytes(&mut self, secret: &[u8]) {
        if secret.len() >= TELLING_BYTES && secret.iter().any(|&byte| byte != 0) {
            self.add_spelling(&to_hex(secret));
            self.add_spelling(&BASE64_STANDARD_NO_PAD.encode(secret));
        }
    }

    pub fn add_spelling(&mut self, spelling: &str) {
        let bytes = trimmed(spelling).as_bytes();
        let compared = bytes[..bytes.len().min(COMPARED_BYTES)].to_ascii_lowercase();
        let Some(&start) = compared.first_chunk() else { return };
        *self.lengths.entry(start).or_default() |= 1 << (compared.len() - 1);
        let length = self.secrets.entry(compared.into()).or_default();
        *length = bytes.len().max(*length);
    }

    /// Each is widened to whole words. They are in order, and may overlap.
    pub fn spans(&self, text: &str) -> Vec<Range<usize>> {
        if self.secrets.is_empty() || text.len() < TELLING_BYTES {
            return Vec::new();
        }
        let bytes = text.as_bytes().to_ascii_lowercase();
        let (mut spans, mut start) = (Vec::new(), 0);
        while start < bytes.len() {
            let Some(end) = self.end_of_secret(&bytes, start) else {
                start += 1;
                continue;
            };
            let before = bytes[..start].iter().rev().take_while(|&&byte| is_in_word(byte)).count();
            let after = bytes[end..].iter().take_while(|&&byte| is_in_word(byte)).count();
            spans.push(start - before..end + after);
            start = end + after;
        }
        spans
    }

    /// That of the longest secret that begins at `start`.
    fn end_of_secret(&self, bytes: &[u8], start: usize) -> Option<usize> {
        let rest = &bytes[start..];
        let lengths = self.lengths.get(rest.first_chunk()?)?;
        let is_digit = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_digit);
        let end = |compared: usize| {
            let end = bytes.len().min(start + self.secrets.get(&rest[..compared])?);
            // Any digits turn up within longer numbers.
            let is_within_number =
                (start..end).all(is_digit) && (is_digit(end) || start.checked_sub(1).is_some_and(is_digit));
            (!is_within_number).then_some(end)
        };
        (TELLING_BYTES..=rest.len().min(COMPARED_BYTES))
            .rev()
            .filter(|length| lengths >> (length - 1) & 1 == 1)
            .find_map(end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found<'t>(secrets: &[&str], text: &'t str) -> Vec<&'t str> {
        let mut copies = Copies::default();
        secrets.iter().for_each(|secret| copies.add(secret));
        copies.spans(text).into_iter().map(|span| &text[span]).collect()
    }

    #[test]
    fn a_secret_is_found_in_any_case_and_spelling() {
        let text = "OPEN SESAME, ?q=open+sesame&r=open%20sesame, b3BlbiBzZXNhbWU=, reopen sesameé";
        let copies = ["OPEN SESAME", "open+sesame", "open%20sesame", "b3BlbiBzZXNhbWU", "reopen sesameé"];
        assert_eq!(found(&["open sesame"], text), copies);
    }

    #[test]
    fn digits_are_not_found_within_a_longer_number() {
        assert_eq!(found(&["48291736"], "148291736 482917360 code48291736"), ["code48291736"]);
        assert_eq!(found(&["123-45-6789"], "tax 123456789"), ["123456789"]);
    }

    #[test]
    fn a_long_secret_is_found_whole_or_cut_short() {
        let secret = "é and more ".repeat(20) + "end";
        assert_eq!(found(&[&secret], &format!("<{secret}>")), [&secret]);
        assert_eq!(found(&[&secret], &secret[..100]), [&secret[..100]]);
    }
}
