//! One stretch of event time: the unit in which the window moves.

use foldhash::fast::RandomState;

use super::times::Gaps;
use crate::event::{DAY, Nanos};
use crate::model::burst::Step;
use crate::model::{ColdEvent, Edge};
use crate::motif::Motif;

/// Unlike the standard library's, its lookups are inlined.
pub type Counts<K, V> = hashbrown::HashMap<K, V, RandomState>;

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
    pub edges: Vec<Edge>,
    /// A pane that the first release began lacks some or all of them.
    pub gaps: Gaps,
    pub cold_events: Vec<ColdEvent>,
    /// Segments are numbered through all panes, wrapping around.
    pub first_segment: u32,
    pub segments: Vec<Segment>,
    pub steps: Counts<Step, u64>,
    /// Transitions that this pane's events made, whichever pane their processes belong to. Until
    /// the pane is sealed, only those of processes from earlier panes.
    pub transitions_made: Counts<Motif, u64>,
}

impl Pane {
    pub fn after(previous: &Self, time: Nanos) -> Self {
        fn like<T>(list: &[T]) -> Vec<T> {
            Vec::with_capacity(list.len() + list.len() / 4)
        }
        Self {
            first_time: time,
            last_time: time,
            resolution: DAY,
            first_segment: previous.next_segment(),
            edges: like(&previous.edges),
            gaps: Gaps(like(&previous.gaps.0)),
            cold_events: like(&previous.cold_events),
            segments: like(&previous.segments),
            steps: Counts::with_capacity_and_hasher(previous.steps.len(), RandomState::default()),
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
        self.gaps.count() == self.edges.len()
    }

    pub fn shrink_to_fit(&mut self) {
        self.edges.shrink_to_fit();
        self.gaps.0.shrink_to_fit();
        self.cold_events.shrink_to_fit();
        self.segments.shrink_to_fit();
        self.steps.shrink_to_fit();
    }

    pub fn heap_bytes(&self) -> usize {
        let lists = size_of_val(&*self.edges) + size_of_val(&*self.cold_events) + size_of_val(&*self.segments);
        lists + self.gaps.0.len() + map_bytes(&self.steps) + map_bytes(&self.transitions_made)
    }
}

pub fn map_bytes<K, V>(map: &Counts<K, V>) -> usize {
    map.capacity() * (size_of::<(K, V)>() + 1) * 8 / 7
}
