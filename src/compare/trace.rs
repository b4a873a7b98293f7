//! A file's distinct events, with numbered nodes and times in seconds.

use foldhash::{HashMap, HashSet};
use smol_str::SmolStr;

use super::NoEvents;
use crate::event::{EventBatch, Nanos, SECOND};

/// Gives each id a number. A copy goes on from the real file to each run, so that equal ids have equal numbers.
#[derive(Clone)]
pub struct Numbering {
    bipartite: bool,
    /// Sources, then targets if they are kept apart.
    numbers: [HashMap<SmolStr, u32>; 2],
}

impl Numbering {
    pub fn new(bipartite: bool) -> Self {
        Self { bipartite, numbers: Default::default() }
    }

    fn len(&self) -> usize {
        self.numbers.iter().map(HashMap::len).sum()
    }

    fn number(&mut self, id: &str, is_target: bool) -> u32 {
        let next = self.len() as u32;
        let numbers = &mut self.numbers[usize::from(is_target && self.bipartite)];
        numbers.get(id).copied().unwrap_or_else(|| *numbers.entry(id.into()).or_insert(next))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct TraceEvent {
    /// Seconds as a double, which is how analysis tools read the same file, so their figures agree with ours.
    pub time: f64,
    /// Source, then target.
    pub ends: [u32; 2],
}

/// At least one event, in the order of fitting, with no self-loop or repeat.
pub struct Trace {
    pub events: Vec<TraceEvent>,
    /// Above every node number. Some numbers may be unused.
    pub node_limit: usize,
}

impl Trace {
    pub fn new(sorted: &EventBatch, numbering: &mut Numbering) -> Result<Self, NoEvents> {
        let mut rows: Vec<(f64, usize)> = sorted.iter().map(|event| nearest_seconds(event.time)).zip(0..).collect();
        // Times a few nanoseconds apart may round to one double, and then the ids decide.
        for tied in rows.chunk_by_mut(|a, b| a.0 == b.0) {
            tied.sort_by_key(|&(_, index)| (sorted.get(index).source, sorted.get(index).target));
        }
        let numbered = rows.into_iter().map(|(time, index)| {
            let event = sorted.get(index);
            TraceEvent { time, ends: [numbering.number(event.source, false), numbering.number(event.target, true)] }
        });
        let mut events: Vec<_> = numbered.filter(|event| event.ends[0] != event.ends[1]).collect();
        events.dedup();
        if events.is_empty() { Err(NoEvents) } else { Ok(Self { events, node_limit: numbering.len() }) }
    }

    pub fn start(&self) -> f64 {
        self.events[0].time
    }

    pub fn end(&self) -> f64 {
        self.events[self.events.len() - 1].time
    }

    /// How many events `other` has too.
    pub fn count_shared(&self, other: &Self) -> usize {
        let mut theirs = other.events.chunk_by(|a, b| a.time == b.time).peekable();
        let mut shared = 0;
        for ours in self.events.chunk_by(|a, b| a.time == b.time) {
            while theirs.next_if(|instant| instant[0].time < ours[0].time).is_some() {}
            if let Some(instant) = theirs.next_if(|instant| instant[0].time == ours[0].time) {
                let edges: HashSet<[u32; 2]> = instant.iter().map(|event| event.ends).collect();
                shared += ours.iter().filter(|event| edges.contains(&event.ends)).count();
            }
        }
        shared
    }
}

/// The double that parsing the time's decimal text would give. Dividing two doubles would round twice.
fn nearest_seconds(time: Nanos) -> f64 {
    let scaled = u128::from(time.unsigned_abs()) << 64;
    let (quotient, inexact) = (scaled / SECOND as u128, !scaled.is_multiple_of(SECOND as u128));
    match time.unsigned_abs() {
        0..0x20_0000_0000_0000 => time as f64 / SECOND as f64,
        _ => ((quotient | u128::from(inexact)) as f64 / 2f64.powi(64)).copysign(time as f64),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_equal_the_parsed_decimal() {
        for step in 0..20_000_i64 {
            for time in [step * 7_919, 1_700_000_000 * SECOND + step * 999_983, step * 345_678_901_234_567] {
                let parsed: f64 = format!("{}.{:09}", time / SECOND, time % SECOND).parse().unwrap();
                assert_eq!((nearest_seconds(time), nearest_seconds(-time)), (parsed, -parsed), "{time}");
            }
        }
    }
}
