//! The last step of every reader: three fields to checked events.

use crate::dropped::Flaw;
use crate::event::{Event, EventBatch, MAX_ID_BYTES, Nanos};
use crate::layout::bad::{Bad, MAX_RECIPIENTS};
use crate::layout::{ByRole, Role, Value};

/// A source, a target and a time.
#[derive(Debug)]
pub enum Found<'a> {
    /// The usual case, which allocates nothing.
    Plain(ByRole<&'a str>),
    Values(Box<ByRole<Value<'a>>>),
    /// From a format that states the time's unit.
    Event(Event<'a>),
}

impl<'a> Found<'a> {
    /// The time, if it is text or a number.
    pub fn written_time(&self) -> Option<&str> {
        match self {
            Self::Plain(texts) => Some(texts.time),
            Self::Values(values) => match &values.time {
                Value::Text(time) | Value::Number(time) => Some(time),
                _ => None,
            },
            Self::Event(_) => None,
        }
    }

    pub fn values(&self) -> ByRole<Value<'a>> {
        let text = |text: &'a str| Value::Text(text.into());
        match self {
            Self::Plain(texts) => texts.map(text),
            Self::Values(values) => (**values).clone(),
            Self::Event(event) => ByRole {
                source: text(event.source),
                target: text(event.target),
                time: Value::Instant(event.time.into()),
            },
        }
    }
}

/// Reads a time by rules that are settled, or still being settled.
pub trait ReadTime {
    fn read(&mut self, text: &str) -> Result<Nanos, Bad>;

    fn read_value(&mut self, value: &Value<'_>) -> Result<Nanos, Bad>;
}

#[derive(Clone, Copy, Debug)]
pub struct Assembler {
    pub target_separator: Option<char>,
    /// Without one, an event's target is its source's id, which a bipartite fit keeps apart from it.
    pub has_target: bool,
}

impl Assembler {
    /// Appends one event or more and returns their time, or else appends nothing.
    #[inline(always)]
    pub fn push(self, found: &Found<'_>, times: &mut impl ReadTime, out: &mut EventBatch) -> Result<Nanos, Bad> {
        match found {
            Found::Plain(texts) if self.target_separator.is_none() => {
                let source = id(texts.source)?;
                let target = if self.has_target { id(texts.target)? } else { source };
                let time = times.read(texts.time)?;
                out.push(Event { time, source, target });
                Ok(time)
            }
            _ => self.push_any(found, times, out),
        }
    }

    #[inline(never)]
    fn push_any(self, found: &Found<'_>, times: &mut impl ReadTime, out: &mut EventBatch) -> Result<Nanos, Bad> {
        match found {
            Found::Values(values) => self.push_values(values, times, out),
            Found::Plain(_) => self.push_values(&found.values(), times, out),
            Found::Event(event) => {
                let (time, source) =
                    (times.read_value(&Value::Instant(event.time.into()))?, present_id(event.source, Role::Source)?);
                let target = if self.has_target { present_id(event.target, Role::Target)? } else { source };
                out.push(Event { time, source, target });
                Ok(time)
            }
        }
    }

    fn push_values(
        self,
        values: &ByRole<Value<'_>>,
        times: &mut impl ReadTime,
        out: &mut EventBatch,
    ) -> Result<Nanos, Bad> {
        let source = values.source.as_text().ok_or(match values.source {
            Value::Null => Bad::missing(Role::Source),
            _ => Bad::new(Flaw::BadId, "its source is not a text or a number"),
        })?;
        let source = id(&source)?;
        let time = times.read_value(&values.time)?;
        if !self.has_target {
            out.push(Event { time, source, target: source });
            return Ok(time);
        }
        let before = out.len();
        let pushed = self.push_targets(source, &values.target, time, before + MAX_RECIPIENTS, out);
        match pushed {
            Ok(()) if out.len() == before => Err(Bad::empty("its list of targets is empty")),
            Ok(()) => Ok(time),
            Err(bad) => {
                out.truncate(before);
                Err(bad)
            }
        }
    }

    fn push_targets(
        self,
        source: &str,
        targets: &Value<'_>,
        time: Nanos,
        limit: usize,
        out: &mut EventBatch,
    ) -> Result<(), Bad> {
        let mut push = |target: &str| {
            if out.len() == limit {
                return Err(Bad::TOO_MANY_TARGETS);
            }
            out.push(Event { time, source, target: id(target)? });
            Ok(())
        };
        match (targets, targets.as_text(), self.target_separator) {
            (_, Some(text), None) => push(&text),
            (_, Some(text), Some(separator)) => split_list(&text, separator).try_for_each(push),
            (Value::List(items), ..) => {
                items.iter().try_for_each(|item| self.push_targets(source, item, time, limit, out))
            }
            (Value::Null, ..) => Err(Bad::missing(Role::Target)),
            _ => Err(Bad::new(Flaw::BadId, "its target is not a text, a number or a list of them")),
        }
    }
}

/// The items of `a; b`, or of a list as Python or JSON prints it.
fn split_list(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let inner = text.strip_prefix('[').and_then(|text| text.strip_suffix(']'));
    let quotes: &[char] = if inner.is_some() { &['"', '\''] } else { &[] };
    inner
        .unwrap_or(text)
        .split(separator)
        .map(move |item| item.trim().trim_matches(quotes))
        .filter(|item| !item.is_empty())
}

/// Protobuf cannot tell an empty text from an absent one.
fn present_id(text: &str, role: Role) -> Result<&str, Bad> {
    if text.is_empty() { Err(Bad::missing(role)) } else { id(text) }
}

#[inline]
fn id(text: &str) -> Result<&str, Bad> {
    match text.len() {
        0 => Err(Bad::new(Flaw::BadId, "an id is empty")),
        1..=MAX_ID_BYTES => Ok(text),
        _ => Err(Bad::new(Flaw::BadId, "an id is over 1,024 bytes")),
    }
}
