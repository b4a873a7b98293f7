//! What a schema means, beyond its types.

use apache_avro::types::Value as Datum;
use serde_json::{Value as Json, json};

use super::*;

fn avro_schema(fields: Json) -> (NamedTempFile, String) {
    temporary(".avsc", json!({"type": "record", "name": "Row", "fields": fields}).to_string())
}

fn with_roles(more: Json) -> Json {
    json!([{"name": "from", "type": "string"}, {"name": "to", "type": "string"}, {"name": "time", "type": "long"}, more])
}

/// One event's record, as apache-avro reads it from our container file.
fn by_library(schema: &str, event: &Owned) -> Json {
    let mut encoder = encoder(&["--format", "avro", "--schema", schema], Destination::Stream).unwrap();
    let file = [encoder.preamble().to_vec(), streamed(&mut encoder, event)].concat();
    let datum: Datum = apache_avro::Reader::new(&file[..]).unwrap().next().unwrap().unwrap();
    datum.try_into().unwrap()
}

#[test]
fn a_debezium_envelope_gets_an_insertion_and_the_time() {
    let row = json!({"type": "record", "name": "Value", "fields": [{"name": "buyer_id", "type": "int"}, {"name": "seller_id", "type": "int"}]});
    let source = json!({"type": "record", "name": "Source", "fields": [{"name": "ts_ms", "type": "long"}]});
    let (_file, path) = avro_schema(
        json!([{"name": "before", "type": ["null", row]}, {"name": "after", "type": ["null", "Value"]},
        {"name": "source", "type": source}, {"name": "op", "type": "string"}, {"name": "ts_ms", "type": ["null", "long"]}]),
    );
    let millis = NOW / 1_000_000;
    let expected = json!({"before": null, "after": {"buyer_id": 1, "seller_id": 2}, "source": {"ts_ms": millis}, "op": "c", "ts_ms": millis});
    assert_eq!(by_library(&path, &event(NOW, "1", "2")), expected);
}

#[test]
fn decimal_ids_are_written_as_they_are_read() {
    let bytes = json!({"type": "bytes", "logicalType": "decimal", "precision": 20});
    let fixed = json!({"type": "fixed", "name": "Id", "size": 9, "logicalType": "decimal", "precision": 20});
    let (_file, path) = avro_schema(
        json!([{"name": "from", "type": bytes}, {"name": "to", "type": fixed}, {"name": "time", "type": "long"}]),
    );
    let words = ["--format", "avro", "--schema", &path];
    for id in ["0", "127", "128", "-128", "-129", "18446744073709551616"] {
        let payload = encoded(&mut encoder(&words, topic()).unwrap(), &event(NOW, id, id));
        assert_eq!(decode(&mut decoder(&words), payload), Ok(vec![event(NOW, id, id)]));
    }
    let too_long = Event { time: NOW, source: "100000000000000000000", target: "1" };
    assert!(encoder(&words, topic()).unwrap().encode_message(too_long).unwrap_err().to_string().contains("precision"));
}

#[test]
fn a_unions_default_takes_the_branch_that_it_fits() {
    let (_file, path) =
        avro_schema(with_roles(json!({"name": "note", "type": ["null", "int", "string"], "default": "abc"})));
    let payload =
        encoded(&mut encoder(&["--format", "avro", "--schema", &path], topic()).unwrap(), &event(0, "a", "b"));
    assert_eq!(payload, b"\x02a\x02b\0\x04\x06abc");
}

#[test]
fn names_defaults_and_logical_types_never_stop_a_read() {
    for odd in [
        json!({"name": "id", "type": {"type": "string", "logicalType": "uuid"}}),
        json!({"name": "my-field", "type": "string", "default": null}),
        json!({"name": "n", "type": {"type": "bytes", "logicalType": "decimal", "precision": -1}}),
        json!({"name": "e", "type": {"type": "enum", "name": "1st", "symbols": ["a b"], "default": "c"}}),
    ] {
        let (_file, path) = avro_schema(with_roles(odd.clone()));
        assert_eq!(
            decode(&mut decoder(&["--schema", &path]), b"\x02a\x02b\x0a\0"),
            Ok(vec![event(5 * SECOND, "a", "b")]),
            "{odd}"
        );
    }
}

#[test]
fn every_codec_of_a_container_file_is_read() {
    let fields = with_roles(json!({"name": "more", "type": "null"}));
    let schema = apache_avro::Schema::parse(json!({"type": "record", "name": "Row", "fields": fields})).unwrap();
    for codec in ["null", "deflate", "snappy", "zstandard", "bzip2", "xz"] {
        let mut writer = apache_avro::Writer::with_codec(&schema, Vec::new(), codec.parse().unwrap()).unwrap();
        let row = [("from", "a".into()), ("to", "b".into()), ("time", Datum::Long(5)), ("more", Datum::Null)];
        writer.append_value(Datum::Record(row.map(|(name, value)| (name.to_owned(), value)).into())).unwrap();
        assert_eq!(read_file(writer.into_inner().unwrap(), &[]).unwrap(), [event(5 * SECOND, "a", "b")], "{codec}");
    }
}

#[test]
fn two_roles_in_one_oneof_are_refused() {
    let (_file, path) = temporary(
        ".proto",
        r#"syntax = "proto3"; message M { oneof who { string from = 1; string to = 2; } int64 time = 3; }"#,
    );
    let error = encoder(&["--format", "protobuf", "--schema", &path], topic()).err().unwrap();
    assert!(error.to_string().contains("oneof `who`"), "{error}");
}

#[test]
fn a_nested_message_after_a_map_is_counted_as_the_java_client_counts() {
    let (_file, path) = temporary(
        ".proto",
        r#"syntax = "proto3"; message Outer { map<string, string> tags = 1;
            message Mail { string from = 1; string to = 2; int64 time = 3; } message Other { bool from = 1; } }"#,
    );
    let payload = b"\0\0\0\0\x01\x04\0\0\n\x01a\x12\x01b\x18\x05";
    assert_eq!(decode(&mut decoder(&["--schema", &path]), payload), Ok(vec![event(5 * SECOND, "a", "b")]));
    let words =
        ["--format", "protobuf", "--schema", &path, "--proto-message", "Mail", "--schema-id", "1", "--time-unit", "s"];
    assert_eq!(encoded(&mut encoder(&words, topic()).unwrap(), &event(5 * SECOND, "a", "b")), payload);
}

#[test]
fn an_edition_is_refused_by_name() {
    let (_file, path) = temporary(".proto", "edition = \"2023\";\nmessage M { string from = 1; }");
    let error = RecordDecoder::new(&flags(&["--schema", &path]).input, None).err().unwrap();
    assert!(format!("{error:#}").contains("editions are not supported"), "{error:#}");
}

#[test]
fn a_map_is_written_in_order_and_what_cannot_be_written_is_refused() {
    let write = |more: Json| {
        let (_file, path) = avro_schema(with_roles(more));
        encoder(&["--format", "avro", "--schema", &path], topic())
            .map(|mut encoder| encoded(&mut encoder, &event(0, "a", "b")))
            .ok()
    };
    let map = json!({"name": "m", "type": {"type": "map", "values": "int"}, "default": {"z": 1, "y": 2, "x": 3}});
    assert_eq!(write(map).unwrap(), b"\x02a\x02b\0\x06\x02z\x02\x02y\x04\x02x\x06\0");
    assert_eq!(write(json!({"name": "e", "type": {"type": "enum", "name": "E", "symbols": []}})), None);
    assert_eq!(write(json!({"name": "f", "type": {"type": "fixed", "name": "F", "size": 5_000_000}})), None);
}
