//! A whole key or value, by the encoding that a layout gives it.

use std::sync::Arc;

use super::table::whole_row;
use super::typed::Typed;
use super::{json, scalar};
use crate::layout::{Encoding, Format, Framing, Value};
use crate::schema::framing::{Framed, split_fingerprint};
use crate::schema::{Compiled, Schema};

pub struct PartReader {
    encoding: Encoding,
    schema: Option<Arc<Schema>>,
}

impl PartReader {
    pub fn new(encoding: &Encoding) -> anyhow::Result<Self> {
        Ok(Self { encoding: encoding.clone(), schema: Schema::of(encoding)?.map(Arc::new) })
    }

    /// `header` is the one that may name its schema. `None` if the bytes are of another encoding.
    pub fn read<'a>(&self, bytes: &'a [u8], header: Option<&'a [u8]>) -> Option<Value<'a>> {
        let body = match (self.encoding.framing, self.schema.as_deref().map(|schema| &schema.compiled)) {
            (Framing::None, _) => bytes,
            (Framing::Fingerprint(_), _) => split_fingerprint(bytes)?.1,
            (_, Some(Compiled::Protobuf(schema))) => {
                let (indexes, body) = Framed::parse(bytes, header)?.message_indexes()?;
                (indexes == [0] || indexes == schema.indexes_of(schema.default_message()?)).then_some(body)?
            }
            _ => Framed::parse(bytes, header)?.body,
        };
        match (&self.encoding.format, &self.schema) {
            (_, Some(schema)) => Typed::bare(schema, body).ok().map(|typed| typed.value),
            (Format::Json, _) => json::parse_bytes(body.strip_prefix(b"\x1e").unwrap_or(body)).ok(),
            (Format::Table(table), _) => {
                Some(whole_row(str::from_utf8(body).ok()?.trim_end_matches(['\r', '\n']), table.delimiter, None).0)
            }
            _ => Some(scalar::as_text(body).map_or(Value::Bytes(body.into()), |text| Value::Text(text.into()))),
        }
    }
}
