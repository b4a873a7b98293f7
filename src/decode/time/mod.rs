//! Times as they are written, and what must be decided once per stream to read them.
//!
//! A file's unit and day order are settled before it is read (see `survey`). A topic cannot be read
//! ahead, so each time is read on its own evidence until enough of them agree.

mod date;
mod number;
mod survey;

use std::collections::BTreeMap;

use clap::ValueEnum;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};

use self::date::Written;
pub use self::number::Number;
pub use self::survey::{Kind, Survey};
use crate::detect::flags::{DateOrder, InputOptions, TimeUnit, flag_value};
use crate::detect::names;
use crate::event::{DAY, Nanos, SECOND, TIME_RANGE};
use crate::layout::bad::Bad;
use crate::layout::value::Value;
use crate::text::printable;
use crate::usage::usage;

/// 1970-01-01 on a spreadsheet's count.
pub const SPREADSHEET_EPOCH: Nanos = 25_569 * DAY;

/// A topic's unit is settled by about 64 times that tell it, or 1,024 small ones.
const UNIT_QUORUM: u64 = 1024;
const TELLING_VOTE: u64 = 16;
const ORDER_QUORUM: u64 = 3;

const UNREADABLE: Bad = Bad::time("its time is neither a number nor a date; --time-format reads other layouts");
const OUT_OF_RANGE: Bad = Bad::time("its time is outside the years 1900 to 2189; check --time-unit");
const NO_SUCH_DATE: Bad = Bad::time("its date does not exist; check --date-order");

#[derive(Clone, Debug)]
pub struct TimeReader {
    unit: Option<TimeUnit>,
    unit_given: bool,
    unit_votes: [u64; 4],
    order: Option<DateOrder>,
    order_given: bool,
    order_votes: [u64; 3],
    pattern: Option<String>,
    zone: Option<TimeZone>,
    assumed_utc: bool,
}

impl TimeReader {
    pub fn new(options: &InputOptions) -> anyhow::Result<Self> {
        Ok(Self {
            unit: options.time_unit,
            unit_given: options.time_unit.is_some(),
            unit_votes: [0; 4],
            order: options.date_order,
            order_given: options.date_order.is_some(),
            order_votes: [0; 3],
            pattern: options.time_format.as_deref().map(pattern).transpose()?.flatten(),
            zone: options.time_zone.as_deref().map(zone).transpose()?,
            assumed_utc: false,
        })
    }

    /// A field called `ts_ms` states its unit.
    pub fn heed_name(&mut self, field: &str) {
        let named = names::unit_in(field);
        if !self.unit_given && (named.is_some() || self.unit_votes == [0; 4]) {
            (self.unit, self.unit_votes) = (named, [0; 4]);
        }
    }

    pub fn read_value(&mut self, value: &Value<'_>) -> Result<Nanos, Bad> {
        match value {
            Value::Text(text) => self.read(text),
            Value::Instant(time) => in_range(*time),
            Value::Local(time) => self.place(*time),
            Value::Null => Err(Bad::MISSING[2]),
            _ => Err(UNREADABLE),
        }
    }

    #[inline]
    pub fn read(&mut self, text: &str) -> Result<Nanos, Bad> {
        if self.pattern.is_some() {
            return self.read_by_pattern(text);
        }
        let Some(number) = Number::parse(text) else { return self.read_date(text) };
        let Some(unit) = self.unit else { return self.vote_on_unit(number) };
        let time = number.in_unit(unit).ok_or(OUT_OF_RANGE)?;
        if time < 90 * DAY && !self.unit_given && self.is_in_another_unit(number, unit) {
            return Err(Bad::time("its time is in another unit than the rest; check --time-unit"));
        }
        Ok(time)
    }

    /// Only a unit that was told by size is doubted: a field's name may well count from zero.
    fn is_in_another_unit(&self, number: Number, unit: TimeUnit) -> bool {
        unit != TimeUnit::Seconds && self.unit_votes != [0; 4] && number.telling_unit().is_some_and(|own| own != unit)
    }

