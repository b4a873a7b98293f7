//! Brokers that are down, topics that are missing, and shutdown at the worst moment.

use std::net::TcpStream;

use motifd::proto::stream_events_request::Pace;
use motifd::proto::{StreamEventsRequest, WatchSnapshotsRequest};

use crate::common::daemon::Daemon;
use crate::common::kafka::{self, Topic};
use crate::{chatter, fit_of, text};

#[test]
fn a_broker_that_is_down_at_the_start_or_later_is_named_and_waited_for() {
    let (cluster, topic) = Topic::mock(1, 2);
    topic.send(&chatter(0..100));
    cluster.broker_down(1).unwrap();
    let daemon = Daemon::start(&topic, &[]);
    assert!(daemon.wait_for_log("cannot reach Kafka").contains(&topic.brokers));
    assert_eq!((daemon.get("/healthz", "").0, daemon.get("/readyz", "").0), (200, 503));
    cluster.broker_up(1).unwrap();
    daemon.settle(100);
    assert_eq!(daemon.get("/readyz", "").0, 200);

    cluster.broker_down(1).unwrap();
    daemon.wait_for_status("the problem", |status| status["problems"][0].is_string());
    cluster.broker_up(1).unwrap();
    topic.send(&chatter(100..200));
    daemon.settle(200);
    assert_eq!(daemon.snapshot(), fit_of(&chatter(0..200), &[]));
}

#[test]
fn a_missing_topic_is_named_and_read_once_it_is_created() {
    let Some(brokers) = kafka::real_brokers() else { return };
    let topic = Topic { brokers, name: kafka::unique_name() };
    let daemon = Daemon::start(&topic, &[]);
    assert!(daemon.wait_for_log("does not exist").contains(&topic.name));
    topic.create(2);
    topic.send(&chatter(0..10));
    daemon.settle(10);
}

#[test]
fn sigterm_checkpoints_and_exits_with_streams_open_and_the_broker_gone() {
    let ((cluster, topic), state) = (Topic::mock(1, 2), tempfile::tempdir().unwrap());
    topic.send(&chatter(0..1000));
    let flags = ["--state-dir", text(state.path())];
    let daemon = Daemon::start(&topic, &flags);
    daemon.settle(1000);
    let _silent = [TcpStream::connect(&daemon.grpc).unwrap(), TcpStream::connect(&daemon.http).unwrap()];
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (_unread, mut watch) = runtime.block_on(async {
        let unpaced = StreamEventsRequest { pace: Some(Pace::Unpaced(true)), ..Default::default() };
        let unread = daemon.client().await.stream_events(unpaced).await.unwrap();
        (unread, daemon.client().await.watch_snapshots(WatchSnapshotsRequest::default()).await.unwrap().into_inner())
    });
    cluster.broker_down(1).unwrap();
    daemon.stop();
    let ending = runtime.block_on(async {
        loop {
            if let Err(status) = watch.message().await {
                return status.code();
            }
        }
    });
    assert_eq!(ending, tonic::Code::Unavailable);
    Daemon::start(&topic, &flags).wait_for_status("the restore", |status| status["events_fitted"] == 1000);
}
