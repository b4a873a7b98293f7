//! Bytes to records and events.

pub mod binary;
pub mod cells;
pub mod events;
pub mod json;
pub mod line;
pub mod own;
pub mod table;
pub mod text;
pub mod time;
