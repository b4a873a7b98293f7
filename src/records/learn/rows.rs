//! The sampled records, decoded and in time order.

use std::collections::BTreeMap;

use foldhash::HashMap;
use smol_str::SmolStr;

use super::Material;
use super::frames::Frames;
use crate::decode::part::PartReader;
use crate::decode::{json, scalar};
use crate::detect::scalar::ScalarGuess;
use crate::event::Nanos;
use crate::layout::{ByRole, Content, Format, Headers, IdForm, Layout, Part, Record, Role, Value};
use crate::privacy::SampledRecord;
use crate::records::Kind;
use crate::records::recipe::JsonStyle;
use crate::records::sample::{MAX_SAMPLED_RECORD_BYTES, Sampled};
use crate::schema::framing::Side;
use crate::units::format_count;

/// What learning takes for each value, at most.
const BYTES_PER_VALUE: usize = 24;

pub struct Row<'a> {
    pub sampled: &'a Sampled,
    pub record: Record<'a>,
    pub time: Nanos,
    pub source: SmolStr,
    pub targets: Vec<SmolStr>,
    /// Equal ids have equal numbers.
    pub numbers: ByRole<u32>,
    pub classes: ByRole<u8>,
    pub kind: Kind,
    /// Whether it is of the uniform draw, and so counts towards how common things are.
    pub is_counted: bool,
}

impl<'a> Row<'a> {
    /// The number of its source, if it has one.
    pub fn sender(&self) -> Option<u32> {
        (!self.source.is_empty()).then_some(self.numbers.source)
    }

    pub fn for_policy(&'a self) -> SampledRecord<'a> {
        SampledRecord {
            record: &self.record,
            source: self.sender(),
            source_id: &self.source,
            target_ids: &self.targets,
        }
    }

    pub fn id(&self, role: Role, nth_target: usize) -> &str {
        if role == Role::Target { self.targets.get(nth_target).map_or("", SmolStr::as_str) } else { &self.source }
    }
}

pub struct Rows<'a> {
    pub all: Vec<Row<'a>>,
    /// Among the counted records.
    pub copies: usize,
    pub tombstones: usize,
    /// Of the key and the headers that are one value each.
    pub scalar_forms: BTreeMap<Part, IdForm>,
    pub style: JsonStyle,
}

pub fn read<'a>(material: &Material<'a>, notes: &mut Vec<String>) -> anyhow::Result<Rows<'a>> {
    let Material { selection, layout, .. } = *material;
    let drawn = selection
        .uniform
        .iter()
        .map(|record| (&**record, true))
        .chain(selection.companions.iter().map(|record| (&**record, false)));
    let reader = Reader::new(layout, drawn.clone().map(|(record, _)| record))?;
    let (mut all, mut tombstones, mut tried, mut others) = (Vec::new(), 0, 0, 0);
    // The companions get what the uniform draw leaves, and that leaves them a share.
    let (mut room, reserved) = (selection.most_bytes, selection.most_bytes / 4);
    for (sampled, is_counted) in drawn {
        if room <= if is_counted { reserved } else { 0 } {
            continue;
        }
        if sampled.value.is_none() {
            tombstones += usize::from(is_counted);
            continue;
        }
        let is_admitted = reader.frames.iter().all(|frames| frames.admit(sampled));
        let row = is_admitted.then(|| reader.row(sampled, is_counted)).flatten();
        // A record that gave no event may well be of no format at all.
        others += u64::from(is_counted && row.is_none() && !(is_admitted && sampled.source.is_empty()));
        tried += u64::from(is_counted);
        room = room.saturating_sub(
            row.as_ref().map_or(0, |row| sampled.bytes().max(count_values(&row.record.value) * BYTES_PER_VALUE)),
        );
        all.extend(row);
    }
    if others > 0 {
        notes.push(format!(
            "{} of {} sampled records are of another format, schema or message than the one that is learned, and are \
             left out; the twin has none like them",
            format_count(others),
            format_count(tried)
        ));
    }
    notes.extend(selection.has_too_large.then(|| {
        format!(
            "records that are too large to sample (over {} KiB at most) are left out",
            MAX_SAMPLED_RECORD_BYTES >> 10
        )
    }));

    all.sort_by(|a, b| a.sampled.cmp(b.sampled));
    let with_copies = all.iter().filter(|row| row.is_counted).count();
    all.dedup_by(|row, earlier| row.sampled == earlier.sampled);
    let copies = with_copies - all.iter().filter(|row| row.is_counted).count();
    classify(&mut all, material);
    Ok(Rows { style: json_style(&all, layout), all, copies, tombstones, scalar_forms: reader.scalar_forms })
}

