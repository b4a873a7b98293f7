//! Which schema and message a record's frame names.

use crate::layout::{Encoding, Format, FrameId, Framing};
use crate::schema::framing::Framed;

/// `header` is the one that may name the schema. `None` unless the encoding and the bytes have Confluent's framing.
pub fn frame_of(bytes: &[u8], header: Option<&[u8]>, encoding: &Encoding) -> Option<FrameId> {
    let framed =
        Framed::parse(bytes, header).filter(|_| matches!(encoding.framing, Framing::Prefix | Framing::Header))?;
    let message = if encoding.format == Format::Protobuf { framed.message_indexes()?.0 } else { Vec::new() };
    Some(FrameId { schema: framed.id.to_string(), message })
}
