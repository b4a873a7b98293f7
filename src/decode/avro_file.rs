//! Avro container files.

use std::io::{self, BufRead, BufReader, Read};
use std::ops::ControlFlow;

use anyhow::{Context, anyhow, bail, ensure};
use apache_avro::Codec;

use super::avro;
use crate::layout::bad::MAX_RECORD_BYTES;
use crate::layout::{Format, SchemaText, Value};
use crate::schema::avro::Avro;
use crate::schema::{Compiled, Schema};
use crate::text::printable;

/// Takes a record's number, its value and its bytes.
type Visit<'v> = dyn FnMut(u64, Value<'_>, &[u8]) -> ControlFlow<()> + 'v;

pub const MAGIC: &[u8] = b"Obj\x01";

const MAX_BLOCK_BYTES: usize = 8 * MAX_RECORD_BYTES;

/// Records that take no bytes could be claimed without end.
const MAX_BLANK_RECORDS: u64 = 100_000;

pub struct AvroFile<R> {
    content: BufReader<R>,
    pub schema: Schema,
    codec: Codec,
    sync: [u8; 16],
}

impl<R: Read> AvroFile<R> {
    pub fn open(content: R) -> anyhow::Result<Self> {
        Self::read_header(BufReader::with_capacity(1 << 16, content))
            .map_err(|error| anyhow!("its Avro header cannot be used: {}", printable(&format!("{error:#}"), 200)))
    }

    fn read_header(mut content: BufReader<R>) -> anyhow::Result<Self> {
        // The library would otherwise unpack a block to 512 MiB.
        apache_avro::util::max_allocation_bytes(MAX_BLOCK_BYTES);
        content.read_exact(&mut [0; MAGIC.len()])?;
        let (mut schema, mut codec) = (None, Codec::Null);
        loop {
            let count = read_long(&mut content)?;
            match count {
                0 => break,
                ..0 => drop(read_long(&mut content)?),
                _ => {}
            }
            for _ in 0..count.unsigned_abs() {
                let (key, value) = (read_bytes(&mut content)?, read_bytes(&mut content)?);
                let value = String::from_utf8_lossy(&value);
                match &key[..] {
                    b"avro.schema" => schema = Some(SchemaText::alone("schema", &value)),
                    b"avro.codec" => codec = value.parse().map_err(|_| anyhow!("the codec {value} is unknown"))?,
                    _ => {}
                }
            }
        }
        let mut sync = [0; 16];
        content.read_exact(&mut sync)?;
        Ok(Self {
            content,
            schema: Schema::compile(&Format::Avro, schema.context("it has no schema")?.into())?,
            codec,
            sync,
        })
    }

    /// Visits each record with its number and its bytes.
    pub fn records(self, visit: &mut Visit<'_>) -> anyhow::Result<()> {
        let Self { mut content, schema: Schema { compiled: Compiled::Avro(schema), .. }, codec, sync } = self else {
            bail!("its schema is not Avro's")
        };
        let mut blocks = Blocks { schema: &schema, codec, sync, read: 0, blank_run: 0 };
        while !content.fill_buf()?.is_empty() {
            // After a fault nothing marks the next record, so the rest would be lost unseen.
            let flow = blocks.visit_next(&mut content, visit).map_err(|error| {
                anyhow!(
                    "it is damaged or cut short at record {}: {}",
                    blocks.read + 1,
                    printable(&error.to_string(), 200)
                )
            })?;
            if flow.is_break() {
                break;
            }
        }
        Ok(())
    }
}

struct Blocks<'s> {
    schema: &'s Avro,
    codec: Codec,
    sync: [u8; 16],
    read: u64,
    blank_run: u64,
}

impl Blocks<'_> {
    fn visit_next(&mut self, content: &mut impl Read, visit: &mut Visit<'_>) -> anyhow::Result<ControlFlow<()>> {
        let (count, mut block, mut sync) = (read_long(content)?, read_bytes(content)?, [0; 16]);
        content.read_exact(&mut sync)?;
        ensure!(sync == self.sync && count >= 0, "a block does not end as the header says");
        self.codec.decompress(&mut block)?;
        let mut rest = &block[..];
        for _ in 0..count {
            let before = rest;
            let record = avro::read_next(self.schema, &mut rest).map_err(|bad| anyhow!(bad.reason))?;
            self.blank_run = if record.is_blank() { self.blank_run + 1 } else { 0 };
            ensure!(self.blank_run < MAX_BLANK_RECORDS, "its records hold nothing");
            self.read += 1;
            if visit(self.read, record, &before[..before.len() - rest.len()]).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        ensure!(rest.is_empty(), "a block is longer than its records");
        Ok(ControlFlow::Continue(()))
    }
}

fn read_long(content: &mut impl Read) -> io::Result<i64> {
    let (mut zigzag, mut byte) = (0u64, [0]);
    for shift in (0..64).step_by(7) {
        content.read_exact(&mut byte)?;
        zigzag |= u64::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 {
            return Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
        }
    }
    Err(io::Error::other("a number is too long"))
}

fn read_bytes(content: &mut impl Read) -> io::Result<Vec<u8>> {
    let size = usize::try_from(read_long(content)?).ok().filter(|&size| size <= MAX_BLOCK_BYTES);
    let (size, mut bytes) = (size.ok_or_else(|| io::Error::other("a block is over 32 MiB"))?, Vec::new());
    if content.take(size as u64).read_to_end(&mut bytes)? < size {
        Err(io::ErrorKind::UnexpectedEof.into())
    } else {
        Ok(bytes)
    }
}
