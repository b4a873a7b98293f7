//! The gRPC service.

use motifd::proto::stream_events_request::Pace;
use motifd::proto::{Event, GetModelRequest, GetSnapshotRequest, Method, StreamEventsRequest, WatchSnapshotsRequest};
use tonic::Code;

use crate::common::Run;
use crate::common::daemon::Daemon;
use crate::common::kafka::{Mock, Topic, block_on};
use crate::{EPOCH, chatter, fit_of};

fn fitted(flags: &[&str]) -> (Mock, Topic, Daemon) {
    let (cluster, topic) = Topic::mock(1, 2);
    topic.send(&chatter(0..2000));
    let daemon = Daemon::start(&topic, flags);
    daemon.settle(2000);
    (cluster, topic, daemon)
}

fn unpaced() -> StreamEventsRequest {
    StreamEventsRequest { seed: Some(7), pace: Some(Pace::Unpaced(true)), simulated_time: true, ..Default::default() }
}

fn events(daemon: &Daemon, request: StreamEventsRequest) -> Result<Vec<Event>, Code> {
    let read = async {
        let (mut batches, mut events) = (daemon.client().await.stream_events(request).await?.into_inner(), Vec::new());
        while let Some(batch) = batches.message().await? {
            events.extend(batch.events);
        }
        Ok(events)
    };
    block_on(read).map_err(|status: tonic::Status| status.code())
}

#[test]
fn a_stream_gives_the_events_of_generate_and_its_shards_add_up() {
    let (_cluster, _, daemon) = fitted(&[]);
    for (method, name) in [(Method::Unspecified, "burst"), (Method::Paper, "paper")] {
        let request = StreamEventsRequest { one_window: true, method: method.into(), ..unpaced() };
        let whole = events(&daemon, request.clone()).unwrap();
        let lines: String = whole
            .iter()
            .map(|e| format!("{} {} {}\n", e.source, e.target, e.time_unix_nanos / 1_000_000_000))
            .collect();
        assert_eq!(lines, daemon.command(&["generate", "--seed", "7", "--method", name]).ok());
        for shard_index in 0..3 {
            let shard =
                events(&daemon, StreamEventsRequest { shard_index, shard_count: 3, ..request.clone() }).unwrap();
            assert!(shard.iter().eq(whole.iter().skip(shard_index as usize).step_by(3)));
        }
    }
}

#[test]
fn a_paced_stream_stamps_due_times_and_sends_nothing_early() {
    let (_cluster, _, daemon) = fitted(&[]);
    let now = || jiff::Timestamp::now().as_nanosecond() as i64;
    let before = now();
    let sent =
        events(&daemon, StreamEventsRequest { pace: Some(Pace::SteadyRate(100.0)), count: 30, ..Default::default() })
            .unwrap();
    assert!(before <= sent[0].time_unix_nanos && sent[29].time_unix_nanos <= now());
    assert_eq!(sent[29].time_unix_nanos - sent[0].time_unix_nanos, 290_000_000);
}

#[test]
fn wrong_requests_are_refused_with_the_right_code() {
    let (_cluster, _, daemon) = fitted(&["--max-memory", "64MiB"]);
    let boost = |code: &str, factor: f64| [(code.to_owned(), factor)].into();
    for (request, code) in [
        (StreamEventsRequest { pace: Some(Pace::Speed(f64::NAN)), ..unpaced() }, Code::InvalidArgument),
        (StreamEventsRequest { pace: Some(Pace::Rate(0.0)), ..unpaced() }, Code::InvalidArgument),
        (StreamEventsRequest { duration_seconds: -1.0, ..unpaced() }, Code::InvalidArgument),
        (StreamEventsRequest { shard_index: 3, shard_count: 3, ..unpaced() }, Code::InvalidArgument),
        (StreamEventsRequest { method: 99, ..unpaced() }, Code::InvalidArgument),
        (StreamEventsRequest { boosts: boost("0199", 2.0), ..unpaced() }, Code::InvalidArgument),
        (StreamEventsRequest { boosts: boost("0102", f64::NAN), ..unpaced() }, Code::InvalidArgument),
        (StreamEventsRequest { boosts: boost(&"0".repeat(100_000), 1.0), ..unpaced() }, Code::OutOfRange),
        (StreamEventsRequest { scale: u32::MAX, ..unpaced() }, Code::ResourceExhausted),
        (StreamEventsRequest { keep_ids: true, ..unpaced() }, Code::PermissionDenied),
    ] {
        assert_eq!(events(&daemon, StreamEventsRequest { count: 1, ..request }), Err(code));
    }
    let (_cluster, empty) = Topic::mock(1, 1);
    let daemon = Daemon::start(&empty, &[]);
    daemon.settle(0);
    assert_eq!(events(&daemon, unpaced()), Err(Code::FailedPrecondition));
}

