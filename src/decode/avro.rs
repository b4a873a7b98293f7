//! Avro's binary encoding.
//!
//! apache-avro's reader would stop at a logical type that a value does not fit, such as an empty UUID in
//! a field that we ignore, and has no bound on nesting.

use crate::layout::Value;
use crate::layout::bad::{Bad, MAX_DEPTH, MAX_VALUES};
use crate::schema::avro::{Avro, Meaning, Type, TypeId};

pub const INVALID: Bad = Bad::syntax("it does not fit its Avro schema");

/// Reads all of `body`. Avro has no tags, so a wrong length is the only sign of a wrong schema.
pub fn read<'a>(schema: &Avro, mut body: &'a [u8]) -> Result<Value<'a>, Bad> {
    let value = read_next(schema, &mut body)?;
    if body.is_empty() { Ok(value) } else { Err(INVALID) }
}

/// Reads one record off the front.
pub fn read_next<'a>(schema: &Avro, bytes: &mut &'a [u8]) -> Result<Value<'a>, Bad> {
    let mut reader = Reader { schema, rest: bytes, budget: MAX_VALUES };
    let value = reader.value(schema.root, 0)?;
    *bytes = reader.rest;
    Ok(value)
}

struct Reader<'s, 'a> {
    schema: &'s Avro,
    rest: &'a [u8],
    /// Nulls take no bytes, so a record's size does not bound its values.
    budget: usize,
}

impl<'a> Reader<'_, 'a> {
    fn long(&mut self) -> Result<i64, Bad> {
        let zigzag = prost::encoding::decode_varint(&mut self.rest).map_err(|_| INVALID)?;
        Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    fn size(&mut self) -> Result<usize, Bad> {
        usize::try_from(self.long()?).map_err(|_| INVALID)
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8], Bad> {
        self.rest.split_off(..count).ok_or(INVALID)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Bad> {
        self.take(N)?.try_into().map_err(|_| INVALID)
    }

    fn bytes(&mut self) -> Result<&'a [u8], Bad> {
        let count = self.size()?;
        self.take(count)
    }

    fn value(&mut self, id: TypeId, depth: usize) -> Result<Value<'a>, Bad> {
        self.budget = self.budget.checked_sub(1).ok_or(Bad::TOO_MANY_VALUES)?;
        // A union is a level here, but none in the value.
        if depth > 2 * MAX_DEPTH {
            return Err(Bad::TOO_DEEP);
        }
        Ok(match &self.schema[id] {
            Type::Null => Value::Null,
            Type::Boolean => match self.array()? {
                [truth @ (0 | 1)] => Value::Bool(truth == 1),
                _ => return Err(INVALID),
            },
            Type::Int(meaning) => integer(i32::try_from(self.long()?).map_err(|_| INVALID)?.into(), *meaning),
            Type::Long(meaning) => integer(self.long()?, *meaning),
            Type::Float => Value::number(f32::from_le_bytes(self.array()?)),
            Type::Double => Value::number(f64::from_le_bytes(self.array()?)),
            Type::Bytes(meaning) => binary(self.bytes()?, *meaning),
            Type::Fixed(size, meaning) => binary(self.take(*size)?, *meaning),
            Type::String(_) => Value::Text(str::from_utf8(self.bytes()?).map_err(|_| INVALID)?.into()),
            Type::Enum(symbols) => Value::text(symbols.get(self.size()?).ok_or(INVALID)?),
            Type::Union(branches) => {
                let branch = *branches.get(self.size()?).ok_or(INVALID)?;
                self.value(branch, depth + 1)?
            }
            Type::Array(items) => Value::List(self.blocks(|reader| reader.value(*items, depth + 1))?),
            Type::Map(values) => {
                Value::Object(self.blocks(|reader| {
                    Ok((String::from_utf8_lossy(reader.bytes()?), reader.value(*values, depth + 1)?))
                })?)
            }
            Type::Record(fields) => {
                let mut values = Vec::with_capacity(fields.len());
                for field in fields {
                    values.push((field.name.clone().into(), self.value(field.kind, depth + 1)?));
                }
                Value::Object(values)
            }
        })
    }

    fn blocks<T>(&mut self, item: impl Fn(&mut Self) -> Result<T, Bad>) -> Result<Vec<T>, Bad> {
        let mut items = Vec::new();
        loop {
            let count = self.long()?;
            match count {
                0 => return Ok(items),
                // The block's size in bytes follows, for readers that skip it.
                ..0 => drop(self.size()?),
                _ => {}
            }
            for _ in 0..count.unsigned_abs() {
                items.push(item(self)?);
            }
        }
    }
}

fn integer(count: i64, meaning: Meaning) -> Value<'static> {
    match meaning {
        Meaning::Instant(unit) => Value::Instant(i128::from(count) * i128::from(unit)),
        Meaning::Local(unit) => Value::Local(i128::from(count) * i128::from(unit)),
        _ => Value::Number(itoa::Buffer::new().format(count).to_owned().into()),
    }
}

fn binary(bytes: &[u8], meaning: Meaning) -> Value<'_> {
    match meaning {
        Meaning::Decimal(_) => unscaled(bytes).map_or(Value::Other, Value::number),
        Meaning::Uuid if let Ok(uuid) = apache_avro::Uuid::from_slice(bytes) => Value::text(uuid),
        _ => Value::Bytes(bytes.into()),
    }
}

/// The digits of a decimal, from its two's complement.
fn unscaled(bytes: &[u8]) -> Option<i128> {
    let (&first, rest) = bytes.split_first()?;
    rest.iter().try_fold(i128::from(first as i8), |number, &byte| number.checked_mul(256)?.checked_add(byte.into()))
}
