//! Where each partition is read from, and whether its log is still the one that was read before.

use std::collections::BTreeMap;

use anyhow::anyhow;

use super::Context;
use crate::daemon::Start;
use crate::daemon::checkpoint::{Fingerprint, Position, ReadState};
use crate::daemon::problems::Kind;
use crate::daemon::topic::TopicView;
use crate::kafka::{Fetched, Offsets, Where};

/// Reading cannot go on.
pub enum Halt {
    /// The state is sound and worth a last checkpoint.
    Interrupted(anyhow::Error),
    /// The state belongs to another log, and must not be overwritten with a mixture of the two.
    Foreign(anyhow::Error),
}

impl From<anyhow::Error> for Halt {
    fn from(error: anyhow::Error) -> Self {
        Self::Interrupted(error)
    }
}

fn foreign(finding: String) -> Halt {
    Halt::Foreign(anyhow!(
        "{finding}. The saved state is left as it is; to start afresh, name a new --state-dir or --state-topic, or delete the old one"
    ))
}

pub(super) fn check_origin(state: &ReadState, view: &TopicView) -> Result<(), Halt> {
    let (Some(known), seen) = (&state.origin, &view.origin) else { return Ok(()) };
    if known.cluster_id != seen.cluster_id && !known.cluster_id.is_empty() && !seen.cluster_id.is_empty() {
        return Err(foreign(format!(
            "the state is from Kafka cluster {:?}, but this is cluster {:?}",
            known.cluster_id, seen.cluster_id
        )));
    }
    Ok(())
}

/// The offsets to fetch from, for partitions that are new or out of range. `None` if the cluster
/// does not answer just now.
pub(super) fn locate(
    context: &Context,
    state: &mut ReadState,
    view: &TopicView,
    partitions: &[u32],
) -> Result<Option<Offsets>, Halt> {
    let settings = &context.daemon.settings;
    let ask = |at| {
        let offsets = context.daemon.probe.offsets(partitions.iter().copied(), at);
        offsets.map_err(|error| context.raise(Kind::Fetch, format!("{error:#}"))).ok()
    };
    if let Some(&gone) = partitions.iter().find(|&&partition| partition >= view.origin.partitions) {
        return Err(foreign(format!(
            "topic {:?} has been recreated: it no longer has partition {gone}",
            settings.topic
        )));
    }
    let (Some(starts), Some(ends)) = (ask(Where::Start), ask(Where::End)) else { return Ok(None) };
    // `--start` is for a first run. A partition that is added later is read whole.
    let first = match settings.start {
        Start::Latest if state.positions.is_empty() => ends.clone(),
        Start::At(time) if state.positions.is_empty() => match ask(Where::Time(time)) {
            Some(offsets) => offsets,
            None => return Ok(None),
        },
        _ => starts.clone(),
    };
    let mut fetch_from = BTreeMap::new();
    for (((&partition, &start), &end), &first) in starts.iter().zip(ends.values()).zip(first.values()) {
        let position = state.positions.entry(partition).or_insert(Position { next: first, last: None, is_new: true });
        let next = position.next;
        if next > end {
            return Err(foreign(format!(
                "topic {:?} has been recreated or truncated: partition {partition} was read to offset {next}, but now ends at {end}",
                settings.topic
            )));
        }
        if next < start && !position.is_new {
            let gap = format!(
                "partition {partition} was read to offset {next}, but now starts at {start}: {} records were deleted unread",
                start - next
            );
            if !settings.skip_gaps {
                return Err(anyhow!(
                    "{gap}, probably by retention. To go on without them, start again with --skip-gaps"
                )
                .into());
            }
            tracing::warn!(partition, "{gap}; going on, as --skip-gaps allows");
            state.skipped += (start - next) as u64;
        }
        position.next = next.max(start);
        // The last record is read again, to see that it is still the same.
        let last = position.last.map(|last| last.offset).filter(|&offset| offset >= start);
        fetch_from.insert(partition, last.unwrap_or(position.next));
    }
    Ok(Some(fetch_from))
}

impl Fingerprint {
    #[inline]
    pub(super) fn of(fetched: &Fetched<'_>) -> Self {
        let record = fetched.record;
        let length = |bytes: Option<&[u8]>| bytes.map_or(0, <[u8]>::len) as u64;
        Self { offset: fetched.offset, timestamp: record.timestamp, bytes: length(record.key) + length(record.payload) }
    }
}

/// Checks a record that was read before.
#[cold]
pub(super) fn recognize(partition: u32, position: &Position, fetched: &Fetched<'_>) -> Result<(), Halt> {
    match position.last {
        Some(last) if last.offset == fetched.offset && last != Fingerprint::of(fetched) => Err(foreign(format!(
            "the topic has been recreated: partition {partition} holds another record at offset {} than the one that was read there",
            last.offset
        ))),
        _ => Ok(()),
    }
}