    fn vote_on_unit(&mut self, number: Number) -> Result<Nanos, Bad> {
        let unit = number.natural_unit().ok_or(OUT_OF_RANGE)?;
        let weight = match number.telling_unit() {
            Some(_) => TELLING_VOTE,
            None if unit == TimeUnit::Seconds => u64::from(number.whole > 0),
            None => return Err(Bad::time("the unit of its time is unclear; state it with --time-unit")),
        };
        if weight > 0 && self.unit_votes[unit as usize] == 0 {
            tracing::info!("reading times as {}, by their size; --time-unit changes that", unit.words());
        }
        self.unit_votes[unit as usize] += weight;
        self.unit = winner(&self.unit_votes, UNIT_QUORUM).map(|index| TimeUnit::EPOCH[index]);
        number.in_unit(unit).ok_or(OUT_OF_RANGE)
    }

    fn read_date(&mut self, text: &str) -> Result<Nanos, Bad> {
        let written = Written::parse(text).ok_or(if text.is_empty() { Bad::MISSING[2] } else { UNREADABLE })?;
        let local = match self.order {
            None if written.needs_order() => self.vote_on_order(&written)?,
            order => written.local(order.unwrap_or(DateOrder::Dmy)).ok_or(NO_SUCH_DATE)?,
        };
        match written.offset {
            Some(offset) => in_range(local - i128::from(offset)),
            None => self.place(local),
        }
    }

    fn vote_on_order(&mut self, written: &Written) -> Result<i128, Bad> {
        let readings: Vec<_> = written.readings().collect();
        let &(order, time) = readings.first().ok_or(NO_SUCH_DATE)?;
        if readings.iter().any(|&(_, other)| other != time) {
            return Err(Bad::time("its day and month could be either way round; pass --date-order dmy or mdy"));
        }
        self.order_votes[order as usize] += u64::from(readings.len() == 1);
        if let Some(index) = winner(&self.order_votes, ORDER_QUORUM) {
            let order = DateOrder::value_variants()[index];
            tracing::info!("reading dates as {}; --date-order changes that", flag_value(&order));
            self.order = Some(order);
        }
        Ok(time)
    }

    fn read_by_pattern(&mut self, text: &str) -> Result<Nanos, Bad> {
        const MISMATCH: Bad = Bad::time("its time does not match --time-format");
        let parsed = BrokenDownTime::parse(self.pattern.as_deref().unwrap_or_default(), text.trim());
        let parsed = parsed.map_err(|_| MISMATCH)?;
        let instant = parsed.to_timestamp().or_else(|_| parsed.to_zoned_datetime().map(|zoned| zoned.timestamp()));
        if let Ok(instant) = instant {
            return in_range(instant.as_nanosecond());
        }
        let local = parsed.to_datetime().and_then(|local| Offset::UTC.to_timestamp(local)).map_err(|_| MISMATCH)?;
        self.place(local.as_nanosecond())
    }

    /// The instant of a local time. In the hour that a zone repeats, it is the earlier.
    fn place(&mut self, local: i128) -> Result<Nanos, Bad> {
        let Some(zone) = &self.zone else {
            if !std::mem::replace(&mut self.assumed_utc, true) {
                tracing::info!("reading times that have no offset as UTC; --time-zone changes that");
            }
            return in_range(local);
        };
        let clock = Nanos::try_from(local).ok().and_then(|local| jiff::Timestamp::from_nanosecond(local.into()).ok());
        let instant = zone.to_timestamp(Offset::UTC.to_datetime(clock.ok_or(OUT_OF_RANGE)?));
        in_range(instant.map_err(|_| OUT_OF_RANGE)?.as_nanosecond())
    }

    /// What the data has settled, by the name of the flag that would have.
    pub fn decisions(&self) -> impl Iterator<Item = (&'static str, String)> {
        let unit = self.unit.filter(|_| !self.unit_given && self.unit_votes != [0; 4]);
        let order = self.order.filter(|_| !self.order_given);
        let unit = unit.map(|unit| ("time_unit", flag_value(&unit)));
        unit.into_iter().chain(order.map(|order| ("date_order", flag_value(&order))))
    }

