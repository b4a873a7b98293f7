//! Whole records, through the command.

#[path = "../common/mod.rs"]
mod common;

mod bad_input;
mod identity;
mod owners;
mod privacy;
mod targets;
mod twin;
