//! Takes events in: checks them, and turns their ids into node numbers.
//!
//! A large window does not fit the cache, and an event needs half a dozen reads that each depend on
//! the one before. So a run of events goes through each of those steps together, and its reads
//! wait for memory side by side.

use std::hint::black_box;

use super::Fitter;
use super::memory::EVENTS_BETWEEN_SWEEPS;
use super::nodes::Lookup;
use crate::dropped::{Cause, Flaw};
use crate::event::{Event, MAX_ID_BYTES, Nanos, TIME_RANGE};
use crate::model::Edge;

const RUN_EVENTS: usize = 64;

impl Fitter {
    /// Fits one event. [`Extend::extend`] is faster for many.
    pub fn push(&mut self, event: Event<'_>) {
        if let Some(ends) = self.admit(event, self.progress.now) {
            let edge = self.intern(&ends);
            self.fit_run(&[(event.time, edge)]);
        }
    }

    /// `latest` is the time of the last event admitted.
    #[inline(always)]
    fn admit<'a>(&mut self, event: Event<'a>, latest: Nanos) -> Option<[Lookup<'a>; 2]> {
        let is_id = |id: &str| (1..=MAX_ID_BYTES).contains(&id.len());
        let cause = if !is_id(event.source) || !is_id(event.target) {
            Cause::Malformed(Flaw::BadId)
        } else if !TIME_RANGE.contains(&event.time) {
            Cause::Malformed(Flaw::BadTime)
        } else {
            let ends = [self.nodes.lookup(event.source, false), self.nodes.lookup(event.target, self.params.bipartite)];
            if ends[0] == ends[1] {
                Cause::SelfLoop
            } else if event.time < latest {
                Cause::Late
            } else if self.housekeeping.instant_is_full && event.time == self.progress.now {
                Cause::OverMemory
            } else if let Some(cause) =
                self.sampler.as_mut().and_then(|sampler| sampler.refusal(event, self.window.start))
            {
                cause
            } else {
                self.window.current.id_bytes += (event.source.len() + event.target.len()) as u64;
                return Some(ends);
            }
        };
        self.progress.dropped.add(cause, 1);
        None
    }

    #[inline(always)]
    fn intern(&mut self, ends: &[Lookup<'_>; 2]) -> Edge {
        Edge { source: self.nodes.intern(&ends[0]), target: self.nodes.intern(&ends[1]) }
    }

    /// Reads what fitting will read: the nodes, and then what they point at.
    fn touch(&mut self, run: &[(Nanos, Edge)]) {
        let mut sum = 0;
        let mut pointers = [(0, 0); 2 * RUN_EVENTS];
        for (&(_, edge), pointers) in run.iter().zip(pointers.chunks_mut(2)) {
            for (node, pointer) in [edge.source, edge.target].into_iter().zip(pointers) {
                if let Some(state) = self.nodes.table.states.get(node as usize) {
                    (*pointer, sum) = ((state.waiting, state.burst), sum ^ state.last_time as u64);
                }
            }
        }
        for &(process, burst) in &pointers[..2 * run.len()] {
            sum ^= self
                .processes
                .open
                .get(process)
                .map_or(0, |process| process.last_time as u64 ^ u64::from(process.nodes[0]));
            sum ^= self.bursts.open.get(burst).map_or(0, |burst| burst.last_time as u64 ^ u64::from(burst.nodes[0]));
        }
        black_box(sum);
    }

    fn fit_run(&mut self, run: &[(Nanos, Edge)]) {
        let rounds_before = self.progress.fitted / EVENTS_BETWEEN_SWEEPS;
        run.iter().for_each(|&(time, edge)| self.fit(time, edge));
        // Not sooner, since a sweep could free a node that the run refers to.
        if self.progress.fitted / EVENTS_BETWEEN_SWEEPS > rounds_before {
            self.manage_memory();
        }
    }
}

impl<'a> Extend<Event<'a>> for Fitter {
    fn extend<I: IntoIterator<Item = Event<'a>>>(&mut self, events: I) {
        let mut events = events.into_iter().fuse();
        let (mut admitted, mut run) = (Vec::with_capacity(RUN_EVENTS), Vec::with_capacity(RUN_EVENTS));
        loop {
            let (mut latest, reads_ahead) = (self.progress.now, self.housekeeping.outgrew_cache);
            while admitted.len() + run.len() < RUN_EVENTS
                && let Some(event) = events.next()
            {
                let Some(ends) = self.admit(event, latest) else { continue };
                latest = event.time;
                if reads_ahead { admitted.push((latest, ends)) } else { run.push((latest, self.intern(&ends))) }
            }
            if reads_ahead {
                black_box(admitted.iter().flat_map(|(_, ends)| ends).fold(0, |sum, end| sum ^ self.nodes.touch(end)));
                run.extend(admitted.iter().map(|(time, ends)| (*time, self.intern(ends))));
                self.touch(&run);
            }
            if run.is_empty() {
                return;
            }
            self.fit_run(&run);
            admitted.clear();
            run.clear();
        }
    }
}
