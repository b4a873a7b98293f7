//! A topic with several types of record, of which one is learned.

use serde_json::json;

use super::registry::Mock;
use super::*;
use crate::fit::Fitter;
use crate::model::{Model, Params, Review};
use crate::privacy::rules::Rules;
use crate::records::sample::{FULL_BYTES, Sample};
use crate::schema::framing::{Frame, SchemaId, Side, write_long};

pub fn learned(mut decoder: RecordDecoder, messages: &[Written], rules: &Rules) -> anyhow::Result<Model> {
    let (mut events, mut sample) = (EventBatch::default(), Sample::new(None, FULL_BYTES));
    for record in messages.iter().map(as_read) {
        let before = events.len();
        while let Err(Reject::Retry(_)) = decoder.decode(&record, &mut events) {}
        sample.offer(0, &record, (before..events.len()).map(|index| events.get(index)));
    }
    let mut fitter = Fitter::new(Params::default());
    fitter.extend(events.iter());
    // As after a restart.
    let layout = decoder.layout().map(|layout| Layout::from_json(&layout.to_json()).unwrap().into());
    let mut model = Model { layout, ..fitter.model() };
    model.learn_records(&sample, rules).map(|()| model)
}

fn avro_schema(name: &str, last: &str) -> String {
    let fields = [("source", "string"), ("target", "string"), ("time", "long"), (last, "string")];
    json!({"type": "record", "name": name, "fields": fields.map(|(name, kind)| json!({"name": name, "type": kind}))})
        .to_string()
}

fn proto_message(name: &str, last: &str) -> String {
    format!("message {name} {{ string source = 1; string target = 2; int64 time = 3; string {last} = 4; }}")
}

fn proto_file(messages: &[String]) -> String {
    format!("syntax = \"proto3\"; {}", messages.concat())
}

/// Three views to each login. Their bytes differ only in the frame and in the last field's text.
fn views_and_logins(is_avro: bool, of_view: &Frame, of_login: &Frame) -> Vec<Written> {
    let message = |n: i64| {
        let (frame, last) = if n % 4 == 0 { (of_login, "swordfish") } else { (of_view, "checkout") };
        let (source, mut value) = (format!("user{}", n % 23), frame.prefix.clone());
        let time = 1_700_000_000 + n;
        if is_avro {
            for text in [Some(&*source), Some("shop"), None, Some(last)] {
                write_long(text.map_or(time, |text| text.len() as i64), &mut value);
                value.extend(text.unwrap_or_default().bytes());
            }
        } else {
            for (tag, text) in [(1, &*source), (2, "shop"), (4, last)] {
                prost::encoding::string::encode(tag, &text.to_owned(), &mut value);
            }
            prost::encoding::int64::encode(3, &time, &mut value);
        }
        let headers = frame.header.iter().map(|id| (Side::Value.header().to_owned(), id.clone()));
        Written { value, headers: headers.collect(), ..Written::default() }
    };
    (0..400).map(message).collect()
}

#[track_caller]
fn assert_only_views(model: anyhow::Result<Model>) {
    let review = Review::of(&model.unwrap()).unwrap().to_string();
    assert!(review.contains("checkout") && !review.contains("swordfish"), "{review}");
    assert!(review.contains("100 of 400 sampled records are of another format, schema or message"), "{review}");
}

#[test]
fn a_record_is_read_only_with_the_schema_that_its_frame_names() {
    let (viewed, login) = (proto_message("Viewed", "page"), proto_message("Login", "password"));
    let of_protobuf = |messages: &[String]| json!({"schemaType": "PROTOBUF", "schema": proto_file(messages)});
    let mock = Mock::start(json!({
        "/schemas/ids/1": {"schema": avro_schema("Viewed", "page")},
        "/schemas/ids/2": {"schema": avro_schema("Login", "password")},
        "/schemas/ids/3": of_protobuf(std::slice::from_ref(&viewed)),
        "/schemas/ids/4": of_protobuf(std::slice::from_ref(&login)),
        "/schemas/ids/5": of_protobuf(&[login, viewed]),
    }));
    let in_header = |id| Frame::in_header(SchemaId::Number(id), &[]);
    for messages in [
        views_and_logins(true, &Frame::prefixed(1, &[]), &Frame::prefixed(2, &[])),
        views_and_logins(true, &in_header(1), &in_header(2)),
        views_and_logins(false, &Frame::prefixed(3, &[0]), &Frame::prefixed(4, &[0])),
        views_and_logins(false, &Frame::prefixed(5, &[1]), &Frame::prefixed(5, &[0])),
    ] {
        assert_only_views(learned(decoder(&["--schema-registry", &mock.url]), &messages, &Rules::default()));
    }
}

#[test]
fn a_schema_from_a_file_is_not_guessed_to_be_that_of_several_ids() {
    let (_file, path) = temporary(".avsc", avro_schema("Viewed", "page"));
    let of_frames = |of_view, of_login| {
        learned(decoder(&["--schema", &path]), &views_and_logins(true, &of_view, &of_login), &Rules::default())
    };
    let error = of_frames(Frame::prefixed(1, &[]), Frame::prefixed(2, &[])).unwrap_err().to_string();
    assert!(error.contains("schema ids 1, 2") && error.contains("--schema-registry"), "{error}");
    assert_only_views(of_frames(Frame::single_object([1; 8]), Frame::single_object([2; 8])));

    let (_file, path) =
        temporary(".proto", proto_file(&[proto_message("Login", "password"), proto_message("Viewed", "page")]));
    let messages = views_and_logins(false, &Frame::prefixed(5, &[1]), &Frame::prefixed(5, &[0]));
    assert_only_views(learned(
        decoder(&["--schema", &path, "--proto-message", "Viewed"]),
        &messages,
        &Rules::default(),
    ));
}
