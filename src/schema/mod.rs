//! Avro, Protobuf and JSON schemas, their framing, and the registry.

pub mod avro;
pub mod framing;
pub mod protobuf;
pub mod registry;
mod shape;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;

use self::avro::Avro;
use self::protobuf::Protobuf;
pub use self::shape::{LeafType, Shape};
use crate::layout::bad::Bad;
use crate::layout::{Encoding, Format, SchemaText};

pub struct Schema {
    pub text: Arc<SchemaText>,
    pub compiled: Compiled,
}

pub enum Compiled {
    Avro(Avro),
    Protobuf(Protobuf),
    /// JSON Schema, which reading does not need.
    Json,
}

impl Schema {
    pub fn compile(format: &Format, text: Arc<SchemaText>) -> anyhow::Result<Self> {
        let compiled = match format {
            Format::Avro => Compiled::Avro(Avro::parse(&text)?),
            Format::Protobuf => Compiled::Protobuf(Protobuf::compile(&text)?),
            _ => Compiled::Json,
        };
        Ok(Self { text, compiled })
    }

    pub fn of(encoding: &Encoding) -> anyhow::Result<Option<Self>> {
        encoding.schema.clone().map(|text| Self::compile(&encoding.format, text)).transpose()
    }

    /// Our own `motifd.v1.Event`, in Avro or else in Protobuf.
    pub fn own(format: &Format) -> anyhow::Result<Self> {
        let text = match format {
            Format::Avro => SchemaText::alone("motifd.v1.Event", avro::EVENT),
            _ => SchemaText::alone("event.proto", include_str!("../../proto/motifd/v1/event.proto")),
        };
        Self::compile(format, text.into())
    }

    /// An `.avsc` file, a `.proto` file or a descriptor set.
    pub fn from_file(path: &Path, import_folders: &[PathBuf]) -> anyhow::Result<Self> {
        let load = || {
            let bytes = std::fs::read(path)?;
            let text = str::from_utf8(&bytes).unwrap_or_default().trim_start_matches('\u{feff}');
            // A descriptor set starts with a line feed and then its length, which may be any character.
            let (format, text) = match protobuf::sources_of_descriptor_set(&bytes) {
                Some(sources) => (Format::Protobuf, sources),
                None if text.trim_start().starts_with(['{', '[', '"']) => {
                    (Format::Avro, SchemaText::alone("schema", text))
                }
                None => (Format::Protobuf, protobuf::sources_of_file(path, import_folders)?),
            };
            Self::compile(&format, text.into())
        };
        load().with_context(|| format!("cannot read the schema {}", path.display()))
    }

    /// Takes the Protobuf message of this name, or of this last part of a name.
    pub fn with_message(self, name: Option<&str>) -> anyhow::Result<Self> {
        match (&self.compiled, name) {
            (Compiled::Protobuf(schema), Some(name)) => {
                Self::compile(&Format::Protobuf, self.text_of(&schema.find_message(name)?))
            }
            _ => Ok(self),
        }
    }

    /// The text, as the schema of one of its messages.
    pub fn text_of(&self, message: &prost_reflect::MessageDescriptor) -> Arc<SchemaText> {
        let mut sources = self.text.sources.clone();
        // A registry numbers a message within its own file, so that must be the last.
        let own_file = sources.iter().position(|source| source.name == message.parent_file().name());
        sources.truncate(own_file.map_or(sources.len(), |index| index + 1));
        Arc::new(SchemaText { sources, message: Some(message.full_name().to_owned()) })
    }

    pub fn format(&self) -> Format {
        match self.compiled {
            Compiled::Avro(_) => Format::Avro,
            Compiled::Protobuf(_) => Format::Protobuf,
            Compiled::Json => Format::Json,
        }
    }

    /// `None` for JSON Schema.
    pub fn shape(&self) -> anyhow::Result<Option<Shape<'_>>> {
        Ok(match &self.compiled {
            Compiled::Avro(schema) => Some(Shape::of_avro(schema)),
            Compiled::Protobuf(schema) => Some(Shape::of_message(schema.message()?)),
            Compiled::Json => None,
        })
    }
}

pub enum Failure {
    Bad(Bad),
    /// The registry gave no answer, so the record may yet be good.
    Unavailable(String),
}

impl From<Bad> for Failure {
    fn from(bad: Bad) -> Self {
        Self::Bad(bad)
    }
}
