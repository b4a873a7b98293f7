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
