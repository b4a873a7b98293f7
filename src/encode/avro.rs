//! Avro output. A record is its fields end to end, so all but three of them are encoded once.

use anyhow::{Context, bail};
use apache_avro::Uuid;
use apache_avro::schema::{NamesRef, Schema, UuidSchema};
use serde_json::Value as Json;

use super::padding::Padding;
use super::time::{TimeChoice, TimeWriter};
use super::{Path, integer_id, no_such_field, overlapping_paths};
use crate::decode::time::Kind;
use crate::detect::flags::TimeUnit;
use crate::event::{Event, Nanos, SECOND};
use crate::layout::bad::MAX_DEPTH;
use crate::schema::avro::Avro;
use crate::schema::framing::write_long;

/// Ends the header and each block of a container file. It is fixed so that seeded output is too.
const SYNC: &[u8; 16] = b"\xf5motifd\x00\x9c\x1e\xb7\x42\xd0\x6a\x83\xfe";

enum Slot {
    /// By role.
    Text(usize),
    Int(usize),
    Long(usize),
    Uuid(usize),
    TimeText(TimeWriter),
    /// In this unit, on the clock of this zone if there is one.
    TimeLong(Nanos, Option<jiff::tz::TimeZone>),
    TimeDouble(Nanos),
    Padding,
}

pub struct AvroFormat {
    /// Each slot comes after its fixed bytes.
    pieces: Vec<(Vec<u8>, Slot)>,
    tail: Vec<u8>,
    scratch: Vec<u8>,
}

struct Builder<'s> {
    names: &'s NamesRef<'s>,
    times: &'s TimeChoice,
    format: AvroFormat,
}

/// The paths of a schema's fields, and how much like a time each is.
pub fn leaves(schema: &Avro) -> anyhow::Result<Vec<(String, Kind)>> {
    fn collect(schema: &Schema, names: &NamesRef<'_>, path: &str, leaves: &mut Vec<(String, Kind)>) {
        match resolve(schema, names) {
            _ if leaves.len() > 512 || path.matches('.').count() > 4 => {}
            Schema::Record(record) => {
                for field in &record.fields {
                    collect(&field.schema, names, format!("{path}.{}", field.name).trim_start_matches('.'), leaves);
                }
            }
            Schema::Array(array) => collect(&array.items, names, path, leaves),
            Schema::Union(union) if let Some(first) = union.variants().iter().find(|v| !matches!(v, Schema::Null)) => {
                collect(first, names, path, leaves);
            }
            leaf => {
                leaves.push((path.to_owned(), if timestamp_unit(leaf).is_some() { Kind::Date } else { Kind::Epoch }))
            }
        }
    }
    let mut leaves = Vec::new();
    collect(&schema.root, schema.resolved()?.get_names(), "", &mut leaves);
    Ok(leaves)
}

fn resolve<'s>(schema: &'s Schema, names: &NamesRef<'s>) -> &'s Schema {
    match schema {
        Schema::Ref { name } => names.get(name).copied().unwrap_or(schema),
        _ => schema,
    }
}

/// The unit of a timestamp type, and whether it is a local one.
fn timestamp_unit(schema: &Schema) -> Option<(Nanos, bool)> {
    Some(match schema {
        Schema::TimestampMillis => (1_000_000, false),
        Schema::TimestampMicros => (1_000, false),
        Schema::TimestampNanos => (1, false),
        Schema::LocalTimestampMillis => (1_000_000, true),
        Schema::LocalTimestampMicros => (1_000, true),
        Schema::LocalTimestampNanos => (1, true),
        _ => return None,
    })
}

fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    write_long(bytes.len() as i64, out);
    out.extend_from_slice(bytes);
}

impl<'s> Builder<'s> {
    fn slot(&mut self, slot: Slot) {
        self.format.pieces.push((std::mem::take(&mut self.format.tail), slot));
    }

