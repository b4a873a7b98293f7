use super::*;
use crate::detect::flags::InputOptions;
use crate::layout::RawRecord;
use crate::mix::mix;

/// Each partition has a consumer of its own, which can do `capacity(time)` records a second.
fn simulate(rates: &[f64], capacity: impl Fn(f64) -> f64, interval: f64, span: (f64, f64)) -> GroupFigures {
    simulate_with(rates, |time| time, capacity, interval, span)
}

/// By `time`, so many seconds' worth of each rate has arrived.
fn simulate_with(
    rates: &[f64],
    worth: impl Fn(f64) -> f64,
    capacity: impl Fn(f64) -> f64,
    interval: f64,
    (warm_up, load): (f64, f64),
) -> GroupFigures {
    const STEP: f64 = 0.01;
    let offsets = |counts: &[f64]| (0..).zip(counts.iter().map(|&count| 500 + count as i64)).collect();
    let (mut ends, mut done) = (vec![0.0; rates.len()], vec![0.0; rates.len()]);
    let mut committed = done.clone();
    let reading = |time: f64, committed: &[f64], ends: &[f64]| Reading {
        asked_at: time + 7.0,
        time: time + 7.0,
        committed: offsets(committed),
        ends: offsets(ends),
        ..Reading::default()
    };
    let mut watch = GroupWatch::new("billing", &reading(-1.0, &committed, &ends));
    watch.begin_run(7.0, warm_up);
    for step in 1..((load + 45.0) / STEP) as u64 {
        let time = step as f64 * STEP;
        for ((end, done), rate) in ends.iter_mut().zip(&mut done).zip(rates) {
            *end = rate * worth(time.min(load));
            *done = end.min(*done + capacity(time) * STEP);
        }
        if step % (interval / STEP).round() as u64 == 3 {
            committed.clone_from(&done);
        }
        if step == (load / STEP).round() as u64 {
            watch.end_load(load + 7.0);
        }
        if step % 10 == 0 {
            watch.observe(&reading(time, &committed, &ends));
        }
        if watch.is_drained() {
            break;
        }
    }
    watch.figures(&KeyCounts::default())
}

fn assert_near(value: Option<f64>, expected: f64, tolerance: f64) {
    assert!(value.is_some_and(|value| (value - expected).abs() <= tolerance), "{value:?} is not near {expected}");
}

#[test]
fn a_group_that_keeps_up_has_no_lag_however_seldom_it_commits() {
    for interval in [0.1, 1.0, 5.0] {
        let figures = simulate(&[300.0, 50.0, 0.0], |_| 1000.0, interval, (0.0, 22.0));
        assert_near(figures.lag_seconds.map(|lag| lag.max), 0.0, 0.15);
        assert_near(figures.commit_interval_seconds, interval, 0.11);
        assert_near(figures.consumed_rate, 350.0, 3.0);
        assert_near(figures.finished_at, 22.0, 0.15);
        assert!(figures.is_resolved && figures.slowest_partition.is_none() && figures.notes.is_empty());
    }
}

#[test]
fn an_overloaded_partition_is_named_with_its_lag_and_its_throughput() {
    for interval in [0.1, 1.0, 5.0] {
        // The last of 4,400 records is sent at 11 s and done at 22 s.
        let figures = simulate(&[100.0, 400.0], |_| 200.0, interval, (0.0, 11.0));
        assert_eq!(figures.slowest_partition, Some(1));
        assert_near(figures.lag_seconds.map(|lag| lag.max), 11.0, interval / 2.0 + 0.15);
        assert_near(figures.partitions[0].lag_seconds.map(|lag| lag.max), 0.0, 0.15);
        assert_near(figures.drain_seconds, 11.0 + interval / 2.0, interval / 2.0 + 0.15);
        assert_near(figures.consumed_rate, 300.0, 5.0);
        assert_near(figures.throughput, 250.0, 4.0);
    }
}

#[test]
fn a_stall_between_two_commits_shows_unless_it_is_in_the_warm_up() {
    let stalling = |time: f64| if (5.0..13.0).contains(&time) { 0.0 } else { 1e6 };
    let figures = simulate(&[100.0], stalling, 1.0, (0.0, 30.0));
    assert_near(figures.lag_seconds.map(|lag| lag.max), 7.5, 0.7);
    assert!(figures.notes[0].contains("stopped committing at 5"), "{:?}", figures.notes);
    assert_near(simulate(&[100.0], stalling, 1.0, (14.0, 30.0)).lag_seconds.map(|lag| lag.max), 0.0, 0.15);
}

