//! Simulated input, and short ways to fit it and generate from it.

use std::collections::HashSet;

use motifd::generate::{Generator, Ids, Method, Options};
use motifd::{Event, Fitter, Model, Nanos, Params, proto};
use prost::Message;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1000 * MILLISECOND;
pub const START: Nanos = 1_700_000_000 * SECOND;
pub const METHODS: [Method; 2] = [Method::Burst, Method::Paper];

/// Time, source and target.
pub type Row = (Nanos, String, String);

pub fn row(time: Nanos, source: impl ToString, target: impl ToString) -> Row {
    (time, source.to_string(), target.to_string())
}

/// Low numbers are the popular ones.
fn skewed(random: &mut Xoshiro256PlusPlus, count: u32) -> u32 {
    (random.random::<f64>().powi(2) * f64::from(count)) as u32
}

/// Conversations among 500 people over 100 days, timed to the millisecond.
pub fn chat() -> Vec<Row> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut rows = Vec::new();
    for _ in 0..4000 {
        let mut time = START + random.random_range(0..100 * 86_400_000) * MILLISECOND;
        let mut source = skewed(&mut random, 500);
        let mut target = skewed(&mut random, 500);
        for _ in 0..random.random_range(1..8) {
            rows.push(row(time, source, target));
            time += random.random_range(1..300_000) * MILLISECOND;
            match random.random_range(0..4) {
                0 => target = skewed(&mut random, 500),
                1 => {}
                _ => (source, target) = (target, source),
            }
        }
    }
    rows
}

/// 2,000 events a second for 20 seconds, for which an hour is far too long a `delta`.
pub fn busy() -> Vec<Row> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut next = |n: Nanos| row(START + n * MILLISECOND / 2, skewed(&mut random, 400), skewed(&mut random, 400));
    (0..40_000).map(&mut next).collect()
}

/// Four seconds of visits to a Zipf catalogue, at 50,000 events a second. For 200 ms a crowd wants one product.
pub fn flash_crowd() -> Vec<Row> {
    let (mut random, mut rows) = (Xoshiro256PlusPlus::seed_from_u64(3), Vec::new());
    for user in 0..100_000 {
        let mut second: f64 = random.random_range(-6.0..4.0);
        while second < 4.0 {
            let is_crowded = (2.0..2.2).contains(&second) && random.random_bool(0.3);
            let product =
                if is_crowded { "crowded".to_owned() } else { format!("p{:.0}", 5e4f64.powf(random.random())) };
            rows.extend(
                (second >= 0.0)
                    .then(|| row(START + (second * 1e3) as Nanos * MILLISECOND, format!("u{user}"), product)),
            );
            second -= if random.random_bool(0.8) { 0.3 * random.random::<f64>().ln() } else { f64::NEG_INFINITY };
        }
    }
    rows
}

/// As an edge list, to the millisecond.
pub fn text_of(rows: &[Row]) -> String {
    let line = |(time, source, target): &Row| {
        format!("{source} {target} {}.{:03}\n", time / SECOND, time % SECOND / MILLISECOND)
    };
    rows.iter().map(line).collect()
}

pub fn fit_with(params: Params, mut rows: Vec<Row>) -> Model {
    rows.sort();
    let mut fitter = Fitter::new(params);
    fitter.extend(rows.iter().map(|(time, source, target)| Event { time: *time, source, target }));
    fitter.model()
}

pub fn fit(rows: Vec<Row>) -> Model {
    fit_with(Params::default(), rows)
}

pub fn options(method: Method, ids: Ids) -> Options {
    let mut options = Options::default();
    (options.method, options.ids) = (method, ids);
    options
}

/// The first `limit` events, which must be in order, on the clock, and free of exact repeats.
pub fn take(generator: Generator, limit: usize) -> Vec<Row> {
    let (names, start, resolution) = (generator.names(), generator.start(), generator.resolution());
    let rows: Vec<Row> =
        generator.take(limit).map(|event| names.event(event)).map(|e| row(e.time, e.source, e.target)).collect();
    assert!(rows.is_sorted_by_key(|row| row.0));
    assert!(rows.iter().all(|row| row.0 >= start && row.0 % resolution == 0));
    assert_eq!(rows.iter().collect::<HashSet<_>>().len(), rows.len());
    rows
}

pub fn generate(model: &Model, options: &Options) -> Vec<Row> {
    take(Generator::new(model, options).unwrap(), usize::MAX)
}

pub fn nodes(rows: &[Row]) -> HashSet<&str> {
    rows.iter().flat_map(|(_, source, target)| [source.as_str(), target]).collect()
}

/// The model after `change` to its file, if that is still accepted.
pub fn edited(model: &Model, change: impl FnOnce(&mut proto::Model)) -> Option<Model> {
    let mut bytes = Vec::new();
    model.write_to(&mut bytes).unwrap();
    let mut message = proto::Model::decode(&bytes[12..bytes.len() - 4]).unwrap();
    change(&mut message);
    bytes.truncate(12);
    bytes.extend(message.encode_to_vec());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    Model::from_bytes(&bytes).ok()
}

#[track_caller]
pub fn assert_near(actual: usize, expected: f64, tolerance: f64) {
    assert!((actual as f64 / expected - 1.0).abs() <= tolerance, "{actual} is not near {expected}");
}
