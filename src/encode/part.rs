//! Writes one part of a record: its value, its key or a header.

use super::padding::Padding;
use super::pieces::Pieces;
use super::skeleton::Skeleton;
use super::stream::Stream;
use super::tree::Node;
use super::typed::TypedWriter;
use super::{json, protobuf, table, template};
use crate::event::Event;
use crate::layout::{Encoding, Field, Format, Table, Value};

enum Body {
    Text(Pieces),
    OwnProtobuf,
    Typed(Skeleton, TypedWriter),
}

pub struct PartWriter {
    body: Body,
    /// The framing.
    prefix: Vec<u8>,
    stream: Stream,
    /// Whether a spreadsheet would open what it writes.
    pub has_cells: bool,
    record: Vec<u8>,
}

impl PartWriter {
    pub fn new<'a>(
        encoding: &Encoding,
        fields: impl Iterator<Item = &'a Field>,
        prefix: &[u8],
    ) -> anyhow::Result<Self> {
        let (tree, stream) = (Node::of(fields)?, Stream::of(encoding)?);
        let body = match (TypedWriter::new(encoding)?, &encoding.format) {
            (Some(writer), _) => {
                let mut skeleton = Skeleton::new(&tree)?;
                // A field that no id or time would fit is better refused before a run than in it.
                let trial =
                    writer.try_write(skeleton.filled(Event { time: 0, source: "1", target: "2" })?, &mut Vec::new());
                trial.or_else(|unfit| if unfit.is_of_shape() { Err(unfit.into_error()) } else { Ok(()) })?;
                Body::Typed(skeleton, writer)
            }
            (None, Format::Protobuf | Format::Avro) => Body::OwnProtobuf,
            (None, Format::Json) => Body::Text(json::compile(&tree)?),
            (None, Format::Scalar) => Body::Text(Pieces::of_leaf(&tree)?),
            (None, Format::Table(table)) => Body::Text(table::compile(table, &tree)?),
            (None, Format::Template(text, times)) => Body::Text(template::compile(text, times)?),
        };
        let has_cells = match &encoding.format {
            Format::Table(table) => table.delimiter != Table::BLANKS,
            Format::Template(text, _) => template::has_cells(text),
            _ => false,
        };
        Ok(Self { body, prefix: prefix.to_vec(), stream, has_cells, record: Vec::new() })
    }

    pub fn preamble(&self) -> &[u8] {
        self.stream.preamble()
    }

    #[inline]
    pub fn write_in_stream(
        &mut self,
        event: Event<'_>,
        padding: Option<&mut Padding>,
        out: &mut Vec<u8>,
    ) -> anyhow::Result<()> {
        if let Body::Text(pieces) = &mut self.body {
            return pieces.write(event, padding, out).map(|()| out.push(b'\n'));
        }
        let mut record = std::mem::take(&mut self.record);
        record.clear();
        self.write(event, padding, &mut record)?;
        self.stream.append(&record, out);
        self.record = record;
        Ok(())
    }

    #[inline]
    pub fn write(&mut self, event: Event<'_>, padding: Option<&mut Padding>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let start = out.len();
        if !self.prefix.is_empty() {
            out.extend_from_slice(&self.prefix);
        }
        match &mut self.body {
            Body::Text(pieces) => return pieces.write(event, padding, out),
            Body::OwnProtobuf => protobuf::write_own(event, out),
            Body::Typed(skeleton, writer) => writer.write(skeleton.filled(event)?, out)?,
        }
        match (padding, &mut self.body) {
            (None, _) => {}
            (Some(padding), Body::Typed(skeleton, writer @ TypedWriter::Avro(_))) => {
                // The empty filler took one byte, for its length.
                let room = padding.size.saturating_sub(out.len() - start - 1);
                let letters = padding.letters(room.saturating_sub(prost::length_delimiter_len(room * 2)));
                out.truncate(start + self.prefix.len());
                writer.write(skeleton.padded(Value::text(String::from_utf8_lossy(letters))), out)?;
            }
            (Some(padding), _) => protobuf::pad(padding, start, out),
        }
        Ok(())
    }
}
