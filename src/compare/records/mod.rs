//! How alike real and synthetic whole records are.

mod cell;
mod columns;
mod distance;
mod field;
mod show;

use std::cmp::Reverse;

use foldhash::HashSet;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::cell::Cell;
use self::columns::Columns;
pub use self::columns::{Collector, Dictionary};
use self::distance::{share, tie, variation};
use self::field::{Difference, Field, Kind};
use crate::layout::ByRole;
use crate::privacy::threshold::{FEW_VALUES, Threshold};

/// A field, or a key's tie to it, is scored if this many real records have it.
const MIN_RECORDS: usize = 200;
const MOST_PAIRED_FIELDS: usize = 40;
/// How far beyond a shuffle's a dependence or a tie must be to be scored.
const BEYOND_CHANCE: f64 = 0.15;
const MIN_PRIVATE_CHARACTERS: usize = 8;

/// Each measure's JSON key, and what it says.
const MEASURES: [(&str, &str); 10] = [
    ("strange_shapes", "records of a shape that no real one has"),
    ("fields", "distance of a field, on average"),
    ("pairs", "distance of two dependent fields"),
    ("ties", "error in keeping a value with its key"),
    ("repeated_ids", "repeats in a field that never repeats"),
    ("leaks", "private values that appear"),
    ("ratio_records", "records, as a ratio"),
    ("ratio_bytes", "mean size, as a ratio"),
    ("ratio_bytes_p99", "99th-percentile size, as a ratio"),
    ("ratio_compression", "compression, as a ratio"),
];

pub struct RecordComparison {
    pub dictionary: Dictionary,
    real: Columns,
    /// Those to score, the commonest first.
    fields: Vec<Field>,
    dependent_pairs: Vec<[usize; 2]>,
    ties: Vec<Tie>,
    private: HashSet<u32>,
    runs: Vec<Scores>,
}

/// A field whose value tends to stay with a source, or with a target.
struct Tie {
    field: usize,
    is_by_target: bool,
    real_share: f64,
}

struct Scores {
    /// In the order of [`MEASURES`].
    measures: [f64; 10],
    /// In the order of the comparison's fields, pairs and ties.
    fields: Vec<Difference>,
    pairs: Vec<f64>,
    ties: Vec<f64>,
    public_names: Vec<String>,
}

impl RecordComparison {
    /// `roles` are the paths of the source, the target and the time, which other measures cover.
    pub fn new(real: Collector, mut dictionary: Dictionary, roles: &ByRole<String>) -> Self {
        let real = real.finish(&mut dictionary);
        let is = |name: &str, role: &str| name.trim_end_matches("[]") == role;
        let mut paths = real.paths.clone();
        paths.retain(|&path| real.presence(path) >= MIN_RECORDS && !is(&dictionary.paths[path], &roles.time));
        paths.sort_by_cached_key(|&path| Reverse(real.presence(path)));
        let threshold = Threshold { sources: real.sources.iter().flatten().collect::<HashSet<_>>().len() };
        let mut fields: Vec<_> =
            paths.into_iter().map(|path| Field::new(path, &real, &dictionary, threshold)).collect();
        let private = private_values(&fields, &dictionary);
        fields.retain(|field| !is(&field.name, &roles.source) && !is(&field.name, &roles.target));

        let mut chance: Vec<usize> = (0..real.records()).collect();
        chance.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
        let binned = fields.iter().map(|field| field.bins(&real, &dictionary.cells)).enumerate();
        let varied: Vec<_> =
            binned.filter(|(_, bins)| bins.iter().any(|bin| *bin != bins[0])).take(MOST_PAIRED_FIELDS).collect();
        let mut dependent_pairs = Vec::new();
        for (place, (first, a)) in varied.iter().enumerate() {
            for (second, b) in &varied[place + 1..] {
                let shuffled = a.iter().zip(chance.iter().map(|&record| &b[record]));
                dependent_pairs
                    .extend((variation(a.iter().zip(b), shuffled) > BEYOND_CHANCE).then_some([*first, *second]));
            }
        }
        let mut ties = Vec::new();
        for (field, values) in fields.iter().map(|field| real.firsts(field.path)).enumerate() {
            let shuffled: Vec<_> = chance.iter().map(|&record| values[record]).collect();
            for (is_by_target, keys) in [(false, &real.sources), (true, &real.targets)] {
                let (real_share, count) = tie(keys, &values);
                let is_tied = count >= MIN_RECORDS && real_share > BEYOND_CHANCE + tie(keys, &shuffled).0;
                ties.extend(is_tied.then_some(Tie { field, is_by_target, real_share }));
            }
        }
        Self { dictionary, real, fields, dependent_pairs, ties, private, runs: Vec::new() }
    }

