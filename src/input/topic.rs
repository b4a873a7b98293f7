//! Kafka records to events.
//!
//! Each record's format is told from its own first bytes, so a topic may mix formats and no record can
//! decide the format of another.

use std::collections::BTreeMap;

use crate::decode::events::{Assembler, Found};
use crate::decode::json;
use crate::decode::line::{Line, NOT_AN_EVENT};
use crate::decode::own::OwnProtobuf;
use crate::detect::fields::{Fields, Outside};
use crate::detect::flags::{InputFormat, InputOptions};
use crate::dropped::Cause;
use crate::event::{EventBatch, Nanos};
use crate::layout::bad::{Bad, MAX_RECORD_BYTES};
use crate::layout::value::Value;
use crate::schema::framing::{Framed, KEY_HEADER, VALUE_HEADER};
use crate::schema::{Failure, NO_SCHEMA, Schema, Schemas};

/// What the decisions about rows of text are stored under.
const LINE_PREFIX: &str = "edges_";

pub struct Record<'a> {
    pub key: Option<&'a [u8]>,
    pub payload: Option<&'a [u8]>,
    pub timestamp: Option<Nanos>,
    pub header: &'a dyn Fn(&str) -> Option<&'a [u8]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reject {
    /// The record gives no event. The detail holds nothing of its contents.
    Skip { cause: Cause, detail: String },
    /// The schema registry gave no answer: pass the same record again later.
    Retry(String),
}

pub struct RecordDecoder {
    format: InputFormat,
    /// By role.
    outside: [Option<Outside>; 3],
    /// Whether a JSON payload is all there is to read, which is the case worth making fast.
    is_plain: bool,
    fields: Fields,
    events: Assembler,
    line: Option<Line>,
    /// Rows are in seconds by custom, whatever the unit of the JSON beside them.
    line_events: Assembler,
    own: OwnProtobuf,
    schemas: Schemas,
    /// What `explain` says of the last record that a schema read but that gave no event.
    last_problem: Option<(u32, String)>,
    last_format: &'static str,
}

impl RecordDecoder {
    pub fn new(options: &InputOptions) -> anyhow::Result<Self> {
        Self::with_schemas(options, Schemas::new(options)?)
    }

    pub fn with_schemas(options: &InputOptions, schemas: Schemas) -> anyhow::Result<Self> {
        let [source, target, time] = options.fields().map(|field| Outside::parse(field.unwrap_or_default()));
        let outside = [source?, target?, time?];
        let mut events = Assembler::new(options)?;
        events.times.heed_name(options.time_field.as_deref().unwrap_or_default());
        let takes_json = matches!(options.input_format, InputFormat::Auto | InputFormat::Json);
        Ok(Self {
            format: options.input_format,
            is_plain: takes_json && schemas.is_empty() && outside.iter().all(Option::is_none),
            fields: Fields::new(options)?,
            line: Line::new(options, outside.each_ref().map(Option::is_some)),
            line_events: events.clone(),
            own: OwnProtobuf::default(),
            last_problem: None,
            last_format: "unknown",
            outside,
            events,
            schemas,
        })
    }

    /// For messages that others than the topic's readers may see.
    pub fn hiding_data_keys(mut self) -> Self {
        self.fields.hides_data_keys = true;
        self
    }

    /// Appends the record's events, of which there is at least one, or else nothing.
    #[inline]
    pub fn decode(&mut self, record: &Record<'_>, out: &mut EventBatch) -> Result<(), Reject> {
        let payload = record.payload.unwrap_or_default();
        let plain = Some(payload)
            .filter(|bytes| self.is_plain && bytes.len() <= MAX_RECORD_BYTES && bytes.first() == Some(&b'{'));
        let decoded = match plain.and_then(|bytes| self.fields.pick(simdutf8::basic::from_utf8(bytes).ok()?)) {
            Some(found) => self.events.push(&found, out).map_err(Failure::Bad),
            None => self.decode_any(record, payload, out),
        };
        decoded.map_err(|failure| match failure {
            Failure::Bad(Bad { cause, reason }) => Reject::Skip { cause, detail: reason.to_owned() },
            Failure::Unavailable(why) => Reject::Retry(why),
        })
    }

