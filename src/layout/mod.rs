//! What a record is made of, as plain data.

pub mod bad;
pub mod value;