    pub fn add_run(&mut self, run: Collector) {
        let run = run.finish(&mut self.dictionary);
        let (real, cells) = (&self.real, &self.dictionary.cells);
        let fields: Vec<_> = self.fields.iter().map(|field| field.difference([real, &run], cells)).collect();
        let mut bins = foldhash::HashMap::default();
        for &field in self.dependent_pairs.iter().flatten() {
            bins.entry(field).or_insert_with(|| [real, &run].map(|side| self.fields[field].bins(side, cells)));
        }
        let pair =
            |[a, b]: &[usize; 2]| variation(bins[a][0].iter().zip(&bins[b][0]), bins[a][1].iter().zip(&bins[b][1]));
        let pairs: Vec<f64> = self.dependent_pairs.iter().map(pair).collect();
        let tie_error = |real: &Tie| {
            let keys = if real.is_by_target { &run.targets } else { &run.sources };
            (real.real_share - tie(keys, &run.firsts(self.fields[real.field].path)).0).abs()
        };
        let ties: Vec<f64> = self.ties.iter().map(tie_error).collect();
        let repeats = |field: &Field| {
            let values: Vec<u32> = run.firsts(field.path).into_iter().flatten().collect();
            share(values.len() - values.iter().collect::<HashSet<_>>().len(), values.len())
        };
        let known: HashSet<_> = real.shapes.iter().collect();
        let measures = [
            share(run.shapes.iter().filter(|shape| !known.contains(shape)).count(), run.records()),
            mean(fields.iter().map(|field| field.distance)),
            mean(pairs.iter().copied()),
            mean(ties.iter().copied()),
            self.fields
                .iter()
                .filter(|field| field.is_unique && field.kind == Kind::Text)
                .map(repeats)
                .fold(0.0, f64::max),
            share(self.private.intersection(&run.all_cells()).count(), self.private.len()),
            share(run.records(), real.records()),
            mean(run.sizes.iter().copied()) / mean(real.sizes.iter().copied()),
            ninety_ninth(&run.sizes) / ninety_ninth(&real.sizes),
            run.compression / real.compression,
        ];
        let keys = run.paths.iter().flat_map(|&path| self.dictionary.paths[path].split('.')).collect();
        let public_names = self.fields.iter().map(|field| field.public_name(&keys)).collect();
        self.runs.push(Scores { measures, fields, pairs, ties, public_names });
    }

    fn over_runs(&self, figure: impl Fn(&Scores) -> f64) -> f64 {
        mean(self.runs.iter().map(figure))
    }
}

/// Long text that is public in no field: from fields of many values, a source's own, or under a secret's name.
fn private_values(fields: &[Field], dictionary: &Dictionary) -> HashSet<u32> {
    let public: HashSet<u32> =
        fields.iter().filter(|field| !field.is_secret()).flat_map(|field| &field.public).copied().collect();
    let is_telling = |cell: &Cell| {
        matches!(cell, Cell::Text(text) if text.chars().count() >= MIN_PRIVATE_CHARACTERS) && cell.number().is_none()
    };
    let of_text = fields.iter().filter(|field| field.kind == Kind::Text);
    let values = of_text
        .flat_map(|field| if field.values.len() > FEW_VALUES || field.is_secret() { &field.values } else { &field.own })
        .copied();
    values.filter(|cell| !public.contains(cell) && is_telling(&dictionary.cells[*cell])).collect()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1);
    values.fold(0.0, |sum, value| sum + value) / count as f64
}

fn ninety_ninth(sorted: &[f64]) -> f64 {
    let place = sorted.len().saturating_sub(1) as f64 * 0.99;
    let [low, high] = [place.floor(), place.ceil()].map(|place| sorted.get(place as usize).copied().unwrap_or(0.0));
    low + (high - low) * place.fract()
}
