use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::event::{Event, EventBatch, SECOND};

fn restored(fitter: &mut Fitter) -> Fitter {
    let state = fitter.freeze();
    let stored = postcard::to_stdvec(&(state.to_stored(), state.stored_gaps(), state.stored_sampler())).unwrap();
    let (fit, gaps, sampler) = postcard::from_bytes(&stored).unwrap();
    Fitter::restore(FitState::from_stored(fit, gaps, sampler).unwrap()).unwrap()
}

fn push(fitter: &mut Fitter, time: Nanos, source: impl ToString, target: impl ToString) {
    fitter.push(Event { time, source: &source.to_string(), target: &target.to_string() });
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn restoring_or_sweeping_at_any_point_changes_nothing(
        l_max in 2..=8u8,
        window in prop::option::of(1..40i64),
        rows in prop::collection::vec((0..3i64, 0..14u8, 0..14u8, 0..12u8), 0..200),
    ) {
        let params = Params { l_max, delta: 3 * SECOND, window: window.map(|w| w * SECOND), ..Params::default() };
        let (mut steady, mut disturbed) = (Fitter::new(params), Fitter::new(params));
        let mut time = 0;
        for (gap, source, target, action) in rows {
            time += gap * SECOND;
            push(&mut steady, time, source, target);
            push(&mut disturbed, time, source, target);
            match action {
                0 => disturbed = restored(&mut disturbed),
                1..4 => {
                    disturbed.nodes.start_sweep();
                    disturbed.processes.open.start_sweep();
                    disturbed.bursts.open.start_sweep();
                    disturbed.edges.start_sweep();
                    disturbed.manage_memory();
                }
                _ => {}
            }
        }
        let model = steady.model();
        prop_assert_eq!(&disturbed.model(), &model);

        let mut bytes = Vec::new();
        model.write_to(&mut bytes).unwrap();
        prop_assert_eq!(Model::from_bytes(&bytes).unwrap(), model);
    }
}

#[test]
fn a_fit_on_two_threads_is_the_fit_on_one() {
    let rows: Vec<_> = (0..60_000).map(|n| (n / 3 * SECOND, shop_event(n).1, shop_event(n / 2).2)).collect();
    let events: Vec<_> = rows.iter().map(|(time, source, target)| Event { time: *time, source, target }).collect();
    for count in [0, 1, events.len()] {
        let (params, events) = (Params { delta: 20 * SECOND, ..Params::default() }, &events[..count]);
        let mut on_two = Fitter::of_all(params, |fitter| fitter.extend(events.iter().copied()));
        let mut on_one = Fitter::new(params);
        events.iter().for_each(|&event| on_one.push(event));
        assert!(on_two.model() == on_one.model() && restored(&mut on_two).snapshot() == on_one.snapshot());
    }
}

#[test]
fn nodes_and_edges_that_left_the_window_leave_memory() {
    let mut fitter = Fitter::new(Params { delta: SECOND, window: Some(100 * SECOND), ..Params::default() });
    let mut after_ten_windows = 0;
    for n in 0..400_000 {
        push(&mut fitter, n * SECOND / 100, 2 * n, 2 * n + 1);
        if n == 100_000 {
            after_ten_windows = fitter.heap_bytes();
        }
    }
    assert!(fitter.nodes.table.states.len() < 27_000, "{}", fitter.nodes.table.states.len());
    assert!(fitter.edges.len() < 13_000);
    assert!(fitter.heap_bytes() < after_ten_windows * 13 / 10);
}

const LIMIT: usize = 8 << 20;

#[test]
fn at_the_memory_limit_the_oldest_panes_go_and_the_counts_stay_exact() {
    let mut fitter = Fitter::new(Params::default());
    fitter.set_memory_limit(LIMIT);
    for n in 0..200_000 {
        push(&mut fitter, n, 2 * n, 2 * n + 1);
        assert!(n % 500 != 0 || fitter.heap_bytes() < LIMIT * 12 / 10);
    }
    let tally = restored(&mut fitter).snapshot().tally;
    let window = tally.window.unwrap();
    assert!(tally.shortened && tally.events > 10_000);
    assert_eq!((tally.events, tally.nodes), ((window.end - window.start + 1) as u64, 2 * tally.events));
}

