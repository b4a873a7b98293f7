//! Integers that count.

use foldhash::HashMap;

use super::columns::{Column, Columns};
use super::numbers::Decimal;
use crate::event::Nanos;
use crate::layout::Role;
use crate::records::recipe::{Counted, Counter};

const ENOUGH_STEPS: usize = 20;

pub struct Counting {
    pub counter: Counter,
    /// By cell, the number that its count began with.
    pub starts: Vec<i128>,
}

/// `totals` are the records and the instants of the whole window.
pub fn of(column: &Column<'_>, columns: &Columns<'_>, totals: (f64, f64)) -> Option<Counting> {
    let integer = |text: &str| Decimal::parse(text).filter(|number| number.decimals == 0).map(|number| number.digits);
    let values: Vec<i128> =
        column.values.iter().map(|value| integer(&value.text)).collect::<Option<_>>().filter(|_| column.scope == 0)?;
    let series: Vec<(Nanos, i128)> =
        column.cells.iter().map(|&cell| (columns.row(cell).time, values[cell.value as usize])).collect();
    let of_node =
        |role| of_node(&series, column.cells.iter().map(|&cell| columns.row(cell).numbers[role]).collect(), role);
    let is_unique = column.values.len() == column.cells.len();
    if column.is_unique_id() {
        // Counts of two nodes, or of two instants, could meet.
        return of_stream(&series, totals, is_unique);
    }
    of_stream(&series, totals, is_unique)
        .or_else(|| of_node(Role::Source))
        .or_else(|| of_node(Role::Target))
        .or_else(|| of_instant(&series))
}

/// Whether nearly every change from one time to a later is a rise.
fn rises<'s>(pairs: impl Iterator<Item = &'s [(Nanos, i128)]>) -> bool {
    let changes = pairs.filter(|pair| pair[0].0 != pair[1].0 && pair[0].1 != pair[1].1);
    let (count, rising) =
        changes.fold((0, 0), |(count, rising), pair| (count + 1, rising + usize::from(pair[1].1 > pair[0].1)));
    count >= ENOUGH_STEPS && rising * 20 >= count * 19
}

fn of_stream(series: &[(Nanos, i128)], (records, instants): (f64, f64), is_unique: bool) -> Option<Counting> {
    // Records are numbered a little before or after they are stamped, so neighbours may be out of order.
    let spaced: Vec<_> = series.iter().copied().step_by(series.len() / 200 + 1).collect();
    if !rises(spaced.windows(2)) {
        return None;
    }
    let mut sorted: Vec<i128> = series.iter().map(|&(_, value)| value).collect();
    sorted.sort_unstable();
    let margin = sorted.len() / 100;
    let (low, high) = (sorted[margin], sorted[sorted.len() - 1 - margin]);
    let per_sampled = (high - low) as f64 / (sorted.len() - 1 - 2 * margin) as f64;
    let simultaneous = series.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    let (count, equal) = (simultaneous.clone().count(), simultaneous.filter(|pair| pair[0].1 == pair[1].1).count());
    let counts_instants = count * 10 > series.len() && equal * 20 >= count * 19;
    let (counts, total) = if counts_instants { (Counted::Instants, instants) } else { (Counted::Records, records) };
    let step = (per_sampled * sorted.len() as f64 / total).min(1e17);
    // The start is rounded, as the first record's own number is private.
    let (start, grain) = (
        sorted[0].max(low - (per_sampled * 2.0 * margin as f64) as i128),
        10i128.pow((high - low).max(100).ilog10() - 2),
    );
    let start = if start > grain { start - start % grain } else { start };
    let counter = Counter {
        counts,
        step: if is_unique || (0.95..1.05).contains(&step) { step.round().max(1.0).min(step.max(1.0)) } else { step },
    };
    Some(Counting { counter, starts: vec![start; series.len()] })
}

fn of_node(series: &[(Nanos, i128)], nodes: Vec<u32>, role: Role) -> Option<Counting> {
    let mut by_node = HashMap::<u32, Vec<(Nanos, i128)>>::default();
    nodes.iter().zip(series).for_each(|(&node, &point)| by_node.entry(node).or_default().push(point));
    by_node.values_mut().for_each(|points| points.sort_unstable());
    let pairs = || by_node.values().flat_map(|points| points.windows(2));
    let mut steps: Vec<i128> = pairs().map(|pair| pair[1].1 - pair[0].1).collect();
    steps.sort_unstable();
    // A sample leaves records out, so the smaller steps are the true ones.
    let step = *steps.get(steps.len() / 3).filter(|&&step| step > 0 && rises(pairs()))?;
    let counter = Counter { counts: Counted::RecordsOfNode(role), step: (step as f64).min(1e17) };
    Some(Counting { counter, starts: nodes.iter().map(|node| by_node[node][0].1).collect() })
}

fn of_instant(series: &[(Nanos, i128)]) -> Option<Counting> {
    let (mut starts, mut crowded, mut numbered) = (Vec::new(), 0, 0);
    for instant in series.chunk_by(|a, b| a.0 == b.0) {
        let mut values: Vec<i128> = instant.iter().map(|&(_, value)| value).collect();
        values.sort_unstable();
        starts.resize(starts.len() + values.len(), values[0]);
        crowded += usize::from(values.len() > 2);
        numbered += usize::from(values.len() > 2 && values.is_sorted_by(|a, b| b - a == 1));
    }
    let counter = Counter { counts: Counted::RecordsOfInstant, step: 1.0 };
    (numbered >= ENOUGH_STEPS && numbered * 2 > crowded).then_some(Counting { counter, starts })
}
