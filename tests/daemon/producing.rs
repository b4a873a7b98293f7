//! What `replay` says of its destination, and keeping to a topic's limits.

use std::process::Command;
use std::time::Duration;

use rdkafka::Message;
use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};
use serde_json::json;

use crate::common::daemon::Daemon;
use crate::common::kafka::{Topic, unique_name};
use crate::common::{Run, assert_matches, file_of, motifd};
use crate::{chatter, rows_file, text};

fn replay(topic: &Topic, events: &tempfile::NamedTempFile, flags: &str) -> Command {
    let mut command = motifd(["replay", "--seed", "5", "--fit", text(events.path())]);
    command.args(topic.flags()).args(flags.split_whitespace());
    command
}

#[test]
fn batches_keep_within_the_topics_limit_and_a_record_over_it_is_named() {
    let Some(topic) = Topic::real_with(&[("max.message.bytes", "262144")]) else { return };
    let events = rows_file(&chatter(0..2000));
    for tuning in ["", "-X batch.size=1000000 -X linger.ms=200"] {
        let report = replay(&topic, &events, &format!("--unpaced --count 30000 --pad-to 200 --json {tuning}")).json();
        assert_matches(&report, &json!({"acknowledged": 30_000, "failed": 0}), tuning);
    }
    let message = replay(&topic, &events, "--unpaced --count 2 --key none --pad-to 300000").fails(1);
    assert!(
        message.contains("a record of 300,000 bytes") && message.contains("max.message.bytes is 262144"),
        "{message}"
    );

    let roomy = Topic::real_with(&[("max.message.bytes", "3000000")]).unwrap();
    replay(&roomy, &events, "--unpaced --count 2 --pad-to 2MB").ok();
}