fn count_values(value: &Value<'_>) -> usize {
    match value {
        Value::List(items) => 1 + items.iter().map(count_values).sum::<usize>(),
        Value::Object(fields) => 1 + fields.iter().map(|(_, inner)| count_values(inner)).sum::<usize>(),
        Value::Embedded(inner) => count_values(inner),
        _ => 1,
    }
}

fn classify(rows: &mut [Row<'_>], material: &Material<'_>) {
    let (population, mut numbers) = (&material.population, HashMap::<SmolStr, u32>::default());
    let mut earlier = None;
    for row in rows {
        let Sampled { time, source, targets, .. } = row.sampled;
        row.kind = match () {
            () if targets.is_empty() => Kind::Eventless,
            () if !population.is_bipartite && targets.iter().all(|target| target == source) => Kind::SelfLoop,
            () if earlier.replace((time, source, targets)) == Some((time, source, targets)) => Kind::Repeat,
            () => Kind::Event,
        };
        for role in Role::IDS {
            let next = numbers.len() as u32;
            row.numbers[role] = *numbers.entry(row.id(role, 0).into()).or_insert(next);
            row.classes[role] = population.class(row.id(role, 0), role);
        }
    }
}

fn json_style(rows: &[Row<'_>], layout: &Layout) -> JsonStyle {
    let texts =
        rows.iter().filter(|_| layout.value.format == Format::Json).filter_map(|row| row.sampled.value.as_deref());
    let is_spaced = |text: &&[u8]| memchr::memmem::find(text, b"\":").is_some_and(|at| text.get(at + 2) == Some(&b' '));
    let has_escape = |text: &[u8]| {
        memchr::memmem::find_iter(text, b"\\u").any(|at| !matches!(text[at + 2..], [b'0', b'0', b'0'..=b'7', ..]))
    };
    JsonStyle {
        is_spaced: texts.clone().filter(is_spaced).count() * 2 > rows.len(),
        escapes_non_ascii: texts.clone().all(<[u8]>::is_ascii) && texts.clone().any(has_escape),
    }
}

struct Reader<'a> {
    layout: &'a Layout,
    key: Option<PartReader>,
    value: PartReader,
    frames: Vec<Frames<'a>>,
    scalar_forms: BTreeMap<Part, IdForm>,
}

impl<'a> Reader<'a> {
    fn new(layout: &'a Layout, records: impl Iterator<Item = &'a Sampled> + Clone) -> anyhow::Result<Self> {
        let mut frames = vec![Frames::new(Side::Value, &layout.value, &layout.roles.value_frames, records.clone())?];
        if let Some(key) = &layout.key {
            frames.push(Frames::new(Side::Key, key, &layout.roles.key_frames, records.clone())?);
        }
        let has_scalar_key = layout.key.as_ref().is_some_and(|key| key.format == Format::Scalar);
        let mut guesses = BTreeMap::<Part, ScalarGuess>::new();
        for record in records {
            let headers = record.headers.iter().map(|(name, bytes)| (Part::Header(name.clone()), bytes));
            let key = record.key.as_ref().filter(|_| has_scalar_key).map(|bytes| (Part::Key, bytes));
            headers.chain(key).for_each(|(part, bytes)| guesses.entry(part).or_default().note(bytes, false));
        }
        let mut scalar_forms: BTreeMap<_, _> = guesses.into_iter().map(|(part, guess)| (part, guess.form())).collect();
        for field in layout.fields.iter().filter(|field| field.steps.is_empty()) {
            if let (Content::Source(stated) | Content::Target(stated), Some(form)) =
                (&field.content, scalar_forms.get_mut(&field.part))
            {
                *form = *stated;
            }
        }
        let key = layout.key.as_ref().filter(|_| !has_scalar_key).map(PartReader::new).transpose()?;
        Ok(Self { layout, key, value: PartReader::new(&layout.value)?, frames, scalar_forms })
    }

    fn row(&self, sampled: &'a Sampled, is_counted: bool) -> Option<Row<'a>> {
        let header = |side: Side| Headers::last(&sampled.headers, side.header());
        let scalar = |part: &Part, bytes: &'a [u8]| match (
            self.scalar_forms.get(part)?,
            scalar::read(bytes, self.scalar_forms[part]),
        ) {
            (IdForm::Text | IdForm::Number, text) if scalar::as_text(bytes).is_some() => Some(text),
            (_, number @ Value::Number(_)) => Some(number),
            _ => Some(Value::Bytes(bytes.into())),
        };
        let key = sampled.key.as_deref().and_then(|bytes| match &self.key {
            Some(reader) => reader.read(bytes, header(Side::Key)),
            None => scalar(&Part::Key, bytes),
        });
        let headers = sampled
            .headers
            .iter()
            .filter(|(name, _)| !Side::is_header(name) && name != crate::layout::SYNTHETIC_HEADER);
        let headers = headers
            .filter_map(|(name, bytes)| Some((name.clone(), scalar(&Part::Header(name.clone()), bytes)?)))
            .collect();
        let mut record = Record {
            key: key.unwrap_or_default(),
            headers,
            value: self.value.read(sampled.value.as_deref()?, header(Side::Value))?,
        };
        let is_id = |text: &str| sampled.source == text || sampled.targets.iter().any(|target| target == text);
        let parts =
            [&mut record.key, &mut record.value].into_iter().chain(record.headers.iter_mut().map(|(_, value)| value));
        parts.for_each(|part| open_embedded(part, &is_id));
        let (mut source, mut targets) = (sampled.source.clone(), sampled.targets.clone());
        if targets.is_empty() {
            let id = |role| {
                let places = self.layout.fields.iter().filter(|field| field.content.role() == Some(role));
                places
                    .filter_map(|field| record.get(&field.part, &field.steps)?.as_text())
                    .find(|id| !id.is_empty())
                    .map(SmolStr::from)
            };
            (source, targets) = (id(Role::Source).unwrap_or_default(), Vec::from_iter(id(Role::Target)));
            // Without an id or an envelope, nothing shows that it is a record of this topic.
            if source.is_empty() && targets.is_empty() && !matches!(record.value, Value::Object(_)) {
                return None;
            }
        }
        Some(Row {
            sampled,
            record,
            time: sampled.time,
            source,
            targets,
            numbers: ByRole::default(),
            classes: ByRole::default(),
            kind: Kind::Event,
            is_counted,
        })
    }
}

/// Parses each text that is a JSON object or list, unless it is an id.
fn open_embedded(value: &mut Value<'_>, is_id: &impl Fn(&str) -> bool) {
    match value {
        Value::List(items) => items.iter_mut().for_each(|item| open_embedded(item, is_id)),
        Value::Object(fields) => fields.iter_mut().for_each(|(_, inner)| open_embedded(inner, is_id)),
        Value::Text(text) if text.trim_ascii_start().starts_with(['{', '[']) && !is_id(text) => {
            if let Ok(mut inner) = json::parse(text).map(Value::into_owned) {
                open_embedded(&mut inner, is_id);
                *value = Value::Embedded(Box::new(inner));
            }
        }
        _ => {}
    }
}
