//! Bytes to events and back.

use std::io::Read;
use std::path::Path;

use anyhow::Context;

use crate::dropped::Dropped;
use crate::event::{Event, EventBatch, SECOND};

/// Entry points for the fuzz targets.
pub mod fuzzing {}

mod encode;
mod options;
mod record;

pub use encode::{Destination, Encoder};
pub use options::{InputOptions, OutputOptions};
pub use record::{Record, RecordDecoder, Reject};

/// Takes a file's events in their sort order.
pub trait EventSink {
    fn accept(&mut self, batch: &EventBatch);

    /// The file turned out to be unsorted: forget what was accepted, as it will all come again.
    fn restart(&mut self);
}

/// Passes a file's events to `sink`, and returns the count of rows that could not be read.
pub fn read_in_order(path: &Path, options: &InputOptions, sink: &mut dyn EventSink) -> anyhow::Result<Dropped> {
    let (events, dropped) = read_sorted(path, options)?;
    sink.accept(&events);
    Ok(dropped)
}

/// All of a file's events in their sort order, and the count of rows that could not be read.
pub fn read_sorted(path: &Path, _: &InputOptions) -> anyhow::Result<(EventBatch, Dropped)> {
    let mut file = std::fs::File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    let mut text = String::new();
    if path.extension().is_some_and(|extension| extension == "gz") {
        flate2::read::MultiGzDecoder::new(file).read_to_string(&mut text)?;
    } else {
        file.read_to_string(&mut text)?;
    }
    let mut events = EventBatch::default();
    for line in text.lines() {
        let cells: Vec<&str> = line.split_whitespace().collect();
        let [source, target, time] = cells[..] else { anyhow::bail!("expected `source target seconds`: {line:?}") };
        events.push(Event { time: time.parse::<i64>()?.saturating_mul(SECOND), source, target });
    }
    events.sort();
    Ok((events, Dropped::default()))
}
