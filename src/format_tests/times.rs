use super::*;
use crate::decode::events::ReadTime;
use crate::detect::time::TimeGuess;
use crate::event::rfc3339;

fn read(text: &str, words: &[&str]) -> Option<String> {
    TimeGuess::new(&flags(words).input).unwrap().read(text).ok().map(rfc3339)
}

#[test]
fn one_instant_is_read_in_every_spelling() {
    for text in [
        "1705332600",
        "1705332600.0",
        "1705332600000",
        "1705332600000000",
        "1705332600000000000",
        "1.7053326e9",
        "1.7053326E+12",
        "1,7053326E+09",
        "1,705,332,600",
        "1.705.332.600,0",
        "+1705332600",
        "2024-01-15T15:30:00Z",
        "2024-01-15t15:30:00z",
        "2024-01-15T21:00:00+05:30",
        "2024-01-15 08:30:00-07",
        "2024-01-15 15:30",
        "2024-01-15 15:30:00.000 UTC",
        "2024-01-15 16:30:00 +0100 CET",
        "2024-01-15T16:30:00+01:00[Europe/Paris]",
        "20240115T153000Z",
        "2024/1/15 15:30:00",
        "2024:01:15 15:30:00",
        "15/01/2024 15:30",
        "1/15/24 3:30 PM",
        "15.01.2024 15.30.00",
        "15-Jan-24 15:30",
        "January 15th, 2024 at 3:30\u{202f}pm",
        "Mon Jan 15 15:30:00 2024",
        "Mon, 15 Jan 2024 07:30:00 -0800 (PST)",
        "Mon Jan 15 14:30:00 -0100 2024",
        "[15/Jan/2024:15:30:00 +0000]",
    ] {
        assert_eq!(read(text, &[]).as_deref(), Some("2024-01-15T15:30:00Z"), "{text}");
    }
}

#[test]
fn fractions_keep_every_nanosecond() {
    for text in
        ["1705332600.123456789", "1705332600123.456789", "1.705332600123456789e18", "2024-01-15 15:30:00,123456789"]
    {
        assert_eq!(read(text, &[]).as_deref(), Some("2024-01-15T15:30:00.123456789Z"), "{text}");
    }
    assert_eq!(read("-0.29999999999999999", &[]).as_deref(), Some("1969-12-31T23:59:59.7Z"));
}

#[test]
fn what_is_no_time_or_has_two_readings_is_refused() {
    for text in [
        "",
        "-",
        ".",
        "NaN",
        "inf",
        "1e99",
        "1,234",
        "192.168.100.200",
        "99999999999999999999",
        "9999999999",
        "10:30",
        "2023-02-29",
        "2024-01-15 25:00",
        "0001-01-01",
        "9999-12-31",
        "01/02/2024",
        "2024-01-15 10:00 IST",
    ] {
        assert_eq!(read(text, &[]), None, "{text}");
    }
}

#[test]
fn flags_give_the_unit_order_pattern_and_zone() {
    let cases: [(&str, &[&str], &str); 7] = [
        ("1500", &["--time-unit", "ms"], "1970-01-01T00:00:01.5Z"),
        ("45306.6458333333", &["--time-unit", "excel"], "2024-01-15T15:30:00Z"),
        ("01/02/2024", &["--date-order", "dmy"], "2024-02-01T00:00:00Z"),
        ("01/02/2024", &["--date-order", "mdy"], "2024-01-02T00:00:00Z"),
        ("2024-07-01 12:00", &["--time-zone", "Europe/Paris"], "2024-07-01T10:00:00Z"),
        ("2024-07-01 12:00Z", &["--time-zone", "-03:00"], "2024-07-01T12:00:00Z"),
        ("2024 015 15h30", &["--time-format", "%Y %j %Hh%M", "--time-zone", "+01:00"], "2024-01-15T14:30:00Z"),
    ];
    for (text, words, expected) in cases {
        assert_eq!(read(text, words).as_deref(), Some(expected), "{text}");
    }
}
