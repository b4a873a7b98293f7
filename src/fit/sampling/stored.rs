//! A sampler to and from its stored form.

use super::{HEAVY_HITS, Heavy, ROUND_LENGTHS, Round, Sampler, Sieve, Volume};
use crate::envelope::MAX_COUNT;
use crate::event::TIME_RANGE;
use crate::model::Sampling;
use crate::stored::checkpoint_v2 as v2;

impl Sampler {
    pub fn to_stored(&self, sampling: Sampling) -> v2::Sampler {
        let Sieve { key, one_in, is_early, .. } = self.sieve;
        let heavy = |(&source, &Heavy { since, last_time, events }): (&u64, &Heavy)| (source, since, last_time, events);
        v2::Sampler {
            is_auto: sampling == Sampling::Auto,
            key,
            one_in,
            is_early,
            hits: self.hits.clone(),
            hits_in_round: self.hits_in_round,
            heavy: self.heavy.iter().map(heavy).collect(),
            marks: self.volume.marks.iter().copied().collect(),
            total: self.volume.total,
            last_time: self.volume.last_time,
            last_event: self.last_event,
        }
    }

    /// `None` if no sampler can have been in that state.
    pub fn from_stored(stored: v2::Sampler) -> Option<(Self, Sampling)> {
        let v2::Sampler {
            is_auto,
            key,
            one_in,
            is_early,
            hits,
            hits_in_round,
            heavy,
            marks,
            total,
            last_time,
            last_event,
        } = stored;
        let points = || marks.iter().copied().chain([(last_time, total)]);
        let is_sound = (1..=Sampling::MAX_ONE_IN).contains(&one_in)
            && hits.len().is_power_of_two()
            && ROUND_LENGTHS.contains(&hits.len())
            && (hits_in_round as usize) < hits.len()
            && hits.iter().all(|&count| count < HEAVY_HITS)
            && heavy.iter().all(|&(.., events)| events < MAX_COUNT)
            && points().is_sorted_by(|a, b| a.0 <= b.0 && a.1 <= b.1)
            && points().all(|(time, events)| TIME_RANGE.contains(&time) && events < MAX_COUNT >> 10);
        let round = Round { began: None, heavy_sources: heavy.len() };
        let heavy = heavy
            .into_iter()
            .map(|(source, since, last_time, events)| (source, Heavy { since, last_time, events }))
            .collect();
        let volume = Volume { marks: marks.into(), total, last_time };
        let sieve = is_sound.then(|| Sieve::new(key, one_in, is_early))?;
        Some((
            Self { sieve, hits, hits_in_round, round, heavy, volume, last_event },
            Sampling::from_stored((one_in, is_auto)),
        ))
    }
}
