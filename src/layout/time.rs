//! How times are read and written.

use clap::ValueEnum;
use jiff::tz::{Offset, TimeZone};
use serde::{Deserialize, Serialize};

use crate::event::{DAY, MILLISECOND, Nanos, SECOND};
use crate::text::printable;
use crate::usage::usage;

/// 1970-01-01 on a spreadsheet's count.
pub const SPREADSHEET_EPOCH: Nanos = 25_569 * DAY;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TimeUnit {
    #[value(name = "s", aliases = ["sec", "seconds"])]
    Seconds,
    #[value(name = "ms", aliases = ["millis", "milliseconds"])]
    Millis,
    #[value(name = "us", aliases = ["µs", "micros", "microseconds"])]
    Micros,
    #[value(name = "ns", aliases = ["nanos", "nanoseconds"])]
    Nanos,
    /// Days since 1899-12-30, as spreadsheets count them
    #[value(name = "excel")]
    SpreadsheetDays,
}

impl TimeUnit {
    pub const EPOCH: [Self; 4] = [Self::Seconds, Self::Millis, Self::Micros, Self::Nanos];

    #[inline]
    pub fn nanos(self) -> Nanos {
        match self {
            Self::Seconds => SECOND,
            Self::Millis => MILLISECOND,
            Self::Micros => 1_000,
            Self::Nanos => 1,
            Self::SpreadsheetDays => DAY,
        }
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::Seconds => "seconds",
            Self::Millis => "milliseconds",
            Self::Micros => "microseconds",
            Self::Nanos => "nanoseconds",
            Self::SpreadsheetDays => "spreadsheet days",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    /// 01/02/2024 is in February
    Dmy,
    /// 01/02/2024 is in January
    Mdy,
    /// 24/02/01 is in February 2024
    Ymd,
}

/// What a reader must be told, since a time does not say it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeRules {
    pub unit: Option<TimeUnit>,
    pub order: Option<DateOrder>,
    /// A strftime pattern, for a spelling that is not known without one.
    pub pattern: Option<String>,
    /// Of times that have no offset. `None` is UTC.
    pub zone: Option<String>,
}

/// The one way in which a time is written.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TimeForm {
    pub spelling: Spelling,
    /// `None` is UTC.
    pub zone: Option<String>,
    /// Decimals down to this are written even when they are zeros.
    pub shown: Nanos,
    /// The time is cut to a multiple of this.
    pub cut_to: Nanos,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Spelling {
    Number(TimeUnit),
    /// A number within a string.
    NumberInText(TimeUnit),
    /// A key or a header as Kafka's `LongSerializer` writes it.
    Int64(TimeUnit),
    Rfc3339,
    Pattern(String),
    /// A pattern that gives a number, such as 20240115.
    Digits(String),
    /// A type of a schema that states its own unit.
    Instant,
    /// The same, on the clock of the form's zone.
    LocalClock,
}

impl TimeForm {
    /// In UTC, with every nanosecond and no needless decimal.
    pub fn exact(spelling: Spelling) -> Self {
        Self { spelling, zone: None, shown: SECOND, cut_to: 1 }
    }

    pub fn whole(unit: TimeUnit) -> Self {
        Self {
            cut_to: if unit == TimeUnit::SpreadsheetDays { 1 } else { unit.nanos() },
            ..Self::exact(Spelling::Number(unit))
        }
    }
}

/// The strftime pattern that a flag gives, or none for RFC 3339.
pub fn strftime_pattern(flag: &str) -> anyhow::Result<Option<String>> {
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

/// The zone of a name, or of an offset such as `+5`, `-0530` or `+05:30`.
pub fn time_zone(name: Option<&str>) -> anyhow::Result<TimeZone> {
    let Some(name) = name.filter(|name| !["UTC", "utc", "Z"].contains(name)) else { return Ok(TimeZone::UTC) };
    let fixed = |size: &str, sign: i32| {
        let (hours, minutes) =
            size.split_once(':').or(size.split_at_checked(2).filter(|_| size.len() == 4)).unwrap_or((size, "0"));
        let number = |digits: &str, bound| digits.parse::<u8>().ok().filter(|&number| number < bound).map(i32::from);
        Offset::from_seconds(sign * (number(hours, 24)? * 3600 + number(minutes, 60)? * 60)).ok().map(TimeZone::fixed)
    };
    let found = match (name.strip_prefix('+'), name.strip_prefix('-')) {
        (Some(size), _) => fixed(size, 1),
        (_, Some(size)) => fixed(size, -1),
        _ => TimeZone::get(name).ok(),
    };
    found.ok_or_else(|| {
        usage(format!(
            "--time-zone `{}` is neither an offset such as +05:30 nor a name such as Europe/Paris in this system's tzdata",
            printable(name, 60)
        ))
    })
}
