//! The body of checkpoint format 2: that of format 1, and then [`Added`]. The same rules hold.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::List;
use super::checkpoint_v1::Chunks;

#[derive(Default, Serialize, Deserialize)]
pub struct Added<'a> {
    pub no_target: bool,
    /// Empty if no record has been read.
    pub layout_json: String,
    pub sample: Option<Sample<'a>>,
    /// By pane: each event's gap from the one before, in LEB128.
    pub gaps: List<'a, Chunks<'a, u8>>,
    /// With `--sample`.
    pub sampler: Option<Sampler>,
}

#[derive(Serialize, Deserialize)]
pub struct Sampler {
    pub is_auto: bool,
    pub key: u64,
    pub one_in: u32,
    pub is_early: bool,
    pub hits: Vec<u8>,
    pub hits_in_round: u32,
    /// The hash of each source, since when it is heavy, its last time, and its events since.
    pub heavy: Vec<(u64, i64, i64, u64)>,
    pub marks: Vec<(i64, u64)>,
    pub total: u64,
    pub last_time: i64,
    pub last_event: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Sample<'a> {
    pub slices: Vec<Slice>,
    pub records: Vec<Record<'a>>,
    /// By partition.
    pub last_times: Vec<Option<i64>>,
}

#[derive(Serialize, Deserialize)]
pub struct Slice {
    pub start: i64,
    pub cuts: Vec<(u64, i64, u64)>,
    pub has_too_large: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Record<'a> {
    pub time: i64,
    pub source: SmolStr,
    pub targets: Cow<'a, [SmolStr]>,
    pub key: Option<Cow<'a, [u8]>>,
    pub headers: Cow<'a, [(String, Vec<u8>)]>,
    pub value: Option<Cow<'a, [u8]>>,
}
