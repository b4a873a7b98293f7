mod cells;
mod fuzz;
mod layouts;
mod payloads;
mod records;
mod registry;
mod schemas;
mod secrets;
mod times;
mod types;

use std::io::{Cursor, Write};

use clap::Parser;
use tempfile::NamedTempFile;

use crate::detect::flags::{InputOptions, OutputOptions};
use crate::encode::Encoder;
use crate::event::{Event, EventBatch, Nanos, SECOND};
use crate::input::bytes::Input;
use crate::input::file::EventFile;
use crate::input::topic::{RecordDecoder, Reject};
use crate::layout::{Layout, Message as Written, RawRecord as Record};
use crate::output::{self, Destination, Events, Writer};

const NOW: Nanos = 1_700_000_000 * SECOND;

type Owned = (Nanos, String, String);

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    output: OutputOptions,
}

fn flags(words: &[&str]) -> Flags {
    Flags::try_parse_from(["motifd"].iter().chain(words)).unwrap()
}

fn decoder(words: &[&str]) -> RecordDecoder {
    RecordDecoder::new(&flags(words).input, None).unwrap()
}

fn encoder(words: &[&str], destination: Destination<'_>) -> anyhow::Result<Encoder> {
    encoder_of(None, words, destination)
}

fn encoder_of(layout: Option<&Layout>, words: &[&str], destination: Destination<'_>) -> anyhow::Result<Encoder> {
    let Flags { input, output } = flags(words);
    let has_target = layout.map_or(!input.no_target, |layout| layout.roles.places.target.is_some());
    let events = Events { layout, has_target, resolution: SECOND, records: None };
    let Writer::Events(encoder) = output::prepare(&output, &input, events, destination)?.writer else { panic!() };
    Ok(*encoder)
}

fn topic() -> Destination<'static> {
    Destination::Topic("orders")
}

fn written(encoder: &mut Encoder, (time, source, target): &Owned) -> Written {
    encoder.encode_message(Event { time: *time, source, target }).unwrap().clone()
}

fn encoded(encoder: &mut Encoder, event: &Owned) -> Vec<u8> {
    written(encoder, event).value
}

fn as_read(message: &Written) -> Record<'_> {
    let timestamp = message.timestamp.map(|millis| millis * 1_000_000);
    Record { key: message.key.as_deref(), headers: &message.headers, payload: Some(&message.value), timestamp }
}

fn streamed(encoder: &mut Encoder, (time, source, target): &Owned) -> Vec<u8> {
    let mut out = Vec::new();
    encoder.encode_in_stream(Event { time: *time, source, target }, &mut out).unwrap();
    out
}

fn event(time: Nanos, source: &str, target: &str) -> Owned {
    (time, source.to_owned(), target.to_owned())
}

fn owned(events: &EventBatch) -> Vec<Owned> {
    events.iter().map(|each| event(each.time, each.source, each.target)).collect()
}

fn record(payload: &[u8]) -> Record<'_> {
    Record::of_value(payload)
}

fn decode_record(decoder: &mut RecordDecoder, record: &Record<'_>) -> Result<Vec<Owned>, &'static str> {
    let mut events = EventBatch::default();
    let decoded = decoder.decode(record, &mut events);
    assert_eq!(decoded.is_ok(), !events.is_empty());
    match decoded {
        Ok(()) => Ok(owned(&events)),
        Err(Reject::Skip { cause, .. }) => Err(cause.name()),
        Err(Reject::Retry(_)) => Err("retry"),
    }
}

/// The events of a payload, or the name of the cause.
fn decode(decoder: &mut RecordDecoder, payload: impl AsRef<[u8]>) -> Result<Vec<Owned>, &'static str> {
    decode_record(decoder, &record(payload.as_ref()))
}

fn read_file(bytes: Vec<u8>, words: &[&str]) -> anyhow::Result<Vec<Owned>> {
    let (events, dropped) = EventFile::new(Input::piped(Cursor::new(bytes)), &flags(words).input)?.read_sorted()?;
    anyhow::ensure!(dropped.total() == 0, "{dropped:?}");
    Ok(owned(&events))
}

fn temporary(suffix: &str, content: impl AsRef<[u8]>) -> (NamedTempFile, String) {
    let mut file = tempfile::Builder::new().prefix("schema").suffix(suffix).tempfile().unwrap();
    file.write_all(content.as_ref()).unwrap();
    let path = file.path().to_str().unwrap().to_owned();
    (file, path)
}
