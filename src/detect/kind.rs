//! How much like a time a value looks.

use crate::decode::time::{Number, Written, parse_by_pattern};
use crate::event::DAY;
use crate::layout::{TimeRules, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Empty,
    Text,
    /// A time of day with no date.
    Clock,
    /// A number that may count from the start of a recording, or be no time at all.
    Small,
    /// A number of the size of a recent epoch time.
    Epoch,
    /// A date with no time of day.
    Day,
    Date,
}

impl Kind {
    pub fn of_text(text: &str, rules: &TimeRules) -> Self {
        if rules.pattern.as_ref().is_some_and(|pattern| parse_by_pattern(pattern, text).is_some()) {
            return Self::Date;
        }
        match Number::parse(text) {
            Some(number) if number.telling_unit().is_some() => Self::Epoch,
            Some(_) => Self::Small,
            None if text.is_empty() => Self::Empty,
            None if let Some(date) = Written::parse(text).filter(|date| date.readings().next().is_some()) => {
                if date.clock.is_some() { Self::Date } else { Self::Day }
            }
            None if Written::is_clock(text) => Self::Clock,
            None => Self::Text,
        }
    }

    pub fn of(value: &Value<'_>, rules: &TimeRules) -> Self {
        match value {
            Value::Local(time) if time % i128::from(DAY) == 0 => Self::Day,
            Value::Instant(_) | Value::Local(_) => Self::Date,
            Value::Null => Self::Empty,
            _ => value.as_text().map_or(Self::Text, |text| Self::of_text(&text, rules)),
        }
    }

    pub fn is_time(self) -> bool {
        self >= Self::Small
    }
}