#[test]
fn checkpoints_keep_within_the_state_topics_limit_whatever_the_files_tuning() {
    let Some(state) = Topic::real_with(&[("max.message.bytes", "20000"), ("cleanup.policy", "compact")]) else {
        return;
    };
    let topic = Topic::create_on(&state.brokers, 1);
    topic.send(&chatter(0..20_000));
    let properties = file_of("acks=1\nretries=0\nmax.in.flight=10\ncompression.type=none\n");
    for is_restart in [false, true] {
        let daemon = Daemon::start(&topic, &["--state-topic", &state.name, "--kafka-config", text(properties.path())]);
        daemon.settle(20_000);
        assert_eq!(daemon.stop().contains(r#""records":20000"#), is_restart);
    }
    assert!(state.read(1).len() > 5);
}

#[test]
fn the_clock_starts_when_the_producer_has_its_id() {
    let ((cluster, topic), events) = (Topic::mock(1, 1), rows_file(&chatter(0..100)));
    // Each refusal costs librdkafka half a second.
    let loading = [RDKafkaRespErr::RD_KAFKA_RESP_ERR_COORDINATOR_LOAD_IN_PROGRESS; 4];
    cluster.request_errors(RDKafkaApiKey::InitProducerId, &loading);
    let launched = jiff::Timestamp::now().as_millisecond();
    replay(&topic, &events, "--count 1").ok();
    assert!(topic.read(1)[0].timestamp().to_millis().unwrap() >= launched + 1500);
}

#[test]
fn nothing_is_sent_before_a_watched_topic_has_answered_however_slowly() {
    let ((cluster, topic), events) = (Topic::mock(2, 1), rows_file(&chatter(0..100)));
    cluster.create_topic("output", 1, 1).unwrap();
    cluster.partition_leader("output", 0, Some(2)).unwrap();
    cluster.request_errors(RDKafkaApiKey::Fetch, &[RDKafkaRespErr::RD_KAFKA_RESP_ERR__TRANSPORT; 3]);
    let flags = "--count 1 --watch-topic output --drain-timeout 100ms -X debug=fetch -X reconnect.backoff.ms=500";
    let log = replay(&topic, &events, flags).fails(0);
    let line = |text| log.lines().position(|line| line.contains(text)).unwrap_or_else(|| panic!("{text}: {log}"));
    assert!(line("PARTITION_EOF") < line("will have"), "{log}");
}

#[test]
fn a_watched_topic_that_never_answers_is_refused_with_the_last_error() {
    let ((cluster, topic), events) = (Topic::mock(1, 1), rows_file(&chatter(0..100)));
    cluster.create_topic("output", 1, 1).unwrap();
    cluster.request_errors(RDKafkaApiKey::Fetch, &[RDKafkaRespErr::RD_KAFKA_RESP_ERR__TRANSPORT; 4]);
    cluster.request_errors(RDKafkaApiKey::Fetch, &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_INVALID_MSG; 1000]);
    let writer = Topic { brokers: topic.brokers.clone(), name: "output".to_owned() }.writer(&[]);
    let mut command = replay(&topic, &events, "--count 1 --watch-topic output -X reconnect.backoff.ms=1000");
    let run = std::thread::spawn(move || command.fails(1));
    // The mock gives the partition's end with the error, and librdkafka ignores the error while it is at that end.
    while !run.is_finished() {
        writer.send(None, &chatter(0..1));
        std::thread::sleep(Duration::from_millis(100));
    }
    let log = run.join().unwrap();
    assert!(log.contains("partition 0 cannot be read") && log.contains("Invalid message"), "{log}");
    assert!(!log.contains("will have"), "{log}");
}

#[test]
fn on_a_real_broker_no_record_is_sent_before_the_producer_has_its_id() {
    let Some(topic) = Topic::real(1) else { return };
    let log = replay(&topic, &rows_file(&chatter(0..100)), "--count 1 -X debug=eos,msg").fails(0);
    let line = |text| log.lines().position(|line| line.contains(text)).unwrap_or_else(|| panic!("{text}: {log}"));
    assert!(
        line("about to write to") < line("WaitPID -> Assigned")
            && line("WaitPID -> Assigned") < line("Produce MessageSet")
    );
    assert!(!log.contains("waiting for PID"), "{log}");
}

#[test]
fn a_dry_run_shows_what_a_real_one_then_does_and_creating_a_topic_is_said() {
    let Some(existing) = Topic::real(1) else { return };
    let (topic, events) = (Topic { name: unique_name(), ..existing }, rows_file(&chatter(0..2000)));
    let (folder, flags) = (tempfile::tempdir().unwrap(), "--rate 500 --steady --count 50 --time simulated");
    let report = folder.path().join("report.json");
    let shown = replay(&topic, &events, flags).args(["--dry-run", "--report", text(&report)]).ok();
    assert!(
        shown.contains(&topic.name) && shown.contains("does not exist") && shown.contains("500 events a second"),
        "{shown}"
    );
    let plan = replay(&topic, &events, flags).args(["--dry-run", "--json"]).json();
    let expected =
        json!({"destination": {"topic": topic.name, "partitions": 0}, "target_rate": 500.0, "expected_rate": 500.0});
    assert_matches(&plan, &expected, "plan");
    assert!(!report.exists());

    let log = replay(&topic, &events, flags).fails(0);
    assert!(log.contains(&format!("on cluster {} at {}", plan["destination"]["cluster_id"], topic.brokers)), "{log}");
    assert!(log.contains(&format!("created topic {:?}", topic.name)), "{log}");
    let records = topic.read(1);
    assert_eq!((records.len(), plan["records"].as_array().unwrap().len()), (50, 5));
    for (shown, record) in plan["records"].as_array().unwrap().iter().zip(&records) {
        assert_eq!(shown["value"].as_str().map(str::as_bytes), record.payload());
        assert_eq!(shown["key"].as_str().map(str::as_bytes), record.key());
    }
    assert!(!replay(&topic, &events, flags).fails(0).contains("created"));
}
