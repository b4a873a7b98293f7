//! One value of a record, and what it reads as.

use std::hash::Hash;
use std::ops::Index;

use foldhash::HashMap;
use smol_str::{SmolStr, ToSmolStr};

use crate::layout::Value;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Cell {
    Null,
    Bool(bool),
    Number(SmolStr),
    Text(SmolStr),
}

impl Cell {
    pub fn of(leaf: &Value<'_>) -> Self {
        match leaf {
            Value::Bool(truth) => Self::Bool(*truth),
            Value::Number(digits) if digits.contains('.') && !digits.contains(['e', 'E']) => {
                Self::Number(digits.trim_end_matches('0').trim_end_matches('.').into())
            }
            Value::Number(digits) => Self::Number(digits.as_ref().into()),
            Value::Instant(nanos) | Value::Local(nanos) => Self::Number(nanos.to_smolstr()),
            Value::Object(_) => Self::Text("{}".into()),
            other => other.as_text().map_or(Self::Null, |text| Self::Text(text.into())),
        }
    }

    pub fn kind(&self) -> u8 {
        match self {
            Self::Null => 0,
            Self::Bool(_) => 1,
            Self::Number(_) => 2,
            Self::Text(_) => 3,
        }
    }

    pub fn text(&self) -> &str {
        match self {
            Self::Null => "null",
            Self::Bool(truth) => ["false", "true"][usize::from(*truth)],
            Self::Number(text) | Self::Text(text) => text,
        }
    }

    pub fn number(&self) -> Option<f64> {
        let is_digits = |text: &str, most: usize| {
            (1..=most).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
        };
        // A hash of digits around one `e` is no number, so an exponent in a text needs its sign.
        let is_number = |text: &str| {
            let text = text.strip_prefix('-').unwrap_or(text);
            let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "+0"));
            let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
            is_digits(whole, 40)
                && is_digits(fraction, usize::MAX)
                && exponent.strip_prefix(['+', '-']).is_some_and(|exponent| is_digits(exponent, 2))
        };
        match self {
            Self::Number(digits) => digits.parse().ok().filter(|number: &f64| number.is_finite()),
            Self::Text(text) if is_number(text) => text.parse().ok(),
            _ => None,
        }
    }

    pub fn is_date(&self) -> bool {
        let fits = |(byte, wanted): (&u8, &u8)| match wanted {
            b'0' => byte.is_ascii_digit(),
            b'T' => matches!(byte, b'T' | b' '),
            _ => byte == wanted,
        };
        self.text().as_bytes().get(..16).is_some_and(|head| head.iter().zip(b"0000-00-00T00:00").all(fits))
    }

    /// Since the epoch, from a date or from a number in any unit.
    pub fn seconds(&self) -> Option<f64> {
        if !self.is_date() {
            return std::iter::successors(self.number(), |epoch| Some(epoch / 1000.0)).find(|&epoch| epoch <= 1e11);
        }
        let text = self.text().trim_end_matches(" UTC");
        let moment = text.parse::<jiff::Timestamp>().or_else(|_| format!("{text}Z").parse()).ok()?;
        Some(moment.as_nanosecond() as f64 / 1e9)
    }
}

/// Things, numbered in the order in which they are first met.
pub struct Numbered<T> {
    numbers: HashMap<T, u32>,
    things: Vec<T>,
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Self { numbers: HashMap::default(), things: Vec::new() }
    }
}

impl<T: Clone + Eq + Hash> Numbered<T> {
    pub fn number(&mut self, thing: T) -> u32 {
        *self.numbers.entry(thing).or_insert_with_key(|thing| {
            self.things.push(thing.clone());
            self.things.len() as u32 - 1
        })
    }
}

impl<T> Index<u32> for Numbered<T> {
    type Output = T;

    fn index(&self, number: u32) -> &T {
        &self.things[number as usize]
    }
}
