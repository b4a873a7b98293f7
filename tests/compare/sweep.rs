//! `motifd sweep`.

use serde_json::Value;

use crate::common::{Run, expected, motifd, shared};
use crate::traffic::{self, Row, Traffic};

fn suggestion(rows: &[Row]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let file = traffic::write(folder.path(), "events.txt", rows);
    motifd(["sweep", "--json", "--l-max", "2", "--delta", "1s"]).arg(file).json()["suggested_delta_seconds"].take()
}

#[test]
fn the_suggested_delta_is_a_few_true_gaps_from_milliseconds_to_hours() {
    for gap in [0.002, 0.05, 1.0, 40.0, 900.0, 10_800.0] {
        for (users, to_many) in [(300, 0.0), (20_000, 0.2)] {
            let rows = Traffic { users, gap, rate: 5.0 / gap, to_many, ..Traffic::CHAT }.rows(2000.0 * gap, 1);
            let gaps = suggestion(&rows).as_f64().unwrap() / gap;
            println!("gap {gap}s, {users} users: delta is {gaps:.1} gaps");
            assert!((1.0..=10.0).contains(&gaps), "gap {gap}s, {users} users: delta is {gaps} gaps");
        }
    }
}

#[test]
fn independent_events_get_no_suggestion() {
    for seconds in [1.0, 300.0, 20_000.0] {
        let rows = [&[(traffic::START - 1, 1, 2)], &Traffic { goes_on: 0.0, ..Traffic::CHAT }.rows(seconds, 1)[..]];
        assert_eq!(suggestion(&rows.concat()), Value::Null);
    }
}

#[test]
fn the_grid_holds_the_reference_fit_and_the_suggestion_is_on_a_human_scale() {
    for name in ["CollegeMsg", "email-Eu-star"] {
        let Some(file) = shared(&format!("data/{name}.txt.gz")) else { return };
        let sweep = motifd(["sweep", "--json", "--l-max", "2,4", "--delta", "1m,1h"]).arg(file).json();
        let (trial, fit) = (&sweep["grid"][3], expected(&format!("{name}.l4.d3600")).unwrap());
        assert_eq!(trial["transition_types"], fit["transitions"].as_array().unwrap().len());
        assert_eq!(trial["cold_fraction"], fit["cold_events"].as_f64().unwrap() / fit["events"].as_f64().unwrap());
        assert!((120.0..=7200.0).contains(&sweep["suggested_delta_seconds"].as_f64().unwrap()), "{sweep}");
    }
}

#[test]
fn the_table_ends_with_a_flag_to_use_and_wrong_lists_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let file = traffic::write(folder.path(), "events.txt", &Traffic::CHAT.rows(3000.0, 1));
    let table = motifd(["sweep"]).arg(&file).ok();
    let delta = motifd(["sweep", "--json"]).arg(&file).json()["suggested_delta"].take();
    assert!(table.contains(&format!("Suggested: --delta {}", delta.as_str().unwrap())), "{table}");
    motifd(["sweep", "--l-max", "4,9"]).arg(&file).fails(2);
    motifd(["sweep", "--delta", "1h,0"]).arg(&file).fails(2);
}
