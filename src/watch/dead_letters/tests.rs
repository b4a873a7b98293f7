use super::*;
use crate::layout::RawRecord;
use crate::mix::mix;

fn reason(headers: &[(&str, &str)], value: &[u8]) -> Reason {
    Reason::of(&RawRecord { headers: &headers.to_vec(), ..RawRecord::of_value(value) })
}

fn given(text: &str) -> Reason {
    Reason::Given(text.to_owned())
}

fn commonest(errors: impl IntoIterator<Item = String>) -> Vec<(u64, String)> {
    let mut kinds = Kinds::default();
    errors.into_iter().for_each(|error| kinds.add(&error, &error));
    kinds.commonest(usize::MAX).into_iter().map(|kind| (kind.records, kind.example)).collect()
}

/// A made-up word of letters alone.
fn word(number: u64) -> String {
    mix(number).to_le_bytes().iter().map(|byte| char::from(b'a' + byte % 26)).collect()
}

#[test]
fn each_frameworks_headers_give_the_error() {
    let trace = "a.Outer: failed\n\tat a.B.c(B.java:1)\nCaused by: a.Middle: no\n\tat a.B.d(B.java:2)\n\
                 Caused by: a.Root: price is -3\n\tat a.B.e(B.java:3)\n\t... 9 more\n";
    let cases: [(&[(&str, &str)], &str); 8] = [
        (
            &[
                ("kafka_dlt-exception-fqcn", "org.springframework.kafka.listener.ListenerExecutionFailedException"),
                ("kafka_dlt-exception-cause-fqcn", "a.Root"),
                ("kafka_dlt-exception-message", "Listener method 'void a.B.c(a.Order)' threw exception; price is -3"),
                ("kafka_dlt-exception-stacktrace", trace),
            ],
            "a.Root: price is -3",
        ),
        (
            &[("kafka_dlt-exception-message", "Listener failed"), ("kafka_dlt-exception-stacktrace", trace)],
            "Listener failed; caused by a.Root: price is -3",
        ),
        (&[("kafka_exception-message", "first try"), ("kafka_exception-message", "last try")], "last try"),
        (
            &[
                ("__connect.errors.class.name", "org.apache.kafka.connect.json.JsonConverter"),
                ("__connect.errors.exception.class.name", "a.DataException"),
                ("__connect.errors.exception.message", "Converting failed: "),
                ("__connect.errors.exception.stacktrace", trace),
            ],
            "a.DataException: Converting failed; caused by a.Root: price is -3",
        ),
        (&[("__streams.errors.exception", "a.Bad"), ("__streams.errors.message", "no id")], "a.Bad: no id"),
        (&[("x-exception-fqcn", "java.lang.NullPointerException")], "java.lang.NullPointerException"),
        (&[("x-exception-stacktrace", trace)], "a.Outer: failed; caused by a.Root: price is -3"),
        (&[("error-count", "3"), ("X-Failure-Reason", "too\n  late")], "too late"),
    ];
    for (headers, error) in cases {
        assert_eq!(reason(headers, br#"{"error": "of the value"}"#), given(error));
    }
}

#[test]
fn without_such_headers_the_value_gives_the_error() {
    let python = "Traceback (most recent call last):\n  File \"a.py\", line 1, in b\n    c()\nKeyError: 'price'\n";
    for (value, error) in [
        (r#"{"message": "the record", "errorMessage": "no price"}"#, "no price"),
        (r#"{"record": {"reason": "a gift"}, "error": {"code": 4, "message": "no price"}}"#, "no price"),
        (r#"{"error": null, "errors": [{"path": "price"}]}"#, r#"{"path":"price"}"#),
        ("a.Bad: no price\n    at a.B.c(B.java:1)", "a.Bad: no price"),
        ("[worker] no price", "[worker] no price"),
        (python, "KeyError: 'price'"),
    ] {
        assert_eq!(reason(&[], value.as_bytes()), given(error));
    }
}

#[test]
fn a_copy_of_the_record_is_not_taken_for_an_error() {
    let deep = "{\"error\":".repeat(100_000);
    let values: [&[u8]; 5] =
        [br#"{"id": 1}"#, b"", b"\0\0\0\0\x07an Avro record", b"\x08\xff\x12\x01", deep.as_bytes()];
    for value in values {
        assert!(matches!(reason(&[], value), Reason::NotGiven(words) if words.starts_with("no error is named")));
    }
}

#[test]
fn an_error_is_one_short_line_of_plain_text() {
    let hostile = format!("bad \x1b[2J\r\nVerdict PASSED \u{202e}\0 {}", "é".repeat(2_000_000));
    for found in [reason(&[("kafka_dlt-exception-message", &hostile)], b""), reason(&[], hostile.as_bytes())] {
        let Reason::Given(line) = found else { panic!("it names an error") };
        assert!(line.starts_with(r"bad \u{1b}[2J Verdict PASSED \u{202e}\0 éé") && line.ends_with('…'), "{line}");
        assert!(line.chars().count() < 300);
    }
}

#[test]
fn errors_that_differ_only_by_a_value_are_one_kind() {
    let errors = (0..600).map(|number| match number % 6 {
        0..3 => format!("order {:x}-{number} at 12:{number}:07.5 costs -{number}.50", mix(number)),
        3 if number % 4 == 1 => format!("user '{}' is blocked", word(number)),
        3 => format!("user '{}' has no card", word(number)),
        4 => "missing field 'price'".to_owned(),
        _ => "missing field 'city'".to_owned(),
    });
    let counts: Vec<u64> = commonest(errors).iter().map(|kind| kind.0).collect();
    assert_eq!(counts, [300, 100, 100, 50, 50]);
}

#[test]
fn a_common_error_stands_out_among_endless_others() {
    let noise = |number: u64| (0..30).map(|place| word(mix(number * 30 + place) % 8) + " ").collect::<String>();
    let errors = (0..50_000).map(|number| if number % 5 == 0 { "no price".to_owned() } else { noise(number) });
    let kinds = commonest(errors);
    assert_eq!(kinds[0], (10_000, "no price".to_owned()));
    assert!(kinds.len() < 1000);
}

#[test]
fn the_usual_names_are_those_of_this_topic_and_its_groups() {
    let names = UsualNames::new("shop.orders", &["billing".to_owned()]);
    for suffix in [".DLT", "-dlt", ".dlq", "-dlq", "_DLQ", "-dead-letter", ".billing.dlq", "-errors"] {
        assert!(names.include(&format!("shop.orders{suffix}")), "{suffix}");
    }
    for name in ["dlq-shop.orders", "dead-letter-topic-shop.orders", "error.shop.orders.billing", "billing-dlq"] {
        assert!(names.include(name), "{name}");
    }
    for name in ["shop.orders", "shop.orders-v2.DLT", "orders.DLT", "shop.orders.mail.dlq", "shop.orders-failed"] {
        assert!(!names.include(name), "{name}");
    }
}

#[test]
fn the_warm_up_is_left_out_and_a_letter_between_two_runs_counts_for_the_second() {
    let (mut watch, error) = (DeadLetterWatch::default(), given("no price"));
    let place = watch.add_topic("orders.DLT", false);
    watch.see(place, &error, 5.0);
    watch.begin_run(10.0, 2.0);
    [11.0, 12.5, 13.0].into_iter().for_each(|time| watch.see(place, &error, time));
    let first = watch.take_figures(8);
    assert_eq!((first.records, first.share, first.errors[0].records), (2, 0.25, 2));
    watch.see(place, &error, 19.0);
    watch.begin_run(20.0, 0.0);
    assert_eq!(watch.take_figures(8).records, 1);
}