    /// Takes up earlier decisions, except where a flag now says otherwise.
    pub fn resume(&mut self, decisions: &BTreeMap<String, String>, prefix: &str) {
        let stored = |name: &str| decisions.get(&format!("{prefix}{name}"));
        let unit = stored("time_unit").and_then(|unit| TimeUnit::from_str(unit, true).ok());
        if let Some(unit) = unit.filter(|unit| self.unit.is_none() && TimeUnit::EPOCH.contains(unit)) {
            self.settle_unit(unit);
        }
        self.order = self.order.or_else(|| DateOrder::from_str(stored("date_order")?, true).ok());
    }

    fn settle_unit(&mut self, unit: TimeUnit) {
        self.unit = Some(unit);
        self.unit_votes[unit as usize] = UNIT_QUORUM;
    }

    /// The flags that would read times as they are being read.
    pub fn flags(&self) -> Vec<(&'static str, String)> {
        let leading = TimeUnit::EPOCH.into_iter().filter(|&unit| self.unit_votes[unit as usize] > 0);
        let unit = self.unit.or_else(|| leading.max_by_key(|&unit| self.unit_votes[unit as usize]));
        let flags = [
            ("--time-unit", unit.map(|unit| flag_value(&unit))),
            ("--time-format", self.pattern.clone()),
            ("--date-order", self.order.map(|order| flag_value(&order))),
            ("--time-zone", self.assumed_utc.then(|| "UTC".to_owned())),
        ];
        flags.into_iter().filter_map(|(flag, value)| Some((flag, value?))).collect()
    }
}

/// The choice that has the quorum and three quarters of the votes.
fn winner(votes: &[u64], quorum: u64) -> Option<usize> {
    let total: u64 = votes.iter().sum();
    votes.iter().position(|&count| count >= quorum && count * 4 >= total * 3)
}

fn in_range(time: i128) -> Result<Nanos, Bad> {
    Nanos::try_from(time).ok().filter(|time| TIME_RANGE.contains(time)).ok_or(OUT_OF_RANGE)
}

/// The strftime pattern that a flag gives, or none for RFC 3339.
pub fn pattern(flag: &str) -> anyhow::Result<Option<String>> {
    if ["rfc3339", "iso8601", "iso"].iter().any(|name| flag.eq_ignore_ascii_case(name)) {
        return Ok(None);
    }
    let shown = printable(flag, 60);
    let sample = jiff::Timestamp::UNIX_EPOCH.to_zoned_datetime(TimeZone::UTC);
    match jiff::fmt::strtime::format(flag, &sample) {
        Ok(_) if flag.contains('%') => Ok(Some(flag.to_owned())),
        Ok(_) => Err(usage(format!(
            "the time format `{shown}` is neither rfc3339 nor a pattern such as '%Y-%m-%d %H:%M:%S'"
        ))),
        Err(error) => Err(usage(format!("the time format `{shown}` is not valid: {error}"))),
    }
}

pub fn zone(flag: &str) -> anyhow::Result<TimeZone> {
    let found = match flag.as_bytes() {
        b"UTC" | b"utc" | b"Z" => Some(TimeZone::UTC),
        [sign @ (b'+' | b'-'), rest @ ..] => date::offset_size(rest).and_then(|(size, rest)| {
            let seconds = (size / SECOND) as i32 * if *sign == b'-' { -1 } else { 1 };
            Offset::from_seconds(seconds).ok().filter(|_| rest.is_empty()).map(TimeZone::fixed)
        }),
        _ => TimeZone::get(flag).ok(),
    };
    found.ok_or_else(|| {
        usage(format!(
            "--time-zone `{}` is neither an offset such as +05:30 nor a name such as Europe/Paris in this system's tzdata",
            printable(flag, 60)
        ))
    })
}
