//! Times as output writes them.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::time_pattern::PatternWriter;
use crate::event::{DAY, Nanos, SECOND};
use crate::layout::{SPREADSHEET_EPOCH, Spelling, TimeForm, TimeUnit, time_zone};

pub struct TimeWriter {
    style: Style,
    cut_to: Nanos,
    is_number: bool,
}

enum Style {
    /// With at least `decimals`.
    Number {
        unit: TimeUnit,
        decimals: usize,
    },
    Days,
    Int64(TimeUnit),
    /// The text around the fraction is kept for as long as the second lasts.
    Rfc3339 {
        zone: TimeZone,
        decimals: usize,
        second: Option<i64>,
        clock: Vec<u8>,
        offset: Vec<u8>,
    },
    Pattern(Box<PatternWriter>),
}

impl TimeWriter {
    pub fn new(form: &TimeForm) -> anyhow::Result<Self> {
        let zone = time_zone(form.zone.as_deref())?;
        let decimals = |unit: Nanos| {
            let is_too_coarse = |step: &Nanos| form.shown % step != 0;
            std::iter::successors(Some(unit), |step| Some(step / 10)).take_while(is_too_coarse).count()
        };
        let style = match &form.spelling {
            Spelling::Number(TimeUnit::SpreadsheetDays) | Spelling::NumberInText(TimeUnit::SpreadsheetDays) => {
                Style::Days
            }
            &(Spelling::Number(unit) | Spelling::NumberInText(unit)) => {
                Style::Number { unit, decimals: decimals(unit.nanos()) }
            }
            Spelling::Int64(unit) => Style::Int64(*unit),
            Spelling::Pattern(pattern) | Spelling::Digits(pattern) => {
                Style::Pattern(PatternWriter::new(pattern, zone).into())
            }
            Spelling::Rfc3339 | Spelling::Instant | Spelling::LocalClock => {
                Style::Rfc3339 { zone, decimals: decimals(SECOND), second: None, clock: Vec::new(), offset: Vec::new() }
            }
        };
        let is_number = matches!(form.spelling, Spelling::Number(_) | Spelling::Int64(_) | Spelling::Digits(_));
        Ok(Self { style, cut_to: form.cut_to.clamp(1, DAY), is_number })
    }

    /// Whether it stands with no quotes.
    pub fn is_number(&self) -> bool {
        self.is_number
    }

    /// The least difference that it shows.
    pub fn finest(&self) -> Nanos {
        self.cut_to
    }

    /// The time, without what is too fine to be written.
    #[inline]
    pub fn cut(&self, time: Nanos) -> Nanos {
        if self.cut_to > 1 { time - time.rem_euclid(self.cut_to) } else { time }
    }

    #[inline]
    pub fn write(&mut self, time: Nanos, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let time = self.cut(time);
        match &mut self.style {
            Style::Number { unit, decimals } => {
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
            Style::Days => out.extend(format!("{:.9}", (time as f64 + SPREADSHEET_EPOCH as f64) / DAY as f64).bytes()),
            Style::Int64(unit) => out.extend(time.div_euclid(unit.nanos()).to_be_bytes()),
            Style::Rfc3339 { zone, decimals, second, clock, offset } => {
                let now = time.div_euclid(SECOND);
                if second.replace(now) != Some(now) {
                    write_clock(Timestamp::from_second(now)?, zone, clock, offset)?;
                }
                out.extend_from_slice(clock);
                write_fraction(time.rem_euclid(SECOND) as u64, *decimals, out);
                out.extend_from_slice(offset);
            }
            Style::Pattern(writer) => writer.write(time, out)?,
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
pub(super) fn write_fraction(billionths: u64, decimals: usize, out: &mut Vec<u8>) {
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
