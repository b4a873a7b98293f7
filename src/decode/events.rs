//! The last step of every reader: three fields to checked events.

use crate::decode::time::TimeReader;
use crate::detect::flags::InputOptions;
use crate::dropped::Flaw;
use crate::event::{Event, EventBatch, MAX_ID_BYTES, Nanos};
use crate::layout::bad::{Bad, MAX_RECIPIENTS};
use crate::layout::value::Value;

/// A source, a target and a time.
#[derive(Debug)]
pub enum Found<'a> {
    /// The usual case, which allocates nothing.
    Plain([&'a str; 3]),
    Values(Box<[Value<'a>; 3]>),
    /// From a format that states the time's unit.
    Event(Event<'a>),
}

impl Found<'_> {
    /// The time, if it is text.
    pub fn written_time(&self) -> Option<&str> {
        match self {
            Self::Plain([.., time]) => Some(time),
            Self::Values(values) => match &values[2] {
                Value::Text(time) => Some(time),
                _ => None,
            },
            Self::Event(_) => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Assembler {
    pub times: TimeReader,
    separator: Option<char>,
}

impl Assembler {
    pub fn new(options: &InputOptions) -> anyhow::Result<Self> {
        Ok(Self { times: TimeReader::new(options)?, separator: options.target_separator })
    }

    /// Appends one event or more, or else nothing.
    #[inline]
    pub fn push(&mut self, found: &Found<'_>, out: &mut EventBatch) -> Result<(), Bad> {
        match *found {
            Found::Plain([source, target, time]) if self.separator.is_none() => {
                let (source, target) = (id(source)?, id(target)?);
                out.push(Event { time: self.times.read(time)?, source, target });
                Ok(())
            }
            Found::Plain(texts) => self.push_values(&texts.map(|text| Value::Text(text.into())), out),
            Found::Values(ref values) => self.push_values(values, out),
            Found::Event(Event { time, source, target }) => {
                let time = self.times.read_value(&Value::Instant(time.into()))?;
                out.push(Event { time, source: id(source)?, target: id(target)? });
                Ok(())
            }
        }
    }

    fn push_values(&mut self, [source, target, time]: &[Value<'_>; 3], out: &mut EventBatch) -> Result<(), Bad> {
        let source = match source {
            Value::Text(text) => id(text)?,
            Value::Null => return Err(Bad::MISSING[0]),
            _ => return Err(Bad::new(Flaw::BadId, "its source is not a text or a number")),
        };
        let time = self.times.read_value(time)?;
        let before = out.len();
        let pushed = self.push_targets(source, target, time, before + MAX_RECIPIENTS, out);
        match pushed {
            Ok(()) if out.len() == before => Err(Bad::empty("its list of targets is empty")),
            Ok(()) => Ok(()),
            Err(_) => {
                out.truncate(before);
                pushed
            }
        }
    }

    fn push_targets(
        &self,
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
        match (targets, self.separator) {
            (Value::Text(text), None) => push(text),
            (Value::Text(text), Some(separator)) => split_list(text, separator).try_for_each(push),
            (Value::List(items), _) => {
                items.iter().try_for_each(|item| self.push_targets(source, item, time, limit, out))
            }
            (Value::Null, _) => Err(Bad::MISSING[1]),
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

#[inline]
fn id(text: &str) -> Result<&str, Bad> {
    match text.len() {
        0 => Err(Bad::new(Flaw::BadId, "an id is empty")),
        1..=MAX_ID_BYTES => Ok(text),
        _ => Err(Bad::new(Flaw::BadId, "an id is over 1,024 bytes")),
    }
}
