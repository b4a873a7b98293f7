//! Where reading starts, and what happens when the log is not as it was left.

use rdkafka::producer::Producer;

use crate::common::daemon::Daemon;
use crate::common::kafka::{TIMEOUT, Topic};
use crate::common::wait_for;
use crate::{chatter, fit_of, text};

#[test]
fn retention_passing_the_checkpoint_stops_the_daemon_until_told_to_go_on() {
    let Some(topic) = Topic::real(2) else { return };
    let state = tempfile::tempdir().unwrap();
    let flags = ["--state-dir", text(state.path())];
    topic.send_to(1, &chatter(0..100));
    let daemon = Daemon::start(&topic, &flags);
    daemon.settle(100);
    daemon.stop();
    topic.send_to(1, &chatter(100..300));
    topic.delete_before(1, 250);

    let log = Daemon::refuses(&topic, &flags);
    for expected in ["partition 1", "offset 100", "starts at 250", "150 records", "--skip-gaps"] {
        assert!(log.contains(expected), "{log}");
    }
    let daemon = Daemon::start(&topic, &[&flags[..], &["--skip-gaps"]].concat());
    daemon.settle(150);
    assert!(daemon.get("/metrics", "").1.contains("motifd_offsets_skipped_total{fit=\"topic\"} 150"));
}

#[test]
fn retention_overtaking_a_running_daemon_stops_it_too() {
    let Some(topic) = Topic::real(1) else { return };
    topic.send(&chatter(0..100));
    let mut daemon = Daemon::start(&topic, &["-X", "max.partition.fetch.bytes=1000"]);
    daemon.settle(100);
    daemon.signal("STOP");
    // The first batch may answer a fetch that is already under way.
    (1..4).for_each(|n| topic.send(&chatter(n * 100..(n + 1) * 100)));
    topic.delete_before(0, 350);
    daemon.signal("CONT");
    assert_eq!(daemon.exit_code(), Some(1));
    assert!(daemon.log().contains("now starts at 350"));
}

#[test]
fn a_partition_emptied_by_retention_holds_nothing_back() {
    let Some(topic) = Topic::real(2) else { return };
    topic.send_to(0, &chatter(0..50));
    topic.delete_before(0, 50);
    topic.send_to(1, &chatter(50..100));
    assert_eq!(Daemon::start(&topic, &[]).settle(50)["events_fitted"], 50);
}

#[test]
fn a_recreated_topic_is_refused_whether_it_is_shorter_or_longer() {
    let Some(topic) = Topic::real(1) else { return };
    let state = tempfile::tempdir().unwrap();
    let flags = ["--state-dir", text(state.path())];
    topic.send(&chatter(0..100));
    let daemon = Daemon::start(&topic, &flags);
    daemon.settle(100);
    daemon.stop();
    let saved = std::fs::read(state.path().join("checkpoint")).unwrap();

    topic.delete();
    topic.create(1);
    for more in [1000..1010, 1010..1500] {
        topic.send(&chatter(more));
        assert!(Daemon::refuses(&topic, &flags).contains("recreated"));
        assert_eq!(std::fs::read(state.path().join("checkpoint")).unwrap(), saved);
    }
}

#[test]
fn a_topic_recreated_under_a_running_daemon_stops_it() {
    let Some(topic) = Topic::real(1) else { return };
    topic.send(&chatter(0..100));
    let mut daemon = Daemon::start(&topic, &[]);
    daemon.settle(100);
    daemon.signal("STOP");
    topic.delete();
    topic.create(1);
    topic.send(&chatter(1000..1500));
    // The daemon looks again only after it has lost sight of the topic for a second.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    daemon.signal("CONT");
    assert_eq!(daemon.exit_code(), Some(1));
    assert!(daemon.log().contains("recreated"));
}

#[test]
fn state_from_another_cluster_or_topic_is_refused() {
    let ((_first, topic), (_second, elsewhere)) = (Topic::mock(1, 1), Topic::mock(1, 1));
    let state = tempfile::tempdir().unwrap();
    let flags = ["--state-dir", text(state.path())];
    topic.send(&chatter(0..10));
    let daemon = Daemon::start(&topic, &flags);
    daemon.settle(10);
    daemon.stop();
    assert!(Daemon::refuses(&elsewhere, &flags).contains("from Kafka cluster"));
    assert!(Daemon::refuses(&Topic { name: "other".to_owned(), ..topic }, &flags).contains("it is of topic"));
}

#[test]
fn added_partitions_are_found_and_read_from_their_start() {
    let Some(topic) = Topic::real(1) else { return };
    let daemon = Daemon::start(&topic, &["--start", "latest"]);
    daemon.settle(0);
    topic.send(&chatter(0..100));
    daemon.settle(100);
    daemon.signal("STOP");
    topic.grow_to(3);
    topic.send_to(2, &chatter(100..200));
    daemon.signal("CONT");
    daemon.settle(200);
    assert_eq!(daemon.snapshot(), fit_of(&chatter(0..200), &[]));
}

#[test]
fn aborted_records_are_not_fitted_and_lag_reaches_zero_despite_markers() {
    let Some(topic) = Topic::real(2) else { return };
    let writer = topic.writer(&[("transactional.id", &topic.name)]);
    writer.producer.init_transactions(TIMEOUT).unwrap();
    for (rows, commits) in [(0..100, true), (100..200, false), (200..300, true), (300..400, false)] {
        writer.producer.begin_transaction().unwrap();
        writer.send(None, &chatter(rows));
        if commits { writer.producer.commit_transaction(TIMEOUT) } else { writer.producer.abort_transaction(TIMEOUT) }
            .unwrap();
    }
    let daemon = Daemon::start(&topic, &["--group", &topic.name]);
    daemon.settle(200);
    assert_eq!(daemon.snapshot(), fit_of(&[chatter(0..100), chatter(200..300)].concat(), &[]));
    wait_for("the group's offsets to pass the 8 markers", || (topic.committed(&topic.name, 2) == 408).then_some(()));
}

#[test]
fn the_start_can_be_the_latest_offset_a_time_or_one_window_ago() {
    let Some(topic) = Topic::real(2) else { return };
    let (writer, now) = (topic.writer(&[]), jiff::Timestamp::now().as_second());
    for hours_ago in (0..10).rev() {
        let time = now - hours_ago * 3600;
        writer.put(writer.record().partition(0).timestamp(time * 1000).payload(format!("a b {time}").as_bytes()));
    }
    writer.flush();
    let five_hours_ago = jiff::Timestamp::from_second(now - 5 * 3600).unwrap().to_string();
    for (start, records) in [("earliest", 10), ("latest", 0), (&five_hours_ago, 6), ("window", 3)] {
        let status = Daemon::start(&topic, &["--start", start, "--window", "150m"]).settle(records);
        assert_eq!(status["partitions"][0]["offset"], 10, "{start}");
    }
}
