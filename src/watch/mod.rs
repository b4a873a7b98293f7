//! Works out how a system under test copes, from its committed offsets, its output and its dead letters.
//!
//! Nothing here reads a clock or a cluster. Times are in seconds.

mod arrivals;
mod commits;
mod dead_letters;
mod figures;
mod fingerprint;
mod group;
mod hot_keys;
mod matcher;
mod output;
mod outputs;
mod partition;
#[cfg(test)]
mod tests;

pub use self::dead_letters::{DeadLetterFigures, DeadLetterTopic, DeadLetterWatch, Reason, UsualNames};
pub use self::figures::{GroupFigures, PartitionFigures};
pub use self::fingerprint::{Fingerprinter, ID_HEADER, MatchBy};
pub use self::group::{GroupWatch, MAY_BE_SHARE_GROUP, Members, OpenTransaction, Reading};
pub use self::hot_keys::KeyCounts;
pub use self::output::{OutputFigures, OutputWatch};
pub use self::outputs::EndToEnd;

/// How often offsets are read.
pub const POLL_SECONDS: f64 = 0.1;
