//! The body of checkpoint format 1.
//!
//! It is postcard, which stores fields by position and without names: no field here may be added,
//! moved or given another type. Times and spans are nanoseconds, motifs are their codes, and nodes
//! are their slots in [`Fit::nodes`].

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::List;

/// One sequence, cut into pieces of any length.
pub type Chunks<'a, T> = List<'a, Vec<T>>;

/// Counts by the name of their cause.
pub type Dropped = BTreeMap<String, u64>;

#[derive(Serialize, Deserialize)]
pub struct Checkpoint<'a> {
    pub pseudonym_key: [u8; 16],
    pub reading: Reading<'a>,
    pub fit: Fit<'a>,
}

#[derive(Serialize, Deserialize)]
pub struct Reading<'a> {
    pub origin: Option<Origin>,
    pub positions: BTreeMap<u32, Position>,
    pub records: u64,
    pub events: u64,
    pub skipped: u64,
    pub dropped: Dropped,
    pub decisions: BTreeMap<String, String>,
    pub order: Order<'a>,
}

#[derive(Serialize, Deserialize)]
pub struct Origin {
    pub cluster_id: String,
    pub topic: String,
    pub partitions: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Position {
    pub next: i64,
    pub last: Option<Fingerprint>,
}

#[derive(Serialize, Deserialize)]
pub struct Fingerprint {
    pub offset: i64,
    pub timestamp: Option<i64>,
    pub bytes: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Order<'a> {
    pub partitions: BTreeMap<u32, Partition<'a>>,
    /// In no particular order.
    pub waiting: List<'a, Event>,
    pub released: Option<i64>,
    pub dropped: Dropped,
}

#[derive(Serialize, Deserialize)]
pub struct Partition<'a> {
    pub progress: Option<i64>,
    pub probation: List<'a, Event>,
}

#[derive(Serialize, Deserialize)]
pub struct Event {
    pub time: i64,
    pub source: SmolStr,
    pub target: SmolStr,
}

#[derive(Serialize, Deserialize)]
pub struct Fit<'a> {
    pub params: Params,
    pub progress: Progress,
    pub window: Window<'a>,
    /// By slot, with `None` for a free one. Likewise the next two.
    pub nodes: Chunks<'a, Option<Node>>,
    pub processes: Chunks<'a, Option<Process>>,
    pub bursts: Chunks<'a, Option<Burst>>,
}

#[derive(Serialize, Deserialize)]
pub struct Params {
    pub l_max: u8,
    pub delta: i64,
    pub window: Option<i64>,
    pub bipartite: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Progress {
    pub now: i64,
    pub events_now: u64,
    pub fitted: u64,
    pub dropped: Dropped,
}

#[derive(Serialize, Deserialize)]
pub struct Window<'a> {
    pub start: i64,
    pub shortened: bool,
    pub first: u32,
    pub sealed: List<'a, Pane<'a>>,
    pub current: Pane<'a>,
    /// By pane.
    pub transitions: List<'a, List<'a, Transition>>,
    pub dead_below: u32,
    pub evicted_ends: List<'a, i64>,
}

#[derive(Serialize, Deserialize)]
pub struct Transition {
    pub motif: u64,
    pub count: u64,
    pub gap_sum: u128,
}

#[derive(Serialize, Deserialize)]
pub struct Pane<'a> {
    pub first_time: i64,
    pub last_time: i64,
    pub resolution: i64,
    pub instants: u64,
    pub id_bytes: u64,
    pub edges: Chunks<'a, Edge>,
    pub cold_events: Chunks<'a, ColdEvent>,
    pub first_segment: u32,
    pub segments: Chunks<'a, Segment>,
    pub steps: List<'a, StepCount>,
    pub transitions_made: List<'a, MotifCount>,
}

#[derive(Serialize, Deserialize)]
pub struct Edge {
    pub source: u32,
    pub target: u32,
}

#[derive(Serialize, Deserialize)]
pub struct ColdEvent {
    pub time: i64,
    pub edge: Edge,
}

#[derive(Serialize, Deserialize)]
pub struct Segment {
    pub start: i64,
    pub first_edge: Edge,
    pub length: u16,
    pub continues: Option<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct StepCount {
    pub motif: u64,
    pub after_zero_gap: bool,
    pub gap_bucket: u8,
    pub meets_burst: bool,
    pub count: u64,
}

#[derive(Serialize, Deserialize)]
pub struct MotifCount {
    pub motif: u64,
    pub count: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Node {
    pub id: SmolStr,
    pub is_target: bool,
    pub pane: u32,
    pub burst: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Process {
    pub motif: u64,
    pub last_time: i64,
    pub pane: u32,
    /// By digit, then `u32::MAX`.
    pub nodes: [u32; 8],
    pub node_count: u8,
}

#[derive(Serialize, Deserialize)]
pub struct Burst {
    pub context: u64,
    /// By digit, then `u32::MAX`.
    pub nodes: [u32; 16],
    pub node_count: u8,
    pub last_time: i64,
    pub after_zero_gap: bool,
    pub length: u16,
    pub segment: u32,
}
