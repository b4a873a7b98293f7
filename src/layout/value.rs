//! A decoded JSON, Avro or Protobuf record, and the paths that lead into it.

use std::borrow::Cow;

use crate::decode::json;
use crate::layout::bad::MAX_DEPTH;

/// Records with more fields than this are searched only this far for usual names.
const MAX_LEAVES: usize = 512;

#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    /// A string, or a number with every digit that it was written with.
    Text(Cow<'a, str>),
    /// Nanoseconds since the epoch, from a type that states its unit.
    Instant(i128),
    /// The same, on a clock of no stated zone.
    Local(i128),
    List(Vec<Value<'a>>),
    Object(Vec<(Cow<'a, str>, Value<'a>)>),
    /// Neither an id nor a time, such as a boolean.
    Other,
}

impl<'a> Value<'a> {
    pub fn text(text: impl ToString) -> Self {
        Self::Text(Cow::Owned(text.to_string()))
    }

    /// Binary ids read as text where they are text, and otherwise in hex.
    pub fn bytes(bytes: &[u8]) -> Self {
        match str::from_utf8(bytes) {
            Ok(text) if !text.contains(char::is_control) => Self::text(text),
            _ => Self::text(bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>()),
        }
    }

    /// The last field of this name, as most JSON readers choose.
    pub fn field(&self, name: &str) -> Option<&Self> {
        let Self::Object(fields) = self else { return None };
        fields.iter().rev().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    /// What a dotted path leads to. A key may itself hold dots, a number picks from a list, any other
    /// step is taken in each item of a list, and text that holds JSON is entered too.
    pub fn at(&self, path: &str) -> Option<Self> {
        match self {
            _ if path.is_empty() => Some(self.clone()),
            Self::Null => Some(Self::Null),
            Self::Object(fields) => fields.iter().rev().find_map(|(key, value)| value.at(step(path, key)?)),
            Self::List(items) => {
                let (first, rest) = path.split_once('.').unwrap_or((path, ""));
                match first.parse::<usize>() {
                    Ok(index) => items.get(index)?.at(rest),
                    Err(_) => items.iter().map(|item| item.at(path)).collect::<Option<_>>().map(Self::List),
                }
            }
            Self::Text(text) if text.starts_with('{') => Some(json::parse(text).ok()?.at(path)?.into_owned()),
            _ => None,
        }
    }

    /// Whether there is no text or time anywhere in it.
    pub fn is_blank(&self) -> bool {
        match self {
            Self::Null | Self::Other => true,
            Self::Text(text) => text.is_empty(),
            Self::Instant(_) | Self::Local(_) => false,
            Self::List(items) => items.iter().all(Self::is_blank),
            Self::Object(fields) => fields.iter().all(|(_, value)| value.is_blank()),
        }
    }

    pub fn into_owned(self) -> Value<'static> {
        let own = |text: Cow<'_, str>| Cow::Owned(text.into_owned());
        match self {
            Self::Null => Value::Null,
            Self::Other => Value::Other,
            Self::Instant(time) => Value::Instant(time),
            Self::Local(time) => Value::Local(time),
            Self::Text(text) => Value::Text(own(text)),
            Self::List(items) => Value::List(items.into_iter().map(Self::into_owned).collect()),
            Self::Object(fields) => {
                Value::Object(fields.into_iter().map(|(key, value)| (own(key), value.into_owned())).collect())
            }
        }
    }

    /// The path of each field that holds no others, with its value. A list stands for its first item.
    pub fn leaves(&self) -> Vec<(String, &Self)> {
        let mut leaves = Vec::new();
        match self.field("payload") {
            // Kafka Connect's envelope, whose schema describes the data and is no part of it.
            Some(payload) if self.field("schema").is_some() => payload.collect_leaves("payload", 0, &mut leaves),
            _ => self.collect_leaves("", 0, &mut leaves),
        }
        leaves
    }

    fn collect_leaves<'s>(&'s self, path: &str, depth: usize, leaves: &mut Vec<(String, &'s Self)>) {
        match self {
            _ if leaves.len() >= MAX_LEAVES || depth > MAX_DEPTH || path.len() > 512 => {}
            Self::Object(fields) => {
                for (key, value) in fields {
                    let path = if path.is_empty() { key.to_string() } else { format!("{path}.{key}") };
                    value.collect_leaves(&path, depth + 1, leaves);
                }
            }
            Self::List(items) if !items.is_empty() => items[0].collect_leaves(path, depth + 1, leaves),
            _ if path.is_empty() => {}
            _ => leaves.push((path.to_owned(), self)),
        }
    }
}

/// What is left of `path` after `key`, if it starts with that key.
#[inline]
pub fn step<'p>(path: &'p str, key: &str) -> Option<&'p str> {
    match path.strip_prefix(key)? {
        "" => Some(""),
        rest => rest.strip_prefix('.').filter(|rest| !rest.is_empty()),
    }
}

/// A path as users may also write it (`$.to[0]`, `to[]`), in the form that [`Value::at`] takes.
pub fn plain_path(path: &str) -> String {
    let path = path.strip_prefix("$.").unwrap_or(path);
    path.replace("[]", "").replace("[*]", "").replace('[', ".").replace(']', "")
}
