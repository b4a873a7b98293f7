//! Avro: a typed value is fitted to the schema here, and apache-avro writes its bytes.

use apache_avro::Uuid;
use apache_avro::types::Value as Datum;
use apache_avro::writer::datum::GenericDatumWriter;

use super::pieces::exact_integer;
use super::unfit::Unfit;
use crate::layout::Value;
use crate::layout::bad::{MAX_DEPTH, MAX_RECORD_BYTES, MAX_VALUES};
use crate::schema::avro::{Avro, Field, Meaning, Type, TypeId};
use crate::schema::framing::write_long;
use crate::text::from_hex;

/// Ends the header and each block of a container file. It is fixed so that seeded output is too.
const SYNC: &[u8; 16] = b"\xf5motifd\x00\x9c\x1e\xb7\x42\xd0\x6a\x83\xfe";

pub struct AvroWriter {
    schema: Avro,
    writer: GenericDatumWriter<'static>,
}

impl AvroWriter {
    pub fn new(schema: Avro) -> anyhow::Result<Self> {
        // The library's writer borrows its schema, and a run has one or two writers, which last to its end.
        let bare = Box::leak(Box::new(schema.bare()?));
        Ok(Self { writer: GenericDatumWriter::builder(bare).validate(false).build()?, schema })
    }

    /// A field that is absent gets its default, as does one that is null and may not be.
    pub fn write(&self, value: &Value<'_>, out: &mut Vec<u8>) -> Result<(), Unfit> {
        let mut fitting = Fitting { schema: &self.schema, is_default: false, budget: MAX_VALUES };
        let datum = fitting.datum(value, self.schema.root, 0)?;
        self.writer.write_value_ref(out, &datum).map(drop).map_err(|_| Unfit::wrong_type())
    }
}

struct Fitting<'s> {
    schema: &'s Avro,
    /// Within a default, a text stands for bytes by the numbers of its characters.
    is_default: bool,
    budget: usize,
}

impl Fitting<'_> {
    fn datum(&mut self, value: &Value<'_>, id: TypeId, depth: usize) -> Result<Datum, Unfit> {
        // A record may require itself.
        self.budget = self.budget.checked_sub(1).filter(|_| depth < 2 * MAX_DEPTH).ok_or_else(Unfit::wrong_type)?;
        Ok(match (&self.schema[id], value) {
            (Type::Union(branches), _) => return self.union(value, branches, depth),
            (Type::Record(fields), Value::Object(given)) => self.record(fields, given, depth)?,
            (Type::Record(fields), Value::Null) => self.record(fields, &[], depth)?,
            (kind, Value::Null) => zero(kind),
            (Type::Boolean, Value::Bool(truth)) => Datum::Boolean(*truth),
            (Type::Array(kind), Value::List(items)) => {
                Datum::Array(items.iter().map(|item| self.datum(item, *kind, depth + 1)).collect::<Result<_, _>>()?)
            }
            (Type::Map(kind), Value::Object(entries)) => {
                let entries =
                    entries.iter().map(|(key, item)| Ok((key.to_string(), self.datum(item, *kind, depth + 1)?)));
                Datum::Map(entries.collect::<Result<_, _>>()?)
            }
            (
                kind @ (Type::Int(Meaning::Instant(unit) | Meaning::Local(unit))
                | Type::Long(Meaning::Instant(unit) | Meaning::Local(unit))),
                Value::Instant(time) | Value::Local(time),
            ) => self.scalar(&time.div_euclid(i128::from(*unit)).to_string(), kind)?,
            (Type::Bytes(_), Value::Bytes(bytes)) => Datum::Bytes(bytes.to_vec()),
            (Type::Fixed(size, _), Value::Bytes(bytes)) if bytes.len() == *size => Datum::Fixed(*size, bytes.to_vec()),
            (Type::Fixed(..), Value::Bytes(_)) => {
                return Err(Unfit::value(&value.as_text().unwrap_or_default(), "of the fixed size"));
            }
            (kind, Value::Text(text) | Value::Number(text)) => self.scalar(text, kind)?,
            _ => return Err(Unfit::wrong_type()),
        })
    }

    /// A branch of the value's own kind comes first, and then any that can hold it.
    fn union(&mut self, value: &Value<'_>, branches: &[TypeId], depth: usize) -> Result<Datum, Unfit> {
        let schema = self.schema;
        let is_own_kind = |&(_, &branch): &(usize, &TypeId)| match (value, &schema[branch]) {
            (Value::Null, Type::Null) | (Value::Text(_), Type::String(_) | Type::Enum(_)) => true,
            (Value::Number(_), Type::Int(_) | Type::Long(_) | Type::Float | Type::Double) => true,
            (Value::Number(_), Type::Bytes(meaning) | Type::Fixed(_, meaning)) => *meaning == Meaning::Decimal,
            _ => false,
        };
        let (all, mut failure) = (branches.iter().enumerate(), Unfit::wrong_type());
        for (index, &branch) in all.clone().filter(is_own_kind).chain(all.filter(|each| !is_own_kind(each))) {
            match self.datum(value, branch, depth + 1) {
                Ok(datum) => return Ok(Datum::Union(index as u32, Box::new(datum))),
                Err(unfit) if schema[branch] != Type::Null && failure.is_of_shape() => failure = unfit,
                Err(_) => {}
            }
        }
        Err(failure)
    }

    fn record(
        &mut self,
        fields: &[Field],
        given: &[(std::borrow::Cow<'_, str>, Value<'_>)],
        depth: usize,
    ) -> Result<Datum, Unfit> {
        if let Some((unknown, _)) = given.iter().find(|(name, _)| fields.iter().all(|field| field.name != *name)) {
            return Err(Unfit::no_field(unknown, fields.iter().map(|field| &field.name)));
        }
        let field = |(index, field): (usize, &Field)| {
            let datum = match given.iter().find(|(name, _)| *name == field.name) {
                Some((_, value)) => self.datum(value, field.kind, depth + 1),
                None => self.default_of(field, depth + 1),
            };
            Ok((Avro::bare_field_name(index), datum.map_err(|unfit| unfit.within(&field.name))?))
        };
        fields.iter().enumerate().map(field).collect::<Result<_, _>>().map(Datum::Record)
    }

    /// A default that does not fit its type counts as none.
    fn default_of(&mut self, field: &Field, depth: usize) -> Result<Datum, Unfit> {
        let was_default = std::mem::replace(&mut self.is_default, true);
        let stated = field.default.as_ref().and_then(|default| self.datum(&default.into(), field.kind, depth).ok());
        self.is_default = was_default;
        stated.map_or_else(|| self.datum(&Value::Null, field.kind, depth), Ok)
    }

    fn scalar(&self, text: &str, kind: &Type) -> Result<Datum, Unfit> {
        let unfit = |wanted| Unfit::value(text, wanted);
        let binary = |meaning: Meaning, size: Option<usize>| match meaning {
            _ if self.is_default => Ok(text.chars().map(|character| character as u8).collect()),
            Meaning::Decimal => exact_integer(text)
                .and_then(|number| twos_complement(number, size))
                .ok_or_else(|| unfit("an integer that fits")),
            Meaning::Uuid => Uuid::try_parse(text).map(|uuid| uuid.as_bytes().to_vec()).map_err(|_| unfit("a UUID")),
            _ => Ok(from_hex(text).filter(|bytes| Some(bytes.len()) == size).unwrap_or_else(|| text.into())),
        };
        Ok(match kind {
            Type::Int(_) => Datum::Int(exact_integer(text).ok_or_else(|| unfit("an integer of 32 bits"))?),
            Type::Long(_) => Datum::Long(exact_integer(text).ok_or_else(|| unfit("an integer of 64 bits"))?),
            Type::Float => Datum::Float(text.parse().map_err(|_| unfit("a number"))?),
            Type::Double => Datum::Double(text.parse().map_err(|_| unfit("a number"))?),
            Type::String(Meaning::Uuid) if !self.is_default && Uuid::try_parse(text).is_err() => {
                return Err(unfit("a UUID"));
            }
            Type::String(_) => Datum::String(text.to_owned()),
            Type::Enum(symbols) => {
                let index =
                    symbols.iter().position(|symbol| symbol == text).ok_or_else(|| unfit("one of its symbols"))?;
                Datum::Enum(index as u32, String::new())
            }
            Type::Bytes(meaning) => Datum::Bytes(binary(*meaning, None)?),
            Type::Fixed(size, meaning) => {
                let bytes = Some(binary(*meaning, Some(*size))?).filter(|bytes: &Vec<u8>| bytes.len() == *size);
                Datum::Fixed(*size, bytes.ok_or_else(|| unfit("of the fixed size"))?)
            }
            _ => return Err(Unfit::wrong_type()),
        })
    }
}

