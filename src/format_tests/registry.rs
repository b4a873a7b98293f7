use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicU16, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::json;

use super::*;

const STOP: u16 = 0;

/// A registry on loopback that answers GET requests from a table.
pub struct Mock {
    address: SocketAddr,
    pub url: String,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    status: AtomicU16,
    requests: AtomicUsize,
    /// Held to make the registry hang.
    gate: Mutex<()>,
    last_head: Mutex<String>,
}

impl Mock {
    pub fn start(entries: serde_json::Value) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let state = Arc::new(State { status: 200.into(), ..State::default() });
        let mock = Self { address, url: format!("http://{address}"), state: state.clone() };
        std::thread::spawn(move || {
            for mut stream in
                listener.incoming().map_while(Result::ok).take_while(|_| state.status.load(SeqCst) != STOP)
            {
                let head: Vec<_> =
                    BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
                drop(state.gate.lock());
                state.requests.fetch_add(1, SeqCst);
                *state.last_head.lock().unwrap() = head.join("\n");
                let (status, body) = match (state.status.load(SeqCst), entries.get(head[0].split(' ').nth(1).unwrap()))
                {
                    (200, Some(entry)) => (200, entry.to_string()),
                    (200, None) => (404, json!({"error_code": 40403}).to_string()),
                    (status, _) => (status, "<html>".to_owned()),
                };
                write!(
                    stream,
                    "HTTP/1.1 {status} -\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
                    body.len()
                )
                .ok();
            }
        });
        mock
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.state.status.store(STOP, SeqCst);
        TcpStream::connect(self.address).ok();
    }
}

fn avro(fields: serde_json::Value) -> serde_json::Value {
    json!({"schema": json!({"type": "record", "name": "Mail", "fields": fields}).to_string()})
}

fn first_version() -> serde_json::Value {
    avro(
        json!([{"name": "from", "type": "string"}, {"name": "to", "type": "string"}, {"name": "time", "type": "long"}]),
    )
}

const FIRST: &[u8] = b"\0\0\0\0\x01\x02a\x02b\x0a";

fn a_to_b() -> Result<Vec<Owned>, &'static str> {
    Ok(vec![event(5 * SECOND, "a", "b")])
}

/// Calls again while asked to, as the daemon does.
fn patiently(decoder: &mut RecordDecoder, record: &Record<'_>) -> Result<Vec<Owned>, &'static str> {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        match decode_record(decoder, record) {
            Err("retry") if Instant::now() < deadline => std::thread::sleep(Duration::from_millis(5)),
            result => return result,
        }
    }
}

#[test]
fn schemas_are_fetched_once_and_may_evolve() {
    let second = avro(json!([{"name": "new", "type": "boolean"}, {"name": "time", "type": "int"},
        {"name": "author", "aliases": ["from"], "type": ["null", "string"]}, {"name": "to", "type": "string"}]));
    let mock = Mock::start(json!({"/schemas/ids/1": first_version(), "/schemas/ids/2": second}));
    let mut decoder = decoder(&["--schema-registry", &mock.url]);
    for payload in [FIRST; 20].into_iter().chain([b"\0\0\0\0\x02\x01\x0a\x02\x02a\x02b", FIRST].repeat(5)) {
        assert_eq!(patiently(&mut decoder, &record(payload)), a_to_b());
    }
    (0..5).for_each(|_| assert_eq!(patiently(&mut decoder, &record(b"\0\0\0\0\x03\x02a")), Err("unknown_schema")));
    assert_eq!(mock.state.requests.load(SeqCst), 3);
}

