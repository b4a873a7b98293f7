//! Flags and a sample to a layout. Every guess lives here, for files and topics alike.
//!
//! A guess is made by trying readings, so this uses `decode`. Nothing there or in `encode` uses this.

mod columns;
pub mod envelope;
pub mod fields;
pub mod file;
pub mod flags;
mod kind;
pub mod line;
pub mod names;
pub mod output;
pub mod payload;
pub mod sample;
pub mod scalar;
pub mod schemas;
pub mod strays;
mod table;
pub mod time;
