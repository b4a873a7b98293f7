//! The ring of panes, and when one ends or leaves.

use std::collections::VecDeque;
use std::sync::Arc;

use super::pane::Pane;
use super::store::{Counts, Shared};
use crate::event::{MILLISECOND, Nanos};
use crate::model::tally::TransitionStat;
use crate::model::{ColdEvent, Params};
use crate::motif::Motif;

const PANES_PER_WINDOW: Nanos = 60;

/// Keeps pane numbers within 32 bits for over a decade.
const MIN_PANE_WIDTH: Nanos = 100 * MILLISECOND;

pub type Transitions = Counts<Motif, TransitionStat>;

pub struct Window {
    /// Every event at or after this time is in a pane, and no other.
    pub start: Nanos,
    pub shortened: bool,
    /// The number of the oldest pane, counting from 1.
    pub first: u32,
    pub sealed: VecDeque<Arc<Pane>>,
    /// Empty only before the first event.
    pub current: Pane,
    /// By pane, the transitions of the processes that began there. They outlast its sealing.
    pub transitions: VecDeque<Shared<Transitions>>,
    /// No open process or burst holds a node that was last seen in a pane below this.
    pub dead_below: u32,
    /// The last time in each evicted pane from `dead_below` on.
    pub evicted_ends: VecDeque<Nanos>,
}

pub struct TransitionCounts<'w> {
    /// The number of the current pane.
    pub pane: u32,
    own: &'w mut Transitions,
    earlier: &'w mut [Shared<Transitions>],
    made: &'w mut Counts<Motif>,
}

impl TransitionCounts<'_> {
    /// A process that began in `pane` has grown.
    #[inline(always)]
    pub fn add(&mut self, pane: u32, to: Motif, gap: Nanos) {
        let one = TransitionStat { count: 1, gap_sum: gap.cast_unsigned().into() };
        if pane == self.pane { self.own.of(to).add(one) } else { self.add_to_earlier(pane, to, one) }
    }

    #[inline(never)]
    fn add_to_earlier(&mut self, pane: u32, to: Motif, one: TransitionStat) {
        *self.made.of(to) += 1;
        let place = self.earlier.len().checked_sub(self.pane.wrapping_sub(pane) as usize);
        place.into_iter().for_each(|place| self.earlier[place].get_mut().of(to).add(one));
    }
}

/// Panes end at multiples of a fixed width, so the window does not depend on where a stream began.
#[derive(Clone, Copy)]
pub struct Grid {
    width: Nanos,
    slots: Nanos,
}

impl Grid {
    pub fn of(params: &Params) -> Option<Self> {
        let window = params.window?;
        let width = ((window + PANES_PER_WINDOW - 1) / PANES_PER_WINDOW).max(MIN_PANE_WIDTH);
        Some(Self { width, slots: (window + width - 1) / width })
    }

    /// When the pane that holds `time` ends.
    pub fn pane_end(self, time: Nanos) -> Nanos {
        (time.div_euclid(self.width) + 1) * self.width
    }

    /// The latest boundary that leaves a full window before any time in the pane of `now`.
    pub fn window_start(self, now: Nanos) -> Nanos {
        (now.div_euclid(self.width) - self.slots) * self.width
    }
}

impl Default for Window {
    fn default() -> Self {
        Self {
            start: Nanos::MIN,
            shortened: false,
            first: 1,
            sealed: VecDeque::new(),
            current: Pane::default(),
            transitions: VecDeque::from([Shared::default()]),
            dead_below: 1,
            evicted_ends: VecDeque::new(),
        }
    }
}

impl Window {
    #[inline]
    pub fn current_number(&self) -> u32 {
        self.first + self.sealed.len() as u32
    }

    /// Nothing earlier is kept once an event at `time` is fitted. Unlike `start`, it does not depend on how many
    /// events are still on their way there.
    pub fn start_after(&self, time: Nanos, params: &Params) -> Nanos {
        let by_memory = if self.shortened { self.start } else { Nanos::MIN };
        Grid::of(params).map_or(by_memory, |grid| grid.window_start(time).max(by_memory))
    }

    pub fn panes(&self) -> impl Iterator<Item = &Pane> + Clone {
        self.sealed.iter().map(Arc::as_ref).chain([&self.current])
    }

    /// The current pane's cold events, and where its events' transitions are counted.
    pub fn process_counts(&mut self) -> (&mut Vec<ColdEvent>, TransitionCounts<'_>) {
        let (own, earlier) = self.transitions.make_contiguous().split_last_mut().expect("there is a current pane");
        let Pane { cold_events, transitions_made, .. } = &mut self.current;
        let pane = self.first + earlier.len() as u32;
        (cold_events, TransitionCounts { pane, own: own.get_mut(), earlier, made: transitions_made })
    }

    /// Seals the current pane, and opens one whose first event is at `time`.
    pub fn open_pane(&mut self, time: Nanos) {
        let next = Pane::after(&self.current, time);
        let mut pane = std::mem::replace(&mut self.current, next);
        for &(motif, stat) in self.transitions[self.sealed.len()].entries() {
            *pane.transitions_made.of(motif) += stat.count;
        }
        pane.shrink_to_fit();
        let kinds = self.transitions[self.sealed.len()].entries().len();
        self.sealed.push_back(Arc::new(pane));
        self.transitions.push_back(Shared::Owned(Counts::with_capacity(kinds + kinds / 4)));
    }

    pub fn evict_oldest(&mut self) {
        if let Some(pane) = self.sealed.pop_front() {
            self.transitions.pop_front();
            self.evicted_ends.push_back(pane.last_time);
            self.first += 1;
        }
    }

    /// Lets go of the evicted panes that ended before `time`.
    pub fn forget_evicted_before(&mut self, time: Nanos) {
        while self.evicted_ends.pop_front_if(|end| *end < time).is_some() {
            self.dead_below += 1;
        }
    }

    pub fn freeze(&mut self) -> Self {
        Self {
            sealed: self.sealed.clone(),
            current: self.current.clone(),
            transitions: self.freeze_transitions(),
            evicted_ends: self.evicted_ends.clone(),
            ..*self
        }
    }

    pub fn freeze_transitions(&mut self) -> VecDeque<Shared<Transitions>> {
        self.transitions.iter_mut().map(Shared::freeze).collect()
    }

    pub fn heap_bytes(&self) -> usize {
        let transitions: usize = self.transitions.iter().map(|transitions| transitions.heap_bytes()).sum();
        transitions + self.panes().map(Pane::heap_bytes).sum::<usize>()
    }
}
