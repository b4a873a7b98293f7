//! What whole records cost.

use std::process::{Command, Stdio};

use crate::common::{self, Run, file_of, motifd};
use crate::{quantile, timed};

const RUNS: usize = 3;

/// Each with the number of records to write.
const FILES: [(&str, [&str; 3], &str); 4] = [
    ("shop.csv", ["user_id", "product_id", "event_time"], "1000000"),
    ("taxi.csv", ["PULocationID", "DOLocationID", "tpep_pickup_datetime"], "1000000"),
    ("spans.csv", ["Caller", "PodName", "StartTimeUnixNano"], "1000000"),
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
        let fit = |flags: &[&str]| {
            let (model, mut fit) = (file_of(""), motifd(["fit", "--source-field", source, "--target-field", target]));
            fit.args(["--time-field", time]).arg(&file).args(flags).arg("-o").arg(model.path());
            (timed(|| fit.ok()), model)
        };
        let ((learning, whole), (_, plain)) = (fit(&["--records"]), fit(&[]));
        let replay = ["replay", "--unpaced", "--seed", "1", "--count"];
        let run = |_| {
            let records = megabytes_a_second(motifd(replay).args([count, "--model"]).arg(whole.path()));
            (
                records,
                megabytes_a_second(motifd(replay).args(["2000000", "--format", "json", "--model"]).arg(plain.path())),
            )
        };
        let (records, events): (Vec<f64>, Vec<f64>) = (0..RUNS).map(run).unzip();
        let (records, events) = (quantile(records, 0.5), quantile(events, 0.5));
        println!(
            "{name}: learned in {learning:.1} s; records {records:.0} MB/s, three fields {events:.0} MB/s: {:.2} x",
            records / events
        );
    }
}
