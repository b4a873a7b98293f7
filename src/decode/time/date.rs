//! Dates as standards, databases, mail, logs and spreadsheets write them, read in one pass.

use jiff::civil::Date;

use crate::event::{DAY, HOUR, MINUTE, Nanos, SECOND};
use crate::layout::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Abbreviations with one meaning. CST, IST and BST have several.
const ZONES: [(&str, Nanos); 14] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("ut", 0),
    ("est", -5),
    ("edt", -4),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("cet", 1),
    ("cest", 2),
    ("jst", 9),
];

#[derive(Clone, Copy, Debug, Default)]
struct Part {
    value: u32,
    digits: usize,
}

/// A date and time as written, before its day and month are told apart.
#[derive(Debug, Default)]
pub struct Written {
    parts: [Part; 3],
    count: usize,
    named_month: Option<u32>,
    dashes: bool,
    pub clock: Option<Nanos>,
    pub offset: Option<Nanos>,
}

impl Written {
    pub fn parse(text: &str) -> Option<Self> {
        Self::scan(text).filter(|written| written.count + usize::from(written.named_month.is_some()) == 3)
    }

    /// Whether the text is a time of day with no date.
    pub fn is_clock(text: &str) -> bool {
        Self::scan(text).is_some_and(|written| written.count == 0 && written.clock.is_some())
    }

    fn scan(text: &str) -> Option<Self> {
        let mut written = Self::default();
        let mut rest = text.as_bytes();
        while let [first, after @ ..] = rest {
            rest = match first {
                _ if text.len() > 96 => return None,
                b'0'..=b'9' => written.number(rest)?,
                b'a'..=b'z' | b'A'..=b'Z' => written.word(rest)?,
                b'+' | b'-' if written.clock.is_some() && !written.awaits_day() => {
                    written.zone_offset(*first == b'-', after)?
                }
                // The name of a zone, after the offset that says the same.
                b'(' | b'[' if written.offset.is_some() => break,
                b'-' => {
                    written.dashes = true;
                    after
                }
                b' ' | b'/' | b'.' | b',' | b':' | b'_' | b'[' | b']' | b'\t' => after,
                _ => rest.strip_prefix("\u{a0}".as_bytes()).or_else(|| rest.strip_prefix("\u{202f}".as_bytes()))?,
            };
        }
        Some(written)
    }

