//! Both methods against the real datasets. `benches/fidelity.py` gives the full table.

use std::path::Path;

use motifd::Model;
use serde_json::Value;

use crate::common::{Run, file_of, motifd, shared};
use crate::traffic::{edited, flash_crowd, text_of};

/// The mean scores over `seeds` seeds. `change` is made to the model first.
fn scores_of(real: &Path, method: &str, seeds: u32, change: fn(Model) -> Model) -> Value {
    let (stored, mut bytes) = (file_of(""), Vec::new());
    motifd(["fit", "-o"]).arg(stored.path()).arg(real).ok();
    change(Model::from_bytes(&std::fs::read(&stored).unwrap()).unwrap()).write_to(&mut bytes).unwrap();
    std::fs::write(&stored, bytes).unwrap();
    let run = |seed: u32| {
        let flags = ["generate", "--ids", "keep", "--method", method, "--seed", &seed.to_string(), "--model"];
        file_of(motifd(flags).arg(stored.path()).ok())
    };
    let runs: Vec<_> = (1..=seeds).map(run).collect();
    motifd(["compare", "--json"]).arg(real).args(runs.iter().map(|run| run.path())).json()
}

fn scores(dataset: &str, method: &str, seeds: u32) -> Option<Value> {
    Some(scores_of(&shared(&format!("data/{dataset}.txt.gz"))?, method, seeds, |model| model))
}

#[track_caller]
fn assert_within(scores: &Value, limits: &[(&str, f64)]) {
    for &(key, limit) in limits {
        let ideal = if key.starts_with("ratio") { 1.0 } else { 0.0 };
        assert!((scores[key].as_f64().unwrap() - ideal).abs() <= limit, "{key} is {}", scores[key]);
    }
}

/// `slack` multiplies each bound.
#[track_caller]
fn assert_same_load(scores: &Value, slack: f64, roles: &[&str]) {
    let of_keys = [("cache", 0.04), ("gap", 0.06), ("lifespan", 0.08), ("ratio_active", 0.08), ("ratio_hot_peak", 0.2)];
    for (role, (measure, limit)) in roles.iter().flat_map(|role| of_keys.map(|measure| (role, measure))) {
        // The lifespans of under 100 keys say nothing.
        if measure != "lifespan" || scores["details"]["findings"].get("lifespans").is_some() {
            assert_within(scores, &[(&format!("{measure}_{role}"), slack * limit)]);
        }
    }
    let others = [("ratio_peak_rate", 0.1), ("clock", 0.06), ("spectrum_3", 0.12), ("copied_events", 0.04)];
    assert_within(scores, &others.map(|(key, limit)| (key, slack * limit)));
}

const BOTH: [&str; 2] = ["source", "target"];

/// Each with its seeds, and its bounds for the MSRE of three events and for copies.
const MESSAGE_GRAPHS: [(&str, u32, f64, f64); 4] = [
    ("CollegeMsg", 5, 0.001, 0.01),
    ("email-Eu-star", 5, 0.005, 0.02),
    ("email-Eu-core", 1, 0.005, 0.01),
    ("mathoverflow", 1, 0.005, 0.01),
];

#[track_caller]
fn assert_same_statistics(scores: &Value, msre_3: f64, copied: f64) {
    assert_within(
        scores,
        &["ratio_events", "ratio_edges", "ratio_nodes", "ratio_hot_key_share"].map(|key| (key, 0.01)),
    );
    assert_within(scores, &[("ks_in_degree", 0.01), ("ks_out_degree", 0.01), ("ks_iet", 0.05), ("ks_timestamp", 0.01)]);
    assert_within(scores, &[("msre_2", 0.002), ("msre_3", msre_3), ("msre_4", 0.015), ("spectrum_3", 0.12)]);
    assert_within(scores, &[("copied_events", copied)]);
}

#[test]
fn method_burst_meets_its_targets_on_message_graphs() {
    for (dataset, seeds, msre_3, copied) in MESSAGE_GRAPHS {
        let Some(mut rows) = crate::common::dataset(dataset) else { return };
        // The fit leaves these out, and they make a fifth of some peaks.
        rows.dedup();
        rows.retain(|(_, source, target)| source != target);
        let real = file_of(
            rows.iter().map(|(time, source, target)| format!("{source} {target} {time}\n")).collect::<String>(),
        );
        let scores = scores_of(real.path(), "burst", seeds, |model| model);
        assert_same_statistics(&scores, msre_3, copied);
        // docs/fidelity.md says why the targets of mathoverflow fall short.
        assert_same_load(&scores, 2.0, if dataset == "mathoverflow" { &BOTH[..1] } else { &BOTH });
    }
}

#[test]
fn a_model_of_the_first_release_still_meets_its_targets() {
    for (dataset, seeds, msre_3, copied) in MESSAGE_GRAPHS {
        let Some(real) = shared(&format!("data/{dataset}.txt.gz")) else { return };
        let without_slices = |model| edited(&model, |file| file.parts[0].slices = None).unwrap();
        assert_same_statistics(&scores_of(&real, "burst", seeds, without_slices), msre_3, copied);
    }
}

#[test]
fn method_burst_makes_the_load_of_real_traffic() {
    for (dataset, slack) in [("shop", 1.0), ("web", 1.0), ("github", 1.0), ("ethereum", 2.0), ("spans", 2.0)] {
        let Some(scores) = scores(&format!("traffic/{dataset}"), "burst", 5) else { return };
        assert_same_load(&scores, slack, &BOTH);
    }
}

#[test]
fn a_flash_crowd_on_a_dense_stream_is_still_there() {
    let real = file_of(text_of(&flash_crowd()));
    assert_same_load(&scores_of(real.path(), "burst", 1, |model| model), 1.0, &BOTH);
    let synthetic = file_of(motifd(["generate", "--ids", "keep", "--seed", "1", "--fit"]).arg(real.path()).ok());
    let [real, synthetic] = [real, synthetic].map(|file| {
        let text = std::fs::read_to_string(file).unwrap();
        let times =
            text.lines().filter_map(|line| line.split_once(" crowded ")).map(|(_, time)| time.parse::<f64>().unwrap());
        times.filter(|time| (1_700_000_002.0..1_700_000_002.2).contains(time)).count() as f64
    });
    assert!(real > 2000.0 && (synthetic / real - 1.0).abs() < 0.1, "{synthetic} of {real}");
}

#[test]
fn method_paper_is_as_close_as_the_authors_program() {
    for (dataset, iet, timestamp) in [("CollegeMsg", 0.065, 0.079), ("email-Eu-star", 0.108, 0.008)] {
        let Some(scores) = scores(dataset, "paper", 3) else { return };
        assert_within(&scores, &[("ks_iet", iet + 0.03), ("ks_timestamp", timestamp + 0.03)]);
        assert_within(&scores, &[("ks_in_degree", 0.27), ("ks_out_degree", 0.27)]);

        let fit = motifd(["fit", "--json"]).arg(shared(&format!("data/{dataset}.txt.gz")).unwrap()).json();
        let hot: f64 = fit["transitions"].as_array().unwrap().iter().map(|t| t["count"].as_f64().unwrap()).sum();
        let rows = scores["details"]["statistics"]["events"]["synthetic"].as_f64().unwrap();
        assert!((rows / (fit["cold_events"].as_f64().unwrap() + hot) - 1.0).abs() < 0.02, "{rows}");
    }
}
