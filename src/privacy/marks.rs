//! What names and flags say of each value of a sample, and which secrets are sought in the others.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::copies::{Copies, TELLING_BYTES};
use super::rules::{Matched, Treatment};
use super::sensitive::{self, is_about_a_secret, is_secret_word, without_scheme};
use super::vocabulary::is_of_common_words;
use super::walk::{Standing, Walker};
use super::{SampledRecord, settings, trimmed, words_in};
use crate::layout::Value;

/// What stands in a secret's place, and so is no secret elsewhere.
const PLACEHOLDERS: [&str; 9] =
    ["undefined", "unknown", "redacted", "filtered", "hidden", "masked", "removed", "missing", "default"];

/// One or two characters are no secret.
const SHORTEST_SECRET: usize = 3;

/// Secrets of digits are sought everywhere only while they are under this share of the numbers of their length.
const SPARSE_SHARE: f64 = 0.001;

/// What happens in no more than one record or source of so many may be chance.
const CHANCE_ONE_IN: usize = 10;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Mark {
    pub value: Treatment,
    pub key: Treatment,
    /// It is masked only because it repeats a secret.
    pub is_copy: bool,
}

#[derive(Default)]
pub struct Marks {
    /// By the value's address, since the sample stays in place while it is borrowed. Most values have none.
    by_value: HashMap<usize, Mark>,
    /// The values under secrets' names.
    pub secrets: Copies,
    /// By text, where it repeats a secret that is too ambiguous to be sought everywhere.
    pub echoes: HashMap<Box<str>, Vec<Range<usize>>>,
    /// The other values that a flag masks or drops.
    pub flagged: Copies,
    pub matched: Matched,
}

fn address(value: &Value<'_>) -> usize {
    std::ptr::from_ref(value).addr()
}

struct Secret<'a> {
    record: usize,
    source: Option<u32>,
    text: &'a str,
}

/// By record: the secrets that could stand in another field by chance, such as a PIN.
type AmbiguousSecrets<'a> = HashMap<usize, Vec<&'a str>>;

impl Marks {
    pub fn of<'a>(sample: &[SampledRecord<'a>], walker: &'a Walker<'a>) -> Self {
        let (mut marks, mut secrets) = (Self::default(), Vec::new());
        marks.matched = walker.walk(sample, |record, value, standing| {
            let mark = Mark { value: standing.treatment, key: standing.of_key, is_copy: false };
            if mark != Mark::default() {
                marks.by_value.insert(address(value), mark);
            }
            let is_secret = standing.is_secret && !is_about_a_secret(standing.name);
            let mut found = Vec::new();
            match (text_of(value), value) {
                (Some(text), _) if is_secret => found = parts_of(text),
                (Some(text), _) if standing.treatment != Treatment::Keep => found = named_in(text),
                (None, Value::Bytes(bytes)) if is_secret => marks.secrets.add_bytes(bytes),
                _ => {}
            }
            // An id becomes a pseudonym wherever it stands.
            let is_no_id = |text: &&str| !sample[record].has_id(text);
            secrets.extend(found.into_iter().filter(is_no_id).map(|text| Secret {
                record,
                source: sample[record].source,
                text,
            }));
            if standing.treatment >= Treatment::Mask && !standing.is_secret {
                text_of(value).filter(is_no_id).into_iter().for_each(|text| marks.flagged.add_spelling(text));
            }
        });
        let ambiguous = marks.seek(secrets);
        marks.mark_copies(sample, walker, &ambiguous);
        marks
    }

    pub fn of_value(&self, value: &Value<'_>) -> Mark {
        self.by_value.get(&address(value)).copied().unwrap_or_default()
    }

    /// Takes the secrets that can be sought everywhere, and returns the rest.
    fn seek<'a>(&mut self, secrets: Vec<Secret<'a>>) -> AmbiguousSecrets<'a> {
        let mut holders = HashMap::<&str, HashSet<Option<u32>>>::default();
        secrets.iter().for_each(|secret| _ = holders.entry(secret.text).or_default().insert(secret.source));
        holders.retain(|secret, _| is_telling(secret));
        let all_holders = holders.values().flatten().collect::<HashSet<_>>().len();
        let is_digits = |secret: &str| secret.bytes().all(|byte| byte.is_ascii_digit());
        let mut numbers_by_length = HashMap::<usize, f64>::default();
        for secret in holders.keys().filter(|secret| is_digits(secret)) {
            *numbers_by_length.entry(secret.len()).or_default() += 1.0;
        }
        let is_ambiguous = |secret: &str| {
            let is_dense = || numbers_by_length[&secret.len()] > SPARSE_SHARE * 10f64.powi(secret.len() as i32);
            // One user's password may be any word of the dictionary.
            let is_someones_word = is_plain_word(secret) && holders[secret].len() * CHANCE_ONE_IN < all_holders;
            trimmed(secret).len() < TELLING_BYTES || is_someones_word || (is_digits(secret) && is_dense())
        };
        holders.keys().filter(|secret| !is_ambiguous(secret)).for_each(|secret| self.secrets.add(secret));
        let mut ambiguous = AmbiguousSecrets::default();
        for secret in secrets.iter().filter(|secret| holders.contains_key(secret.text) && is_ambiguous(secret.text)) {
            ambiguous.entry(secret.record).or_default().push(trimmed(secret.text));
        }
        ambiguous
    }

    /// Finds the copies of ambiguous secrets, and masks the values that have no words to keep: numbers and bytes.
    fn mark_copies<'a>(
        &mut self,
        sample: &[SampledRecord<'a>],
        walker: &'a Walker<'a>,
        ambiguous: &AmbiguousSecrets<'a>,
    ) {
        let echoed = echoed(sample, walker, ambiguous);
        walker.walk(sample, |record, value, standing| {
            if standing.treatment != Treatment::ByRule {
                return;
            }
            let is_echo = |word: &&'a str| !echoed.is_empty() && echoed.contains(&(standing.name, *word));
            let is_copy = match (text_of(value), value) {
                (Some(text), _) if sample[record].has_id(text) => false,
                (Some(text), _) if is_echo(&text) => true,
                (Some(digits), Value::Number(_)) => !self.secrets.spans(digits).is_empty(),
                (Some(text), _) if !echoed.is_empty() => {
                    let spans: Vec<_> = words_in(text).filter(is_echo).map(|word| span_of(word, text)).collect();
                    if !spans.is_empty() {
                        self.echoes.insert(text.into(), spans);
                    }
                    false
                }
                (None, Value::Bytes(bytes)) => {
                    let text = String::from_utf8_lossy(bytes);
                    !self.secrets.spans(&text).is_empty() || !sensitive::spans(&text).is_empty()
                }
                _ => false,
            };
            if is_copy {
                self.by_value.insert(address(value), Mark { value: Treatment::Mask, key: standing.of_key, is_copy });
            }
        });
    }
}

