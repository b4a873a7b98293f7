//! The daemon against a real Kafka, which each section starts and stops.

use std::time::{Duration, Instant};

use motifd::Nanos;
use motifd::proto::stream_events_request::Pace;
use motifd::proto::{GetSnapshotRequest, GetStatusRequest, Method, StreamEventsRequest};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Offset, TopicPartitionList};

use crate::common::daemon::Daemon;
use crate::common::kafka::{OwnBroker, TIMEOUT, Topic, block_on};
use crate::common::{self, Run};
use crate::workload::{GAP, START, chat};
use crate::{millions_a_second, quantile, timed};

pub fn broker() -> OwnBroker {
    let broker = OwnBroker::on_free_ports();
    broker.script("start").ok();
    broker
}

fn produce(topic: &Topic, rows: impl Iterator<Item = (Nanos, u32, u32)>) {
    let writer = topic.writer(&[("linger.ms", "50")]);
    for (time, source, target) in rows {
        let (key, micros) = (source.to_string(), time / 1000);
        let payload = format!(r#"{{"source":"{source}","target":"{target}","time":{micros}}}"#);
        writer.put(writer.record().key(key.as_bytes()).payload(payload.as_bytes()));
    }
    writer.flush();
}

pub fn wait_until_read(daemon: &Daemon, records: usize) {
    block_on(async {
        let (mut client, deadline) = (daemon.client().await, Instant::now() + 10 * TIMEOUT);
        while client.get_status(GetStatusRequest {}).await.unwrap().into_inner().records_read < records as u64 {
            assert!(Instant::now() < deadline);
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    });
}

/// A figure of /proc/PID/status, in MiB.
pub fn memory(daemon: &Daemon, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", daemon.pid())).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
}

/// It has the one setting without which librdkafka stalls a fast reader.
fn count_records(topic: &Topic, partitions: i32, records: usize) {
    let properties = [("group.id", "bare"), ("enable.auto.commit", "false"), ("fetch.queue.backoff.ms", "5")];
    let consumer: BaseConsumer = topic.config(&properties).create().unwrap();
    let mut list = TopicPartitionList::new();
    (0..partitions).for_each(|n| list.add_partition_offset(&topic.name, n, Offset::Beginning).unwrap());
    consumer.assign(&list).unwrap();
    for _ in 0..records {
        consumer.poll(TIMEOUT).unwrap().unwrap();
    }
}

pub fn catch_up() {
    const RECORDS: usize = 20_000_000;
    let broker = broker();
    let topic = Topic::create_on(&broker.address(), 12);
    produce(&topic, chat(100_000).take(RECORDS));
    // The first pass warms the broker.
    count_records(&topic, 12, RECORDS);
    let flags = ["--window", "100s", "--delta", "100ms"];
    for _ in 0..3 {
        let bare = timed(|| count_records(&topic, 12, RECORDS));
        let mut daemon = None;
        let ours = timed(|| wait_until_read(daemon.insert(Daemon::start(&topic, &flags)), RECORDS));
        let daemon = daemon.unwrap();
        assert_eq!(daemon.settle(RECORDS)["events_fitted"], RECORDS);
        let latencies = block_on(async {
            let (mut client, mut latencies) = (daemon.client().await, Vec::new());
            for _ in 0..200 {
                let asked = Instant::now();
                client.get_snapshot(GetSnapshotRequest::default()).await.unwrap();
                latencies.push(1e3 * asked.elapsed().as_secs_f64());
            }
            latencies
        });
        println!(
            "daemon {}, bare loop {}: {:.0}%; snapshot of 10 million events p99 {:.1} ms; peak memory {:.0} MiB",
            millions_a_second(RECORDS, ours),
            millions_a_second(RECORDS, bare),
            100.0 * bare / ours,
            quantile(latencies, 0.99),
            memory(&daemon, "VmHWM")
        );
        drop(daemon);
        let (flags, mut daemon) = ([&flags[..], &["--sample", "1/64"]].concat(), None);
        let sampled = timed(|| wait_until_read(daemon.insert(Daemon::start(&topic, &flags)), RECORDS));
        println!("  with --sample 1/64 {}: {:.0}%", millions_a_second(RECORDS, sampled), 100.0 * bare / sampled);
    }
}

pub fn catch_up_with_records() {
    const RECORDS: usize = 5_000_000;
    let broker = broker();
    let topic = Topic::create_on(&broker.address(), 12);
    produce(&topic, chat(100_000).take(RECORDS));
    count_records(&topic, 12, RECORDS);
    // A sample fills anew six times in each window, so a short one costs most.
    for window in ["100s", "24h"] {
        let seconds = |more: &[&str]| {
            let (flags, mut daemon) = ([&["--window", window, "--delta", "100ms"], more].concat(), None);
            timed(|| wait_until_read(daemon.insert(Daemon::start(&topic, &flags)), RECORDS))
        };
        let (plain, whole): (Vec<f64>, Vec<f64>) = (0..5).map(|_| (seconds(&[]), seconds(&["--records"]))).unzip();
        let (plain, whole) = (quantile(plain, 0.5), quantile(whole, 0.5));
        println!(
            "window {window}: with --records {}, without {}: {:+.0}% in time",
            millions_a_second(RECORDS, whole),
            millions_a_second(RECORDS, plain),
            100.0 * (whole / plain - 1.0)
        );
    }
}

/// Every id is new, but in the last runs.
pub fn soak() {
    const WINDOW_EVENTS: usize = 100_000;
    let broker = broker();
    let topic = Topic::create_on(&broker.address(), 4);
    let state = tempfile::tempdir().unwrap();
    let start = |name: &str, flags: &[&str]| {
        let folder = state.path().join(name);
        Daemon::start(
            &topic,
            &[&["--state-dir", folder.to_str().unwrap(), "--checkpoint-interval", "2s"], flags].concat(),
        )
    };
    let mut strangers = (0..).map(|n: u32| (START + Nanos::from(n) * 60 * GAP, 2 * n, 2 * n + 1));
    let daemon = start("sliding", &["--window", "1m", "--delta", "1s", "--idle-after", "1m"]);
    let mut resident = Vec::new();
    for window in 1..=100 {
        produce(&topic, strangers.by_ref().take(WINDOW_EVENTS));
        wait_until_read(&daemon, window * WINDOW_EVENTS);
        resident.push(memory(&daemon, "VmRSS"));
    }
    // Checkpoints make it rise and fall, so each figure is the median of five windows.
    let [early, late] = [10, 100].map(|window| quantile(resident[window - 5..window].to_vec(), 0.5));
    println!("resident after 10 windows {early:.0} MiB, after 100 {late:.0} MiB: {:.2} x", late / early);
    let [early, late] = [&resident[10..40], &resident[70..]].map(|thirty| quantile(thirty.to_vec(), 0.5));
    println!("over windows 11 to 40 {early:.0} MiB, over 71 to 100 {late:.0} MiB: {:.2} x", late / early);
    drop(daemon);

    let daemon = start("capped", &["--window", "24h", "--max-memory", "256MiB"]);
    daemon.settle(100 * WINDOW_EVENTS);
    let (peak, kept) = (memory(&daemon, "VmHWM"), &daemon.snapshot()["events"]);
    println!(
        "under --max-memory 256MiB: peak {peak:.0} MiB, {:.2} x the cap, with {kept} events in the window",
        peak / 256.0
    );
    drop(daemon);

    const BACKLOG: usize = 10_000_000;
    let topic = Topic::create_on(&broker.address(), 12);
    produce(&topic, chat(100_000).take(BACKLOG));
    for records in [&[][..], &["--records"]] {
        let folder = tempfile::tempdir().unwrap();
        let flags = ["--state-dir", folder.path().to_str().unwrap(), "--checkpoint-interval", "2s"];
        let daemon = Daemon::start(&topic, &[&flags, &["--max-memory", "256MiB"][..], records].concat());
        daemon.settle(BACKLOG);
        println!("catching up on simulated traffic {records:?}: {:.2} x the cap", memory(&daemon, "VmHWM") / 256.0);
    }
}

pub fn unpaced_stream() {
    const EVENTS: u64 = 10_000_000;
    let Some(rows) = common::dataset("CollegeMsg") else { return };
    let (_cluster, topic) = Topic::mock(1, 4);
    topic.send(&rows);
    let daemon = Daemon::start(&topic, &[]);
    daemon.settle(rows.len());
    for method in [Method::Paper, Method::Burst] {
        let request = StreamEventsRequest {
            method: method.into(),
            pace: Some(Pace::Unpaced(true)),
            count: EVENTS,
            ..Default::default()
        };
        let receive = async {
            let (mut batches, mut received) =
                (daemon.client().await.stream_events(request).await.unwrap().into_inner(), 0);
            while let Some(batch) = batches.message().await.unwrap() {
                received += batch.events.len() as u64;
            }
            assert_eq!(received, EVENTS);
        };
        println!(
            "{method:?}: {} received and decoded",
            millions_a_second(EVENTS as usize, timed(|| block_on(receive)))
        );
    }
}
