//! Reads a schema's JSON. Only what decides the bytes can be wrong.

use std::collections::HashMap;

use anyhow::{Context, bail, ensure};
use serde_json::{Map, Value as Json};

use super::{Avro, Field, Meaning, Type, TypeId};
use crate::event::{DAY, MILLISECOND};
use crate::layout::SchemaText;
use crate::text::printable;

/// Deeper than any real schema, and shallow enough for the stack.
const MAX_NESTING: usize = 200;

#[derive(Default)]
struct Parser {
    types: Vec<Type>,
    /// By full name.
    named: HashMap<String, TypeId>,
    /// The definitions in the schemas that are referred to, by full name, each with that name written in it.
    elsewhere: HashMap<String, Json>,
    aliases: Vec<(String, String)>,
}

pub fn schema(text: &SchemaText) -> anyhow::Result<Avro> {
    let json = |text: &str| serde_json::from_str::<Json>(text).context("it is not valid JSON");
    let (own, referenced) = text.sources.split_last().context("the schema has no text")?;
    let mut parser = Parser::default();
    for source in referenced {
        parser.collect_definitions(&json(&source.text)?, "");
    }
    let mut whole = json(&own.text)?;
    let root = parser.parse(&mut whole, "", 0)?;
    parser.aliases.sort();
    Ok(Avro { types: parser.types, root, whole, aliases: parser.aliases })
}

/// The full name of a definition, and the namespace of what it holds.
fn names(definition: &Map<String, Json>, enclosing: &str) -> Option<(String, String)> {
    let name = definition.get("name")?.as_str()?;
    let namespace = definition.get("namespace").and_then(Json::as_str).unwrap_or(enclosing);
    let full = qualified(name, namespace);
    let namespace = full.rsplit_once('.').map_or("", |(namespace, _)| namespace).to_owned();
    Some((full, namespace))
}

fn qualified(name: &str, namespace: &str) -> String {
    if name.contains('.') || namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") }
}

fn is_definition(object: &Map<String, Json>) -> bool {
    object.get("type").and_then(Json::as_str).is_some_and(|kind| ["record", "error", "enum", "fixed"].contains(&kind))
}

impl Parser {
    fn collect_definitions(&mut self, json: &Json, enclosing: &str) {
        match json {
            Json::Array(items) => items.iter().for_each(|item| self.collect_definitions(item, enclosing)),
            Json::Object(object) => {
                let defined = names(object, enclosing).filter(|_| is_definition(object));
                if let Some((full, namespace)) = &defined {
                    let mut definition = object.clone();
                    definition.insert("namespace".to_owned(), namespace.as_str().into());
                    self.elsewhere.entry(full.clone()).or_insert(definition.into());
                }
                let namespace = defined.as_ref().map_or(enclosing, |(_, namespace)| namespace);
                let inner = ["type", "fields", "items", "values"].into_iter().filter_map(|key| object.get(key));
                inner.for_each(|inner| self.collect_definitions(inner, namespace));
            }
            _ => {}
        }
    }

    fn add(&mut self, kind: Type) -> TypeId {
        self.types.push(kind);
        TypeId(self.types.len() - 1)
    }

    /// Leaves `json` with each type defined once, where it is first used.
    fn parse(&mut self, json: &mut Json, namespace: &str, depth: usize) -> anyhow::Result<TypeId> {
        ensure!(depth < MAX_NESTING, "it is nested over {MAX_NESTING} deep");
        match json {
            Json::String(name) => match primitive(name, Meaning::Plain) {
                Some(kind) => Ok(self.add(kind)),
                None => {
                    let candidates = [qualified(name, namespace), name.clone()];
                    if let Some(&id) = candidates.iter().find_map(|full| self.named.get(full)) {
                        return Ok(id);
                    }
                    let definition = candidates.iter().find_map(|full| self.elsewhere.remove(full));
                    *json =
                        definition.with_context(|| format!("it does not define the type {}", printable(name, 80)))?;
                    self.parse(json, namespace, depth + 1)
                }
            },
            Json::Array(branches) => {
                let branches = branches.iter_mut().map(|branch| self.parse(branch, namespace, depth + 1));
                let branches = branches.collect::<anyhow::Result<_>>()?;
                Ok(self.add(Type::Union(branches)))
            }
            Json::Object(object) if is_definition(object) => {
                let (full, namespace) =
                    names(object, namespace).context("a record, an enum or a fixed type has no name")?;
                if let Some(&id) = self.named.get(&full) {
                    *json = full.into();
                    return Ok(id);
                }
                // It has its number before its fields, which may refer to it.
                let id = self.add(Type::Null);
                self.named.insert(full, id);
                self.types[id.0] = self.definition(object, &namespace, depth)?;
                Ok(id)
            }
            Json::Object(object) => {
                let (kind, meaning) =
                    (object.get("type").and_then(Json::as_str).unwrap_or_default().to_owned(), meaning(object));
                let mut inner = |key: &str| {
                    let inner = object.get_mut(key).with_context(|| format!("a type lacks its `{key}`"))?;
                    self.parse(inner, namespace, depth + 1)
                };
                let kind = match (kind.as_str(), primitive(&kind, meaning)) {
                    (_, Some(primitive)) => primitive,
                    ("array", _) => Type::Array(inner("items")?),
                    ("map", _) => Type::Map(inner("values")?),
                    _ => return inner("type"),
                };
                Ok(self.add(kind))
            }
            _ => bail!("a type is not a name, a union or an object"),
        }
    }

