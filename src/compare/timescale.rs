//! Finds the time scale on which events answer one another, and so a `delta`.
//!
//! An event may follow another of its nodes because it answers it, or by chance. Shuffling the times among the
//! events keeps the graph and the busy hours but leaves only chance. For each `delta`, the share of events that
//! follow another, less that share after shuffling, is what `delta` captures beyond chance. It rises while
//! answers are being gained, and falls once only chance is.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::NoEvents;
use super::trace::{Numbering, Trace, TraceEvent};
use crate::event::{DAY, EventBatch, HOUR, MINUTE, Nanos, SECOND};

/// The suggestion is the shortest round delta that has this share of the best excess, as the top is often flat.
const NEAR_ENOUGH: f64 = 0.95;

/// A smaller excess is not worth a suggestion.
const LEAST_EXCESS: f64 = 0.02;

/// The wait of an action whose nodes are all new.
const NEVER: Nanos = Nanos::MAX;

/// 1, 2 and 5 times each power of ten from a microsecond, and then round clock times.
pub fn round_deltas() -> Vec<Nanos> {
    let short = (3..=9).flat_map(|exponent| [1, 2, 5].map(|n| n * Nanos::pow(10, exponent)));
    let long = [(SECOND, &[10, 30][..]), (MINUTE, &[1, 2, 5, 10, 30]), (HOUR, &[1, 2, 6, 12]), (DAY, &[1, 2, 7, 30])];
    short.chain(long.into_iter().flat_map(|(unit, counts)| counts.iter().map(move |n| n * unit))).collect()
}

/// How long before each action one of its nodes was last active. An action is the events of one
/// source at one time, so that a message to many counts once and is shuffled whole.
pub struct TimeScale {
    real: Vec<Nanos>,
    shuffled: Vec<Nanos>,
}

impl TimeScale {
    /// `events` must be sorted.
    pub fn new(events: &EventBatch, bipartite: bool) -> Result<Self, NoEvents> {
        let trace = Trace::new(events, &mut Numbering::new(bipartite))?;
        let mut actions: Vec<_> = trace.events.chunk_by(|a, b| a.time == b.time && a.ends[0] == b.ends[0]).collect();
        let times: Vec<Nanos> = actions.iter().map(|action| action[0].time).collect();
        let real = sorted_waits(&actions, &times, trace.node_limit);
        actions.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
        Ok(Self { real, shuffled: sorted_waits(&actions, &times, trace.node_limit) })
    }

    /// The share of actions that follow another within `delta`, and the share that would by chance.
    pub fn following(&self, delta: Nanos) -> (f64, f64) {
        let share = |waits: &[Nanos]| waits.partition_point(|&wait| wait <= delta) as f64 / waits.len() as f64;
        (share(&self.real), share(&self.shuffled))
    }

    /// `None` if events follow one another no more than chance would have it, at any scale.
    pub fn suggested_delta(&self) -> Option<Nanos> {
        let excess = |delta: Nanos| {
            let (real, chance) = self.following(delta);
            real - chance
        };
        let best = round_deltas().into_iter().map(excess).fold(0.0, f64::max);
        // About the Kolmogorov-Smirnov bound at one in a thousand.
        let noise = 2.7 / (self.real.len() as f64).sqrt();
        round_deltas()
            .into_iter()
            .find(|&delta| excess(delta) >= NEAR_ENOUGH * best)
            .filter(|_| best > noise.max(LEAST_EXCESS))
    }
}

/// As in a fit, only a strictly earlier event can be followed.
fn sorted_waits(actions: &[&[TraceEvent]], times: &[Nanos], node_limit: usize) -> Vec<Nanos> {
    // Each node's latest time, and its time before that.
    let mut active = vec![[None; 2]; node_limit];
    let wait = |(action, &now): (&&[TraceEvent], &Nanos)| {
        let since = |node: u32| {
            let times = &mut active[node as usize];
            if times[0] < Some(now) {
                *times = [Some(now), times[0]];
            }
            times[1].map_or(NEVER, |before| now - before)
        };
        action.iter().flat_map(|event| event.ends).map(since).fold(NEVER, Nanos::min)
    };
    let mut waits: Vec<Nanos> = actions.iter().zip(times).map(wait).collect();
    waits.sort_unstable();
    waits
}
