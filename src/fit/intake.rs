//! Takes events in: checks them, and turns their ids into node numbers.
//!
//! A large window does not fit the cache, and an event needs half a dozen reads that each depend on
//! the one before. So a run of events goes through each of those steps together, and its reads
//! wait for memory side by side.

use prefetch_index::prefetch_index;

use super::Fitter;
use super::memory::EVENTS_BETWEEN_SWEEPS;
use crate::dropped::{Cause, Flaw};
use crate::event::{Event, MAX_ID_BYTES, Nanos, TIME_RANGE};
use crate::model::{Edge, Params};

pub const RUN_EVENTS: usize = 128;
const NO_EVENT: (Nanos, Edge) = (0, Edge { source: 0, target: 0 });

/// Why the event is dropped, whatever came before it.
#[inline]
pub fn flaw_of(Event { time, source, target }: Event<'_>, params: &Params) -> Option<Cause> {
    let is_id = |id: &str| (1..=MAX_ID_BYTES).contains(&id.len());
    if !is_id(source) || !is_id(target) {
        Some(Cause::Malformed(Flaw::BadId))
    } else if !TIME_RANGE.contains(&time) {
        Some(Cause::Malformed(Flaw::BadTime))
    } else {
        (!params.bipartite && source == target).then_some(Cause::SelfLoop)
    }
}

impl Fitter {
    /// Fits one event. [`Extend::extend`] is faster for many.
    pub fn push(&mut self, event: Event<'_>) {
        let mut run = [NO_EVENT];
        let length = self.admit(&mut [event].into_iter(), &mut run);
        self.fit_run(&run[..length]);
    }

    /// For sound events in order, whose nodes it has and will not forget.
    pub(super) fn extend_numbered(&mut self, events: &[(Nanos, Edge)]) {
        for run in events.chunks(RUN_EVENTS) {
            if self.housekeeping.outgrew_cache {
                self.prefetch(run);
            }
            self.fit_run(run);
        }
    }

    /// Fills `run` from the events that are to be fitted, and returns how far.
    #[inline(never)]
    fn admit<'a>(&mut self, events: &mut impl Iterator<Item = Event<'a>>, run: &mut [(Nanos, Edge)]) -> usize {
        let (mut latest, mut id_bytes, mut length) = (self.progress.now.max(*TIME_RANGE.start()), 0, 0);
        // Times from this on need a closer look.
        let is_picky = self.housekeeping.instant_is_full || self.sampler.is_some();
        let doubtful_from = if is_picky { Nanos::MIN } else { TIME_RANGE.end() + 1 };
        while let Some(place) = run.get_mut(length)
            && let Some(Event { time, source, target }) = events.next()
        {
            // An id that is known is sound.
            let edge = if (latest..doubtful_from).contains(&time)
                && let Some(source) = self.nodes.find(source, false)
                && let Some(target) = self.nodes.find(target, self.params.bipartite)
                && source != target
            {
                Edge { source, target }
            } else {
                let Some(edge) = self.check_and_intern(time, source, target, latest) else { continue };
                edge
            };
            (latest, id_bytes) = (time, id_bytes + source.len() + target.len());
            (*place, length) = ((time, edge), length + 1);
        }
        self.window.current.id_bytes += id_bytes as u64;
        length
    }

    /// Counts the event as dropped if it is not to be fitted. `latest` is the time of the last event admitted.
    #[inline(never)]
    fn check_and_intern(&mut self, time: Nanos, source: &str, target: &str, latest: Nanos) -> Option<Edge> {
        let cause = if let Some(cause) = flaw_of(Event { time, source, target }, &self.params) {
            cause
        } else if time < latest {
            Cause::Late
        } else if self.housekeeping.instant_is_full && time == self.progress.now {
            Cause::OverMemory
        } else if let Some(sampler) = &mut self.sampler
            && let Some(cause) =
                sampler.refusal(Event { time, source, target }, || self.window.start_after(latest, &self.params))
        {
            cause
        } else {
            return Some(Edge {
                source: self.nodes.intern(source, false),
                target: self.nodes.intern(target, self.params.bipartite),
            });
        };
        self.progress.dropped.add(cause, 1);
        None
    }

    /// Has the cache fetch what fitting will read: the nodes, and then what they point at.
    fn prefetch(&self, run: &[(Nanos, Edge)]) {
        let states = &self.nodes.table.states;
        let nodes = run.iter().flat_map(|(_, edge)| [edge.source as usize, edge.target as usize]);
        nodes.clone().for_each(|node| prefetch_index(states, node));
        self.bursts.prefetch(run);
        nodes.for_each(|node| self.processes.prefetch(states[node].waiting));
    }

    fn fit_run(&mut self, run: &[(Nanos, Edge)]) {
        let rounds_before = self.progress.fitted / EVENTS_BETWEEN_SWEEPS;
        self.fit(run);
        // Not sooner, since a sweep could free a node that the run refers to.
        if self.progress.fitted / EVENTS_BETWEEN_SWEEPS > rounds_before {
            self.manage_memory();
        }
    }
}

impl<'a> Extend<Event<'a>> for Fitter {
    fn extend<I: IntoIterator<Item = Event<'a>>>(&mut self, events: I) {
        let mut events = events.into_iter();
        let (mut run, mut ahead) = ([NO_EVENT; RUN_EVENTS], Vec::new());
        loop {
            let (length, is_last);
            if self.housekeeping.outgrew_cache {
                ahead.extend(events.by_ref().take(RUN_EVENTS));
                is_last = ahead.len() < RUN_EVENTS;
                self.nodes.prefetch(&ahead, self.params.bipartite);
                length = self.admit(&mut ahead.drain(..), &mut run);
                self.prefetch(&run[..length]);
            } else {
                length = self.admit(&mut events, &mut run);
                is_last = length < RUN_EVENTS;
            }
            self.fit_run(&run[..length]);
            if is_last {
                return;
            }
        }
    }
}
