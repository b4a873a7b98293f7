//! A stretch of a topic, read with no daemon.

use rdkafka::producer::Producer;
use serde_json::Value;

use crate::common::kafka::{TIMEOUT, Topic, Writer};
use crate::common::{Run, dataset, motifd};
use crate::{EPOCH, Row, chatter, fit_of, rows_file, text};

/// Sends rows whose Kafka timestamps are their own times plus `delay` seconds.
fn send_stamped(writer: &Writer, rows: &[Row], delay: impl Fn(i64) -> i64) {
    for (time, source, target) in rows {
        let payload = format!(r#"{{"source": "{source}", "target": "{target}", "time": {time}}}"#);
        writer.put(
            writer.record().key(source.as_bytes()).payload(payload.as_bytes()).timestamp((time + delay(*time)) * 1000),
        );
    }
    writer.flush();
}

fn bounds(start: i64, end: i64) -> [String; 2] {
    [("start", start), ("end", end)]
        .map(|(flag, time)| format!("--{flag}={}", jiff::Timestamp::from_second(time).unwrap()))
}

fn within(rows: &[Row], start: i64, end: i64) -> Vec<Row> {
    rows.iter().filter(|row| (start..end).contains(&row.0)).cloned().collect()
}

#[test]
fn a_week_of_a_real_dataset_is_fitted_as_its_file_is_and_the_rest_is_not_read() {
    let (Some(topic), Some(rows)) = (Topic::real(6), dataset("CollegeMsg")) else { return };
    send_stamped(&topic.writer(&[]), &rows, |time| time % 90);
    let (start, end) = (rows[20_000].0, rows[20_000].0 + 7 * 86_400);
    let output =
        motifd(["fit", "--json", "--lateness", "5m"]).args(topic.flags()).args(bounds(start, end)).output().unwrap();
    let week = within(&rows, start, end);
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap(), fit_of(&week, &[]));
    let log = String::from_utf8_lossy(&output.stderr).replace(',', "");
    let read: usize = log.split(" events from ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(read < week.len() + 1500 && log.contains("were not read"), "{log}");
    assert_eq!(motifd(["fit", "--json"]).args(topic.flags()).json(), fit_of(&rows, &[]));
}

#[test]
fn the_bounds_are_the_events_own_times_whatever_kafkas_timestamps_are() {
    let mut rows = chatter(0..9000);
    let (start, end) = (EPOCH + 4000, EPOCH + 5000);
    let expected = fit_of(&within(&rows, start, end), &[]);
    // Clocks that are ahead, a slow pipeline, and then a load long afterwards and in no order.
    for delay in [-1000, -100_000, 1000, 10_000_000] {
        let Some(topic) = Topic::real(2) else { return };
        rows.rotate_left(if delay == 10_000_000 { 4500 } else { 0 });
        send_stamped(&topic.writer(&[]), &rows, |_| delay);
        assert_eq!(motifd(["fit", "--json"]).args(topic.flags()).args(bounds(start, end)).json(), expected, "{delay}");
    }
}

#[test]
fn every_command_takes_a_stretch_as_it_takes_a_file() {
    let Some(topic) = Topic::real(3) else { return };
    let (rows, start, end) = (chatter(0..3000), EPOCH + 1000, EPOCH + 2000);
    send_stamped(&topic.writer(&[]), &rows, |_| 0);
    let (file, other) = (rows_file(&within(&rows, start, end)), rows_file(&chatter(0..900)));
    let url = format!("kafka://{}/{}", topic.brokers, topic.name);
    let both = |before: &str, after: &[&str]| {
        let run = |events: &str, flags: &[String]| motifd(before.split(' ')).arg(events).args(after).args(flags).ok();
        (run(&url, &bounds(start, end)), run(text(file.path()), &[]))
    };
    for command in ["generate --seed 1 --fit", "replay --seed 1 --unpaced --count 500 --time simulated --fit"] {
        let (of_topic, of_file) = both(command, &["--ids", "keep"]);
        assert_eq!(of_topic, of_file, "{command}");
    }
    let json = |text: &str| serde_json::from_str::<Value>(text).unwrap();
    let (of_topic, of_file) = both("sweep --json", &[]);
    assert_eq!(json(&of_topic)["deltas"], json(&of_file)["deltas"]);
    let (of_topic, of_file) = both("compare --json", &[text(other.path())]);
    assert_eq!(json(&of_topic.replace(&format!("topic {}", topic.name), text(file.path()))), json(&of_file));
    assert!(both("demo", &[]).0.contains("Feeding 1,000 events from topic"));

    assert!(
        motifd(["replay", "--fit", &url, "--count", "1"]).args(topic.flags()).fails(2).contains("--allow-source-topic")
    );
    assert!(motifd(["fit", &url]).args(bounds(0, 1)).fails(1).contains("no event between"));
    assert!(motifd(["fit", &url]).args(bounds(end, start)).fails(2).contains("later than its start"));
    assert!(motifd(["fit", text(file.path())]).args(bounds(start, end)).fails(2).contains("do not apply to the file"));
    assert!(motifd(["fit", &url, "--source-field", "buyer"]).fails(1).contains("no field `buyer`"));
}

#[test]
fn aborted_records_are_left_out_and_a_log_that_ends_in_markers_is_read_to_its_end() {
    let Some(topic) = Topic::real(2) else { return };
    let writer = topic.writer(&[("transactional.id", &topic.name)]);
    writer.producer.init_transactions(TIMEOUT).unwrap();
    for (rows, commits) in [(0..300, true), (300..600, false)] {
        writer.producer.begin_transaction().unwrap();
        writer.send(None, &chatter(rows));
        if commits { writer.producer.commit_transaction(TIMEOUT) } else { writer.producer.abort_transaction(TIMEOUT) }
            .unwrap();
    }
    assert_eq!(motifd(["fit", "--json"]).args(topic.flags()).json(), fit_of(&chatter(0..300), &[]));
}

#[test]
fn events_that_were_written_long_after_the_end_are_found_in_a_small_topic() {
    let Some(topic) = Topic::real(1) else { return };
    let (rows, start, end) = (chatter(0..6000), EPOCH + 1000, EPOCH + 2000);
    let (even, odd): (Vec<Row>, Vec<Row>) = rows.iter().cloned().partition(|row| row.0 % 2 == 0);
    send_stamped(&topic.writer(&[]), &[even, odd].concat(), |_| 0);
    let fitted = motifd(["fit", "--json"]).args(topic.flags()).args(bounds(start, end)).json();
    assert_eq!(fitted, fit_of(&within(&rows, start, end), &[]));
}

#[test]
fn records_that_an_open_transaction_holds_back_are_pointed_out() {
    let Some(topic) = Topic::real(1) else { return };
    topic.send(&chatter(0..500));
    assert!(!motifd(["fit"]).args(topic.flags()).fails(0).contains("open transaction"));
    let writer = topic.writer(&[("transactional.id", &topic.name)]);
    writer.producer.init_transactions(TIMEOUT).unwrap();
    writer.producer.begin_transaction().unwrap();
    writer.send(None, &chatter(500..501));
    topic.send(&chatter(501..600));
    assert!(motifd(["fit"]).args(topic.flags()).fails(0).contains("open transaction holds back the last 100 records"));
}
