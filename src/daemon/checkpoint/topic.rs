//! Checkpoints as chunks in a compacted topic.
//!
//! The keys are `motifd/GROUP/TOPIC/FIT/ID/0`, `…/1` and so on, then `…/end`, whose value is
//! "RANK CHUNKS". The id is random, so two writers never overwrite each other. A writer deletes the
//! checkpoints that it knows of only after a newer one of its own is stored, so one always remains.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter, Write};

use anyhow::Context;

use super::{Candidate, Contents, Store};
use crate::daemon::{Daemon, FitId, Settings};
use crate::kafka::{Probe, StateLog, ensure_compacted_topic};
use crate::model::Origin;

const END: &str = "end";

/// The last parts of the keys of each checkpoint, by id.
type Keys = BTreeMap<String, BTreeSet<String>>;

pub struct TopicStore {
    log: StateLog,
    topic: String,
    prefix: String,
    /// What the topic holds for this fit, as far as this writer knows.
    known: Keys,
    /// The ids of the whole checkpoints found, newest first.
    found: Vec<String>,
    /// The checkpoint that the next one will leave in place.
    fallback: Option<String>,
}

/// The values under one prefix, as compaction would leave them.
#[derive(Default)]
struct Scan(BTreeMap<String, BTreeMap<String, Vec<u8>>>);

impl Scan {
    fn apply(&mut self, key: &str, value: Option<&[u8]>) {
        let Some((id, part)) = key.split_once('/') else { return };
        let parts = self.0.entry(id.to_owned()).or_default();
        match value {
            Some(value) => parts.insert(part.to_owned(), value.to_vec()),
            None => parts.remove(part),
        };
        if parts.is_empty() {
            self.0.remove(id);
        }
    }

    fn keys(&self) -> Keys {
        self.0.iter().map(|(id, parts)| (id.clone(), parts.keys().cloned().collect())).collect()
    }

    /// The id and chunks of each whole checkpoint, furthest read first.
    fn into_whole(self) -> Vec<(String, Vec<Vec<u8>>)> {
        let assemble = |(id, mut parts): (String, BTreeMap<String, Vec<u8>>)| {
            let end = String::from_utf8(parts.remove(END)?).ok()?;
            let (rank, count) = end.split_once(' ')?;
            let chunks = (0..count.parse::<usize>().ok()?).map(|index| parts.remove(&index.to_string()));
            Some((rank.parse::<u64>().ok()?, id, chunks.collect::<Option<Vec<_>>>()?))
        };
        let mut whole: Vec<_> = self.0.into_iter().filter_map(assemble).collect();
        whole.sort_by_key(|&(rank, ..)| rank);
        whole.into_iter().rev().map(|(_, id, chunks)| (id, chunks)).collect()
    }
}

/// Where a fit's checkpoints may be: first where they belong now, then where they belonged when
/// the state topic had fewer partitions.
fn places(slot: u32, partitions: u32) -> impl Iterator<Item = u32> {
    let mut seen = BTreeSet::new();
    (1..=partitions).rev().map(move |count| slot % count).filter(move |&place| seen.insert(place))
}

