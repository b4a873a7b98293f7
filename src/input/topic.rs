//! Kafka records to events.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::outside::Outside;
use crate::decode::events::{Assembler, Found};
use crate::decode::frame::frame_of;
use crate::decode::own::OwnProtobuf;
use crate::decode::table::whole_row;
use crate::decode::typed::Schemas;
use crate::decode::{json, scalar};
use crate::detect::envelope::CLOUD_TIME_HEADER;
use crate::detect::fields::FieldGuess;
use crate::detect::flags::{InputFormat, InputOptions};
use crate::detect::line::{Line, NOT_AN_EVENT};
use crate::detect::payload::{self, Payload, unframed};
use crate::detect::sample::{SAMPLE_RECORDS, Sample, Sighting};
use crate::detect::time::TimeGuess;
use crate::dropped::Cause;
use crate::event::{EventBatch, Nanos};
use crate::layout::bad::{Bad, MAX_RECORD_BYTES};
use crate::layout::{ByRole, Encoding, Format, Layout, Part, Place, RawRecord, Record, Role, Roles, Value};
use crate::schema::framing::{Framed, Side};
use crate::schema::{Compiled, Failure};

/// What the decisions about rows of text are stored under.
const LINE_PREFIX: &str = "edges_";

/// After a restart, the stored layout holds until this many records have been looked at.
const SIGHTINGS_TO_REPLACE: usize = 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reject {
    /// The record gives no event. The detail holds nothing of its contents.
    Skip { cause: Cause, detail: String },
    /// The schema registry gave no answer: pass the same record again later.
    Retry(String),
}

/// A record's value and its roles, kept while the record is being sampled.
struct Decoded {
    value: Value<'static>,
    encoding: Encoding,
    found: ByRole<Value<'static>>,
}

type Known<'a> = ByRole<Option<Value<'a>>>;

pub struct RecordDecoder {
    format: InputFormat,
    /// Whether a value that is a JSON object is read as that, which is the case worth making fast.
    takes_json: bool,
    fields: FieldGuess,
    assembler: Assembler,
    times: TimeGuess,
    line: Option<Line>,
    /// Rows are in seconds by custom, whatever the unit of the JSON beside them.
    line_times: TimeGuess,
    own: OwnProtobuf,
    schemas: Schemas,
    outside: Outside,
    /// What `explain` says of the last record that a schema read but that gave no event.
    last_problem: Option<(u32, String)>,
    last_format: &'static str,
    last_columns: Option<ByRole<usize>>,
    sample: Sample,
    wants_sighting: bool,
    /// With the count of sightings that it was drawn from.
    layout: Option<(usize, Arc<Layout>)>,
}

impl RecordDecoder {
    /// The topic's name tells a registry which context its schemas are in.
    pub fn new(options: &InputOptions, topic: Option<&str>) -> anyhow::Result<Self> {
        Self::with_schemas(options, options.schemas(topic)?)
    }

    pub fn with_schemas(options: &InputOptions, schemas: Schemas) -> anyhow::Result<Self> {
        let mut times = TimeGuess::new(options)?;
        times.heed_name(options.time_field.as_deref().unwrap_or_default());
        Ok(Self {
            format: options.input_format,
            takes_json: matches!(options.input_format, InputFormat::Auto | InputFormat::Json)
                && schemas.of_value.is_none(),
            fields: FieldGuess::new(options)?,
            assembler: options.assembler(),
            line: Line::new(options),
            line_times: times.clone(),
            own: OwnProtobuf::default(),
            outside: Outside::new(options),
            last_problem: None,
            last_format: "unknown",
            last_columns: None,
            sample: Sample::default(),
            wants_sighting: true,
            layout: None,
            times,
            schemas,
        })
    }

    /// For messages that others than the topic's readers may see.
    pub fn hiding_data_keys(mut self) -> Self {
        self.fields.hides_data_keys = true;
        self
    }

    /// Whether a role is in a key or a header whose type some records should be shown to settle first.
    pub fn wants_preview(&self) -> bool {
        Role::ALL.into_iter().filter_map(|role| self.fields.outside(role)).any(|place| self.outside.is_undecided(place))
    }

    pub fn preview(&mut self, record: &RawRecord<'_>) {
        // A record that cannot be read now is met again when its turn comes.
        let _ = self.read_outside(record);
    }

