//! Reads a group's committed offsets and its topic's ends, again and again. It never joins or commits.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::Context;

use super::{Shared, Stopwatch, lock};
use crate::kafka::{Connection, Denied, Outsider, Probe, Where};
use crate::watch::{GroupWatch, POLL_SECONDS, Reading};

/// The members and the number of partitions are asked for once in so many readings.
const READINGS_PER_CENSUS: u64 = 5;

/// A new cluster takes a few seconds to give a group its coordinator.
const FIRST_ATTEMPTS: usize = 8;

struct Reader {
    group: Outsider,
    topic: Probe,
    partitions: u32,
    clock: Stopwatch,
}

pub fn start(
    connection: &Connection,
    (topic, name): (&str, &str),
    clock: Stopwatch,
) -> anyhow::Result<Shared<GroupWatch>> {
    let (group, probe) = (Outsider::new(connection, topic, name)?, Probe::seeing_uncommitted(connection, topic)?);
    let mut reader = Reader { group, partitions: probe.describe_patiently()?.partitions, topic: probe, clock };
    let mut first = reader.read();
    for _ in 1..FIRST_ATTEMPTS {
        if first.as_ref().is_err_and(|error| !error.is::<Denied>()) {
            thread::sleep(Duration::from_millis(500));
            first = reader.read();
        }
    }
    let first = first.with_context(|| format!("cannot watch group {name:?}"))?;
    let mut watch = GroupWatch::new(name, &first);
    let members = reader.group.members(Duration::from_secs(2));
    if members.as_ref().is_some_and(|members| members.ids.is_empty()) {
        let has =
            if first.committed.is_empty() { "has no members and no offsets of this topic" } else { "has no members" };
        tracing::warn!("group {name:?} {has}; check its name, and that its consumers run. It is watched all the same");
    }
    members.into_iter().for_each(|members| watch.observe_members(clock.now(), members));
    let watch = Arc::new(Mutex::new(watch));
    let shared = watch.clone();
    thread::Builder::new().name("watch-group".to_owned()).spawn(move || reader.run(&shared))?;
    Ok(watch)
}

impl Reader {
    /// The ends are read last, so that no commit lies beyond them.
    fn read(&self) -> anyhow::Result<Reading> {
        let (asked_at, committed) = (self.clock.now(), self.group.committed(self.partitions)?);
        let ends = self.topic.offsets(0..self.partitions, Where::End)?;
        Ok(Reading { asked_at, time: self.clock.now(), committed, ends })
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
