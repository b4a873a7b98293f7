//! A decoded JSON, Avro or Protobuf value, and the paths that lead into it.

use std::borrow::Cow;

use super::Step;
use super::bad::MAX_DEPTH;
use crate::text::to_hex;

/// Records with more fields than this are searched only this far for usual names.
const MAX_LEAVES: usize = 512;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value<'a> {
    #[default]
    Null,
    Bool(bool),
    /// With every digit that it was written with.
    Number(Cow<'a, str>),
    Text(Cow<'a, str>),
    Bytes(Cow<'a, [u8]>),
    /// Nanoseconds since the epoch, from a type that states its unit.
    Instant(i128),
    /// The same, on a clock of no stated zone.
    Local(i128),
    List(Vec<Value<'a>>),
    Object(Vec<(Cow<'a, str>, Value<'a>)>),
    /// JSON that stands within a text, once it has been parsed.
    Embedded(Box<Value<'a>>),
    /// What is valid in its format and yet has no meaning here, such as half a surrogate pair.
    Other,
}

impl<'a> Value<'a> {
    pub fn text(text: impl ToString) -> Self {
        Self::Text(Cow::Owned(text.to_string()))
    }

    pub fn number(number: impl ToString) -> Self {
        Self::Number(Cow::Owned(number.to_string()))
    }

    /// What it reads as when it is an id or a time. Bytes that are not text read in hex.
    #[inline]
    pub fn as_text(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Text(text) | Self::Number(text) => Some(Cow::Borrowed(text)),
            Self::Bytes(bytes) => Some(match str::from_utf8(bytes) {
                Ok(text) if !text.contains(char::is_control) => text.into(),
                _ => to_hex(bytes).into(),
            }),
            _ => None,
        }
    }

    /// The last field of this name, as most JSON readers choose.
    pub fn field(&self, name: &str) -> Option<&Self> {
        let Self::Object(fields) = self else { return None };
        fields.iter().rev().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub fn get(&self, steps: &[Step]) -> Option<&Self> {
        steps.iter().try_fold(self, |value, step| match (step, value) {
            (Step::Name(name), _) => value.field(name),
            (Step::Index(index), Self::List(items)) => items.get(*index),
            (Step::Embedded, Self::Embedded(inner)) => Some(&**inner),
            _ => None,
        })
    }

    /// Avro's JSON encoding writes a union as `{"string": "ann"}`, or with a record's full name for the key.
    pub fn union_branch(&self) -> Option<(&str, &Self)> {
        let Self::Object(fields) = self else { return None };
        let [(name, inner)] = &fields[..] else { return None };
        let is_branch = match inner {
            Self::Text(_) => ["string", "bytes"].contains(&&**name),
            Self::Number(_) => ["int", "long", "float", "double"].contains(&&**name),
            Self::Bool(_) => name == "boolean",
            Self::List(_) => name == "array",
            Self::Object(_) => name.rsplit_once('.').is_some_and(|(_, last)| last.starts_with(char::is_uppercase)),
            _ => false,
        };
        is_branch.then_some((name, inner))
    }

    /// The value within its union's wrapper, if it has one.
    pub fn unwrapped(&self) -> &Self {
        self.union_branch().map_or(self, |(_, inner)| inner)
    }

    /// The value itself, or the first item of a list however deep.
    pub fn first_item(&self) -> &Self {
        match self.unwrapped() {
            Self::List(items) if !items.is_empty() => items[0].first_item(),
            other => other,
        }
    }

    /// Whether there is no text, number or time anywhere in it.
    pub fn is_blank(&self) -> bool {
        match self {
            Self::Null | Self::Bool(_) | Self::Other => true,
            Self::List(items) => items.iter().all(Self::is_blank),
            Self::Object(fields) => fields.iter().all(|(_, value)| value.is_blank()),
            _ => self.as_text().is_some_and(|text| text.is_empty()),
        }
    }

    pub fn into_owned(self) -> Value<'static> {
        let own = |text: Cow<'_, str>| Cow::Owned(text.into_owned());
        match self {
            Self::Null => Value::Null,
            Self::Other => Value::Other,
            Self::Bool(truth) => Value::Bool(truth),
            Self::Instant(time) => Value::Instant(time),
            Self::Local(time) => Value::Local(time),
            Self::Number(digits) => Value::Number(own(digits)),
            Self::Text(text) => Value::Text(own(text)),
            Self::Bytes(bytes) => Value::Bytes(bytes.into_owned().into()),
            Self::Embedded(inner) => Value::Embedded(Box::new(inner.into_owned())),
            Self::List(items) => Value::List(items.into_iter().map(Self::into_owned).collect()),
            Self::Object(fields) => {
                Value::Object(fields.into_iter().map(|(key, value)| (own(key), value.into_owned())).collect())
            }
        }
    }

    /// The path of each field that holds no others, with its value. A list stands for its first item.
    pub fn leaves(&self) -> Vec<(String, &Self)> {
        let mut leaves = Vec::new();
        match self.connect_payload() {
            Some(payload) => payload.collect_leaves("payload", 0, &mut leaves),
            None => self.collect_leaves("", 0, &mut leaves),
        }
        leaves
    }

    /// The data in Kafka Connect's envelope, whose `schema` describes it and is no part of it.
    pub fn connect_payload(&self) -> Option<&Self> {
        self.field("payload").filter(|_| self.field("schema").is_some())
    }

    fn collect_leaves<'s>(&'s self, path: &str, depth: usize, leaves: &mut Vec<(String, &'s Self)>) {
        match if path.is_empty() { self } else { self.unwrapped() } {
            _ if leaves.len() >= MAX_LEAVES || depth > MAX_DEPTH || path.len() > 512 => {}
            Self::Object(fields) => {
                for (key, value) in fields {
                    let path = if path.is_empty() { key.to_string() } else { format!("{path}.{key}") };
                    value.collect_leaves(&path, depth + 1, leaves);
                }
            }
            Self::List(items) if !items.is_empty() => items[0].collect_leaves(path, depth + 1, leaves),
            _ if path.is_empty() => {}
            leaf => leaves.push((path.to_owned(), leaf)),
        }
    }

    /// `None` for what JSON cannot hold.
    pub fn to_json(&self) -> Option<serde_json::Value> {
        Some(match self {
            Self::Null => serde_json::Value::Null,
            Self::Bool(truth) => (*truth).into(),
            Self::Number(digits) => serde_json::Value::Number(digits.parse().ok()?),
            Self::Text(text) => (**text).into(),
            Self::List(items) => items.iter().map(Self::to_json).collect::<Option<_>>()?,
            Self::Object(fields) => {
                fields.iter().map(|(name, value)| Some((name.to_string(), value.to_json()?))).collect::<Option<_>>()?
            }
            _ => return None,
        })
    }
}

impl From<&serde_json::Value> for Value<'static> {
    fn from(json: &serde_json::Value) -> Self {
        use serde_json::Value as Json;
        match json {
            Json::Null => Self::Null,
            Json::Bool(truth) => Self::Bool(*truth),
            Json::Number(number) => Self::number(number),
            Json::String(text) => Self::text(text),
            Json::Array(items) => Self::List(items.iter().map(Self::from).collect()),
            Json::Object(fields) => {
                Self::Object(fields.iter().map(|(name, value)| (name.clone().into(), value.into())).collect())
            }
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

/// A path as users may also write it (`$.to[0]`, `to[]`), with dots alone.
pub fn plain_path(path: &str) -> String {
    let path = path.strip_prefix("$.").unwrap_or(path);
    path.replace("[]", "").replace("[*]", "").replace('[', ".").replace(']', "")
}
