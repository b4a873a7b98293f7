//! Entry points for the fuzz targets. Each panics only if it finds a fault.

pub(crate) mod records;

use std::io::Cursor;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use crate::daemon::checkpoint;
use crate::decode::typed::Schemas;
use crate::decode::{fields, json};
use crate::detect::flags::{InputFormat, InputOptions, OutputFormat, OutputOptions};
use crate::encode::Encoder;
use crate::event::{Event, EventBatch, MAX_ID_BYTES, MINUTE, TIME_RANGE};
use crate::fit::Fitter;
use crate::input::bytes::Input;
use crate::input::file::EventFile;
use crate::input::topic::RecordDecoder;
use crate::layout::{ByRole, DateOrder, Format, Layout, RawRecord, Role, SchemaText, TimeUnit};
use crate::model::{Model, Params};
use crate::output::{self, Destination, Events, Writer};
use crate::schema::Schema;

/// The magic and the version of a stored file.
const ENVELOPE_HEAD_BYTES: usize = 12;

/// Takes any bytes.
pub type Target = fn(&[u8]);

/// Every target, by name.
pub const TARGETS: [(&str, Target); 8] = [
    ("file", file),
    ("record", record),
    ("json", json),
    ("template", template),
    ("model", model),
    ("checkpoint", checkpoint::fuzz),
    ("learning", records::learning),
    ("recipe", records::recipe),
];

const AVRO: &str = r#"{"type":"record","name":"Mail","fields":[{"name":"from","type":["null","string","long"]},
    {"name":"to","type":{"type":"array","items":"string"}},{"name":"time","type":{"type":"long","logicalType":"timestamp-millis"}},
    {"name":"tags","type":{"type":"map","values":{"type":"array","items":"null"}}},{"name":"reply","type":["null","Mail"]}]}"#;
const PROTO: &str = r#"syntax = "proto3"; import "google/protobuf/timestamp.proto";
    message Mail { string from = 1; repeated string to = 2; google.protobuf.Timestamp time = 3;
    map<string, bytes> tags = 4; repeated Mail replies = 5; }"#;

static SCHEMAS: LazyLock<[Arc<Schema>; 2]> = LazyLock::new(|| {
    let schemas = [(Format::Avro, AVRO), (Format::Protobuf, PROTO)];
    schemas
        .map(|(format, text)| Arc::new(Schema::compile(&format, SchemaText::alone("mail.proto", text).into()).unwrap()))
});

/// The flags that an input's first byte stands for.
fn options(choice: u8) -> InputOptions {
    let named = |fields: [&str; 3]| {
        let [source_field, target_field, time_field] = fields.map(|field| Some(field.to_owned()));
        InputOptions { source_field, target_field, time_field, ..InputOptions::default() }
    };
    let plain = InputOptions::default();
    match choice % 12 {
        3 => InputOptions { no_target: true, ..plain },
        4 => named(["a.b", "to[]", "ts_ms"]),
        5 => named(["2", "1", "3+4"]),
        6 => named(["kafka:key.id", "kafka:header:to", "time"]),
        7 => InputOptions { time_zone: Some("+05:30".to_owned()), date_order: Some(DateOrder::Ymd), ..plain },
        8 => InputOptions { time_format: Some("%d.%m.%Y %H%M%z".to_owned()), target_separator: Some(';'), ..plain },
        9 => InputOptions { time_unit: Some(TimeUnit::SpreadsheetDays), no_comments: true, strict: true, ..plain },
        10 => InputOptions { input_format: InputFormat::Protobuf, ..plain },
        11 => InputOptions { input_format: InputFormat::Json, ..plain },
        _ => plain,
    }
}

fn check(event: Event<'_>) {
    assert!(TIME_RANGE.contains(&event.time));
    assert!([event.source, event.target].iter().all(|id| (1..=MAX_ID_BYTES).contains(&id.len())));
}

/// A choice of flags, then a file.
pub fn file(data: &[u8]) {
    let Some((&choice, content)) = data.split_first() else { return };
    let file = EventFile::new(Input::piped(Cursor::new(content.to_vec())), &options(choice));
    if let Ok(((events, _), layout)) = file.and_then(|mut file| Ok((file.read_sorted()?, file.layout()?))) {
        assert!(events.iter().is_sorted());
        events.iter().for_each(check);
        write_same(layout.as_ref(), &events, Destination::Stream);
    }
}

