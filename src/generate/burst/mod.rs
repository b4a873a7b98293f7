//! Method `burst`: plays each of the model's bursts, at its time and to its length, on a rewired graph.
//!
//! The [`chain`] proposes each step and the [`network`] says where there is budget for it. Since the
//! budgets add up to the number of events, a pass gives each edge about the load of a real one.

mod chain;
mod company;
mod ledger;
mod network;
mod pace;
mod pairs;
mod player;
mod starts;

use std::sync::Arc;

use self::chain::Chain;
pub use self::chain::makes;
use self::pairs::{Pair, Pairs};
pub use self::player::Player;
use self::starts::Starts;
use super::random::Random;
use crate::event::Nanos;
use crate::model::{Params, Part};
use crate::motif::Motif;

/// What all copies of a part share.
pub struct Plan {
    part: Arc<Part>,
    delta: Nanos,
    resolution: Nanos,
    /// `delta`, in units of the resolution.
    longest_gap: Nanos,
    window_end: Nanos,
    chain: Chain,
    pairs: Vec<Pair>,
    starts: Starts,
}

impl Plan {
    /// `None` if the part has no events.
    pub fn new(part: &Arc<Part>, params: &Params, boosts: &[(Motif, f64)], random: &mut Random) -> Option<Self> {
        let window = part.tally.window.filter(|_| !part.bursts.is_empty() && !part.edges.is_empty())?;
        let Pairs { pairs, groups, first_links } = Pairs::new(part, random);
        Some(Self {
            part: part.clone(),
            delta: params.delta,
            resolution: part.tally.resolution,
            longest_gap: params.delta / part.tally.resolution,
            window_end: window.end,
            chain: Chain::new(part, params, boosts),
            pairs,
            starts: Starts::new(groups, first_links),
        })
    }

    pub fn expected_events(&self) -> f64 {
        self.part.tally.events as f64
    }
}

/// The bytes of a plan, and of each player.
pub fn memory_estimate(part: &Part) -> (usize, usize) {
    let (edges, bursts, steps) = (part.edges.len(), part.bursts.len(), part.steps.len());
    let tickets = (part.tally.events as usize).saturating_sub(bursts).min(3 * edges + (1 << 16));
    // At worst every burst is open at once, but no more than one for each node is usual.
    let open = bursts.min(part.nodes.len());
    (
        16 * edges + 12 * bursts + 256 * steps,
        1024 + 48 * part.nodes.len() + 48 * edges + 4 * (bursts + steps) + 16 * tickets + 160 * open,
    )
}
