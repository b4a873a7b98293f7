//! Records that are hard to learn, and schemas that are hard to satisfy.

use apache_avro::types::Value as Avro;
use apache_avro::{Reader, Schema, Writer};
use serde_json::{Value, json};

use crate::common::{Run, file_of, motifd};
use crate::twin::{FIELDS, Twin, lines, records};

#[test]
fn a_field_that_changes_type_keeps_each_type() {
    let kinds = [json!(7), json!("seven"), json!(null), json!([7]), json!({"seven": true})];
    let synthetic = Twin::of(&records(1000, |n, _, _| json!({"any": kinds[n % 5]})), &[]).generate(&[]);
    for kind in kinds {
        assert!((130..270).contains(&synthetic.iter().filter(|record| record["any"] == kind).count()), "{kind}");
    }
}

#[test]
fn thousands_of_keys_are_one_map() {
    let map = |n: usize| Value::from_iter((0..20).map(|key| (format!("k{}", n * 20 + key), json!(1))));
    let twin = Twin::of(&records(500, |n, _, _| json!({"map": map(n)})), &[]);
    assert!(twin.command(&["fields", "--json"]).json()["fields"].as_array().unwrap().len() < 10);
    assert!(twin.generate(&[]).iter().all(|record| (15..=20).contains(&record["map"].as_object().unwrap().len())));
}

#[test]
fn what_is_past_a_limit_is_named_in_the_log_and_by_fields() {
    let deep = (0..60).fold(json!(1), |inner, _| json!({"in": inner}));
    let more = |n: usize| match n {
        7 => json!({"blob": "x".repeat((4 << 20) - 200)}),
        _ => json!({"deep": deep, "list": vec![1; if n.is_multiple_of(10) { 1200 } else { 1 }]}),
    };
    let twin = Twin::of(&records(200, |n, _, _| more(n)), &[]);
    let fields = twin.command(&["fields"]).ok();
    for note in ["too large to sample", "first 1000 items"] {
        assert!(twin.log.contains(note) && fields.contains(note), "{note}: {}", twin.log);
    }
    assert_eq!(twin.generate(&[]).len(), 200);

    let huge = file_of(lines(&records(3, |_, _, _| json!({"blob": "x".repeat(300_000)}))));
    let error = motifd(["generate", "--records", "--fit"]).arg(huge.path()).args(FIELDS).fails(1);
    assert!(error.contains("too large to sample"), "{error}");
}

#[test]
fn masked_and_counting_fields_stay_within_their_avro_types() {
    let schema = Schema::parse_str(
        r#"{"type":"record","name":"R","fields":[{"name":"a","type":"string"},{"name":"b","type":"string"},
        {"name":"t","type":"long"},{"name":"id","type":"int"},{"name":"clock","type":{"type":"int","logicalType":"time-millis"}},
        {"name":"pin","type":{"type":"enum","name":"Pin","symbols":["RED","BLUE"]}}]}"#,
    )
    .unwrap();
    let mut writer = Writer::new(&schema, Vec::new()).unwrap();
    for (record, n) in records(500, |_, _, _| json!({})).iter().zip(0..) {
        let text = |name: &str| Avro::String(record[name].as_str().unwrap().to_owned());
        let fields = [
            ("a", text("a")),
            ("b", text("b")),
            ("t", Avro::Long(record["t"].as_i64().unwrap())),
            ("id", Avro::Int(i32::MAX - 700 + n)),
            ("clock", Avro::TimeMillis(n * 7919 % 500 * 170_003)),
            ("pin", Avro::Enum(0, "RED".to_owned())),
        ];
        writer.append_value(Avro::Record(fields.map(|(name, value)| (name.to_owned(), value)).into())).unwrap();
    }
    let twin = Twin::of_file(writer.into_inner().unwrap(), &["--mask-field", "clock"]);
    let output = twin.command(&["replay", "--unpaced", "--seed", "1", "--count", "1500"]).output().unwrap();
    let written: Vec<Avro> = Reader::new(&output.stdout[..]).unwrap().map(Result::unwrap).collect();
    assert_eq!(written.len(), 1500, "{}", String::from_utf8_lossy(&output.stderr));
    for record in written {
        let Avro::Record(fields) = record else { panic!() };
        assert!(matches!(fields[4].1, Avro::TimeMillis(0..86_400_000)));
    }
}
