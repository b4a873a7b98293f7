//! Avro's binary encoding of a typed value.
//!
//! Through apache-avro's values, `generate` took three times the instructions, and maps came out in an order
//! that no seed fixes.

use std::borrow::Cow;

use apache_avro::Uuid;

use super::pieces::exact_integer;
use super::unfit::Unfit;
use crate::layout::Value;
use crate::layout::bad::{MAX_DEPTH, MAX_RECORD_BYTES, MAX_VALUES};
use crate::schema::avro::{Avro, Field, Meaning, Type, TypeId};
use crate::schema::framing::write_long;
use crate::text::from_hex;

/// Ends the header and each block of a container file. It is fixed so that seeded output is too.
const SYNC: &[u8; 16] = b"\xf5motifd\x00\x9c\x1e\xb7\x42\xd0\x6a\x83\xfe";

/// A field that is absent gets its default, and one that is null and may not be gets its type's zero.
pub fn write(schema: &Avro, value: &Value<'_>, out: &mut Vec<u8>) -> Result<(), Unfit> {
    Writer { schema, out, is_default: false, budget: MAX_VALUES }.value(value, schema.root, 0)
}

struct Writer<'s> {
    schema: &'s Avro,
    out: &'s mut Vec<u8>,
    /// Within a default, a text stands for bytes by the numbers of its characters.
    is_default: bool,
    budget: usize,
}

