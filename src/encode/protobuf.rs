//! Protobuf output: our own event, or a user's message with defaults in its other fields.

use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint, key_len};
use prost_reflect::{Cardinality, DynamicMessage, FieldDescriptor, Kind as Type, MessageDescriptor, Value};

use super::padding::Padding;
use super::time::{TimeChoice, TimeWriter};
use super::{Path, in_unit, integer_id, no_such_field, overlapping_paths};
use crate::decode::time::Kind;
use crate::detect::flags::TimeUnit;
use crate::event::{Event, Nanos, SECOND};
use crate::schema::protobuf::{is_timestamp, is_wrapper};

/// The highest field number, which readers skip as unknown.
const PADDING_FIELD: u32 = (1 << 29) - 1;

/// Writes `motifd.v1.Event` without owning its strings.
pub fn write_own(event: Event<'_>, out: &mut Vec<u8>) {
    write_text(1, event.source.as_bytes(), out);
    write_text(2, event.target.as_bytes(), out);
    if event.time != 0 {
        prost::encoding::int64::encode(3, &event.time, out);
    }
}

fn write_text(field: u32, text: &[u8], out: &mut Vec<u8>) {
    encode_key(field, WireType::LengthDelimited, out);
    encode_varint(text.len() as u64, out);
    out.extend_from_slice(text);
}

/// Pads the record that began at `start`, unless it lacks less than an empty field takes.
pub fn pad(padding: &mut Padding, start: usize, out: &mut Vec<u8>) {
    let room = padding.size.saturating_sub(out.len() - start + key_len(PADDING_FIELD));
    if room > 0 {
        write_text(PADDING_FIELD, padding.letters(room - prost::length_delimiter_len(room)), out);
    }
}

/// The paths of a message's fields, and how much like a time each is.
pub fn leaves(message: &MessageDescriptor, prefix: &str, found: &mut Vec<(String, Kind)>) {
    for field in message.fields().filter(|field| !field.is_map()) {
        let path = format!("{prefix}{}", field.name());
        match field.kind() {
            _ if found.len() > 512 || prefix.matches('.').count() > 4 => {}
            Type::Message(inner) if is_timestamp(&inner) => found.push((path, Kind::Date)),
            Type::Message(inner) if !is_wrapper(&inner) => leaves(&inner, &format!("{path}."), found),
            _ => found.push((path, Kind::Epoch)),
        }
    }
}

struct Slot {
    role: usize,
    /// From the outermost message inwards.
    fields: Vec<FieldDescriptor>,
    leaf: Type,
    unit: Nanos,
    time_text: TimeWriter,
}

pub struct ProtobufFormat {
    message: DynamicMessage,
    slots: Vec<Slot>,
}

impl ProtobufFormat {
    pub fn new(descriptor: &MessageDescriptor, paths: &[Path], times: &TimeChoice) -> anyhow::Result<Self> {
        let slots = paths.iter().map(|path| Slot::new(descriptor, path, times)).collect::<anyhow::Result<Vec<_>>>()?;
        if (0..slots.len()).any(|index| slots[..index].iter().any(|other| other.fields == slots[index].fields)) {
            return Err(overlapping_paths());
        }
        Ok(Self { message: with_required(descriptor, 0), slots })
    }

    pub fn write(&mut self, event: Event<'_>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        for slot in &mut self.slots {
            let value = slot.value(event)?;
            set(&mut self.message, &slot.fields, value);
        }
        Ok(self.message.encode(out)?)
    }
}

