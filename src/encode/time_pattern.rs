//! Times by a strftime pattern. Of a usual one, only the time of day is written anew while the day lasts.

use jiff::Timestamp;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};

use super::time::write_fraction;
use crate::event::{DAY, Nanos, SECOND};

const CLOCK: &str = "%H:%M:%S";

/// The specifiers that depend on nothing but the date and the offset.
const OF_THE_DAY: [&str; 15] = ["Y", "y", "m", "d", "e", "F", "b", "B", "a", "A", "j", "z", ":z", "-m", "-d"];

pub struct PatternWriter {
    pattern: String,
    zone: TimeZone,
    parts: Option<Parts>,
}

struct Parts {
    /// What stands before the time of day and after it, as patterns and as they were last written.
    patterns: [String; 2],
    texts: [Vec<u8>; 2],
    /// The local day and the offset of those texts.
    day: Option<(i64, Offset)>,
    fraction: Fraction,
}

#[derive(Clone, Copy)]
enum Fraction {
    /// With as many digits as it needs, and no point if it needs none.
    Needed,
    /// A point and so many digits.
    Fixed(u8, usize),
    None,
}

impl PatternWriter {
    pub fn new(pattern: &str, zone: TimeZone) -> Self {
        Self { pattern: pattern.to_owned(), zone, parts: Parts::of(pattern) }
    }

    #[inline]
    pub fn write(&mut self, time: Nanos, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let Some(Parts { patterns, texts, day, fraction }) = &mut self.parts else {
            return write_by(&self.pattern, time, &self.zone, out);
        };
        let (second, billionths) = (time.div_euclid(SECOND), time.rem_euclid(SECOND) as u64);
        let offset = self.zone.to_offset(Timestamp::from_second(second)?);
        let (local, per_day) = (second + i64::from(offset.seconds()), DAY / SECOND);
        let today = Some((local.div_euclid(per_day), offset));
        if day.take() != today {
            for (pattern, text) in patterns.iter().zip(&mut *texts) {
                text.clear();
                write_by(pattern, time, &self.zone, text)?;
            }
        }
        *day = today;
        let of_day = local.rem_euclid(per_day);
        let mut clock = *b"00:00:00";
        for (place, number) in [(0, of_day / 3600), (3, of_day / 60 % 60), (6, of_day % 60)] {
            clock[place] += number as u8 / 10;
            clock[place + 1] += number as u8 % 10;
        }
        out.extend_from_slice(&texts[0]);
        out.extend_from_slice(&clock);
        let point = out.len();
        match *fraction {
            Fraction::None => {}
            Fraction::Needed => write_fraction(billionths, 0, out),
            Fraction::Fixed(mark, decimals) => {
                write_fraction(billionths, decimals, out);
                out[point] = mark;
                out.truncate(point + 1 + decimals);
            }
        }
        out.extend_from_slice(&texts[1]);
        Ok(())
    }
}

impl Parts {
    fn of(pattern: &str) -> Option<Self> {
        let (before, rest) = pattern.split_once(CLOCK)?;
        let (fraction, after) = match *rest.as_bytes() {
            [b'%', b'.', b'f', ..] => (Fraction::Needed, &rest[3..]),
            [mark @ (b'.' | b','), b'%', digit @ b'1'..=b'9', b'f', ..] => {
                (Fraction::Fixed(mark, (digit - b'0').into()), &rest[4..])
            }
            _ => (Fraction::None, rest),
        };
        let is_of_the_day = |specifier: &str| OF_THE_DAY.iter().any(|known| specifier.starts_with(known));
        let patterns = [before, after].map(str::to_owned);
        let lasts_a_day = patterns.iter().all(|part| part.split('%').skip(1).all(is_of_the_day));
        lasts_a_day.then_some(Self { patterns, texts: Default::default(), day: None, fraction })
    }
}

fn write_by(pattern: &str, time: Nanos, zone: &TimeZone, out: &mut Vec<u8>) -> anyhow::Result<()> {
    let zoned = Timestamp::from_nanosecond(time.into())?.to_zoned_datetime(zone.clone());
    Ok(BrokenDownTime::from(&zoned).format(pattern, out)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mix::mix;

    #[test]
    fn keeping_the_day_changes_no_text() {
        let patterns = [
            ("%Y-%m-%d %H:%M:%S UTC", true),
            ("%d/%b/%Y:%H:%M:%S %z", true),
            ("%Y-%m-%d %H:%M:%S%.f%:z", true),
            ("%a %e %H:%M:%S,%3f %Y", true),
            ("%H:%M:%S.%9f", true),
            ("%%H:%M:%S", false),
            ("%H:%M:%S %p %s", false),
        ];
        for (pattern, keeps_the_day) in patterns {
            // The second has changes of half an hour.
            for zone in ["UTC", "Australia/Lord_Howe", "America/New_York"].map(|name| TimeZone::get(name).unwrap()) {
                let mut writer = PatternWriter::new(pattern, zone.clone());
                assert_eq!(writer.parts.is_some(), keeps_the_day, "{pattern}");
                for n in -2000..4000 {
                    let time = n * 7919 * SECOND
                        + (mix(n as u64) >> 34) as Nanos / 10i64.pow(n as u32 % 11) * 10i64.pow(n as u32 % 11);
                    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
                    writer.write(time, &mut ours).unwrap();
                    write_by(pattern, time, &zone, &mut theirs).unwrap();
                    assert_eq!(String::from_utf8(ours), String::from_utf8(theirs));
                }
            }
        }
    }
}
