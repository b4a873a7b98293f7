//! One stretch of event time: the unit in which the window moves.

use foldhash::HashMap;

use super::store::Chunked;
use super::times::Gaps;
use crate::event::{DAY, Nanos};
use crate::model::burst::Step;
use crate::model::{ColdEvent, Edge};
use crate::motif::Motif;

/// The events of one burst within one pane. Splitting bursts so lets a pane seal when it ends.
#[derive(Clone, Copy)]
pub struct Segment {
    pub start: Nanos,
    pub first_edge: Edge,
    pub length: u16,
    /// The number of the burst's segment before this one.
    pub continues: Option<u32>,
}

/// Only the newest pane changes.
#[derive(Clone, Default)]
pub struct Pane {
    pub first_time: Nanos,
    pub last_time: Nanos,
    /// The largest divisor of a day of which every time is a multiple.
    pub resolution: Nanos,
    /// Distinct timestamps.
    pub instants: u64,
    /// The bytes of the events' ids, for judging how much memory the pane may be holding.
    pub id_bytes: u64,
    /// The edge of each event.
    pub edges: Chunked<Edge>,
    /// A pane that the first release began lacks some or all of them.
    pub gaps: Gaps,
    pub cold_events: Chunked<ColdEvent>,
    /// Segments are numbered through all panes, wrapping around.
    pub first_segment: u32,
    pub segments: Chunked<Segment>,
    pub steps: HashMap<Step, u64>,
    /// Transitions that this pane's events made, whichever pane their processes belong to. Until
    /// the pane is sealed, only those of processes from earlier panes.
    pub transitions_made: HashMap<Motif, u64>,
}

impl Pane {
    pub fn after(previous: &Self, time: Nanos) -> Self {
        Self {
            first_time: time,
            last_time: time,
            resolution: DAY,
            first_segment: previous.next_segment(),
            ..Self::default()
        }
    }

    #[inline]
    fn next_segment(&self) -> u32 {
        self.first_segment.wrapping_add(self.segments.len() as u32)
    }

    #[inline]
    pub fn add_segment(&mut self, segment: Segment) -> u32 {
        let number = self.next_segment();
        self.segments.push(segment);
        number
    }

    /// The segment with this number, if it lies in this pane.
    #[inline]
    pub fn segment_mut(&mut self, number: u32) -> Option<&mut Segment> {
        let index = number.wrapping_sub(self.first_segment) as usize;
        (index < self.segments.len()).then(|| &mut self.segments[index])
    }

    pub fn times(&self) -> impl Iterator<Item = Nanos> + Clone {
        self.gaps.times(self.first_time)
    }

    /// Whether it has the time of each event.
    pub fn is_timed(&self) -> bool {
        let (count, last) = self.times().fold((0, self.first_time), |(count, _), time| (count + 1, time));
        count == self.edges.len() && last == self.last_time
    }

    pub fn freeze(&mut self) -> Self {
        Self {
            edges: self.edges.freeze(),
            gaps: Gaps(self.gaps.0.freeze()),
            cold_events: self.cold_events.freeze(),
            segments: self.segments.freeze(),
            steps: self.steps.clone(),
            transitions_made: self.transitions_made.clone(),
            ..*self
        }
    }

    pub fn heap_bytes(&self) -> usize {
        let lists = self.edges.heap_bytes() + self.cold_events.heap_bytes() + self.segments.heap_bytes();
        lists + self.gaps.0.heap_bytes() + map_bytes(&self.steps) + map_bytes(&self.transitions_made)
    }
}

pub fn map_bytes<K, V>(map: &HashMap<K, V>) -> usize {
    map.capacity() * (size_of::<(K, V)>() + 1) * 8 / 7
}
