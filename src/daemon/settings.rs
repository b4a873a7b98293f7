//! What a daemon is told at its start.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::access::Access;
use crate::detect::flags::InputOptions;
use crate::event::Nanos;
use crate::kafka::Connection;
use crate::layout::Layout;
use crate::model::Params;
use crate::order;
use crate::privacy::rules::Rules;
use crate::records::sample::{FULL_BYTES, Sample};

pub struct Settings {
    pub connection: Connection,
    pub topic: String,
    /// The value of `--group`.
    pub group: Option<String>,
    /// Commit even over offsets that motifd is not known to have made.
    pub adopts_group: bool,
    pub scope: Scope,
    pub start: Start,
    /// Go on when retention has deleted records that were not yet read.
    pub skip_gaps: bool,
    pub fit_synthetic: bool,
    pub input: InputOptions,
    pub params: Params,
    /// With `--records`.
    pub records: Option<Rules>,
    /// For the demo, whose topic has only the events of a file.
    pub records_of_file: Option<(Arc<Layout>, Sample)>,
    pub order: order::Settings,
    pub max_memory: usize,
    pub state: Option<StateLocation>,
    pub checkpoint_interval: Duration,
    pub listeners: Listeners,
}

pub struct Listeners {
    pub grpc: SocketAddr,
    pub http: SocketAddr,
    pub access: Access,
    pub allow_real_ids: bool,
    pub max_streams: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Scope {
    /// One exact fit of the whole topic, by one daemon
    Topic,
    /// A fit of each partition on its own, shared among the daemons of a group
    Partition,
}

/// Where to begin when there is no checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    Earliest,
    Latest,
    /// By the records' Kafka timestamps.
    At(Nanos),
}

pub enum StateLocation {
    Folder(PathBuf),
    Topic(String),
}

/// How one fit divides its share of `--max-memory`. The rest is for tables as they grow, copies
/// made during a checkpoint, the allocator's slack and the program itself.
#[derive(Clone, Copy)]
pub struct MemoryShares {
    pub window: usize,
    pub waiting: usize,
    /// Events that are in order, on their way to the fitter.
    pub queued: usize,
    pub fetched: usize,
    pub sample: usize,
}

impl MemoryShares {
    pub fn of(bytes: usize, has_records: bool) -> Self {
        let sample = if has_records { (bytes / 100 * 10).min(FULL_BYTES) } else { 0 };
        let queued = (bytes / 100 * 2).min(32 << 20);
        Self {
            sample,
            window: bytes / 100 * 55 - sample,
            waiting: bytes / 100 * 8,
            queued,
            fetched: bytes / 100 * 12 - queued,
        }
    }
}
