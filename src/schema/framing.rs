//! Confluent's ways to say which schema a record has: a prefix, or a record header.

use crate::layout::bad::MAX_DEPTH;

pub const VALUE_HEADER: &str = "__value_schema_id";
pub const KEY_HEADER: &str = "__key_schema_id";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SchemaId {
    Number(u32),
    Guid(u128),
}

pub struct Framed<'a> {
    pub id: SchemaId,
    /// What follows the id in a header, if the id came from one.
    header_rest: Option<&'a [u8]>,
    pub body: &'a [u8],
}

impl<'a> Framed<'a> {
    pub fn parse(bytes: &'a [u8], header: Option<&'a [u8]>) -> Option<Self> {
        match header.and_then(schema_id) {
            Some((id, rest)) => Some(Self { id, header_rest: Some(rest), body: bytes }),
            None if bytes.first() == Some(&0) => {
                schema_id(bytes).map(|(id, body)| Self { id, header_rest: None, body })
            }
            None => None,
        }
    }

    /// The place of a Protobuf message within its file, and the message.
    pub fn message_indexes(&self) -> Option<(Vec<usize>, &'a [u8])> {
        let mut rest = self.header_rest.map_or(self.body, |rest| if rest.is_empty() { &[0] } else { rest });
        let count = read_count(&mut rest).filter(|&count| count <= MAX_DEPTH)?;
        // The first message, being the usual one, is written as an empty list.
        let indexes =
            if count == 0 { vec![0] } else { (0..count).map(|_| read_count(&mut rest)).collect::<Option<_>>()? };
        Some((indexes, if self.header_rest.is_some() { self.body } else { rest }))
    }
}

fn schema_id(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    match bytes.split_first()? {
        (0, rest) => rest.split_first_chunk().map(|(id, rest)| (SchemaId::Number(u32::from_be_bytes(*id)), rest)),
        (1, rest) => rest.split_first_chunk().map(|(id, rest)| (SchemaId::Guid(u128::from_be_bytes(*id)), rest)),
        _ => None,
    }
}

fn read_count(bytes: &mut &[u8]) -> Option<usize> {
    prost::decode_length_delimiter(bytes).ok().filter(|zigzag| zigzag % 2 == 0).map(|zigzag| zigzag / 2)
}

/// The zigzag varint of Avro, which Confluent's message indexes use too.
#[inline]
pub fn write_long(value: i64, out: &mut Vec<u8>) {
    prost::encoding::encode_varint(((value << 1) ^ (value >> 63)) as u64, out);
}

/// What precedes a record of schema `id`. Only Protobuf has `indexes`.
pub fn prefix(id: u32, indexes: &[usize]) -> Vec<u8> {
    let mut prefix = [&[0], &id.to_be_bytes()[..]].concat();
    match indexes {
        [] => {}
        [0] => prefix.push(0),
        _ => [indexes.len()].iter().chain(indexes).for_each(|&number| write_long(number as i64, &mut prefix)),
    }
    prefix
}

/// The record within Avro's own single-object encoding.
pub fn without_avro_fingerprint(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(b"\xc3\x01").and_then(|rest| rest.get(8..)).unwrap_or(bytes)
}

impl std::fmt::Display for SchemaId {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Number(number) => write!(out, "{number}"),
            Self::Guid(guid) => write!(out, "{}", apache_avro::Uuid::from_u128(guid)),
        }
    }
}
