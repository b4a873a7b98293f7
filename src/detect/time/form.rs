//! The form in which times are written, from some that were read.
//!
//! A text's strftime pattern is found by search: each part of the known time is tried at each position. One
//! text may fit several patterns, as `01/01` does, so the one that most texts fit is taken.

use jiff::ZonedDateTime;
use jiff::tz::{Offset, TimeZone};

use crate::decode::time::{Number, Written};
use crate::event::{DAY, Nanos, SECOND};
use crate::layout::{DateOrder, Spelling, TimeForm, TimeRules, TimeUnit, Value, time_zone};

const MAX_PATTERNS: usize = 64;

/// A time, and how one field of its record has it.
pub struct Spelled<'a> {
    pub value: &'a Value<'a>,
    pub time: Nanos,
    /// The offset that the record states, in this field or another.
    pub offset: Option<Nanos>,
}

#[derive(Clone, Copy, PartialEq)]
enum Component {
    Year,
    Month,
    Day,
    Weekday,
    Hour,
    Minute,
    Second,
    HalfOfDay,
    Offset,
}

/// Of two that fit alike, the earlier is taken.
const DIRECTIVES: [(&str, Component); 24] = [
    ("%Y", Component::Year),
    ("%m", Component::Month),
    ("%-m", Component::Month),
    ("%b", Component::Month),
    ("%B", Component::Month),
    ("%^b", Component::Month),
    ("%^B", Component::Month),
    ("%d", Component::Day),
    ("%-d", Component::Day),
    ("%y", Component::Year),
    ("%a", Component::Weekday),
    ("%A", Component::Weekday),
    ("%^a", Component::Weekday),
    ("%H", Component::Hour),
    ("%-H", Component::Hour),
    ("%I", Component::Hour),
    ("%-I", Component::Hour),
    ("%M", Component::Minute),
    ("%S", Component::Second),
    ("%p", Component::HalfOfDay),
    ("%P", Component::HalfOfDay),
    ("%:z", Component::Offset),
    ("%z", Component::Offset),
    ("%:::z", Component::Offset),
];

pub fn offset_in(value: &Value<'_>) -> Option<Nanos> {
    Written::parse(&value.as_text()?)?.offset
}

/// `examples` is not empty, and its first is typical. `is_binary` says that a number is a long's bytes.
pub fn form_of(examples: &[Spelled<'_>], rules: &TimeRules, is_binary: bool) -> TimeForm {
    let zone = zone_of(examples, rules);
    let exact = |spelling| TimeForm { zone: zone.clone(), ..TimeForm::exact(spelling) };
    let texts: Vec<_> = examples.iter().filter_map(|example| Some((example.value.as_text()?, example))).collect();
    let Some((typical, example)) = texts.first().filter(|_| examples[0].value.as_text().is_some()) else {
        return exact(if matches!(examples[0].value, Value::Local(_)) {
            Spelling::LocalClock
        } else {
            Spelling::Instant
        });
    };
    let unit = Number::parse(typical).and_then(|number| {
        rules.unit.into_iter().chain(TimeUnit::EPOCH).find(|&unit| number.in_unit(unit) == Some(example.time))
    });
    match (unit, &rules.pattern) {
        (Some(unit), _) => {
            let decimals =
                texts.iter().map(|(text, _)| text.rsplit_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len()));
            let spelling = match example.value {
                Value::Number(_) if is_binary => Spelling::Int64(unit),
                Value::Number(_) => Spelling::Number(unit),
                _ => Spelling::NumberInText(unit),
            };
            with_decimals(exact(spelling), unit.nanos(), decimals)
        }
        (None, Some(pattern)) => {
            let is_finest = |step: &Nanos| examples.iter().all(|example| example.time % step == 0);
            let cut_to = (0..=9).rev().map(|power| 10i64.pow(power)).find(is_finest).unwrap_or(1);
            let is_bare = matches!(example.value, Value::Number(_));
            TimeForm {
                cut_to,
                ..exact(if is_bare { Spelling::Digits(pattern.clone()) } else { Spelling::Pattern(pattern.clone()) })
            }
        }
        (None, None) => {
            let texts: Vec<_> = texts.iter().map(|(text, example)| (&**text, *example)).collect();
            text_form(&texts, rules, exact(Spelling::Rfc3339))
        }
    }
}