    /// Appends the record's events, of which there is at least one, or else nothing.
    #[inline]
    pub fn decode(&mut self, record: &RawRecord<'_>, out: &mut EventBatch) -> Result<(), Reject> {
        let plain = record.payload.filter(|bytes| {
            self.takes_json && !self.wants_sighting && bytes.len() <= MAX_RECORD_BYTES && bytes.first() == Some(&b'{')
        });
        let decoded = match plain.and_then(|bytes| self.fields.pick(simdutf8::basic::from_utf8(bytes).ok()?)) {
            Some(found) => self.assembler.push(&found, &mut self.times, out).map(drop).map_err(Failure::Bad),
            None => self.decode_and_sample(record, out),
        };
        decoded.map_err(|failure| match failure {
            Failure::Bad(Bad { cause, reason }) => Reject::Skip { cause, detail: reason.to_owned() },
            Failure::Unavailable(why) => Reject::Retry(why),
        })
    }

    fn decode_and_sample(&mut self, record: &RawRecord<'_>, out: &mut EventBatch) -> Result<(), Failure> {
        let first = out.len();
        if let Some(decoded) = self.decode_any(record, out)? {
            self.add_sighting(record, decoded, out.get(first).time);
        }
        Ok(())
    }

    fn decode_any(&mut self, record: &RawRecord<'_>, out: &mut EventBatch) -> Result<Option<Decoded>, Failure> {
        let payload = record.payload.ok_or(Bad::empty("it is a tombstone"))?;
        if payload.len().max(record.key.map_or(0, <[u8]>::len)) > MAX_RECORD_BYTES {
            return Err(Bad::TOO_LONG.into());
        }
        if payload.is_empty() && self.fields.needs_value() {
            return Err(Bad::empty("it has no bytes").into());
        }
        let known = self.read_outside(record)?;
        if !self.fields.needs_value() {
            let found = Found::Values(Box::new(known.map(Option::unwrap_or_default)));
            self.assembler.push(&found, &mut self.times, out)?;
            let (value, encoding) = if self.wants_sighting { self.unneeded_value(record) } else { return Ok(None) };
            return Ok(self.kept(&value, || encoding, &found));
        }
        if self.schemas.may_read_values() && !matches!(self.format, InputFormat::Edges | InputFormat::Csv) {
            match self.schemas.read(record, Side::Value) {
                Ok(Some(typed)) => {
                    if let Compiled::Avro(schema) = &typed.schema.compiled {
                        self.fields.finder.add_aliases(&schema.aliases);
                    }
                    self.last_format = typed.schema.format().name();
                    let found = self.push_value(&typed.value, record, known, out).inspect_err(|_| {
                        self.last_problem =
                            Some((crc32fast::hash(payload), self.fields.explain(&typed.value, self.times.rules())));
                    })?;
                    return Ok(self.kept(&typed.value, || typed.encoding(), &found));
                }
                // A topic may be part of the way through a move from JSON.
                Err(Failure::Bad(_)) if self.format == InputFormat::Auto && payload.starts_with(b"{\"") => {}
                Err(failure) => return Err(failure),
                Ok(None) => {}
            }
        }
        Ok(self.decode_schemaless(record, known, out)?)
    }

