//! How a key or a value is turned into bytes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::TimeForm;
use crate::event::Nanos;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Encoding {
    pub format: Format,
    pub schema: Option<Arc<SchemaText>>,
    pub framing: Framing,
}

impl Encoding {
    pub fn plain(format: Format) -> Self {
        Self { format, schema: None, framing: Framing::None }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Table(Table),
    Json,
    Avro,
    /// With no schema, `motifd.v1.Event`.
    Protobuf,
    /// One id or time, with nothing around it.
    Scalar,
    Template(String, Box<TemplateTimes>),
}

impl Format {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Table(table) if table.delimiter == Table::BLANKS => "edges",
            Self::Table(_) => "csv",
            Self::Json => "json",
            Self::Avro => "avro",
            Self::Protobuf => "protobuf",
            Self::Scalar => "text",
            Self::Template(..) => "template",
        }
    }
}

/// The forms of a template's times.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TemplateTimes {
    pub plain: TimeForm,
    pub rfc3339: TimeForm,
    /// Of those that name a unit. See [`TimeForm::shown`].
    pub shown: Nanos,
    pub are_whole: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Table {
    pub delimiter: u8,
    /// The first line of a file, as written.
    pub header: Option<String>,
    pub columns: Vec<Quoting>,
}

/// Which cells of a column are put in quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Quoting {
    All,
    /// Those that hold a blank or any usual delimiter, so that a reader can tell the delimiter unaided.
    Unusual,
    /// Only those that could not be read without.
    Needed,
}

impl Table {
    /// The delimiter that stands for any run of spaces and tabs.
    pub const BLANKS: u8 = b' ';
}

/// How a record says which schema it has. The id itself belongs to one registry, so it is no part of an encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Framing {
    None,
    /// Confluent's: a zero byte and the id.
    Prefix,
    /// Confluent's newer form: the id, or the schema's GUID, in a record header.
    Header,
    /// Avro's own single-object encoding, with the schema's fingerprint.
    Fingerprint([u8; 8]),
}

/// What Confluent's framing names, in the registry that the records were read with.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FrameId {
    /// Its number, or its GUID.
    pub schema: String,
    /// The place of a Protobuf message within its file.
    pub message: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SchemaText {
    /// Each after those that it refers to, so the last is the schema itself.
    pub sources: Vec<SchemaSource>,
    /// The full name of the Protobuf message.
    pub message: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SchemaSource {
    /// What others call it: a file's name, or a type's.
    pub name: String,
    /// The subject that a registry has it under.
    pub subject: String,
    pub text: String,
    pub references: Vec<String>,
}

impl SchemaText {
    /// A schema that refers to no other.
    pub fn alone(name: &str, text: &str) -> Self {
        let source = SchemaSource {
            name: name.to_owned(),
            subject: name.to_owned(),
            text: text.to_owned(),
            references: Vec::new(),
        };
        Self { sources: vec![source], message: None }
    }
}