    fn decode_any<'a>(&mut self, record: &Record<'a>, payload: &'a [u8], out: &mut EventBatch) -> Result<(), Failure> {
        if payload.len().max(record.key.map_or(0, <[u8]>::len)) > MAX_RECORD_BYTES {
            return Err(Bad::TOO_LONG.into());
        }
        if record.payload.is_none() {
            return Err(Bad::empty("it is a tombstone").into());
        }
        let needs_payload = self.outside.iter().any(Option::is_none);
        if needs_payload && payload.is_empty() {
            return Err(Bad::empty("it has no bytes").into());
        }
        let known = [self.outside_value(0, record)?, self.outside_value(1, record)?, self.outside_value(2, record)?];
        if !needs_payload {
            return Ok(self
                .events
                .push(&Found::Values(Box::new(known.map(|value| value.unwrap_or(Value::Null)))), out)?);
        }
        if !self.schemas.is_empty() && !matches!(self.format, InputFormat::Edges | InputFormat::Csv) {
            match self.schemas.read(payload, (record.header)(VALUE_HEADER), false) {
                Ok(Some((value, schema))) => return Ok(self.push_typed(&value, &schema, known, payload, out)?),
                // A topic may be part of the way through a move from JSON.
                Err(Failure::Bad(_)) if self.format == InputFormat::Auto && payload.starts_with(b"{\"") => {}
                Err(failure) => return Err(failure),
                Ok(None) => {}
            }
        }
        Ok(self.decode_schemaless(payload, known, out)?)
    }

    fn push_typed<'a>(
        &mut self,
        value: &Value<'a>,
        schema: &Schema,
        known: [Option<Value<'a>>; 3],
        payload: &[u8],
        out: &mut EventBatch,
    ) -> Result<(), Bad> {
        if let Schema::Avro(schema) = schema {
            self.fields.add_aliases(&schema.aliases);
        }
        self.last_format = schema.format_name();
        self.push_value(value, known, out).inspect_err(|_| {
            self.last_problem = Some((crc32fast::hash(payload), self.fields.explain(value, &self.events.times)));
        })
    }

    fn push_value<'a>(
        &mut self,
        value: &Value<'a>,
        known: [Option<Value<'a>>; 3],
        out: &mut EventBatch,
    ) -> Result<(), Bad> {
        let found = self.fields.find(value, known, &mut self.events.times)?;
        self.events.push(&found, out)?;
        self.fields.confirm();
        Ok(())
    }

    fn decode_schemaless<'a>(
        &mut self,
        payload: &'a [u8],
        known: [Option<Value<'a>>; 3],
        out: &mut EventBatch,
    ) -> Result<(), Bad> {
        let body = unframed(payload)?;
        let text = simdutf8::basic::from_utf8(body).ok().map(|text| text.trim_start_matches('\u{feff}').trim_ascii());
        let may_be_own = self.format == InputFormat::Auto && body.first() == Some(&crate::decode::own::FIRST_BYTE);
        if may_be_own || self.format == InputFormat::Protobuf {
            match self.own.read(body) {
                Ok(found) => {
                    self.last_format = "protobuf";
                    return self.events.push(&overlaid(found, known), out);
                }
                // Text may start with a line feed too.
                Err(bad) if !may_be_own || body.contains(&0x12) => return Err(bad),
                Err(_) => {}
            }
        }
        let text =
            text.ok_or(Bad::syntax("it is not UTF-8 text; Avro and Protobuf need --schema or --schema-registry"))?;
        if text.is_empty() || text == "null" {
            return Err(Bad::empty("it is blank"));
        }
        if self.format == InputFormat::Json || (self.format == InputFormat::Auto && text.starts_with(['{', '['])) {
            let value = json::parse(text)?;
            self.last_format = "json";
            return self.push_value(&value, known, out);
        }
        let line = self.line.as_ref().ok_or(Bad::syntax("it is not a JSON object, so it has no named fields"))?;
        let pushed = self.line_events.push(&line.find(text, known)?, out);
        match pushed {
            Ok(()) => self.last_format = "edges",
            // Any three words split as a row does.
            Err(_) if self.format == InputFormat::Auto && !text.contains(|c: char| c.is_ascii_digit()) => {
                return Err(NOT_AN_EVENT);
            }
            Err(_) => {}
        }
        pushed
    }

    fn outside_value<'a>(&mut self, role: usize, record: &Record<'a>) -> Result<Option<Value<'a>>, Failure> {
        let value = match &self.outside[role] {
            None => return Ok(None),
            Some(Outside::Timestamp) => record.timestamp.map(|time| Value::Instant(time.into())),
            Some(Outside::Header(name)) => (record.header)(name).map(scalar),
            Some(Outside::Key(path)) => {
                let key = record.key.ok_or(Bad::MISSING[role])?;
                // A serialized number starts with a zero byte too, but seldom with a schema's id.
                let may_be_number = path.is_empty() && key.len() == 8;
                match self.schemas.read(key, (record.header)(KEY_HEADER), true) {
                    Ok(Some((value, _))) => value.at(path),
                    Err(Failure::Bad(_)) if may_be_number => Some(scalar(key)),
                    Err(failure) => return Err(failure),
                    Ok(None) if path.is_empty() => Some(scalar(key)),
                    Ok(None) => {
                        let key = Schema::Json.read(unframed(key)?)?;
                        key.at(path).or_else(|| key.field("payload")?.at(path))
                    }
                }
            }
        };
        Ok(Some(value.ok_or(Bad::MISSING[role])?))
    }

    /// What the data has settled for the whole stream.
    pub fn decisions(&self) -> BTreeMap<String, String> {
        let times = [("", &self.events), (LINE_PREFIX, &self.line_events)].into_iter().flat_map(|(prefix, events)| {
            events.times.decisions().map(move |(name, value)| (format!("{prefix}{name}"), value))
        });
        self.fields.decisions().chain(times).collect()
    }

    /// Takes up earlier [`decisions`](Self::decisions), except where a flag now says otherwise.
    pub fn resume(&mut self, decisions: &BTreeMap<String, String>) {
        self.fields.resume(decisions);
        self.events.times.heed_name(self.fields.paths()[2]);
        self.events.times.resume(decisions, "");
        self.line_events.times.resume(decisions, LINE_PREFIX);
    }

    /// What the record has, and the flags that would read it. No value is shown.
    pub fn explain(&self, record: &Record<'_>) -> String {
        let Some(payload) = record.payload.filter(|bytes| !bytes.is_empty()) else {
            return "the record is empty".to_owned();
        };
        if let Some((_, problem)) =
            self.last_problem.as_ref().filter(|(checksum, _)| *checksum == crc32fast::hash(payload))
        {
            return problem.clone();
        }
        let size = payload.len();
        let body = unframed(payload).unwrap_or(payload);
        let text =
            str::from_utf8(body).ok().filter(|text| !text.contains(|c: char| c.is_control() && !c.is_whitespace()));
        match (
            text.filter(|_| size <= MAX_RECORD_BYTES).map(|text| (text, json::parse(text))),
            Framed::parse(payload, (record.header)(VALUE_HEADER)),
        ) {
            (Some((_, Ok(value @ Value::Object(_)))), _) => format!(
                "{}. A field may also be kafka:key, kafka:header:NAME or kafka:timestamp",
                self.fields.explain(&value, &self.events.times)
            ),
            (Some((text, _)), _) if text.trim_start().starts_with(['{', '[']) => {
                "the record is not one valid JSON object".to_owned()
            }
            (Some((text, _)), _) => format!(
                "the record is text of {} word(s). Number its cells with --source-field, --target-field and --time-field, \
                 and see --delimiter and --time-format",
                text.split_whitespace().count()
            ),
            (None, Some(framed)) => {
                format!("the record is framed with schema {}: check --schema-registry or --schema", framed.id)
            }
            (None, None) => format!("the record is {size} bytes of binary: Avro and Protobuf need the right --schema"),
        }
    }

    /// The format of the last record read, and the flags that would read it in the same way.
    pub fn layout(&self) -> (&'static str, Vec<(&'static str, String)>) {
        let events = if self.last_format == "edges" { &self.line_events } else { &self.events };
        (self.last_format, self.fields.flags().chain(events.times.flags()).collect())
    }
}