/// The zone of the rules, unless the times state an offset that it does not have.
fn zone_of(examples: &[Spelled<'_>], rules: &TimeRules) -> Option<String> {
    let Some(offset) = examples[0].offset else { return rules.zone.clone() };
    let by_rules = local_time(&Spelled { offset: None, ..examples[0] }, rules);
    if by_rules.is_some_and(|local| Nanos::from(local.offset().seconds()) * SECOND == offset) {
        return rules.zone.clone();
    }
    let minutes = offset.abs() / SECOND / 60;
    Some(format!("{}{:02}:{:02}", if offset < 0 { '-' } else { '+' }, minutes / 60, minutes % 60))
}

fn local_time(example: &Spelled<'_>, rules: &TimeRules) -> Option<ZonedDateTime> {
    let zone = match example.offset {
        Some(offset) => TimeZone::fixed(Offset::from_seconds((offset / SECOND) as i32).ok()?),
        None => time_zone(rules.zone.as_deref()).ok()?,
    };
    Some(jiff::Timestamp::from_nanosecond(example.time.into()).ok()?.to_zoned_datetime(zone))
}

/// Shows as many decimals as every example has, and keeps no more than any has.
fn with_decimals(form: TimeForm, unit: Nanos, decimals: impl Iterator<Item = usize> + Clone) -> TimeForm {
    let step = |decimals: Option<usize>| (unit / 10i64.pow(decimals.unwrap_or(0).min(9) as u32)).max(1);
    match unit {
        DAY => form,
        _ => TimeForm { shown: step(decimals.clone().min()), cut_to: step(decimals.max()), ..form },
    }
}

/// `form` is taken if no pattern fits.
fn text_form(texts: &[(&str, &Spelled<'_>)], rules: &TimeRules, form: TimeForm) -> TimeForm {
    let mut votes: Vec<(Fit, Vec<usize>)> = Vec::new();
    for (text, example) in texts {
        let fits = local_time(example, rules).map(|local| Search::all(text, &local, rules.order)).unwrap_or_default();
        for fit in fits {
            match votes.iter_mut().find(|(known, _)| known.pattern == fit.pattern) {
                Some((known, decimals)) => {
                    known.point = known.point.or(fit.point);
                    decimals.push(fit.decimals);
                }
                None => votes.push((fit.clone(), vec![fit.decimals])),
            }
        }
    }
    let Some((fit, decimals)) = votes.iter().rev().max_by_key(|(_, decimals)| decimals.len()) else { return form };
    let form = with_decimals(form, SECOND, decimals.iter().copied());
    let is_utc = form.zone.as_deref().is_none_or(|zone| ["+00:00", "UTC"].contains(&zone));
    let fraction = match fit.point {
        None => String::new(),
        Some('.') if form.shown != form.cut_to => "%.f".to_owned(),
        Some(point) => format!("{point}%{}f", decimals.iter().max().unwrap_or(&9).min(&9)),
    };
    match fit.pattern.strip_prefix("%Y-%m-%dT%H:%M:%S").filter(|_| fit.point != Some(',')) {
        Some("Z") if is_utc => form,
        Some("%:z") if !is_utc => form,
        _ => TimeForm { spelling: Spelling::Pattern(fit.pattern.replace("%S", &format!("%S{fraction}"))), ..form },
    }
}

/// A pattern without its fraction of a second, which not every text need have.
#[derive(Clone, Default)]
struct Fit {
    pattern: String,
    point: Option<char>,
    decimals: usize,
}

struct Search {
    /// Each directive with what it gives for this time.
    pieces: Vec<(&'static str, Component, String)>,
    found: Vec<Fit>,
}

impl Search {
    fn all(text: &str, local: &ZonedDateTime, order: Option<DateOrder>) -> Vec<Fit> {
        let piece =
            |(directive, component)| Some((directive, component, jiff::fmt::strtime::format(directive, local).ok()?));
        let mut pieces: Vec<_> = DIRECTIVES.into_iter().filter_map(piece).collect();
        match order {
            Some(DateOrder::Dmy) => pieces.sort_by_key(|piece| piece.1 != Component::Day),
            Some(DateOrder::Ymd) => pieces.sort_by_key(|piece| piece.1 != Component::Year),
            _ => {}
        }
        let mut search = Self { pieces, found: Vec::new() };
        search.extend(text, Fit::default(), &mut Vec::new());
        let has_both_clocks =
            |fit: &Fit| fit.pattern.contains('H') && ["%p", "%P"].iter().any(|half| fit.pattern.contains(half));
        search.found.retain(|fit| !has_both_clocks(fit));
        search.found
    }

    fn extend(&mut self, rest: &str, fit: Fit, used: &mut Vec<Component>) {
        let Some(first) = rest.chars().next().filter(|_| self.found.len() < MAX_PATTERNS) else {
            return self.found.extend(rest.is_empty().then_some(fit));
        };
        let word_length = rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len());
        for index in 0..self.pieces.len() {
            let (directive, component, text) = &self.pieces[index];
            let follows_rightly = match component {
                Component::Minute => used.last() == Some(&Component::Hour),
                Component::Second => used.last() == Some(&Component::Minute),
                _ => !used.contains(component),
            };
            let Some(after) = rest.strip_prefix(text.as_str()).filter(|_| follows_rightly && text.len() >= word_length)
            else {
                continue;
            };
            let mut longer = Fit { pattern: format!("{}{directive}", fit.pattern), ..fit };
            let fraction = after.strip_prefix(['.', ',']).filter(|_| *component == Component::Second);
            let decimals = fraction.map_or(0, |digits| digits.bytes().take_while(u8::is_ascii_digit).count());
            if decimals > 0 {
                (longer.point, longer.decimals) = (after.chars().next(), decimals);
            }
            used.push(*component);
            self.extend(&after[decimals + usize::from(decimals > 0)..], longer, used);
            used.pop();
        }
        // A digit is always a part of the time, and so is a word that would change with it.
        let (literal, after) = rest.split_at(word_length.max(first.len_utf8()));
        if !first.is_ascii_digit()
            && !self.pieces.iter().any(|(_, _, text)| word_length > 0 && text.eq_ignore_ascii_case(literal))
        {
            self.extend(after, Fit { pattern: fit.pattern + &literal.replace('%', "%%"), ..fit }, used);
        }
    }
}
