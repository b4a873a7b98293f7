//! Generation, through the library and the command.

#[path = "../common/mod.rs"]
mod common;

mod command;
mod fidelity;
mod ids;
mod keys;
mod odd_models;
mod streams;
mod traffic;
