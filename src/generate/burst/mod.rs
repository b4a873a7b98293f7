//! Method `burst`: plays the model's bursts on a rewired graph, slice by slice.
//!
//! A burst's [`walk`] takes its edges from the [`budgets`] of its slice, as the [`chain`] proposes, and [`timing`]
//! spreads them over its duration. The budgets are spent exactly, so each node has its real load in every slice.

mod budgets;
mod chain;
mod graph;
mod odds;
mod player;
mod repeats;
mod rewiring;
mod starts;
mod timing;
mod walk;

use std::sync::{Arc, OnceLock};
use std::thread;

use self::chain::Chain;
pub use self::chain::makes;
use self::graph::Graph;
pub use self::player::Player;
use self::timing::Timing;
use super::random::Random;
use crate::event::Nanos;
use crate::model::slices::{Slice, Slices};
use crate::model::{Edge, Params, Part};
use crate::motif::Motif;
use crate::system::cores;

/// What all copies of a part share.
pub struct Plan {
    slices: Arc<Slices>,
    events: u64,
    node_count: usize,
    delta: Nanos,
    /// What takes the place of each of the part's edges.
    rewired: Vec<Edge>,
    /// Each is built when its slice is first played, so that the first event need not wait for all.
    graphs: Vec<OnceLock<Graph>>,
    /// How many new partners a move looks at, in search of one that is active or idle as is wanted.
    partners_considered: u32,
    chain: Chain,
    timing: Timing,
}

impl Plan {
    /// `None` if the part has no events.
    pub fn new(part: &Arc<Part>, params: &Params, boosts: &[(Motif, f64)], random: &mut Random) -> Option<Self> {
        let window = part.tally.window.filter(|_| !part.bursts.is_empty() && !part.edges.is_empty())?;
        // The budgets of a short slice leave the chain too little choice to follow a boost.
        let slices =
            part.slices.clone().filter(|_| boosts.is_empty()).unwrap_or_else(|| Slices::of_whole_window(part).into());
        Some(Self {
            events: part.tally.events,
            node_count: part.nodes.len(),
            delta: params.delta,
            rewired: rewiring::rewire(part, &slices, random),
            graphs: slices.slices.iter().map(|_| OnceLock::new()).collect(),
            // Within a short slice, the partners are active about as often as the real ones anyway.
            partners_considered: if slices.slices.len() == 1 { 12 } else { 2 },
            chain: Chain::new(&slices, params, boosts),
            timing: Timing::new(&slices, part.tally.resolution, params.delta, window.end),
            slices,
        })
    }

    pub fn expected_events(&self) -> f64 {
        self.events as f64
    }

    /// Builds the graphs on another thread, ahead of the players, until the plan is no longer needed.
    pub fn build_graphs_ahead(self: &Arc<Self>) {
        const WORTH_A_THREAD: u64 = 50_000;
        if self.events >= WORTH_A_THREAD && cores() > 1 {
            let (plan, slices) = (Arc::downgrade(self), 1..self.graphs.len());
            let build =
                move || slices.into_iter().try_for_each(|slice| plan.upgrade().map(|plan| _ = plan.graph(slice)));
            // Without it, the players build them.
            let _ = thread::Builder::new().name("graphs".to_owned()).spawn(build);
        }
    }

    fn graph(&self, slice: usize) -> &Graph {
        self.graphs[slice].get_or_init(|| Graph::new(&self.slices, &self.slices.slices[slice], &self.rewired))
    }
}

/// The bytes of a plan, and of each player.
pub fn memory_estimate(part: &Part, is_boosted: bool) -> (usize, usize) {
    let (events, edges) = (part.tally.events as usize, part.edges.len());
    let (entries, moves, largest_slice) = match part.slices.as_ref().filter(|_| !is_boosted) {
        Some(all) => {
            let events =
                |slice: &Slice| all.bursts[slice.bursts.clone()].iter().map(|burst| usize::from(burst.length)).sum();
            (
                all.budgets.len() + all.bursts.len() / 2,
                all.moves.len(),
                all.slices.iter().map(events).max().unwrap_or(0),
            )
        }
        None => (edges + part.bursts.len(), part.steps.len(), events),
    };
    let of_batch = 96 * largest_slice.min(player::BATCH_EVENTS);
    (
        48 * edges + 40 * entries + 128 * moves,
        (2048 + 8 * part.nodes.len() + 40 * moves + of_batch).saturating_add(largest_slice.saturating_mul(40)),
    )
}
