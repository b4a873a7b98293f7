//! One thing that is written in each record, and exactly where.

use serde::{Deserialize, Serialize};

use super::{Part, Role, TimeForm};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub part: Part,
    /// Empty for the whole part. A table's cell is an index.
    pub steps: Vec<Step>,
    pub content: Content,
}

impl Field {
    pub fn is_connect_schema(&self) -> bool {
        matches!((&self.steps[..], &self.content), ([Step::Name(name)], Content::Constant(json)) if name == "schema" && json.is_object())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    Name(String),
    Index(usize),
    /// Into the JSON that a text holds.
    Embedded,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Content {
    Source(IdForm),
    Target(IdForm),
    Time(TimeForm),
    /// A part of an envelope.
    Constant(serde_json::Value),
    /// An id of the record itself, which no two records share.
    Unique(IdForm),
    /// The filler of `--pad-to`.
    Padding,
}

impl Content {
    pub fn role(&self) -> Option<Role> {
        match self {
            Self::Source(_) => Some(Role::Source),
            Self::Target(_) => Some(Role::Target),
            Self::Time(_) => Some(Role::Time),
            _ => None,
        }
    }
}

/// The type of an id. Within Avro or Protobuf it only chooses among the types that the schema allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IdForm {
    Text,
    /// Bare in JSON, unless the id is no number.
    Number,
    /// A key or a header as Kafka's `IntegerSerializer` writes it.
    Int32,
    /// The same, of its `LongSerializer`.
    Int64,
    /// The bytes that the id spells in hex.
    Bytes,
}

/// The path as a flag would give it.
pub fn dotted(steps: &[Step]) -> String {
    let names = steps.iter().filter_map(|step| match step {
        Step::Name(name) => Some(name.clone()),
        Step::Index(index) => Some(index.to_string()),
        Step::Embedded => None,
    });
    names.collect::<Vec<_>>().join(".")
}