    /// Adds a value that `paths` lead to or through, `depth` steps along.
    fn add(&mut self, schema: &'s Schema, paths: &[&Path], depth: usize) -> anyhow::Result<()> {
        let schema = resolve(schema, self.names);
        let ends_here = paths.iter().any(|path| path.steps.len() == depth);
        match schema {
            _ if ends_here && paths.len() > 1 => return Err(overlapping_paths()),
            Schema::Union(union) => {
                let (pieces, tail) = (std::mem::take(&mut self.format.pieces), std::mem::take(&mut self.format.tail));
                let mut outcome = Err(paths[0].wrong_type());
                // Text holds any id, so it is tried first.
                let mut branches: Vec<_> =
                    union.variants().iter().enumerate().filter(|(_, v)| !matches!(v, Schema::Null)).collect();
                branches.sort_by_key(|(_, branch)| paths[0].role == 2 || !matches!(branch, Schema::String));
                for (index, branch) in branches {
                    (self.format.pieces, self.format.tail) = (Vec::new(), tail.clone());
                    write_long(index as i64, &mut self.format.tail);
                    outcome = self.add(branch, paths, depth);
                    if outcome.is_ok() {
                        break;
                    }
                }
                self.format.pieces.splice(..0, pieces);
                outcome?;
            }
            Schema::Array(array) => {
                write_long(1, &mut self.format.tail);
                self.add(&array.items, paths, depth)?;
                self.format.tail.push(0);
            }
            _ if ends_here => {
                let slot = self.slot_for(schema, paths[0]).ok_or_else(|| paths[0].wrong_type())?;
                self.slot(slot);
            }
            Schema::Record(record) => {
                if let Some(lost) =
                    paths.iter().find(|path| record.fields.iter().all(|field| field.name != path.steps[depth].name))
                {
                    return Err(no_such_field(lost, record.fields.iter().map(|field| &field.name)));
                }
                for field in &record.fields {
                    let within: Vec<&Path> =
                        paths.iter().copied().filter(|path| path.steps[depth].name == field.name).collect();
                    match within[..] {
                        [] => self.add_default(&field.schema, field.default.as_ref().unwrap_or(&Json::Null), 0)?,
                        _ => self.add(&field.schema, &within, depth + 1)?,
                    }
                }
            }
            _ => return Err(paths[0].wrong_type()),
        }
        Ok(())
    }

    fn slot_for(&self, schema: &Schema, path: &Path) -> Option<Slot> {
        let unit =
            |default| Some(self.times.unit_for(&path.text, default)).filter(|unit| TimeUnit::EPOCH.contains(unit));
        Some(match (path.role, schema) {
            (role @ 0..2, Schema::String | Schema::Bytes) => Slot::Text(role),
            (role @ 0..2, Schema::Uuid(UuidSchema::String)) => Slot::Uuid(role),
            (role @ 0..2, Schema::Int) => Slot::Int(role),
            (role @ 0..2, Schema::Long) => Slot::Long(role),
            (2, Schema::String) => Slot::TimeText(self.times.text(&path.text)),
            (2, Schema::Int) => Slot::TimeLong(SECOND, None),
            (2, Schema::Long) => Slot::TimeLong(unit(TimeUnit::Millis)?.nanos(), None),
            (2, Schema::Double) => Slot::TimeDouble(unit(TimeUnit::Seconds)?.nanos()),
            (2, _) => timestamp_unit(schema)
                .map(|(unit, local)| Slot::TimeLong(unit, local.then(|| self.times.zone.clone())))?,
            (Path::PADDING, Schema::String | Schema::Bytes) => Slot::Padding,
            _ => return None,
        })
    }

    /// Adds a field's default, or the zero of its type if `default` is null.
    fn add_default(&mut self, schema: &'s Schema, default: &Json, depth: usize) -> anyhow::Result<()> {
        anyhow::ensure!(
            depth < MAX_DEPTH && self.format.tail.len() < 1 << 20,
            "the schema's defaults are too large to write"
        );
        let out = &mut self.format.tail;
        // JSON writes bytes as the characters of their values.
        let bytes: Vec<u8> = default.as_str().unwrap_or_default().chars().map(|character| character as u8).collect();
        let fixed = |size: usize| bytes.iter().copied().chain(std::iter::repeat(0)).take(size.min(1 << 20));
        match resolve(schema, self.names) {
            Schema::Null => {}
            Schema::Boolean => out.push(u8::from(default == true)),
            Schema::Float => out.extend((default.as_f64().unwrap_or(0.0) as f32).to_le_bytes()),
            Schema::Double => out.extend(default.as_f64().unwrap_or(0.0).to_le_bytes()),
            Schema::String => write_bytes(default.as_str().unwrap_or_default().as_bytes(), out),
            Schema::Bytes => write_bytes(&bytes, out),
            Schema::Fixed(schema) | Schema::Duration(schema) | Schema::Uuid(UuidSchema::Fixed(schema)) => {
                out.extend(fixed(schema.size))
            }
            Schema::Uuid(UuidSchema::Bytes) => write_bytes(&fixed(16).collect::<Vec<_>>(), out),
            Schema::Uuid(UuidSchema::String) => {
                write_bytes(default.as_str().unwrap_or(&Uuid::nil().to_string()).as_bytes(), out)
            }
            Schema::Decimal(decimal) => match &decimal.inner {
                apache_avro::schema::InnerDecimalSchema::Fixed(schema) => out.extend(fixed(schema.size)),
                _ => write_bytes(&fixed(bytes.len().max(1)).collect::<Vec<_>>(), out),
            },
            // A one-byte zero, and a scale of zero.
            Schema::BigDecimal => write_bytes(&[2, 0, 0], out),
            Schema::Enum(choices) => {
                write_long(choices.symbols.iter().position(|symbol| default == symbol).unwrap_or(0) as i64, out)
            }
            Schema::Union(union) => {
                let index = union
                    .variants()
                    .iter()
                    .position(|branch| matches!(branch, Schema::Null) == default.is_null())
                    .unwrap_or(0);
                write_long(index as i64, out);
                self.add_default(
                    union.variants().get(index).context("the schema has an empty union")?,
                    default,
                    depth + 1,
                )?;
            }
            Schema::Record(record) => {
                for field in &record.fields {
                    self.add_default(
                        &field.schema,
                        default.get(&field.name).or(field.default.as_ref()).unwrap_or(&Json::Null),
                        depth + 1,
                    )?;
                }
            }
            Schema::Array(array) => {
                for item in default.as_array().into_iter().flatten() {
                    write_long(1, &mut self.format.tail);
                    self.add_default(&array.items, item, depth + 1)?;
                }
                self.format.tail.push(0);
            }
            Schema::Map(map) => {
                for (key, item) in default.as_object().into_iter().flatten() {
                    write_long(1, &mut self.format.tail);
                    write_bytes(key.as_bytes(), &mut self.format.tail);
                    self.add_default(&map.types, item, depth + 1)?;
                }
                self.format.tail.push(0);
            }
            Schema::Ref { name } => bail!("the schema does not define {name}"),
            // The integers, and the dates and times that are stored as them.
            _ => write_long(default.as_i64().unwrap_or(0), out),
        }
        Ok(())
    }
}

