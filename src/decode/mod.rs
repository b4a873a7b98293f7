//! Bytes to records, and records to events. A file for each format; none guesses, and none knows a flag.

pub mod avro;
pub mod avro_file;
pub mod cells;
mod digits;
pub mod events;
pub mod fields;
pub mod frame;
pub mod json;
pub mod own;
pub mod part;
mod plain_rows;
pub mod protobuf;
pub mod rows;
pub mod scalar;
pub mod table;
pub mod text;
pub mod time;
pub mod typed;
