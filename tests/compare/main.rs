//! `compare`, `sweep`, `diff`, drift and the warnings about settings.

mod advice;
#[path = "../common/mod.rs"]
mod common;
mod diff;
mod drift;
mod measures;
mod sweep;
mod traffic;
