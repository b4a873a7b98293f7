//! Confluent's ways to say which schema a record has: a prefix, or a record header.

use crate::layout::Framing;
use crate::layout::bad::MAX_DEPTH;

const SINGLE_OBJECT_MARK: &[u8] = b"\xc3\x01";

/// The two parts of a record that may have a schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Key,
    Value,
}

impl Side {
    /// The header that may hold its schema's id.
    pub fn header(self) -> &'static str {
        match self {
            Self::Key => "__key_schema_id",
            Self::Value => "__value_schema_id",
        }
    }

    pub fn is_header(name: &str) -> bool {
        [Self::Key, Self::Value].iter().any(|side| side.header() == name)
    }
}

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

    pub fn framing(&self) -> Framing {
        if self.header_rest.is_some() { Framing::Header } else { Framing::Prefix }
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

/// What is written beside each record to name its schema. Only Protobuf has message indexes.
#[derive(Clone, Default)]
pub struct Frame {
    pub prefix: Vec<u8>,
    pub header: Option<Vec<u8>>,
}

impl Frame {
    pub fn prefixed(id: u32, indexes: &[usize]) -> Self {
        Self { prefix: id_bytes(SchemaId::Number(id), indexes), header: None }
    }

    pub fn in_header(id: SchemaId, indexes: &[usize]) -> Self {
        Self { prefix: Vec::new(), header: Some(id_bytes(id, indexes)) }
    }

    pub fn single_object(fingerprint: [u8; 8]) -> Self {
        Self { prefix: [SINGLE_OBJECT_MARK, &fingerprint].concat(), header: None }
    }
}

fn id_bytes(id: SchemaId, indexes: &[usize]) -> Vec<u8> {
    let mut bytes = match id {
        SchemaId::Number(number) => [&[0], &number.to_be_bytes()[..]].concat(),
        SchemaId::Guid(guid) => [&[1], &guid.to_be_bytes()[..]].concat(),
    };
    match indexes {
        [] => {}
        [0] => bytes.push(0),
        _ => [indexes.len()].iter().chain(indexes).for_each(|&number| write_long(number as i64, &mut bytes)),
    }
    bytes
}

/// The fingerprint and the record, if the bytes begin as Avro's own single-object encoding does.
pub fn split_fingerprint(bytes: &[u8]) -> Option<([u8; 8], &[u8])> {
    bytes.strip_prefix(SINGLE_OBJECT_MARK)?.split_first_chunk().map(|(fingerprint, body)| (*fingerprint, body))
}

impl std::fmt::Display for SchemaId {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Number(number) => write!(out, "{number}"),
            Self::Guid(guid) => write!(out, "{}", apache_avro::Uuid::from_u128(guid)),
        }
    }
}