    fn read_outside<'a>(&mut self, record: &RawRecord<'a>) -> Result<Known<'a>, Failure> {
        let read = |role| {
            let place = self.fields.outside(role)?;
            Some(self.outside.read(record, (role, place), &mut self.schemas))
        };
        ByRole::from_fn(read).map(Option::transpose).transpose()
    }

    fn push_value<'a>(
        &mut self,
        value: &Value<'a>,
        record: &RawRecord<'a>,
        known: Known<'a>,
        out: &mut EventBatch,
    ) -> Result<Found<'a>, Bad> {
        let cloud_time =
            record.headers.last(CLOUD_TIME_HEADER).and_then(scalar::as_text).map(|text| Value::Text(text.into()));
        let found = self.fields.find(value, (known, cloud_time), &mut self.times)?;
        self.assembler.push(&found, &mut self.times, out)?;
        self.fields.confirm();
        Ok(found)
    }

    fn decode_schemaless<'a>(
        &mut self,
        record: &RawRecord<'a>,
        mut known: Known<'a>,
        out: &mut EventBatch,
    ) -> Result<Option<Decoded>, Bad> {
        let (body, framing) = unframed(record.payload.unwrap_or_default())?;
        let framed = |format| Encoding { framing, ..Encoding::plain(format) };
        match payload::recognize(body, (self.format, self.assembler.has_target), &mut self.own)? {
            Payload::Own(event) => {
                let mut found = Found::Event(event);
                if known.any(Option::is_some) {
                    let own = found.values();
                    found = Found::Values(Box::new(ByRole::from_fn(|role| {
                        known[role].take().unwrap_or_else(|| own[role].clone())
                    })));
                }
                self.last_format = "protobuf";
                self.assembler.push(&found, &mut self.times, out)?;
                Ok(self.wants_sighting.then(|| Decoded::new(&Value::Null, framed(Format::Protobuf), &found)))
            }
            Payload::Json(text) => {
                let value = json::parse(text)?;
                self.last_format = "json";
                let found = self.push_value(&value, record, known, out)?;
                Ok(self.kept(&value, || framed(Format::Json), &found))
            }
            Payload::Text(text) => {
                let line =
                    self.line.as_ref().ok_or(Bad::syntax("it is not a JSON object, so it has no named fields"))?;
                let reading = line.reading(text)?;
                let found = reading.find(text, known)?;
                self.last_columns = Some(reading.columns.roles);
                // Any three words split as a row does.
                let is_prose = || self.format == InputFormat::Auto && !text.contains(|c: char| c.is_ascii_digit());
                self.assembler
                    .push(&found, &mut self.line_times, out)
                    .map_err(|bad| if is_prose() { NOT_AN_EVENT } else { bad })?;
                self.last_format = "edges";
                Ok(self.wants_sighting.then(|| {
                    let (cells, table) = whole_row(text, reading.delimiter, None);
                    Decoded::new(&cells, framed(Format::Table(table)), &found)
                }))
            }
        }
    }

    /// A value that holds no role need not be readable, but is written in its format if it is.
    fn unneeded_value<'a>(&mut self, record: &RawRecord<'a>) -> (Value<'a>, Encoding) {
        match (self.schemas.read(record, Side::Value), json::parse_bytes(record.payload.unwrap_or_default())) {
            (Ok(Some(typed)), _) => {
                let encoding = typed.encoding();
                (typed.value, encoding)
            }
            (_, Ok(value @ Value::Object(_))) => (value, Encoding::plain(Format::Json)),
            _ => (Value::Null, Encoding::plain(Format::Scalar)),
        }
    }

    fn kept(&self, value: &Value<'_>, encoding: impl FnOnce() -> Encoding, found: &Found<'_>) -> Option<Decoded> {
        self.wants_sighting.then(|| Decoded::new(value, encoding(), found))
    }

    #[cold]
    fn add_sighting(&mut self, raw: &RawRecord<'_>, Decoded { value, encoding, found }: Decoded, time: Nanos) {
        let key = match self.outside.whole_key(raw, self.reads_whole_key(), &mut self.schemas) {
            // A key that no role is in must not hold up the fit, and a later record will show it.
            Err(Failure::Unavailable(_)) if self.sample.added() > 0 => return self.wants_sighting = false,
            key => key.ok().flatten(),
        };
        let mut scalar_forms: Vec<_> = key.iter().filter_map(|key| Some((Part::Key, key.form?))).collect();
        let mut headers: Vec<(String, Value<'_>)> = Vec::new();
        for (name, bytes) in raw.headers.all().into_iter().filter(|(name, _)| !Side::is_header(name)) {
            let (value, form) = self.outside.header(name, bytes);
            headers.retain(|(earlier, _)| earlier != name);
            headers.push((name.to_owned(), value));
            scalar_forms.push((Part::Header(name.to_owned()), form));
        }
        let (key_value, key) = key.map(|key| (key.value, key.encoding)).unzip();
        let record = Record { key: key_value.unwrap_or_default(), headers, value }.into_owned();
        let bytes = raw.payload.map_or(0, <[u8]>::len) + raw.key.map_or(0, <[u8]>::len);
        // Without a registry, every frame is read with the one schema that was given.
        let confirmed = |bytes: Option<&[u8]>, side: Side, encoding: &Encoding| {
            frame_of(bytes?, raw.headers.last(side.header()), encoding).filter(|_| self.schemas.registry.is_some())
        };
        let key_frame = key.as_ref().and_then(|key| confirmed(raw.key, Side::Key, key));
        let value_frame = confirmed(raw.payload, Side::Value, &encoding);
        let sighting =
            Sighting { record, value: encoding, key, value_frame, key_frame, scalar_forms, found, time, bytes };
        self.sample.add(sighting, &self.roles());
        self.wants_sighting = self.sample.added() < SAMPLE_RECORDS;
    }

    fn reads_whole_key(&self) -> bool {
        Role::ALL
            .into_iter()
            .filter_map(|role| self.fields.outside(role))
            .any(|place| place.part == Part::Key && place.path.is_empty())
    }

    fn last_times(&self) -> &TimeGuess {
        if self.last_format == "edges" { &self.line_times } else { &self.times }
    }

    fn roles(&self) -> Roles {
        let place = |role: Role| match (&self.fields.finder.places[role], self.last_columns) {
            _ if role == Role::Target && !self.assembler.has_target => None,
            (Some(place), _) => Some(place.clone()),
            (None, Some(columns)) if self.last_format == "edges" => {
                Some(Place::in_value((columns[role] + 1).to_string()))
            }
            (None, _) => Some(Place::in_value(role.name())),
        };
        Roles {
            places: ByRole::from_fn(place),
            target_separator: self.assembler.target_separator,
            times: self.last_times().likeliest_rules(),
            ..Roles::default()
        }
    }

    /// The layout of the recent records. Asking has one more looked at, so that it follows a topic that changes.
    pub fn layout(&mut self) -> Option<Arc<Layout>> {
        let added = self.sample.added();
        let is_outdated = match self.layout {
            Some((0, _)) => added >= SIGHTINGS_TO_REPLACE,
            Some((drawn_from, _)) => {
                added > drawn_from && (drawn_from < SAMPLE_RECORDS || added >= drawn_from + SIGHTINGS_TO_REPLACE)
            }
            None => added > 0,
        };
        if is_outdated {
            self.layout = self.sample.layout(self.roles()).map(|layout| (added, Arc::new(layout)));
        }
        self.wants_sighting = true;
        self.layout.as_ref().map(|(_, layout)| layout.clone())
    }

    /// What the data has settled for the whole stream.
    pub fn decisions(&self) -> BTreeMap<String, String> {
        let times = [("", &self.times), (LINE_PREFIX, &self.line_times)]
            .into_iter()
            .flat_map(|(prefix, times)| times.decisions().map(move |(name, value)| (format!("{prefix}{name}"), value)));
        self.fields.decisions().chain(times).chain(self.outside.decisions()).collect()
    }

    /// Takes up an earlier layout and [`decisions`](Self::decisions), except where a flag now says otherwise.
    pub fn resume(&mut self, decisions: &BTreeMap<String, String>, layout: Option<Arc<Layout>>) {
        self.fields.resume(decisions);
        self.times.heed_name(&self.fields.finder.places.time.as_ref().map(Place::to_string).unwrap_or_default());
        self.times.resume(decisions, "");
        self.line_times.resume(decisions, LINE_PREFIX);
        self.outside.resume(decisions);
        self.layout = layout.map(|layout| (0, layout));
    }

    /// What the record has, and the flags that would read it. No value is shown.
    pub fn explain(&self, record: &RawRecord<'_>) -> String {
        let Some(payload) = record.payload.filter(|bytes| !bytes.is_empty()) else {
            return "the record is empty".to_owned();
        };
        if let Some((_, problem)) =
            self.last_problem.as_ref().filter(|(checksum, _)| *checksum == crc32fast::hash(payload))
        {
            return problem.clone();
        }
        let size = payload.len();
        let text =
            scalar::as_text(unframed(payload).map_or(payload, |(body, _)| body)).filter(|_| size <= MAX_RECORD_BYTES);
        match (
            text.map(|text| (text, json::parse(text))),
            Framed::parse(payload, record.headers.last(Side::Value.header())),
        ) {
            (Some((_, Ok(value @ Value::Object(_)))), _) => format!(
                "{}. A field may also be kafka:key, kafka:header:NAME or kafka:timestamp",
                self.fields.explain(&value, self.times.rules())
            ),
            (Some((text, _)), _) if text.trim_start().starts_with(['{', '[']) => {
                "the record is not one valid JSON object".to_owned()
            }
            (Some((text, _)), _) => format!(
                "the record is text of {} word(s). Number its cells with --source-field, --target-field and --time-field, \
                 and see --delimiter, --time-format and --no-target",
                text.split_whitespace().count()
            ),
            (None, Some(framed)) => {
                format!("the record is framed with schema {}: check --schema-registry or --schema", framed.id)
            }
            (None, None) => format!("the record is {size} bytes of binary: Avro and Protobuf need the right --schema"),
        }
    }

    /// The format of the last record read, and the flags that would read it in the same way.
    pub fn flags(&self) -> (&'static str, Vec<(&'static str, String)>) {
        let key = self.reads_whole_key().then(|| self.outside.key_flag());
        (self.last_format, self.fields.flags().chain(key).chain(self.last_times().flags()).collect())
    }
}

impl Decoded {
    fn new(value: &Value<'_>, encoding: Encoding, found: &Found<'_>) -> Self {
        Self { value: value.clone().into_owned(), encoding, found: found.values().map(Value::into_owned) }
    }
}
