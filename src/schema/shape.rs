//! A place in an Avro or Protobuf schema, seen in the same way for both.

use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};

use super::avro::{Avro, Meaning, Type, TypeId};
use super::protobuf::{is_timestamp, wrapped_field};
use crate::event::DAY;
use crate::layout::Step;

/// A schema's fields are searched only this far for usual names.
const MAX_LEAVES: usize = 512;
const MAX_DEPTH: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeafType {
    Text,
    Int32,
    Int64,
    Double,
    /// It states its own unit.
    Timestamp,
    /// The same, on a clock of no stated zone.
    LocalTimestamp,
    /// A date with no time of day.
    Day,
    Other,
}

#[derive(Clone)]
pub enum Shape<'s> {
    Avro(&'s Avro, TypeId),
    Protobuf(Kind),
    ProtobufList(Kind),
    ProtobufMap(Kind),
}

impl<'s> Shape<'s> {
    pub(super) fn of_avro(schema: &'s Avro) -> Self {
        Self::Avro(schema, schema.root)
    }

    pub(super) fn of_message(message: MessageDescriptor) -> Self {
        Self::Protobuf(Kind::Message(message))
    }

    fn of_field(field: &FieldDescriptor) -> Self {
        match field.kind() {
            Kind::Message(entry) if field.is_map() => Self::ProtobufMap(entry.map_entry_value_field().kind()),
            kind if field.is_list() => Self::ProtobufList(kind),
            kind => Self::Protobuf(kind),
        }
    }

    /// The types that it may have: a union's branches, or else its one.
    fn avro_types(&self) -> Vec<&'s Type> {
        let &Self::Avro(schema, id) = self else { return Vec::new() };
        match &schema[id] {
            Type::Union(branches) => {
                branches.iter().map(|&branch| &schema[branch]).filter(|kind| **kind != Type::Null).collect()
            }
            only => vec![only],
        }
    }

    /// Empty unless it is a record.
    pub fn fields(&self) -> Vec<(String, Self)> {
        match self {
            Self::Avro(schema, _) => {
                let records = self
                    .avro_types()
                    .into_iter()
                    .filter_map(|kind| if let Type::Record(fields) = kind { Some(fields) } else { None });
                records.flatten().map(|field| (field.name.clone(), Self::Avro(schema, field.kind))).collect()
            }
            Self::Protobuf(Kind::Message(message)) if !is_timestamp(message) && wrapped_field(message).is_none() => {
                message.fields().map(|field| (field.name().to_owned(), Self::of_field(&field))).collect()
            }
            _ => Vec::new(),
        }
    }

    /// A record's field, or the value of a map.
    pub fn field(&self, name: &str) -> Option<Self> {
        let of_map = || match self {
            Self::Avro(schema, _) => self.avro_types().into_iter().find_map(|kind| match kind {
                Type::Map(values) => Some(Self::Avro(schema, *values)),
                _ => None,
            }),
            Self::ProtobufMap(values) => Some(Self::Protobuf(values.clone())),
            _ => None,
        };
        self.fields().into_iter().find(|(known, _)| known == name).map(|(_, shape)| shape).or_else(of_map)
    }

    /// `None` unless it can only be a list.
    pub fn item(&self) -> Option<Self> {
        match (self, &self.avro_types()[..]) {
            (Self::Avro(schema, _), [Type::Array(items)]) => Some(Self::Avro(schema, *items)),
            (Self::ProtobufList(items), _) => Some(Self::Protobuf(items.clone())),
            _ => None,
        }
    }

    /// The greatest integer that it holds, if a made-up or counted one might pass that.
    pub fn greatest(&self) -> Option<u64> {
        match (self, &self.avro_types()[..]) {
            (_, [Type::Int(Meaning::TimeOfDay(unit)) | Type::Long(Meaning::TimeOfDay(unit))]) => {
                Some((DAY / unit - 1) as u64)
            }
            (Self::Protobuf(Kind::Uint32 | Kind::Fixed32), _) => Some(u32::MAX.into()),
            (_, [] | [_]) => (self.leaf_type() == LeafType::Int32).then_some(i32::MAX as u64),
            _ => None,
        }
    }

    /// An enum's values, as they are read. Empty for any other type.
    pub fn choices(&self) -> Vec<String> {
        match (self, &self.avro_types()[..]) {
            (Self::Protobuf(Kind::Enum(choices)), _) => choices.values().map(|one| one.number().to_string()).collect(),
            (_, [Type::Enum(symbols)]) => symbols.clone(),
            _ => Vec::new(),
        }
    }

    /// Of a union, its first branch that can hold a time.
    pub fn leaf_type(&self) -> LeafType {
        let of_avro = |kind: &Type| match kind {
            Type::Int(Meaning::Local(_)) => LeafType::Day,
            Type::Int(Meaning::Instant(_)) | Type::Long(Meaning::Instant(_)) => LeafType::Timestamp,
            Type::Long(Meaning::Local(_)) => LeafType::LocalTimestamp,
            Type::Int(_) => LeafType::Int32,
            Type::Long(_) => LeafType::Int64,
            Type::Double => LeafType::Double,
            Type::String(_) => LeafType::Text,
            _ => LeafType::Other,
        };
        match self {
            Self::Avro(..) => self
                .avro_types()
                .into_iter()
                .map(of_avro)
                .find(|&leaf| leaf != LeafType::Other)
                .unwrap_or(LeafType::Other),
            Self::Protobuf(Kind::Message(message)) if is_timestamp(message) => LeafType::Timestamp,
            Self::Protobuf(Kind::Message(message)) => {
                wrapped_field(message).map_or(LeafType::Other, |field| Self::of_field(&field).leaf_type())
            }
            Self::Protobuf(Kind::String) => LeafType::Text,
            Self::Protobuf(Kind::Double) => LeafType::Double,
            Self::Protobuf(Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 | Kind::Uint32 | Kind::Fixed32) => {
                LeafType::Int32
            }
            Self::Protobuf(Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 | Kind::Uint64 | Kind::Fixed64) => {
                LeafType::Int64
            }
            _ => LeafType::Other,
        }
    }

    /// The fields that hold no others. A list stands for its first item.
    pub fn leaves(&self) -> Vec<(Vec<Step>, LeafType)> {
        let mut leaves = Vec::new();
        self.collect_leaves(&mut Vec::new(), &mut leaves);
        leaves
    }

    fn collect_leaves(&self, steps: &mut Vec<Step>, leaves: &mut Vec<(Vec<Step>, LeafType)>) {
        let fields = self.fields().into_iter().map(|(name, shape)| (Step::Name(name), shape));
        let children: Vec<_> = self.item().map(|item| (Step::Index(0), item)).into_iter().chain(fields).collect();
        if children.is_empty() || steps.len() >= MAX_DEPTH {
            return leaves.push((steps.clone(), self.leaf_type()));
        }
        for (step, child) in children {
            if leaves.len() < MAX_LEAVES {
                steps.push(step);
                child.collect_leaves(steps, leaves);
                steps.pop();
            }
        }
    }
}
