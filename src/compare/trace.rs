//! A file's distinct events, with numbered nodes.

use foldhash::{HashMap, HashSet};
use smol_str::SmolStr;

use super::NoEvents;
use crate::event::{EventBatch, Nanos};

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
    pub time: Nanos,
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
        let numbered = sorted.iter().map(|event| TraceEvent {
            time: event.time,
            ends: [numbering.number(event.source, false), numbering.number(event.target, true)],
        });
        let mut events: Vec<_> = numbered.filter(|event| event.ends[0] != event.ends[1]).collect();
        events.dedup();
        if events.is_empty() { Err(NoEvents) } else { Ok(Self { events, node_limit: numbering.len() }) }
    }

    pub fn start(&self) -> Nanos {
        self.events[0].time
    }

    pub fn end(&self) -> Nanos {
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
