//! Distances between two lists of values.

use std::hash::Hash;

use foldhash::HashMap;

use crate::compare::sample::Sample;

pub fn counts<T: Eq + Hash>(values: impl IntoIterator<Item = T>) -> HashMap<T, usize> {
    let mut counts = HashMap::default();
    values.into_iter().for_each(|value| *counts.entry(value).or_default() += 1);
    counts
}

pub fn share(part: usize, whole: usize) -> f64 {
    part as f64 / whole.max(1) as f64
}

/// The total variation distance: the share of one side that would have to change.
pub fn variation<T: Eq + Hash>(a: impl IntoIterator<Item = T>, b: impl IntoIterator<Item = T>) -> f64 {
    let (a, b) = (counts(a), counts(b));
    let [total_a, total_b] = [&a, &b].map(|side| side.values().sum::<usize>());
    // In whole numbers, so that the order of the map does not reach the last digit.
    let common: u128 = (a.iter())
        .filter_map(|(key, &count)| Some((count as u128 * total_b as u128).min(*b.get(key)? as u128 * total_a as u128)))
        .sum();
    match (total_a, total_b) {
        (0, 0) => 0.0,
        (0, _) | (_, 0) => 0.5,
        _ => 1.0 - common as f64 / (total_a as f64 * total_b as f64),
    }
}

/// 1 if only one side has values.
pub fn ks(sides: [Vec<f64>; 2]) -> f64 {
    let is_one_sided = sides[0].is_empty() != sides[1].is_empty();
    let in_order = |value: f64| value.abs().to_bits() as i64 * if value < 0.0 { -1 } else { 1 };
    let [a, b] = sides.map(|side| side.into_iter().map(in_order).collect::<Sample>());
    a.ks_distance(&b).unwrap_or(f64::from(u8::from(is_one_sided)))
}

/// The share of records that repeat their key's previous value, and how many have a previous one.
pub fn tie(keys: &[Option<u32>], values: &[Option<u32>]) -> (f64, usize) {
    let (mut last, mut repeats, mut followers) = (HashMap::default(), 0, 0);
    for (key, value) in keys.iter().zip(values).filter_map(|(key, value)| key.zip(*value)) {
        if let Some(previous) = last.insert(key, value) {
            (repeats, followers) = (repeats + usize::from(previous == value), followers + 1);
        }
    }
    (share(repeats, followers), followers)
}
