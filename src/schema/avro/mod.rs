//! An Avro schema, as far as the bytes of its records depend on it.
//!
//! apache-avro refuses schemas that Confluent's clients accept, for their names, defaults or logical types,
//! and drops the attributes in which Kafka Connect states a time's unit. So the JSON is read here.

mod parse;

use serde_json::{Value as Json, json};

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
    /// It is read and written as its digits without the point, which is how a database's numeric keys come.
    Decimal,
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

    /// The name of a field within [`Avro::bare`].
    pub fn bare_field_name(index: usize) -> String {
        format!("f{index}")
    }

    /// A schema for the same bytes that apache-avro accepts: its names are numbers, and it has no meanings.
    pub fn bare(&self) -> anyhow::Result<apache_avro::Schema> {
        Ok(apache_avro::Schema::parse(self.bare_json(self.root, &mut vec![false; self.types.len()]))?)
    }

    fn bare_json(&self, id: TypeId, is_defined: &mut [bool]) -> Json {
        let name = format!("t{}", id.0);
        let is_named = matches!(self[id], Type::Fixed(..) | Type::Enum(_) | Type::Record(_));
        if is_named && std::mem::replace(&mut is_defined[id.0], true) {
            return name.into();
        }
        match &self[id] {
            Type::Null => "null".into(),
            Type::Boolean => "boolean".into(),
            Type::Int(_) => "int".into(),
            Type::Long(_) => "long".into(),
            Type::Float => "float".into(),
            Type::Double => "double".into(),
            Type::Bytes(_) => "bytes".into(),
            Type::String(_) => "string".into(),
            Type::Fixed(size, _) => json!({"type": "fixed", "name": name, "size": size}),
            Type::Enum(symbols) => {
                json!({"type": "enum", "name": name, "symbols": Vec::from_iter((0..symbols.len()).map(Self::bare_field_name))})
            }
            Type::Array(items) => json!({"type": "array", "items": self.bare_json(*items, is_defined)}),
            Type::Map(values) => json!({"type": "map", "values": self.bare_json(*values, is_defined)}),
            Type::Union(branches) => branches.iter().map(|&branch| self.bare_json(branch, is_defined)).collect(),
            Type::Record(fields) => {
                let field = |(index, field): (usize, &Field)| json!({"name": Self::bare_field_name(index), "type": self.bare_json(field.kind, is_defined)});
                json!({"type": "record", "name": name, "fields": Vec::from_iter(fields.iter().enumerate().map(field))})
            }
        }
    }
}