impl AvroFormat {
    pub fn new(schema: &Avro, paths: &[Path], times: &TimeChoice) -> anyhow::Result<Self> {
        let resolved = schema.resolved()?;
        let format = Self { pieces: Vec::new(), tail: Vec::new(), scratch: Vec::new() };
        let mut builder = Builder { names: resolved.get_names(), times, format };
        match paths {
            [] => builder.add_default(&schema.root, &Json::Null, 0)?,
            _ => builder.add(&schema.root, &paths.iter().collect::<Vec<_>>(), 0)?,
        }
        Ok(builder.format)
    }

    /// Appends the record, which began at `start` if it has a prefix.
    pub fn write(
        &mut self,
        event: Event<'_>,
        padding: Option<&mut Padding>,
        start: usize,
        out: &mut Vec<u8>,
    ) -> anyhow::Result<()> {
        let (ids, mut gap) = ([event.source, event.target], None);
        for (fixed, slot) in &mut self.pieces {
            out.extend_from_slice(fixed);
            match slot {
                Slot::Text(role) => write_bytes(ids[*role].as_bytes(), out),
                Slot::Int(role) => write_long(integer_id::<i32>(ids[*role], *role)?.into(), out),
                Slot::Long(role) => write_long(integer_id(ids[*role], *role)?, out),
                Slot::Uuid(role) => {
                    Uuid::try_parse(ids[*role]).map_err(|_| super::unfit_id(ids[*role], *role, "a UUID"))?;
                    write_bytes(ids[*role].as_bytes(), out);
                }
                Slot::TimeText(writer) => {
                    self.scratch.clear();
                    writer.write(event.time, &mut self.scratch)?;
                    write_bytes(&self.scratch, out);
                }
                Slot::TimeLong(unit, None) => write_long(event.time.div_euclid(*unit), out),
                Slot::TimeLong(unit, Some(zone)) => {
                    let offset = zone.to_offset(jiff::Timestamp::from_nanosecond(event.time.into())?).seconds();
                    write_long(event.time.saturating_add(Nanos::from(offset) * SECOND).div_euclid(*unit), out);
                }
                Slot::TimeDouble(unit) => out.extend(super::in_unit(event.time, *unit).to_le_bytes()),
                Slot::Padding => gap = Some(out.len()),
            }
        }
        out.extend_from_slice(&self.tail);
        if let Some((gap, padding)) = gap.zip(padding) {
            let room = padding.size.saturating_sub(out.len() - start);
            self.scratch.clear();
            write_bytes(padding.letters(room.saturating_sub(prost::length_delimiter_len(room * 2))), &mut self.scratch);
            out.splice(gap..gap, self.scratch.iter().copied());
        }
        Ok(())
    }
}

/// The header of a container file.
pub fn container_header(schema: &Avro) -> Vec<u8> {
    let mut header = b"Obj\x01".to_vec();
    write_long(2, &mut header);
    ["avro.schema", schema.text.trim(), "avro.codec", "null"]
        .iter()
        .for_each(|text| write_bytes(text.as_bytes(), &mut header));
    header.push(0);
    header.extend(SYNC);
    header
}

/// A block for each record, so that the file is whole wherever the stream ends.
pub fn write_block(record: &[u8], out: &mut Vec<u8>) {
    write_long(1, out);
    write_bytes(record, out);
    out.extend(SYNC);
}
