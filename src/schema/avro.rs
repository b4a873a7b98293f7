//! Avro schemas, and records read by them.

use apache_avro::reader::datum::GenericDatumReader;
use apache_avro::schema::{ResolvedSchema, Schema};
use apache_avro::types::Value as Datum;

use crate::event::DAY;
use crate::layout::bad::{Bad, MAX_RECORD_BYTES};
use crate::layout::value::Value;

/// The schema of format `avro` when no other is given.
pub const EVENT: &str = r#"{"type":"record","name":"Event","namespace":"motifd.v1","fields":[{"name":"source","type":"string"},{"name":"target","type":"string"},{"name":"time","type":{"type":"long","logicalType":"timestamp-nanos"}}]}"#;

pub const INVALID: Bad = Bad::syntax("it does not fit its Avro schema");

pub struct Avro {
    pub text: String,
    pub root: Schema,
    /// The schemas that it refers to, each after those that it needs.
    referenced: Vec<Schema>,
    /// Each field's former names, with its present one.
    pub aliases: Vec<(String, String)>,
}

/// The library would otherwise allocate 512 MiB on the word of a corrupt length.
pub fn limit_allocation() {
    apache_avro::util::max_allocation_bytes(8 * MAX_RECORD_BYTES);
}

impl Avro {
    pub fn parse(text: &str, referenced: &[&str]) -> anyhow::Result<Self> {
        limit_allocation();
        let (root, referenced) = Schema::parse_str_with_list(text, referenced)?;
        let mut schema = Self { text: text.to_owned(), root, referenced, aliases: Vec::new() };
        let mut aliases = Vec::new();
        for named in schema.resolved()?.get_names().values() {
            if let Schema::Record(record) = named {
                for field in &record.fields {
                    aliases.extend(field.aliases.iter().map(|alias| (alias.clone(), field.name.clone())));
                }
            }
        }
        aliases.sort();
        schema.aliases = aliases;
        Ok(schema)
    }

    pub fn resolved(&self) -> apache_avro::AvroResult<ResolvedSchema<'_>> {
        ResolvedSchema::new_with_schemata(self.referenced.iter().chain([&self.root]).collect())
    }

    pub fn read(&self, body: &[u8]) -> Result<Value<'static>, Bad> {
        let mut body = Exact { rest: body, overran: false };
        let reader = self
            .resolved()
            .and_then(|names| GenericDatumReader::builder(&self.root).resolved_writer_schemata(names).build());
        let datum = reader.and_then(|reader| reader.read_value(&mut body)).map_err(|_| INVALID)?;
        // Avro has no tags, so a wrong length is the only sign of a wrong schema.
        if body.rest.is_empty() && !body.overran { Ok(value(datum)) } else { Err(INVALID) }
    }
}

/// Notes a read past the end, which the library takes for a null in some places.
struct Exact<'a> {
    rest: &'a [u8],
    overran: bool,
}

impl std::io::Read for Exact<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.overran |= self.rest.is_empty() && !buffer.is_empty();
        self.rest.read(buffer)
    }
}

pub fn value(datum: Datum) -> Value<'static> {
    let scaled = |count: i64, nanos: i64| i128::from(count) * i128::from(nanos);
    let object =
        |fields: Vec<(String, Datum)>| Value::Object(fields.into_iter().map(|(k, v)| (k.into(), value(v))).collect());
    match datum {
        Datum::Null => Value::Null,
        Datum::String(text) | Datum::Enum(_, text) => Value::Text(text.into()),
        Datum::Int(number) => Value::text(number),
        Datum::Long(number) => Value::text(number),
        Datum::Float(number) => Value::text(number),
        Datum::Double(number) => Value::text(number),
        Datum::Uuid(uuid) => Value::text(uuid),
        Datum::Bytes(bytes) | Datum::Fixed(_, bytes) => Value::bytes(&bytes),
        Datum::Decimal(number) => {
            unscaled(&Vec::try_from(number).unwrap_or_default()).map_or(Value::Other, Value::text)
        }
        Datum::Union(_, inner) => value(*inner),
        Datum::Array(items) => Value::List(items.into_iter().map(value).collect()),
        Datum::Record(fields) => object(fields),
        Datum::Map(entries) => {
            let mut fields: Vec<_> = entries.into_iter().collect();
            fields.sort_by(|a, b| a.0.cmp(&b.0));
            object(fields)
        }
        Datum::TimestampMillis(count) => Value::Instant(scaled(count, 1_000_000)),
        Datum::TimestampMicros(count) => Value::Instant(scaled(count, 1_000)),
        Datum::TimestampNanos(count) => Value::Instant(scaled(count, 1)),
        Datum::LocalTimestampMillis(count) => Value::Local(scaled(count, 1_000_000)),
        Datum::LocalTimestampMicros(count) => Value::Local(scaled(count, 1_000)),
        Datum::LocalTimestampNanos(count) => Value::Local(scaled(count, 1)),
        Datum::Date(days) => Value::Local(scaled(days.into(), DAY)),
        _ => Value::Other,
    }
}

/// The digits of a decimal, which is how change capture writes a database's numeric keys.
fn unscaled(bytes: &[u8]) -> Option<i128> {
    let (&first, rest) = bytes.split_first()?;
    rest.iter().try_fold(i128::from(first as i8), |number, &byte| number.checked_mul(256)?.checked_add(byte.into()))
}
