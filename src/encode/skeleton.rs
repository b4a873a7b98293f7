//! A typed value with places that each event fills in, for the formats that have a schema.

use jiff::tz::TimeZone;

use super::escape::Escape;
use super::json;
use super::pieces::Pieces;
use super::tree::Node;
use crate::event::{Event, SECOND};
use crate::layout::{Content, IdForm, Spelling, Value, time_zone};
use crate::text::from_hex;

enum Filler {
    Text(Pieces),
    Number(Pieces),
    Bytes(Pieces),
    Instant,
    LocalClock(TimeZone),
    Padding,
}

pub struct Skeleton {
    value: Value<'static>,
    /// Each with the positions, within objects and lists, that lead to it.
    slots: Vec<(Vec<usize>, Filler)>,
}

impl Skeleton {
    pub fn new(tree: &Node<'_>) -> anyhow::Result<Self> {
        let mut slots = Vec::new();
        Ok(Self { value: outline(tree, &mut Vec::new(), &mut slots)?, slots })
    }

    pub fn filled(&mut self, event: Event<'_>) -> anyhow::Result<&Value<'static>> {
        for (positions, filler) in &mut self.slots {
            let text = |pieces: &mut Pieces| {
                let mut bytes = Vec::new();
                pieces.write(event, None, &mut bytes)?;
                anyhow::Ok(String::from_utf8(bytes)?)
            };
            *place(&mut self.value, positions) = match filler {
                Filler::Text(pieces) => Value::Text(text(pieces)?.into()),
                Filler::Number(pieces) => Value::Number(text(pieces)?.into()),
                Filler::Bytes(pieces) => {
                    let id = text(pieces)?;
                    Value::Bytes(from_hex(&id).unwrap_or(id.into()).into())
                }
                Filler::Instant => Value::Instant(event.time.into()),
                Filler::LocalClock(zone) => {
                    let offset = zone.to_offset(jiff::Timestamp::from_nanosecond(event.time.into())?).seconds();
                    Value::Local(i128::from(event.time) + i128::from(offset) * i128::from(SECOND))
                }
                Filler::Padding => Value::text(""),
            };
        }
        Ok(&self.value)
    }

    /// The value that was last filled, with this for its padding.
    pub fn padded(&mut self, padding: Value<'static>) -> &Value<'static> {
        if let Some((positions, _)) = self.slots.iter().find(|(_, filler)| matches!(filler, Filler::Padding)) {
            *place(&mut self.value, positions) = padding;
        }
        &self.value
    }
}

fn place<'v>(value: &'v mut Value<'static>, positions: &[usize]) -> &'v mut Value<'static> {
    positions.iter().fold(value, |value, &position| match value {
        Value::Object(fields) => &mut fields[position].1,
        Value::List(items) => &mut items[position],
        leaf => leaf,
    })
}

fn outline(
    node: &Node<'_>,
    positions: &mut Vec<usize>,
    slots: &mut Vec<(Vec<usize>, Filler)>,
) -> anyhow::Result<Value<'static>> {
    let mut child = |(position, node)| {
        positions.push(position);
        let value = outline(node, positions, slots);
        positions.pop();
        value
    };
    let filler = match node {
        Node::Empty => return Ok(Value::Null),
        Node::Leaf(Content::Constant(json)) => return Ok(json.into()),
        Node::List(items) => return items.iter().enumerate().map(child).collect::<Result<_, _>>().map(Value::List),
        Node::Object(fields) => {
            let fields = fields
                .iter()
                .enumerate()
                .map(|(position, (name, node))| Ok((name.to_string().into(), child((position, node))?)));
            return fields.collect::<anyhow::Result<_>>().map(Value::Object);
        }
        Node::Embedded(inner) => Filler::Text(json::compile(inner)?),
        Node::Leaf(content) => filler(content)?,
    };
    slots.push((positions.clone(), filler));
    Ok(Value::Null)
}

fn filler(content: &Content) -> anyhow::Result<Filler> {
    let mut pieces = Pieces::default();
    pieces.content(content, Escape::Raw)?;
    Ok(match content {
        Content::Source(form) | Content::Target(form) | Content::Unique(form) => match form {
            IdForm::Text => Filler::Text(pieces),
            IdForm::Bytes => Filler::Bytes(pieces),
            IdForm::Number | IdForm::Int32 | IdForm::Int64 => Filler::Number(pieces),
        },
        Content::Time(form) => match form.spelling {
            Spelling::Instant => Filler::Instant,
            Spelling::LocalClock => Filler::LocalClock(time_zone(form.zone.as_deref())?),
            Spelling::Number(_) => Filler::Number(pieces),
            _ => Filler::Text(pieces),
        },
        Content::Padding | Content::Constant(_) => Filler::Padding,
    })
}
