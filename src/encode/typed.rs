//! Any value, by a schema.

use super::avro;
use super::protobuf::ProtobufWriter;
use super::unfit::Unfit;
use crate::layout::{Encoding, Format, Value};
use crate::schema::avro::Avro;
use crate::schema::{Compiled, Schema};

pub enum TypedWriter {
    Avro(Box<Avro>),
    Protobuf(ProtobufWriter),
}

impl TypedWriter {
    /// `None` unless the encoding is Avro, or Protobuf with a schema.
    pub fn new(encoding: &Encoding) -> anyhow::Result<Option<Self>> {
        let schema = if encoding.format == Format::Json { None } else { Schema::of(encoding)? };
        Ok(match schema.map(|schema| schema.compiled) {
            Some(Compiled::Avro(schema)) => Some(Self::Avro(schema.into())),
            Some(Compiled::Protobuf(schema)) => Some(Self::Protobuf(ProtobufWriter(schema.message()?))),
            _ => None,
        })
    }

    pub fn write(&self, value: &Value<'_>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        self.try_write(value, out).map_err(Unfit::into_error)
    }

    pub(super) fn try_write(&self, value: &Value<'_>, out: &mut Vec<u8>) -> Result<(), Unfit> {
        match self {
            Self::Avro(schema) => avro::write(schema, value, out),
            Self::Protobuf(writer) => writer.write(value, out),
        }
    }
}