/// What is within Confluent's framing, if that needs no schema.
fn unframed(bytes: &[u8]) -> Result<&[u8], Bad> {
    match Framed::parse(bytes, None).map(|framed| framed.body) {
        None => Ok(bytes),
        Some(body @ [b'{', ..] | [0, body @ ..])
            if matches!(body, [b'{', ..] | [crate::decode::own::FIRST_BYTE, ..]) =>
        {
            Ok(body)
        }
        Some(_) => Err(NO_SCHEMA),
    }
}

/// A key or a header: text, or a number as Kafka's serializers write one, or else hex.
fn scalar(bytes: &[u8]) -> Value<'_> {
    match str::from_utf8(bytes) {
        Ok(text) if !text.contains(|c: char| c.is_control() && !c.is_whitespace()) => Value::Text(text.into()),
        _ if let Ok(long) = bytes.try_into() => Value::text(i64::from_be_bytes(long)),
        _ if let Ok(int) = bytes.try_into() => Value::text(i32::from_be_bytes(int)),
        _ => Value::bytes(bytes),
    }
}

/// An event with the fields that flags take from outside the payload.
fn overlaid<'a>(found: Found<'a>, known: [Option<Value<'a>>; 3]) -> Found<'a> {
    match (found, known) {
        (Found::Event(event), [source, target, time]) if source.is_some() || target.is_some() || time.is_some() => {
            let text = |id: &'a str| Value::Text(id.into());
            let time = time.unwrap_or(Value::Instant(event.time.into()));
            Found::Values(Box::new([source.unwrap_or(text(event.source)), target.unwrap_or(text(event.target)), time]))
        }
        (found, _) => found,
    }
}