/// Whether the state topic holds any checkpoint of the fitted topic under this group.
pub fn has_checkpoints(settings: &Settings, topic: &str, group: &str, stop: &dyn Fn() -> bool) -> anyhow::Result<bool> {
    if Probe::new(&settings.connection, topic)?.describe_if_present()?.is_none() {
        return Ok(false);
    }
    let (mut log, prefix) =
        (StateLog::open(&settings.connection, topic)?, format!("motifd/{group}/{}/", settings.topic));
    let mut live_keys = BTreeSet::new();
    for partition in 0..log.partitions {
        log.partition = partition;
        log.scan(stop, |key, value| match value {
            Some(_) if key.starts_with(prefix.as_bytes()) => drop(live_keys.insert(key.to_vec())),
            _ => drop(live_keys.remove(key)),
        })?;
        if !live_keys.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

impl TopicStore {
    pub(super) fn open(
        daemon: &Daemon,
        topic: &str,
        (fit, origin): (FitId, &Origin),
        stop: &dyn Fn() -> bool,
    ) -> anyhow::Result<(Self, Vec<Candidate>)> {
        let (settings, group) = (&daemon.settings, daemon.group());
        ensure_compacted_topic(&settings.connection, topic, fit.partition().map_or(1, |_| origin.partitions))?;
        let mut log = StateLog::open(&settings.connection, topic)?;
        let scope = fit.partition().map_or_else(|| "topic".to_owned(), |number| number.to_string());
        let prefix = format!("motifd/{group}/{}/{scope}/", settings.topic);
        let (mut scan, mut of_other_group) = (Scan::default(), None);
        let (slot, same_fit) = (fit.partition().unwrap_or(0), format!("/{}/{scope}/", settings.topic));
        for partition in places(slot, log.partitions) {
            log.partition = partition;
            log.scan(stop, |key, value| {
                let key = String::from_utf8_lossy(key);
                match key.strip_prefix(&prefix) {
                    Some(key) => scan.apply(key, value),
                    None if value.is_some() && key.contains(&same_fit) => of_other_group = Some(key.into_owned()),
                    None => {}
                }
            })?;
            if !scan.0.is_empty() {
                break;
            }
        }
        if scan.0.is_empty() {
            log.partition = slot % log.partitions;
            if let Some(key) = of_other_group {
                tracing::warn!(
                    "starting afresh: the state topic has a checkpoint {key:?}, but none for --group {group}"
                );
            }
        }
        let (known, whole) = (scan.keys(), scan.into_whole());
        let found = whole.iter().map(|(id, _)| id.clone()).collect();
        let candidate = |(id, chunks): (String, Vec<Vec<u8>>)| Candidate {
            name: format!("{prefix}{id} in topic {topic}"),
            load: Box::new(move || Ok(chunks.concat())),
        };
        let candidates = whole.into_iter().map(candidate).collect();
        Ok((Self { log, topic: topic.to_owned(), prefix, known, found, fallback: None }, candidates))
    }

    /// Says which of the candidates was restored.
    pub(super) fn keep_as_fallback(&mut self, candidate: usize) {
        self.fallback = self.found.get(candidate).cloned();
    }

    fn put(&mut self, id: &str, part: String, value: &[u8]) -> anyhow::Result<()> {
        let key = format!("{}{id}/{part}", self.prefix);
        self.known.entry(id.to_owned()).or_default().insert(part);
        self.log.append(&key, Some(value))
    }

    fn store(&mut self, id: &str, rank: u64, contents: Contents<'_>) -> anyhow::Result<()> {
        let mut chunks = BufWriter::with_capacity(self.log.largest_value(), Chunks { store: self, id, count: 0 });
        contents(&mut chunks)?;
        chunks.flush()?;
        let count = chunks.into_parts().0.count;
        self.log.sync()?;
        self.put(id, END.to_owned(), format!("{rank} {count}").as_bytes())?;
        self.log.sync()
    }

    /// Deletes all that is known but `newest` and the fallback, unfinished checkpoints included.
    fn prune(&mut self, newest: &str) -> anyhow::Result<()> {
        let is_kept = |id: &String| id == newest || Some(id) == self.fallback.as_ref();
        for (id, parts) in self.known.iter().filter(|(id, _)| !is_kept(id)) {
            parts.iter().try_for_each(|part| self.log.append(&format!("{}{id}/{part}", self.prefix), None))?;
        }
        self.log.sync()?;
        self.known.retain(|id, _| is_kept(id));
        Ok(())
    }
}

impl Store for TopicStore {
    fn save(&mut self, rank: u64, contents: Contents<'_>) -> anyhow::Result<()> {
        // Ids sort by time, which settles a tie in rank.
        let id = format!("{:016x}{:08x}", crate::event::wall_clock(), rand::random::<u32>());
        let mut save = || {
            // Forgets the errors of an attempt that was given up.
            let _ = self.log.sync();
            self.store(&id, rank, contents)?;
            let pruned = self.prune(&id);
            self.fallback = Some(id.clone());
            pruned
        };
        save().with_context(|| format!("cannot write a checkpoint to the state topic {:?}", self.topic))
    }
}

struct Chunks<'a> {
    store: &'a mut TopicStore,
    id: &'a str,
    count: usize,
}

impl Write for Chunks<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(self.store.log.largest_value())];
        self.store.put(self.id, self.count.to_string(), chunk).map_err(io::Error::other)?;
        self.count += 1;
        Ok(chunk.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checkpoints_are_also_sought_where_a_smaller_state_topic_had_them() {
        assert!(places(5, 8).eq([5, 0, 1, 2]));
        assert!(places(0, 8).eq([0]));
    }

    #[test]
    fn only_whole_checkpoints_count_and_a_stale_one_ranks_below_a_newer() {
        let mut scan = Scan::default();
        for (key, value) in [
            ("deleted/0", Some("x")),
            ("deleted/end", Some("5 1")),
            ("newer/0", Some("n0")),
            ("stale/0", Some("s0")),
            ("newer/1", Some("n1")),
            ("newer/end", Some("20 2")),
            ("deleted/0", None),
            ("stale/end", Some("10 1")),
            ("unfinished/0", Some("u0")),
            ("holed/1", Some("h1")),
            ("holed/end", Some("99 2")),
        ] {
            scan.apply(key, value.map(str::as_bytes));
        }
        assert_eq!(scan.keys().len(), 5);
        let whole: Vec<_> = scan.into_whole().into_iter().map(|(id, chunks)| (id, chunks.concat())).collect();
        assert_eq!(whole, [("newer".to_owned(), b"n0n1".to_vec()), ("stale".to_owned(), b"s0".to_vec())]);
    }
}
