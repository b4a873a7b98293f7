//! The daemon and its client commands, as a user runs them.

mod access;
mod checkpoints;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod group;
mod neighbours;
mod offsets;
mod producing;
mod reading;
mod replay;
mod rpc;
mod settings;
mod stretch;

use std::ops::Range;

use common::{Run, file_of, motifd};
use serde_json::Value;

type Row = (i64, String, String);

const EPOCH: i64 = 1_700_000_000;

/// Scattered chatter among 200 users, with row `n` at `EPOCH + n`.
fn chatter(range: Range<i64>) -> Vec<Row> {
    let row = |n: i64| {
        let source = (n / 3 * 7919 + n % 2) % 200;
        (EPOCH + n, format!("user{source}"), format!("user{}", (source + 1 + n * n % 7) % 200))
    };
    range.map(row).collect()
}

fn rows_file(rows: &[Row]) -> tempfile::NamedTempFile {
    file_of(rows.iter().map(|(time, source, target)| format!("{source} {target} {time}\n")).collect::<String>())
}

/// What `motifd fit --json` makes of the rows.
fn fit_of(rows: &[Row], flags: &[&str]) -> Value {
    motifd(["fit", "--json"]).arg(rows_file(rows).path()).args(flags).json()
}

fn text(path: &std::path::Path) -> &str {
    path.to_str().unwrap()
}