/// `part` must be a slice of `text`.
fn span_of(part: &str, text: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

/// The ambiguous secrets of each field that repeats its own record's too often for chance, with that field's name.
fn echoed<'a>(
    sample: &[SampledRecord<'a>],
    walker: &'a Walker<'a>,
    ambiguous: &AmbiguousSecrets<'a>,
) -> HashSet<(&'a str, &'a str)> {
    #[derive(Default)]
    struct Echoes<'a> {
        records_with_secret: HashSet<usize>,
        records_with_echo: HashSet<usize>,
        secrets: HashSet<&'a str>,
    }
    if ambiguous.is_empty() {
        return HashSet::default();
    }
    let mut by_name = HashMap::<&str, Echoes<'a>>::default();
    walker.walk(sample, |record, value, standing: Standing<'a>| {
        let (Some(secrets), Some(text), Treatment::ByRule) =
            (ambiguous.get(&record), text_of(value), standing.treatment)
        else {
            return;
        };
        let echoes = by_name.entry(standing.name).or_default();
        echoes.records_with_secret.insert(record);
        for word in words_in(text).chain([text]).filter(|word| secrets.contains(word)) {
            echoes.records_with_echo.insert(record);
            echoes.secrets.insert(word);
        }
    });
    by_name
        .retain(|_, echoes| echoes.records_with_echo.len() > (echoes.records_with_secret.len() / CHANCE_ONE_IN).max(1));
    by_name
        .into_iter()
        .flat_map(|(name, echoes)| echoes.secrets.into_iter().map(move |secret| (name, secret)))
        .collect()
}

/// That of a text, a number, or bytes that are text.
pub fn text_of<'a>(value: &'a Value<'a>) -> Option<&'a str> {
    match value.as_text()? {
        std::borrow::Cow::Borrowed(text) => Some(text),
        std::borrow::Cow::Owned(_) => None,
    }
}

/// A secret field's text, and what may be copied without the rest: `b` of `Basic b`, or of the cookies `a=b; c=d`.
fn parts_of(text: &str) -> Vec<&str> {
    let settings = text.split([';', '&']).filter_map(|setting| Some(setting.split_once('=')?.1));
    settings.chain([without_scheme(text), text]).collect()
}

/// The secrets that a text names itself. A word after `token: ` or `key=` is hidden there, but is as likely to be prose.
fn named_in(text: &str) -> Vec<&str> {
    let may_be_prose = |span: &Range<usize>| {
        is_plain_word(&text[span.clone()]) && [": ", "key="].iter().any(|before| text[..span.start].ends_with(before))
    };
    settings::values(text)
        .into_iter()
        .filter(|span| !may_be_prose(span))
        .flat_map(|span| parts_of(&text[span]))
        .collect()
}

fn is_plain_word(text: &str) -> bool {
    trimmed(text).chars().all(char::is_alphabetic)
}

/// Whether it needs seeking. What looks like a token is private wherever it stands, and `auth: "password"` is no secret.
fn is_telling(secret: &str) -> bool {
    let word = trimmed(secret);
    let is_placeholder = PLACEHOLDERS.iter().any(|placeholder| word.eq_ignore_ascii_case(placeholder))
        || word.bytes().all(|byte| byte == b'0');
    let is_field_word = !word.contains([' ', '_', '-', '+']) && (is_secret_word(word) || is_of_common_words(word));
    let is_known_by_look = word.contains(char::is_alphabetic) && sensitive::spans(secret) == [0..secret.len(); 1];
    word.len() >= SHORTEST_SECRET && !is_placeholder && !is_field_word && !is_known_by_look
}
