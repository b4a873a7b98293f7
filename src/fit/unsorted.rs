//! Holds events that come in any order, with each id once, and fits them when all have come.

use std::sync::mpsc;
use std::thread;

use super::Fitter;
use super::intake::{RUN_EVENTS, flaw_of};
use super::memory::NODES_IN_CACHE;
use super::nodes::{NodeTable, Nodes};
use crate::dropped::Dropped;
use crate::event::{Event, EventBatch, Nanos, merge_long_runs};
use crate::model::{Edge, Params, Sampling};

const PART_EVENTS: usize = 4096;

/// Room that is never used costs nothing, and growing into it would copy all.
const ROOM_AT_FIRST: usize = 1 << 21;

pub struct Unsorted {
    params: Params,
    nodes: Nodes,
    events: Vec<(Nanos, Edge)>,
    dropped: Dropped,
}

impl Unsorted {
    pub fn new(params: Params, batches: impl Iterator<Item = EventBatch>) -> Self {
        let (nodes, dropped) = Default::default();
        let mut all = Self { params, nodes, events: Vec::with_capacity(ROOM_AT_FIRST), dropped };
        for batch in batches {
            for start in (0..batch.len()).step_by(RUN_EVENTS) {
                let run = batch.range(start..batch.len().min(start + RUN_EVENTS));
                if all.nodes.len() > NODES_IN_CACHE {
                    all.nodes.prefetch(&Vec::from_iter(run.clone()), params.bipartite);
                }
                run.for_each(|event| all.add(event));
            }
        }
        all
    }

    #[inline]
    fn add(&mut self, event: Event<'_>) {
        if let Some(cause) = flaw_of(event, &self.params) {
            return self.dropped.add(cause, 1);
        }
        let source = self.nodes.intern(event.source, false);
        let target = self.nodes.intern(event.target, self.params.bipartite);
        self.events.push((event.time, Edge { source, target }));
    }

    /// Another thread sorts, just ahead of the fitting.
    pub fn fit(self) -> Fitter {
        let Self { params, mut nodes, mut events, dropped } = self;
        let table = &nodes.table.freeze();
        let mut fitter = thread::scope(|scope| {
            let ((sorted, parts), events) = (mpsc::channel(), events.as_mut_slice());
            scope.spawn(move || sort_in_parts(events, PART_EVENTS, |part| _ = sorted.send(sort_ties(part, table))));
            Fitter::of_all(params, |fitter| {
                // A fitter that forgets or skips nodes numbers them itself.
                if params.window.is_none() && params.sampling == Sampling::All {
                    fitter.nodes = nodes;
                    parts.iter().for_each(|part| fitter.extend_numbered(part));
                } else {
                    drop(nodes);
                    let with_ids = |&(time, Edge { source, target }): &(Nanos, Edge)| Event {
                        time,
                        source: table.id(source),
                        target: table.id(target),
                    };
                    // The ids lie all over memory, and a loop that only copies them waits for many at once.
                    parts
                        .iter()
                        .for_each(|part| fitter.extend(EventBatch::from_iter(part.iter().map(with_ids)).iter()));
                }
            })
        });
        fitter.count_dropped(&dropped);
        fitter
    }
}

fn sort_ties<'a>(events: &'a mut [(Nanos, Edge)], table: &NodeTable) -> &'a [(Nanos, Edge)] {
    for ties in events.chunk_by_mut(|a, b| a.0 == b.0).filter(|ties| ties.len() > 1) {
        ties.sort_unstable_by(|(_, a), (_, b)| match a.source == b.source {
            true => table.id(a.target).cmp(table.id(b.target)),
            false => table.id(a.source).cmp(table.id(b.source)),
        });
    }
    events
}

/// Sorts by time from the front, and passes on each part as soon as it is final. No instant is in two parts.
fn sort_in_parts<'a, T>(mut events: &'a mut [(Nanos, T)], length: usize, mut visit: impl FnMut(&'a mut [(Nanos, T)])) {
    let is_merged = merge_long_runs(events, |event| event.0);
    // No event is later than any of the last so many.
    let (mut tails, mut unsorted) = (vec![0], events.len());
    while let Some(&tail) = tails.last() {
        let (start, end) = (events.len() - unsorted, events.len() - tail);
        let part = &mut events[start..end];
        if part.len() > length.max(1) {
            if !is_merged {
                part.select_nth_unstable_by_key(part.len() / 2, |event| event.0);
            }
            tails.push(unsorted - part.len() / 2);
            continue;
        }
        if !is_merged {
            part.sort_unstable_by_key(|event| event.0);
        }
        unsorted = tail;
        tails.pop();
        // More events of the last time may follow.
        let done = events[..end].partition_point(|event| tail == 0 || event.0 < events[end - 1].0);
        visit(events.split_off_mut(..done).unwrap_or_default());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::SECOND;
    use crate::mix::mix;

    #[test]
    fn parts_are_in_order_and_share_no_instant() {
        for (count, times, length) in [(0, 1, 4), (1, 1, 0), (300, 1, 7), (300, 9, 7), (300, 999, 1), (300, 40, 500)] {
            let shuffled = Vec::from_iter((0..count).map(|n| ((mix(n) % times) as Nanos, ())));
            let mut sorted = shuffled.clone();
            sorted.sort();
            let mut runs = sorted.clone();
            runs.rotate_left(count as usize / 3);
            for mut events in [shuffled, runs] {
                let mut parts = Vec::new();
                sort_in_parts(&mut events, length, |part| parts.extend((!part.is_empty()).then(|| part.to_vec())));
                assert_eq!(parts.concat(), sorted);
                assert!(parts.windows(2).all(|pair| pair[0].last() < pair[1].first()));
            }
        }
    }

    #[test]
    fn the_fit_is_that_of_the_sorted_events() {
        // With ties, repeats, self-loops and empty ids, among more nodes than the cache holds.
        let id = |n: u64| match mix(n) % 100 {
            0 => String::new(),
            1..70 => (mix(!n) % 12).to_string(),
            _ => format!("a-longer-id-{}", mix(!n) % 40_000),
        };
        let rows =
            Vec::from_iter((0..30_000).map(|n| ((mix(n << 20) % 3000) as Nanos * SECOND, id(2 * n), id(2 * n + 1))));
        let events = Vec::from_iter(rows.iter().map(|(time, source, target)| Event { time: *time, source, target }));
        let mut sorted = events.clone();
        sorted.sort();
        let plain = Params { delta: 5 * SECOND, ..Params::default() };
        for params in [
            plain,
            Params { bipartite: true, ..plain },
            Params { window: Some(500 * SECOND), ..plain },
            Params { sampling: Sampling::OneIn(3), ..plain },
        ] {
            let mut expected = Fitter::new(params);
            expected.extend(sorted.iter().copied());
            let batches = events.chunks(999).map(|batch| batch.iter().copied().collect());
            let mut fitter = Unsorted::new(params, batches).fit();
            assert!(fitter.model() == expected.model() && fitter.snapshot() == expected.snapshot(), "{params:?}");
        }
    }
}