#[test]
fn thirty_two_streams_one_never_read_do_not_stall_fitting_and_one_more_is_refused() {
    let (_cluster, topic, daemon) = fitted(&["--max-streams", "32"]);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let open =
        |request| runtime.block_on(async { daemon.client().await.stream_events(request).await.unwrap().into_inner() });
    let unread = open(StreamEventsRequest { simulated_time: false, ..unpaced() });
    for _ in 1..32 {
        let mut stream = open(StreamEventsRequest { pace: Some(Pace::Rate(500.0)), ..Default::default() });
        runtime.spawn(async move { while let Ok(Some(_)) = stream.message().await {} });
    }
    assert_eq!(events(&daemon, unpaced()), Err(Code::ResourceExhausted));

    topic.send(&chatter(2000..30_000));
    daemon.settle(30_000);
    assert_eq!(daemon.snapshot(), fit_of(&chatter(0..30_000), &[]));
    let sent = |status: &serde_json::Value| -> Vec<u64> {
        status["streams"].as_array().unwrap().iter().map(|stream| stream["events_sent"].as_u64().unwrap()).collect()
    };
    let before = sent(&daemon.status());
    daemon.wait_for_status("the other 31 to move", |status| {
        sent(status).iter().zip(&before).filter(|(now, then)| now > then).count() == 31
    });
    drop(unread);
    daemon.wait_for_status("the closed stream to leave", |status| sent(status).len() == 31);
}

#[test]
fn a_watch_shows_new_events_and_a_snapshot_can_be_cut_to_the_commonest_motifs() {
    let (_cluster, topic, daemon) = fitted(&[]);
    block_on(async {
        let mut client = daemon.client().await;
        let cut =
            client.get_snapshot(GetSnapshotRequest { max_motifs: 3 }).await.unwrap().into_inner().snapshot.unwrap();
        assert!(cut.truncated && cut.transitions.len() == 3 && cut.transitions.iter().all(|t| t.count > 20));

        let request = WatchSnapshotsRequest { interval_seconds: 0.1, max_motifs: 0 };
        let mut watch = client.watch_snapshots(request).await.unwrap().into_inner();
        let mut next_count = async || watch.message().await.unwrap().unwrap().snapshot.unwrap().events;
        assert_eq!(next_count().await, 2000);
        topic.send(&chatter(2000..2100));
        for _ in 0..600 {
            if next_count().await == 2100 {
                return;
            }
        }
        panic!("the watch never showed the new events");
    });
}

#[test]
fn a_model_over_the_default_message_limit_arrives_in_chunks() {
    let (_cluster, topic) = Topic::mock(1, 4);
    let rows: Vec<_> = (0..3000).map(|n| (EPOCH + n, format!("{n:s>900}"), format!("{n:t>900}"))).collect();
    topic.send(&rows);
    let daemon = Daemon::start(&topic, &["--allow-real-ids"]);
    daemon.settle(rows.len());
    let file = block_on(async {
        let mut chunks =
            daemon.client().await.get_model(GetModelRequest { keep_ids: true }).await.unwrap().into_inner();
        let mut file = Vec::new();
        while let Some(reply) = chunks.message().await.unwrap() {
            file.extend(reply.chunk);
        }
        file
    });
    assert!(file.len() > 4 << 20);
    assert_eq!(motifd::Model::from_bytes(&file).unwrap().cold_timestamps().len(), 3000);
}