#[test]
fn one_timestamp_cannot_exceed_the_memory_limit_and_fitting_recovers() {
    let mut fitter = Fitter::new(Params::default());
    fitter.set_memory_limit(LIMIT);
    (0..200_000).for_each(|n| push(&mut fitter, 5, "hub", n));
    assert!(fitter.heap_bytes() < LIMIT * 12 / 10);
    let tally = fitter.snapshot().tally;
    assert!(tally.shortened);
    assert_eq!(tally.events + tally.dropped.get(Cause::OverMemory), 200_000);

    (6..10_006).for_each(|time| push(&mut fitter, time, "a", "b"));
    assert_eq!(fitter.snapshot().events(), 10_000);
    assert!(fitter.heap_bytes() < LIMIT / 4);
}

#[test]
fn a_process_for_which_there_is_no_slot_stops_at_its_first_event() {
    let mut fitter = Fitter::new(Params::default());
    fitter.processes.most_slots = 3;
    (0..10).for_each(|n| push(&mut fitter, n * SECOND, n % 5, format!("t{}", n % 5)));
    let tally = restored(&mut fitter).snapshot().tally;
    assert_eq!((tally.events, tally.cold_events), (10, 7));
}

#[test]
fn a_bipartite_fit_keeps_source_7_apart_from_target_7() {
    let events =
        [(1, "7", "7"), (2, "8", "7"), (3, "7", "9")].map(|(time, source, target)| Event { time, source, target });
    let mut fitter = Fitter::new(Params::default().with_bipartite(true));
    fitter.extend(EventBatch::from_iter(events).iter());
    let snapshot = fitter.snapshot();
    assert_eq!((snapshot.events(), snapshot.tally.nodes), (3, 4));
    assert_eq!(snapshot.transitions().last().unwrap().to.to_string(), "012103");
}

#[test]
fn burst_lengths_add_up_to_the_events_of_the_window() {
    let mut fitter = Fitter::new(Params { window: Some(600 * SECOND), ..Params::default() });
    (0..5000).for_each(|n| push(&mut fitter, n * SECOND, n % 2, 1 - n % 2));
    let model = fitter.model();
    let part = &model.parts[0];
    assert_eq!(part.bursts.iter().map(|burst| u64::from(burst.length)).sum::<u64>(), part.tally.events);
    assert!(part.bursts.len() <= 2, "a conversation stays one burst across panes");
}

/// A busy and a quiet half. A tenth of the events are one robot's, and the rest come in visits of eight.
fn shop_event(n: i64) -> (Nanos, String, String) {
    let source = if n % 10 == 0 { "robot".to_owned() } else { format!("u{}-{}", n / 800, n % 100) };
    ((n + 2 * (n - 200_000).max(0)) * SECOND / 100, source, format!("p{}", crate::mix::mix(n as u64) % 500))
}

fn assert_is_restored(model: &Model) {
    use crate::generate::{Generator, Ids, Options};
    let generator = Generator::new(model, &Options { ids: Ids::Keep, ..Options::default() }).unwrap();
    let (names, mut counts) = (generator.names(), [0.0f64; 3]);
    for event in generator {
        counts[usize::from(event.time >= 2000 * SECOND)] += 1.0;
        counts[2] += f64::from(u8::from(names.event(event).source == "robot"));
    }
    let errors = counts.iter().zip([200_000.0, 200_000.0, 40_000.0]).map(|(count, real)| (count / real - 1.0).abs());
    assert!(errors.fold(0.0, f64::max) < 0.05, "{counts:?}");
}

#[test]
fn a_sample_is_the_same_after_an_early_sieve_and_restarts_and_accounts_for_every_event() {
    let params = Params { sampling: Sampling::OneIn(20), ..Params::default() };
    let (mut steady, mut sifted) = (Fitter::with_early_sieve(params, 5), Fitter::with_early_sieve(params, 5));
    for n in 0..400_000 {
        let (time, source, target) = shop_event(n);
        let event = Event { time, source: &source, target: &target };
        steady.push(event);
        match sifted.sieve().unwrap().sift(event) {
            Some(_) => sifted.push(event),
            None => sifted.progress.dropped.add(Cause::Unsampled, 1),
        }
        if n % 70_001 == 0 {
            sifted = restored(&mut sifted);
        }
    }
    let (model, mut bytes) = (steady.model(), Vec::new());
    assert!(model == sifted.model());
    assert_eq!(steady.fitted() + steady.dropped().get(Cause::Unsampled), 400_000);
    assert!((18_000..22_000).contains(&steady.fitted()));
    model.write_to(&mut bytes).unwrap();
    assert!(Model::from_bytes(&bytes).unwrap() == model);
    assert_is_restored(&model);
}

