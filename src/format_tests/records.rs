use prost::Message;

use super::*;

fn json(time: impl std::fmt::Display) -> String {
    format!(r#"{{"source":"a","target":"b","time":{time}}}"#)
}

fn a_to_b() -> Result<Vec<Owned>, &'static str> {
    Ok(vec![event(NOW, "a", "b")])
}

#[test]
fn a_topic_may_mix_json_edges_and_our_protobuf() {
    let own = crate::proto::Event { source: "a".into(), target: "b".into(), time_unix_nanos: NOW }.encode_to_vec();
    let framed_json = [b"\0\0\0\0\x07", json(1_700_000_000_000u64).as_bytes()].concat();
    let mut decoder = decoder(&[]);
    for _ in 0..100 {
        for payload in
            [json(1_700_000_000_000u64).as_bytes(), b"a b 1700000000\n", b"a, b, 1700000000", &own, &framed_json]
        {
            assert_eq!(decode(&mut decoder, payload), a_to_b(), "{}", payload.escape_ascii());
        }
    }
}

#[test]
fn odd_first_records_decide_nothing() {
    for first in [&json(0), &json(5), &json(1_700_000_000), r#"{"from":1,"to":2,"ts_ns":3}"#, "{", "x y 3"] {
        let mut decoder = decoder(&[]);
        decode(&mut decoder, first).ok();
        (0..100).for_each(|_| assert_eq!(decode(&mut decoder, json(1_700_000_000_000u64)), a_to_b(), "after {first}"));
        assert_eq!(decoder.decisions()["time_unit"], "ms");
        assert_eq!(decoder.decisions()["source_field"], "source");
    }
}

