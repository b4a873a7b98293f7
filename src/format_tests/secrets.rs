//! No secret leaves, whatever it looks like, wherever it stands, in whichever format, and under whichever flag.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value as Json, json};

use super::*;
use crate::encode::TypedWriter;
use crate::fit::Fitter;
use crate::fuzzing::records::run_of;
use crate::layout::{Encoding, Format, Framing, SchemaText, Value};
use crate::model::{Model, Params, Review};
use crate::page::{RecordsView, records_section};
use crate::privacy::rules::{Rule, Rules, Treatment};
use crate::records::sample::{FULL_BYTES, Sample};

const RECORDS: usize = 120;

const AVRO: &str = r#"{"type": "record", "name": "Visit", "fields": [
    {"name": "source", "type": "string"}, {"name": "target", "type": "string"}, {"name": "time", "type": "long"},
    {"name": "note", "type": "string"}, {"name": "text", "type": "string"}, {"name": "NAME", "type": "string", "default": ""},
    {"name": "list", "type": {"type": "array", "items": {"type": "record", "name": "Item", "fields": [
        {"name": "key", "type": "string"}, {"name": "value", "type": "string"}, {"name": "NAME", "type": "string", "default": ""}]}}},
    {"name": "map", "type": {"type": "map", "values": "string"}}]}"#;

const PROTOBUF: &str = r#"syntax = "proto3";
    message Visit {
        message Item { string key = 1; string value = 2; string NAME = 3; }
        string source = 1; string target = 2; int64 time = 3; string note = 4; string text = 5; string NAME = 6;
        repeated Item list = 7; map<string, string> map = 8;
    }"#;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Container {
    Member,
    List,
    /// A list of `{"key": …, "value": …}`.
    Pairs,
    Map,
    JsonInText,
    JsonInJsonInText,
    Key,
    Header,
}

const CONTAINERS: [Container; 8] = {
    use Container::*;
    [Member, List, Pairs, Map, JsonInText, JsonInJsonInText, Key, Header]
};

#[derive(Debug)]
struct Case {
    secret: String,
    container: Container,
    format: &'static str,
    name: &'static str,
    treatment: Treatment,
}

/// A word, a phrase, digits, a PIN, and one with marks and another script. None looks like a secret.
fn secrets(random: &mut Xoshiro256PlusPlus) -> [String; 5] {
    let mut text = |letters: &str, length| -> String {
        (0..length).map(|_| char::from(*letters.as_bytes().choose(random).unwrap())).collect()
    };
    let mut word = || text("bcdfglmnr", 1) + &text("aeiou", 2) + &text("bcdfglmnrst", 3) + &text("aeiou", 2);
    let [one, two, three, four] = [(); 4].map(|()| word());
    let (digits, pin) = (random.random_range(20_000_000..99_999_999), random.random_range(3000..9999));
    [one, format!("{two} {three}"), digits.to_string(), format!("q{pin}"), format!("Ö-{four}!")]
}

impl Case {
    fn path(&self) -> String {
        let name = self.name;
        match self.container {
            Container::Member => name.to_owned(),
            Container::List => format!("list[].{name}"),
            Container::Pairs => "list[].value".to_owned(),
            Container::Map => format!("map.{name}"),
            Container::JsonInText => format!("text.{name}"),
            Container::JsonInJsonInText => format!("text.body.{name}"),
            Container::Key => format!("kafka:key.{name}"),
            Container::Header => format!("kafka:header:{name}"),
        }
    }

