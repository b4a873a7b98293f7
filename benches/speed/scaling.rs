//! How time and memory grow with the input.

use motifd::benchmarking::{begin_snapshot, heap_bytes};
use motifd::{Nanos, Params};

use crate::fitting::{METHODS, drain, generator};
use crate::workload::{GAP, SECOND, START, Workload, delta_of};
use crate::{median_seconds, millions_a_second, timed};

const MILLION: usize = 1_000_000;

fn nanos_per_event(workload: &Workload, params: Params) -> f64 {
    1e9 * median_seconds(3, || workload.fit(params)) / workload.len() as f64
}

pub fn growth() {
    let base = nanos_per_event(&Workload::chat(MILLION, 100_000), delta_of(100));
    let report = |what: &str, nanos: f64, base: f64| println!("{what}: {nanos:.0} ns an event, {:.2} x", nanos / base);
    println!("1 million events among 100,000 users: {base:.0} ns an event");
    report("10 million events", nanos_per_event(&Workload::chat(10 * MILLION, 100_000), delta_of(100)), base);

    // No pair shares a node with another, and each speaks once a lap, so delta alone sets how many are open.
    let laps =
        Workload::of((0..3 * MILLION as Nanos).map(|n| (START + n * GAP, 2 * (n % 200_000), 2 * (n % 200_000) + 1)));
    let few = nanos_per_event(&laps, delta_of(10));
    println!("1,000 open processes: {few:.0} ns an event");
    report("100,000 open processes", nanos_per_event(&laps, delta_of(1000)), few);

    let strangers = Workload::of((0..5 * MILLION as Nanos).map(|n| (START + n * GAP, 2 * n, 2 * n + 1)));
    report("10 million nodes", nanos_per_event(&strangers, delta_of(100)), base);

    // Every event here is cold. The second adds an edge to each, and the third two nodes as well.
    let bytes = |workload: &Workload| {
        let mut fitter = workload.fit(delta_of(1));
        // The edges are counted only once they are asked for.
        drop(begin_snapshot(&mut fitter));
        heap_bytes(&fitter) as f64 / workload.len() as f64
    };
    let spaced = |pair: fn(Nanos) -> (Nanos, Nanos)| {
        Workload::of((0..5 * MILLION as Nanos).map(|n| (n * SECOND, pair(n).0, pair(n).1)))
    };
    let per_cold = bytes(&spaced(|_| (0, 1)));
    let per_edge = bytes(&spaced(|n| (n % 2500, 2500 + n / 2500))) - per_cold;
    let per_node = (bytes(&spaced(|n| (2 * n, 2 * n + 1))) - per_cold - per_edge) / 2.0;
    println!("bytes: {per_node:.0} a node, {per_edge:.0} an edge, {per_cold:.0} a cold event");
}

pub fn hub() {
    let per_event = |size: usize| {
        let fan_out = (0..size).map(|n| (START, "hub".to_owned(), format!("{n:07}")));
        let workload = Workload::of(fan_out.chain([(START + SECOND, "hub".to_owned(), "last".to_owned())]));
        let model = workload.fit(Params::default()).model();
        let [paper, burst] =
            METHODS.map(|method| median_seconds(3, || drain(generator(&model, method, false), usize::MAX)));
        [nanos_per_event(&workload, Params::default()), 1e9 * paper / size as f64, 1e9 * burst / size as f64]
    };
    for ((what, small), large) in
        ["fit", "generate Paper", "generate Burst"].iter().zip(per_event(MILLION / 10)).zip(per_event(MILLION))
    {
        println!("{what}: {small:.0} ns an event at 100,000 and {large:.0} at 1 million, {:.2} x", large / small);
    }
}

pub fn large_model() {
    let mut fitter = Workload::chat(10 * MILLION, 100_000).fit(delta_of(100));
    let mut model = None;
    println!("building a model of 10 million events: {:.2} s", timed(|| model = Some(fitter.model())));
    let model = model.unwrap();
    for method in METHODS {
        let mut started = None;
        let first = timed(|| started.insert(generator(&model, method, true)).next());
        let rest = timed(|| drain(started.unwrap(), 10 * MILLION));
        println!("{method:?}: first event after {first:.2} s, then {}", millions_a_second(10 * MILLION, rest));
    }
}
