//! Reads a file or a topic.

pub mod bytes;
pub mod file;
pub mod inspection;
pub mod tally;
pub mod topic;