    /// A field with a secret's name is also copied into the note.
    fn record(&self, n: usize) -> (Json, Written) {
        let (name, secret) = (self.name, self.secret.as_str());
        let note = if name == "password" { format!("sent {secret} twice") } else { "sent nothing twice".to_owned() };
        let mut value = json!({
            "source": format!("user{}x", n % 23), "target": format!("shop{}x", n % 7), "time": 1_700_000_000 + n,
            "note": note, "text": "", name: "", "list": [], "map": {format!("slot_{}", n % 21): "blue"},
        });
        let (object, mut message) = (json!({name: secret, "size": 1}).to_string(), Written::default());
        let items = |item: Json| Json::from(vec![item; 1 + n % 3]);
        match self.container {
            Container::Member => value[name] = secret.into(),
            Container::List => value["list"] = items(json!({"key": "", "value": "", name: secret})),
            Container::Pairs => value["list"] = items(json!({"key": name, "value": secret, name: ""})),
            Container::Map if !n.is_multiple_of(3) => {}
            Container::Map => value["map"][name] = secret.into(),
            Container::JsonInText => value["text"] = object.into(),
            Container::JsonInJsonInText => value["text"] = json!({"body": object}).to_string().into(),
            Container::Key => message.key = Some(object.into()),
            Container::Header => message.headers.push((name.to_owned(), secret.into())),
        }
        (value, message)
    }

    fn model(&self) -> Model {
        let (mut events, mut sample) = (EventBatch::default(), Sample::new(None, FULL_BYTES));
        let is_outside = matches!(self.container, Container::Key | Container::Header);
        let layout = if self.format == "csv" && !is_outside {
            let header = Vec::from_iter(self.record(0).0.as_object().unwrap().keys().cloned()).join(",");
            let rows = (0..RECORDS).map(|n| row(&self.record(n).0) + "\n");
            let content = Cursor::new(format!("{header}\n{}", rows.collect::<String>()).into_bytes());
            let mut file = EventFile::new(Input::piped(content), &InputOptions::default()).unwrap();
            file.sample = Some(sample);
            file.read_into(&mut events).unwrap();
            let layout = file.layout().unwrap().map(Into::into);
            sample = file.sample.unwrap();
            layout
        } else {
            let (mut decoder, mut write, _schema) = self.codec();
            for (value, mut message) in (0..RECORDS).map(|n| self.record(n)) {
                message.value = write(&value);
                decoder.decode(&as_read(&message), &mut events).unwrap();
                sample.offer(0, &as_read(&message), [events.get(events.len() - 1)].into_iter());
            }
            decoder.layout()
        };
        let mut fitter = Fitter::new(Params::default());
        fitter.extend(events.iter());
        let mut model = Model { layout, ..fitter.model() };
        let rule = (self.treatment != Treatment::ByRule).then(|| Rule::new(&self.path(), self.treatment));
        model.learn_records(&sample, &Rules(Vec::from_iter(rule))).unwrap_or_else(|error| panic!("{self:?}: {error}"));
        model
    }

    fn codec(&self) -> (RecordDecoder, impl FnMut(&Json) -> Vec<u8>, NamedTempFile) {
        let (format, suffix, text) =
            if self.format == "avro" { (Format::Avro, ".avsc", AVRO) } else { (Format::Protobuf, ".proto", PROTOBUF) };
        let text = text.replace("NAME", self.name);
        let (file, path) = temporary(suffix, &text);
        let schema = Some(SchemaText::alone("visit.proto", &text).into());
        let typed = TypedWriter::new(&Encoding { format, schema, framing: Framing::None }).unwrap().unwrap();
        let decoder = match self.format {
            "json" => decoder(&[]),
            "csv" => decoder(&["--source-field", "1", "--target-field", "2", "--time-field", "3", "--delimiter", ","]),
            _ => decoder(&["--schema", &path]),
        };
        let write = move |value: &Json| match self.format {
            "json" => value.to_string().into(),
            "csv" => row(value).into(),
            _ => {
                let mut bytes = Vec::new();
                typed.write(&Value::from(value), &mut bytes).map(|()| bytes).unwrap()
            }
        };
        (decoder, write, file)
    }
}

fn row(value: &Json) -> String {
    let cell =
        |value: &Json| format!("\"{}\"", value.as_str().map_or(value.to_string(), str::to_owned).replace('"', "\"\""));
    Vec::from_iter(value.as_object().unwrap().values().map(cell)).join(",")
}

