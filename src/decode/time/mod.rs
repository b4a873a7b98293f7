//! Times as they are written.

mod date;
mod number;

use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};

pub use self::date::Written;
pub use self::number::Number;
use crate::event::{Nanos, TIME_RANGE};
use crate::layout::bad::Bad;
use crate::layout::{DateOrder, Role, TimeRules, time_zone};

pub const UNREADABLE: Bad = Bad::time("its time is neither a number nor a date; --time-format reads other layouts");
pub const OUT_OF_RANGE: Bad = Bad::time("its time is outside the years 1900 to 2189; check --time-unit");
pub const NO_SUCH_DATE: Bad = Bad::time("its date does not exist; check --date-order");

/// Why a text gave no time.
pub enum Unread {
    Bad(Bad),
    /// The rules have no unit.
    Number(Number),
    /// The rules have no order of day and month, and this date needs one.
    Date(Box<Written>),
}

impl From<Bad> for Unread {
    fn from(bad: Bad) -> Self {
        Self::Bad(bad)
    }
}

#[derive(Clone, Debug)]
pub struct TimeReader {
    /// Its zone must stay as it was given.
    pub rules: TimeRules,
    zone: Option<TimeZone>,
    /// A time with no offset has been met, and the rules have no zone.
    pub has_assumed_utc: bool,
}

impl TimeReader {
    pub fn new(rules: TimeRules) -> anyhow::Result<Self> {
        let zone = rules.zone.as_deref().map(|name| time_zone(Some(name))).transpose()?;
        Ok(Self { rules, zone, has_assumed_utc: false })
    }

    #[inline(always)]
    pub fn read(&mut self, text: &str) -> Result<Nanos, Unread> {
        if let Some(pattern) = &self.rules.pattern {
            let parsed = parse_by_pattern(pattern, text).ok_or(Bad::time("its time does not match --time-format"))?;
            return Ok(self.read_parsed(&parsed)?);
        }
        match (Number::parse(text), self.rules.unit) {
            (Some(number), Some(unit)) => Ok(number.in_unit(unit).ok_or(OUT_OF_RANGE)?),
            (Some(number), None) => Err(Unread::Number(number)),
            (None, _) => self.read_date(text),
        }
    }

    #[inline(never)]
    fn read_date(&mut self, text: &str) -> Result<Nanos, Unread> {
        let written =
            Written::parse(text).ok_or(if text.is_empty() { Bad::missing(Role::Time) } else { UNREADABLE })?;
        match self.rules.order {
            None if written.needs_order() => Err(Unread::Date(Box::new(written))),
            order => Ok(self.read_in_order(&written, order.unwrap_or(DateOrder::Dmy))?),
        }
    }

    pub fn read_in_order(&mut self, written: &Written, order: DateOrder) -> Result<Nanos, Bad> {
        let local = written.local(order).ok_or(NO_SUCH_DATE)?;
        match written.offset {
            Some(offset) => in_range(local - i128::from(offset)),
            None => self.place(local),
        }
    }

    fn read_parsed(&mut self, parsed: &BrokenDownTime) -> Result<Nanos, Bad> {
        let instant = parsed.to_timestamp().or_else(|_| parsed.to_zoned_datetime().map(|zoned| zoned.timestamp()));
        if let Ok(instant) = instant {
            return in_range(instant.as_nanosecond());
        }
        let local = parsed.to_datetime().and_then(|local| Offset::UTC.to_timestamp(local));
        self.place(local.map_err(|_| Bad::time("--time-format gives its time no date"))?.as_nanosecond())
    }

    /// The instant of a local time. In the hour that a zone repeats, it is the earlier.
    pub fn place(&mut self, local: i128) -> Result<Nanos, Bad> {
        let Some(zone) = &self.zone else {
            self.has_assumed_utc = true;
            return in_range(local);
        };
        let clock = Nanos::try_from(local).ok().and_then(|local| jiff::Timestamp::from_nanosecond(local.into()).ok());
        let instant = zone.to_timestamp(Offset::UTC.to_datetime(clock.ok_or(OUT_OF_RANGE)?));
        in_range(instant.map_err(|_| OUT_OF_RANGE)?.as_nanosecond())
    }
}

/// A pattern that stops at the year or the month means the first day of it.
pub fn parse_by_pattern(pattern: &str, text: &str) -> Option<BrokenDownTime> {
    let mut parsed = BrokenDownTime::parse(pattern, text.trim()).ok()?;
    if parsed.year().is_some() && parsed.day().is_none() && parsed.to_date().is_err() {
        parsed.set_month(parsed.month().or(Some(1))).and_then(|()| parsed.set_day(Some(1))).ok()?;
    }
    Some(parsed)
}

pub fn in_range(time: i128) -> Result<Nanos, Bad> {
    Nanos::try_from(time).ok().filter(|time| TIME_RANGE.contains(time)).ok_or(OUT_OF_RANGE)
}
