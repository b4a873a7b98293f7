//! The Markov chain over a burst's moves.

use std::ops::Range;

use foldhash::HashMap;

use super::budgets::Way;
use crate::generate::options::boost_factor;
use crate::model::slices::{self, Slices};
use crate::model::{Params, Part};
use crate::motif::Motif;

/// A node of the context: an end of the event so many back.
#[derive(Clone, Copy)]
pub struct End {
    pub back: u8,
    pub is_target: bool,
}

/// Where a move's event lies.
#[derive(Clone, Copy)]
pub enum Shape {
    /// On the edge of the event so many back.
    Repeat { back: u8 },
    /// Between two nodes of the context.
    Between { source: End, target: End },
    /// Between a node of the context and a new one.
    Reach { anchor: End, way: Way },
}

pub struct Move {
    pub shape: Shape,
    pub is_at_once: bool,
    /// A repeat or a reply.
    pub is_on_same_pair: bool,
    pub to: u32,
}

/// Which moves a burst's duration allows next.
#[derive(Clone, Copy, PartialEq)]
pub enum Allowed {
    Any,
    AfterGap,
    AtOnce,
}

/// The moves that may come next, the commonest first: a stretch of [`Chain::offers`].
#[derive(Clone, Copy, Default)]
pub struct Menu {
    pub first: u32,
    pub end: u32,
}

impl Menu {
    #[inline]
    pub fn places(self) -> Range<usize> {
        self.first as usize..self.end as usize
    }
}

pub struct Offer {
    /// A place in [`Chain::moves`].
    pub number: u32,
    /// How often it should be made, of its menu's moves.
    pub share: f32,
}

pub struct Chain {
    /// A state is a context, after a zero gap or after another. It has a menu for each [`Allowed`].
    states: Vec<[Menu; 3]>,
    pub moves: Vec<Move>,
    pub offers: Vec<Offer>,
    /// The most events in a context.
    pub context_len: usize,
    /// The share of new nodes that had had an event within `delta`.
    pub meeting_share: f32,
}

/// A move of the model that can be played.
struct Counted {
    from: (Motif, bool),
    kind: slices::Move,
    shape: Shape,
    count: f64,
    weight: f64,
}

impl Chain {
    /// Where every burst starts.
    pub const START: u32 = 0;

    pub fn new(slices: &Slices, params: &Params, boosts: &[(Motif, f64)]) -> Self {
        let counted = counted_moves(slices, boosts);
        let mut numbers = HashMap::from_iter([((Motif::COLD, false), Self::START)]);
        let (mut states, mut offers, mut first_move) = (vec![Default::default()], Vec::new(), 0);
        // The start sorts first, so the menus lie in the order of the states.
        for own in counted.chunk_by(|a, b| a.from == b.from) {
            let menus = [None, Some(false), Some(true)].map(|at_once| {
                let allowed = own
                    .iter()
                    .zip(first_move..)
                    .filter(|(one, _)| at_once.is_none_or(|at_once| one.kind.is_at_once == at_once));
                let (first, total) = (offers.len() as u32, allowed.clone().map(|(one, _)| one.weight).sum::<f64>());
                offers.extend(allowed.map(|(one, number)| Offer { number, share: (one.weight / total) as f32 }));
                Menu { first, end: offers.len() as u32 }
            });
            first_move += own.len() as u32;
            match *numbers.entry(own[0].from).or_insert(states.len() as u32) {
                Self::START => states[0] = menus,
                _ => states.push(menus),
            }
        }
        // A context that only ever ended a burst backs off to a shorter one.
        let state_after = |slices::Move { motif, is_at_once, .. }| {
            let known = |context| numbers.get(&(context, is_at_once)).or_else(|| numbers.get(&(context, !is_at_once)));
            let mut contexts = suffixes(motif).filter(|context| context.len() < params.l_max.into());
            contexts.find_map(known).copied().unwrap_or(Self::START)
        };
        let playable = |&Counted { kind, shape, .. }: &Counted| Move {
            shape,
            is_at_once: kind.is_at_once,
            is_on_same_pair: kind.motif.ends_on_known_pair(),
            to: state_after(kind),
        };
        let reaches = counted.iter().filter(|one| matches!(one.shape, Shape::Reach { .. })).map(|one| one.count);
        Self {
            moves: counted.iter().map(playable).collect(),
            states,
            offers,
            context_len: usize::from(params.l_max) - 1,
            meeting_share: (slices.meetings as f64 / reaches.sum::<f64>().max(1.0)).min(1.0) as f32,
        }
    }

    #[inline]
    pub fn menu(&self, state: u32, allowed: Allowed) -> Menu {
        self.states[state as usize][allowed as usize]
    }

    /// In the order of their offers.
    pub fn menus(&self) -> impl Iterator<Item = Menu> {
        self.states.iter().flatten().copied()
    }
}

/// Whether a step of the part completes `motif`.
pub fn makes(part: &Part, motif: Motif) -> bool {
    motif != Motif::COLD && part.steps.iter().any(|(step, _)| suffixes(step.motif).any(|suffix| suffix == motif))
}

/// The motif, and those of its later events.
fn suffixes(motif: Motif) -> impl Iterator<Item = Motif> {
    std::iter::successors(Some(motif), |motif| (motif.len() > 1).then(|| motif.without_first()))
}

/// In the order of the chain's moves.
fn counted_moves(slices: &Slices, boosts: &[(Motif, f64)]) -> Vec<Counted> {
    let counted = |&(kind, count): &(slices::Move, u64)| {
        let weight =
            count as f64 * boost_factor(boosts, |boosted| suffixes(kind.motif).any(|suffix| suffix == boosted));
        let from = (kind.motif.parent()?, kind.after_zero_gap);
        (weight > 0.0).then_some(Counted { from, kind, shape: shape(kind.motif)?, count: count as f64, weight })
    };
    let mut moves: Vec<Counted> = slices.moves.iter().filter_map(counted).collect();
    moves.sort_by(|a, b| a.from.cmp(&b.from).then(b.weight.total_cmp(&a.weight)));
    moves
}

/// `None` if the last event touches none before it.
fn shape(motif: Motif) -> Option<Shape> {
    let (source, target) = motif.last();
    let earlier = || motif.events().rev().skip(1).zip(0..);
    if let Some((_, back)) = earlier().find(|&(event, _)| event == (source, target)) {
        return Some(Shape::Repeat { back });
    }
    let end = |digit: u8| {
        let (event, back) = earlier().find(|&(event, _)| event.0 == digit || event.1 == digit)?;
        Some(End { back, is_target: event.1 == digit })
    };
    match (end(source), end(target)) {
        (Some(source), Some(target)) => Some(Shape::Between { source, target }),
        (Some(anchor), None) => Some(Shape::Reach { anchor, way: Way::Out }),
        (None, Some(anchor)) => Some(Shape::Reach { anchor, way: Way::In }),
        (None, None) => None,
    }
}
