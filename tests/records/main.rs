//! Whole records, through the command.

#[path = "../common/mod.rs"]
mod common;

mod bad_input;
mod identity;
mod owners;
mod privacy;
mod profiles;
mod secrets;
mod targets;
mod twin;
