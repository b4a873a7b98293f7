//! Formats, bad records and event time, end to end.

use std::time::Duration;

use prost::Message;
use rdkafka::message::{Header, OwnedHeaders};

use crate::common::daemon::Daemon;
use crate::common::kafka::Topic;
use crate::common::{self, Run, assert_matches, motifd, wait_for};
use crate::{EPOCH, chatter, fit_of};

#[test]
fn the_demo_needs_nothing_and_says_that_its_traffic_is_simulated() {
    let output = motifd(["demo"]).ok();
    for expected in ["SIMULATED", "Commonest of", "Dropped      nothing", " -> ", "http://127.0.0.1:"] {
        assert!(output.contains(expected), "{output}");
    }
}

#[test]
fn the_demo_fits_a_file_larger_than_the_embedded_cluster_keeps() {
    let Some(file) = common::shared("data/mathoverflow.txt.gz") else { return };
    let (demo, fit) = (motifd(["demo"]).arg(&file).ok(), motifd(["fit"]).arg(&file).ok());
    assert!(demo.contains(&fit), "{demo}\n{fit}");
}

#[test]
fn college_msg_in_six_partitions_of_real_kafka_equals_the_expected_file() {
    let (Some(topic), Some(rows)) = (Topic::real(6), common::dataset("CollegeMsg")) else { return };
    topic.send(&rows);
    let daemon = Daemon::start(&topic, &["--window", "all"]);
    daemon.settle(rows.len());
    let snapshot = daemon.snapshot();
    assert_matches(&snapshot, &common::expected("CollegeMsg.l4.d3600").unwrap(), "snapshot");
    assert_eq!(snapshot, fit_of(&rows, &[]));
}

#[test]
fn a_sliding_window_equals_that_of_the_file() {
    let ((_cluster, topic), rows) = (Topic::mock(1, 4), chatter(0..20_000));
    topic.send(&rows);
    let flags = ["--window", "1h", "--delta", "2m", "--l-max", "5"];
    let daemon = Daemon::start(&topic, &flags);
    daemon.settle(rows.len());
    assert_eq!(daemon.snapshot(), fit_of(&rows, &flags));
}

