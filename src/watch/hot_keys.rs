//! The commonest keys of each partition, by the Misra-Gries summary.

use foldhash::HashMap;
use serde::Serialize;

use crate::text::text_or_hex;

/// A share is too low by at most one in this many.
const COUNTERS: usize = 200;
const KEY_BYTES: usize = 200;
const KEYS_NAMED: usize = 3;
const LEAST_SHARE: f64 = 0.01;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct HotKey {
    pub key: String,
    pub key_is_hex: bool,
    /// Of its partition's records.
    pub share: f64,
}

#[derive(Default)]
pub struct KeyCounts(HashMap<u32, Summary>);

#[derive(Default)]
struct Summary {
    records: u64,
    counts: HashMap<Box<[u8]>, u64>,
}

impl KeyCounts {
    #[inline]
    pub fn add(&mut self, partition: u32, key: Option<&[u8]>) {
        let Summary { records, counts } = self.0.entry(partition).or_default();
        *records += 1;
        let Some(key) = key.map(|key| &key[..key.len().min(KEY_BYTES)]) else { return };
        if let Some(count) = counts.get_mut(key) {
            *count += 1;
        } else if counts.len() < COUNTERS {
            counts.insert(key.into(), 1);
        } else {
            counts.retain(|_, count| {
                *count -= 1;
                *count > 0
            });
        }
    }

    pub(super) fn hottest(&self, partition: u32) -> Vec<HotKey> {
        let Some(Summary { records, counts }) = self.0.get(&partition) else { return Vec::new() };
        let mut keys: Vec<_> = counts.iter().map(|(key, &count)| (std::cmp::Reverse(count), key)).collect();
        keys.sort_unstable();
        let hot = keys.into_iter().take(KEYS_NAMED).map(|(count, key)| {
            let (key, key_is_hex) = text_or_hex(key);
            HotKey { key, key_is_hex, share: count.0 as f64 / *records as f64 }
        });
        hot.filter(|key| key.share >= LEAST_SHARE).collect()
    }
}
