//! Other applications on the cluster, whose groups and topics must come to no harm.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::{ClientContext, Offset, TopicPartitionList};

use crate::common::daemon::{Daemon, serve};
use crate::common::kafka::{TIMEOUT, Topic, unique_name};
use crate::common::{Run, file_of, motifd, wait_for};
use crate::{chatter, text};

#[derive(Default)]
struct Revocations(AtomicBool);

impl ClientContext for Revocations {}

impl ConsumerContext for Revocations {
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        self.0.fetch_or(matches!(rebalance, Rebalance::Revoke(_)), Relaxed);
    }
}

/// A live member of a group, which owns both partitions and has committed offset 50 of each.
struct Application {
    consumer: Arc<BaseConsumer<Revocations>>,
    stop: Arc<AtomicBool>,
    polling: JoinHandle<()>,
}

impl Application {
    fn join(topic: &Topic, group: &str, protocol: &str) -> Self {
        let mut config =
            topic.config(&[("group.id", group), ("client.id", "billing-app"), ("enable.auto.commit", "false")]);
        if protocol == "classic" {
            config.set("partition.assignment.strategy", "cooperative-sticky").set("heartbeat.interval.ms", "200");
        }
        let consumer: BaseConsumer<Revocations> =
            config.set("group.protocol", protocol).create_with_context(Revocations::default()).unwrap();
        consumer.subscribe(&[&topic.name]).unwrap();
        let (consumer, stop) = (Arc::new(consumer), Arc::<AtomicBool>::default());
        let (polled, stopped) = (consumer.clone(), stop.clone());
        let polling = std::thread::spawn(move || {
            while !stopped.load(Relaxed) {
                polled.poll(Duration::from_millis(50));
            }
        });
        wait_for("the application's partitions", || (consumer.assignment().unwrap().count() == 2).then_some(()));
        let mut offsets = TopicPartitionList::new();
        (0..2).for_each(|n| offsets.add_partition_offset(&topic.name, n, Offset::Offset(50)).unwrap());
        wait_for("the application's commit", || consumer.commit(&offsets, CommitMode::Sync).ok());
        Self { consumer, stop, polling }
    }

    fn leave_undisturbed(self) {
        assert!(!self.consumer.context().0.load(Relaxed) && self.consumer.assignment().unwrap().count() == 2);
        self.stop.store(true, Relaxed);
        self.polling.join().unwrap();
    }
}

fn filled_topic() -> Option<Topic> {
    Topic::real(2).inspect(|topic| topic.send(&chatter(0..1000)))
}

#[test]
fn no_command_run_with_an_applications_file_touches_its_group() {
    let Some(topic) = filled_topic() else { return };
    let (group, staging) = (unique_name(), Topic::create_on(&topic.brokers, 1));
    let properties = file_of(format!(
        "bootstrap.servers={}\ngroup.id={group}\nclient.id=billing-app\ngroup.instance.id=billing-1\n\
         enable.auto.commit=true\ntopic.auto.commit.interval.ms=10\ntransactional.id=billing\n",
        topic.brokers
    ));
    let synthetic = file_of("a b 1\nb a 2\na c 3\n");
    let run_all = || {
        let (file, url) = (text(properties.path()), format!("kafka:///{}", topic.name));
        for args in [
            &["inspect", "--topic", &topic.name][..],
            &["fit", "--topic", &topic.name],
            &["sweep", &url, "--l-max", "3", "--delta", "1m"],
            &["demo", &url],
            &["compare", &url, text(synthetic.path())],
            &["generate", "--fit", &url],
            &[
                "replay",
                "--fit",
                &url,
                "--fit-kafka-config",
                file,
                "--topic",
                &staging.name,
                "--unpaced",
                "--count",
                "9",
            ],
        ] {
            assert!(motifd(args).args(["--kafka-config", file]).fails(0).contains("ignoring group.id"), "{args:?}");
        }
        for (scope, named_after) in [("topic", &topic.name), ("partition", &group)] {
            let daemon = Daemon::start(&topic, &["--kafka-config", file, "--scope", scope]);
            daemon.settle(1000);
            wait_for("our own commit", || (topic.committed(&format!("motifd-{named_after}"), 2) == 1000).then_some(()));
            assert!(daemon.stop().contains("ignoring group.id"));
        }
        assert_eq!(topic.committed(&group, 2), 100);
    };
    let application = Application::join(&topic, &group, "classic");
    run_all();
    application.leave_undisturbed();
    // The broker itself protects only a group that has members.
    run_all();
}

