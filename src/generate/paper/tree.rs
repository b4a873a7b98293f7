//! The transition probabilities and rates, laid out for drawing.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::generate::alias::AliasTables;
use crate::generate::options::boost_factor;
use crate::generate::random::Random;
use crate::model::tally::Tally;
use crate::motif::Motif;

pub struct Transition {
    pub source: u8,
    pub target: u8,
    /// The motif has an earlier event on the same edge.
    pub repeats_edge: bool,
    /// In units of the resolution.
    pub mean_gap: f64,
    /// What can come next.
    pub next: Range<u32>,
}

pub struct Tree {
    /// For each motif in turn, `None` for stopping and then its transitions.
    outcomes: Vec<Option<Transition>>,
    tables: AliasTables,
    /// What can follow a cold event.
    pub first: Range<u32>,
    /// The mean number of events in a process.
    pub mean_events: f64,
}

impl Tree {
    pub fn new(tally: &Tally, boosts: &[(Motif, f64)]) -> Self {
        let mut extensions: BTreeMap<Motif, Vec<Motif>> = BTreeMap::from([(Motif::COLD, Vec::new())]);
        // A motif comes before its extensions.
        for &motif in tally.transitions.keys().filter(|motif| motif.is_connected()) {
            if let Some(siblings) = motif.parent().and_then(|parent| extensions.get_mut(&parent)) {
                siblings.push(motif);
                extensions.insert(motif, Vec::new());
            }
        }
        let mut end = 0;
        let lay_out = |(&motif, extensions): (&Motif, &Vec<Motif>)| {
            let start = end;
            end += 1 + extensions.len() as u32;
            (motif, start..end)
        };
        let ranges: BTreeMap<Motif, Range<u32>> = extensions.iter().map(lay_out).collect();

        let stops = tally.stops();
        let mut reached = BTreeMap::from([(Motif::COLD, 1.0)]);
        let (mut outcomes, mut tables) = (Vec::new(), AliasTables::default());
        for (from, extensions) in &extensions {
            let weight =
                |&motif: &Motif| tally.reached(motif) as f64 * boost_factor(boosts, |boosted| boosted == motif);
            let going_on: f64 = extensions.iter().map(weight).sum();
            let stopping = if going_on > 0.0 { stops.get(from).copied().unwrap_or(0) as f64 } else { 1.0 };
            tables.push(std::iter::once(stopping).chain(extensions.iter().map(weight)));
            outcomes.push(None);
            for motif in extensions {
                reached.insert(*motif, reached[from] * weight(motif) / (going_on + stopping));
                let (source, target) = motif.last();
                outcomes.push(Some(Transition {
                    source,
                    target,
                    repeats_edge: from.events().any(|event| event == (source, target)),
                    mean_gap: tally.transitions[motif].mean_gap() / tally.resolution as f64,
                    next: ranges[motif].clone(),
                }));
            }
        }
        Self { outcomes, tables, first: ranges[&Motif::COLD].clone(), mean_events: reached.values().sum() }
    }

    /// `None` stops the process.
    #[inline]
    pub fn draw(&self, outcomes: Range<u32>, random: &mut Random) -> Option<&Transition> {
        self.outcomes[self.tables.draw(outcomes, (random.bits() >> 32) as u32) as usize].as_ref()
    }
}
