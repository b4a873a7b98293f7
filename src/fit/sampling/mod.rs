//! Fits one in N of the sources, each with all its events.
//!
//! A *heavy* source would make that a lottery, and kept whole it could fill the memory by itself. So every one is
//! kept, with one of every N of its events. Either way, an event that is fitted stands for N.

mod replicas;
mod sieve;
mod stored;
mod tightening;
mod volume;

use std::ops::{Range, RangeInclusive};

use foldhash::HashMap;

pub use self::sieve::Sieve;
use self::volume::Volume;
use crate::dropped::Cause;
use crate::event::{Event, Nanos};
use crate::model::Sampling;
use crate::records::dice::{combine, scaled};

/// A source is heavy once it has so many of one round of the pilot's events.
const HEAVY_HITS: u8 = 32;

const ROUND_LENGTHS: RangeInclusive<usize> = 1 << 14..=1 << 19;

/// An automatic share looks so much thinner. A source that was found only once it mattered would lack all its events
/// until then, which can be a tenth of the window.
const THINNING_FORESEEN: usize = 8;

/// It does not look ahead while so many heavy sources are active. Otherwise a fleet of equal sources would all be
/// heavy, and lose their bursts. The busiest are found first.
const MOST_FORESEEN: usize = 64;

/// A round is longer in a thinner sample, so that no source that is left to chance stands for over 2% of the volume.
fn round_length(one_in: u32, looks_ahead: bool) -> usize {
    let one_in = one_in as usize * if looks_ahead { THINNING_FORESEEN } else { 1 };
    (2048 * one_in).next_power_of_two().clamp(*ROUND_LENGTHS.start(), *ROUND_LENGTHS.end())
}

#[derive(Clone)]
pub struct Sampler {
    pub sieve: Sieve,
    /// By the hash of the source. There are as many as the longest round has events, so that few are shared.
    hits: Vec<u8>,
    hits_in_round: u32,
    round: Round,
    /// By the hash of the source.
    heavy: HashMap<u64, Heavy>,
    /// Of the sources that are not heavy.
    volume: Volume,
    /// The hash of the last event, since a repeat follows its original.
    last_event: u64,
}

/// A checkpoint does without it: just after a restart, every heavy source counts as active.
#[derive(Clone, Copy, Default)]
struct Round {
    began: Option<Nanos>,
    /// Those that had an event in the round before, and those found in this one.
    heavy_sources: usize,
}

#[derive(Clone, Copy)]
struct Heavy {
    since: Nanos,
    last_time: Nanos,
    /// Since then.
    events: u64,
}

/// Whether one of these events of a source is to be kept. Each block of `one_in` keeps one, at a place that a source
/// with a cycle of its own cannot fall in step with.
#[inline]
fn has_chosen(source: u64, events: Range<u64>, one_in: u64) -> bool {
    let chosen = |block: u64| block * one_in + scaled(combine(source, block), one_in);
    !events.is_empty() && [events.start, events.end - 1].iter().any(|event| events.contains(&chosen(event / one_in)))
}

impl Sampler {
    pub fn new(sieve: Sieve, sampling: Sampling) -> Self {
        let (heavy, volume) = Default::default();
        Self {
            sieve,
            hits: vec![0; round_length(sieve.one_in, sampling == Sampling::Auto)],
            hits_in_round: 0,
            round: Round::default(),
            heavy,
            volume,
            last_event: 0,
        }
    }

