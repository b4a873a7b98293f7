//! Tiny, lopsided and inconsistent models give a result or an error, and never a hang or a panic.

use std::time::Duration;

use motifd::generate::{GenerateError, Generator, Ids, Method};
use motifd::{Model, Params, proto};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::traffic::*;

fn endless(model: &Model, method: Method) -> Result<Generator, GenerateError> {
    let mut options = options(method, Ids::Pseudonyms);
    (options.endless, options.scale) = (true, 2);
    Generator::new(model, &options)
}

#[test]
fn a_model_without_events_is_refused() {
    for method in METHODS {
        assert_eq!(endless(&fit(Vec::new()), method).err(), Some(GenerateError::EmptyModel));
    }
}

#[test]
fn tiny_models_generate_once_and_endlessly() {
    let one_event = vec![row(START, "a", "b")];
    let two_nodes = (0..30).map(|n| row(START + n * SECOND, n % 2, 1 - n % 2)).collect();
    let one_timestamp = (0..30).map(|n| row(START, n % 4, 4 + n / 4)).collect();
    for (rows, method) in [one_event, two_nodes, one_timestamp].iter().flat_map(|rows| METHODS.map(|m| (rows, m))) {
        let model = fit(rows.clone());
        assert_near(generate(&model, &options(method, Ids::Keep)).len(), rows.len() as f64, 0.25);
        assert_eq!(take(endless(&model, method).unwrap(), 500).len(), 500);
    }
}

#[test]
fn a_hub_with_one_timestamp_loses_no_event() {
    let model = fit((0..100_000).map(|n| row(START, "hub", n)).chain([row(START + SECOND, "hub", 0)]).collect());
    assert_eq!(generate(&model, &options(Method::Burst, Ids::Keep)).len(), 100_001);
    assert!(generate(&model, &options(Method::Paper, Ids::Keep)).len() >= 100_000);
}

#[test]
fn a_poller_that_uses_every_edge_at_every_tick_loses_few_events() {
    let model = fit((0..20_000).map(|n| row(START + n / 100 * 10 * SECOND, n % 2, 2 + n % 100 / 2)).collect());
    assert_near(generate(&model, &options(Method::Burst, Ids::Keep)).len(), 20_000.0, 0.02);
}

#[test]
fn small_random_streams_generate_under_any_settings() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    for _ in 0..300 {
        let (nodes, ticks) = (random.random_range(2..20), random.random_range(1..100));
        let mut rows = vec![row(START, 0, 1)];
        for _ in 0..random.random_range(0..150) {
            let time = START + random.random_range(0..ticks) * SECOND;
            rows.push(row(time, random.random_range(0..nodes), random.random_range(0..nodes)));
        }
        let params = Params::new(random.random_range(2..=8), Duration::from_millis(random.random_range(1..20_000)));
        let params = params.unwrap().with_window(Duration::from_secs(random.random_range(1..200))).unwrap();
        let model = fit_with(params.with_bipartite(random.random()), rows);
        for method in METHODS {
            match endless(&model, method) {
                Ok(generator) => assert!(take(generator, 300).iter().all(|(_, source, target)| source != target)),
                // A window may hold hot events only.
                Err(error) => assert_eq!((method, error), (Method::Paper, GenerateError::EmptyModel)),
            }
        }
    }
}

#[test]
fn a_file_that_is_accepted_but_makes_no_sense_still_generates() {
    fn snapshot(part: &mut proto::ModelPart) -> &mut proto::Snapshot {
        part.snapshot.as_mut().unwrap()
    }
    let changes: [fn(&mut proto::ModelPart); 9] = [
        |part| part.steps.clear(),
        |part| part.steps.last_mut().unwrap().gap_bucket = 255,
        |part| part.steps = vec![proto::BurstStep { motif: 0x0123, count: 1, ..Default::default() }],
        |part| part.burst_durations.fill(u32::MAX),
        |part| part.burst_durations.fill(1),
        |part| {
            for edges in [part.burst_edges.as_mut().unwrap(), part.cold_edges.as_mut().unwrap()] {
                std::mem::swap(&mut edges.sources, &mut edges.targets);
            }
        },
        |part| {
            let extra = 1000;
            (part.burst_lengths[0], part.edge_events[0]) =
                (part.burst_lengths[0] + extra, part.edge_events[0] + u64::from(extra));
            snapshot(part).events += u64::from(extra);
        },
        |part| {
            snapshot(part).transitions.iter_mut().for_each(|transition| {
                (transition.gap_sum_seconds, transition.gap_sum_nanos) = (0, transition.count as u32)
            })
        },
        |part| {
            snapshot(part).timestamps = 0;
            snapshot(part).window.as_mut().unwrap().end_unix_nanos = 6_942_499_199 * SECOND;
        },
    ];
    let model = fit(chat()[..400].to_vec());
    for (number, change) in changes.into_iter().enumerate() {
        let model = edited(&model, |file| {
            file.parts[0].slices = None;
            change(&mut file.parts[0])
        });
        let model = model.unwrap_or_else(|| panic!("change {number}"));
        for method in METHODS {
            assert!(take(endless(&model, method).unwrap(), 3000).len() >= 100, "change {number}");
        }
    }
}

#[test]
fn slices_that_make_no_sense_are_refused_or_still_generate() {
    type Change = fn(&mut proto::Slices);
    let refused: [Change; 6] = [
        |slices| slices.burst_edges[0] = u32::MAX,
        |slices| slices.budget_events[0] += 1,
        |slices| slices.bursts_per_slice[0] = u32::MAX,
        |slices| slices.burst_durations.clear(),
        |slices| slices.tick_time_steps = vec![-1],
        |slices| slices.gaps[0].bucket = 256,
    ];
    let accepted: [Change; 7] = [
        |slices| slices.moves.clear(),
        |slices| slices.gaps.clear(),
        |slices| slices.gaps.last_mut().unwrap().bucket = 255,
        |slices| slices.burst_durations.fill(u32::MAX),
        |slices| slices.budget_edges.fill(0),
        |slices| slices.burst_is_on_ticks.fill(true),
        |slices| slices.meetings = u64::MAX,
    ];
    let model = fit(chat()[..400].to_vec());
    let changed = |change: Change| edited(&model, |file| change(file.parts[0].slices.as_mut().unwrap()));
    assert_eq!(refused.map(|change| changed(change).is_some()), [false; 6]);
    for change in accepted {
        assert_eq!(take(endless(&changed(change).unwrap(), Method::Burst).unwrap(), 3000).len(), 3000);
    }
}
