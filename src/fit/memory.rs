//! Frees what has left the window, and shortens the window when memory runs short.
//!
//! Sweeps go a little at a time between events, so that fitting never pauses for long.

use super::Fitter;
use crate::event::Nanos;

pub const EVENTS_BETWEEN_SWEEPS: u64 = 1024;

/// Slots visited in one round of sweeping, which is a pause of a millisecond or two.
const SWEEP_BUDGET: usize = 16 * EVENTS_BETWEEN_SWEEPS as usize;

/// What an event costs when both of its ids are new, without the ids' text.
const WORST_EVENT_BYTES: u64 = 400;

/// An automatic sample takes only one part in so many of the limit. The rest is for building a model of it.
const ROOM_WHEN_SAMPLED: usize = 3;

pub const NODES_IN_CACHE: usize = 10_000;

pub struct Housekeeping {
    pub limit: usize,
    /// The tables are large enough that reading ahead in them pays.
    pub outgrew_cache: bool,
    /// The current timestamp alone has used up the limit, so its further events are dropped.
    pub instant_is_full: bool,
    /// Panes were shed, and the sweeps that free their nodes and edges have not finished.
    shedding: bool,
    /// `dead_below` and the number of nodes when nodes were last swept.
    last_node_sweep: (u32, usize),
}

impl Default for Housekeeping {
    fn default() -> Self {
        Self {
            limit: usize::MAX,
            outgrew_cache: false,
            instant_is_full: false,
            shedding: false,
            last_node_sweep: (0, 0),
        }
    }
}

impl Fitter {
    /// Keeps [`Fitter::heap_bytes`] near `limit` by giving up the oldest panes.
    pub(crate) fn set_memory_limit(&mut self, limit: usize) {
        self.housekeeping.limit = limit;
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        let open = self.processes.heap_bytes() + self.bursts.heap_bytes(self.nodes.len()) + self.repeats.heap_bytes();
        open + self.window.heap_bytes() + self.nodes.heap_bytes() + self.edges.heap_bytes()
    }

    /// Runs every [`EVENTS_BETWEEN_SWEEPS`] events, and may be called when there are none.
    #[cold]
    pub(crate) fn manage_memory(&mut self) {
        if self.pane_is_too_large() {
            self.pane_end = Nanos::MIN;
        }
        if self.edges.have_been_counted() || self.housekeeping.limit < usize::MAX {
            self.edges.catch_up(&self.window);
        }
        self.repeats.release_unless(self.progress.fitted - self.progress.events_now);
        self.housekeeping.outgrew_cache = self.nodes.len() > NODES_IN_CACHE;
        self.start_due_sweeps();
        self.sweep();
        self.housekeeping.shedding &= self.is_sweeping();
        let limit = self.housekeeping.limit;
        if limit < usize::MAX && !self.housekeeping.shedding {
            let bytes = self.heap_bytes();
            let has_tightened = bytes > limit / ROOM_WHEN_SAMPLED && self.tighten();
            if bytes > limit && !has_tightened {
                self.shed_panes();
            }
        }
    }

    /// Panes end early so that memory can be given up in small steps.
    fn pane_is_too_large(&self) -> bool {
        let pane = &self.window.current;
        pane.edges.len() as u64 * WORST_EVENT_BYTES + pane.id_bytes > self.housekeeping.limit as u64 / 16
    }

    fn start_due_sweeps(&mut self) {
        if self.processes.open.is_due_for_sweep() {
            self.processes.open.start_sweep();
        }
        if self.bursts.open.is_due_for_sweep() {
            self.bursts.open.start_sweep();
        }
        if self.window.first == 1 {
            return;
        }
        let is_worth_it = |held: usize, live: u64| held as u64 > live + live / 16;
        if !self.edges.is_sweeping() && is_worth_it(self.edges.len(), self.edges.all.total()) {
            self.edges.start_sweep();
        }
        // Nodes stay while a process may hold them, so a sweep waits until more can have died.
        let nodes = &mut self.nodes;
        let (dead_below, held_before) = self.housekeeping.last_node_sweep;
        let can_have_died = self.window.evicted_ends.len() / 16 < (self.window.dead_below - dead_below) as usize
            || nodes.len() > held_before + held_before / 16 && self.window.dead_below > dead_below;
        if !nodes.is_sweeping() && can_have_died && is_worth_it(nodes.len(), self.node_census.total()) {
            self.housekeeping.last_node_sweep = (self.window.dead_below, nodes.len());
            nodes.start_sweep();
        }
    }

    fn sweep(&mut self) {
        let (rules, now) = (self.process_rules(), self.progress.now);
        // Over the limit, the tables must not grow much while they are swept.
        let budget = if self.housekeeping.shedding { 4 * SWEEP_BUDGET } else { SWEEP_BUDGET };
        self.processes.sweep(budget, rules, now);
        // A burst that has been silent since before the window gives way when memory is short.
        let floor = if self.housekeeping.shedding { self.window.start } else { Nanos::MIN };
        self.bursts.sweep(budget, now.saturating_sub(rules.delta).max(floor));
        self.edges.sweep(budget, self.window.first);
        self.nodes.sweep(budget, rules.dead_below, |node, state| {
            self.processes.forget_list(state.waiting);
            self.bursts.forget_node(node);
        });
    }

    fn is_sweeping(&self) -> bool {
        self.edges.is_sweeping()
            || self.nodes.is_sweeping()
            || self.processes.open.is_sweeping()
            || self.bursts.open.is_sweeping()
    }

    /// Gives up about a tenth of the window, with the processes that began in evicted panes.
    pub(super) fn shed_panes(&mut self) {
        // What lingers from panes that the window has passed goes before any pane within it.
        if self.window.evicted_ends.is_empty() {
            if self.window.sealed.is_empty() {
                self.housekeeping.instant_is_full = true;
                self.window.shortened = true;
                self.pane_end = Nanos::MIN;
                return;
            }
            let mut surplus = self.window.panes().map(|pane| pane.edges.len()).sum::<usize>() / 10 + 1;
            while let Some(pane) = self.window.sealed.front().filter(|_| surplus > 0) {
                surplus = surplus.saturating_sub(pane.edges.len());
                self.evict_oldest_pane();
            }
            let start = self.window.sealed.front().map_or(self.window.current.first_time, |pane| pane.first_time);
            (self.window.start, self.window.shortened) = (start, true);
        }
        self.window.forget_evicted_before(Nanos::MAX);
        self.housekeeping.shedding = true;
        self.edges.start_sweep();
        self.nodes.start_sweep();
        self.processes.open.start_sweep();
        self.bursts.open.start_sweep();
    }
}
