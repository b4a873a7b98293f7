//! What the daemon has read, holds and serves.

use std::cmp::Reverse;

use indicatif::HumanBytes;
use maud::{Markup, html};

use super::View;
use crate::draw::{Table, percent, placeholder, section, sparkline, tile, tile_grid};
use crate::event::Nanos;
use crate::model::Snapshot;
use crate::proto::{GetStatusResponse, PartitionStatus, StreamStatus};
use crate::units::{format_count, format_rate, format_seconds, format_span};

const RATE_SECONDS: usize = 120;
/// The rate shown is a mean, so that it does not flicker.
const SMOOTHING_SECONDS: usize = 5;
const MOST_ROWS: usize = 16;

pub fn input(View { status, rates, .. }: &View) -> Markup {
    let recent = &rates[rates.len().saturating_sub(SMOOTHING_SECONDS)..];
    let rate = format_rate(recent.iter().sum::<f64>() / recent.len().max(1) as f64);
    let peak = format_rate(rates.iter().copied().fold(0.0, f64::max));
    let waiting = format!("and {} waiting for their turn", format_count(status.events_waiting));
    let dropped = status.dropped.values().copied().fold(0, u64::saturating_add);
    let checkpoint = status
        .checkpoint_unix_nanos
        .map_or("no checkpoint stored".to_owned(), |at| format!("checkpoint {}", clock(at)));
    let tiles = [
        tile("Lag", &format_count(status.lag), "records not yet read"),
        tile("Events learned", &format_count(status.events_fitted), &waiting),
        tile("Dropped", &format_count(dropped), &drop_causes(status)),
        tile("Memory", &HumanBytes(status.memory_bytes).to_string(), &checkpoint),
    ];
    html! {
        div.card.tile {
            h3 { "Input rate" }
            b { (rate) } " events a second"
            (sparkline(rates, RATE_SECONDS, "The input rate over the last two minutes"))
            p.note.ends { span { "2 minutes ago" } span { "peak " (peak) } span { "now" } }
        }
        (tile_grid(tiles))
    }
}

fn drop_causes(status: &GetStatusResponse) -> String {
    let nonzero = |counts: &std::collections::BTreeMap<String, u64>| -> Vec<String> {
        let counts = counts.iter().filter(|&(_, &count)| count > 0);
        counts.map(|(cause, &count)| format!("{} {}", format_count(count), cause.replace('_', " "))).collect()
    };
    match (nonzero(&status.dropped).join(", "), nonzero(&status.malformed).join(", ")) {
        (causes, _) if causes.is_empty() => "nothing was unusable or late".to_owned(),
        (causes, flaws) if flaws.is_empty() => causes,
        (causes, flaws) => format!("{causes}. Malformed: {flaws}"),
    }
}

pub fn window(snapshot: &Snapshot) -> Markup {
    let tally = &snapshot.tally;
    let mut introduction = match snapshot.params.window {
        Some(window) => format!("The model describes the latest {} of event time.", format_span(window)),
        None => "The model describes all events so far.".to_owned(),
    };
    if tally.one_in > 1 {
        introduction += &format!(
            " It is sampled: the counts are of 1 in {} of the sources, and generating restores the volume.",
            tally.one_in
        );
    }
    let Some(window) = tally.window else {
        let message = "No events yet. They appear here within seconds of reaching the topic.";
        return section("Window", &introduction, placeholder(message));
    };
    let cold_share = tally.cold_events as f64 / tally.events.max(1) as f64;
    let length = if tally.shortened { "Length, cut by the memory limit" } else { "Length" };
    let ends = format!("{} to {}", clock(window.start), clock(window.end));
    let tiles = [
        tile(length, &format_span(window.end - window.start), &ends),
        tile("Events", &format_count(tally.events), "in the window"),
        tile("Nodes", &format_count(snapshot.nodes()), "distinct sources and targets"),
        tile("Edges", &format_count(tally.edges), "distinct source and target pairs"),
        tile("Cold events", &percent(cold_share), "follow no recent event, and so start a sequence"),
    ];
    section("Window", &introduction, tile_grid(tiles))
}

pub fn streams(status: &GetStatusResponse) -> Markup {
    let row = |stream: &StreamStatus| {
        [
            format!("#{} {}", stream.id, stream.description),
            format_count(stream.events_sent),
            format_seconds(stream.age_seconds),
            format_seconds(stream.lag_seconds),
        ]
    };
    let rows = status.streams.iter().take(MOST_ROWS).map(row);
    let table = Table::new(["stream", "events sent", "running for", "behind schedule"], rows);
    let none = "None is running. Start one with motifd replay --server URL, or call StreamEvents over gRPC.";
    let introduction = format!("Synthetic traffic that clients are drawing now.{}", left_out(status.streams.len()));
    section("Running streams", &introduction, if table.is_empty() { placeholder(none) } else { table.html() })
}

pub fn partitions(status: &GetStatusResponse) -> Markup {
    if status.partitions.is_empty() {
        return Markup::default();
    }
    let mut partitions: Vec<_> = status.partitions.iter().collect();
    if partitions.len() > MOST_ROWS {
        partitions.sort_by_key(|partition| Reverse(partition.lag));
    }
    let row = |partition: &PartitionStatus| {
        [
            format!("{}{}", partition.partition, if partition.idle { " (idle)" } else { "" }),
            format_count(partition.offset.max(0) as u64),
            format_count(partition.lag),
            partition.watermark_unix_nanos.map_or("no events yet".to_owned(), clock),
        ]
    };
    let table =
        Table::new(["partition", "offset", "lag", "read up to"], partitions.into_iter().take(MOST_ROWS).map(row));
    let introduction = format!("How far each part of the topic has been read.{}", left_out(status.partitions.len()));
    section("Partitions", &introduction, table.html())
}

fn left_out(rows: usize) -> String {
    if rows > MOST_ROWS { format!(" {MOST_ROWS} of {rows} are shown.") } else { String::new() }
}

pub fn clock(time: Nanos) -> String {
    let timestamp = jiff::Timestamp::from_nanosecond(time.into());
    // A line may break only between the date and the time.
    timestamp.map_or_else(|_| time.to_string(), |t| t.strftime("%Y\u{2011}%m\u{2011}%d %T\u{a0}UTC").to_string())
}
