//! What holds of every stream: seeds, roles, endless passes, scale and tenants.

use std::collections::HashSet;

use motifd::generate::{Generator, Ids, Method};
use motifd::{Params, proto};

use crate::traffic::*;

#[test]
fn the_seed_alone_decides_the_events() {
    for method in METHODS {
        let mut options = options(method, Ids::Pseudonyms);
        let first = generate(&fit(chat()), &options);
        assert_eq!(first, generate(&fit(chat()), &options));
        assert!(first.iter().all(|(_, source, target)| source != target));
        options.seed = 1;
        assert_ne!(first, generate(&fit(chat()), &options));
    }
}

#[test]
fn milliseconds_stay_milliseconds() {
    for method in METHODS {
        let generator = Generator::new(&fit(chat()), &options(method, Ids::Keep)).unwrap();
        assert_eq!(generator.resolution(), MILLISECOND);
        let rows = take(generator, usize::MAX);
        assert!(rows.iter().filter(|row| row.0 % SECOND != 0).count() > rows.len() * 9 / 10);
    }
}

#[test]
fn customers_and_shops_keep_their_sides() {
    let orders = || chat().into_iter().map(|(time, a, b)| row(time, format!("c{a}"), format!("s{b}"))).collect();
    let bipartite = fit_with(Params::default().with_bipartite(true), orders());
    for (model, method) in [(&fit(orders()), Method::Burst), (&bipartite, Method::Burst), (&bipartite, Method::Paper)] {
        let rows = generate(model, &options(method, Ids::Keep));
        assert!(rows.len() > 10_000);
        assert!(rows.iter().all(|(_, source, target)| source.starts_with('c') && target.starts_with('s')));
    }
}

#[test]
fn the_mean_rate_foretells_the_count_at_any_scale_and_boost() {
    let model = fit(chat());
    for (method, scale, factor) in METHODS.into_iter().flat_map(|method| [(method, 1, 1.0), (method, 3, 20.0)]) {
        let mut options = options(method, Ids::Keep);
        (options.scale, options.boosts) = (scale, vec![("0102".parse().unwrap(), factor)]);
        let generator = Generator::new(&model, &options).unwrap();
        let expected = generator.mean_rate() * generator.period() as f64 / SECOND as f64;
        assert_near(generator.count(), expected, 0.02);
    }
}

#[test]
fn later_passes_are_fresh_draws_from_the_same_population() {
    let model = fit(chat());
    for method in METHODS {
        let mut options = options(method, Ids::Keep);
        options.endless = true;
        let generator = Generator::new(&model, &options).unwrap();
        let (start, period) = (generator.start(), generator.period());
        let rows = take(generator, 100_000);
        let pass = |number: i64| -> Vec<Row> {
            let own = rows.iter().filter(|row| (row.0 - start) / period == number);
            own.map(|(time, source, target)| row(time - number * period, source, target)).collect()
        };
        let (first, fourth) = (pass(0), pass(3));
        assert_near(fourth.len(), first.len() as f64, 0.03);
        assert!(nodes(&fourth).difference(&nodes(&first)).count() <= 5);
        let seen: HashSet<&Row> = first.iter().collect();
        assert!(fourth.iter().filter(|row| seen.contains(row)).count() < first.len() / 10);
    }
}

#[test]
fn a_busy_stream_keeps_its_rate_across_the_seam() {
    let mut options = options(Method::Burst, Ids::Keep);
    options.endless = true;
    let rows = take(Generator::new(&fit(busy()), &options).unwrap(), 100_000);
    for second in 0..45 {
        assert_near(rows.iter().filter(|row| (row.0 - START) / SECOND == second).count(), 2000.0, 0.25);
    }
}

#[test]
fn an_endless_stream_ends_with_the_range_of_time() {
    let last = 6_942_499_199 * SECOND;
    let model = fit((0..50).map(|n| row(last - (1000 - 7 * n) * SECOND, n % 5, 5 + n % 3)).collect());
    for method in METHODS {
        let mut options = options(method, Ids::Keep);
        options.endless = true;
        let rows = generate(&model, &options);
        assert!(rows.len() > 100 && rows.iter().all(|row| row.0 <= last));
    }
}

#[test]
fn scale_adds_populations_that_are_out_of_step() {
    let model = fit(chat());
    for method in METHODS {
        let mut options = options(method, Ids::Pseudonyms);
        let one = generate(&model, &options);
        options.scale = 4;
        let four = generate(&model, &options);
        assert_near(four.len(), 4.0 * one.len() as f64, 0.02);
        assert_near(nodes(&four).len(), 4.0 * nodes(&one).len() as f64, 0.02);
        assert!(nodes(&four).is_superset(&nodes(&one)));
        assert!(nodes(&four).iter().all(|id| id.parse::<i32>().is_ok()));
        assert_near(four.chunk_by(|a, b| a.0 == b.0).count(), four.len() as f64, 0.01);
    }
}

#[test]
fn tenants_with_the_same_ids_share_none_in_the_output() {
    let tenants = edited(&fit(chat()), |model| {
        model.parts.push(model.parts[0].clone());
        for (partition, part) in (0..).zip(&mut model.parts) {
            let snapshot = part.snapshot.as_mut().unwrap();
            snapshot.partitions = vec![partition];
            snapshot.origin = Some(proto::Origin { cluster_id: "c".into(), topic: "t".into(), partitions: 2 });
        }
    });
    let tenants = tenants.unwrap();
    for method in METHODS {
        assert_near(nodes(&generate(&tenants, &options(method, Ids::Pseudonyms))).len(), 1000.0, 0.02);
        let rows = generate(&tenants, &options(method, Ids::Keep));
        assert!(rows.iter().all(|(_, source, target)| source[..2] == target[..2]));
        assert_near(rows.iter().filter(|row| row.1.starts_with("1:")).count(), rows.len() as f64 / 2.0, 0.03);
    }
}

#[test]
fn the_model_does_not_tell_when_in_its_slice_a_visit_went_on() {
    // Each of 500 users has an event in every round, and a round is longer than a slice.
    let rounds = |swapped: bool| {
        let user = |n: i64| (n * [1, 7, 151, 13, 211, 77, 3, 389][n as usize / 500] + n / 500 * 90) % 500;
        let mut rows: Vec<Row> = (0..4000).map(|n| row(START + n * SECOND, user(n), 1000 + n)).collect();
        if swapped {
            // With these two times exchanged, the paper's counts differ too, so only the slices are compared.
            (rows[3990].0, rows[3995].0) = (rows[3995].0, rows[3990].0);
        }
        let mut slices = None;
        edited(&fit(rows), |file| slices = file.parts[0].slices.clone());
        slices.unwrap()
    };
    assert!(rounds(true) == rounds(false));
}

#[test]
fn devices_keep_their_beat() {
    let rows = (0..30_000).map(|n| row(START + n * 33 * MILLISECOND, format!("d{}", n % 300), "hub")).collect();
    let rows = generate(&fit(rows), &options(Method::Burst, Ids::Keep));
    let times: Vec<_> = rows.iter().filter(|row| row.1 == "d7").map(|row| row.0).collect();
    let on_beat = times.windows(2).filter(|pair| (pair[1] - pair[0]).abs_diff(9900 * MILLISECOND) < SECOND as u64);
    assert!(on_beat.count() > 90);
}