#[test]
fn a_synthetic_record_is_known_whatever_lies_beside_it() {
    let (_cluster, topic) = Topic::mock(1, 1);
    let writer = topic.writer(&[("linger.ms", "100")]);
    // Every pair of these kinds meets.
    let kinds = Vec::from_iter((0..144).flat_map(|pair| [pair / 12, pair % 12]));
    for (n, kind) in kinds.iter().enumerate() {
        let event = format!(r#"{{"source":"a","target":"b","time":{}}}"#, EPOCH + n as i64);
        let mut record = writer.record();
        record.key = [None, Some(&b""[..]), Some(b"a")][kind % 3];
        record.payload = Some(if kind / 3 % 2 == 0 { event.as_bytes() } else { b"" });
        let mark = Header { key: "motifd-synthetic", value: None::<&[u8]> };
        record.headers = (*kind >= 6).then(|| OwnedHeaders::new().insert(mark));
        writer.put(record);
    }
    writer.flush();
    let status = Daemon::start(&topic, &[]).settle(kinds.len());
    assert_eq!((&status["dropped"]["synthetic"], &status["events_fitted"]), (&144.into(), &72.into()), "{status}");
}

#[test]
fn json_edges_and_protobuf_give_the_same_fit() {
    let rows = chatter(0..500);
    let edges = |(time, source, target): &crate::Row| format!("{source} {target} {time}").into_bytes();
    let protobuf = |(time, source, target): &crate::Row| {
        motifd::proto::Event { source: source.clone(), target: target.clone(), time_unix_nanos: time * 1_000_000_000 }
            .encode_to_vec()
    };
    for encode in [edges, protobuf] {
        let (_cluster, topic) = Topic::mock(1, 3);
        let writer = topic.writer(&[]);
        rows.iter().for_each(|row| writer.put(writer.record().key(row.1.as_bytes()).payload(&encode(row))));
        writer.flush();
        let daemon = Daemon::start(&topic, &[]);
        daemon.settle(rows.len());
        assert_eq!(daemon.snapshot(), fit_of(&rows, &[]));
    }
}

#[test]
fn bad_records_are_counted_by_cause_logged_sparingly_and_passed_even_at_the_end() {
    let (_cluster, topic) = Topic::mock(1, 1);
    topic.send(&chatter(0..100));
    let writer = topic.writer(&[]);
    let bad: [&[u8]; 4] =
        [br#"{"source": "a", "time": 5}"#, br#"{"source": "a", "target": "b", "time": "soon"}"#, b"{\xff", b""];
    bad.iter().cycle().take(40).for_each(|payload| writer.put(writer.record().payload(payload)));
    writer.put(writer.record().key(b"tombstone"));
    writer.flush();

    let daemon = Daemon::start(&topic, &[]);
    let status = daemon.settle(141);
    let counts = serde_json::json!({"dropped": {"malformed": 30, "empty": 11}, "malformed": {"missing_field": 10, "bad_time": 10, "syntax": 10}});
    assert_matches(&status, &counts, "status");
    assert_matches(&daemon.snapshot(), &counts, "snapshot");
    assert!(daemon.wait_for_log("skipped a bad record").contains(r#""partition":0,"offset":100"#));
    assert_eq!(daemon.log().matches("skipped a bad record").count(), 10);
    assert!(Daemon::refuses(&topic, &["--strict"]).contains("offset 100"));
}

#[test]
fn a_topic_of_which_nothing_can_be_read_says_so_and_names_its_fields() {
    let (_cluster, topic) = Topic::mock(1, 1);
    topic.send(&chatter(0..50));
    let daemon = Daemon::start(&topic, &["--source-field", "buyer"]);
    let status = daemon.wait_for_status("the problem", |status| status["problems"][0].is_string());
    let problem = status["problems"][0].as_str().unwrap();
    assert!(
        problem.contains("almost no record") && problem.contains("buyer") && problem.contains("target"),
        "{problem}"
    );
    daemon.wait_for_log("almost no record");
}

#[test]
fn keys_that_may_be_data_are_in_no_log_status_or_page() {
    let Some(topic) = Topic::real(1) else { return };
    let writer = topic.writer(&[]);
    for payload in [
        r#"{"alice":{"from":"a","to":"b","ts":1700000000}}"#,
        r#"{"alice":{"from":"a","to":"b","ts":1},"carol":{"from":"a","to":"b","ts":1}}"#,
    ]
    .into_iter()
    .chain([r#"{"to":{"bob@corp.example":1},"carol":2,"time":1700000000}"#; 40])
    {
        writer.put(writer.record().payload(payload.as_bytes()));
    }
    writer.flush();
    for flags in [&[][..], &["--source-field", "buyer"]] {
        let daemon = Daemon::start(&topic, flags);
        let status = daemon.wait_for_status("the problem", |status| status["problems"][0].is_string());
        let shown = [status.to_string(), daemon.get("/", "").1, daemon.get("/metrics", "").1, daemon.stop()].concat();
        assert!(
            shown.contains("motifd inspect") && !["alice", "bob@", "carol"].iter().any(|key| shown.contains(key)),
            "{shown}"
        );
    }
}

#[test]
fn ten_events_appear_despite_empty_partitions_and_then_only_earlier_ones_are_late() {
    let (_cluster, topic) = Topic::mock(1, 12);
    let daemon = Daemon::start(&topic, &[]);
    daemon.settle(0);
    assert_eq!(daemon.snapshot()["events"], 0);
    topic.send_to(3, &chatter(0..10));
    daemon.settle(10);
    assert_eq!(daemon.snapshot()["events"], 10);

    topic.send_to(7, &[(EPOCH + 9, "a".into(), "b".into()), (EPOCH + 8, "a".into(), "b".into())]);
    daemon.settle(12);
    assert_matches(&daemon.snapshot(), &serde_json::json!({"events": 11, "dropped": {"late": 1}}), "snapshot");
    topic.send_to(7, &chatter(-100..0));
    daemon.wait_for_log("most recent events are late");
}

#[test]
fn a_record_years_ahead_neither_empties_the_window_nor_makes_the_rest_late() {
    let (_cluster, topic) = Topic::mock(1, 1);
    let stray = [(EPOCH + 2 * 365 * 86_400, "a".to_owned(), "b".to_owned())];
    topic.send(&[&chatter(0..50), &stray[..], &chatter(50..100), &stray[..]].concat());
    let daemon = Daemon::start(&topic, &["--window", "1h"]);
    daemon.settle(102);
    topic.send(&chatter(100..110));
    daemon.settle(112);
    assert_matches(
        &daemon.snapshot(),
        &serde_json::json!({"events": 110, "dropped": {"late": 0, "future": 2}}),
        "snapshot",
    );
}

#[test]
fn a_partition_whose_broker_is_slow_is_not_taken_for_idle() {
    let ((cluster, topic), rows) = (Topic::mock(2, 2), chatter(0..3000));
    topic.send(&rows);
    cluster.broker_round_trip_time(2, Duration::from_millis(700)).unwrap();
    let daemon = Daemon::start(&topic, &["--idle-after", "100ms"]);
    daemon.settle(rows.len());
    assert_eq!(daemon.snapshot(), fit_of(&rows, &[]));
}

#[test]
fn a_dense_and_a_sparse_backlog_give_the_fit_of_the_file_in_little_memory() {
    let Some(topic) = Topic::real(2) else { return };
    let rows = chatter(0..200_000);
    let (sparse, dense): (Vec<_>, Vec<_>) = rows.iter().cloned().partition(|(time, ..)| time % 10 == 0);
    topic.send_to(0, &dense);
    topic.send_to(1, &sparse);
    let daemon = Daemon::start(&topic, &["--window", "1h", "--max-memory", "8MiB"]);
    let status = daemon.settle(rows.len());
    assert_eq!(status["problems"], serde_json::json!([]));
    assert_matches(
        &daemon.snapshot()["transitions"],
        &fit_of(&rows, &["--window", "1h"])["transitions"],
        "transitions",
    );
    assert_eq!(status["events_fitted"], rows.len());
}

#[test]
fn at_the_memory_limit_the_snapshot_the_log_and_the_metrics_say_that_the_window_is_shorter() {
    let (_cluster, topic) = Topic::mock(1, 2);
    let rows: Vec<_> = (0..60_000).map(|n| (EPOCH + n, format!("s{n}"), format!("t{n}"))).collect();
    topic.send(&rows);
    let daemon = Daemon::start(&topic, &["--max-memory", "4MiB"]);
    assert!(daemon.settle(rows.len())["memory_bytes"].as_u64().unwrap() < 4 << 20);
    let snapshot = daemon.snapshot();
    assert!(snapshot["window_shortened"] == true && (1000..60_000).contains(&snapshot["events"].as_u64().unwrap()));
    daemon.wait_for_log("shortened the window");
    assert!(daemon.get("/metrics", "").1.contains("motifd_window_shortened{fit=\"topic\"} 1"));
}

#[test]
fn records_of_all_four_compression_codecs_are_read() {
    let Some(topic) = Topic::real(1) else { return };
    for (n, codec) in (0..).zip(["gzip", "snappy", "lz4", "zstd"]) {
        topic.writer(&[("compression.type", codec), ("linger.ms", "50")]).send(None, &chatter(n * 500..(n + 1) * 500));
    }
    let daemon = Daemon::start(&topic, &[]);
    daemon.settle(2000);
    assert_eq!(daemon.snapshot(), fit_of(&chatter(0..2000), &[]));
}

#[test]
fn a_header_whose_name_is_not_text_does_no_harm() {
    let (_cluster, topic) = Topic::mock(1, 1);
    let writer = topic.writer(&[]);
    // Only a foreign client can send one.
    let script = "import sys, confluent_kafka as k; p = k.Producer({'bootstrap.servers': sys.argv[1]}); \
                  p.produce('events', b'a b 1700000000', headers=[(b'\\xff\\xfe', b'x')]); p.flush()";
    let Some(python) = std::env::var_os("TEST_PYTHON") else {
        return common::skip("TEST_PYTHON, which tests/run sets");
    };
    std::process::Command::new(python).args(["-c", script, &topic.brokers]).ok();
    let headers = OwnedHeaders::new().insert(Header { key: "other", value: None::<&str> });
    writer.put(writer.record().payload(b"b c 1700000001").headers(headers));
    writer.flush();
    let daemon = Daemon::start(&topic, &[]);
    assert_eq!(daemon.settle(2)["events_fitted"], 2);
    wait_for("a clean log", || daemon.log().lines().all(|line| line.starts_with('{')).then_some(()));
}
