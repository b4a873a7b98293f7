//! Seeded stationary traffic whose time scale is known.

use std::path::{Path, PathBuf};
use std::time::Duration;

use motifd::{Event, Fitter, Nanos, Params};
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

pub const SECOND: Nanos = 1_000_000_000;
/// A midnight, so that panes start here.
pub const START: Nanos = 19_000 * 86_400 * SECOND;

/// Time, source, target.
pub type Row = (Nanos, u32, u32);

/// Conversations that start at random, in which people reply, repeat and forward.
#[derive(Clone, Copy)]
pub struct Traffic {
    pub users: u32,
    /// About this many events a second.
    pub rate: f64,
    /// The mean gap within a conversation, in seconds.
    pub gap: f64,
    /// The chance that a conversation goes on after each message.
    pub goes_on: f64,
    /// The share of messages that go to up to eight people at one instant.
    pub to_many: f64,
}

impl Traffic {
    pub const CHAT: Self = Self { users: 2000, rate: 1.0, gap: 5.0, goes_on: 0.65, to_many: 0.0 };

    /// Sorted.
    pub fn rows(self, seconds: f64, seed: u64) -> Vec<Row> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let wait = |rng: &mut Xoshiro256PlusPlus, mean: f64| mean * Distribution::<f64>::sample(&Exp1, rng);
        let contact =
            |rng: &mut Xoshiro256PlusPlus, user: u32| (user + rng.random_range(1..=12u32).pow(2)) % self.users;
        let events_each = (1.0 + 3.5 * self.to_many) / (1.0 - self.goes_on);
        let mut rows = Vec::new();
        // Conversations that began earlier are under way at the start.
        let mut opened = -(20.0 * self.gap).min(seconds);
        while opened < seconds {
            opened += wait(&mut rng, events_each / self.rate);
            let mut source = (rng.random::<f64>().powi(2) * f64::from(self.users)) as u32;
            let (mut time, mut target) = (opened, contact(&mut rng, source));
            loop {
                let copies = if rng.random_bool(self.to_many) { rng.random_range(0..=7) } else { 0 };
                let targets = (0..copies).map(|_| contact(&mut rng, source)).chain([target]);
                let at = START + (time * 1e6) as Nanos * 1000;
                rows.extend(targets.filter(|_| (0.0..seconds).contains(&time)).map(|target| (at, source, target)));
                if !rng.random_bool(self.goes_on) {
                    break;
                }
                time += wait(&mut rng, self.gap);
                (source, target) = match rng.random_range(0..10) {
                    0..5 => (target, source),
                    5..7 => (source, target),
                    7..9 => (source, contact(&mut rng, source)),
                    _ => (target, contact(&mut rng, target)),
                };
            }
        }
        rows.sort_unstable();
        rows
    }
}

pub fn params(delta_seconds: f64) -> Params {
    Params::new(4, Duration::from_secs_f64(delta_seconds)).unwrap()
}

pub fn feed(fitter: &mut Fitter, rows: &[Row]) {
    let (mut sources, mut targets) = (itoa::Buffer::new(), itoa::Buffer::new());
    for &(time, source, target) in rows {
        fitter.push(Event { time, source: sources.format(source), target: targets.format(target) });
    }
}

pub fn fitted(params: Params, rows: &[Row]) -> Fitter {
    let mut fitter = Fitter::new(params);
    feed(&mut fitter, rows);
    fitter
}

pub fn snapshot(fitter: &mut Fitter) -> Value {
    serde_json::to_value(fitter.snapshot()).unwrap()
}

/// The same events by a clock that ticks every `tick`.
pub fn coarsened(rows: &[Row], tick: Nanos) -> Vec<Row> {
    let mut rows: Vec<Row> = rows.iter().map(|&(time, source, target)| (time - time % tick, source, target)).collect();
    rows.sort_unstable();
    rows
}

/// A shared dataset, or `None` after saying that the test is skipped.
pub fn dataset(name: &str) -> Option<Vec<Row>> {
    let row = |(time, source, target): (i64, String, String)| {
        (time * SECOND, source.parse().unwrap(), target.parse().unwrap())
    };
    Some(crate::common::dataset(name)?.into_iter().map(row).collect())
}

pub fn write(folder: &Path, name: &str, rows: &[Row]) -> PathBuf {
    let line = |(time, source, target): &Row| format!("{source} {target} {}.{:09}\n", time / SECOND, time % SECOND);
    let path = folder.join(name);
    std::fs::write(&path, rows.iter().map(line).collect::<String>()).unwrap();
    path
}
