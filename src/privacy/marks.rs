//! What names and flags say of each value of a sample, and which secrets are sought in the others.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::copies::{Copies, TELLING_BYTES};
use super::rules::{Matched, Treatment};
use super::sensitive::{self, is_about_a_secret, is_secret_word};
use super::vocabulary::is_of_common_words;
use super::walk::{Standing, Walker};
use super::{SampledRecord, words_in};
use crate::layout::Value;

/// What stands in a secret's place, and so is no secret elsewhere.
const PLACEHOLDERS: [&str; 9] =
    ["undefined", "unknown", "redacted", "filtered", "hidden", "masked", "removed", "missing", "default"];

/// One or two characters are no secret.
const SHORTEST_SECRET: usize = 3;

/// Secrets of digits are sought everywhere only while they are under this share of the numbers of their length.
const SPARSE_SHARE: f64 = 0.001;

/// A field may equal a short secret of its own record in up to one of so many, and be no copy.
const CHANCE_ONE_IN: usize = 10;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Mark {
    pub value: Treatment,
    pub key: Treatment,
    /// It is masked only because it repeats a secret.
    pub is_copy: bool,
}

pub struct Marks {
    /// By the value's address, since the sample stays in place while it is borrowed. Most values have none.
    by_value: HashMap<usize, Mark>,
    /// The values under secrets' names.
    pub secrets: Copies,
    /// By text, where it repeats a secret that is too short to be sought everywhere.
    pub echoes: HashMap<Box<str>, Vec<Range<usize>>>,
    /// The other values that a flag masks or drops.
    pub flagged: Copies,
    pub matched: Matched,
}

fn address(value: &Value<'_>) -> usize {
    std::ptr::from_ref(value).addr()
}

/// By record: the secrets that could stand in another field by chance, such as a PIN.
type ShortSecrets<'a> = HashMap<usize, Vec<&'a str>>;

impl Marks {
    pub fn of<'a>(sample: &[SampledRecord<'a>], walker: &'a Walker<'a>) -> Self {
        let (mut by_value, mut flagged) = (HashMap::default(), Copies::default());
        let mut secrets = Vec::<(usize, &str)>::new();
        let matched = walker.walk(sample.iter().map(|sampled| sampled.record), |record, value, standing| {
            let mark = Mark { value: standing.treatment, key: standing.of_key, is_copy: false };
            if mark != Mark::default() {
                by_value.insert(address(value), mark);
            }
            // An id becomes a pseudonym wherever it stands.
            let Some(text) =
                text_of(value).filter(|text| standing.treatment >= Treatment::Mask && !sample[record].has_id(text))
            else {
                return;
            };
            if !standing.is_secret {
                flagged.add(text);
            } else if !is_about_a_secret(standing.name) {
                secrets.extend(parts_of(text).into_iter().map(|part| (record, part)));
            }
        });
        // Those that a text names itself, as in `password=…`.
        walker.walk(sample.iter().map(|sampled| sampled.record), |record, value, standing| {
            if let (Value::Text(text), false) = (value, standing.treatment == Treatment::Keep) {
                let named = sensitive::named_secrets(text).into_iter().map(|span| &text[span]);
                secrets.extend(named.filter(|secret| !sample[record].has_id(secret)).map(|secret| (record, secret)));
            }
        });
        let mut marks = Self { by_value, secrets: Copies::default(), echoes: HashMap::default(), flagged, matched };
        let short = marks.seek(secrets);
        marks.mark_copies(sample, walker, &short);
        marks
    }

    pub fn of_value(&self, value: &Value<'_>) -> Mark {
        self.by_value.get(&address(value)).copied().unwrap_or_default()
    }

    /// Takes the secrets that can be sought everywhere, and returns the rest.
    fn seek<'a>(&mut self, secrets: Vec<(usize, &'a str)>) -> ShortSecrets<'a> {
        let distinct: HashSet<&str> =
            secrets.iter().map(|&(_, secret)| secret).filter(|secret| is_telling(secret)).collect();
        let is_digits = |secret: &str| secret.bytes().all(|byte| byte.is_ascii_digit());
        let mut numbers_by_length = HashMap::<usize, f64>::default();
        distinct
            .iter()
            .filter(|secret| is_digits(secret))
            .for_each(|secret| *numbers_by_length.entry(secret.len()).or_default() += 1.0);
        let is_short = |secret: &str| {
            let is_dense = || numbers_by_length[&secret.len()] > SPARSE_SHARE * 10f64.powi(secret.len() as i32);
            trimmed(secret).len() < TELLING_BYTES || (is_digits(secret) && is_dense())
        };
        for secret in distinct.iter().filter(|secret| !is_short(secret)) {
            self.secrets.add(secret);
        }
        let mut short = ShortSecrets::default();
        for (record, secret) in secrets.into_iter().filter(|(_, secret)| distinct.contains(secret) && is_short(secret))
        {
            short.entry(record).or_default().push(trimmed(secret));
        }
        short
    }

    /// Finds the copies of short secrets, and masks the values that have no words to keep: numbers and bytes.
    fn mark_copies<'a>(&mut self, sample: &[SampledRecord<'a>], walker: &'a Walker<'a>, short: &ShortSecrets<'a>) {
        let echoed = echoed(sample, walker, short);
        walker.walk(sample.iter().map(|sampled| sampled.record), |record, value, standing| {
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

/// The short secrets of each field that repeats its own record's too often for chance, with that field's name.
fn echoed<'a>(
    sample: &[SampledRecord<'a>],
    walker: &'a Walker<'a>,
    short: &ShortSecrets<'a>,
) -> HashSet<(&'a str, &'a str)> {
    #[derive(Default)]
    struct Echoes<'a> {
        records_with_secret: HashSet<usize>,
        records_with_echo: HashSet<usize>,
        secrets: HashSet<&'a str>,
    }
    if short.is_empty() {
        return HashSet::default();
    }
    let mut by_name = HashMap::<&str, Echoes<'a>>::default();
    walker.walk(sample.iter().map(|sampled| sampled.record), |record, value, standing: Standing<'a>| {
        let (Some(secrets), Some(text), Treatment::ByRule) = (short.get(&record), text_of(value), standing.treatment)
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

fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| !c.is_alphanumeric())
}

/// A secret field's text, and what may be copied without the rest: `b` of `Basic b`, or of the cookies `a=b; c=d`.
fn parts_of(text: &str) -> Vec<&str> {
    let settings = text.split([';', '&']).filter_map(|setting| Some(setting.split_once('=')?.1));
    let is_scheme = |word: &str| ["basic", "bearer", "token"].iter().any(|scheme| word.eq_ignore_ascii_case(scheme));
    let credential = text.split_once(' ').filter(|(first, _)| is_scheme(first)).map(|(_, rest)| rest);
    settings.chain(credential).chain([text]).collect()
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
