//! A file's records as a column of values for each path, in time order.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use foldhash::{HashMap, HashSet};

use super::cell::{Cell, Numbered};
use crate::event::Nanos;
use crate::layout::{ByRole, Value};

const BATCH_BYTES: usize = 16 << 10;

/// A path and a cell, each by its number.
type Leaf = (u32, u32);

/// Gives both sides of a comparison the same numbers for the same things.
#[derive(Default)]
pub struct Dictionary {
    pub paths: Numbered<String>,
    pub cells: Numbered<Cell>,
    shapes: Numbered<Vec<(u32, u8)>>,
}

impl Dictionary {
    /// The items of a list share a path, and the list's own holds its length. A list within a list is a tuple.
    fn flatten(&mut self, value: &Value<'_>, path: &str, leaves: &mut Vec<Leaf>) {
        match value {
            Value::Object(fields) if !fields.is_empty() => {
                let dot = if path.is_empty() { "" } else { "." };
                fields.iter().for_each(|(name, inner)| self.flatten(inner, &format!("{path}{dot}{name}"), leaves));
            }
            Value::List(items) => {
                self.flatten(&Value::number(items.len()), &format!("{path}#"), leaves);
                let is_tuple =
                    path.ends_with(']') && !items.iter().any(|item| matches!(item, Value::Object(_) | Value::List(_)));
                for (place, item) in items.iter().enumerate() {
                    let place = if is_tuple { place.to_string() } else { String::new() };
                    self.flatten(item, &format!("{path}[{place}]"), leaves);
                }
            }
            leaf => leaves.push((self.paths.number(path.to_owned()), self.cells.number(Cell::of(leaf)))),
        }
    }
}

struct Row {
    time: Option<Nanos>,
    ids: ByRole<Option<u32>>,
    leaves: Vec<Leaf>,
}

/// Takes a file's records one by one.
#[derive(Default)]
pub struct Collector {
    rows: Vec<Row>,
    sizes: Vec<f64>,
    batch: Vec<u8>,
    compressed_bytes: usize,
}

impl Collector {
    pub fn add(
        &mut self,
        (record, bytes): (&Value<'_>, &[u8]),
        (ids, time): (&ByRole<Value<'_>>, Option<Nanos>),
        dictionary: &mut Dictionary,
    ) {
        let mut leaves = Vec::new();
        dictionary.flatten(record, "", &mut leaves);
        let mut id = |value: &Value<'_>| {
            let value = value.first_item();
            (!value.is_blank()).then(|| dictionary.cells.number(Cell::of(value)))
        };
        self.rows.push(Row {
            time,
            ids: ByRole { source: id(&ids.source), target: id(&ids.target), time: None },
            leaves,
        });
        self.sizes.push(bytes.len() as f64);
        self.batch.extend(bytes.iter().chain(b"\n"));
        let whole = self.batch.len() - self.batch.len() % BATCH_BYTES;
        self.compressed_bytes += self.batch[..whole].chunks(BATCH_BYTES).map(compressed_len).sum::<usize>();
        self.batch.drain(..whole);
    }

    pub fn finish(mut self, dictionary: &mut Dictionary) -> Columns {
        self.rows.sort_by_key(|row| row.time.unwrap_or(0));
        self.sizes.sort_by(f64::total_cmp);
        let (mut values, mut paths, mut shapes) = (HashMap::<u32, Vec<_>>::default(), Vec::new(), Vec::new());
        for (number, row) in self.rows.iter().enumerate() {
            for &(path, cell) in &row.leaves {
                let column = values.entry(path).or_default();
                paths.extend(column.is_empty().then_some(path));
                column.push((number as u32, cell));
            }
            let mut shape: Vec<_> =
                row.leaves.iter().map(|&(path, cell)| (path, dictionary.cells[cell].kind())).collect();
            shape.sort_unstable();
            shape.dedup();
            shapes.push(dictionary.shapes.number(shape));
        }
        let null = dictionary.cells.number(Cell::Null);
        values.values_mut().for_each(|column| column.retain(|&(_, cell)| cell != null));
        let bytes = self.sizes.iter().sum::<f64>() + self.sizes.len() as f64;
        Columns {
            seconds: self.rows.iter().map(|row| row.time.map(|time| time as f64 / 1e9)).collect(),
            sources: self.rows.iter().map(|row| row.ids.source).collect(),
            targets: self.rows.iter().map(|row| row.ids.target).collect(),
            compression: bytes / (self.compressed_bytes + compressed_len(&self.batch)) as f64,
            sizes: self.sizes,
            paths,
            values,
            shapes,
        }
    }
}

fn compressed_len(bytes: &[u8]) -> usize {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).map_or(bytes.len(), |packed| packed.len())
}

pub struct Columns {
    /// By record.
    pub seconds: Vec<Option<f64>>,
    pub sources: Vec<Option<u32>>,
    pub targets: Vec<Option<u32>>,
    pub shapes: Vec<u32>,
    /// In the order in which they first occur.
    pub paths: Vec<u32>,
    /// By path: each record's number and cell, without the nulls.
    values: HashMap<u32, Vec<(u32, u32)>>,
    /// Sorted.
    pub sizes: Vec<f64>,
    pub compression: f64,
}

impl Columns {
    pub fn records(&self) -> usize {
        self.shapes.len()
    }

    pub fn values(&self, path: u32) -> &[(u32, u32)] {
        self.values.get(&path).map_or(&[], Vec::as_slice)
    }

    /// How many records have a value.
    pub fn presence(&self, path: u32) -> usize {
        self.values(path).chunk_by(|a, b| a.0 == b.0).count()
    }

    /// Each record's first value.
    pub fn firsts(&self, path: u32) -> Vec<Option<u32>> {
        let mut firsts = vec![None; self.records()];
        self.values(path).iter().rev().for_each(|&(record, cell)| firsts[record as usize] = Some(cell));
        firsts
    }

    pub fn all_cells(&self) -> HashSet<u32> {
        self.values.values().flatten().map(|&(_, cell)| cell).collect()
    }
}
