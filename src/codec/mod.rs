//! Bytes to events and back.
//!
//! A reader finds three fields in a row or a record (`table`, `json`, `schema`), and `assemble` checks them
//! and makes events. `file` and `record` choose the reader for a file and for a Kafka record.

mod assemble;
mod bad;
mod encode;
mod fields;
mod file;
pub mod fuzzing;
mod inspection;
mod json;
mod names;
mod options;
mod record;
mod schema;
mod table;
#[cfg(test)]
mod tests;
mod time;
mod value;
mod vocabulary;

pub use encode::{Destination, Encoder};
pub use file::{EventSink, inspect_file, read_in_order, read_sorted};
pub use inspection::{Inspection, TopicInspector};
pub use options::{InputOptions, OutputOptions};
pub use record::{Record, RecordDecoder, Reject};
