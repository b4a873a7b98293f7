//! Users' Protobuf schemas, and messages read by them.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use base64::Engine;
use prost_reflect::{DescriptorPool, DynamicMessage, FileDescriptor, MapKey, MessageDescriptor, ReflectMessage};
use protox::Compiler;
use protox::file::{ChainFileResolver, File, FileResolver, GoogleFileResolver};

use crate::detect::flags::InputOptions;
use crate::dropped::Flaw;
use crate::event::SECOND;
use crate::layout::bad::Bad;
use crate::layout::value::Value;
use crate::text::{listed, printable};
use crate::usage::usage;

pub const INVALID: Bad = Bad::syntax("it does not fit its Protobuf schema");
pub const WHICH_MESSAGE: Bad = Bad::new(Flaw::UnknownSchema, "the schema has several messages; pass --proto-message");

/// Absent fields take no bytes on the wire, so a record's size does not bound its values.
const MAX_VALUES: usize = 1 << 20;

pub struct Protobuf {
    pub file: FileDescriptor,
    chosen: Option<MessageDescriptor>,
}

impl Protobuf {
    /// Compilers put each file after its imports, so the last is the one that was asked for.
    fn last_of(pool: &DescriptorPool) -> Option<Self> {
        Some(Self { file: pool.files().last()?, chosen: None })
    }

    pub fn from_descriptor_set(bytes: &[u8]) -> Option<Self> {
        // A set made without --include_imports still finds the well-known types.
        let with_known_types = || {
            let mut pool = DescriptorPool::global();
            pool.decode_file_descriptor_set(bytes)
                .ok()
                .filter(|()| pool.files().len() > DescriptorPool::global().files().len())?;
            Some(pool)
        };
        Self::last_of(&DescriptorPool::decode(bytes).ok().or_else(with_known_types)?)
    }

    pub fn compile(path: &Path, import_folders: &[PathBuf]) -> anyhow::Result<Self> {
        let path = std::path::absolute(path)?;
        let mut folders = import_folders.iter().map(std::path::absolute).collect::<Result<Vec<_>, _>>()?;
        folders.extend(path.parent().map(Path::to_owned));
        let mut compiler = Compiler::new(folders)?;
        compiler.open_file(&path).map_err(|error| match error.is_file_not_found() {
            true => anyhow!("{error}; --proto-path adds a folder of imports"),
            false => anyhow!("it is not an Avro schema or a descriptor set, and as a .proto file: {error:?}"),
        })?;
        Self::last_of(&compiler.descriptor_pool()).context("it is empty")
    }

    /// From a registry's named sources, the last of which imports the others.
    pub fn from_sources(sources: Vec<(String, String)>) -> anyhow::Result<Self> {
        let name = sources.last().context("it is empty")?.0.clone();
        let mut resolver = ChainFileResolver::new();
        resolver.add(GoogleFileResolver::new());
        resolver.add(Sources(sources));
        let mut compiler = Compiler::with_file_resolver(resolver);
        compiler.open_file(name).map_err(|error| anyhow!("{error}"))?;
        Self::last_of(&compiler.descriptor_pool()).context("it is empty")
    }

    /// Takes the message of `--proto-message`, by its full name or its last part.
    pub fn choose(self, options: &InputOptions) -> anyhow::Result<Self> {
        let Some(name) = options.proto_message.as_deref() else { return Ok(self) };
        let pool = self.file.parent_pool();
        let mut alike = pool.all_messages().filter(|message| message.name() == name);
        let found = pool.get_message_by_name(name).or_else(|| alike.next().filter(|_| alike.next().is_none()));
        let wrong = || usage(format!("--proto-message {} is not one of {}", printable(name, 60), self.message_names()));
        let message = found.ok_or_else(wrong)?;
        Ok(Self { file: message.parent_file(), chosen: Some(message) })
    }

    fn message_names(&self) -> String {
        listed(self.file.messages().map(|message| message.full_name().to_owned()))
    }

    /// The chosen message, or else the only one that is not a part of another.
    pub fn message(&self) -> anyhow::Result<MessageDescriptor> {
        if let Some(chosen) = &self.chosen {
            return Ok(chosen.clone());
        }
        let holds = |outer: &MessageDescriptor, inner: &MessageDescriptor| {
            outer != inner && outer.fields().any(|field| field.kind().as_message() == Some(inner))
        };
        let mut roots = self.file.messages().filter(|inner| !self.file.messages().any(|outer| holds(&outer, inner)));
        let only = roots.next().filter(|_| roots.next().is_none());
        only.ok_or_else(|| usage(format!("choose with --proto-message among the messages {}", self.message_names())))
    }

