//! Every speed and memory figure in docs/performance.md, each beside a yardstick from the same run.
//!
//! `cargo bench` runs all sections, and `cargo bench -- fit hub` those named.

mod command;
#[path = "../../tests/common/mod.rs"]
mod common;
mod daemon;
mod day;
mod fitting;
mod instructions;
#[path = "../../tests/fit/literal.rs"]
#[allow(dead_code, reason = "only the algorithm is timed")]
mod literal;
mod records;
mod release;
mod replay;
mod scaling;
mod workload;

use std::hint::black_box;
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SECTIONS: [(&str, fn()); 17] = [
    ("fit", fitting::shared_datasets),
    ("instructions", instructions::of_fitter),
    ("command", command::against_sort),
    ("release", release::generating),
    ("scaling", scaling::growth),
    ("hub", scaling::hub),
    ("snapshots", fitting::beside_snapshots),
    ("large-model", scaling::large_model),
    ("grpc", daemon::unpaced_stream),
    ("catch-up", daemon::catch_up),
    ("records", records::against_three_fields),
    ("sampling", daemon::catch_up_with_records),
    ("soak", daemon::soak),
    ("day", day::sampled),
    ("shards", replay::shards),
    ("pacing", replay::pacing),
    ("producer", replay::against_perf_test),
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    if let Some(unknown) = wanted.iter().find(|name| SECTIONS.iter().all(|(known, _)| known != name)) {
        eprintln!("there is no section {unknown}; choose from {:?}", SECTIONS.map(|(name, _)| name));
        std::process::exit(2);
    }
    for (name, run) in SECTIONS.into_iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|w| w == name)) {
        println!("\n== {name}");
        run();
    }
}

/// The seconds that `work` takes, without the dropping of its result.
fn timed<T>(work: impl FnOnce() -> T) -> f64 {
    let began = Instant::now();
    let _result = black_box(work());
    began.elapsed().as_secs_f64()
}

/// With the share of the machine's time, in percent, that its host took meanwhile. That is 0 where it is not known.
fn with_stolen_share<T>(work: impl FnOnce() -> T) -> (T, f64) {
    const STEAL_COLUMN: usize = 7;
    let ticks = || {
        let stat = std::fs::read_to_string("/proc/stat").unwrap_or_default();
        let columns = Vec::from_iter(stat.split_whitespace().skip(1).take(8).filter_map(|n| n.parse::<f64>().ok()));
        (columns.get(STEAL_COLUMN).copied().unwrap_or(0.0), columns.iter().sum::<f64>())
    };
    let (before, result, after) = (ticks(), work(), ticks());
    (result, 100.0 * (after.0 - before.0) / (after.1 - before.1).max(1.0))
}

fn median_seconds<T>(runs: usize, mut work: impl FnMut() -> T) -> f64 {
    quantile((0..runs).map(|_| timed(&mut work)).collect(), 0.5)
}

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

fn millions_a_second(events: usize, seconds: f64) -> String {
    format!("{:.2} M/s", events as f64 / seconds / 1e6)
}
