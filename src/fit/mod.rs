//! Fits the model online: Algorithm 2 and the bursts, in one pass over a sliding window.

mod burst_thread;
mod bursts;
mod census;
mod context;
mod edges;
mod intake;
mod memory;
mod nodes;
mod pane;
mod processes;
mod repeats;
mod sampling;
mod slicing;
mod state;
mod store;
mod summary;
mod times;
mod unsorted;
mod window;

use self::burst_thread::BurstThread;
use self::bursts::Bursts;
use self::census::Census;
use self::edges::Edges;
use self::memory::Housekeeping;
use self::nodes::Nodes;
use self::pane::Pane;
use self::processes::{Processes, Rules};
use self::repeats::Repeats;
use self::sampling::Sampler;
pub(crate) use self::sampling::Sieve;
pub(crate) use self::state::FitState;
pub(crate) use self::summary::PendingTally;
pub(crate) use self::unsorted::Unsorted;
use self::window::{Grid, Window};
use crate::dropped::{Cause, Dropped};
use crate::event::Nanos;
use crate::model::{ColdEvent, Edge, Model, Params, Sampling, Snapshot};

/// Learns a [`Model`] from events, one at a time.
///
/// Push events in their sort order. One that is earlier than the last is dropped and counted, as
/// are self-loops, exact repeats, empty or overlong ids, and times outside the years 1900 to 2189.
pub struct Fitter {
    params: Params,
    progress: Progress,
    window: Window,
    nodes: Nodes,
    edges: Edges,
    processes: Processes,
    bursts: Bursts,
    /// While there is one, it does the work of `bursts`.
    burst_thread: Option<BurstThread>,
    node_census: Census,
    repeats: Repeats,
    /// An event at or after this time opens a new pane.
    pane_end: Nanos,
    housekeeping: Housekeeping,
    sampler: Option<Sampler>,
}

#[derive(Clone)]
struct Progress {
    /// The time of the last event fitted.
    now: Nanos,
    /// How many events have been fitted at that time.
    events_now: u64,
    fitted: u64,
    dropped: Dropped,
}

impl Progress {
    /// What `fitted` and `events_now` will be after these further events.
    fn counts_after(&self, events: &[(Nanos, Edge)]) -> (u64, u64) {
        let now = events.last().map_or(self.now, |event| event.0);
        let at_once = events.len() - events.partition_point(|event| event.0 < now);
        (self.fitted + events.len() as u64, at_once as u64 + if now == self.now { self.events_now } else { 0 })
    }

    fn add(&mut self, events: &[(Nanos, Edge)]) {
        (self.fitted, self.events_now) = self.counts_after(events);
        self.now = events.last().map_or(self.now, |event| event.0);
    }
}

impl Fitter {
    /// A fitter that has seen no events.
    pub fn new(params: Params) -> Self {
        Self::sampling_by(params, 0, false)
    }

    /// For a daemon, whose sample of sources is secret, and whose reader applies the [`Fitter::sieve`].
    pub(crate) fn with_early_sieve(params: Params, key: u64) -> Self {
        Self::sampling_by(params, key, true)
    }

    fn sampling_by(params: Params, key: u64, is_early: bool) -> Self {
        let (window, one_in) = (Window::default(), params.sampling.stored().0.max(1));
        Self {
            sampler: (params.sampling != Sampling::All)
                .then(|| Sampler::new(Sieve::new(key, one_in, is_early), params.sampling)),
            params,
            progress: Progress { now: Nanos::MIN, events_now: 0, fitted: 0, dropped: Dropped::default() },
            node_census: Census::new(&window),
            edges: Edges::new(&window),
            repeats: Repeats::default(),
            window,
            nodes: Nodes::default(),
            processes: Processes::default(),
            bursts: Bursts::new(&params),
            burst_thread: None,
            pane_end: Nanos::MIN,
            housekeeping: Housekeeping::default(),
        }
    }

    /// The current counts, probabilities and rates. Open processes count as stopped where they stand.
    pub fn snapshot(&mut self) -> Snapshot {
        Snapshot { params: self.params, origin: None, partitions: Vec::new(), tally: self.pending_tally().finish() }
    }

    /// The model of the current window. Fitting can go on afterwards.
    pub fn model(&mut self) -> Model {
        let part = self.freeze().into_part(self.tally_but_for_edges().finish(), true);
        Model { params: self.params, origin: None, layout: None, parts: vec![part.into()] }
    }

    /// Lets go of its indexes before the model is built.
    pub(crate) fn into_model(mut self, wants_slices: bool) -> Model {
        let (state, tally, params) = (self.freeze(), self.tally_but_for_edges().finish(), self.params);
        drop(self);
        Model { params, origin: None, layout: None, parts: vec![state.into_part(tally, wants_slices).into()] }
    }

    /// Counts input that was dropped before it reached the fitter.
    pub(crate) fn count_dropped(&mut self, dropped: &Dropped) {
        self.progress.dropped.merge(dropped);
    }