#[test]
fn a_dead_consumer_never_drains_and_one_that_never_commits_has_no_lag_to_tell() {
    let figures = simulate(&[100.0], |time| if time < 4.0 { 1000.0 } else { 0.0 }, 1.0, (0.0, 10.0));
    assert!(figures.drain_seconds.is_none() && figures.lag_seconds.unwrap().max > 45.0);
    let figures = simulate(&[100.0], |_| 0.0, 1.0, (0.0, 10.0));
    assert!(figures.lag_seconds.is_none() && figures.consumed_rate.is_none());
    assert_near(figures.lag_records.map(|lag| lag.max), 1000.0, 1.0);
}

#[test]
fn commits_that_are_rarer_than_the_run_is_long_resolve_nothing() {
    assert!(!simulate(&[100.0], |_| 50.0, 30.0, (0.0, 10.0)).is_resolved);
}

#[test]
fn one_long_gap_is_not_taken_for_the_commit_interval() {
    let hanging = |time: f64| if (0.025..24.0).contains(&time) { 0.0 } else { 1e6 };
    assert!(!simulate(&[100.0], hanging, 5.0, (0.0, 22.0)).is_resolved);
    let seldom = simulate(&[100.0], |_| 1e6, 30.0, (0.0, 100.0));
    assert!(seldom.is_resolved && seldom.notes.is_empty() && seldom.lag_seconds.unwrap().max < 0.2);
}

#[test]
fn the_peak_of_a_burst_is_found_between_commits_wherever_they_fall() {
    for start in [6.0, 7.0, 8.0, 9.0, 10.0] {
        // In one second come 1,500 records, the last of which waits for 6.5 s.
        let worth = |time: f64| time + 14.0 * (time - start).clamp(0.0, 1.0);
        let figures = simulate_with(&[100.0], worth, |_| 200.0, 5.0, (0.0, 30.0));
        assert_near(figures.lag_seconds.map(|lag| lag.max), 6.5, 0.3);
    }
}

#[test]
fn a_backlog_from_before_the_run_counts_as_consumed() {
    let reading = |time: f64| Reading {
        asked_at: time,
        time,
        committed: [(0, 400 * time as i64)].into(),
        ends: [(0, 9000 + (10.0 * time) as i64)].into(),
        ..Reading::default()
    };
    let mut watch = GroupWatch::new("billing", &reading(0.0));
    watch.begin_run(0.0, 0.0);
    (1..=100).for_each(|step| watch.observe(&reading(f64::from(step) / 10.0)));
    let figures = watch.figures(&KeyCounts::default());
    assert_near(figures.consumed_rate, 400.0, 1.0);
    assert!(figures.notes[0].contains("began 9,000 records behind"));
}

/// One partition for 10 s of load and up to 20 s of drain. `change` makes each reading, from the time.
fn follow(change: impl Fn(f64, &mut Reading)) -> GroupFigures {
    let reading = |time: f64| {
        let mut reading = Reading { asked_at: time, time, ..Reading::default() };
        change(time, &mut reading);
        reading
    };
    let mut watch = GroupWatch::new("billing", &reading(0.0));
    watch.begin_run(0.0, 0.0);
    for step in 1..300 {
        if step == 100 {
            watch.end_load(10.0);
        }
        watch.observe(&reading(f64::from(step) / 10.0));
        if watch.is_drained() {
            break;
        }
    }
    watch.figures(&KeyCounts::default())
}

/// 100 records a second, with a transaction open at offset 200 from 2 s to `closed_at`. The group commits each second,
/// and can do `capacity` records a second.
fn beside_transaction(closed_at: f64, reads_uncommitted: bool, capacity: f64) -> GroupFigures {
    follow(|time, reading| {
        let end_at = |time: f64| (100.0 * time.min(10.0)) as i64;
        let is_open = |time: f64| time > 2.0 && time < closed_at;
        let readable = if is_open(time.floor()) && !reads_uncommitted { 200 } else { end_at(time.floor()) };
        reading.committed.insert(0, readable.min((capacity * time.floor()) as i64));
        reading.ends.insert(0, end_at(time));
        if is_open(time) {
            reading.open_transactions.insert(0, OpenTransaction { first_offset: 200, holds_our_records: true });
        }
    })
}