impl Writer<'_> {
    fn value(&mut self, value: &Value<'_>, id: TypeId, depth: usize) -> Result<(), Unfit> {
        // A record may require itself.
        self.budget = self.budget.checked_sub(1).filter(|_| depth < 2 * MAX_DEPTH).ok_or_else(Unfit::wrong_type)?;
        match (&self.schema[id], value) {
            (Type::Union(branches), _) => self.union(value, branches, depth)?,
            (Type::Record(fields), Value::Object(given)) => self.record(fields, given, depth)?,
            (Type::Record(fields), Value::Null) => self.record(fields, &[], depth)?,
            (kind, Value::Null) => self.zero(kind)?,
            (Type::Boolean, Value::Bool(truth)) => self.out.push((*truth).into()),
            (Type::Array(kind), Value::List(items)) => {
                self.block(items, |writer, item| writer.value(item, *kind, depth + 1))?
            }
            (Type::Map(kind), Value::Object(entries)) => self.block(entries, |writer, (key, item)| {
                write_bytes(key.as_bytes(), writer.out);
                writer.value(item, *kind, depth + 1)
            })?,
            (
                kind @ (Type::Int(Meaning::Instant(unit) | Meaning::Local(unit))
                | Type::Long(Meaning::Instant(unit) | Meaning::Local(unit))),
                Value::Instant(time) | Value::Local(time),
            ) => match (kind, i64::try_from(*time)) {
                (Type::Long(_), Ok(time)) => write_long(time.div_euclid(*unit), self.out),
                _ => self.scalar(&time.div_euclid(i128::from(*unit)).to_string(), kind)?,
            },
            (kind @ (Type::Bytes(_) | Type::Fixed(..)), Value::Bytes(bytes)) => {
                self.binary(bytes, kind)
                    .ok_or_else(|| Unfit::value(&value.as_text().unwrap_or_default(), "of the fixed size"))?;
            }
            (kind, Value::Text(text) | Value::Number(text)) => self.scalar(text, kind)?,
            _ => return Err(Unfit::wrong_type()),
        }
        Ok(())
    }

    fn block<T>(&mut self, items: &[T], item: impl Fn(&mut Self, &T) -> Result<(), Unfit>) -> Result<(), Unfit> {
        if !items.is_empty() {
            write_long(items.len() as i64, self.out);
        }
        items.iter().try_for_each(|each| item(self, each)).map(|()| self.out.push(0))
    }

    /// A branch of the value's own kind comes first, and then any that can hold it.
    fn union(&mut self, value: &Value<'_>, branches: &[TypeId], depth: usize) -> Result<(), Unfit> {
        let (schema, start) = (self.schema, self.out.len());
        let is_own_kind = |&(_, &branch): &(usize, &TypeId)| match (value, &schema[branch]) {
            (Value::Null, Type::Null) | (Value::Text(_), Type::String(_) | Type::Enum(_)) => true,
            (Value::Number(_), Type::Int(_) | Type::Long(_) | Type::Float | Type::Double) => true,
            (Value::Number(_), Type::Bytes(meaning) | Type::Fixed(_, meaning)) => {
                matches!(meaning, Meaning::Decimal(_))
            }
            _ => false,
        };
        let (all, mut failure) = (branches.iter().enumerate(), Unfit::wrong_type());
        for (index, &branch) in all.clone().filter(is_own_kind).chain(all.filter(|each| !is_own_kind(each))) {
            write_long(index as i64, self.out);
            match self.value(value, branch, depth + 1) {
                Ok(()) => return Ok(()),
                Err(unfit) if schema[branch] != Type::Null && failure.is_of_shape() => failure = unfit,
                Err(_) => {}
            }
            self.out.truncate(start);
        }
        Err(failure)
    }

    fn record(&mut self, fields: &[Field], given: &[(Cow<'_, str>, Value<'_>)], depth: usize) -> Result<(), Unfit> {
        let mut used = 0;
        for field in fields {
            // They usually come in the schema's order.
            let own = given.get(used).into_iter().chain(given).find(|(name, _)| *name == field.name);
            used += usize::from(own.is_some());
            let written = match own {
                Some((_, value)) => self.value(value, field.kind, depth + 1),
                None => self.default_of(field, depth + 1),
            };
            written.map_err(|unfit| unfit.within(&field.name))?;
        }
        match given
            .iter()
            .filter(|_| used < given.len())
            .find(|(name, _)| fields.iter().all(|field| field.name != *name))
        {
            Some((unknown, _)) => Err(Unfit::no_field(unknown, fields.iter().map(|field| &field.name))),
            None => Ok(()),
        }
    }

    /// A default that does not fit its type counts as none.
    fn default_of(&mut self, field: &Field, depth: usize) -> Result<(), Unfit> {
        let (was_default, start) = (std::mem::replace(&mut self.is_default, true), self.out.len());
        let is_written =
            field.default.as_ref().is_some_and(|default| self.value(&default.into(), field.kind, depth).is_ok());
        self.is_default = was_default;
        if is_written {
            return Ok(());
        }
        self.out.truncate(start);
        self.value(&Value::Null, field.kind, depth)
    }

    fn scalar(&mut self, text: &str, kind: &Type) -> Result<(), Unfit> {
        let unfit = |wanted| Unfit::value(text, wanted);
        match kind {
            Type::Int(_) => {
                write_long(exact_integer::<i32>(text).ok_or_else(|| unfit("an integer of 32 bits"))?.into(), self.out)
            }
            Type::Long(_) => write_long(exact_integer(text).ok_or_else(|| unfit("an integer of 64 bits"))?, self.out),
            Type::Float => self.out.extend(text.parse::<f32>().map_err(|_| unfit("a number"))?.to_le_bytes()),
            Type::Double => self.out.extend(text.parse::<f64>().map_err(|_| unfit("a number"))?.to_le_bytes()),
            Type::String(Meaning::Uuid) if !self.is_default && Uuid::try_parse(text).is_err() => {
                return Err(unfit("a UUID"));
            }
            Type::String(_) => write_bytes(text.as_bytes(), self.out),
            Type::Enum(symbols) => {
                write_long(
                    symbols.iter().position(|symbol| symbol == text).ok_or_else(|| unfit("one of its symbols"))? as i64,
                    self.out,
                );
            }
            Type::Bytes(meaning) | Type::Fixed(_, meaning) => {
                let size = if let Type::Fixed(size, _) = kind { Some(*size) } else { None };
                let bytes = match *meaning {
                    _ if self.is_default => text.chars().map(|character| character as u8).collect(),
                    Meaning::Decimal(digits) => exact_integer(text)
                        .filter(|_| text.trim_start_matches('-').len() <= digits)
                        .and_then(|number| twos_complement(number, size))
                        .ok_or_else(|| unfit("an integer within the decimal's precision"))?,
                    Meaning::Uuid => Uuid::try_parse(text).map_err(|_| unfit("a UUID"))?.as_bytes().to_vec(),
                    _ => from_hex(text).filter(|bytes| Some(bytes.len()) == size).unwrap_or_else(|| text.into()),
                };
                self.binary(&bytes, kind).ok_or_else(|| unfit("of the fixed size"))?;
            }
            _ => return Err(Unfit::wrong_type()),
        }
        Ok(())
    }

    fn binary(&mut self, bytes: &[u8], kind: &Type) -> Option<()> {
        match kind {
            Type::Fixed(size, _) => (bytes.len() == *size).then(|| self.out.extend_from_slice(bytes)),
            _ => {
                write_bytes(bytes, self.out);
                Some(())
            }
        }
    }

    /// Of any type but a record or a union.
    fn zero(&mut self, kind: &Type) -> Result<(), Unfit> {
        let zeros = match kind {
            Type::Bytes(Meaning::Decimal(_)) => return self.scalar("0", kind),
            Type::Bytes(Meaning::Uuid) | Type::String(Meaning::Uuid) => {
                return self.scalar(&Uuid::nil().to_string(), kind);
            }
            Type::Enum(symbols) if symbols.is_empty() => return Err(Unfit::wrong_type()),
            Type::Fixed(size, _) if *size > MAX_RECORD_BYTES => return Err(Unfit::wrong_type()),
            Type::Fixed(size, _) => *size,
            Type::Null => 0,
            Type::Float => size_of::<f32>(),
            Type::Double => size_of::<f64>(),
            _ => 1,
        };
        self.out.resize(self.out.len() + zeros, 0);
        Ok(())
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
