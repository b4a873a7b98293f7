//! Moves bursts a little, so that few begin at their real time.

use crate::event::Nanos;
use crate::generate::random::Random;
use crate::model::burst::GapBucket;
use crate::model::slices::Burst;

/// So many neighbouring instants trade their bursts. More would hide more, and part what belongs together.
const INSTANTS_PER_TRADE: usize = 4;

/// Instants with more bursts than this do not change places whole, which would shuffle the rate of a coarse clock.
const MAX_BURSTS_MOVED: usize = 32;

/// From this length on, a burst that took another's start might overlap the next one of its own nodes.
const LONG: u16 = 12;

/// Short bursts take the starts of others nearby, and long ones begin up to one of their gaps later. They are in order
/// of their start, and afterwards only nearly so. None begins before the first did, or after `latest`.
pub fn move_starts(bursts: &mut [Burst], (resolution, latest): (Nanos, Nanos), random: &mut Random) {
    let mut trading: Vec<&mut Burst> = Vec::with_capacity(bursts.len());
    for burst in bursts {
        match burst.duration {
            Some(duration) if burst.length >= LONG && duration != GapBucket::ZERO && !burst.is_on_ticks => {
                let mean_gap = duration.bounds().0.min(latest - burst.start) / Nanos::from(burst.length) / resolution;
                burst.start += (random.below(mean_gap as u64) as Nanos + mean_gap.min(1)) * resolution;
            }
            _ => trading.push(burst),
        }
    }
    let mut instants: Vec<&mut [&mut Burst]> = trading.chunk_by_mut(|a, b| a.start == b.start).collect();
    let mut rest = instants.as_mut_slice();
    while !rest.is_empty() {
        // The last must not be left alone.
        let count = if rest.len() <= INSTANTS_PER_TRADE + 1 { rest.len() } else { INSTANTS_PER_TRADE };
        let neighbours = rest.split_off_mut(..count).unwrap_or_default();
        if neighbours.iter().all(|instant| instant.len() <= MAX_BURSTS_MOVED) {
            trade_whole_instants(neighbours, random);
        } else {
            trade_bursts_of_one_length(neighbours, random);
        }
    }
}

/// What happened together stays together. This is Sattolo's shuffle, which leaves none in its place.
fn trade_whole_instants(instants: &mut [&mut [&mut Burst]], random: &mut Random) {
    for last in (1..instants.len()).rev() {
        let other = random.index(last);
        for (place, time) in [(last, instants[other][0].start), (other, instants[last][0].start)] {
            instants[place].iter_mut().for_each(|burst| burst.start = time);
        }
    }
}

fn trade_bursts_of_one_length(instants: &mut [&mut [&mut Burst]], random: &mut Random) {
    let mut bursts: Vec<&mut &mut Burst> = instants.iter_mut().flat_map(|instant| instant.iter_mut()).collect();
    bursts.sort_by_key(|burst| burst.length);
    for alike in bursts.chunk_by_mut(|a, b| a.length == b.length) {
        let mut times: Vec<Nanos> = alike.iter().map(|burst| burst.start).collect();
        times.rotate_left(alike.len() / 4 + random.index(alike.len().div_ceil(2)).max(alike.len().min(2) - 1));
        alike.iter_mut().zip(times).for_each(|(burst, time)| burst.start = time);
    }
}
