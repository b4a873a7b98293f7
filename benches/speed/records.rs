//! What whole records cost.

use std::process::{Command, Stdio};

use crate::common::{self, Run, file_of, motifd};
use crate::release::released;
use crate::{quantile, timed};

const RUNS: usize = 5;

/// Each with the number of records to write.
const FILES: [(&str, [&str; 3], &str); 5] = [
    ("shop.csv", ["user_id", "product_id", "event_time"], "1000000"),
    ("taxi.csv", ["PULocationID", "DOLocationID", "tpep_pickup_datetime"], "1000000"),
    ("spans.csv", ["Caller", "PodName", "StartTimeUnixNano"], "1000000"),
    ("ethereum.csv", ["from_address", "to_address", "block_timestamp"], "1000000"),
    ("github.jsonl", ["actor.login", "repo.name", "created_at"], "150000"),
];

fn megabytes_a_second(command: &mut Command) -> f64 {
    let mut bytes = 0;
    let seconds = timed(|| {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        bytes = std::io::copy(&mut child.stdout.take().unwrap(), &mut std::io::sink()).unwrap();
        assert!(child.wait().unwrap().success());
    });
    bytes as f64 / seconds / 1e6
}

pub fn against_three_fields() {
    for (name, [source, target, time], count) in FILES {
        let Some(file) = common::shared(&format!("data/records/{name}.gz")) else { return };
        let fit = |mut fit: Command| {
            let model = file_of("");
            fit.args(["--source-field", source, "--target-field", target, "--time-field", time]);
            (timed(|| fit.arg(&file).arg("-o").arg(model.path()).ok()), model)
        };
        let (learning, whole) = fit(motifd(["fit", "--records"]));
        let replay = ["replay", "--unpaced", "--seed", "1", "--count"];
        let three_fields = |(fitting, mut replay): (Command, Command)| {
            let (_, model) = fit(fitting);
            replay.args(["2000000", "--format", "json", "--model"]).arg(model.path());
            (replay, model)
        };
        let mut runs = vec![(motifd(replay), whole), three_fields((motifd(["fit"]), motifd(replay)))];
        let (records, model) = &mut runs[0];
        records.args([count, "--model"]).arg(model.path());
        runs.extend(released(["fit"]).zip(released(replay)).map(three_fields));
        let rounds: Vec<Vec<f64>> =
            (0..RUNS).map(|_| runs.iter_mut().map(|(command, _)| megabytes_a_second(command)).collect()).collect();
        let median = |run: usize| quantile(rounds.iter().map(|round| round[run]).collect(), 0.5);
        print!("{name}: learned in {learning:.1} s; records {:.0} MB/s", median(0));
        for (run, whose) in (1..runs.len()).zip(["three fields", "the release's three fields"]) {
            print!("; {:.2} x {whose} at {:.0} MB/s", median(0) / median(run), median(run));
        }
        println!();
    }
}
