//! What is never public, however common it is.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::Range;

use super::settings;
use crate::text::words;

const SECRET_WORDS: [&str; 27] = [
    "pw",
    "passcode",
    "cvc",
    "password",
    "passwords",
    "passwd",
    "pwd",
    "passphrase",
    "secret",
    "secrets",
    "token",
    "tokens",
    "authorization",
    "bearer",
    "cookie",
    "cookies",
    "credential",
    "credentials",
    "signature",
    "jwt",
    "otp",
    "ssn",
    "iban",
    "cvv",
    "pin",
    "phone",
    "msisdn",
];

/// These count within a name whose words run together.
const SECRET_PARTS: [&str; 16] = [
    "passwd",
    "authkey",
    "authheader",
    "clientkey",
    "encryptionkey",
    "signingkey",
    "password",
    "secret",
    "apikey",
    "privatekey",
    "accesskey",
    "accesstoken",
    "authtoken",
    "cardnumber",
    "creditcard",
    "phonenumber",
];

/// A name that ends in one of these is about a secret, as `token_type` is, and holds none.
const ABOUT_WORDS: [&str; 9] = ["type", "kind", "count", "length", "status", "verified", "expires", "expiry", "at"];

/// Within a secret's object, these too say what it is, and other fields may repeat them.
const DESCRIBING_WORDS: [&str; 13] = [
    "time",
    "timestamp",
    "ts",
    "date",
    "iat",
    "exp",
    "name",
    "symbol",
    "scope",
    "provider",
    "method",
    "domain",
    "path",
];

/// These are a secret's name only as its last word.
const SECRET_ENDINGS: [&str; 3] = ["auth", "ip", "pass"];

/// What may stand before a credential, and is none.
const SCHEMES: [&str; 5] = ["Bearer", "Basic", "Token", "ApiKey", "Digest"];

pub fn is_secret_name(name: &str) -> bool {
    let words = words(name);
    let words: Vec<&str> = words.iter().map(|word| word.trim_end_matches(|c: char| c.is_ascii_digit())).collect();
    let (joined, last) = (words.concat(), words.last().copied().unwrap_or_default());
    let is_secret = SECRET_ENDINGS.contains(&last)
        || matches!(words[..], [.., "ip", "address" | "addr"] | [.., "ipaddress" | "ipaddr"])
        || words.iter().any(|word| SECRET_WORDS.contains(word) || word.ends_with("token"))
        || SECRET_PARTS.iter().any(|part| joined.contains(part));
    is_secret && !ABOUT_WORDS.contains(&last)
}

/// As in `{"name": "x-api-key", "value": …}`. A `token_transfer` or a `Smart phone` names no secret.
pub fn is_secret_label(text: &str) -> bool {
    const LONGEST_LABEL: usize = 64;
    if text.len() > LONGEST_LABEL {
        return false;
    }
    let words = words(text);
    let last_two = words[words.len().saturating_sub(2)..].concat();
    let ends_in_secret = SECRET_PARTS.iter().any(|part| last_two.ends_with(part));
    if text.contains(' ') {
        return ends_in_secret && words.len() <= 2;
    }
    ends_in_secret || words.last().is_some_and(|last| is_secret_name(last))
}

/// The text without the `Bearer` or the like that it begins with.
pub fn without_scheme(text: &str) -> &str {
    let is_scheme = |(first, _): &(&str, &str)| SCHEMES.iter().any(|scheme| first.eq_ignore_ascii_case(scheme));
    text.split_once(' ').filter(is_scheme).map_or(text, |(_, rest)| rest)
}

/// Within a secret's object, such a member says what it is or when it ends. It is masked, but other fields may repeat it.
pub fn is_about_a_secret(name: &str) -> bool {
    let is_about = |last: &String| ABOUT_WORDS.contains(&last.as_str()) || DESCRIBING_WORDS.contains(&last.as_str());
    words(name).last().is_some_and(is_about)
}

pub fn is_secret_word(word: &str) -> bool {
    SECRET_WORDS.iter().chain(&SECRET_PARTS).any(|known| word.eq_ignore_ascii_case(known))
}

