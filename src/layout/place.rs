//! A place in a record, as a flag names it.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    Value,
    Key,
    Header(String),
    /// Kafka's own timestamp of the record.
    Timestamp,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place {
    pub part: Part,
    /// A dotted path, or a column. Empty for the whole part.
    pub path: String,
}

impl Place {
    pub fn in_value(path: impl Into<String>) -> Self {
        Self { part: Part::Value, path: path.into() }
    }

    /// `None` if the text begins with `kafka:` and names no part of a record.
    pub fn parse(text: &str) -> Option<Self> {
        let Some(outside) = text.strip_prefix("kafka:") else { return Some(Self::in_value(text)) };
        let (part, path) = match (outside, outside.strip_prefix("key."), outside.strip_prefix("header:")) {
            ("timestamp", ..) => (Part::Timestamp, ""),
            ("key", ..) => (Part::Key, ""),
            (_, Some(path), _) => (Part::Key, path),
            (_, _, Some(name)) => (Part::Header(name.to_owned()), ""),
            _ => return None,
        };
        Some(Self { part, path: path.to_owned() })
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.part {
            Part::Value => out.write_str(&self.path),
            Part::Key if self.path.is_empty() => out.write_str("kafka:key"),
            Part::Key => write!(out, "kafka:key.{}", self.path),
            Part::Header(name) => write!(out, "kafka:header:{name}"),
            Part::Timestamp => out.write_str("kafka:timestamp"),
        }
    }
}
