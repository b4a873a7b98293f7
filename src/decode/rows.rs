//! The rows of a file, however it keeps them apart.

use std::io::{self, BufRead, BufReader, Read};
use std::ops::ControlFlow;
use std::sync::Arc;

use anyhow::anyhow;
use encoding_rs::Encoding;

use super::avro_file::AvroFile;
use super::own::OwnProtobuf;
use super::plain_rows::Following;
use super::table::TableFile;
use super::text::{RowEnds, Text};
use super::typed::Typed;
use crate::event::Event;
use crate::layout::Value;
use crate::layout::bad::{Bad, MAX_RECORD_BYTES};
use crate::schema::Schema;

pub enum Container {
    Table(TableFile),
    Json(RowEnds),
    /// Protobuf messages, each after its length: ours, or those of a schema.
    Delimited(Option<Arc<Schema>>),
    /// With the schema of its header.
    Avro(Arc<Schema>),
}

pub enum Row<'a> {
    Text(&'a str),
    /// With its bytes.
    Record(Value<'a>, &'a [u8]),
    Own(Event<'a>),
}

type Visit<'v> = dyn FnMut(u64, Result<Row<'_>, Bad>) -> ControlFlow<()> + 'v;

impl Container {
    /// Visits each row with its line or record number, and says whether any bytes were read as Windows-1252.
    #[inline]
    pub fn rows(
        &self,
        content: Box<dyn Read + '_>,
        encoding: Option<&'static Encoding>,
        mut visit: impl FnMut(u64, Result<Row<'_>, Bad>, &mut Following<'_>) -> ControlFlow<()>,
    ) -> anyhow::Result<bool> {
        let ends = match self {
            Self::Table(table) => table.row_ends(),
            Self::Json(ends) => *ends,
            Self::Delimited(schema) => {
                delimited_rows(content, schema.as_ref(), &mut |number, row| {
                    visit(number, row, &mut Following::default())
                })?;
                return Ok(false);
            }
            Self::Avro(_) => {
                AvroFile::open(content)?.records(&mut |number, record, bytes| {
                    visit(number, Ok(Row::Record(record, bytes)), &mut Following::default())
                })?;
                return Ok(false);
            }
        };
        let mut text = Text::new(content, encoding);
        text.rows(ends, |line, row, following| visit(line, row.map(Row::Text), following))?;
        Ok(text.fell_back)
    }

    pub fn format_name(&self) -> &'static str {
        match self {
            Self::Table(table) if table.row_ends() == RowEnds::Lines => "edges",
            Self::Table(_) => "csv",
            Self::Json(_) => "json",
            Self::Delimited(_) => "protobuf",
            Self::Avro(_) => "avro",
        }
    }

    /// What the numbers of its rows are the numbers of.
    pub fn place_name(&self) -> &'static str {
        if matches!(self, Self::Table(_) | Self::Json(_)) { "line" } else { "record" }
    }

    pub fn table(&self) -> Option<&TableFile> {
        if let Self::Table(table) = self { Some(table) } else { None }
    }
}

fn delimited_rows(content: impl Read, schema: Option<&Arc<Schema>>, visit: &mut Visit<'_>) -> anyhow::Result<()> {
    let mut content = BufReader::with_capacity(1 << 16, content);
    let (mut own, mut message, mut number) = (OwnProtobuf::default(), Vec::new(), 0);
    while !content.fill_buf()?.is_empty() {
        number += 1;
        // After a wrong length nothing marks the next message, so the rest would be lost unseen.
        read_message(&mut content, &mut message)
            .map_err(|error| anyhow!("it is damaged or cut short at record {number}: {error}"))?;
        let row = match schema {
            Some(schema) => Typed::bare(schema, &message).map(|typed| Row::Record(typed.value, &message)),
            None => own.read(&message).map(Row::Own),
        };
        if visit(number, row).is_break() {
            break;
        }
    }
    Ok(())
}

fn read_message(content: &mut impl Read, message: &mut Vec<u8>) -> io::Result<()> {
    let (mut length, mut byte) = (0, [0]);
    for shift in [0, 7, 14, 21] {
        content.read_exact(&mut byte)?;
        length |= usize::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 && length <= MAX_RECORD_BYTES {
            message.resize(length, 0);
            return content.read_exact(message);
        }
    }
    Err(io::Error::other("a message is over 4 MiB"))
}
