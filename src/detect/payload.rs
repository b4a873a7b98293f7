//! The format of a record's value, where no schema says it.
//!
//! Each is told from its own first bytes, so a topic may mix formats and no record can decide that of another.

use super::flags::InputFormat;
use crate::decode::own::{self, OwnProtobuf};
use crate::decode::typed::NO_SCHEMA;
use crate::event::Event;
use crate::layout::Framing;
use crate::layout::bad::Bad;
use crate::schema::framing::Framed;

pub enum Payload<'a, 'own> {
    Own(Event<'own>),
    Json(&'a str),
    /// A row of cells, or prose.
    Text(&'a str),
}

/// What is within Confluent's framing, if that needs no schema.
pub fn unframed(bytes: &[u8]) -> Result<(&[u8], Framing), Bad> {
    match Framed::parse(bytes, None).map(|framed| framed.body) {
        None => Ok((bytes, Framing::None)),
        Some(body @ [b'{', ..] | [0, body @ ..]) if matches!(body, [b'{' | own::SOURCE_TAG, ..]) => {
            Ok((body, Framing::Prefix))
        }
        Some(_) => Err(NO_SCHEMA),
    }
}

pub fn recognize<'a, 'own>(
    body: &'a [u8],
    (format, has_target): (InputFormat, bool),
    own: &'own mut OwnProtobuf,
) -> Result<Payload<'a, 'own>, Bad> {
    let may_be_own = format == InputFormat::Auto && body.first() == Some(&own::SOURCE_TAG);
    if may_be_own || format == InputFormat::Protobuf {
        // Text may start with a line feed too.
        let is_surely_own = !may_be_own || body.contains(&own::TARGET_TAG);
        match own.read(body) {
            Ok(event) if is_surely_own || !has_target => return Ok(Payload::Own(event)),
            Err(bad) if is_surely_own => return Err(bad),
            _ => {}
        }
    }
    let text = simdutf8::basic::from_utf8(body)
        .map_err(|_| Bad::syntax("it is not UTF-8 text; Avro and Protobuf need --schema or --schema-registry"))?;
    match text.trim_start_matches('\u{feff}').trim_ascii() {
        "" | "null" => Err(Bad::empty("it is blank")),
        text if format == InputFormat::Json || (format == InputFormat::Auto && text.starts_with(['{', '['])) => {
            Ok(Payload::Json(text))
        }
        text => Ok(Payload::Text(text)),
    }
}
