//! Events to measure with.

use std::fmt::{Display, Write};
use std::time::Duration;

use motifd::{Event, Fitter, Nanos, Params};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const SECOND: Nanos = 1_000_000_000;

/// Simulated traffic starts here, and has 100,000 events a second.
pub const START: Nanos = 1_700_000_000 * SECOND;
pub const GAP: Nanos = 10_000;

#[derive(Default)]
pub struct Workload {
    ids: String,
    /// The time, and where the source begins, the target begins and the target ends.
    rows: Vec<(Nanos, [u32; 3])>,
}

impl Workload {
    pub fn of<S: Display, T: Display>(rows: impl IntoIterator<Item = (Nanos, S, T)>) -> Self {
        let mut workload = Self::default();
        for (time, source, target) in rows {
            let mut add = |id: &dyn Display| {
                write!(workload.ids, "{id}").unwrap();
                workload.ids.len() as u32
            };
            let bounds = [add(&""), add(&source), add(&target)];
            workload.rows.push((time, bounds));
        }
        workload
    }

    pub fn shared(name: &str) -> Option<Self> {
        Some(Self::of(
            crate::common::dataset(name)?.into_iter().map(|(time, source, target)| (time * SECOND, source, target)),
        ))
    }

    pub fn chat(events: usize, users: u32) -> Self {
        Self::of(chat(users).take(events))
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn events(&self) -> impl Iterator<Item = Event<'_>> + Clone {
        self.rows.iter().map(|&(time, bounds)| {
            let [source, target, end] = bounds.map(|bound| bound as usize);
            Event { time, source: &self.ids[source..target], target: &self.ids[target..end] }
        })
    }

    pub fn fit(&self, params: Params) -> Fitter {
        let mut fitter = Fitter::new(params);
        fitter.extend(self.events());
        fitter
    }
}

pub fn delta_of(milliseconds: u64) -> Params {
    Params::new(4, Duration::from_millis(milliseconds)).unwrap()
}

/// Endless: half of the events answer or repeat one of the last 64, and the rest go from a user,
/// low numbers more often, to one of that user's eight contacts.
pub fn chat(users: u32) -> impl Iterator<Item = (Nanos, u32, u32)> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut recent = [(0, 1); 64];
    (0..).map(move |n: Nanos| {
        let (source, target) = recent[random.random_range(0..recent.len())];
        let pair = match random.random_range(0..4) {
            0 => (source, target),
            1 => (target, source),
            _ => {
                let source = (random.random::<f64>().powi(2) * f64::from(users)) as u32;
                (source, (source + 1 + random.random_range(0..8) * 1009) % users)
            }
        };
        recent[n as usize % recent.len()] = pair;
        (START + n * GAP, pair.0, pair.1)
    })
}
