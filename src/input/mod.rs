//! Reads a file or a topic: asks `detect` how it is laid out, and has `decode` read it so.

pub mod bytes;
pub mod file;
pub mod inspection;
mod outside;
mod rows;
pub mod sink;
mod tally;
pub mod topic;