#[test]
fn no_record_is_lost_while_the_registry_fails_or_hangs() {
    let mock = Mock::start(json!({"/schemas/ids/1": first_version()}));
    for status in [503, 401, 404, 302] {
        let mut decoder = decoder(&["--schema-registry", &mock.url]);
        mock.state.status.store(status, SeqCst);
        mock.state.requests.store(0, SeqCst);
        (0..200).for_each(|_| assert_eq!(decode(&mut decoder, FIRST), Err("retry"), "HTTP {status}"));
        assert!(mock.state.requests.load(SeqCst) < 20, "it does not back off");
        mock.state.status.store(200, SeqCst);
        assert_eq!(patiently(&mut decoder, &record(FIRST)), a_to_b());
    }
    let mut decoder = decoder(&["--schema-registry", &mock.url]);
    let gate = mock.state.gate.lock();
    assert_eq!(decode(&mut decoder, FIRST), Err("retry"));
    drop(gate);
    assert_eq!(patiently(&mut decoder, &record(FIRST)), a_to_b());
}

#[test]
fn references_are_followed_and_the_id_may_be_in_a_header() {
    let user = json!({"schema": r#"{"type":"record","name":"User","fields":[{"name":"id","type":"string"}]}"#});
    let mut mail = avro(
        json!([{"name": "from", "type": "User"}, {"name": "to", "type": "User"}, {"name": "time", "type": "long"}]),
    );
    mail["references"] = json!([{"name": "User", "subject": "a/b", "version": 1}]);
    let proto = json!({"schemaType": "PROTOBUF", "references": [{"name": "user.proto", "subject": "user", "version": 2}],
        "schema": r#"syntax = "proto3"; import "user.proto"; import "confluent/meta.proto"; message Other {}
            message Outer { message Mail { User from = 1; User to = 2; int64 time = 3 [(confluent.field_meta) = { doc: "s" }]; } }"#});
    let mock = Mock::start(json!({
        "/schemas/ids/1": mail, "/subjects/a%2Fb/versions/1": user,
        "/schemas/guids/07070707-0707-0707-0707-070707070707": proto,
        "/subjects/user/versions/2": {"schema": r#"syntax = "proto3"; message User { string id = 1; }"#},
    }));
    let mut decoder = decoder(&["--schema-registry", &mock.url]);
    assert_eq!(patiently(&mut decoder, &record(FIRST)), a_to_b());
    let id = [&[1][..], &[7; 16], &[4, 2, 0]].concat();
    let headers = vec![("__value_schema_id", id)];
    let unprefixed = Record { headers: &headers, ..record(b"\n\x03\n\x01a\x12\x03\n\x01b\x18\x05") };
    assert_eq!(patiently(&mut decoder, &unprefixed), a_to_b());
}

#[test]
fn output_takes_the_newest_schema_of_the_topics_subject() {
    let mut latest = first_version();
    latest["id"] = 1.into();
    let mock = Mock::start(json!({"/subjects/orders-value/versions/latest": latest}));
    let mut encoder =
        encoder(&["--format", "avro", "--schema-registry", &mock.url, "--time-unit", "s"], topic()).unwrap();
    assert_eq!(encoded(&mut encoder, &event(5 * SECOND, "a", "b")), FIRST);
}

#[test]
fn credentials_are_sent_but_never_shown() {
    let mock = Mock::start(json!({}));
    mock.state.status.store(401, SeqCst);
    for (secret, header) in [("ann:hunter2\n", "Basic YW5uOmh1bnRlcjI="), ("hunter2", "Bearer hunter2")] {
        let (_file, path) = temporary("", secret);
        let error =
            encoder(&["--format", "avro", "--schema-registry", &mock.url, "--registry-auth-file", &path], topic());
        let error = format!("{:#}", error.err().unwrap());
        assert!(error.contains("refused access") && !error.contains("hunter2"), "{error}");
        assert!(mock.state.last_head.lock().unwrap().contains(header));
    }
    let options = flags(&["--schema-registry", &format!("http://ann:hunter2@{}", mock.address)]).input;
    let shown = format!("{options:?} {:#}", RecordDecoder::new(&options, None).err().unwrap());
    assert!(shown.contains("--registry-auth-file") && !shown.contains("hunter2"), "{shown}");
}

#[test]
fn a_context_is_asked_by_subject_and_its_references_are_in_it_too() {
    let user = json!({"schema": r#"{"type":"record","name":"User","fields":[{"name":"id","type":"string"}]}"#});
    let mut mail = avro(
        json!([{"name": "from", "type": "User"}, {"name": "to", "type": "User"}, {"name": "time", "type": "long"}]),
    );
    mail["references"] = json!([{"name": "User", "subject": "user", "version": 1}]);
    let mock = Mock::start(json!({
        "/schemas/ids/1?subject=%3A.prod%3Amail-value": mail, "/subjects/%3A.prod%3Auser/versions/1": user,
        "/schemas/ids/1?subject=mail-value": first_version(),
    }));
    for subject in [&["--schema-subject", ":.prod:mail-value"][..], &[]] {
        let options = flags(&[&["--schema-registry", &mock.url], subject].concat()).input;
        let mut decoder = RecordDecoder::new(&options, Some("mail")).unwrap();
        assert_eq!(patiently(&mut decoder, &record(FIRST)), a_to_b());
        assert_eq!(decoder.flags().1[0].1, if subject.is_empty() { "from" } else { "from.id" });
    }
}

#[test]
fn a_container_file_from_a_subject_holds_what_the_schema_refers_to() {
    let user = json!({"schema": r#"{"type":"record","name":"User","namespace":"a","fields":[{"name":"id","type":"string"}]}"#});
    let mut mail = avro(
        json!([{"name": "from", "type": "a.User"}, {"name": "to", "type": "a.User"}, {"name": "time", "type": "long"}]),
    );
    (mail["references"], mail["id"]) = (json!([{"name": "a.User", "subject": "user", "version": 1}]), 1.into());
    let mock = Mock::start(json!({"/subjects/mail/versions/latest": mail, "/subjects/user/versions/1": user}));
    let words = ["--format", "avro", "--schema-registry", &mock.url, "--schema-subject", "mail"];
    let mut encoder = encoder(&words, Destination::Stream).unwrap();
    let file = [encoder.preamble().to_vec(), streamed(&mut encoder, &event(NOW, "a", "b"))].concat();
    assert_eq!(apache_avro::Reader::new(&file[..]).unwrap().map(Result::unwrap).count(), 1);
    assert_eq!(read_file(file, &[]).unwrap(), [event(NOW, "a", "b")]);
}

#[test]
fn json_is_framed_if_its_subject_is_a_json_schema() {
    let mock =
        Mock::start(json!({"/subjects/orders-value/versions/latest": {"id": 7, "schemaType": "JSON", "schema": "{}"}}));
    let mut encoder = encoder(&["--format", "json", "--schema-registry", &mock.url], topic()).unwrap();
    assert_eq!(
        encoded(&mut encoder, &event(SECOND, "a", "b")),
        b"\0\0\0\0\x07{\"source\":\"a\",\"target\":\"b\",\"time\":1}"
    );
}

#[test]
fn a_keys_type_is_decided_once_for_a_topic() {
    let mock = Mock::start(json!({}));
    let ints: Vec<i64> = (0..1000).map(|n| if n == 0 { 1_094_861_636 } else { n * 1_000_003 }).collect();
    let longs: Vec<i64> = (0..1000).map(|n| n << 26).collect();
    for (numbers, width) in [(ints, 4), (longs, 8)] {
        let mut decoder = decoder(&["--schema-registry", &mock.url, "--source-field", "kafka:key"]);
        let keys: Vec<Vec<u8>> = numbers.iter().map(|number| number.to_be_bytes()[8 - width..].to_vec()).collect();
        let keyed = |key| Record { key: Some(key), ..record(br#"{"target":"b","time":5}"#) };
        assert!(decoder.wants_preview());
        keys.iter().for_each(|key| decoder.preview(&keyed(key)));
        for (key, number) in keys.iter().zip(numbers) {
            assert_eq!(patiently(&mut decoder, &keyed(key)), Ok(vec![event(5 * SECOND, &number.to_string(), "b")]));
        }
    }
    assert!(mock.state.requests.load(SeqCst) <= 6);
}