#[test]
fn a_group_that_is_named_outright_is_still_left_to_the_application_that_uses_it() {
    let Some(topic) = filled_topic() else { return };
    for protocol in ["classic", "consumer"] {
        let group = unique_name();
        let application = Application::join(&topic, &group, protocol);
        let same_client_id = file_of("client.id=billing-app");
        let flags = ["--group", &group, "--kafka-config", text(same_client_id.path())];
        let mut sharing = Daemon::spawn(serve(&topic, &flags).args(["--scope", "partition"]));
        assert_eq!(sharing.exit_code(), Some(2));
        assert!(sharing.log().contains("billing-app"));

        let beside = Daemon::start(&topic, &flags);
        beside.wait_for_log("has a member that is not motifd");
        application.leave_undisturbed();
        beside.settle(1000);
        beside.stop();

        for scope in ["topic", "partition"] {
            let afterwards = Daemon::listening(serve(&topic, &flags).args(["--scope", scope]));
            afterwards.wait_for_log("holds the offsets of another application");
            afterwards.stop();
        }
        assert_eq!(topic.committed(&group, 2), 100, "{protocol}");
    }
}

#[test]
fn the_offsets_of_an_application_that_never_joins_stay_unless_the_group_is_adopted() {
    let Some(topic) = filled_topic() else { return };
    let (group, mut offsets) = (unique_name(), TopicPartitionList::new());
    offsets.add_partition_offset(&topic.name, 0, Offset::Offset(10)).unwrap();
    let application: BaseConsumer = topic.config(&[("group.id", &group)]).create().unwrap();
    wait_for("the application's commit", || application.commit(&offsets, CommitMode::Sync).ok());
    Daemon::start(&topic, &["--group", &group]).wait_for_log("--adopt-group");
    assert_eq!(topic.committed(&group, 2), 10);
    let _adopting = Daemon::start(&topic, &["--group", &group, "--adopt-group"]);
    wait_for("our commit", || (topic.committed(&group, 2) == 1000).then_some(()));
}

#[test]
fn a_daemon_leaves_its_group_when_an_application_joins() {
    let Some(topic) = filled_topic() else { return };
    let group = unique_name();
    let mut daemon = Daemon::start(&topic, &["--group", &group, "--scope", "partition"]);
    daemon.settle(1000);
    let application = Application::join(&topic, &group, "classic");
    assert_eq!(daemon.exit_code(), Some(2));
    application.leave_undisturbed();
    assert_eq!(topic.committed(&group, 2), 100);
}

#[test]
fn the_files_group_is_kept_where_the_state_topic_has_checkpoints_under_it() {
    let Some(topic) = filled_topic() else { return };
    let (group, state) = (unique_name(), unique_name());
    let first = Daemon::start(&topic, &["--group", &group, "--state-topic", &state]);
    first.settle(1000);
    assert!(first.stop().contains("created the state topic"));
    for (in_file, is_kept) in [(group, true), (unique_name(), false)] {
        let properties = file_of(format!("group.id={in_file}"));
        let daemon = Daemon::start(&topic, &["--kafka-config", text(properties.path()), "--state-topic", &state]);
        daemon.settle(1000);
        let log = daemon.stop();
        assert_eq!((log.contains("restored the checkpoint"), log.contains("ignoring group.id")), (is_kept, !is_kept));
    }
}

#[test]
fn the_brokers_flag_beats_either_name_in_the_file_every_time() {
    let Some(wanted) = Topic::real(1) else { return };
    let (other_cluster, mut other) = Topic::mock(1, 1);
    other_cluster.create_topic(&wanted.name, 1, 1).unwrap();
    other.name.clone_from(&wanted.name);
    let (properties, events) = (file_of(format!("metadata.broker.list={}", other.brokers)), file_of("a b 1\nb a 2\n"));
    for _ in 0..10 {
        let mut replay = motifd(["replay", "--unpaced", "--count", "3", "--fit", text(events.path())]);
        replay.args(wanted.flags()).args(["--kafka-config", text(properties.path())]).ok();
    }
    assert_eq!((wanted.read(1).len(), other.read(1).len()), (30, 0));
}

#[test]
fn reading_a_mistyped_topic_never_creates_it() {
    let Some(existing) = Topic::real(1) else { return };
    let missing = Topic { name: unique_name(), ..existing.clone() };
    let message = motifd(["fit", "-X", "allow.auto.create.topics=true"]).args(missing.flags()).fails(1);
    assert!(message.contains("does not exist"), "{message}");
    let client: BaseConsumer = existing.config(&[]).create().unwrap();
    assert!(client.fetch_metadata(None, TIMEOUT).unwrap().topics().iter().all(|topic| topic.name() != missing.name));
}