#[test]
fn a_quiet_night_gets_its_own_volume_back() {
    use crate::generate::{Generator, Options};
    const HOUR: Nanos = 3600 * SECOND;
    // Visits of ten events. The four hours of the night together have less than a 96th of them.
    let events_in = |hour: Nanos| if (10..14).contains(&hour) { 2000 } else { 40_000 };
    let mut fitter = Fitter::new(Params { sampling: Sampling::OneIn(2), delta: 60 * SECOND, ..Params::default() });
    let sieve = fitter.sieve().unwrap();
    let is_sampled = |source: &String| sieve.sift(Event { time: 0, source, target: "t" }).unwrap().is_sampled;
    let [mut sampled, mut others] = [true, false]
        .map(|wanted| (0..).map(|n: u32| n.to_string()).filter(move |source| is_sampled(source) == wanted));
    for hour in 0..24 {
        for visit in 0..events_in(hour) / 10 {
            // The sample is a fifth short in the first half of the night, and as much over in the second.
            let tenths = match hour {
                10 | 11 => 4,
                12 | 13 => 6,
                _ => 5,
            };
            let source = if visit % 10 < tenths { sampled.next() } else { others.next() }.unwrap();
            for n in 10 * visit..10 * visit + 10 {
                push(&mut fitter, hour * HOUR + n * HOUR / events_in(hour), &source, format!("p{}", n % 5000));
            }
        }
    }
    let mut counts = [0.0; 13];
    for event in Generator::new(&fitter.model(), &Options::default()).unwrap() {
        counts[(event.time / (2 * HOUR)) as usize] += 1.0;
    }
    let errors = (0..12).map(|pair| (counts[pair as usize] / (2 * events_in(2 * pair)) as f64 - 1.0).abs());
    assert!(errors.fold(0.0, f64::max) < 0.05, "{counts:?}");
}

#[test]
fn a_sample_does_not_depend_on_how_events_are_batched() {
    let params = Params { sampling: Sampling::OneIn(8), window: Some(5 * SECOND), ..Params::default() };
    // This source is heavy, and in the end falls silent for longer than the window.
    let row = |n: i64| (n * SECOND / 100, if n % 2 == 0 && n % 16_384 < 15_800 { -1 } else { n }.to_string());
    let rows = Vec::from_iter((0..50_000).map(row));
    let events = rows.iter().map(|(time, source)| Event { time: *time, source, target: "t" });
    let (mut singly, mut together) = (Fitter::new(params), Fitter::new(params));
    events.clone().for_each(|event| singly.push(event));
    together.extend(events);
    assert!(singly.model() == together.model());
}

#[test]
fn an_automatic_sample_keeps_the_whole_window_within_the_limit() {
    let mut fitter = Fitter::with_early_sieve(Params { sampling: Sampling::Auto, ..Params::default() }, 5);
    fitter.set_memory_limit(LIMIT);
    for n in 0..400_000 {
        let (time, source, target) = shop_event(n);
        push(&mut fitter, time, source, target);
        assert!(n % 500 != 0 || fitter.heap_bytes() < LIMIT / 2);
    }
    let model = restored(&mut fitter).model();
    let tally = model.tally();
    assert!(!tally.shortened && tally.window.unwrap().start == 0 && tally.one_in >= 8, "{}", tally.one_in);
    assert_is_restored(&model);
}

#[test]
fn a_heavy_source_with_a_cycle_keeps_all_its_targets() {
    for sampling in [Sampling::OneIn(4), Sampling::Auto] {
        let mut fitter = Fitter::new(Params { sampling, ..Params::default() });
        (0..20_000).for_each(|n| push(&mut fitter, n * SECOND, "poller", n % 4));
        assert_eq!(fitter.tighten() && fitter.tighten(), sampling == Sampling::Auto);
        let edges = fitter.model().parts[0].edges.clone();
        assert!(edges.len() == 4 && edges.iter().all(|(_, events)| (1150..1350).contains(events)), "{edges:?}");
    }
}
