//! Durations and sizes as people write them: `500ms`, `1h30m`, `256MiB`.

use std::time::Duration;

use bytesize::ByteSize;
use jiff::SpanRelativeTo;
use jiff::fmt::friendly::SpanParser;

use crate::event::{DAY, HOUR, MAX_SPAN, MILLISECOND, MINUTE, Nanos, SECOND, TIME_RANGE};

const SPAN_UNITS: [(&str, Nanos); 7] =
    [("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", SECOND), ("ms", MILLISECOND), ("us", 1_000), ("ns", 1)];

pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let text = text.trim();
    // jiff takes no fraction of a day or a week, rounds others down, and would read `1,500ms` as 1.5 ms.
    let whole = if text.contains(['.', ',']) { None } else { jiff_duration(text) };
    match whole.or_else(|| sum_of_terms(text)) {
        None => Err("expected a duration with a unit, such as 500ms, 90s, 1h30m or 30d".to_owned()),
        Some(duration) if duration.as_nanos() > MAX_SPAN as u128 => {
            Err("expected a duration of at most 50 years".to_owned())
        }
        Some(duration) => Ok(duration),
    }
}

/// `None` also for a negative one, and for months and years, which have no fixed length.
fn jiff_duration(text: &str) -> Option<Duration> {
    let span = SpanParser::new().parse_span(text).ok()?;
    span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.try_into().ok()
}

/// For the spellings that jiff lacks: a bare `0`, fractions (`1.5d`, `.5s`), and units in any order (`30m1h`).
fn sum_of_terms(mut text: &str) -> Option<Duration> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let mut nanos = 0.0;
    while text != "0" {
        let (number, rest) = text.split_at(text.find(|c| !is_numeric(c))?);
        let (unit, rest) = rest.split_at(rest.find(is_numeric).unwrap_or(rest.len()));
        let unit = Some(unit.trim()).filter(|unit| unit.chars().all(char::is_alphabetic))?;
        nanos += number.parse::<f64>().ok()? * jiff_duration(&format!("1{unit}"))?.as_nanos() as f64;
        if rest.is_empty() {
            break;
        }
        text = rest;
    }
    Some(Duration::from_nanos(nanos.round() as u64))
}

pub fn parse_positive_duration(text: &str) -> Result<Duration, String> {
    match parse_duration(text)? {
        Duration::ZERO => Err("expected a duration above zero".to_owned()),
        duration => Ok(duration),
    }
}

pub fn parse_time(text: &str) -> Result<Nanos, String> {
    let time = text.parse::<jiff::Timestamp>().ok().and_then(|time| Nanos::try_from(time.as_nanosecond()).ok());
    time.filter(|time| TIME_RANGE.contains(time))
        .ok_or_else(|| "expected a time such as 2026-01-31T12:00:00Z".to_owned())
}

pub fn parse_share(text: &str) -> Result<f64, String> {
    let (number, whole) = text.trim().strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse::<f64>().ok().map(|number| number / whole);
    share
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or_else(|| "expected a share from 0 to 1, such as 0.01 or 1%".to_owned())
}

pub fn parse_size(text: &str) -> Result<usize, String> {
    // bytesize wants a unit after a fraction (`1.5`), so the optional `B` is always supplied.
    let in_bytes = format!("{}B", text.trim().trim_end_matches(['b', 'B']));
    let size: ByteSize = in_bytes.parse().map_err(|_| "expected a size such as 512MiB, 2GiB or 500MB")?;
    Ok(size.as_u64().try_into().unwrap_or(usize::MAX))
}

/// A span in its largest unit, to about three digits, in a form that [`parse_duration`] reads.
pub fn format_span(span: Nanos) -> String {
    let fits = |&&(_, unit): &&(&str, Nanos)| span >= 2 * unit || span == unit;
    let (name, unit) = SPAN_UNITS.iter().find(fits).unwrap_or(&("s", SECOND));
    let value = span as f64 / *unit as f64;
    let rounded = if value < 100.0 { (value * 10.0).round() / 10.0 } else { value.round() };
    format!("{rounded}{name}")
}

pub fn format_seconds(seconds: f64) -> String {
    format_span((seconds.max(0.0) * SECOND as f64) as Nanos)
}

pub fn format_rate(rate: f64) -> String {
    match rate {
        100.0.. => format_count(rate.round() as u64),
        1.0.. => format!("{rate:.2}"),
        _ => format!("{rate:.3}"),
    }
}

/// `1234567` as `1,234,567`.
pub fn format_count(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_need_a_unit_and_may_combine_several() {
        let spellings = [
            (0, &["0", "0s", "0.4ns"][..]),
            (90 * MINUTE, &["1h30m", " 1 h 30 m ", "1.5h", "30m1h", "45m45m", "1.h30m", "90m0", "5400s"]),
            (36 * HOUR, &["1.5d", "1d12h", "0.5d1d"]),
            (7 * DAY, &["1w", "7d", "604800000000000ns"]),
            (500 * MILLISECOND, &["500ms", ".5s", "500000us", "500000µs", "0.4999999999s"]),
            (MAX_SPAN, &["18250d"]),
        ];
        for (nanos, texts) in spellings {
            for text in texts {
                assert_eq!(parse_duration(text), Ok(Duration::from_nanos(nanos as u64)), "{text}");
            }
        }
        for wrong in ["", "60", "-1s", "1s ago", "1x", "h", "1..2s", "1,500ms", "1h,30m", "1M", "1mo", "1y"] {
            assert!(parse_duration(wrong).unwrap_err().contains("with a unit"), "{wrong}");
        }
        for too_long in ["18251d", "99999999d"] {
            assert!(parse_duration(too_long).unwrap_err().contains("50 years"), "{too_long}");
        }
    }

    #[test]
    fn sizes_are_decimal_or_binary() {
        let spellings = [
            (100, &["100", " 100 ", "100b", "100 B", "100.9", ".1k"][..]),
            (1024, &["1ki", "1KiB", "1.kib"]),
            (256 << 20, &["256MiB", "0.25Gi"]),
            (1_500_000_000, &["1.5 GB", "1500m"]),
        ];
        for (bytes, texts) in spellings {
            for text in texts {
                assert_eq!(parse_size(text), Ok(bytes), "{text}");
            }
        }
        for wrong in ["", "b", "lots", "-1", "1k1", "1,000"] {
            assert!(parse_size(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn spans_print_in_a_form_that_parses() {
        for (span, text) in [(HOUR, "1h"), (90 * MINUTE, "90m"), (2500 * MILLISECOND, "2.5s"), (0, "0s")] {
            assert_eq!(format_span(span), text);
            assert_eq!(parse_duration(text), Ok(Duration::from_nanos(span as u64)));
        }
    }
}
