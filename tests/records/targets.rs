//! The scores on real data, by our own measures and by the independent scorer's.

use crate::common::{Run, file_of, motifd, python_with_numpy, shared};

/// The most for `fields`, `pairs` and `ties`. docs/records.md says why some are above .05, .08 and .10.
fn check(file: &str, [source, target, time]: [&str; 3], most: [f64; 3]) {
    let (Some(real), Some(scorer)) = (shared(&format!("data/records/{file}.gz")), shared("tools/records.py")) else {
        return;
    };
    let fields = ["--source-field", source, "--target-field", target, "--time-field", time];
    let synthetic = file_of(motifd(["generate", "--records", "--seed", "1", "--fit"]).arg(&real).args(fields).ok());
    let files = [real.as_path(), synthetic.path()];
    let ours = motifd(["compare", "--records", "--json"]).args(files).args(fields).json();
    let score = |key: &str| ours[key].as_f64().unwrap();
    let distances = [("strange_shapes", 0.005), ("repeated_ids", 0.0), ("leaks", 0.002)];
    for (key, most) in ["fields", "pairs", "ties"].into_iter().zip(most).chain(distances) {
        assert!(score(key) <= most, "{key} is {}", score(key));
    }
    for (key, within) in [("records", 0.01), ("bytes", 0.05), ("bytes_p99", 0.15), ("compression", 0.15)] {
        let ratio = score(&format!("ratio_{key}"));
        assert!((ratio - 1.0).abs() <= within, "ratio_{key} is {ratio}");
    }

    let Some(mut python) = python_with_numpy() else { return };
    let flags = ["--json", "--source", source, "--target", target, "--time", time];
    for (key, theirs) in python.arg(scorer).args(files).args(flags).json().as_object().unwrap() {
        // Which pairs and ties are scored depends on a shuffle, and compression on the zlib. We count no line end.
        let within = if ["pairs", "ties", "ratio_compression"].contains(&key.as_str()) || key.starts_with("ratio_bytes")
        {
            0.02
        } else {
            0.001
        };
        assert!((score(key) - theirs.as_f64().unwrap()).abs() <= within, "{key}: {} is not {theirs}", score(key));
    }
}

#[test]
fn shop() {
    check("shop.csv", ["user_id", "product_id", "event_time"], [0.05, 0.08, 0.10]);
}

#[test]
fn taxi() {
    check("taxi.csv", ["PULocationID", "DOLocationID", "tpep_pickup_datetime"], [0.05, 0.08, 0.10]);
}

#[test]
fn spans() {
    check("spans.csv", ["Caller", "PodName", "StartTimeUnixNano"], [0.10, 0.08, 0.10]);
}

#[test]
fn ethereum() {
    check("ethereum.csv", ["from_address", "to_address", "block_timestamp"], [0.18, 0.32, 0.10]);
}

#[test]
fn github() {
    check("github.jsonl", ["actor.login", "repo.name", "created_at"], [0.10, 0.08, 0.10]);
}