    fn number<'a>(&mut self, text: &'a [u8]) -> Option<&'a [u8]> {
        let (part, rest) = digits(text)?;
        let has_date = self.count + usize::from(self.named_month.is_some()) == 3;
        match (part.digits, rest) {
            (1 | 2, [b':', b'0'..=b'9', ..]) if self.clock.is_none() && !self.awaits_day() => {
                self.clock_from(part.value, rest)
            }
            (1 | 2, [b'.', b'0'..=b'9', ..]) if self.clock.is_none() && has_date => self.clock_from(part.value, rest),
            (8, [b'T' | b' ' | b'_' | b'-', ..]) if self.count == 0 => {
                let (year, month, day) = (part.value / 10_000, part.value / 100 % 100, part.value % 100);
                self.parts = [(year, 4), (month, 2), (day, 2)].map(|(value, digits)| Part { value, digits });
                self.count = 3;
                Some(rest)
            }
            (6, _) if has_date && self.clock.is_none() => {
                self.set_clock([part.value / 10_000, part.value / 100 % 100, part.value % 100], rest)
            }
            (1 | 2 | 4, _) if !has_date => {
                *self.parts.get_mut(self.count)? = part;
                self.count += 1;
                Some(rest)
            }
            _ => None,
        }
    }

    /// Within a date of three numbers, a colon starts no clock and a dash no offset.
    fn awaits_day(&self) -> bool {
        matches!(self.count, 1 | 2) && self.named_month.is_none()
    }

    fn clock_from<'a>(&mut self, hour: u32, text: &'a [u8]) -> Option<&'a [u8]> {
        let (minute, rest) = digits(&text[1..]).filter(|(minute, _)| minute.digits <= 2)?;
        match rest {
            [mark, after @ ..] if *mark == text[0] => {
                let (second, rest) = digits(after).filter(|(second, _)| second.digits <= 2)?;
                self.set_clock([hour, minute.value, second.value], rest)
            }
            [b'.' | b',', b'0'..=b'9', ..] => None,
            _ => self.set_clock([hour, minute.value, 0], rest),
        }
    }

    fn set_clock<'a>(&mut self, [hour, minute, second]: [u32; 3], mut rest: &'a [u8]) -> Option<&'a [u8]> {
        if (hour > 23 && [hour, minute, second] != [24, 0, 0]) || minute > 59 || second > 60 {
            return None;
        }
        // Unix time has no leap second, so it repeats the one before.
        let mut clock = Nanos::from(hour * 3600 + minute * 60 + second.min(59)) * SECOND;
        if let [b'.' | b',', b'0'..=b'9', ..] = rest {
            rest = &rest[1..];
            let mut place = SECOND;
            while let [digit @ b'0'..=b'9', after @ ..] = rest {
                place /= 10;
                clock += place * Nanos::from(digit - b'0');
                rest = after;
            }
        }
        self.clock = Some(clock);
        Some(rest)
    }

    fn zone_offset<'a>(&mut self, west: bool, text: &'a [u8]) -> Option<&'a [u8]> {
        let (offset, rest) = offset_size(text).filter(|_| self.offset.unwrap_or(0) == 0)?;
        self.offset = Some(if west { -offset } else { offset });
        Some(rest)
    }

    fn word<'a>(&mut self, text: &'a [u8]) -> Option<&'a [u8]> {
        let (word, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
        let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
        let begins = |name: &&str| {
            word.len() >= 3 && name.as_bytes().get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word))
        };
        if is("t") {
            return Some(rest);
        }
        if let Some((_, hours)) = ZONES.iter().find(|(name, _)| is(name)) {
            self.offset.get_or_insert(hours * HOUR);
        } else if is("am") || is("pm") {
            let clock = self.clock.filter(|&clock| clock < 13 * HOUR)? % (12 * HOUR);
            self.clock = Some(clock + if is("pm") { 12 * HOUR } else { 0 });
        } else if let Some(month) = MONTHS.iter().position(begins).filter(|_| self.named_month.is_none()) {
            self.named_month = Some(month as u32 + 1);
        } else if !(WEEKDAYS.iter().any(begins) || ["st", "nd", "rd", "th", "at", "of"].into_iter().any(is)) {
            // Go writes the zone's name after its offset.
            self.offset?;
        }
        Some(rest)
    }

    /// Whether reading it needs the order of day and month.
    pub fn needs_order(&self) -> bool {
        self.named_month.is_none() && self.parts[0].digits != 4
    }

    /// The orders in which it is a date, with the time that each gives.
    pub fn readings(&self) -> impl Iterator<Item = (DateOrder, i128)> {
        // Only with dashes does a year of two digits commonly come first.
        let orders = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd].into_iter().take(2 + usize::from(self.dashes));
        orders.filter_map(|order| Some((order, self.local(order)?)))
    }

    /// Nanoseconds since 1970 on the writer's clock.
    pub fn local(&self, order: DateOrder) -> Option<i128> {
        let [a, b, c] = self.parts;
        let year_first = a.digits == 4 || (order == DateOrder::Ymd && b.digits != 4);
        let (year, month, day) = match self.named_month {
            Some(month) if year_first => (a, month, b),
            Some(month) => (b, month, a),
            None if year_first => (a, b.value, c),
            None if order == DateOrder::Dmy => (c, b.value, a),
            None => (c, a.value, b),
        };
        let year = match year {
            Part { digits: 4, value } => value,
            Part { digits: 2, value } => value + if value < 69 { 2000 } else { 1900 },
            _ => return None,
        };
        let day = Some(day.value).filter(|_| day.digits <= 2)?;
        let date = Date::new(year as i16, i8::try_from(month).ok()?, day as i8).ok()?;
        let days = date.duration_since(Date::constant(1970, 1, 1)).as_secs() / 86_400;
        Some(i128::from(days) * i128::from(DAY) + i128::from(self.clock.unwrap_or(0)))
    }
}

/// `5`, `05`, `0530` or `05:30`, and what follows.
fn offset_size(text: &[u8]) -> Option<(Nanos, &[u8])> {
    let (hours, minutes, rest) = match digits(text)? {
        (Part { digits: 4, value }, rest) => (value / 100, value % 100, rest),
        (Part { digits: 1 | 2, value }, [b':', rest @ ..]) => {
            digits(rest).map(|(part, rest)| (value, part.value, rest))?
        }
        (Part { digits: 1 | 2, value }, rest) => (value, 0, rest),
        _ => return None,
    };
    (hours < 24 && minutes < 60).then(|| (Nanos::from(hours) * HOUR + Nanos::from(minutes) * MINUTE, rest))
}

#[inline]
fn digits(mut text: &[u8]) -> Option<(Part, &[u8])> {
    let mut part = Part::default();
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        part =
            Part { value: part.value.wrapping_mul(10).wrapping_add(u32::from(digit - b'0')), digits: part.digits + 1 };
        text = rest;
    }
    (1..=8).contains(&part.digits).then_some((part, text))
}