/// Where the text has an e-mail or IP address, a phone or card number, a token, or what follows `password=`.
/// They are in order and do not overlap.
pub fn spans(text: &str) -> Vec<Range<usize>> {
    let (bytes, mut found, mut at) = (text.as_bytes(), Vec::new(), 0);
    while at < bytes.len() {
        let word = run(&bytes[at..], |byte| byte.is_ascii_alphanumeric());
        if word == 0 && !matches!(bytes[at], b'+' | b'(' | b':') {
            at += 1;
            continue;
        }
        let rest = &text[at..];
        let is_version = matches!(bytes[..at], [.., letter, b'/'] if letter.is_ascii_alphabetic() && bytes[..at].iter().rev().nth(2) != Some(&b'/'))
            && rest.split([' ', ';', ')']).next().is_some_and(|number| number.ends_with(".0"));
        let length = email(rest)
            .or_else(|| address(rest).filter(|_| !is_version))
            .or_else(|| phone_or_card(rest))
            .or_else(|| token(rest));
        let span = length.map(|length| at..at + length).or_else(|| settings::value_after(text, at..at + word));
        // A number may be run on to its label, as in `ip10.0.0.1`.
        let label = Some(run(&bytes[at..], |byte| byte.is_ascii_alphabetic())).filter(|&letters| letters > 1);
        at = span.as_ref().map_or(at + label.unwrap_or(word).max(1), |span| span.end);
        found.extend(span);
    }
    found
}

/// Longer than any address, so that looking from each word stays linear.
pub(super) const LOOK_AHEAD: usize = 128;

pub(super) fn run(bytes: &[u8], is_part: impl Fn(u8) -> bool) -> usize {
    bytes.iter().take_while(|&&byte| is_part(byte)).count()
}

pub(super) fn near(text: &str) -> &[u8] {
    &text.as_bytes()[..text.floor_char_boundary(LOOK_AHEAD)]
}

/// The length of the address that the text begins with.
pub fn email(text: &str) -> Option<usize> {
    let (bytes, is_letter) = (near(text), |byte: u8| byte.is_ascii_alphanumeric() || !byte.is_ascii());
    let user = run(bytes, |byte| is_letter(byte) || b"._+-'".contains(&byte));
    let mark = [&b"@"[..], b"%40"].into_iter().find(|mark| user > 0 && bytes[user..].starts_with(mark))?.len();
    let rest = &text[user + mark..];
    let domain = rest[..run(near(rest), |byte| is_letter(byte) || b".-".contains(&byte))].trim_end_matches('.');
    let is_domain = domain.rsplit_once('.').is_some_and(|(_, last)| last.starts_with(char::is_alphabetic));
    is_domain.then_some(user + mark + domain.len())
}

/// IPv4, IPv6 or MAC.
fn address(text: &str) -> Option<usize> {
    let dotted = text[..run(near(text), |byte| byte.is_ascii_digit() || byte == b'.')].trim_end_matches('.');
    if dotted.parse::<Ipv4Addr>().is_ok() {
        return Some(dotted.len());
    }
    let dashed = &text[..run(near(text), |byte| byte.is_ascii_hexdigit() || byte == b'-')];
    if dashed.split('-').map(str::len).eq([2; 6]) && dashed.contains(char::is_alphabetic) {
        return Some(dashed.len());
    }
    let groups = &text[..run(near(text), |byte| byte.is_ascii_hexdigit() || byte == b':')];
    // An IPv6 address may end in an IPv4 one.
    let mapped =
        text[..run(near(text), |byte| byte.is_ascii_hexdigit() || b":.".contains(&byte))].trim_end_matches('.');
    if mapped.len() > groups.len() && mapped.parse::<Ipv6Addr>().is_ok() {
        return Some(mapped.len());
    }
    let is_mac = || groups.len() == 17 && groups.split(':').all(|group| group.len() == 2);
    (groups.len() > 6 && (groups.parse::<Ipv6Addr>().is_ok() || is_mac())).then_some(groups.len())
}

fn phone_or_card(text: &str) -> Option<usize> {
    let bytes = near(text);
    let sign = usize::from(bytes.first() == Some(&b'+'));
    let length = sign + run(&bytes[sign..], |byte| byte.is_ascii_digit() || b" -().".contains(&byte));
    let number = text[..length].trim_end_matches(|c: char| !c.is_ascii_digit());
    if number.len() < 9 {
        return None;
    }
    let groups: Vec<&str> = number.split(|c: char| !c.is_ascii_digit()).filter(|group| !group.is_empty()).collect();
    // A number may be followed by others, so each count of its groups is tried.
    let is_one = |&count: &usize| {
        let (digits, sizes) =
            (groups[..count].concat(), Vec::from_iter(groups[..count].iter().map(|group| group.len())));
        let is_grouped = matches!(sizes[..], [3, 3, 4] | [1, 3, 3, 4] | [3, 2, 4] | [4, 4, 4, 4] | [4, 6, 5]);
        let is_national = digits.starts_with('0')
            && (10..=11).contains(&digits.len())
            && !number.contains('.')
            && sizes.get(2) != Some(&4)
            || matches!(sizes[..], [3, 4, 4] | [4, 3, 4]) && digits.starts_with('0');
        is_grouped || is_national || (sign == 1 && (8..=15).contains(&digits.len())) || (count == 1 && is_card(&digits))
    };
    let last = groups[(1..=groups.len().min(6)).rev().find(is_one)? - 1];
    let end = last.as_ptr() as usize - text.as_ptr() as usize + last.len();
    let has_extension = sign == 1 && text[end..].starts_with('x');
    (has_extension || !text[end..].starts_with(|c: char| c.is_ascii_alphanumeric())).then_some(end)
}