    /// What it does not pass would not be fitted, now or later.
    pub(crate) fn sieve(&self) -> Option<Sieve> {
        self.sampler.as_ref().map(|sampler| sampler.sieve).filter(|sieve| sieve.one_in > 1)
    }

    pub(crate) fn dropped(&self) -> &Dropped {
        &self.progress.dropped
    }

    /// Events fitted since the start, including those that have left the window.
    pub(crate) fn fitted(&self) -> u64 {
        self.progress.fitted
    }

    /// The events are in order. Each stage takes many before the next begins, which keeps its loop small.
    fn fit(&mut self, mut events: &[(Nanos, Edge)]) {
        while let [(time, _), ..] = *events {
            if time != self.progress.now && (time >= self.pane_end || self.room_in_pane() == 0) {
                self.open_pane(time);
            }
            let with_room = &events[..self.room_in_pane().min(events.len())];
            let in_pane = (with_room.partition_point(|event| event.0 < self.pane_end))
                .max(events.partition_point(|event| event.0 == time));
            let fitted = &events[..self.add_to_processes(&events[..in_pane])];
            match &mut self.burst_thread {
                Some(thread) => thread.add(fitted, self.nodes.table.states.len(), self.window.sealed.len()),
                None => self.bursts.add(fitted, self.nodes.table.states.len(), &mut self.window.current.bursts),
            }
            self.window.current.add_times(fitted, self.progress.now);
            self.progress.add(fitted);
            let repeats = usize::from(fitted.len() < in_pane);
            self.progress.dropped.add(Cause::Duplicate, repeats as u64);
            events = &events[fitted.len() + repeats..];
        }
    }

    /// Adds the events to the current pane and to their processes, up to the first exact repeat. Returns how many.
    #[inline(never)]
    fn add_to_processes(&mut self, events: &[(Nanos, Edge)]) -> usize {
        let rules = self.process_rules();
        let mut edges = std::mem::take(&mut self.window.current.edges);
        let edges_before = edges.len();
        edges.extend(events.iter().map(|&(_, edge)| edge));
        let (cold_events, mut counts) = self.window.process_counts();
        let (states, pane, mut added) = (self.nodes.table.states.as_mut_slice(), counts.pane, 0);
        for &(now, edge) in events {
            let ends = states.get_disjoint_mut([edge.source as usize, edge.target as usize]);
            let [source, target] = ends.expect("an edge joins two nodes that were interned");
            if source.last_time == now && target.last_time == now {
                let (fitted, events_now) = self.progress.counts_after(&events[..added]);
                let earlier = &edges[..edges_before + added];
                let earlier = &earlier[earlier.len().saturating_sub(events_now as usize)..];
                if self.repeats.is_among(edge, earlier, fitted - events_now) {
                    break;
                }
            }
            self.node_census.moved(&mut source.pane, pane);
            self.node_census.moved(&mut target.pane, pane);
            if self.processes.add((now, edge), [source, target], rules, &mut counts) {
                cold_events.push(ColdEvent { time: now, edge });
            }
            added += 1;
        }
        edges.truncate(edges_before + added);
        self.window.current.edges = edges;
        added
    }

    fn process_rules(&self) -> Rules {
        Rules { l_max: self.params.l_max, delta: self.params.delta, dead_below: self.window.dead_below }
    }

    /// Without a window to set their width, panes grow with the stream, which keeps them few: one ends with the
    /// instant at which it has an eighth of all events.
    fn room_in_pane(&self) -> usize {
        const MIN_PANE_EVENTS: usize = 4096;
        let held = self.window.current.edges.len();
        let earlier = (self.progress.fitted as usize).saturating_sub(held);
        let full = if self.params.window.is_some() { usize::MAX } else { earlier.saturating_sub(1) / 7 };
        full.max(MIN_PANE_EVENTS).saturating_sub(held)
    }

    #[cold]
    fn open_pane(&mut self, now: Nanos) {
        if self.progress.fitted == 0 {
            self.window.start = now;
            self.window.current = Pane::after(&self.window.current, now);
        } else {
            self.window.open_pane(now);
            self.censuses().into_iter().for_each(Census::open_pane);
        }
        let grid = Grid::of(&self.params);
        self.pane_end = grid.map_or(Nanos::MAX, |grid| grid.pane_end(now));
        if let Some(start) = grid.map(|grid| grid.window_start(now)).filter(|&start| start > self.window.start) {
            while self.window.sealed.front().is_some_and(|pane| pane.last_time < start) {
                self.evict_oldest_pane();
            }
            (self.window.start, self.window.shortened) = (start, false);
        }
        self.window.forget_evicted_before(now.saturating_sub(self.params.horizon()));
        if std::mem::take(&mut self.housekeeping.instant_is_full) {
            self.shed_panes();
        }
    }

    fn evict_oldest_pane(&mut self) {
        self.window.evict_oldest();
        self.censuses().into_iter().for_each(Census::evict_pane);
    }

    fn censuses(&mut self) -> [&mut Census; 3] {
        [&mut self.node_census, &mut self.edges.all, &mut self.edges.cold]
    }
}

#[cfg(test)]
mod tests;
