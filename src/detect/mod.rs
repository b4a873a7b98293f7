//! Flags and a sample to a layout.

pub mod columns;
pub mod fields;
pub mod file;
pub mod flags;
pub mod names;
pub mod table;
pub mod vocabulary;
