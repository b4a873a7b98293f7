//! All use of librdkafka. Nothing that leaves this module holds one of its types.

mod connection;
mod embedded;
mod group;
mod probe;
mod producer;
mod reader;
mod state_log;

use std::panic::{self, AssertUnwindSafe};

use rdkafka::message::{Headers, Message};

pub use self::connection::Connection;
pub use self::embedded::EmbeddedCluster;
pub use self::group::{Change, Membership};
pub use self::probe::{Offsets, Probe, Where};
pub use self::producer::{Deliveries, TopicWriter};
pub use self::reader::{Fetched, Flow, ReadError, TopicReader, sample};
pub use self::state_log::{StateLog, ensure_compacted_topic};
use crate::codec::Record;
use crate::event::MILLISECOND;

/// Marks motifd's own output, so that a daemon does not learn from it.
pub const SYNTHETIC_HEADER: &str = "motifd-synthetic";

#[inline]
fn with_record<T>(message: &impl Message, visit: impl FnOnce(Fetched<'_>) -> T) -> T {
    let headers = message.headers();
    let header = |name: &str| last_header(headers?, name);
    let timestamp = message.timestamp().to_millis().map(|millis| millis.saturating_mul(MILLISECOND));
    let record = Record { key: message.key(), payload: message.payload(), timestamp, header: &header };
    visit(Fetched { offset: message.offset(), record: &record })
}

/// rdkafka panics on a header whose name is not UTF-8, and offers no other way to read one.
fn last_header<'a>(headers: &'a impl Headers, name: &str) -> Option<&'a [u8]> {
    let read = |index| panic::catch_unwind(AssertUnwindSafe(|| headers.try_get(index))).ok().flatten();
    let header = (0..headers.count()).rev().filter_map(read).find(|header| header.key == name)?;
    Some(header.value.unwrap_or_default())
}

/// Keeps the panic that [`last_header`] catches out of the log.
pub fn silence_header_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        let is_in_rdkafka =
            info.location().is_some_and(|at| at.file().contains("rdkafka") && at.file().ends_with("message.rs"));
        if !(is_in_rdkafka && info.payload_as_str().is_some_and(|message| message.contains("Utf8Error"))) {
            report(info);
        }
    }));
}

/// Drops a client on a thread of its own and waits a little, since closing one can block for ever.
fn close_within<T: Send + 'static>(client: T, patience: std::time::Duration) {
    let (closed, wait) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().name("kafka-close".to_owned()).spawn(move || drop((client, closed)));
    let _ = wait.recv_timeout(patience);
}
