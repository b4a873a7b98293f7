//! Reads a group's committed offsets and its topic's ends, again and again. It never joins or commits.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::Context;

use super::{Shared, Stopwatch, lock};
use crate::kafka::{Connection, Denied, NextRecords, Offsets, Outsider, OwnOffsets, Probe, Unread, Where};
use crate::watch::{GroupWatch, MAY_BE_SHARE_GROUP, Members, OpenTransaction, POLL_SECONDS, Reading};

/// The members and the number of partitions are asked for once in so many readings.
const READINGS_PER_CENSUS: u64 = 5;

/// A new cluster takes a few seconds to give a group its coordinator.
const FIRST_ATTEMPTS: usize = 8;

struct Reader {
    group: Outsider,
    topic: Probe,
    /// The topic as `read_committed` consumers see it.
    stable_topic: Probe,
    own_offsets: Arc<OwnOffsets>,
    next_records: NextRecords,
    partitions: u32,
    /// A group with no offset in a partition is taken to stand where that ended at the first reading.
    first_ends: Option<Offsets>,
    last_ends: Offsets,
    clock: Stopwatch,
}

pub fn start(
    connection: &Connection,
    (topic, name): (&str, &str),
    clock: Stopwatch,
) -> anyhow::Result<Shared<GroupWatch>> {
    let probe = Probe::seeing_uncommitted(connection, topic)?;
    let mut reader = Reader {
        group: Outsider::new(connection, topic, name)?,
        stable_topic: Probe::seeing_committed(connection, topic)?,
        own_offsets: connection.own_offsets(topic),
        next_records: NextRecords::new(connection, topic),
        partitions: probe.describe_patiently()?.partitions,
        topic: probe,
        first_ends: None,
        last_ends: Offsets::new(),
        clock,
    };
    let mut first = reader.read();
    for _ in 1..FIRST_ATTEMPTS {
        if first.as_ref().is_err_and(|error| !error.is::<Denied>()) {
            thread::sleep(Duration::from_millis(500));
            first = reader.read();
        }
    }
    let first = first.with_context(|| format!("cannot watch group {name:?}"))?;
    let mut watch = GroupWatch::new(name, &first);
    if let Some(members) = reader.group.members(Duration::from_secs(2)) {
        tell_of_absent_members(name, &members, !first.committed.is_empty());
        watch.observe_members(clock.now(), members);
    }
    let watch = Arc::new(Mutex::new(watch));
    let shared = watch.clone();
    thread::Builder::new().name("watch-group".to_owned()).spawn(move || reader.run(&shared))?;
    Ok(watch)
}

fn tell_of_absent_members(name: &str, members: &Members, has_offsets: bool) {
    if members.are_hidden && has_offsets {
        tracing::info!("group {name:?} is a Streams group (KIP-1071): its offsets are watched, but not its members");
    } else if members.are_hidden {
        tracing::warn!("group {name:?} {MAY_BE_SHARE_GROUP}. It is watched all the same");
    } else if members.ids.is_empty() {
        let has = if has_offsets { "has no members" } else { "has no members and no offsets of this topic" };
        tracing::warn!("group {name:?} {has}; check its name, and that its consumers run. It is watched all the same");
    }
}

impl Reader {
    /// The ends are read after the commits, so that no commit lies beyond them. The stable ends are read last, or
    /// records that came in between would look like an open transaction.
    fn read(&mut self) -> anyhow::Result<Reading> {
        let asked_at = self.clock.now();
        let committed = self.group.committed(self.partitions)?;
        let ends = self.topic.offsets(0..self.partitions, Where::End)?;
        let time = self.clock.now();
        let stable = self.stable_topic.offsets(0..self.partitions, Where::End)?;

        let first_ends = self.first_ends.get_or_insert_with(|| ends.clone());
        let (mut open_transactions, mut unread) = (BTreeMap::new(), BTreeMap::new());
        for (&partition, &end) in &ends {
            let stable_end = stable.get(&partition).map_or(end, |&stable| stable.min(end));
            if stable_end < end {
                let holds_our_records = self.own_offsets.may_reach(partition, stable_end);
                open_transactions.insert(partition, OpenTransaction { first_offset: stable_end, holds_our_records });
            }
            let from = committed.get(&partition).or(first_ends.get(&partition)).copied().unwrap_or(0);
            // What has only just come has no age to speak of, and may be ours and not yet acknowledged.
            let settled_end = stable_end.min(self.last_ends.get(&partition).copied().unwrap_or(end));
            unread.insert(partition, Unread { from, settled_end, end });
        }
        self.last_ends.clone_from(&ends);
        let found = self.next_records.find(&unread);
        Ok(Reading {
            asked_at,
            time,
            committed,
            ends,
            open_transactions,
            next_records: found.offsets,
            guessed_because: found.guessed_because,
        })
    }

    fn run(mut self, watch: &Shared<GroupWatch>) {
        for number in (1u64..).take_while(|_| Arc::strong_count(watch) > 1) {
            let began = self.clock.now();
            match self.read() {
                Ok(reading) => lock(watch).observe(&reading),
                Err(error) => lock(watch).fail(format!("{error:#}")),
            }
            if number.is_multiple_of(READINGS_PER_CENSUS) {
                if let Some(members) = self.group.members(Duration::from_millis(20)) {
                    lock(watch).observe_members(self.clock.now(), members);
                }
                self.partitions = self.topic.describe().map_or(0, |topic| topic.partitions).max(self.partitions);
            }
            thread::sleep(Duration::from_secs_f64((began + POLL_SECONDS - self.clock.now()).max(0.02)));
        }
    }
}
