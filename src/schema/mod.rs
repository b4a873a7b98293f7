//! Avro and Protobuf records, whose schemas come from a file or a registry.

pub mod avro;
pub mod framing;
pub mod protobuf;
pub mod registry;

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;

use self::avro::Avro;
use self::framing::Framed;
use self::protobuf::Protobuf;
use self::registry::Registry;
use crate::decode::json;
use crate::detect::flags::{InputFormat, InputOptions};
use crate::dropped::Flaw;
use crate::layout::bad::Bad;
use crate::layout::value::Value;

pub enum Schema {
    Avro(Avro),
    Protobuf(Protobuf),
    /// JSON Schema, which reading does not need.
    Json,
}

impl Schema {
    /// The schema of `--schema`.
    pub fn from_options(options: &InputOptions) -> anyhow::Result<Option<Self>> {
        let load = |path: &Path| -> anyhow::Result<Self> {
            let bytes = std::fs::read(path)?;
            let text = str::from_utf8(&bytes).unwrap_or_default().trim_start_matches('\u{feff}');
            // A descriptor set starts with a line feed and then its length, which may be any character.
            if let Some(schema) = Protobuf::from_descriptor_set(&bytes) {
                Ok(Self::Protobuf(schema.choose(options)?))
            } else if text.trim_start().starts_with(['{', '[', '"']) {
                Ok(Self::Avro(Avro::parse(text, &[])?))
            } else {
                Ok(Self::Protobuf(Protobuf::compile(path, &options.proto_path)?.choose(options)?))
            }
        };
        let loaded = |path: &Path| load(path).with_context(|| format!("cannot read the schema {}", path.display()));
        options.schema.as_deref().map(loaded).transpose()
    }

    /// Reads a record that has no framing.
    pub fn read<'a>(&self, body: &'a [u8]) -> Result<Value<'a>, Bad> {
        match self {
            Self::Avro(schema) => schema.read(body),
            Self::Protobuf(schema) => protobuf::read(&schema.message().map_err(|_| protobuf::WHICH_MESSAGE)?, body),
            Self::Json => json::parse(str::from_utf8(body).map_err(|_| Bad::syntax("it is not UTF-8"))?),
        }
    }

    fn read_framed<'a>(&self, framed: &Framed<'a>) -> Result<Value<'a>, Bad> {
        let Self::Protobuf(schema) = self else { return self.read(framed.body) };
        let (indexes, body) = framed.message_indexes().ok_or(Bad::syntax("its message indexes are not valid"))?;
        protobuf::read(&schema.message_at(&indexes)?, body)
    }

    pub fn format_name(&self) -> &'static str {
        match self {
            Self::Avro(_) => "avro",
            Self::Protobuf(_) => "protobuf",
            Self::Json => "json",
        }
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

/// Every schema that a topic's records may need.
pub struct Schemas {
    local: Option<Arc<Schema>>,
    registry: Option<Registry>,
}

impl Schemas {
    pub fn new(options: &InputOptions) -> anyhow::Result<Self> {
        let registry = Registry::from_options(options)?;
        let local = match Schema::from_options(options)? {
            Some(Schema::Protobuf(schema)) if registry.is_none() => {
                schema.message()?;
                Some(Schema::Protobuf(schema))
            }
            None if options.input_format == InputFormat::Avro => Some(Schema::Avro(Avro::parse(avro::EVENT, &[])?)),
            local => local,
        };
        Ok(Self { local: local.map(Arc::new), registry })
    }

    pub fn of(schema: Arc<Schema>) -> Self {
        Self { local: Some(schema), registry: None }
    }

    pub fn is_empty(&self) -> bool {
        self.local.is_none() && self.registry.is_none()
    }

    /// Reads a key or a payload, framed or not. `None` if no schema applies to it.
    pub fn read<'a>(
        &mut self,
        bytes: &'a [u8],
        id_header: Option<&'a [u8]>,
        is_key: bool,
    ) -> Result<Option<(Value<'a>, Arc<Schema>)>, Failure> {
        let framed = Framed::parse(bytes, id_header);
        let local = self.local.as_ref().filter(|_| !is_key);
        let bare = |schema: &Arc<Schema>| {
            schema.read(framing::without_avro_fingerprint(bytes)).or_else(|_| schema.read(bytes))
        };
        let (schema, read) = match (&framed, &mut self.registry, local) {
            (Some(framed), Some(registry), _) => match (registry.schema(framed.id), local) {
                (Ok(schema), _) => {
                    let read = schema.read_framed(framed);
                    (schema, read)
                }
                (Err(Failure::Bad(unknown)), Some(schema)) => (schema.clone(), bare(schema).map_err(|_| unknown)),
                (Err(failure), _) => return Err(failure),
            },
            // Bare Avro may start with a zero byte too.
            (Some(framed), None, Some(schema)) => {
                (schema.clone(), schema.read_framed(framed).or_else(|bad| bare(schema).map_err(|_| bad)))
            }
            (None, _, Some(schema)) => (schema.clone(), bare(schema)),
            _ => return Ok(None),
        };
        Ok(Some((read?, schema)))
    }
}

pub const NO_SCHEMA: Bad =
    Bad::new(Flaw::UnknownSchema, "it is framed with a schema id; pass --schema-registry or --schema");
