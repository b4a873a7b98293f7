//! Messages of a user's Protobuf schema.

use std::borrow::Cow;

use prost_reflect::{DynamicMessage, MapKey, MessageDescriptor, ReflectMessage};

use crate::event::SECOND;
use crate::layout::Value;
use crate::layout::bad::{Bad, MAX_VALUES};
use crate::schema::protobuf::{is_timestamp, wrapped_field};

pub const INVALID: Bad = Bad::syntax("it does not fit its Protobuf schema");

pub fn read(message: &MessageDescriptor, body: &[u8]) -> Result<Value<'static>, Bad> {
    let message = DynamicMessage::decode(message.clone(), body).map_err(|_| INVALID)?;
    // Absent fields take no bytes on the wire, so a record's size does not bound its values.
    message_value(&message, &mut { MAX_VALUES }).ok_or(Bad::TOO_MANY_VALUES)
}

fn message_value(message: &DynamicMessage, budget: &mut usize) -> Option<Value<'static>> {
    let descriptor = message.descriptor();
    if is_timestamp(&descriptor) {
        let numbered = |number| message.get_field_by_number(number);
        let (seconds, nanos) = (numbered(1)?.as_i64()?, numbered(2)?.as_i32()?);
        return Some(Value::Instant(i128::from(seconds) * i128::from(SECOND) + i128::from(nanos)));
    }
    if let Some(field) = wrapped_field(&descriptor) {
        return value(&message.get_field(&field), budget);
    }
    *budget = budget.checked_sub(descriptor.fields().len())?;
    let fields = descriptor.fields().map(|field| {
        let is_absent = field.supports_presence() && !message.has_field(&field);
        Some((
            field.name().to_owned().into(),
            if is_absent { Value::Null } else { value(&message.get_field(&field), budget)? },
        ))
    });
    fields.collect::<Option<_>>().map(Value::Object)
}

fn value(field: &prost_reflect::Value, budget: &mut usize) -> Option<Value<'static>> {
    use prost_reflect::Value as Field;
    *budget = budget.checked_sub(1)?;
    Some(match field {
        Field::Bool(truth) => Value::Bool(*truth),
        Field::I32(number) | Field::EnumNumber(number) => Value::number(number),
        Field::I64(number) => Value::number(number),
        Field::U32(number) => Value::number(number),
        Field::U64(number) => Value::number(number),
        Field::F32(number) => Value::number(number),
        Field::F64(number) => Value::number(number),
        Field::String(text) => Value::text(text),
        Field::Bytes(bytes) => Value::Bytes(bytes.to_vec().into()),
        Field::Message(message) => message_value(message, budget)?,
        Field::List(items) => Value::List(items.iter().map(|item| value(item, budget)).collect::<Option<_>>()?),
        Field::Map(entries) => {
            let fields = entries.iter().map(|(key, item)| Some((key_text(key).into(), value(item, budget)?)));
            let mut fields: Vec<(Cow<'_, str>, _)> = fields.collect::<Option<_>>()?;
            fields.sort_by(|a, b| a.0.cmp(&b.0));
            Value::Object(fields)
        }
    })
}

fn key_text(key: &MapKey) -> String {
    match key {
        MapKey::Bool(truth) => truth.to_string(),
        MapKey::I32(number) => number.to_string(),
        MapKey::I64(number) => number.to_string(),
        MapKey::U32(number) => number.to_string(),
        MapKey::U64(number) => number.to_string(),
        MapKey::String(text) => text.clone(),
    }
}
