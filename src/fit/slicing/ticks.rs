//! Finds a clock that bursts share, such as a chain's blocks or a poller's rounds.

use super::linking::Linked;
use crate::event::Nanos;
use crate::model::Edge;
use crate::model::burst::GapBucket;
use crate::model::slices::Burst;

/// How many standard deviations more bursts act at a tick than at any unit of time in its slice.
const DEVIATIONS: f64 = 3.0;

/// Adds a slice's ticks to `ticks`, and marks the bursts that keep to them.
pub fn find(
    events: &[(Nanos, Edge)],
    linked: &[Linked],
    resolution: Nanos,
    bursts: &mut [Burst],
    ticks: &mut Vec<Nanos>,
) {
    let is_first_at_its_time = |event: &&Linked| event.step.is_none_or(|step| step.gap != GapBucket::ZERO);
    let units = ((events[events.len() - 1].0 - events[0].0) / resolution) as f64 + 1.0;
    let mean = linked.iter().filter(is_first_at_its_time).count() as f64 / units;
    let most_by_chance = (1.0 + mean + DEVIATIONS * mean.sqrt()) as usize;

    // For each burst, its later instants that are ticks less those that are not.
    let (mut votes, mut rest) = (vec![0i32; bursts.len()], linked);
    let mut events_on_ticks = 0;
    for instant in events.chunk_by(|a, b| a.0 == b.0) {
        let acting = rest.split_off(..instant.len()).unwrap_or_default().iter().filter(is_first_at_its_time);
        let is_tick = acting.clone().count() > most_by_chance;
        events_on_ticks += if is_tick { instant.len() } else { 0 };
        ticks.extend(is_tick.then_some(instant[0].0));
        acting
            .filter(|event| event.step.is_some())
            .for_each(|event| votes[event.burst as usize] += if is_tick { 1 } else { -1 });
    }
    // Where the clock rules, the other instants are only ticks at which little happened.
    let clock_rules = 4 * events_on_ticks > 3 * events.len();
    bursts.iter_mut().zip(votes).for_each(|(burst, votes)| burst.is_on_ticks = clock_rules || votes > 0);
}
