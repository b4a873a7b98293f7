//! A burst's context: its last `l_max - 1` events.

use super::store::NONE;
use crate::model::Edge;
use crate::motif::{MAX_EVENTS, Motif, places_of};

/// Events of a context need not touch each other, so each may bring two nodes.
pub const CONTEXT_NODES: usize = 2 * MAX_EVENTS;

/// A context has under [`MAX_EVENTS`] events, so no end has this place.
const SPARE_PLACE: usize = CONTEXT_NODES - 1;

const REMEMBERED_BITS: u32 = 12;

/// The code of a context's motif, with the next unused digit in [`SPARE_PLACE`].
#[derive(Clone, Copy)]
struct Digits(u64);

impl Digits {
    const OF_ONE_EVENT: Self = Self(1 | 2 << (4 * SPARE_PLACE));

    fn of(motif: Motif) -> Self {
        Self(u64::from(motif) | (motif.node_count() as u64) << (4 * SPARE_PLACE))
    }

    #[inline]
    fn at(self, place: usize) -> u8 {
        (self.0 >> (4 * place)) as u8 & 15
    }

    #[inline]
    fn motif(self) -> Motif {
        Motif::of_valid_code(self.0 & !(15 << (4 * SPARE_PLACE)))
    }
}

/// A bit for each place in a context at which one node stands.
#[derive(Clone, Copy)]
pub struct Places(u32);

impl Places {
    #[inline]
    pub fn is_held(self) -> bool {
        self.0 != 0
    }
}

#[derive(Clone)]
pub struct Context {
    /// The ends of its events in the order of the motif's digits, so the last target first. Then [`NONE`].
    ends: [u32; CONTEXT_NODES],
    digits: Digits,
}

impl Context {
    #[inline]
    pub fn new(edge: Edge) -> Self {
        let mut ends = [NONE; CONTEXT_NODES];
        (ends[0], ends[1]) = (edge.target, edge.source);
        Self { ends, digits: Digits::OF_ONE_EVENT }
    }

    /// From its motif and its nodes by digit. `None` if there can be no such context.
    pub fn from_nodes(motif: Motif, nodes: &[u32]) -> Option<Self> {
        if motif.len() >= MAX_EVENTS || nodes.len() != motif.node_count() || nodes.contains(&NONE) {
            return None;
        }
        let digits = Digits::of(motif);
        let end = |place| if place < 2 * motif.len() { nodes[usize::from(digits.at(place))] } else { NONE };
        Some(Self { ends: std::array::from_fn(end), digits })
    }

    /// By digit, then [`NONE`].
    pub fn nodes(&self) -> [u32; CONTEXT_NODES] {
        let mut nodes = [NONE; CONTEXT_NODES];
        (0..2 * self.motif().len()).for_each(|place| nodes[usize::from(self.digits.at(place))] = self.ends[place]);
        nodes
    }

    pub fn motif(&self) -> Motif {
        self.digits.motif()
    }

    /// Of the edge's source and of its target.
    #[inline]
    pub fn places(&self, edge: Edge) -> [Places; 2] {
        let ([first, second], _) = self.ends.as_chunks() else { unreachable!("there are twice eight") };
        let (mut source, mut target) = (places_of(first, edge.source), places_of(first, edge.target));
        // The second half is empty unless `l_max` is over 5.
        if second[0] != NONE {
            source |= places_of(second, edge.source) << 8;
            target |= places_of(second, edge.target) << 8;
        }
        [Places(source), Places(target)]
    }

    /// Takes in an event that touches it at these places, and returns the motif of both together.
    #[inline]
    pub fn push(&mut self, edge: Edge, places: [Places; 2], contexts: &mut Contexts) -> Motif {
        let [source, target] = places.map(|places| self.digits.at((places.0 | 1 << SPARE_PLACE).trailing_zeros() as _));
        let motif = self.digits.motif().then(source, target);
        self.digits = contexts.after(motif);
        self.ends.copy_within(..CONTEXT_NODES - 2, 2);
        (self.ends[0], self.ends[1]) = (edge.target, edge.source);
        self.ends.as_chunks_mut().0[contexts.most_events % MAX_EVENTS] = [NONE; 2];
        motif
    }
}

/// The context that each step leaves, remembered for the motifs that are common.
pub struct Contexts {
    most_events: usize,
    /// Each motif has one place, which it takes from any other.
    remembered: Box<[(Motif, Digits); 1 << REMEMBERED_BITS]>,
}

impl Contexts {
    pub fn new(l_max: u8) -> Self {
        Self { most_events: usize::from(l_max) - 1, remembered: Box::new([(Motif::COLD, Digits::OF_ONE_EVENT); _]) }
    }

    #[inline]
    fn after(&mut self, step: Motif) -> Digits {
        let place = u64::from(step).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - REMEMBERED_BITS);
        let known = &mut self.remembered[place as usize];
        if known.0 != step {
            *known = (step, last_events(step, self.most_events));
        }
        known.1
    }
}

#[cold]
fn last_events(step: Motif, most: usize) -> Digits {
    Digits::of(if step.len() > most { step.without_first() } else { step })
}