fn encoder(output: &OutputOptions, layout: Option<&Layout>, destination: Destination<'_>) -> anyhow::Result<Encoder> {
    let events = Events { layout, has_target: true, resolution: 1, records: None };
    let Writer::Events(encoder) = output::prepare(output, &InputOptions::default(), events, destination)?.writer else {
        unreachable!()
    };
    Ok(*encoder)
}

/// Writing may be refused, but must not panic.
fn write_same(layout: Option<&Layout>, events: &EventBatch, destination: Destination<'_>) {
    assert!(layout.is_none_or(|layout| Layout::from_json(&layout.to_json()).is_some()));
    let output = OutputOptions { format: Some(OutputFormat::Same), ..OutputOptions::default() };
    if let Ok(mut encoder) = encoder(&output, layout, destination) {
        events.iter().take(10).for_each(|event| drop(encoder.encode_message(event)));
    }
}

/// A choice of flags and schema, then records with the byte 0xff between them.
pub fn record(data: &[u8]) {
    let Some((&choice, records)) = data.split_first() else { return };
    let options = options(choice);
    let decoder = match SCHEMAS.get(usize::from(choice >> 6).wrapping_sub(2)) {
        Some(schema) => {
            RecordDecoder::with_schemas(&options, Schemas { of_value: Some(schema.clone()), ..Schemas::default() })
        }
        None => RecordDecoder::new(&options, None),
    };
    let (mut decoder, mut events, mut previous) = (decoder.unwrap(), EventBatch::default(), None);
    // Repeating the records takes the decoder past the point at which it settles.
    for payload in records.split(|&byte| byte == 0xff).chain([records]).cycle().take(40) {
        let header = |name| previous.filter(|_| choice & 0x20 != 0).map(|bytes: &[u8]| (name, bytes));
        let headers: Vec<_> = ["to", "ce_time", "__value_schema_id"].into_iter().filter_map(header).collect();
        let record = RawRecord { key: previous, payload: Some(payload), timestamp: Some(0), headers: &headers };
        let before = events.len();
        match decoder.decode(&record, &mut events) {
            Ok(()) => assert!(events.len() > before),
            Err(_) => assert!(events.len() == before && !decoder.explain(&record).contains(char::is_control)),
        }
        previous = Some(payload);
    }
    events.iter().for_each(check);
    let layout = decoder.layout();
    write_same(layout.as_deref(), &events, Destination::Topic("topic"));
    decoder.resume(&decoder.decisions(), layout);
}

/// Holds our JSON readers to `serde_json`, and the quick one to the full one.
pub fn json(data: &[u8]) {
    let Ok(text) = str::from_utf8(data) else { return };
    let ours = json::parse(text);
    let is_lenient =
        text.contains("NaN") || text.contains("Infinity") || ours == Err(crate::layout::bad::Bad::TOO_DEEP);
    assert!(is_lenient || ours.is_ok() == serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok());
    for [source, target, time] in [["source", "target", "time"], ["a.b", "a.c", "t"]] {
        let paths = ByRole { source, target, time };
        if let Some(picked) = json::pick(text, paths) {
            let record = ours.as_ref().unwrap();
            for role in Role::ALL {
                assert_eq!(fields::at(record, paths[role]).unwrap().as_text().unwrap(), picked[role]);
            }
        }
    }
}

/// A template, of which the text is also the ids.
pub fn template(data: &[u8]) {
    // `@` would name a file.
    let Some(text) = str::from_utf8(data).ok().filter(|text| !text.starts_with('@')) else { return };
    let output = OutputOptions { template: Some(text.to_owned()), ..OutputOptions::default() };
    if let Ok(mut encoder) = encoder(&output, None, Destination::Stream) {
        encoder.encode_in_stream(Event { time: -1, source: text, target: text }, &mut Vec::new()).unwrap();
    }
}

/// A model file without its checksum, which is added so that changes get past it.
pub fn model(data: &[u8]) {
    if let Ok(model) = Model::from_bytes(&[data, &crc32fast::hash(data).to_le_bytes()].concat()) {
        model.snapshot().to_string();
        model.write_to(std::io::sink()).unwrap();
    }
}