#[test]
fn decisions_hold_after_a_restart_unless_a_flag_overrules_them() {
    let mut first = decoder(&[]);
    (0..100).for_each(|_| assert!(decode(&mut first, json(1_700_000_000_000u64)).is_ok()));
    let (mut second, mut overruled) = (decoder(&[]), decoder(&["--time-unit", "s"]));
    second.resume(&first.decisions(), None);
    overruled.resume(&first.decisions(), None);
    assert_eq!(second.decisions(), first.decisions());
    assert_eq!(decode(&mut second, json(1_700_000_000)), Err("bad_time"));
    assert_eq!(decode(&mut second, r#"{"from":1,"to":2,"time":1700000000000}"#), Err("missing_field"));
    assert_eq!(decode(&mut overruled, json(1_700_000_000)), a_to_b());
}

#[test]
fn each_bad_record_has_its_cause() {
    let deep = format!(r#"{{"source":"a","target":"b","time":1,"x":{}{}}}"#, "[".repeat(99), "]".repeat(99));
    let many = format!(r#"{{"source":"a","target":[{}1],"time":1}}"#, "1,".repeat(10_000));
    let long_id = format!(r#"{{"source":"{}","target":"b","time":1}}"#, "a".repeat(1025));
    let cases: [(&[u8], &str); 16] = [
        (b"", "empty"),
        (b"null", "empty"),
        (br#"{"source":"a","target":[],"time":1}"#, "empty"),
        (br#"{"source":"a","target":"b","time":1"#, "syntax"),
        (br#"{"source":"a","target":"b","time":1}}"#, "syntax"),
        (b"{\"source\":\"\xff\",\"target\":\"b\",\"time\":1}", "syntax"),
        (b"not an event", "syntax"),
        (br#"{"source":"a","time":1}"#, "missing_field"),
        (br#"{"source":null,"target":"b","time":1}"#, "missing_field"),
        (br#"{"source":true,"target":"b","time":1}"#, "bad_id"),
        (br#"{"source":"a","target":["b",""],"time":1}"#, "bad_id"),
        (long_id.as_bytes(), "bad_id"),
        (br#"{"source":"a","target":"b","time":"soon"}"#, "bad_time"),
        (deep.as_bytes(), "too_large"),
        (many.as_bytes(), "too_large"),
        (b"\0\0\0\0\x01\x02a", "unknown_schema"),
    ];
    let mut settled = decoder(&[]);
    (0..20).for_each(|_| assert!(decode(&mut settled, json(1)).is_ok()));
    for (payload, cause) in cases {
        assert_eq!(decode(&mut settled, payload), Err(cause), "{}", payload.escape_ascii());
        assert_eq!(decode(&mut decoder(&[]), payload), Err(cause), "at first: {}", payload.escape_ascii());
    }
    assert_eq!(decode(&mut settled, vec![b' '; 5 << 20]), Err("too_large"));
    assert_eq!(decode_record(&mut settled, &Record { payload: None, ..record(b"") }), Err("empty"));
}

#[test]
fn ids_keep_every_digit_and_lists_give_an_event_each() {
    let payload = r#"{"from":{"id":123456789012345678901234567890},"to":[{"id":7},{"id":"007"}],"sentAt":1700000000}"#;
    let source = "123456789012345678901234567890";
    assert_eq!(decode(&mut decoder(&[]), payload), Ok(vec![event(NOW, source, "7"), event(NOW, source, "007")]));
}

#[test]
fn debezium_is_read_at_the_time_of_the_change() {
    let change = r#"{"before":{"buyer_id":"x","seller_id":"y"},"after":{"buyer_id":"a","seller_id":"b"},
        "source":{"ts_ms":1700000000000,"db":"shop"},"op":"u","ts_ms":1800000000000}"#;
    let wrapped = format!(r#"{{"schema":{{"fields":[]}},"payload":{change}}}"#);
    let named =
        ["--source-field", "after.buyer_id", "--target-field", "after.seller_id", "--time-field", "source.ts_ms"];
    for words in [&named[..], &named[..4], &[]] {
        let mut decoder = decoder(words);
        assert_eq!(decode(&mut decoder, r#"{"before":{"buyer_id":1},"after":null,"op":"d"}"#), Err("empty"));
        assert_eq!(decode(&mut decoder, &wrapped), a_to_b());
        assert_eq!(decode(&mut decoder, change), a_to_b());
    }
}

#[test]
fn the_source_of_a_cloud_event_is_not_who_acted() {
    let payload =
        r#"{"specversion":"1.0","source":"/chat","time":"2023-11-14T22:13:20Z","data":{"sender":"a","recipient":"b"}}"#;
    assert_eq!(decode(&mut decoder(&[]), payload), a_to_b());
}

#[test]
fn a_path_passes_through_dotted_keys_and_json_in_text() {
    let mut decoder =
        decoder(&["--source-field", "id.orig_h", "--target-field", "body.to[0]", "--time-field", "@timestamp"]);
    assert_eq!(
        decode(&mut decoder, r#"{"id.orig_h":"a","body":"{\"to\":[\"b\",\"c\"]}","@timestamp":1700000000}"#),
        a_to_b()
    );
}

#[test]
fn the_key_a_header_and_the_timestamp_serve_as_fields() {
    let headers = vec![("to", "b")];
    let read = |source: &str, target: &str, key: &'static [u8], payload: &'static [u8]| {
        let mut decoder =
            decoder(&["--source-field", source, "--target-field", target, "--time-field", "kafka:timestamp"]);
        decode_record(
            &mut decoder,
            &Record { key: Some(key), payload: Some(payload), timestamp: Some(NOW), headers: &headers },
        )
    };
    assert_eq!(read("kafka:key", "kafka:header:to", b"a", b"\xff anything"), a_to_b());
    assert_eq!(read("kafka:key.id", "shop", br#"{"id":"a"}"#, br#"{"shop":"b"}"#), a_to_b());
    assert_eq!(read("kafka:key", "2", b"\0\0\0\0\0\0\0\x07", b"x b"), Ok(vec![event(NOW, "7", "b")]));
    assert_eq!(read("kafka:key", "kafka:header:cc", b"a", b"{}"), Err("missing_field"));
}

#[test]
fn an_explanation_names_fields_and_flags_but_no_value() {
    let payload = br#"{"order":{"who":"SECRET","shop\n":"SECRET"},"at":1}"#;
    for words in [&[][..], &["--source-field", "order.buyer"]] {
        let mut decoder = decoder(words);
        assert_eq!(decode(&mut decoder, payload), Err("missing_field"));
        let explanation = decoder.explain(&record(payload));
        assert!(
            explanation.contains(r"order.who, order.shop\n, at") && explanation.contains("--source-field"),
            "{explanation}"
        );
        assert!(!explanation.contains("SECRET"));
    }
}

#[test]
fn dates_wait_for_their_order_to_be_settled() {
    let mut decoder = decoder(&[]);
    assert_eq!(decode(&mut decoder, json("\"01/02/2024\"")), Err("bad_time"));
    (0..3).for_each(|_| assert!(decode(&mut decoder, json("\"13/01/2024\"")).is_ok()));
    assert_eq!(decode(&mut decoder, json("\"01/02/2024\"")), Ok(vec![event(1_706_745_600 * SECOND, "a", "b")]));
}
