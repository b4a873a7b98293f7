//! The warnings that `fit` and `serve` print.

use crate::traffic::{self, Row, SECOND, Traffic, coarsened, fitted, params};

const BUSY: Traffic = Traffic { users: 100_000, rate: 50_000.0, gap: 0.02, ..Traffic::CHAT };

fn warnings(delta_seconds: f64, rows: &[Row]) -> String {
    let warnings = traffic::snapshot(&mut fitted(params(delta_seconds), rows))["warnings"].take();
    warnings.as_array().unwrap().iter().map(|warning| warning.as_str().unwrap()).collect()
}

#[track_caller]
fn assert_warns(delta_seconds: f64, rows: &[Row], words: &str) {
    let warnings = warnings(delta_seconds, rows);
    assert!(warnings.contains(words), "delta {delta_seconds}s: {warnings:?} lacks {words:?}");
}

#[test]
fn the_real_datasets_get_no_warning_at_the_defaults() {
    for name in ["CollegeMsg", "email-Eu-star", "email-Eu-core", "mathoverflow"] {
        let Some(rows) = traffic::dataset(name) else { return };
        assert_eq!(warnings(3600.0, &rows), "", "{name}");
        assert_eq!(warnings(3600.0, &rows[rows.len() / 2..][..2000]), "", "part of {name}");
    }
}

#[test]
fn an_hour_is_too_long_for_fifty_thousand_events_a_second_however_many_users_there_are() {
    for (users, gap) in [(1000, 0.02), (100_000, 0.02), (50_000_000, 0.02), (5_000_000, 2.0)] {
        assert_warns(3600.0, &Traffic { users, gap, ..BUSY }.rows(2.0, 1), "looks too long");
    }
}

#[test]
fn a_fitting_delta_gets_no_warning_even_with_fifty_events_to_a_millisecond() {
    assert_eq!(warnings(0.1, &coarsened(&BUSY.rows(2.0, 1), SECOND / 1000)), "");
    assert_eq!(warnings(30.0, &Traffic::CHAT.rows(5000.0, 1)), "");
}

#[test]
fn a_delta_far_below_the_gaps_is_too_short() {
    assert_warns(0.1, &Traffic::CHAT.rows(5000.0, 1), "looks too short");
    assert_warns(3600.0, &Traffic { rate: 1e-4, gap: 7.0 * 86_400.0, ..Traffic::CHAT }.rows(1e8, 1), "looks too short");
    let Some(rows) = traffic::dataset("CollegeMsg") else { return };
    assert_warns(5.0, &rows, "looks too short");
}

#[test]
fn a_clock_that_ticks_slowly_beside_the_gaps_is_too_coarse() {
    assert_warns(3600.0, &coarsened(&BUSY.rows(3.0, 1), SECOND), "too coarse");
    assert_warns(60.0, &coarsened(&Traffic { rate: 20.0, ..Traffic::CHAT }.rows(900.0, 1), 30 * SECOND), "too coarse");
    let Some(rows) = traffic::dataset("CollegeMsg") else { return };
    assert_warns(3600.0, &coarsened(&rows, 86_400 * SECOND), "too coarse");
    assert_warns(3600.0, &coarsened(&rows, 3600 * SECOND), "too coarse");
    assert_eq!(warnings(3600.0, &coarsened(&rows, 60 * SECOND)), "");
}

#[test]
fn a_few_events_get_no_warning() {
    assert_eq!(warnings(3600.0, &BUSY.rows(0.01, 1)), "");
}
