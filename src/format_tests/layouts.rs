//! What is read is what is written.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value as Json, json};

use super::*;

/// Random flags, which describe a layout to the writer and to the reader.
#[derive(Clone, Debug)]
struct Choice {
    format: &'static str,
    /// Of the source, the target and the time.
    places: [&'static str; 3],
    id_type: &'static str,
    time: &'static [&'static str],
    key_type: &'static str,
    key_format: &'static str,
}

fn choices() -> impl Strategy<Value = Choice> {
    let sources = vec!["buyer", "order.buyer.id", "parties[0]", "kafka:key", "kafka:key.user.id", "kafka:header:from"];
    let targets = vec!["shop", "order.shop", "parties[1]", "to[]", "kafka:header:to"];
    let times = vec!["at", "order.meta.ts", "kafka:header:at", "kafka:timestamp"];
    let forms: Vec<&[&str]> = vec![
        &["--time-unit", "ms"],
        &["--time-unit", "us"],
        &["--time-format", "rfc3339"],
        &["--time-format", "rfc3339", "--time-zone", "Asia/Kolkata"],
        &["--time-format", "%d/%m/%Y %H:%M:%S%.3f", "--time-zone", "-03:00"],
    ];
    let formats = (select(vec!["json", "avro", "protobuf"]), select(vec!["json", "avro", "protobuf"]));
    let types = (select(vec!["string", "long"]), select(vec!["text", "int", "long"]));
    (formats, select(sources), select(targets), select(times), types, select(forms)).prop_map(
        |((format, key_format), source, target, at, (id_type, key_type), time)| {
            let target = if target == "parties[1]" && source != "parties[0]" { "shop" } else { target };
            Choice { format, places: [source, target, at], id_type, time, key_type, key_format }
        },
    )
}

