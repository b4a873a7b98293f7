//! Seeded, simulated chat traffic, for trying motifd without any data.

mod message;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;
use smol_str::format_smolstr;

pub(crate) use self::message::chat_message;
use crate::event::{MILLISECOND, Nanos, OwnedEvent, SECOND};

/// An endless, stationary stream in time order. People write to a few friends, who reply or pass
/// the word on; some write to several at once.
pub(crate) struct Chat {
    rng: Xoshiro256PlusPlus,
    users: u32,
    mean_opening_gap: f64,
    next_opening: Nanos,
    /// (time, source, target)
    planned: BinaryHeap<Reverse<(Nanos, u32, u32)>>,
}

impl Chat {
    /// A conversation has about three messages.
    pub fn new(seed: u64, start: Nanos, users: u32, conversations_per_second: f64) -> Self {
        Self {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            users: users.max(2),
            mean_opening_gap: SECOND as f64 / conversations_per_second,
            next_opening: start,
            planned: BinaryHeap::new(),
        }
    }

    fn gap(&mut self, mean: f64) -> Nanos {
        (self.rng.sample::<f64, _>(Exp1) * mean) as Nanos
    }

    /// A number below `bound`, small ones far more often.
    fn skewed(&mut self, bound: u32) -> u32 {
        (self.rng.random::<f64>().powi(2) * f64::from(bound)) as u32
    }

    fn friend_of(&mut self, user: u32) -> u32 {
        let circle = u64::from(user) * 31 + u64::from(self.skewed(12)) * 7919;
        ((u64::from(user) + 1 + circle % u64::from(self.users - 1)) % u64::from(self.users)) as u32
    }

    fn plan(&mut self, time: Nanos, source: u32, target: u32) {
        self.planned.push(Reverse((time - time.rem_euclid(MILLISECOND), source, target)));
    }

    fn plan_conversation(&mut self) {
        let mut time = self.next_opening;
        let mut source = self.skewed(self.users);
        let mut target = self.friend_of(source);
        self.plan(time, source, target);
        while self.rng.random_bool(0.68) {
            let mean_seconds;
            (source, target, mean_seconds) = match self.rng.random_range(0..100) {
                0..55 => (target, source, 45.0),
                55..80 => (source, target, 10.0),
                80..92 => (source, self.friend_of(source), 30.0),
                _ => (target, self.friend_of(target), 120.0),
            };
            time += MILLISECOND + self.gap(mean_seconds * SECOND as f64);
            self.plan(time, source, target);
        }
        self.next_opening += self.gap(self.mean_opening_gap);
    }
}

impl Iterator for Chat {
    type Item = OwnedEvent;

    fn next(&mut self) -> Option<OwnedEvent> {
        while self.planned.peek().is_none_or(|Reverse((time, ..))| *time + MILLISECOND >= self.next_opening) {
            self.plan_conversation();
        }
        let Reverse((time, source, target)) = self.planned.pop()?;
        Some(OwnedEvent { time, source: format_smolstr!("user{source}"), target: format_smolstr!("user{target}") })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chat_is_in_time_order_and_has_no_self_loops() {
        let events: Vec<_> = Chat::new(1, 0, 50, 100.0).take(20_000).collect();
        assert!(events.is_sorted_by_key(|event| event.time));
        assert!(events.iter().all(|event| event.source != event.target));
    }
}
