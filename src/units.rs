//! Durations and sizes as people write them: `500ms`, `1h30m`, `256MiB`.

use std::time::Duration;

use crate::event::{DAY, HOUR, MAX_SPAN, MILLISECOND, MINUTE, Nanos, SECOND, TIME_RANGE};

const SPAN_UNITS: [(&str, Nanos); 9] = [
    ("w", 7 * DAY),
    ("d", DAY),
    ("h", HOUR),
    ("m", MINUTE),
    ("s", SECOND),
    ("ms", MILLISECOND),
    ("us", 1_000),
    ("µs", 1_000),
    ("ns", 1),
];

/// Splits `12.5kb…` into the number, the unit and the rest.
fn number_and_unit(text: &str) -> Option<(f64, &str, &str)> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let (number, rest) = text.split_at(text.find(|c| !is_numeric(c)).unwrap_or(text.len()));
    let (unit, rest) = rest.split_at(rest.find(is_numeric).unwrap_or(rest.len()));
    Some((number.parse().ok()?, unit.trim(), rest))
}

pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let wrong = || "expected a duration with a unit, such as 500ms, 90s, 1h30m or 30d".to_owned();
    let mut rest = text.trim();
    let mut total = 0.0;
    while rest != "0" {
        let (number, unit, tail) = number_and_unit(rest).ok_or_else(wrong)?;
        let (_, nanos) = SPAN_UNITS.iter().find(|(name, _)| *name == unit).ok_or_else(wrong)?;
        total += number * *nanos as f64;
        if tail.is_empty() {
            break;
        }
        rest = tail;
    }
    if total > MAX_SPAN as f64 {
        return Err("expected a duration of at most 50 years".to_owned());
    }
    Ok(Duration::from_nanos(total.round() as u64))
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

pub fn parse_size(text: &str) -> Result<usize, String> {
    let wrong = || "expected a size such as 512MiB, 2GiB or 500MB".to_owned();
    let Some((number, unit, "")) = number_and_unit(text.trim()) else {
        return Err(wrong());
    };
    let bytes: u64 = match unit.to_ascii_lowercase().trim_end_matches('b') {
        "" => 1,
        "k" => 1_000,
        "m" => 1_000_000,
        "g" => 1_000_000_000,
        "t" => 1_000_000_000_000,
        "ki" => 1 << 10,
        "mi" => 1 << 20,
        "gi" => 1 << 30,
        "ti" => 1 << 40,
        _ => return Err(wrong()),
    };
    Ok((number * bytes as f64) as usize)
}

/// A span in its largest unit, to about three digits, in a form that [`parse_duration`] reads.
pub fn format_span(span: Nanos) -> String {
    let fits = |&&(_, unit): &&(&str, Nanos)| span >= 2 * unit || span == unit;
    let (name, unit) = SPAN_UNITS[1..].iter().find(fits).unwrap_or(&("s", SECOND));
    let value = span as f64 / *unit as f64;
    let rounded = if value < 100.0 { (value * 10.0).round() / 10.0 } else { value.round() };
    format!("{rounded}{name}")
}

pub fn format_seconds(seconds: f64) -> String {
    format_span((seconds.max(0.0) * SECOND as f64) as Nanos)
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
        assert_eq!(parse_duration("1h30m"), Ok(Duration::from_secs(5400)));
        assert_eq!(parse_duration("1.5s"), Ok(Duration::from_millis(1500)));
        assert_eq!(parse_duration("30d"), Ok(Duration::from_secs(30 * 86_400)));
        assert_eq!(parse_duration("0"), Ok(Duration::ZERO));
        for wrong in ["", "60", "-1s", "1x", "h", "1..2s", "99999999d"] {
            assert!(parse_duration(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn sizes_are_decimal_or_binary() {
        assert_eq!(parse_size("256MiB"), Ok(256 << 20));
        assert_eq!(parse_size("1.5 GB"), Ok(1_500_000_000));
        assert_eq!(parse_size("100"), Ok(100));
        assert!(parse_size("lots").is_err());
    }

    #[test]
    fn spans_print_in_a_form_that_parses() {
        for (span, text) in [(HOUR, "1h"), (90 * MINUTE, "90m"), (2500 * MILLISECOND, "2.5s"), (0, "0s")] {
            assert_eq!(format_span(span), text);
            assert_eq!(parse_duration(text), Ok(Duration::from_nanos(span as u64)));
        }
    }
}
