//! `motifd replay` into a real Kafka.

use std::path::Path;

use serde_json::Value;

use crate::common::kafka::Topic;
use crate::common::{self, Run, motifd};
use crate::daemon::broker;
use crate::{quantile, with_stolen_share};

fn replay(file: &Path, topic: Option<&Topic>, flags: &str) -> Value {
    let destination = topic.map_or(["--format", "json", "-o", "/dev/null"], Topic::flags);
    motifd(["replay", "--seed", "1", "--json", "--fit"]).arg(file).args(destination).args(flags.split(' ')).json()
}

pub fn shards() {
    let Some(file) = common::shared("data/CollegeMsg.txt.gz") else { return };
    let rate = |flags: &str| {
        let run = |_| {
            replay(&file, None, &format!("--scale 8 --unpaced --duration 2s {flags}"))["achieved_rate"]
                .as_f64()
                .unwrap()
        };
        quantile((0..3).map(run).collect(), 0.5)
    };
    let whole = rate("--shard 0/1");
    for by in ["event", "population"] {
        let ratio = rate(&format!("--shard 3/8 --shard-by {by}")) / whole;
        println!("one shard of 8 by {by}: {ratio:.2} x the {:.2} M/s of the whole run", whole / 1e6);
    }
}

pub fn pacing() {
    let Some(file) = common::shared("data/CollegeMsg.txt.gz") else { return };
    let broker = broker();
    let topic = Topic::create_on(&broker.address(), 6);
    // The broker's compiler would otherwise compete for the cores.
    replay(&file, Some(&topic), "--rate 100000 --duration 15s");
    let runs =
        [("--rate 1000", true), ("--rate 100000", false), ("--rate 100000 --steady", true), ("--rate 100000", true)];
    for (pace, into_kafka) in runs {
        let (report, stolen) =
            with_stolen_share(|| replay(&file, into_kafka.then_some(&topic), &format!("{pace} --duration 30s")));
        let destination = if into_kafka { "Kafka" } else { "/dev/null" };
        let (number, lag) = (|value: &Value| value.as_f64().unwrap_or(f64::NAN), &report["schedule_lag_seconds"]);
        println!(
            "{pace} into {destination}: {} acknowledged of {} due, {:.4} x; mean rate {:.0}; schedule lag p99 {:.2} ms, max {:.1} ms; the host took {stolen:.0}%",
            report["acknowledged"],
            report["due"],
            number(&report["acknowledged"]) / number(&report["due"]),
            number(&report["achieved_rate"]),
            1e3 * number(&lag["p99"]),
            1e3 * number(&lag["max"])
        );
    }
}

/// Both send 100-byte values with acks=all, and each reports its own rate.
pub fn against_perf_test() {
    const RECORDS: &str = "10000000";
    let Some(file) = common::shared("data/CollegeMsg.txt.gz") else { return };
    let broker = broker();
    for round in 0..4 {
        let topic = Topic::create_on(&broker.address(), 6);
        let mut perf_test = broker.script("run");
        perf_test.args([
            "org.apache.kafka.tools.ProducerPerformance",
            "--topic",
            &topic.name,
            "--num-records",
            RECORDS,
        ]);
        perf_test.args("--record-size 100 --throughput -1 --producer-props acks=all".split(' '));
        let output = perf_test.arg(format!("bootstrap.servers={}", topic.brokers)).ok();
        let total = output.lines().rfind(|line| line.contains("99th")).unwrap();
        let theirs: f64 = total.split(", ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        let [keyed, unkeyed] = ["source", "none"].map(|key| {
            let flags = format!("--unpaced --count {RECORDS} --pad-to 100 --key {key} -X acks=all");
            replay(&file, Some(&topic), &flags)["achieved_rate"].as_f64().unwrap()
        });
        topic.delete();
        // The first round warms the broker.
        if round > 0 {
            println!(
                "perf test {theirs:.0}/s; replay {keyed:.0}/s keyed, {:.2} x, and {unkeyed:.0}/s without keys, {:.2} x",
                keyed / theirs,
                unkeyed / theirs
            );
        }
    }
}