/// The text of a schema with these paths, each of type `string` or `long`.
fn schema(format: &str, paths: &[(&str, &str)]) -> String {
    fn fields(format: &str, paths: &[(&str, &str)]) -> Vec<String> {
        let mut names: Vec<&str> = paths.iter().map(|(path, _)| path.split(['.', '[']).next().unwrap()).collect();
        names.sort();
        names.dedup();
        let field = |(name, number): (&str, u32)| {
            let inner: Vec<_> = paths
                .iter()
                .filter_map(|(path, kind)| Some((path.strip_prefix(name)?.strip_prefix('.')?, *kind)))
                .collect();
            let &(path, kind) = paths.iter().find(|(path, _)| path.starts_with(name)).unwrap();
            let (nested, is_list) = (fields(format, &inner), inner.is_empty() && path.contains('['));
            let kind = match (format, inner.is_empty()) {
                ("avro", true) if is_list => format!(r#"{{"type":"array","items":"{kind}"}}"#),
                ("avro", true) => format!(r#"["null","{kind}"]"#),
                ("avro", false) => format!(r#"{{"type":"record","name":"T{name}","fields":[{}]}}"#, nested.join(",")),
                (_, true) => format!("{}{}", if is_list { "repeated " } else { "" }, kind.replace("long", "int64")),
                (_, false) => format!("message T{name} {{ {} }} T{name}", nested.concat()),
            };
            if format == "avro" {
                format!(r#"{{"name":"{name}","type":{kind}}}"#)
            } else {
                format!("{kind} {name} = {number}; ")
            }
        };
        names.into_iter().zip(1..).map(field).collect()
    }
    match format {
        "avro" => format!(r#"{{"type":"record","name":"Root","fields":[{}]}}"#, fields(format, paths).join(",")),
        _ => format!(r#"syntax = "proto3"; message Root {{ {} }}"#, fields(format, paths).concat()),
    }
}

fn by_same(layout: &Layout, destination: Destination<'_>) -> Encoder {
    let stored = Layout::from_json(&layout.to_json()).unwrap();
    encoder_of(Some(&stored), &["--format", "same"], destination).unwrap()
}

fn check_topic(choice: &Choice, events: &[Owned]) -> Result<(), TestCaseError> {
    let [source, target, time] = choice.places;
    let time_type = if choice.time[0] == "--time-unit" { "long" } else { "string" };
    let typed = [(source, choice.id_type), (target, choice.id_type), (time, time_type), ("unused", "string")];
    let in_value: Vec<_> = typed.into_iter().filter(|(path, _)| !path.starts_with("kafka:")).collect();
    let suffix = |format| if format == "avro" { ".avsc" } else { ".proto" };
    let value_schema = temporary(suffix(choice.format), schema(choice.format, &in_value));
    let key_schema = temporary(suffix(choice.key_format), schema(choice.key_format, &[("user.id", choice.id_type)]));
    let mut words =
        vec!["--format", choice.format, "--source-field", source, "--target-field", target, "--time-field", time];
    words.extend(choice.time);
    words.extend(["--schema", &value_schema.1].iter().filter(|_| choice.format != "json"));
    words.extend(["--key-type", choice.key_type].iter().filter(|_| source == "kafka:key"));
    words.extend(
        ["--key-schema", &key_schema.1]
            .iter()
            .filter(|_| source.starts_with("kafka:key.") && choice.key_format != "json"),
    );

    let (mut encoder, mut decoder) = (encoder(&words, topic()).unwrap(), decoder(&words));
    let messages: Vec<_> = events.iter().map(|event| written(&mut encoder, event)).collect();
    for (message, event) in messages.iter().zip(events) {
        prop_assert_eq!(decode_record(&mut decoder, &as_read(message)), Ok(vec![event.clone()]), "{:?}", message);
    }
    let mut same = by_same(&decoder.layout().unwrap(), topic());
    for (message, event) in messages.iter().zip(events) {
        prop_assert_eq!(&written(&mut same, event), message);
    }
    Ok(())
}

fn events() -> impl Strategy<Value = Vec<Owned>> {
    let each = (0..400 * 86_400_000i64, 1..1_000_000u32, 1_000_000..2_000_000u32);
    let each = each
        .prop_map(|(millis, source, target)| event(NOW + millis * 1_000_000, &source.to_string(), &target.to_string()));
    prop::collection::vec(each, 30).prop_map(|mut events| {
        events.sort();
        events
    })
}

fn file_layout(text: &str, words: &[&str]) -> (Vec<Owned>, Layout) {
    let mut file = EventFile::new(Input::piped(Cursor::new(text.to_owned())), &flags(words).input).unwrap();
    let mut events = owned(&file.read_sorted().unwrap().0);
    events.sort();
    (events, file.layout().unwrap().unwrap())
}

fn rewritten(text: &str, words: &[&str]) -> String {
    let (events, layout) = file_layout(text, words);
    let mut same = by_same(&layout, Destination::Stream);
    let mut bytes = same.preamble().to_vec();
    events.iter().for_each(|event| bytes.extend(streamed(&mut same, event)));
    String::from_utf8(bytes).unwrap()
}

const TIME_PATTERNS: [&str; 10] = [
    "%s",
    "%s%3f",
    "%s.%3f",
    "%Y-%m-%dT%H:%M:%S.%3fZ",
    "%Y-%m-%dT%H:%M:%S+02:00",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y/%m/%d %H:%M",
    "%d/%m/%Y %H:%M:%S",
    "%-m/%-d/%y %-I:%M:%S %p",
    "%a, %d %b %Y %H:%M:%S -0800",
];

const FILE_LAYOUTS: [(&str, &str); 7] = [
    ("", "{\"buyer\":S,\"seller\":T,\"timestamp\":\"@\"}"),
    ("", "{\"meta\":{\"time\":\"@\"},\"from\":{\"id\":\"S\"},\"to\":[{\"id\":T}]}"),
    ("time,sender,recipient\n", "\"@\",S,T"),
    ("\"to\";\"from\";\"date\"\n", "\"T\";\"S\";\"@\""),
    ("src\tdst\tts\n", "S\tT\t@"),
    ("", "S|T|@"),
    ("", "S T \"@\""),
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_layout_of_a_topic_reads_back_and_is_written_the_same_again(choice in choices(), events in events()) {
        check_topic(&choice, &events)?;
    }

    #[test]
    fn any_layout_of_a_file_is_written_the_same_again(
        (header, row) in select(&FILE_LAYOUTS[..]), pattern in select(&TIME_PATTERNS[..]), events in events()
    ) {
        let row = |(time, source, target): &Owned| {
            let time = jiff::Timestamp::from_nanosecond((*time).into()).unwrap().strftime(pattern).to_string();
            row.replace('S', source).replace('T', target).replace('@', &time) + "\n"
        };
        let text = header.to_owned() + &events.iter().map(row).collect::<String>();
        prop_assert_eq!(rewritten(&text, &[]), text);
    }
}

#[test]
fn a_files_other_fields_are_left_out_or_empty() {
    let json = r#"{"buyer":4,"note":"secret","seller":"s","timestamp":1700000000000}"#;
    assert_eq!(rewritten(json, &[]), "{\"buyer\":4,\"seller\":\"s\",\"timestamp\":1700000000000}\n");
    let csv = "from,note,to,date,time\na,secret,b,2024-01-15,10:30:00\n";
    assert_eq!(rewritten(csv, &[]), csv.replace("secret", ""));
}

/// What a topic of such records is written as, for one more event.
fn same_as(words: &[&str], message: impl Fn(i64) -> Written) -> Written {
    let mut decoder = decoder(words);
    (0..30).for_each(|n| assert!(decode_record(&mut decoder, &as_read(&message(n))).is_ok()));
    written(&mut by_same(&decoder.layout().unwrap(), topic()), &event(NOW + 5_000_000, "77", "88"))
}

fn parsed(bytes: &[u8]) -> Json {
    serde_json::from_slice(bytes).unwrap()
}

#[test]
fn a_debezium_change_is_written_as_an_insertion_with_its_key() {
    let change = |n: i64| {
        let (row, time) = (
            json!({"id": 900 + n, "buyer_id": 100 + n, "seller_id": 200 + n, "note": "secret"}),
            1_700_000_000_000 + n,
        );
        let value = json!({"before": row, "after": row, "op": "u", "ts_ms": time + 40,
            "source": {"connector": "postgresql", "ts_ms": time, "table": "orders", "lsn": 5000 + n}});
        Written {
            key: Some(json!({"id": 900 + n}).to_string().into()),
            value: value.to_string().into(),
            ..Written::default()
        }
    };
    let same = same_as(&[], change);
    let id = &parsed(&same.key.unwrap())["id"];
    assert!(id.is_i64());
    let expected = json!({"before": null, "after": {"id": id, "buyer_id": 77, "seller_id": 88}, "op": "c", "ts_ms": 1_700_000_000_005i64,
        "source": {"connector": "postgresql", "ts_ms": 1_700_000_000_005i64, "table": "orders", "lsn": 0}});
    assert_eq!(parsed(&same.value), expected);
}

#[test]
fn a_binary_cloud_event_keeps_its_attributes_and_no_other_header() {
    let same = same_as(&[], |n| {
        let (id, time) = (format!("e{n}"), format!("2023-11-14T22:13:{n:02}.120Z"));
        let headers = [
            ("ce_specversion", "1.0"),
            ("ce_type", "sent"),
            ("ce_source", "/chat"),
            ("ce_id", &id),
            ("ce_time", &time),
            ("authorization", "secret"),
        ];
        let value = json!({"sender": format!("u{n}"), "recipient": format!("v{n}")}).to_string().into();
        Written {
            headers: headers.map(|(name, value)| (name.to_owned(), value.into())).into(),
            value,
            ..Written::default()
        }
    });
    let headers: Vec<_> = same.headers.iter().map(|(name, value)| format!("{name}={}", value.escape_ascii())).collect();
    assert_eq!(headers[..3], ["ce_specversion=1.0", "ce_type=sent", "ce_source=/chat"]);
    assert!(apache_avro::Uuid::try_parse(&headers[3]["ce_id=".len()..]).is_ok());
    assert_eq!(headers[4..], ["ce_time=2023-11-14T22:13:20.005Z"]);
    assert_eq!((same.key, parsed(&same.value)), (None, json!({"sender": "77", "recipient": "88"})));
}

#[test]
fn events_with_no_target_are_written_with_none() {
    let reading = |n| Written {
        value: json!({"device_id": n, "celsius": 20.5, "ts": 1_700_000_000 + n}).to_string().into(),
        ..Written::default()
    };
    assert_eq!(parsed(&same_as(&["--no-target"], reading).value), json!({"device_id": 77, "ts": 1_700_000_000}));
    let mut without_flag = decoder(&["--source-field", "device_id"]);
    assert_eq!(decode(&mut without_flag, reading(1).value), Err("missing_field"));
    assert!(without_flag.explain(&as_read(&reading(1))).contains("--no-target"));
    for (format, expected) in [("json", r#"{"source":"a","time":1}"#), ("edges", "a 1"), ("csv", "a,1")] {
        let words = ["--no-target", "--format", format];
        let payload = encoded(&mut encoder(&words, topic()).unwrap(), &event(SECOND, "a", ""));
        assert_eq!(payload, expected.as_bytes());
        assert_eq!(decode(&mut decoder(&words), payload), Ok(vec![event(SECOND, "a", "a")]));
    }
}

fn keyed(key: String, value: Json) -> Written {
    Written { key: Some(key.into()), value: value.to_string().into(), ..Written::default() }
}

#[test]
fn a_key_that_is_data_is_never_stored() {
    let mut decoder = decoder(&[]);
    for n in 0..30 {
        let (to, time) = (format!("user{n}"), 1_700_000_000 + n);
        let value = json!({"from": "x", "to": to, "ts": time, "delivered": {&to: time}});
        decode_record(
            &mut decoder,
            &as_read(&keyed(json!({"acl": {"bob@corp.example": 1}, &to: 5}).to_string(), value)),
        )
        .unwrap();
    }
    let layout = decoder.layout().unwrap().to_json();
    assert!(!layout.contains("user") && !layout.contains("bob"), "{layout}");
}

#[test]
fn a_key_keeps_its_ids_however_it_holds_them() {
    let order = |n: i64| json!({"id": 5000 + n, "buyer": 100 + n, "seller": 200 + n, "time": 1_700_000_000 + n});
    for (form, expected) in
        [("user-@", "user-77"), ("@:#", "77:88"), ("Struct{id=@}", "Struct{id=77}"), ("[@,#]", "[77,88]")]
    {
        let key = |n: i64| form.replace('@', &(100 + n).to_string()).replace('#', &(200 + n).to_string());
        assert_eq!(same_as(&[], |n| keyed(key(n), order(n))).key.unwrap(), expected.as_bytes());
    }
    let by_row = same_as(&[], |n| keyed((5000 + n).to_string(), order(n)));
    assert_eq!(parsed(&by_row.key.unwrap()), parsed(&by_row.value)["id"]);
}

#[test]
fn the_rest_of_an_avro_key_gets_the_zeros_of_its_types() {
    let fields = json!([{"name": "region", "type": {"type": "enum", "name": "R", "symbols": ["EU", "US"]}},
        {"name": "tenant", "type": {"type": "fixed", "name": "T", "size": 2}}, {"name": "id", "type": "int"}]);
    let (_file, path) = temporary(".avsc", json!({"type": "record", "name": "Key", "fields": fields}).to_string());
    let message = |n: i64| Written {
        key: Some(vec![2, 0xff, 0xfe, 2 * n as u8]),
        ..keyed(String::new(), json!({"to": "b", "time": 1_700_000_000 + n}))
    };
    assert_eq!(
        same_as(&["--key-schema", &path, "--source-field", "kafka:key.id"], message).key.unwrap(),
        b"\0\0\0\x9a\x01"
    );
}

#[test]
fn a_word_that_changes_with_the_time_is_not_frozen() {
    for (morning, evening) in
        [("1/15/2024 9:05 AM", "11/14/2023 10:13 PM"), ("15-JAN-24 09:05:00", "14-NOV-23 22:13:20")]
    {
        let layout = file_layout(&format!("from,to,time\na,b,{morning}\n"), &[]).1;
        assert_eq!(
            streamed(&mut by_same(&layout, Destination::Stream), &event(NOW, "a", "b")),
            format!("a,b,{evening}\n").as_bytes()
        );
    }
}

#[test]
fn a_packed_date_stays_a_number_and_a_constant_is_no_id() {
    let packed = "{\"from\":\"a\",\"to\":\"b\",\"time\":20240115153035}\n";
    assert_eq!(rewritten(packed, &[]), packed);
    assert_eq!(rewritten("from,to,weight,time\n5,1,1,10\n6,1,1,11\n", &[]), "from,to,weight,time\n5,1,,10\n6,1,,11\n");
}

#[test]
fn a_row_has_every_role_even_one_that_is_in_the_key() {
    let words = ["--format", "edges", "--source-field", "kafka:key"];
    let message = written(&mut encoder(&words, topic()).unwrap(), &event(SECOND, "a", "b"));
    assert_eq!((message.key.as_deref(), &message.value[..]), (Some(&b"a"[..]), &b"a b 1"[..]));
    assert_eq!(decode_record(&mut decoder(&words), &as_read(&message)), Ok(vec![event(SECOND, "a", "b")]));
}
