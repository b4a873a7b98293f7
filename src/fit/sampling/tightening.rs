//! `--sample auto`: halves the share, and fits what is left of the window again.

use foldhash::HashMap;

use super::{Sampler, Sieve, has_chosen};
use crate::event::{Event, Nanos};
use crate::fit::{Fitter, Progress};
use crate::model::{Edge, Sampling};

impl Fitter {
    /// Returns false if the share is not to be, or cannot be, halved.
    pub(in crate::fit) fn tighten(&mut self) -> bool {
        let can_tighten =
            |old: &&Sampler| self.params.sampling == Sampling::Auto && old.sieve.one_in < Sampling::MAX_ONE_IN;
        let Some(old) = self.sampler.as_ref().filter(can_tighten) else { return false };
        let sieve = Sieve::new(old.sieve.key, 2 * old.sieve.one_in, old.sieve.is_early);
        let id = |node: u32| self.nodes.table.id(node);
        let mut counts = HashMap::<u64, u64>::default();
        let stays = |&(time, edge): &(Nanos, &Edge)| {
            let source = sieve.hash_of(id(edge.source));
            match time >= old.heavy_since(source) {
                true => {
                    let count = *counts.entry(source).and_modify(|count| *count += 1).or_default();
                    has_chosen(source ^ u64::from(sieve.one_in), count..count + 1, 2)
                }
                false => sieve.has_source(source),
            }
        };
        let events = self.window.panes().flat_map(|pane| pane.times().zip(pane.edges.iter())).filter(stays);
        let mut refitted = Self { sampler: None, ..Self::new(self.params) };
        refitted.set_memory_limit(self.housekeeping.limit);
        refitted.extend(events.map(|(time, edge)| Event { time, source: id(edge.source), target: id(edge.target) }));
        if refitted.progress.fitted == 0 {
            return false;
        }
        if !refitted.window.shortened {
            (refitted.window.start, refitted.window.shortened) = (self.window.start, self.window.shortened);
        }
        let sampler = Sampler {
            heavy: old.heavy.clone(),
            volume: old.volume.clone(),
            last_event: old.last_event,
            round: old.round,
            ..Sampler::new(sieve, Sampling::Auto)
        };
        let progress =
            Progress { now: refitted.progress.now, events_now: refitted.progress.events_now, ..self.progress.clone() };
        tracing::info!("now fitting 1 in {} of the sources, so that the whole window fits in memory", sieve.one_in);
        *self = Self { sampler: Some(sampler), progress, ..refitted };
        true
    }
}
