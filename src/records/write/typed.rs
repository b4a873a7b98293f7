//! A drawn record as a typed value, for the formats that have a schema.

use super::{Sources, each_entry};
use crate::layout::Value;
use crate::records::buffer::Buffer;
use crate::records::recipe::{Leaf, Member, Shape};
use crate::text::from_hex;

pub(super) fn value<'s>(sources: &mut Sources<'s, '_>, shape: u32) -> Value<'s> {
    let (shapes, json) = (sources.shapes, sources.json);
    match &shapes[shape as usize] {
        Shape::Null | Shape::Entry(..) => Value::Null,
        &Shape::Leaf(leaf, field) => {
            leaf_value(leaf, String::from_utf8_lossy(sources.drawing.text(field).bytes()).into_owned())
        }
        Shape::Tuple(items) => Value::List(items.iter().map(|&item| value(sources, item)).collect()),
        Shape::List(items) => {
            let mut values = Vec::new();
            sources.drawing.each_item(items, |drawing, item| {
                values.push(value(&mut Sources { drawing, shapes, json }, item).into_owned())
            });
            Value::List(values)
        }
        Shape::Object(members) => {
            let mut fields = Vec::with_capacity(members.len());
            for member in members {
                match member {
                    Member::Named(name, inner) => fields.push((name.as_str().into(), value(sources, *inner))),
                    Member::Keyed(items) => each_entry(sources.drawing, shapes, items, |drawing, name, inner| {
                        fields.push((name.into(), value(&mut Sources { drawing, shapes, json }, inner).into_owned()));
                    }),
                }
            }
            Value::Object(fields)
        }
        Shape::Embedded(inner) => {
            let mut text = Buffer::default();
            json.write(sources.drawing, shapes, *inner, &mut text);
            Value::text(String::from_utf8_lossy(text.as_bytes()))
        }
    }
}

fn leaf_value(leaf: Leaf, text: String) -> Value<'static> {
    match leaf {
        Leaf::Text => Value::Text(text.into()),
        Leaf::Number | Leaf::Int32 | Leaf::Int64 => Value::Number(text.into()),
        Leaf::Bool => Value::Bool(text == "true"),
        Leaf::Bytes => Value::Bytes(from_hex(&text).unwrap_or(text.into()).into()),
        Leaf::Instant => text.parse().map_or(Value::Other, Value::Instant),
        Leaf::Local => text.parse().map_or(Value::Other, Value::Local),
    }
}