#[test]
fn offsets_that_are_no_records_do_not_age() {
    // Records come for 3 s, and then four that are aborted, with their marker.
    let figures = follow(|time, reading| {
        let committed = (100 * time as i64).min(300);
        reading.committed.insert(0, committed);
        reading.ends.insert(0, ((100.0 * time) as i64).min(305));
        reading.next_records.insert(0, if committed == 300 { reading.ends[&0] } else { committed });
    });
    assert_near(figures.lag_seconds.map(|lag| lag.max), 0.0, 0.15);
    assert!(figures.drain_seconds == Some(0.0) && figures.notes.is_empty(), "{:?}", figures.notes);
}

#[test]
fn the_wait_for_an_open_transaction_is_named_and_is_not_the_groups_lag() {
    let closed = beside_transaction(16.0, false, 1e6);
    assert_near(closed.lag_seconds.map(|lag| lag.max), 0.0, 0.15);
    assert_near(closed.finished_at, 10.0, 0.15);
    assert!(matches!(&closed.notes[..], [note] if note.contains("open transaction (partition 0, offset 200)")));
    assert!(closed.drain_seconds.is_some() && closed.obstacle.is_none());
    assert_near(closed.silent_hold.map(|hold| hold.seconds), 14.0, 0.3);

    let open = beside_transaction(f64::INFINITY, false, 1e6);
    assert!(open.drain_seconds.is_none() && open.obstacle.unwrap().contains("open transaction"));
}

#[test]
fn what_lies_behind_an_open_transaction_at_the_start_is_no_backlog() {
    let figures = follow(|_, reading| {
        reading.committed.insert(0, 200);
        reading.ends.insert(0, 900);
        reading.open_transactions.insert(0, OpenTransaction { first_offset: 200, holds_our_records: false });
    });
    assert!(figures.notes.is_empty() && figures.drain_seconds == Some(0.0), "{:?}", figures.notes);
}

#[test]
fn an_open_transaction_hides_no_lag_of_a_group_that_reads_past_it() {
    let figures = beside_transaction(f64::INFINITY, true, 50.0);
    assert_near(figures.lag_seconds.map(|lag| lag.max), 10.0, 0.7);
    assert!(figures.drain_seconds.is_some() && figures.obstacle.is_none());
}

#[test]
fn a_hot_key_stands_out_among_endless_others() {
    let mut counts = KeyCounts::default();
    for number in 0..100_000u32 {
        let key = if number % 5 == 0 { b"hot".to_vec() } else { number.to_be_bytes().to_vec() };
        counts.add(2, Some(&key));
    }
    let [hot] = &counts.hottest(2)[..] else { panic!("one key is hot") };
    assert_eq!(hot.key, "hot");
    assert_near(Some(hot.share), 0.2, 0.005);
}

#[test]
fn latency_and_loss_are_estimated_from_a_sample_when_too_many_are_in_flight() {
    let mut watch = OutputWatch::new("out", vec![MatchBy::Header, MatchBy::WholeValue]);
    watch.begin_run(100.0, 1.0);
    let due = |number: u64| number as f64 / 1e5;
    (0..1_100_000).for_each(|number| watch.expect(&[Some(mix(number)), Some(mix(!number))], due(number)));
    for number in (0..1_100_000).filter(|number| number % 10 != 0) {
        watch.see(&[None, Some(mix(!number))], 100.0 + due(number) + 20.0);
    }
    let figures = watch.figures();
    assert_eq!((figures.matched_by.as_deref(), figures.expected), (Some("the whole value"), 1_000_000));
    assert!(figures.sampled_one_in == 4 && !watch.uses(0));
    assert_near(figures.loss, 0.1, 0.005);
    assert_near(figures.latency_seconds.map(|latency| latency.p50), 20.0, 0.03);
}

#[test]
fn a_field_matches_under_another_name_and_type() {
    let by = MatchBy::Field { sent: "order.id".into(), seen: "ref".into() };
    let print = |is_output, value: &str| {
        let mut fingerprinter = Fingerprinter::new(&by, is_output, &InputOptions::default(), "orders").unwrap();
        fingerprinter.of(&RawRecord::of_value(value.as_bytes()))
    };
    let sent = print(false, r#"{"order": {"id": 17}}"#).unwrap();
    assert_eq!(print(true, r#"{"ref": "17", "total": 3}"#), Some(sent));
    assert_ne!(print(true, r#"{"ref": "18"}"#), Some(sent));
    assert_eq!(print(true, r#"{"id": 17}"#), None);
}