    fn definition(&mut self, object: &mut Map<String, Json>, namespace: &str, depth: usize) -> anyhow::Result<Type> {
        let texts = |list: Option<&Json>| -> Vec<String> {
            list.and_then(Json::as_array)
                .into_iter()
                .flatten()
                .map(|item| item.as_str().unwrap_or_default().to_owned())
                .collect()
        };
        match object.get("type").and_then(Json::as_str) {
            Some("enum") => return Ok(Type::Enum(texts(object.get("symbols")))),
            Some("fixed") => {
                let size = object.get("size").and_then(Json::as_u64).context("a fixed type has no size")?;
                return Ok(Type::Fixed(size as usize, meaning(object)));
            }
            _ => {}
        }
        let mut fields = Vec::new();
        for field in object.get_mut("fields").and_then(Json::as_array_mut).context("a record has no fields")? {
            let name = field.get("name").and_then(Json::as_str).context("a field has no name")?.to_owned();
            self.aliases.extend(texts(field.get("aliases")).into_iter().map(|alias| (alias, name.clone())));
            let kind = self.parse(field.get_mut("type").context("a field has no type")?, namespace, depth + 1)?;
            fields.push(Field { name, kind, default: field.get("default").cloned() });
        }
        Ok(Type::Record(fields))
    }
}

fn primitive(name: &str, meaning: Meaning) -> Option<Type> {
    Some(match name {
        "null" => Type::Null,
        "boolean" => Type::Boolean,
        "int" => Type::Int(meaning),
        "long" => Type::Long(meaning),
        "float" => Type::Float,
        "double" => Type::Double,
        "bytes" => Type::Bytes(meaning),
        "string" => Type::String(meaning),
        _ => return None,
    })
}

fn meaning(object: &Map<String, Json>) -> Meaning {
    let of_attribute = |key: &str| {
        Some(match object.get(key)?.as_str()? {
            "timestamp-millis" | "io.debezium.time.Timestamp" | "org.apache.kafka.connect.data.Timestamp" => {
                Meaning::Instant(MILLISECOND)
            }
            "timestamp-micros" | "io.debezium.time.MicroTimestamp" => Meaning::Instant(1_000),
            "timestamp-nanos" | "io.debezium.time.NanoTimestamp" => Meaning::Instant(1),
            "local-timestamp-millis" => Meaning::Local(MILLISECOND),
            "local-timestamp-micros" => Meaning::Local(1_000),
            "local-timestamp-nanos" => Meaning::Local(1),
            "date" | "io.debezium.time.Date" | "org.apache.kafka.connect.data.Date" => Meaning::Local(DAY),
            "time-millis" => Meaning::TimeOfDay(MILLISECOND),
            "time-micros" => Meaning::TimeOfDay(1_000),
            "decimal" => Meaning::Decimal(
                object.get("precision").and_then(Json::as_u64).map_or(usize::MAX, |digits| digits as usize),
            ),
            "uuid" | "io.debezium.data.Uuid" => Meaning::Uuid,
            _ => return None,
        })
    };
    of_attribute("logicalType").or_else(|| of_attribute("connect.name")).unwrap_or(Meaning::Plain)
}
