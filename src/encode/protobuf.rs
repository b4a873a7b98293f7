//! Protobuf: our own event, or a typed value as a user's message.

use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint, key_len};
use prost_reflect::{Cardinality, DynamicMessage, FieldDescriptor, Kind, MessageDescriptor, Value as Wire};

use super::padding::Padding;
use super::pieces::exact_integer;
use super::unfit::Unfit;
use crate::event::{Event, SECOND};
use crate::layout::Value;
use crate::schema::protobuf::{is_timestamp, wrapped_field};

/// The highest field number, which readers skip as unknown.
const PADDING_FIELD: u32 = (1 << 29) - 1;

/// A message may require itself.
const MAX_REQUIRED_DEPTH: usize = 8;

/// Writes `motifd.v1.Event` without owning its strings.
pub fn write_own(event: Event<'_>, out: &mut Vec<u8>) {
    write_text(1, event.source.as_bytes(), out);
    if !event.target.is_empty() {
        write_text(2, event.target.as_bytes(), out);
    }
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

pub struct ProtobufWriter(pub MessageDescriptor);

impl ProtobufWriter {
    /// A field that is absent or null is left unset.
    pub fn write(&self, value: &Value<'_>, out: &mut Vec<u8>) -> Result<(), Unfit> {
        message(value, &self.0)?.encode(out).map_err(|_| Unfit::wrong_type())
    }
}

fn message(value: &Value<'_>, descriptor: &MessageDescriptor) -> Result<DynamicMessage, Unfit> {
    let mut message = with_required(descriptor, 0);
    match (value, wrapped_field(descriptor)) {
        (Value::Null, _) => {}
        (Value::Instant(time), _) if is_timestamp(descriptor) => {
            message.set_field_by_number(1, Wire::I64(time.div_euclid(SECOND.into()) as i64));
            message.set_field_by_number(2, Wire::I32(time.rem_euclid(SECOND.into()) as i32));
        }
        (Value::Object(fields), _) => {
            for (name, value) in fields.iter().filter(|(_, value)| *value != Value::Null) {
                let unknown = || Unfit::no_field(name, descriptor.fields().map(|field| field.name().to_owned()));
                let field = descriptor.get_field_by_name(name).ok_or_else(unknown)?;
                set(&mut message, &field, value).map_err(|unfit| unfit.within(name))?;
            }
        }
        (_, Some(field)) => set(&mut message, &field, value)?,
        _ => return Err(Unfit::wrong_type()),
    }
    Ok(message)
}

fn set(message: &mut DynamicMessage, field: &FieldDescriptor, value: &Value<'_>) -> Result<(), Unfit> {
    if let Some(oneof) = field.containing_oneof().filter(|oneof| oneof.fields().any(|other| message.has_field(&other)))
    {
        return Err(Unfit::shared_oneof(oneof.name()));
    }
    let wire = match (field.kind(), value) {
        (Kind::Message(entry), Value::Object(entries)) if field.is_map() => {
            let (keys, values) = (entry.map_entry_key_field().kind(), entry.map_entry_value_field().kind());
            let entry = |(key, item): &(std::borrow::Cow<'_, str>, Value<'_>)| {
                let key = single(&Value::Text((**key).into()), &keys)?.into_map_key().ok_or_else(Unfit::wrong_type)?;
                Ok((key, single(item, &values)?))
            };
            Wire::Map(entries.iter().map(entry).collect::<Result<_, _>>()?)
        }
        (kind, Value::List(items)) if field.is_list() => {
            Wire::List(items.iter().map(|item| single(item, &kind)).collect::<Result<_, _>>()?)
        }
        (kind, _) => single(value, &kind)?,
    };
    message.try_set_field(field, wire).map_err(|_| Unfit::wrong_type())
}

fn single(value: &Value<'_>, kind: &Kind) -> Result<Wire, Unfit> {
    let text = match (kind, value) {
        (Kind::Message(descriptor), _) => return message(value, descriptor).map(Wire::Message),
        (_, Value::Null) => return Ok(Wire::default_value(kind)),
        (Kind::Bool, Value::Bool(truth)) => return Ok(Wire::Bool(*truth)),
        (Kind::Bytes, Value::Bytes(bytes)) => return Ok(Wire::Bytes(bytes.to_vec().into())),
        (_, Value::Text(text) | Value::Number(text)) => &**text,
        _ => return Err(Unfit::wrong_type()),
    };
    let (wire, wanted) = match kind {
        Kind::String => return Ok(Wire::String(text.to_owned())),
        Kind::Bytes => return Ok(Wire::Bytes(text.to_owned().into())),
        Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => (exact_integer(text).map(Wire::I32), "an integer of 32 bits"),
        Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => (exact_integer(text).map(Wire::I64), "an integer of 64 bits"),
        Kind::Uint32 | Kind::Fixed32 => (exact_integer(text).map(Wire::U32), "an integer of 32 bits with no sign"),
        Kind::Uint64 | Kind::Fixed64 => (exact_integer(text).map(Wire::U64), "an integer of 64 bits with no sign"),
        Kind::Float => (text.parse().ok().map(Wire::F32), "a number"),
        Kind::Double => (text.parse().ok().map(Wire::F64), "a number"),
        Kind::Enum(choices) => {
            let number = choices.get_value_by_name(text).map(|choice| choice.number()).or_else(|| exact_integer(text));
            (number.map(Wire::EnumNumber), "one of its choices")
        }
        Kind::Bool | Kind::Message(_) => return Err(Unfit::wrong_type()),
    };
    wire.ok_or_else(|| Unfit::value(text, wanted))
}

/// An empty message, but for the fields without which proto2 readers refuse it.
fn with_required(descriptor: &MessageDescriptor, depth: usize) -> DynamicMessage {
    let mut message = DynamicMessage::new(descriptor.clone());
    for field in
        descriptor.fields().filter(|field| field.cardinality() == Cardinality::Required && depth < MAX_REQUIRED_DEPTH)
    {
        let nested = field.kind().as_message().map(|inner| Wire::Message(with_required(inner, depth + 1)));
        message.set_field(&field, nested.unwrap_or_else(|| Wire::default_value_for_field(&field)));
    }
    message
}
