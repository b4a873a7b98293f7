//! Times as output writes them.

use jiff::Timestamp;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::TimeZone;

use crate::decode::time;
use crate::decode::time::SPREADSHEET_EPOCH;
use crate::detect::flags::{InputOptions, OutputOptions, TimeUnit};
use crate::detect::names;
use crate::event::{DAY, Nanos, SECOND};

/// What the flags ask of times. Each format supplies its own default.
#[derive(Clone)]
pub struct TimeChoice {
    pub unit: Option<TimeUnit>,
    /// `Some(None)` is RFC 3339.
    text: Option<Option<String>>,
    pub zone: TimeZone,
    resolution: Nanos,
    whole: bool,
}

impl TimeChoice {
    pub fn new(output: &OutputOptions, input: &InputOptions, resolution: Nanos) -> anyhow::Result<Self> {
        let text = output
            .output_time_format
            .as_ref()
            .or(input.time_format.as_ref().filter(|_| output.output_time_unit.is_none()));
        Ok(Self {
            unit: output.output_time_unit.or(input.time_unit),
            text: text.map(|flag| time::pattern(flag)).transpose()?,
            zone: input.time_zone.as_deref().map_or(Ok(TimeZone::UTC), time::zone)?,
            resolution: resolution.max(1),
            whole: output.whole_times,
        })
    }

    /// The unit of a number in a field of this name.
    pub fn unit_for(&self, field: &str, default: TimeUnit) -> TimeUnit {
        self.unit.or_else(|| names::unit_in(field)).unwrap_or(default)
    }

    /// For a field that may hold a number or text: seconds, unless a flag or its name says otherwise.
    pub fn any(&self, field: &str) -> TimeWriter {
        if self.text.is_some() { self.text(field) } else { self.number(self.unit_for(field, TimeUnit::Seconds)) }
    }

    /// For a field that holds text: RFC 3339, unless a flag or its name says otherwise.
    pub fn text(&self, field: &str) -> TimeWriter {
        match (&self.text, self.unit.or_else(|| names::unit_in(field))) {
            (Some(Some(pattern)), _) => TimeWriter::Pattern { pattern: pattern.clone(), zone: self.zone.clone() },
            (None, Some(unit)) => self.number(unit),
            _ => self.rfc3339(),
        }
    }

    pub fn rfc3339(&self) -> TimeWriter {
        // Readers of RFC 3339 know milli-, micro- and nanoseconds best.
        let decimals = self.decimals(SECOND).next_multiple_of(3);
        TimeWriter::Rfc3339 { zone: self.zone.clone(), decimals, second: None, clock: Vec::new(), offset: Vec::new() }
    }

    pub fn number(&self, unit: TimeUnit) -> TimeWriter {
        match unit {
            TimeUnit::SpreadsheetDays => TimeWriter::Days,
            _ => TimeWriter::Number { unit, decimals: (!self.whole).then(|| self.decimals(unit.nanos())) },
        }
    }

    fn decimals(&self, unit: Nanos) -> usize {
        let is_too_coarse = |step: &Nanos| self.resolution % step != 0;
        std::iter::successors(Some(unit), |step| Some(step / 10)).take_while(is_too_coarse).count()
    }
}

#[derive(Clone)]
pub enum TimeWriter {
    /// With at least `decimals`, or cut to a whole number if there are none.
    Number {
        unit: TimeUnit,
        decimals: Option<usize>,
    },
    Days,
    /// The text around the fraction is kept for as long as the second lasts.
    Rfc3339 {
        zone: TimeZone,
        decimals: usize,
        second: Option<i64>,
        clock: Vec<u8>,
        offset: Vec<u8>,
    },
    Pattern {
        pattern: String,
        zone: TimeZone,
    },
}

impl TimeWriter {
    pub fn is_number(&self) -> bool {
        matches!(self, Self::Number { .. } | Self::Days)
    }

    #[inline]
    pub fn write(&mut self, time: Nanos, out: &mut Vec<u8>) -> anyhow::Result<()> {
        match self {
            Self::Number { unit, decimals: None } => write_integer(time.div_euclid(unit.nanos()), out),
            Self::Number { unit, decimals: Some(decimals) } => {
                if time < 0 {
                    out.push(b'-');
                }
                // Each arm divides by a constant, which is several times faster.
                let split =
                    |nanos: u64| (time.unsigned_abs() / nanos, time.unsigned_abs() % nanos * (SECOND as u64 / nanos));
                let (whole, billionths) = match unit {
                    TimeUnit::Millis => split(1_000_000),
                    TimeUnit::Micros => split(1_000),
                    TimeUnit::Nanos => split(1),
                    _ => split(SECOND as u64),
                };
                write_integer(whole, out);
                write_fraction(billionths, *decimals, out);
            }
            Self::Days => out.extend(format!("{:.9}", (time as f64 + SPREADSHEET_EPOCH as f64) / DAY as f64).bytes()),
            Self::Rfc3339 { zone, decimals, second, clock, offset } => {
                let now = time.div_euclid(SECOND);
                if second.replace(now) != Some(now) {
                    write_clock(Timestamp::from_second(now)?, zone, clock, offset)?;
                }
                out.extend_from_slice(clock);
                write_fraction(time.rem_euclid(SECOND) as u64, *decimals, out);
                out.extend_from_slice(offset);
            }
            Self::Pattern { pattern, zone } => {
                let zoned = Timestamp::from_nanosecond(time.into())?.to_zoned_datetime(zone.clone());
                BrokenDownTime::from(&zoned).format(pattern.as_str(), out)?;
            }
        }
        Ok(())
    }
}

fn write_clock(instant: Timestamp, zone: &TimeZone, clock: &mut Vec<u8>, suffix: &mut Vec<u8>) -> anyhow::Result<()> {
    // RFC 3339 cannot write the seconds of an old local mean time's offset.
    let minutes = zone.to_offset(instant).seconds() / 60;
    let local = jiff::tz::Offset::from_seconds(minutes * 60)?.to_datetime(instant);
    clock.clear();
    jiff::fmt::temporal::DateTimePrinter::new().print_datetime(&local, &mut *clock)?;
    suffix.clear();
    match minutes {
        0 => suffix.push(b'Z'),
        _ => suffix.extend(
            format!("{}{:02}:{:02}", if minutes < 0 { '-' } else { '+' }, minutes.abs() / 60, minutes.abs() % 60)
                .bytes(),
        ),
    }
    Ok(())
}

#[inline]
pub fn write_integer(number: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// Writes `decimals` digits, or more if fewer would change the time.
#[inline]
fn write_fraction(billionths: u64, decimals: usize, out: &mut Vec<u8>) {
    if billionths == 0 && decimals == 0 {
        return;
    }
    let point = out.len();
    write_integer(billionths + SECOND as u64, out);
    out[point] = b'.';
    while out.len() > point + 1 + decimals && out.last() == Some(&b'0') {
        out.pop();
    }
}
