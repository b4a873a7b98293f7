//! Fits the model online: Algorithm 2 and the bursts, in one pass over a sliding window.

mod bursts;
mod census;
mod edges;
mod intake;
mod memory;
mod nodes;
mod pane;
mod processes;
mod repeats;
mod sampling;
mod shortening;
mod slicing;
mod state;
mod store;
mod summary;
mod times;
mod window;

use self::bursts::Bursts;
use self::census::Census;
use self::edges::Edges;
use self::memory::Housekeeping;
use self::nodes::{NodeState, Nodes};
use self::pane::Pane;
use self::processes::{Expiry, Processes, Waiting};
use self::repeats::Repeats;
use self::sampling::Sampler;
pub(crate) use self::sampling::Sieve;
pub(crate) use self::state::FitState;
pub(crate) use self::summary::PendingTally;
use self::window::{Grid, Window};
use crate::dropped::{Cause, Dropped};
use crate::event::Nanos;
use crate::model::tally::gcd;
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
            bursts: Bursts::default(),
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
        let part = self.freeze().into_part(self.pending_tally().finish(), true);
        Model { params: self.params, origin: None, layout: None, parts: vec![part.into()] }
    }

    /// Lets go of its indexes before the model is built.
    pub(crate) fn into_model(mut self, wants_slices: bool) -> Model {
        let (state, tally, params) = (self.freeze(), self.pending_tally().finish(), self.params);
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

    #[inline]
    fn fit(&mut self, now: Nanos, edge: Edge) {
        let gap = if now == self.progress.now { 0 } else { self.advance_to(now) };

        let (rules, pane) = ((&self.params, self.expiry()), self.window.current_number());
        let ends = self.nodes.table.states.get_disjoint_mut([edge.source as usize, edge.target as usize]);
        let [source, target] = ends.expect("an edge joins two nodes that were interned");
        if source.last_time == now && target.last_time == now {
            let (edges, Progress { events_now, fitted, .. }) = (&self.window.current.edges, &self.progress);
            if self.repeats.is_among(
                edge,
                &edges[edges.len().saturating_sub(*events_now as usize)..],
                fitted - events_now,
            ) {
                return self.progress.dropped.add(Cause::Duplicate, 1);
            }
        }
        let (mut waiting, mut is_cold) = ([Waiting::of(source, now), Waiting::of(target, now)], true);
        self.processes.extend((edge, now), &mut waiting, rules, |extension| {
            is_cold = false;
            self.window.count(extension);
        });
        let current = &mut self.window.current;
        if is_cold {
            self.processes.open((edge, now), &mut waiting, pane);
            current.cold_events.push(ColdEvent { time: now, edge });
        }
        let burst = self.bursts.add((edge, now), [source.burst, target.burst], rules, current);
        let mut leave = |state: &mut NodeState, waiting: Waiting| {
            self.node_census.moved(&mut state.pane, pane);
            (state.last_time, state.waiting, state.burst) = (now, waiting.touched, burst);
        };
        leave(source, waiting[0]);
        leave(target, waiting[1]);
        current.edges.push(edge);
        current.gaps.push(gap);

        self.progress.events_now += 1;
        self.progress.fitted += 1;
    }

    #[inline]
    fn expiry(&self) -> Expiry {
        Expiry { earliest: self.progress.now.saturating_sub(self.params.delta), dead_below: self.window.dead_below }
    }

    /// Returns the gap from the last event of the pane that `now` is in.
    #[inline]
    fn advance_to(&mut self, now: Nanos) -> Nanos {
        self.progress.now = now;
        self.progress.events_now = 0;
        if now >= self.pane_end || self.has_filled_its_share() {
            self.open_pane(now);
        }
        let pane = &mut self.window.current;
        let gap = now - std::mem::replace(&mut pane.last_time, now);
        pane.instants += 1;
        if !now.unsigned_abs().is_multiple_of(pane.resolution as u64) {
            pane.resolution = gcd(pane.resolution, now);
        }
        gap
    }

    /// Without a window to set their width, panes grow with the stream, which keeps them few.
    #[inline]
    fn has_filled_its_share(&self) -> bool {
        const MIN_PANE_EVENTS: u64 = 4096;
        self.params.window.is_none()
            && self.window.current.edges.len() as u64 >= MIN_PANE_EVENTS.max(self.progress.fitted / 8)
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
