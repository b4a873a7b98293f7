//! A key or a value that has a schema, from a file or a registry.

use std::sync::Arc;

use prost_reflect::MessageDescriptor;

use super::{avro, json, protobuf};
use crate::dropped::Flaw;
use crate::layout::bad::Bad;
use crate::layout::{Encoding, Framing, RawRecord, Value};
use crate::schema::framing::{self, Framed, Side};
use crate::schema::registry::Registry;
use crate::schema::{Compiled, Failure, Schema};

pub const NO_SCHEMA: Bad =
    Bad::new(Flaw::UnknownSchema, "it is framed with a schema id; pass --schema-registry or --schema");
const WHICH_MESSAGE: Bad = Bad::new(Flaw::UnknownSchema, "the schema has several messages; pass --proto-message");
const NO_SUCH_MESSAGE: Bad = Bad::new(Flaw::UnknownSchema, "its schema has no such message");

pub struct Typed<'a> {
    pub value: Value<'a>,
    pub schema: Arc<Schema>,
    framing: Framing,
    message: Option<MessageDescriptor>,
}

impl<'a> Typed<'a> {
    /// Reads a body that has no framing.
    pub fn bare(schema: &Arc<Schema>, body: &'a [u8]) -> Result<Self, Bad> {
        let message = match &schema.compiled {
            Compiled::Protobuf(compiled) => Some(compiled.default_message().ok_or(WHICH_MESSAGE)?.clone()),
            _ => None,
        };
        Self::read(schema, message, Framing::None, body)
    }

    fn unframed_or_single_object(schema: &Arc<Schema>, bytes: &'a [u8]) -> Result<Self, Bad> {
        let single_object = framing::split_fingerprint(bytes).and_then(|(fingerprint, body)| {
            Some(Self { framing: Framing::Fingerprint(fingerprint), ..Self::bare(schema, body).ok()? })
        });
        single_object.map_or_else(|| Self::bare(schema, bytes), Ok)
    }

    fn framed(schema: &Arc<Schema>, framed: &Framed<'a>) -> Result<Self, Bad> {
        let Compiled::Protobuf(compiled) = &schema.compiled else {
            return Self::read(schema, None, framed.framing(), framed.body);
        };
        let (indexes, body) = framed.message_indexes().ok_or(Bad::syntax("its message indexes are not valid"))?;
        Self::read(schema, Some(compiled.message_at(&indexes).ok_or(NO_SUCH_MESSAGE)?), framed.framing(), body)
    }

    fn read(
        schema: &Arc<Schema>,
        message: Option<MessageDescriptor>,
        framing: Framing,
        body: &'a [u8],
    ) -> Result<Self, Bad> {
        let value = match (&schema.compiled, &message) {
            (_, Some(message)) => protobuf::read(message, body)?,
            (Compiled::Avro(schema), _) => avro::read(schema, body)?,
            _ => json::parse_bytes(body)?,
        };
        Ok(Self { value, schema: schema.clone(), framing, message })
    }

    pub fn encoding(&self) -> Encoding {
        let text =
            self.message.as_ref().map_or_else(|| self.schema.text.clone(), |message| self.schema.text_of(message));
        Encoding { format: self.schema.format(), schema: Some(text), framing: self.framing }
    }
}

/// Every schema that a topic's records may need.
#[derive(Default)]
pub struct Schemas {
    pub of_value: Option<Arc<Schema>>,
    pub of_key: Option<Arc<Schema>>,
    pub registry: Option<Registry>,
}

impl Schemas {
    pub fn may_read_values(&self) -> bool {
        self.of_value.is_some() || self.registry.is_some()
    }

    /// `None` if no schema applies to that side of the record.
    pub fn read<'a>(&mut self, record: &RawRecord<'a>, side: Side) -> Result<Option<Typed<'a>>, Failure> {
        let (bytes, local) = match side {
            Side::Key => (record.key.unwrap_or_default(), &self.of_key),
            Side::Value => (record.payload.unwrap_or_default(), &self.of_value),
        };
        let bare = |schema| Typed::unframed_or_single_object(schema, bytes);
        let typed = match (&Framed::parse(bytes, record.headers.last(side.header())), &mut self.registry, local) {
            (Some(framed), Some(registry), _) => match (registry.schema(framed.id, side), local) {
                (Ok(schema), _) => Typed::framed(&schema, framed),
                (Err(Failure::Bad(unknown)), Some(schema)) => bare(schema).map_err(|_| unknown),
                (Err(failure), _) => return Err(failure),
            },
            // Bare Avro may start with a zero byte too.
            (Some(framed), None, Some(schema)) => {
                Typed::framed(schema, framed).or_else(|bad| bare(schema).map_err(|_| bad))
            }
            (None, _, Some(schema)) => bare(schema),
            _ => return Ok(None),
        };
        Ok(Some(typed?))
    }
}