    /// Why the event is not to be fitted, if it is not. Events must come in order.
    #[inline]
    pub fn refusal(&mut self, event: Event<'_>, window_start: impl Fn() -> Nanos) -> Option<Cause> {
        let Some(sifted) = self.sieve.sift(event) else { return Some(Cause::Unsampled) };
        if std::mem::replace(&mut self.last_event, sifted.event) == sifted.event {
            return Some(Cause::Duplicate);
        }
        let weight = if sifted.is_in_pilot { self.sieve.pilot_one_in } else { 0 };
        let is_kept = match self.heavy.get_mut(&sifted.source) {
            Some(heavy) => {
                let events = heavy.events..heavy.events + u64::from(weight);
                (heavy.last_time, heavy.events) = (event.time, events.end);
                has_chosen(sifted.source, events, self.sieve.one_in.into())
            }
            None if sifted.is_in_pilot => {
                self.volume.add(event.time, weight.into(), &window_start);
                self.count_hit(sifted.source, event.time);
                sifted.is_sampled
            }
            None => sifted.is_sampled,
        };
        self.hits_in_round += u32::from(sifted.is_in_pilot);
        if self.hits_in_round as usize
            >= self.hits.len().min(round_length(self.sieve.one_in, self.round.heavy_sources < MOST_FORESEEN))
        {
            self.hits.fill(0);
            self.hits_in_round = 0;
            let window_start = window_start();
            self.heavy.retain(|_, heavy| heavy.last_time >= window_start);
            let heavy_sources = self.heavy.values().filter(|heavy| Some(heavy.last_time) >= self.round.began).count();
            self.round = Round { began: Some(event.time), heavy_sources };
        }
        (!is_kept).then_some(Cause::Unsampled)
    }

    #[inline]
    fn count_hit(&mut self, source: u64, time: Nanos) {
        let place = source as usize & (self.hits.len() - 1);
        self.hits[place] += 1;
        if self.hits[place] == HEAVY_HITS {
            self.hits[place] = 0;
            self.round.heavy_sources += 1;
            self.heavy.insert(source, Heavy { since: time + 1, last_time: time, events: 0 });
        }
    }

    /// `Nanos::MAX` for a source that is not heavy.
    #[inline]
    fn heavy_since(&self, source: u64) -> Nanos {
        self.heavy.get(&source).map_or(Nanos::MAX, |heavy| heavy.since)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_automatic_share_knows_early_the_sources_that_will_be_heavy() {
        let knows = |sampling| {
            let mut sampler = Sampler::new(Sieve::new(7, 8, false), sampling);
            for n in 0..100_000 {
                let source = if n % 2000 == 0 { "bot".to_owned() } else { n.to_string() };
                sampler.refusal(Event { time: n, source: &source, target: "t" }, || 0);
            }
            sampler.heavy.contains_key(&sampler.sieve.hash_of("bot"))
        };
        assert!(knows(Sampling::Auto) && !knows(Sampling::OneIn(8)));
    }

    #[test]
    fn long_visits_that_are_over_do_not_stop_the_looking_ahead() {
        let mut sampler = Sampler::new(Sieve::new(7, 8, false), Sampling::Auto);
        for n in 0..400_000 {
            let visitor = if n < 20_000 { n / 40 } else { n };
            let source = if n % 2000 == 0 { "bot".to_owned() } else { visitor.to_string() };
            sampler.refusal(Event { time: n, source: &source, target: "t" }, || 0);
        }
        assert!(sampler.heavy.len() > MOST_FORESEEN && sampler.heavy.contains_key(&sampler.sieve.hash_of("bot")));
    }

    #[test]
    fn a_fleet_of_equal_sources_does_not_become_heavy_even_through_restarts() {
        let mut sampler = Sampler::new(Sieve::new(7, 8, false), Sampling::Auto);
        for n in 0..500_000 {
            if n % 110_000 == 0 && n > 0 {
                sampler = Sampler::from_stored(sampler.to_stored(Sampling::Auto)).unwrap().0;
            }
            let source = (crate::mix::mix(n) % 3000).to_string();
            sampler.refusal(Event { time: n as Nanos, source: &source, target: "t" }, || 0);
        }
        // One that is silent for a round makes room for another.
        assert!((MOST_FORESEEN..MOST_FORESEEN + 16).contains(&sampler.heavy.len()), "{}", sampler.heavy.len());
    }
}
