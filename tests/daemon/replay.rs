//! `motifd replay`, to pipes and to topics.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use rdkafka::Message;
use rdkafka::message::Headers;
use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::common::daemon::Daemon;
use crate::common::kafka::Topic;
use crate::common::{Run, assert_matches, motifd, wait_for};
use crate::{chatter, rows_file, text};

fn events_file() -> NamedTempFile {
    rows_file(&chatter(0..2000))
}

fn replay(file: &NamedTempFile, flags: &str) -> Command {
    let mut command = motifd(["replay", "--seed", "5", "--fit", text(file.path())]);
    command.args(flags.split_whitespace());
    command
}

#[test]
fn a_replay_into_a_topic_is_fitted_as_the_same_seed_from_a_file_and_only_on_request() {
    let Some(topic) = Topic::real(4) else { return };
    let (file, output) = (events_file(), NamedTempFile::new().unwrap());
    let flags = "--unpaced --time simulated --count 20000";
    let report = replay(&file, flags).args(topic.flags()).arg("--json").json();
    assert_matches(&report, &serde_json::json!({"sent": 20_000, "acknowledged": 20_000, "failed": 0}), "report");
    assert!(report["ack_latency_seconds"]["p99"].as_f64().unwrap() > 0.0);
    replay(&file, flags).args(["-o", text(output.path())]).ok();

    let second = Daemon::start(&topic, &["--fit-synthetic"]);
    second.settle(20_000);
    assert_eq!(second.snapshot(), motifd(["fit", "--json", text(output.path())]).json());
    assert_eq!(Daemon::start(&topic, &[]).settle(20_000)["dropped"]["synthetic"], 20_000);
}

#[test]
fn three_shards_together_print_the_unsharded_run() {
    let (file, flags) = (events_file(), "--rate 1e6 --count 9001 --scale 2 --start-at 2020-01-01T00:00:00Z");
    let sorted = |text: String| {
        let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    };
    let shards = ["0/3", "1/3", "2/3"].map(|shard| replay(&file, flags).args(["--shard", shard]).ok());
    assert_eq!(shards.each_ref().map(|shard| shard.lines().count()), [3001, 3000, 3000]);
    assert_eq!(sorted(shards.concat()), sorted(replay(&file, flags).ok()));
}

#[test]
fn records_are_keyed_marked_and_placed_as_the_java_client_would() {
    // Kafka's own tests give these murmur2 values for the two keys.
    let java_partition = |key: &[u8]| (if key == b"21" { -973_932_308i32 } else { -790_332_482 } & 0x7fff_ffff) % 7;
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, "21 foobar 1\nfoobar 21 2\n21 foobar 9000\nfoobar 21 9001\n").unwrap();
    for key in ["source", "target", "pair", "none"] {
        let (_cluster, topic) = Topic::mock(1, 7);
        replay(&file, "--unpaced --count 20 --ids keep --key").arg(key).args(topic.flags()).ok();
        let records = topic.read(7);
        assert_eq!(records.len(), 20);
        for record in records {
            let event: Value = serde_json::from_slice(record.payload().unwrap()).unwrap();
            let id = |side: &str| event[side].to_string().replace('"', "");
            let expected = match key {
                "pair" => Some(format!("{}:{}", id("source"), id("target"))),
                "none" => None,
                side => Some(id(side)),
            };
            assert_eq!(record.key(), expected.as_ref().map(String::as_bytes));
            assert!(["pair", "none"].contains(&key) || record.partition() == java_partition(record.key().unwrap()));
            assert_eq!(record.headers().unwrap().get(0).key, "motifd-synthetic");
        }
    }
}

#[test]
fn producing_into_the_topic_of_the_model_needs_a_flag() {
    let ((_cluster, topic), (_staging, same_name_elsewhere)) = (Topic::mock(1, 2), Topic::mock(1, 2));
    topic.send(&chatter(0..500));
    let (daemon, model) = (Daemon::start(&topic, &[]), NamedTempFile::new().unwrap());
    daemon.settle(500);
    daemon.command(&["snapshot", "-o", text(model.path())]).ok();
    let from_file = || motifd(["replay", "--unpaced", "--count", "10", "--model", text(model.path())]);
    assert!(from_file().args(topic.flags()).fails(2).contains("--allow-source-topic"));
    from_file().args(same_name_elsewhere.flags()).ok();
    from_file().args(topic.flags()).arg("--allow-source-topic").ok();
    assert_eq!(daemon.settle(510)["events_fitted"], 500);
}

#[test]
fn a_lost_record_or_an_unreachable_broker_is_a_failure() {
    let ((cluster, topic), file) = (Topic::mock(1, 1), events_file());
    cluster.request_errors(RDKafkaApiKey::Produce, &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED]);
    assert!(replay(&file, "--unpaced --count 10").args(topic.flags()).fails(1).contains("records were lost"));
    cluster.request_errors(RDKafkaApiKey::Produce, &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED]);
    let closed_pipe = std::io::pipe().unwrap().1;
    replay(&file, "--unpaced --count 10 --json").args(topic.flags()).stdout(closed_pipe).fails(1);
    cluster.broker_down(1).unwrap();
    assert!(replay(&file, "--count 10").args(topic.flags()).fails(1).contains("cannot reach Kafka"));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_and_ctrl_c_ends_it_with_a_report() {
    let file = events_file();
    for closes_pipe in [true, false] {
        let mut run = replay(&file, "--rate 200 --duration 60s --json");
        let mut child = run.env("RUST_LOG", "error").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.next().unwrap().unwrap();
        let mut received = 1;
        if closes_pipe {
            drop(lines);
        } else {
            Command::new("kill").args(["-s", "INT", &child.id().to_string()]).ok();
            received += lines.count();
        }
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success());
        if closes_pipe {
            assert_eq!(String::from_utf8_lossy(&output.stderr), "");
        } else {
            assert_eq!(serde_json::from_slice::<Value>(&output.stderr).unwrap()["sent"], received);
        }
    }
}

#[test]
fn a_pipe_that_nobody_reads_is_reported_as_lag_and_does_not_outlast_a_signal() {
    let (file, log) = (events_file(), NamedTempFile::new().unwrap());
    let mut child =
        replay(&file, "--rate 50000 --steady").stdout(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
    wait_for("the warning", || fs::read_to_string(&log).unwrap().contains("FALLING BEHIND").then_some(()));
    Command::new("kill").arg(child.id().to_string()).ok();
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn falling_behind_is_said_loudly() {
    let output = replay(&events_file(), "--rate 1e12 --duration 10ms -o /dev/null --json").output().unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["fell_behind"], true);
    assert!(String::from_utf8_lossy(&output.stderr).contains("FELL BEHIND"));
}

#[test]
fn following_takes_up_what_the_daemon_learns_meanwhile() {
    let (_cluster, topic) = Topic::mock(1, 1);
    topic.send(&chatter(0..500));
    let daemon = Daemon::start(&topic, &["--allow-real-ids", "--window", "10m"]);
    daemon.settle(500);
    let mut follow =
        daemon.command(&["replay", "--ids", "keep", "--rate", "500", "--follow", "200ms", "--duration", "60s"]);
    let mut child = follow.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with("user"));
    let newcomers: Vec<_> = chatter(500..2000)
        .into_iter()
        .map(|(time, source, target)| (time, format!("new{source}"), format!("new{target}")))
        .collect();
    topic.send(&newcomers);
    assert!(lines.any(|line| line.starts_with("newuser")));
    drop(lines);
    assert!(child.wait().unwrap().success());
}
