//! Decimal numbers, read exactly: a float would lose the nanoseconds of an epoch time.

use crate::decode::digits::read_leading;
use crate::event::{MILLISECOND, Nanos, SECOND, TIME_RANGE};
use crate::layout::{SPREADSHEET_EPOCH, TimeUnit};

const BILLION: u64 = 1_000_000_000;

/// Epoch times before March 1973 are too small for their size to tell their unit.
pub const TELLING_SECONDS: u64 = 100_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Number {
    negative: bool,
    pub whole: u64,
    billionths: u64,
}

impl Number {
    #[inline(always)]
    pub fn parse(text: &str) -> Option<Self> {
        let (whole, rest) = read_leading(text.as_bytes());
        let count = text.len() - rest.len();
        match rest {
            _ if !(1..=19).contains(&count) => Self::parse_any(text),
            [] => Some(Self { negative: false, whole, billionths: 0 }),
            [b'.', fraction @ ..] if fraction.len() <= 9 => match read_leading(fraction) {
                (value, []) => {
                    Some(Self { negative: false, whole, billionths: value * 10u64.pow(9 - fraction.len() as u32) })
                }
                _ => Self::parse_any(text),
            },
            _ => Self::parse_any(text),
        }
    }

    #[inline(never)]
    fn parse_any(text: &str) -> Option<Self> {
        let is_foreign = |byte: u8| matches!(byte, b':' | b'/' | b'A'..=b'D' | b'F'..=b'Z' | b'a'..=b'd' | b'f'..=b'z');
        if text.len() > 64 || text.bytes().any(is_foreign) {
            return None;
        }
        let text = text.trim();
        let negative = text.starts_with('-');
        let text = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (digits, exponent) = match text.split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, exponent.parse::<i8>().ok()?),
            None => (text, 0),
        };
        let (whole, fraction) = split_at_point(digits, exponent != 0)?;
        let whole = whole.bytes().filter(u8::is_ascii_digit);
        let mut place = whole.clone().count() as i32 + i32::from(exponent) + 9;
        let mut total = 0u128;
        for digit in whole.chain(fraction.bytes()).map(|digit| u128::from(digit - b'0')) {
            place -= 1;
            total = match place {
                0.. if digit > 0 => total.checked_add(10u128.checked_pow(place as u32)?.checked_mul(digit)?)?,
                -1 => total.checked_add(u128::from(digit >= 5))?,
                _ => total,
            };
        }
        let whole = u64::try_from(total / u128::from(BILLION)).ok()?;
        Some(Self { negative, whole, billionths: (total % u128::from(BILLION)) as u64 })
    }

    /// The time, if it is one that events may have.
    #[inline(always)]
    pub fn in_unit(self, unit: TimeUnit) -> Option<Nanos> {
        let whole = Nanos::try_from(self.whole).ok()?.checked_mul(unit.nanos())?;
        let billionths = self.billionths as Nanos;
        let size = whole.checked_add(match unit {
            _ if billionths == 0 => 0,
            TimeUnit::SpreadsheetDays => billionths * 86_400,
            _ => billionths * unit.nanos() / SECOND,
        })?;
        let mut time = if self.negative { -size } else { size };
        if unit == TimeUnit::SpreadsheetDays {
            // Spreadsheets keep milliseconds; the rest is the noise of a binary fraction.
            time = time.checked_sub(SPREADSHEET_EPOCH - MILLISECOND / 2)?;
            time = time.checked_sub(time.rem_euclid(MILLISECOND))?;
        }
        TIME_RANGE.contains(&time).then_some(time)
    }

    /// The largest unit that gives a possible time.
    pub fn natural_unit(self) -> Option<TimeUnit> {
        TimeUnit::EPOCH.into_iter().find(|&unit| self.in_unit(unit).is_some())
    }

    /// The unit that makes this a time after 1973, if there is one. There cannot be two.
    pub fn telling_unit(self) -> Option<TimeUnit> {
        self.natural_unit().filter(|&unit| self.whole / (SECOND / unit.nanos()) as u64 >= TELLING_SECONDS)
    }

    /// Whether the fraction is a whole second of a day that needed rounding, as a spreadsheet's is.
    pub fn is_rounded_day_fraction(self) -> bool {
        let off = self.billionths * 86_400 % BILLION;
        !self.billionths.is_multiple_of(10_000) && off.min(BILLION - off) < BILLION / 20
    }

    /// For ordering.
    pub fn billionths(self) -> i128 {
        let size = i128::from(self.whole) * i128::from(BILLION) + i128::from(self.billionths);
        if self.negative { -size } else { size }
    }
}

/// The parts before and after a decimal point or comma. The first may be grouped in thousands.
/// `1,234` is refused, as it has two readings.
fn split_at_point(text: &str, scientific: bool) -> Option<(&str, &str)> {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let point = text.rfind(['.', ',']).filter(|&at| !text[..at].contains(&text[at..=at]));
    let (whole, fraction) = point.map_or((text, ""), |at| (&text[..at], &text[at + 1..]));
    let may_be_thousands = text.contains(',') && (1..=3).contains(&whole.len()) && fraction.len() == 3;
    if !is_digits(fraction) || (may_be_thousands && whole != "0" && !scientific) {
        return None;
    }
    let Some(mark) = whole.chars().find(|character| !character.is_ascii_digit()) else {
        return (whole.len() + fraction.len() > 0).then_some((whole, fraction));
    };
    // Three dots make an IP address as readily as a number.
    let is_address = mark == '.' && point.is_none() && whole.split('.').count() == 4 && whole.find('.') != Some(1);
    let mut groups = whole.split(mark);
    let grouped = ",. '’_\u{a0}\u{202f}".contains(mark)
        && groups.next().is_some_and(|first| (1..=3).contains(&first.len()))
        && groups.all(|group| group.len() == 3 && is_digits(group));
    (grouped && !is_address).then_some((whole, fraction))
}
