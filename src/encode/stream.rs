//! How a file keeps its records apart.

use super::avro;
use crate::layout::{Encoding, Format};
use crate::schema::{Compiled, Schema};

pub struct Stream {
    separation: Separation,
    preamble: Vec<u8>,
}

enum Separation {
    Lines,
    Lengths,
    AvroBlocks,
}

impl Stream {
    pub fn of(encoding: &Encoding) -> anyhow::Result<Self> {
        let (separation, preamble) = match &encoding.format {
            Format::Avro => match Schema::of(encoding)?.map(|schema| schema.compiled) {
                Some(Compiled::Avro(schema)) => (Separation::AvroBlocks, avro::container_header(&schema)),
                _ => anyhow::bail!("the layout is Avro, but has no schema"),
            },
            Format::Protobuf => (Separation::Lengths, Vec::new()),
            Format::Table(table) => {
                (Separation::Lines, table.header.iter().flat_map(|header| header.bytes().chain(*b"\n")).collect())
            }
            _ => (Separation::Lines, Vec::new()),
        };
        Ok(Self { separation, preamble })
    }

    /// What goes before the first record.
    pub fn preamble(&self) -> &[u8] {
        &self.preamble
    }

    #[inline]
    pub fn append(&self, record: &[u8], out: &mut Vec<u8>) {
        match self.separation {
            Separation::Lines => {
                out.extend_from_slice(record);
                out.push(b'\n');
            }
            Separation::Lengths => {
                prost::encoding::encode_varint(record.len() as u64, out);
                out.extend_from_slice(record);
            }
            Separation::AvroBlocks => avro::write_block(record, out),
        }
    }
}
