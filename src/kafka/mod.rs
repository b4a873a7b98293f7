//! All use of librdkafka. Nothing that leaves this module holds one of its types.

mod acceptance;
mod admin;
mod batch;
mod catalog;
mod connection;
mod diagnosis;
mod embedded;
mod group;
mod lookahead;
mod members;
mod msk;
mod next_records;
mod own_offsets;
mod probe;
mod producer;
mod properties;
mod reader;
mod receipts;
mod scan;
mod state_log;
mod tokens;

pub use self::acceptance::Acceptance;
pub use self::catalog::Catalog;
pub use self::connection::Connection;
pub use self::embedded::EmbeddedCluster;
pub use self::group::{Change, Membership, Occupancy, Outsider};
pub use self::next_records::{NextRecords, Unread};
pub use self::own_offsets::OwnOffsets;
pub use self::probe::{Denied, Offsets, Probe, Where};
pub use self::producer::{Destination, TopicWriter};
pub use self::properties::{Group, Properties};
pub use self::reader::{Fetched, Flow, ReadError, TopicReader};
pub use self::scan::{Next, sample, scan};
pub use self::state_log::{StateLog, ensure_compacted_topic};
pub use crate::layout::SYNTHETIC_HEADER;

/// Drops a client on a thread of its own and waits a little, since closing one can block for ever.
fn close_within<T: Send + 'static>(client: T, patience: std::time::Duration) {
    let (closed, wait) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().name("kafka-close".to_owned()).spawn(move || drop((client, closed)));
    let _ = wait.recv_timeout(patience);
}
