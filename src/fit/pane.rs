//! One stretch of event time: the unit in which the window moves.

use super::store::Counts;
use super::times::Gaps;
use crate::event::{DAY, Nanos};
use crate::model::burst::Step;
use crate::model::tally::gcd;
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

/// What the bursts did within one pane.
#[derive(Clone, Default)]
pub struct PaneBursts {
    /// Segments are numbered through all panes, wrapping around.
    pub first_segment: u32,
    pub segments: Vec<Segment>,
    pub steps: Counts<Step>,
}

impl PaneBursts {
    pub fn after(previous: &Self) -> Self {
        let (segments, steps) = (like(&previous.segments), like(previous.steps.entries()).into());
        Self { first_segment: previous.next_segment(), segments, steps }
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

    pub fn shrink_to_fit(&mut self) {
        self.segments.shrink_to_fit();
        self.steps.shrink_to_fit();
    }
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
    pub bursts: PaneBursts,
    /// Transitions that this pane's events made, whichever pane their processes belong to. Until
    /// the pane is sealed, only those of processes from earlier panes.
    pub transitions_made: Counts<Motif>,
}

impl Pane {
    pub fn after(previous: &Self, time: Nanos) -> Self {
        Self {
            first_time: time,
            last_time: time,
            resolution: DAY,
            edges: like(&previous.edges),
            gaps: Gaps { bytes: like(&previous.gaps.bytes), count: 0 },
            cold_events: like(&previous.cold_events),
            bursts: PaneBursts::after(&previous.bursts),
            ..Self::default()
        }
    }

    /// `before` is the time of the event before these, in whichever pane.
    pub fn add_times(&mut self, events: &[(Nanos, Edge)], before: Nanos) {
        let Some(&(first, _)) = events.first() else { return };
        // The pane's first event has no gap, though it begins an instant.
        let mut instants = u64::from(first == self.last_time && first != before);
        let (mut last_time, mut resolution) = (self.last_time, gcd(self.resolution, first));
        self.gaps.extend(events.iter().map(|&(time, _)| {
            let gap = time - std::mem::replace(&mut last_time, time);
            if gap != 0 {
                instants += 1;
                if !gap.cast_unsigned().is_multiple_of(resolution.cast_unsigned()) {
                    resolution = gcd(resolution, gap);
                }
            }
            gap.cast_unsigned()
        }));
        (self.last_time, self.resolution, self.instants) = (last_time, resolution, self.instants + instants);
    }

    pub fn times(&self) -> impl Iterator<Item = Nanos> + Clone {
        let mut time = self.first_time;
        self.gaps.iter().map(move |gap| {
            time = time.saturating_add_unsigned(gap);
            time
        })
    }

    /// Whether it has the time of each event.
    pub fn is_timed(&self) -> bool {
        self.gaps.count == self.edges.len()
    }

    pub fn shrink_to_fit(&mut self) {
        self.edges.shrink_to_fit();
        self.gaps.bytes.shrink_to_fit();
        self.cold_events.shrink_to_fit();
        self.bursts.shrink_to_fit();
        self.transitions_made.shrink_to_fit();
    }

    pub fn heap_bytes(&self) -> usize {
        let lists = size_of_val(&*self.edges) + size_of_val(&*self.cold_events) + size_of_val(&*self.bursts.segments);
        lists + self.gaps.bytes.len() + self.bursts.steps.heap_bytes() + self.transitions_made.heap_bytes()
    }
}

/// An empty list with room for what the next pane will likely need.
fn like<T>(list: &[T]) -> Vec<T> {
    Vec::with_capacity(list.len() + list.len() / 2)
}
