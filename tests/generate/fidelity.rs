//! Both methods against the real datasets. `benches/fidelity.py` gives the full table.

use serde_json::Value;

use crate::common::{Run, motifd, shared};

/// The mean scores over `seeds` seeds.
fn scores(dataset: &str, method: &str, seeds: u32) -> Option<Value> {
    let (real, folder) = (shared(&format!("data/{dataset}.txt.gz"))?, tempfile::tempdir().unwrap());
    let run = |seed: u32| {
        let (seed, out) = (seed.to_string(), folder.path().join(format!("{seed}.txt")));
        motifd(["generate", "--ids", "keep", "--method", method, "--seed", &seed, "-o"])
            .arg(&out)
            .arg("--fit")
            .arg(&real)
            .ok();
        out
    };
    Some(motifd(["compare", "--json"]).arg(&real).args((1..=seeds).map(run)).json())
}

#[track_caller]
fn assert_within(scores: &Value, limits: &[(&str, f64)]) {
    for &(key, limit) in limits {
        let ideal = if key.starts_with("ratio") { 1.0 } else { 0.0 };
        assert!((scores[key].as_f64().unwrap() - ideal).abs() <= limit, "{key} is {}", scores[key]);
    }
}

#[test]
fn method_burst_meets_its_targets() {
    let datasets = [
        ("CollegeMsg", 5, 0.03, 0.001, 0.01),
        ("email-Eu-star", 5, 0.075, 0.005, 0.07),
        ("email-Eu-core", 1, 0.03, 0.005, 0.01),
        ("mathoverflow", 1, 0.03, 0.005, 0.01),
    ];
    for (dataset, seeds, degree, msre_3, copied) in datasets {
        let Some(scores) = scores(dataset, "burst", seeds) else { return };
        let sizes =
            [("ratio_events", 0.02), ("ratio_edges", 0.05), ("ratio_nodes", 0.05), ("ratio_hot_key_share", 0.06)];
        assert_within(&scores, &sizes);
        assert_within(
            &scores,
            &[("ks_in_degree", degree), ("ks_out_degree", degree), ("ks_iet", 0.05), ("ks_timestamp", 0.01)],
        );
        assert_within(&scores, &[("msre_2", 0.002), ("msre_3", msre_3), ("msre_4", 0.015), ("spectrum_3", 0.12)]);
        assert_within(&scores, &[("copied_events", copied)]);
    }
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