fn is_card(digits: &str) -> bool {
    let weighted = |(place, digit): (usize, u8)| {
        let value = u32::from(digit - b'0') << (place % 2);
        value / 10 + value % 10
    };
    matches!(
        (digits.len(), digits.as_bytes()),
        (14..=16, [b'2'..=b'6', ..]) | (13, [b'4', ..]) | (19, [b'4' | b'6', ..])
    ) && digits.bytes().rev().enumerate().map(weighted).sum::<u32>() % 10 == 0
}

/// A run of letters, digits, `_` and `-` that is a UUID or has a word that looks random.
fn token(text: &str) -> Option<usize> {
    let is_part = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-';
    let start = &text[..run(near(text), is_part)];
    let is_token =
        start.len() >= 12 && (start.get(..36).is_some_and(is_uuid) || start.split(['_', '-']).any(looks_random));
    is_token.then(|| run(text.as_bytes(), is_part))
}

pub fn is_uuid(text: &str) -> bool {
    text.len() == 36
        && text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
}

fn looks_random(word: &str) -> bool {
    let changes =
        |class: fn(&u8) -> bool| word.as_bytes().windows(2).filter(|pair| class(&pair[0]) != class(&pair[1])).count();
    let (of_digits, of_case) = (changes(u8::is_ascii_digit), changes(u8::is_ascii_uppercase));
    let is_cloud_key = word.len() == 20 && ["AKIA", "ASIA"].iter().any(|prefix| word.starts_with(prefix));
    let has_few_vowels = word.bytes().filter(|byte| b"aeiouAEIOU".contains(byte)).count() * 4 < word.len();
    is_cloud_key
        || (word.len() >= 12 && of_digits >= 4)
        || (word.len() >= 16 && (of_digits >= 2 || (of_case * 5 >= word.len() * 2)) && has_few_vowels)
        || (word.len() >= 32 && of_digits >= 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(text: &str) -> Vec<&str> {
        spans(text).into_iter().map(|span| &text[span]).collect()
    }

    #[test]
    fn each_kind_is_found_alone_and_within_text() {
        for secret in [
            "ann.lee+x@corp.example",
            "ann%40corp.example",
            "josé@münchen.example",
            "4222222222222",
            "192.168.1.20",
            "2001:db8::17",
            "::ffff:10.1.2.3",
            "00:1b:44:11:3a:b7",
            "00-1B-44-11-3A-B7",
            "+44 20 7946 0958",
            "(202) 555-0143",
            "020 7946 0958",
            "4111111111111111",
            "4111 1111 1111 1111",
            "key_live_9fQ2xLm7Rt4ZpA1c",
            "9333dfbd-b87a-4708-9857-6336556b0fcc",
            "d41d8cd98f00b204e9800998ecf8427e",
        ] {
            assert_eq!(found(secret), [secret]);
            assert_eq!(found(&format!("é see {secret}, then")), [secret]);
        }
        assert_eq!(found("https://a.test/x?password=hunter&page=2"), ["hunter"]);
        assert_eq!(found("ip10.9.8.6 card4012888888881881"), ["10.9.8.6", "4012888888881881"]);
        assert_eq!(found("+12025550199x12"), ["+12025550199"]);
    }

    #[test]
    fn a_name_is_a_secret_s_however_it_is_run_together() {
        for name in ["db_pass", "pw", "dbpasswd", "x-csrftoken", "token2", "authKey", "cvc", "ip_address"] {
            assert!(is_secret_name(name), "{name}");
        }
        for name in ["pass_rate", "passenger", "token_type", "sort_key", "zip", "ship_address", "tokenizer"] {
            assert!(!is_secret_name(name), "{name}");
        }
    }

    #[test]
    fn ordinary_text_is_left_alone() {
        for text in [
            "2024-01-15 10:30:00",
            "01-02-2024 10",
            "1700000000",
            "Basic iPhone plan",
            "bearer bond",
            "your password was changed",
            "https://a.test:8080/x",
            "0.123456789",
            "shop.CurrencyService/GetSupportedCurrencies",
            "PullRequestReviewCommentEvent",
            "Chrome/120.0.0.0 Safari/537.36",
            "left-pad@1.3.0",
        ] {
            assert_eq!(found(text), [""; 0], "{text}");
        }
    }
}