/// Of any type but a record or a union.
fn zero(kind: &Type) -> Datum {
    match kind {
        Type::Boolean => Datum::Boolean(false),
        Type::Int(_) => Datum::Int(0),
        Type::Long(_) => Datum::Long(0),
        Type::Float => Datum::Float(0.0),
        Type::Double => Datum::Double(0.0),
        Type::Bytes(Meaning::Decimal) => Datum::Bytes(vec![0]),
        Type::Bytes(Meaning::Uuid) => Datum::Bytes(vec![0; 16]),
        Type::Bytes(_) => Datum::Bytes(Vec::new()),
        Type::String(Meaning::Uuid) => Datum::String(Uuid::nil().to_string()),
        Type::String(_) => Datum::String(String::new()),
        Type::Fixed(size, _) => Datum::Fixed(*size, vec![0; MAX_RECORD_BYTES.min(*size)]),
        Type::Enum(_) => Datum::Enum(0, String::new()),
        Type::Array(_) => Datum::Array(Vec::new()),
        Type::Map(_) => Datum::Map(Default::default()),
        Type::Null | Type::Union(_) | Type::Record(_) => Datum::Null,
    }
}

/// In `size` bytes, or else in as few as it takes. `None` if it takes more.
fn twos_complement(number: i128, size: Option<usize>) -> Option<Vec<u8>> {
    let (sign, magnitude) = if number < 0 { (0xff, !number) } else { (0, number) };
    let needed = (i128::BITS - magnitude.leading_zeros()) as usize / 8 + 1;
    let padding = size.unwrap_or(needed).checked_sub(needed).filter(|&padding| padding < MAX_RECORD_BYTES)?;
    Some(std::iter::repeat_n(sign, padding).chain(number.to_be_bytes().into_iter().skip(16 - needed)).collect())
}

fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    write_long(bytes.len() as i64, out);
    out.extend_from_slice(bytes);
}

/// The header of a container file. The library's would hold the bare schema in place of the user's.
pub fn container_header(schema: &Avro) -> Vec<u8> {
    let mut header = b"Obj\x01".to_vec();
    write_long(2, &mut header);
    for text in ["avro.schema", &schema.whole.to_string(), "avro.codec", "null"] {
        write_bytes(text.as_bytes(), &mut header);
    }
    header.push(0);
    header.extend(SYNC);
    header
}

/// A block for each record, so that the file is whole wherever the stream ends.
pub fn write_block(record: &[u8], out: &mut Vec<u8>) {
    write_long(1, out);
    write_bytes(record, out);
    out.extend(SYNC);
}
