//! An Avro schema, as far as the bytes of its records depend on it.
//!
//! apache-avro refuses schemas that Confluent's clients accept, for their names, defaults or logical types,
//! and drops the attributes in which Kafka Connect states a time's unit. So the JSON is read here.

mod parse;

use serde_json::Value as Json;

use crate::event::Nanos;
use crate::layout::SchemaText;

/// The schema of format `avro` when no other is given.
pub const EVENT: &str = r#"{"type":"record","name":"Event","namespace":"motifd.v1","fields":[{"name":"source","type":"string"},{"name":"target","type":"string"},{"name":"time","type":{"type":"long","logicalType":"timestamp-nanos"}}]}"#;

/// Types refer to each other by number, since a record may hold itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TypeId(usize);

#[derive(Debug, PartialEq)]
pub enum Type {
    Null,
    Boolean,
    Int(Meaning),
    Long(Meaning),
    Float,
    Double,
    Bytes(Meaning),
    String(Meaning),
    Fixed(usize, Meaning),
    Enum(Vec<String>),
    Array(TypeId),
    Map(TypeId),
    Union(Vec<TypeId>),
    Record(Vec<Field>),
}

/// What a logical type says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Plain,
    /// A count of this unit since the epoch.
    Instant(Nanos),
    /// The same, on a clock of no stated zone.
    Local(Nanos),
    /// It is read and written as its digits without the point, which is how a database's numeric keys come. It
    /// has at most so many.
    Decimal(usize),
    /// A count of this unit since midnight.
    TimeOfDay(Nanos),
    Uuid,
}

#[derive(Debug, PartialEq)]
pub struct Field {
    pub name: String,
    pub kind: TypeId,
    pub default: Option<Json>,
}

pub struct Avro {
    types: Vec<Type>,
    pub root: TypeId,
    /// The schema with each type that it refers to written out, as a container file needs it.
    pub whole: Json,
    /// Each field's former names, with its present one.
    pub aliases: Vec<(String, String)>,
}

impl std::ops::Index<TypeId> for Avro {
    type Output = Type;

    #[inline]
    fn index(&self, id: TypeId) -> &Type {
        &self.types[id.0]
    }
}

impl Avro {
    pub fn parse(text: &SchemaText) -> anyhow::Result<Self> {
        parse::schema(text)
    }
}
