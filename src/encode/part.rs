//! Writes one part of a record: its value, its key or a header.

use super::avro::AvroWriter;
use super::padding::Padding;
use super::pieces::Pieces;
use super::protobuf::{self, ProtobufWriter};
use super::skeleton::Skeleton;
use super::tree::Node;
use super::{avro, json, table, template};
use crate::event::Event;
use crate::layout::{Encoding, Field, Format, Value};
use crate::schema::{Compiled, Schema};

enum Body {
    Text(Pieces),
    OwnProtobuf,
    Avro(Skeleton, Box<AvroWriter>),
    Protobuf(Skeleton, ProtobufWriter),
}

pub struct PartWriter {
    body: Body,
    /// The framing.
    prefix: Vec<u8>,
    preamble: Vec<u8>,
    has_cells: bool,
    record: Vec<u8>,
}

impl PartWriter {
    pub fn new<'a>(
        encoding: &Encoding,
        fields: impl Iterator<Item = &'a Field>,
        prefix: &[u8],
    ) -> anyhow::Result<Self> {
        let (tree, mut preamble, mut has_cells) = (Node::of(fields)?, Vec::new(), false);
        let schema = if encoding.format == Format::Json { None } else { Schema::of(encoding)? };
        let body = match (&encoding.format, schema.map(|schema| schema.compiled)) {
            (_, Some(Compiled::Avro(schema))) => {
                preamble = avro::container_header(&schema);
                Body::Avro(Skeleton::new(&tree)?, AvroWriter::new(schema)?.into())
            }
            (_, Some(Compiled::Protobuf(schema))) => {
                Body::Protobuf(Skeleton::new(&tree)?, ProtobufWriter(schema.message()?))
            }
            (Format::Avro, _) => anyhow::bail!("the layout is Avro, but has no schema"),
            (Format::Protobuf, _) => Body::OwnProtobuf,
            (Format::Json, _) => Body::Text(json::compile(&tree)?),
            (Format::Scalar, _) => Body::Text(Pieces::of_leaf(&tree)?),
            (Format::Table(table), _) => {
                preamble.extend(table.header.iter().flat_map(|header| header.bytes().chain(*b"\n")));
                has_cells = table.delimiter != crate::layout::Table::BLANKS;
                Body::Text(table::compile(table, &tree)?)
            }
            (Format::Template(text, time), _) => {
                has_cells = template::has_cells(text);
                Body::Text(template::compile(text, time)?)
            }
        };
        let mut writer = Self { body, prefix: prefix.to_vec(), preamble, has_cells, record: Vec::new() };
        writer.check_shape()?;
        Ok(writer)
    }

    /// A field that no id or time would fit is better refused before a run than in it.
    fn check_shape(&mut self) -> anyhow::Result<()> {
        let trial = Event { time: 0, source: "1", target: "2" };
        let written = match &mut self.body {
            Body::Avro(skeleton, writer) => writer.write(skeleton.filled(trial)?, &mut Vec::new()),
            Body::Protobuf(skeleton, writer) => writer.write(skeleton.filled(trial)?, &mut Vec::new()),
            Body::Text(_) | Body::OwnProtobuf => Ok(()),
        };
        written.or_else(|unfit| if unfit.is_of_shape() { Err(unfit.into_error()) } else { Ok(()) })
    }

    pub fn preamble(&self) -> &[u8] {
        &self.preamble
    }

    /// Whether a spreadsheet would open what it writes.
    pub fn has_cells(&self) -> bool {
        self.has_cells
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
        if let Body::Avro(..) = self.body {
            avro::write_block(&record, out);
        } else {
            prost::encode_length_delimiter(record.len(), out)?;
            out.extend_from_slice(&record);
        }
        self.record = record;
        Ok(())
    }

    #[inline]
    pub fn write(&mut self, event: Event<'_>, padding: Option<&mut Padding>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let start = out.len();
        out.extend_from_slice(&self.prefix);
        match &mut self.body {
            Body::Text(pieces) => return pieces.write(event, padding, out),
            Body::OwnProtobuf => protobuf::write_own(event, out),
            Body::Protobuf(skeleton, writer) => {
                writer.write(skeleton.filled(event)?, out).map_err(|unfit| unfit.into_error())?
            }
            Body::Avro(skeleton, writer) => {
                let body_start = out.len();
                writer.write(skeleton.filled(event)?, out).map_err(|unfit| unfit.into_error())?;
                let Some(padding) = padding else { return Ok(()) };
                // The empty filler took one byte, for its length.
                let room = padding.size.saturating_sub(out.len() - start - 1);
                let letters = padding.letters(room.saturating_sub(prost::length_delimiter_len(room * 2)));
                out.truncate(body_start);
                let filler = Value::text(String::from_utf8_lossy(letters));
                return writer.write(skeleton.padded(filler), out).map_err(|unfit| unfit.into_error());
            }
        }
        if let Some(padding) = padding {
            protobuf::pad(padding, start, out);
        }
        Ok(())
    }
}
