//! The fitter against the paper's own program and against a literal Algorithm 2.

#[path = "../common/mod.rs"]
mod common;
mod literal;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use common::{Run, assert_matches, motifd};
use motifd::{Event, Fitter, Nanos, Params};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

const SECOND: Nanos = 1_000_000_000;

#[test]
fn fit_equals_all_six_expected_files() {
    for (dataset, l_max, delta) in [
        ("CollegeMsg", "2", 60),
        ("CollegeMsg", "4", 3600),
        ("email-Eu-core", "4", 3600),
        ("email-Eu-star", "4", 3600),
        ("email-Eu-star", "5", 600),
        ("mathoverflow", "4", 3600),
    ] {
        let Some(file) = common::shared(&format!("data/{dataset}.txt.gz")) else { return };
        let name = format!("{dataset}.l{l_max}.d{delta}");
        let fit = motifd(["fit", "--json", "--l-max", l_max, "--delta", &format!("{delta}s")]).arg(file).json();
        assert_matches(&fit, &common::expected(&name).unwrap(), &name);
    }
}

/// The snapshot that the literal algorithm gives for the window from `start` on.
fn literal_snapshot(events: &[Event], processes: &[literal::Process], start: Nanos) -> Value {
    let events: Vec<Event> = events.iter().copied().filter(|event| event.time >= start).collect();
    let gaps = literal::gaps(processes);
    let reached = |motif: &str| if motif == "01" { processes.len() } else { gaps[motif].len() } as f64;
    let transitions = gaps.iter().map(|(to, gaps)| {
        let (from, count) = (&to[..to.len() - 2], gaps.len() as f64);
        let rate = count * SECOND as f64 / gaps.iter().sum::<Nanos>() as f64;
        json!({"from": from, "to": to, "count": gaps.len(), "probability": count / reached(from), "rate": rate})
    });
    let mut stops: BTreeMap<&str, u64> = BTreeMap::new();
    processes.iter().for_each(|process| *stops.entry(&process.code).or_default() += 1);
    let stops =
        stops.iter().map(|(m, &count)| json!({"motif": m, "count": count, "probability": count as f64 / reached(m)}));
    let final_edges: usize = processes.iter().map(|process| literal::edges(process.events.clone()).len()).sum();
    json!({
        "events": events.len(),
        "nodes": events.iter().flat_map(|event| [event.source, event.target]).collect::<BTreeSet<_>>().len(),
        "edges": literal::edges(events).len(),
        "cold_events": processes.len(),
        "cold_edges": literal::edges(processes.iter().map(|process| process.events[0])).len(),
        "mu": final_edges as f64 / processes.len().max(1) as f64,
        "transitions": transitions.collect::<Value>(),
        "stops": stops.collect::<Value>(),
    })
}

fn assert_equals_literal(fitter: &mut Fitter, seen: &[Event], (l_max, delta, window): (u8, u64, Option<u64>)) {
    let mut events: Vec<Event> = seen.iter().copied().filter(|event| event.source != event.target).collect();
    let self_loops = seen.len() - events.len();
    events.dedup();
    let snapshot = serde_json::to_value(fitter.snapshot()).unwrap();
    let dropped = json!({"self_loop": self_loops, "duplicate": seen.len() - self_loops - events.len(), "late": 0});
    assert_matches(&snapshot["dropped"], &dropped, "dropped");
    let (Some(first), Some(last)) = (events.first(), events.last()) else { return };

    let start: jiff::Timestamp = snapshot["window"]["start"].as_str().unwrap().parse().unwrap();
    let start = start.as_nanosecond() as Nanos;
    let start_covering = |span: Nanos| window.map_or(first.time, |w| first.time.max(last.time - w as Nanos * span));
    assert!((start_covering(SECOND * 12 / 10)..=start_covering(SECOND)).contains(&start));

    let mut processes = literal::processes(&events, l_max.into(), delta as Nanos * SECOND);
    processes.retain(|process| process.events[0].time >= start);
    assert_matches(&snapshot, &literal_snapshot(&events, &processes, start), "snapshot");

    let model = fitter.model();
    let mut cold_times: Vec<Nanos> = processes.iter().map(|process| process.events[0].time).collect();
    cold_times.sort();
    assert_eq!(model.cold_timestamps(), cold_times);
    let mut degrees: BTreeMap<&str, (u32, u32)> = BTreeMap::new();
    for (source, target) in literal::edges(processes.iter().map(|process| process.events[0])) {
        degrees.entry(target).or_default().0 += 1;
        degrees.entry(source).or_default().1 += 1;
    }
    assert!(model.cold_degrees().into_iter().filter(|&degree| degree != (0, 0)).eq(degrees.into_values()));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_fitter_equals_the_literal_algorithm(
        settings in (2..=8u8, 1..12u64, prop::option::of(2..200u64)),
        population in 2..30u8,
        rows in prop::collection::vec((prop_oneof![4 => Just(0i64), 6 => 1..4i64, 1 => 4..40i64], any::<(u8, u8)>()), 0..250),
        snapshot_every in 10..60usize,
    ) {
        let ids: Vec<String> = (0..population).map(|n| if n % 5 == 4 { format!("0{}", n - 1) } else { n.to_string() }).collect();
        let id = |n: u8| ids[usize::from(n % population)].as_str();
        let mut time = -50 * SECOND;
        let mut events: Vec<Event> = rows.iter().map(|&(gap, (source, target))| {
            time += gap * SECOND;
            Event { time, source: id(source), target: id(target) }
        }).collect();
        events.sort();

        let (l_max, delta, window) = settings;
        let params = Params::new(l_max, Duration::from_secs(delta)).unwrap();
        let mut fitter = Fitter::new(window.map_or(params, |w| params.with_window(Duration::from_secs(w)).unwrap()));
        for (index, &event) in events.iter().enumerate() {
            fitter.push(event);
            if index % snapshot_every == 0 {
                assert_equals_literal(&mut fitter, &events[..=index], settings);
            }
        }
        assert_equals_literal(&mut fitter, &events, settings);
    }
}