    /// The message that a framed record names. A chosen one stands in for it, as a local file may be laid
    /// out otherwise than the producer's.
    pub fn message_at(&self, indexes: &[usize]) -> Result<MessageDescriptor, Bad> {
        let indexed = || {
            let (first, rest) = indexes.split_first()?;
            rest.iter().try_fold(self.file.messages().nth(*first)?, |outer, &index| outer.child_messages().nth(index))
        };
        self.chosen.clone().or_else(indexed).ok_or(Bad::new(Flaw::UnknownSchema, "its schema has no such message"))
    }
}

/// The inverse of [`Protobuf::message_at`].
pub fn indexes_of(message: &MessageDescriptor) -> Vec<usize> {
    message.path().iter().skip(1).step_by(2).map(|&index| index as usize).collect()
}

struct Sources(Vec<(String, String)>);

impl FileResolver for Sources {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        let Some((_, source)) = self.0.iter().find(|(known, _)| known == name) else {
            // Registries know these without a reference, and they only declare options and types of no use here.
            return match name {
                "confluent/meta.proto" => File::from_source(name, CONFLUENT_OPTIONS),
                "confluent/type/decimal.proto" => File::from_source(name, CONFLUENT_DECIMAL),
                _ => Err(protox::Error::file_not_found(name)),
            };
        };
        // Some clients register a serialized descriptor in place of the text.
        let Ok(bytes) = base64::engine::general_purpose::STANDARD.decode(source) else {
            return File::from_source(name, source);
        };
        let mut file: prost_types::FileDescriptorProto =
            prost::Message::decode(&bytes[..]).map_err(protox::Error::new)?;
        file.name = Some(name.to_owned());
        Ok(File::from_file_descriptor_proto(file))
    }
}

const CONFLUENT_OPTIONS: &str = r#"syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
    message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
    extend google.protobuf.FileOptions { Meta file_meta = 1088; }
    extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
    extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
    extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
    extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }"#;
const CONFLUENT_DECIMAL: &str = r#"syntax = "proto3"; package confluent.type; message Decimal { bytes value = 1; }"#;

pub fn read(message: &MessageDescriptor, body: &[u8]) -> Result<Value<'static>, Bad> {
    let message = DynamicMessage::decode(message.clone(), body).map_err(|_| INVALID)?;
    message_value(&message, &mut { MAX_VALUES }).ok_or(Bad::new(Flaw::TooLarge, "it has over a million values"))
}

/// Whether this is one of the messages, such as `StringValue`, that only make a scalar optional.
pub fn is_wrapper(message: &MessageDescriptor) -> bool {
    message.parent_file().name() == "google/protobuf/wrappers.proto"
}

pub fn is_timestamp(message: &MessageDescriptor) -> bool {
    message.full_name() == "google.protobuf.Timestamp"
}

fn message_value(message: &DynamicMessage, budget: &mut usize) -> Option<Value<'static>> {
    let descriptor = message.descriptor();
    let numbered = |number| message.get_field_by_number(number);
    if is_timestamp(&descriptor) {
        let (seconds, nanos) = (numbered(1)?.as_i64()?, numbered(2)?.as_i32()?);
        return Some(Value::Instant(i128::from(seconds) * i128::from(SECOND) + i128::from(nanos)));
    }
    if is_wrapper(&descriptor) {
        return value(&*numbered(1)?, budget);
    }
    *budget = budget.checked_sub(descriptor.fields().len())?;
    let fields = descriptor.fields().map(|field| {
        let is_absent = field.supports_presence() && !message.has_field(&field);
        Some((
            field.name().to_owned().into(),
            if is_absent { Value::Null } else { value(&message.get_field(&field), budget)? },
        ))
    });
    fields.collect::<Option<_>>().map(Value::Object)
}

fn value(field: &prost_reflect::Value, budget: &mut usize) -> Option<Value<'static>> {
    use prost_reflect::Value as Field;
    *budget = budget.checked_sub(1)?;
    Some(match field {
        Field::Bool(_) => Value::Other,
        Field::I32(number) | Field::EnumNumber(number) => Value::text(number),
        Field::I64(number) => Value::text(number),
        Field::U32(number) => Value::text(number),
        Field::U64(number) => Value::text(number),
        Field::F32(number) => Value::text(number),
        Field::F64(number) => Value::text(number),
        Field::String(text) => Value::text(text),
        Field::Bytes(bytes) => Value::bytes(bytes),
        Field::Message(message) => message_value(message, budget)?,
        Field::List(items) => Value::List(items.iter().map(|item| value(item, budget)).collect::<Option<_>>()?),
        Field::Map(entries) => {
            let named = entries.iter().filter_map(|(key, item)| Some((MapKey::as_str(key)?, item)));
            let fields = named.map(|(key, item)| Some((key.to_owned().into(), value(item, budget)?)));
            let mut fields: Vec<(std::borrow::Cow<'_, str>, _)> = fields.collect::<Option<_>>()?;
            fields.sort_by(|a, b| a.0.cmp(&b.0));
            Value::Object(fields)
        }
    })
}
