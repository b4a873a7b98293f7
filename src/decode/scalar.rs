//! A key or a header that is one value.

use crate::layout::{IdForm, Value};
use crate::text::to_hex;

pub fn as_text(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok().filter(|text| !text.contains(|c: char| c.is_control() && !c.is_whitespace()))
}

/// Bytes that do not fit the form read in hex.
pub fn read(bytes: &[u8], form: IdForm) -> Value<'_> {
    match form {
        IdForm::Text | IdForm::Number if let Some(text) = as_text(bytes) => Value::Text(text.into()),
        IdForm::Int32 if let Ok(int) = bytes.try_into() => Value::number(i32::from_be_bytes(int)),
        IdForm::Int64 if let Ok(long) = bytes.try_into() => Value::number(i64::from_be_bytes(long)),
        _ => Value::Text(to_hex(bytes).into()),
    }
}