/// Valid inputs of a target, for a fuzzer to start from.
pub fn seeds(target: &str) -> Vec<Vec<u8>> {
    const TEXTS: [&[u8]; 14] = [
        b"1 2 100\n2 3 100.5\n\"a\\n b\" 1 1.01e2\n",
        b"Title\r\nfrom;to;date;time\r\n\"a\"\"\nb\";c;13/01/2024;10:30:00\r\nc;d;01/02/2024;1:05 PM\r\n",
        b"% x\n# src dst w ts\n1 2 1 1700000000000\n2 1 1 1700000000001\n",
        b"a,b,\"Mon, 15 Jan 2024 10:30:00 -0700 (PDT)\"\nb,a,2024-01-15T10:30:00.123+05:30\n",
        b"a;b;1.700.000.000,5\n",
        b"\xff\xfea\0,\0b\0,\x001\0\n\0",
        br#"{"source":"a","target":7,"time":1700000000.25}"#,
        br#"[{"from":{"id":1},"to":["b\u00e9",2],"ts":"2024-01-15 10:30"}, {"x":[null,true,-1e3]}]"#,
        br#"{"schema":{},"payload":{"op":"c","after":{"buyer":1,"seller":2},"source":{"ts_ms":5}}}"#,
        br#"{"a":{"b":"x","c":2},"t":1,"to":[1],"ts_ms":3,"id":4}"#,
        b"\n\x01a\x12\x01b\x18\x05",
        b"\x08\n\x01a\x12\x01b\x18\x05",
        b"\0\0\0\0\x01\0\n\x01a\x12\x01b\x1a\x02\x08\x05",
        b"\0\0\0\0\x01\x02\x02a\x02\x02b\0\x0a\0\0",
    ];
    let with_choices = |choices: &[u8]| -> Vec<Vec<u8>> {
        choices.iter().flat_map(|choice| TEXTS.map(|text| [&[*choice], text].concat())).collect()
    };
    match target {
        "file" => [with_choices(&[0, 4, 5]), vec![container_seed()]].concat(),
        "record" => with_choices(&[0, 4, 42, 132, 192]),
        "json" => TEXTS[6..10].iter().map(|text| text.to_vec()).collect(),
        "template" => vec![
            br#"{"a":"{{source}}","b":{{target|json}},"t":{{time:ms}}}"#.to_vec(),
            b"'{{source}}' {{time:rfc3339}}".to_vec(),
        ],
        "model" | "checkpoint" => [2, 4].map(|l_max| stored_seed(l_max, target == "model")).into(),
        "learning" => records::learning_seeds(),
        "recipe" => records::recipe_seeds(),
        _ => vec![Vec::new()],
    }
}

fn stored_seed(l_max: u8, is_model: bool) -> Vec<u8> {
    let params =
        Params::new(l_max, Duration::from_secs(600)).and_then(|params| params.with_window(Duration::from_secs(7200)));
    let (mut fitter, ids) = (Fitter::new(params.unwrap()), ["a", "b", "c", "a", "b", "a", "d"]);
    fitter.extend((0..12).map(|i| Event { time: (i * i) as i64 * MINUTE, source: ids[i % 6], target: ids[i % 6 + 1] }));
    let mut bytes = Vec::new();
    if is_model {
        fitter.model().write_to(&mut bytes).unwrap();
    } else {
        let key = crate::generate::PseudonymKey([7; 16]);
        checkpoint::write(&mut bytes, &fitter.freeze(), &Default::default(), key).unwrap();
        bytes.drain(..ENVELOPE_HEAD_BYTES);
    }
    bytes.truncate(bytes.len() - size_of::<u32>());
    bytes
}

fn container_seed() -> Vec<u8> {
    let output = OutputOptions { format: Some(OutputFormat::Avro), ..OutputOptions::default() };
    let mut encoder = encoder(&output, None, Destination::Stream).unwrap();
    let mut bytes = [&[0], encoder.preamble()].concat();
    encoder.encode_in_stream(Event { time: 5, source: "a", target: "b" }, &mut bytes).unwrap();
    bytes
}
