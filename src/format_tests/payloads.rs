use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use prost::Message;

use super::*;
use crate::event::TIME_RANGE;

const FORMATS: [&[&str]; 9] = [
    &["--format", "edges"],
    &["--format", "json"],
    &["--format", "csv"],
    &["--format", "protobuf"],
    &["--format", "avro"],
    &["--format", "json", "--output-time-format", "rfc3339", "--time-zone", "America/St_Johns"],
    &["--format", "csv", "--time-unit", "ms"],
    &["--format", "json", "--source-field", "a.b", "--target-field", "a.to[]", "--time-field", "ts_us"],
    &["--template", r#"{"from":"{{source}}","to":[{{target}}],"time":{{time}}}"#],
];

fn ids() -> impl Strategy<Value = String> {
    let traps =
        ["source", "time", "null", "//", "```", "2024-01-15", "10:30", "1700000000", "0", "1", "\u{feff}a", "a\\"];
    prop_oneof![
        r#"[ab1 \t\r\n"\\,;|#%{}\[:'\x00\x1aé😀]{1,6}"#,
        "[0-9]{1,3}",
        prop::sample::select(traps.to_vec()).prop_map(str::to_owned)
    ]
}

fn events() -> impl Strategy<Value = Vec<Owned>> {
    let whole = (0..1000i64).prop_map(|seconds| seconds * SECOND).boxed();
    let spans = [TIME_RANGE.boxed(), (-SECOND..100 * SECOND).boxed(), (NOW..NOW + SECOND).boxed(), whole];
    prop::sample::select(spans.to_vec())
        .prop_flat_map(|times| prop::collection::vec((times, ids(), ids()), 1..12))
        .prop_map(|mut events| {
            events.sort();
            events
        })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_format_reads_back_from_a_file(events in events()) {
        // Bare rows that all start with a time read as `time source target`.
        prop_assume!(events.iter().any(|(_, source, _)| !["2024-01-15", "1700000000"].contains(&source.as_str())));
        for words in FORMATS {
            let mut encoder = encoder(words, Destination::Stream).unwrap();
            let mut bytes = encoder.preamble().to_vec();
            events.iter().for_each(|event| bytes.extend(streamed(&mut encoder, event)));
            let shown = bytes.escape_ascii().to_string();
            prop_assert_eq!(read_file(bytes, words).map_err(|error| error.to_string()), Ok(events.clone()), "{}", shown);
        }
    }

    #[test]
    fn every_format_reads_back_from_a_topic(events in events()) {
        for words in FORMATS {
            let mut encoder = encoder(words, topic()).unwrap();
            let mut decoder = decoder(if words[1] == "avro" { &["--input-format", "avro"] } else { words });
            for event in &events {
                let payload = encoded(&mut encoder, event);
                prop_assert_eq!(decode(&mut decoder, &payload), Ok(vec![event.clone()]), "{}", payload.escape_ascii());
            }
        }
    }
}

fn text(words: &[&str], event: &Owned) -> String {
    String::from_utf8(encoded(&mut encoder(words, topic()).unwrap(), event)).unwrap()
}

#[test]
fn json_takes_the_users_paths_and_time_format() {
    let event = event(NOW + 1_500_000, "a", "7");
    assert_eq!(text(&[], &event), r#"{"source":"a","target":"7","time":1700000000.0015}"#);
    let nested = [
        "--source-field",
        "after.buyer",
        "--target-field",
        "after.shop",
        "--time-field",
        "source.ts_ms",
        "--whole-times",
    ];
    assert_eq!(text(&nested, &event), r#"{"after":{"buyer":"a","shop":"7"},"source":{"ts_ms":1700000000001}}"#);
    let keyed = ["--source-field", "kafka:key", "--time-format", "%d/%m/%Y %H:%M", "--time-zone", "+01:00"];
    assert_eq!(text(&keyed, &event), r#"{"target":"7","time":"14/11/2023 23:13"}"#);
}

#[test]
fn a_template_escapes_for_the_place_of_each_placeholder() {
    let event = event(NOW, "a\"<'& ", "b");
    for (template, expected) in [
        (
            r#"{"m":"hi {{source}}","n":{{sequence}},"t":{{time:rfc3339}}}"#,
            r#"{"m":"hi a\"<'& ","n":0,"t":"2023-11-14T22:13:20Z"}"#,
        ),
        ("<m by='{{source}}'/>", "<m by='a&#34;&lt;&#39;&amp; '/>"),
        ("{{source}},{{target}},{{time:ms}}", r#""a""<'& ",b,1700000000000"#),
        ("insert into m values ('{{source}}', {{time}})", r#"insert into m values ('a"<''& ', 1700000000)"#),
        ("GET /u/{{source|url}} {{ target | raw }}", "GET /u/a%22%3C%27%26%20 b"),
    ] {
        assert_eq!(text(&["--template", template], &event), expected);
    }
}

#[test]
fn wrong_output_flags_are_usage_errors() {
    let cases: [&[&str]; 8] = [
        &["--template", "{{sauce}}"],
        &["--template", "{{source"],
        &["--template", r#"{"a":{{source}}"#],
        &["--format", "template"],
        &["--format", "csv", "--template", "{{source}}"],
        &["--source-field", "a", "--target-field", "a.b"],
        &["--time-format", "yyyy-MM-dd"],
        &["--format", "avro", "--pad-to", "100"],
    ];
    for words in cases {
        assert!(encoder(words, topic()).is_err_and(|error| error.is::<crate::usage::UsageError>()), "{words:?}");
    }
}

#[test]
fn padded_records_have_the_size_and_the_same_event() {
    let event = event(NOW, "a", "b");
    for format in ["json", "edges", "csv", "protobuf"] {
        for size in ["100", "1000", "10000"] {
            let words = ["--format", format, "--pad-to", size];
            let payload = encoded(&mut encoder(&words, topic()).unwrap(), &event);
            assert_eq!(payload.len().to_string(), size);
            assert_eq!(decode(&mut decoder(&[]), payload), Ok(vec![event.clone()]));
            let mut stream = encoder(&words, Destination::Stream).unwrap();
            let file = [stream.preamble().to_vec(), streamed(&mut stream, &event)].concat();
            assert_eq!(read_file(file, &[]).unwrap(), std::slice::from_ref(&event));
        }
    }
}

#[test]
fn our_protobuf_is_what_prost_writes() {
    let message = crate::proto::Event { source: "a".into(), target: "é".into(), time_unix_nanos: -5 };
    assert_eq!(
        encoded(&mut encoder(&["--format", "protobuf"], topic()).unwrap(), &event(-5, "a", "é")),
        message.encode_to_vec()
    );
}

const ORDER_AVRO: &str = r#"{"type":"record","name":"Order","namespace":"shop","fields":[
    {"name":"status","type":{"type":"enum","name":"Status","symbols":["NEW","PAID"]},"default":"PAID"},
    {"name":"before","type":["null",{"type":"record","name":"Row","fields":[
        {"name":"buyer_id","type":"long"},{"name":"price","type":"double","default":2.5},
        {"name":"sellers","type":{"type":"array","items":["null","string"]}}]}],"default":null},
    {"name":"after","type":["null","Row"]},
    {"name":"tags","type":{"type":"map","values":"int"},"default":{"a":1}},
    {"name":"padding","type":"string"},
    {"name":"at","type":{"type":"long","logicalType":"timestamp-micros"}}]}"#;

const ORDER_PROTO: &str = r#"syntax = "proto2"; package shop;
    import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto";
    message Row { optional google.protobuf.Int64Value buyer_id = 1; repeated string sellers = 2; required int32 price = 3; }
    message Order { optional Row after = 1; optional google.protobuf.Timestamp at = 2; }"#;

#[test]
fn users_schemas_are_written_and_read_framed_or_not() {
    let (proto, proto_path) = temporary(".proto", ORDER_PROTO);
    let set = protox::compile([proto.path()], [proto.path().parent().unwrap()]).unwrap().encode_to_vec();
    let ((_avro, avro_path), (_set, set_path)) = (temporary(".avsc", ORDER_AVRO), temporary(".pb", set));
    let events = [event(NOW + 1000, "7", "b c"), event(NOW + 2000, "-8", "d")];
    for (format, path) in [("avro", &avro_path), ("protobuf", &proto_path), ("protobuf", &set_path)] {
        let words = [
            "--format",
            format,
            "--schema",
            path,
            "--source-field",
            "after.buyer_id",
            "--target-field",
            "after.sellers",
            "--time-field",
            "at",
        ];
        for more in [&[][..], &["--schema-id", "9"], &["--pad-to", "300"]] {
            let mut encoder = encoder(&[&words, more].concat(), topic()).unwrap();
            for event in &events {
                let payload = encoded(&mut encoder, event);
                assert_eq!(payload.len() == 300, more.contains(&"300"));
                assert_eq!(decode(&mut decoder(&words), &payload), Ok(vec![event.clone()]), "{format} {more:?}");
                assert_eq!(
                    decode(&mut decoder(&words), &payload[..payload.len() - 1]),
                    Err("syntax"),
                    "{format} {more:?}"
                );
            }
            let (mut out, unfit) = (Vec::new(), Event { time: 0, source: "007", target: "b" });
            assert!(
                encoder.encode_in_stream(unfit, &mut out).unwrap_err().to_string().contains("not an integer")
                    && out.is_empty()
            );
        }
        let mut stream = encoder(&words, Destination::Stream).unwrap();
        let file = [stream.preamble().to_vec(), streamed(&mut stream, &events[0]), streamed(&mut stream, &events[1])];
        assert_eq!(read_file(file.concat(), &words).unwrap(), events);
        let wrong = encoder(&[&words[..8], &["--time-field", "when"]].concat(), topic()).err().unwrap().to_string();
        assert!(wrong.contains("no field `when`") && wrong.contains("after"), "{wrong}");
    }
}