/// The unpacked model, `fields` in both forms, the output and the page.
fn all_that_leaves(model: &Model) -> [(&'static str, String); 5] {
    let (mut file, mut output) = (Vec::new(), Vec::new());
    model.write_to(&mut file).unwrap();
    let model = &Model::from_bytes(&file).unwrap();
    file.extend(serde_json::to_vec(&model.parts[0].recipe).unwrap());
    let (mut stream, mut writer) = run_of(model, topic()).unwrap();
    for _ in 0..RECORDS {
        let message = writer.write_message(stream.event(), stream.scene(stream.time().unwrap())).unwrap();
        output.extend(message.key.iter().chain(message.headers.iter().map(|(_, value)| value)).flatten());
        output.extend(&message.value);
        stream.advance();
    }
    let review = Review::of(model).unwrap();
    [
        ("model", String::from_utf8_lossy(&file).into_owned()),
        ("fields", review.to_string()),
        ("fields --json", serde_json::to_string(&review).unwrap()),
        ("output", String::from_utf8_lossy(&output).into_owned()),
        ("page", records_section(&RecordsView::of(model)).into_string()),
    ]
}

fn check(format: &'static str, seed: u64) {
    use Treatment::*;
    let flags = [
        ("password", ByRule),
        ("password", Mask),
        ("password", Drop),
        ("motto", Mask),
        ("motto", Drop),
        ("motto", Keep),
    ];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    for (container, (name, treatment)) in CONTAINERS.into_iter().flat_map(|one| flags.map(|flag| (one, flag))) {
        for secret in secrets(&mut random) {
            let case = Case { secret, container, format, name, treatment };
            let words = || case.secret.split([' ', '-', '!']).filter(|word| word.len() > 3);
            for (place, content) in all_that_leaves(&case.model()) {
                let is_shown = words().any(|word| content.contains(word));
                assert!(content.contains("twice"), "{case:?}: the {place} has lost a public word");
                // What is kept shows that the search would find it. The page has only one record.
                assert!(
                    is_shown == (treatment == Keep) || (place == "page" && !is_shown),
                    "{case:?}, in the {place}:\n{content}"
                );
            }
        }
    }
}

#[test]
fn none_leaves_json() {
    check("json", 1);
}

#[test]
fn none_leaves_a_table() {
    check("csv", 2);
}

#[test]
fn none_leaves_avro() {
    check("avro", 3);
}

#[test]
fn none_leaves_protobuf() {
    check("protobuf", 4);
}

/// The model of a topic whose records are all like this one, but for their user and time.
fn model_of_topic(message: impl Fn(&str, usize) -> Written, rules: &[Rule]) -> Model {
    let messages = (0..RECORDS).map(|n| message(&format!("user{}x", n % 23), 1_700_000_000 + n));
    super::types::learned(decoder(&[]), &Vec::from_iter(messages), &Rules(rules.into())).unwrap()
}

#[test]
fn none_leaves_in_an_envelope_s_constants_or_around_the_id_in_a_key() {
    let message = |user: &str, time: usize| {
        let source = json!({"db": "clinic", "table": "visits", "name": "swordfish", "ts_ms": time * 1000});
        let value =
            json!({"op": "c", "after": {"buyer": user, "seller": "s", "password": "swordfish"}, "source": source});
        Written { key: Some(format!("swordfish/{user}").into()), value: value.to_string().into(), ..Written::default() }
    };
    for treatment in [Treatment::Mask, Treatment::Drop] {
        for (place, content) in all_that_leaves(&model_of_topic(message, &[Rule::new("source.db", treatment)])) {
            assert!(
                content.contains("visits") && !content.contains("clinic") && !content.contains("swordfish"),
                "{place}: {content}"
            );
        }
    }
}

#[test]
fn none_leaves_within_bytes() {
    let message = |user: &str, time: usize| Written {
        headers: vec![("state".to_owned(), b"\xac\xed\0\x05 chief@corp.test".into())],
        value: json!({"source": user, "target": "s", "time": time}).to_string().into(),
        ..Written::default()
    };
    for (place, content) in all_that_leaves(&model_of_topic(message, &[])) {
        assert!(!content.contains("chief") && !content.contains(&crate::text::to_hex(b"chief")), "{place}");
    }
}