impl Slot {
    fn new(root: &MessageDescriptor, path: &Path, times: &TimeChoice) -> anyhow::Result<Self> {
        let (mut fields, mut leaf) = (Vec::new(), Type::Message(root.clone()));
        for step in &path.steps {
            let message = leaf.as_message().ok_or_else(|| path.wrong_type())?;
            let field = message.get_field_by_name(&step.name).filter(|field| !field.is_map());
            let field =
                field.ok_or_else(|| no_such_field(path, message.fields().map(|field| field.name().to_owned())))?;
            leaf = field.kind();
            fields.push(field);
        }
        if let Some(field) =
            leaf.as_message().filter(|message| is_wrapper(message)).and_then(|message| message.get_field(1))
        {
            leaf = field.kind();
            fields.push(field);
        }
        let is_long = matches!(leaf, Type::Int64 | Type::Sint64 | Type::Sfixed64 | Type::Uint64 | Type::Fixed64);
        let unit = times.unit_for(&path.text, if is_long { TimeUnit::Millis } else { TimeUnit::Seconds });
        let mut slot = Self { role: path.role, fields, leaf, unit: unit.nanos(), time_text: times.text(&path.text) };
        slot.value(Event { time: 0, source: "1", target: "1" }).map_err(|_| path.wrong_type())?;
        Ok(slot)
    }

    fn value(&mut self, event: Event<'_>) -> anyhow::Result<Value> {
        let (role, mut digits) = (self.role, itoa::Buffer::new());
        let text = match (role, &self.leaf) {
            (0, _) => event.source,
            (1, _) => event.target,
            (_, Type::Double) => return Ok(Value::F64(in_unit(event.time, self.unit))),
            (_, Type::Message(message)) if is_timestamp(message) => {
                let mut stamp = DynamicMessage::new(message.clone());
                stamp.try_set_field_by_number(1, Value::I64(event.time.div_euclid(SECOND)))?;
                stamp.try_set_field_by_number(2, Value::I32(event.time.rem_euclid(SECOND) as i32))?;
                return Ok(Value::Message(stamp));
            }
            (_, Type::String) => {
                let mut text = Vec::new();
                self.time_text.write(event.time, &mut text)?;
                return Ok(Value::String(String::from_utf8(text)?));
            }
            _ => digits.format(event.time.div_euclid(self.unit)),
        };
        Ok(match self.leaf {
            Type::String => Value::String(text.to_owned()),
            Type::Bytes => Value::Bytes(text.to_owned().into()),
            Type::Int32 | Type::Sint32 | Type::Sfixed32 => Value::I32(integer_id(text, role)?),
            Type::Int64 | Type::Sint64 | Type::Sfixed64 => Value::I64(integer_id(text, role)?),
            Type::Uint32 | Type::Fixed32 => Value::U32(integer_id(text, role)?),
            Type::Uint64 | Type::Fixed64 => Value::U64(integer_id(text, role)?),
            _ => anyhow::bail!("the field holds neither text nor an integer"),
        })
    }
}

/// Sets the field at the end of `fields`. A repeated field gets one item.
fn set(message: &mut DynamicMessage, fields: &[FieldDescriptor], value: Value) {
    let Some((field, rest)) = fields.split_first() else { return };
    if !message.has_field(field) {
        let item =
            field.kind().as_message().map_or_else(|| value.clone(), |inner| Value::Message(with_required(inner, 0)));
        message.set_field(field, if field.is_list() { Value::List(vec![item]) } else { item });
    }
    let place = match message.get_field_mut(field) {
        Value::List(items) => &mut items[0],
        single => single,
    };
    match place {
        Value::Message(inner) if !rest.is_empty() => set(inner, rest, value),
        _ => *place = value,
    }
}

/// An empty message, but for the fields without which proto2 readers refuse it.
fn with_required(descriptor: &MessageDescriptor, depth: usize) -> DynamicMessage {
    let mut message = DynamicMessage::new(descriptor.clone());
    for field in descriptor.fields().filter(|field| field.cardinality() == Cardinality::Required && depth < 8) {
        let nested = field.kind().as_message().map(|inner| Value::Message(with_required(inner, depth + 1)));
        message.set_field(&field, nested.unwrap_or_else(|| Value::default_value_for_field(&field)));
    }
    message
}
