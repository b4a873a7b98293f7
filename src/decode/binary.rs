//! The records of binary files: length-delimited Protobuf, and Avro containers.

use std::io::{self, BufRead, BufReader, Read};
use std::ops::ControlFlow;

use anyhow::anyhow;

use crate::decode::own::OwnProtobuf;
use crate::detect::file::Row;
use crate::layout::bad::{Bad, MAX_RECORD_BYTES};
use crate::schema::{Schema, avro};
use crate::text::printable;

type Visit<'v> = dyn FnMut(u64, Result<Row<'_>, Bad>) -> ControlFlow<()> + 'v;

pub fn delimited_rows(content: impl Read, schema: Option<&Schema>, visit: &mut Visit<'_>) -> anyhow::Result<()> {
    let mut content = BufReader::with_capacity(1 << 16, content);
    let (mut own, mut message, mut number) = (OwnProtobuf::default(), Vec::new(), 0);
    while !content.fill_buf()?.is_empty() {
        number += 1;
        // After a wrong length nothing marks the next message, so the rest would be lost unseen.
        read_message(&mut content, &mut message)
            .map_err(|error| anyhow!("it is damaged or cut short at record {number}: {error}"))?;
        let row = match schema {
            Some(schema) => schema.read(&message).map(Row::Record),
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

pub fn container_rows(content: impl Read, visit: &mut Visit<'_>) -> anyhow::Result<()> {
    avro::limit_allocation();
    let shown = |error: apache_avro::Error| printable(&error.to_string(), 200);
    let records = apache_avro::Reader::new(BufReader::new(content))
        .map_err(|error| anyhow!("its Avro header cannot be used: {}", shown(error)))?;
    let mut blank_run = 0;
    for (number, datum) in (1..).zip(records) {
        let datum =
            datum.map_err(|error| anyhow!("it is damaged or cut short at record {number}: {}", shown(error)))?;
        let record = avro::value(datum);
        // Records that take no bytes could be claimed without end.
        blank_run = if record.is_blank() { blank_run + 1 } else { 0 };
        anyhow::ensure!(blank_run < 100_000, "its Avro records hold nothing");
        if visit(number, Ok(Row::Record(record))).is_break() {
            break;
        }
    }
    Ok(())
}
