//! `motifd diff`.

use std::process::Command;

use motifd::Params;
use tempfile::TempDir;

use crate::common::{Run, motifd};
use crate::drift::{chat, kinds, names_fan_out, with_fan_out};
use crate::traffic::{Row, fitted, params};

fn diff(folder: &TempDir, fits: [(Params, &[Row]); 2]) -> Command {
    let mut command = motifd(["diff"]);
    for (name, (params, rows)) in ["before.model", "after.model"].into_iter().zip(fits) {
        let path = folder.path().join(name);
        fitted(params, rows).model().write_to(std::fs::File::create(&path).unwrap()).unwrap();
        command.arg(path);
    }
    command
}

#[test]
fn two_samples_of_one_traffic_do_not_alert_whatever_their_sizes() {
    let (folder, params) = (tempfile::tempdir().unwrap(), params(30.0));
    for (kind, traffic) in kinds(1000) {
        for (seed, seconds) in [(1, 30.0), (2, 300.0), (3, 3000.0)] {
            let (before, after) = (traffic.rows(1500.0, seed), traffic.rows(seconds, 10 + seed));
            let result = diff(&folder, [(params, &before), (params, &after)]).arg("--json").json();
            println!("{kind}, {seconds}s: {}", result["score"]);
            assert_eq!(result["alert"], false, "{kind}, {seconds}s: {result}");
        }
    }
}

#[test]
fn a_model_does_not_differ_from_itself() {
    let (folder, rows) = (tempfile::tempdir().unwrap(), chat(1000).rows(300.0, 1));
    let result = diff(&folder, [(params(30.0), &rows); 2]).arg("--json").json();
    assert_eq!((result["score"].as_f64(), &result["before"]), (Some(0.0), &result["after"]));
}

#[test]
fn a_fan_out_is_named() {
    let (folder, params) = (tempfile::tempdir().unwrap(), params(30.0));
    let (before, after) = (chat(1000).rows(1200.0, 1), with_fan_out(&chat(1000).rows(1200.0, 2), false));
    let mut command = diff(&folder, [(params, &before), (params, &after)]);
    let table = command.ok();
    assert!(table.contains("ALERT") && table.contains("01020304 fan-out"), "{table}");
    assert!(names_fan_out(&command.arg("--json").json()));
}

#[test]
fn models_that_cannot_be_compared_are_refused_with_the_reason() {
    let (folder, rows) = (tempfile::tempdir().unwrap(), chat(100).rows(60.0, 1));
    let error = diff(&folder, [(params(30.0), &rows), (params(60.0), &rows)]).fails(1);
    assert!(error.contains("--delta 30s") && error.contains("--delta 1m"), "{error}");
    let error = diff(&folder, [(params(30.0), &rows), (params(30.0), &[])]).fails(1);
    assert!(error.contains("after.model has no events"), "{error}");
    motifd(["diff", "-", "-"]).fails(2);
}
