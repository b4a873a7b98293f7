//! Drift on simulated traffic. Run with `--nocapture` to see the figures of docs/drift.md.

use std::time::Duration;

use motifd::{Fitter, Model, Nanos, Params};
use serde_json::Value;

use crate::traffic::{self, Row, SECOND, START, Traffic, feed, fitted};

const PANE: Nanos = 60 * SECOND;

fn hour_window() -> Params {
    traffic::params(30.0).with_window(Duration::from_secs(3600)).unwrap()
}

pub fn chat(events_per_pane: u32) -> Traffic {
    Traffic { users: 5 * events_per_pane + 200, rate: f64::from(events_per_pane) / 60.0, ..Traffic::CHAT }
}

/// Several kinds of traffic, among them ones whose transitions come in large clumps.
pub fn kinds(events_per_pane: u32) -> [(&'static str, Traffic); 4] {
    let chat = chat(events_per_pane);
    [
        ("chat", chat),
        ("long talks", Traffic { goes_on: 0.95, gap: 1.0, ..chat }),
        ("group mail", Traffic { to_many: 0.2, ..chat }),
        ("crowded", Traffic { users: 200, ..chat }),
    ]
}

fn drift(fitter: &mut Fitter) -> Value {
    traffic::snapshot(fitter)["drift"].take()
}

/// Looks `looks` times in each pane. Returns how many panes were scored, and how many were ever the cause of an alert.
fn alerting_panes(params: Params, pane: Nanos, looks: Nanos, rows: &[Row]) -> (usize, usize) {
    let mut fitter = Fitter::new(params);
    let (mut scored, mut alerts) = (std::collections::BTreeSet::new(), std::collections::BTreeSet::new());
    for part in rows.chunk_by(|a, b| a.0 / (pane / looks) == b.0 / (pane / looks)) {
        feed(&mut fitter, part);
        let drift = drift(&mut fitter);
        scored.extend((!drift.is_null()).then_some(part[0].0 / pane));
        alerts.extend((drift["alert"] == true).then(|| drift["start"].to_string()));
    }
    (scored.len(), alerts.len())
}

fn assert_quiet(volumes: &[(u32, usize)], looks: Nanos) {
    for &(volume, panes) in volumes {
        let (mut all_scored, mut all_alerts) = (0, 0);
        for (seed, (kind, traffic)) in (0..).zip(kinds(volume)) {
            let (scored, alerts) = alerting_panes(hour_window(), PANE, looks, &traffic.rows(60.0 * panes as f64, seed));
            println!("{volume} events a pane, {kind}: {alerts} of {scored} panes alert");
            (all_scored, all_alerts) = (all_scored + scored, all_alerts + alerts);
        }
        assert!(all_alerts * 100 < all_scored, "{volume} events a pane: {all_alerts} of {all_scored} panes alert");
    }
}

#[test]
fn stationary_traffic_alerts_on_under_one_percent_of_panes() {
    assert_quiet(&[(50, 150), (1000, 100), (10_000, 35)], 1);
}

#[test]
#[ignore = "takes a few minutes"]
fn stationary_traffic_stays_quiet_over_thousands_of_panes() {
    assert_quiet(&[(50, 1000), (1000, 1000), (10_000, 250), (50_000, 70)], 2);
}

/// Gives every twentieth event of a pane to one sender, each with a new target.
pub fn with_fan_out(pane: &[Row], at_one_instant: bool) -> Vec<Row> {
    let mut rows = pane.to_vec();
    let middle = pane[pane.len() / 2].0;
    for (row, target) in rows.iter_mut().step_by(20).zip(2_000_000..) {
        *row = (if at_one_instant { middle } else { row.0 }, 1_000_000, target);
    }
    rows.sort_unstable();
    rows
}

/// The drift at the end of the pane after the burst.
fn after_fan_out(traffic: Traffic, quiet_panes: i64, at_one_instant: bool, seed: u64) -> Value {
    let rows = traffic.rows(60.0 * (quiet_panes + 2) as f64, seed);
    let [from, to] = [0, 1].map(|n| rows.partition_point(|row| row.0 < START + (quiet_panes + n) * PANE));
    let mut fitter = fitted(hour_window(), &rows[..from]);
    feed(&mut fitter, &with_fan_out(&rows[from..to], at_one_instant));
    feed(&mut fitter, &rows[to..]);
    drift(&mut fitter)
}

pub fn names_fan_out(drift: &Value) -> bool {
    drift["alert"] == true
        && drift["motifs"][0]["shape"] == "fan-out"
        && drift["motifs"][0]["score"].as_f64() > Some(0.0)
}

#[test]
fn a_fan_out_in_five_percent_of_a_pane_alerts_within_two_panes_and_is_named() {
    for (volume, quiet_panes, seeds) in [(2000, 60, 3), (5000, 20, 2), (30_000, 8, 1)] {
        for (seed, at_one_instant) in (0..seeds).flat_map(|seed| [(seed, false), (seed, true)]) {
            let drift = after_fan_out(chat(volume), quiet_panes, at_one_instant, seed);
            assert!(names_fan_out(&drift), "{volume} events a pane, seed {seed}: {drift}");
        }
    }
}

#[test]
#[ignore = "takes a few minutes"]
fn a_fan_out_is_found_more_often_in_larger_panes() {
    let mut found_by_kind = std::collections::BTreeMap::<&str, Vec<usize>>::new();
    for volume in [500, 1000, 2000, 5000] {
        for (kind, traffic) in kinds(volume) {
            let found = |tied| (0..10).filter(|&seed| names_fan_out(&after_fan_out(traffic, 60, tied, seed))).count();
            let (spread, tied) = (found(false), found(true));
            println!("{volume} events a pane, {kind}: found {spread} of 10 spread out, {tied} of 10 at one instant");
            found_by_kind.entry(kind).or_default().push(spread + tied);
        }
    }
    for (kind, found) in &found_by_kind {
        assert!(found.is_sorted() && found.first() < found.last(), "{kind}, from small panes to large: {found:?}");
    }
    assert_eq!(found_by_kind["chat"].last(), Some(&20));
}

#[test]
#[ignore = "takes a minute"]
fn real_traffic_seldom_alerts() {
    for name in ["CollegeMsg", "email-Eu-star", "email-Eu-core", "mathoverflow"] {
        let Some(rows) = traffic::dataset(name) else { return };
        for days in [7, 60] {
            let window = Duration::from_secs(days * 86_400);
            let params = Params::default().with_window(window).unwrap();
            let (scored, alerts) = alerting_panes(params, window.as_nanos() as Nanos / 60, 1, &rows);
            println!("{name}, window {days}d: {alerts} of {scored} panes alert");
            assert!(alerts * 5 < scored);
        }
    }
}

#[test]
fn more_of_the_same_traffic_is_not_drift() {
    let mut rows = chat(2000).rows(1800.0, 1);
    let crowd = chat(8000).rows(1800.0, 2).into_iter().map(|(time, a, b)| (time, a + 100_000, b + 100_000));
    rows.extend(crowd.filter(|row| row.0 > START + 20 * PANE));
    rows.sort_unstable();
    let drift = drift(&mut fitted(hour_window(), &rows));
    assert_eq!(drift["alert"], false, "{drift}");
}

#[test]
fn there_is_no_score_until_the_seventh_pane() {
    assert!(drift(&mut fitted(hour_window(), &chat(200).rows(360.0, 1))).is_null());
    assert!(drift(&mut fitted(hour_window(), &chat(200).rows(420.0, 1)))["score"].is_f64());
}

#[test]
fn an_alert_is_in_the_summary_and_survives_the_model_file() {
    let rows = chat(5000).rows(1200.0, 1);
    let last = rows.partition_point(|row| row.0 < START + 19 * PANE);
    let model = fitted(hour_window(), &[&rows[..last], &with_fan_out(&rows[last..], false)].concat()).model();
    let mut bytes = Vec::new();
    model.write_to(&mut bytes).unwrap();
    let snapshot = Model::from_bytes(&bytes).unwrap().snapshot();
    assert_eq!(snapshot, model.snapshot());
    assert!(snapshot.to_string().contains("ALERT") && snapshot.to_string().contains("01020304 fan-out"), "{snapshot}");
}
