//! `motifd status`.

use std::fmt::{self, Write};

use serde_json::{Value, json};

use super::client::ServerArgs;
use super::output::{print, print_json};
use crate::event::rfc3339;
use crate::proto::GetStatusResponse;
use crate::units::format_count;

/// Show how far a daemon has read, what it dropped, and what needs attention
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifd status
  motifd status --server https://motifd.internal:50051 --token-file token --json")]
pub struct Args {
    /// Print a line of JSON for each daemon
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    servers: ServerArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    for status in args.servers.statuses()? {
        if args.json { print_json(&to_json(&status))? } else { print(to_text(&status)?)? }
    }
    Ok(())
}

fn to_json(status: &GetStatusResponse) -> Value {
    let partitions = status.partitions.iter().map(|p| {
        json!({
            "partition": p.partition,
            "offset": p.offset,
            "end_offset": p.end_offset,
            "lag": p.lag,
            "watermark": p.watermark_unix_nanos.map(rfc3339),
            "idle": p.idle,
        })
    });
    let streams = status.streams.iter().map(|s| {
        json!({
            "id": s.id,
            "description": s.description,
            "events_sent": s.events_sent,
            "age_seconds": s.age_seconds,
            "lag_seconds": s.lag_seconds,
        })
    });
    json!({
        "version": status.version,
        "topic": status.topic,
        "ready": status.ready,
        "problems": status.problems,
        "lag": status.lag,
        "records_read": status.records_read,
        "events_read": status.events_read,
        "events_fitted": status.events_fitted,
        "events_waiting": status.events_waiting,
        "sample_one_in": status.sample_one_in.max(1),
        "dropped": status.dropped,
        "malformed": status.malformed,
        "memory_bytes": status.memory_bytes,
        "checkpoint": status.checkpoint_unix_nanos.map(rfc3339),
        "partitions": partitions.collect::<Value>(),
        "streams": streams.collect::<Value>(),
    })
}

fn to_text(status: &GetStatusResponse) -> Result<String, fmt::Error> {
    let mut out = String::new();
    writeln!(out, "Topic       {:?}, {}", status.topic, if status.ready { "ready" } else { "not ready" })?;
    for problem in &status.problems {
        writeln!(out, "PROBLEM     {problem}")?;
    }
    if status.sample_one_in > 1 {
        writeln!(out, "Sampled     1 in {} of the sources", status.sample_one_in)?;
    }
    let [records, lag, fitted, waiting] =
        [status.records_read, status.lag, status.events_fitted, status.events_waiting].map(format_count);
    writeln!(out, "Records     {records} read, {lag} to go")?;
    write!(out, "Events      {fitted} fitted, {waiting} waiting")?;
    for (cause, &count) in status.dropped.iter().filter(|&(_, &count)| count > 0) {
        write!(out, ", {} {cause}", format_count(count))?;
    }
    writeln!(out, "\nMemory      {}", indicatif::HumanBytes(status.memory_bytes))?;
    writeln!(
        out,
        "Checkpoint  {}",
        status.checkpoint_unix_nanos.map_or_else(|| "none since the start".to_owned(), rfc3339)
    )?;
    for stream in &status.streams {
        writeln!(out, "Stream      {}: {}, {} sent", stream.id, stream.description, format_count(stream.events_sent))?;
    }
    writeln!(out, "\n  partition        offset         lag  watermark")?;
    for p in &status.partitions {
        let watermark = p.watermark_unix_nanos.map_or_else(|| "none".to_owned(), rfc3339);
        writeln!(
            out,
            "  {:>9}  {:>12}  {:>10}  {watermark}{}",
            p.partition,
            p.offset,
            p.lag,
            if p.idle { " (idle)" } else { "" }
        )?;
    }
    Ok(out)
}
