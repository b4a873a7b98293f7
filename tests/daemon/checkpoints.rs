//! Restarts, and all that can be wrong with a state folder.

use std::fs;
use std::path::Path;
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use crate::common::daemon::{Daemon, serve};
use crate::common::kafka::{OwnBroker, Topic};
use crate::common::{self, Run, assert_matches};
use crate::{chatter, fit_of, text};

fn read_and_stop(topic: &Topic, state: &Path, records: usize) -> String {
    let daemon = Daemon::start(topic, &["--state-dir", text(state)]);
    daemon.settle(records);
    daemon.stop()
}

fn damage(path: &Path) -> Vec<u8> {
    let mut bytes = fs::read(path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(path, &bytes).unwrap();
    bytes
}

#[test]
fn twenty_kills_and_a_broker_restart_leave_email_eu_core_exact() {
    let (Some(broker), Some(rows)) = (OwnBroker::new(), common::dataset("email-Eu-core")) else { return };
    broker.script("start").ok();
    let (topic, state) = (Topic::create_on(&broker.address(), 12), tempfile::tempdir().unwrap());
    // The feed pauses between kills, which must not pass for the end of the data.
    let flags = ["--state-dir", text(state.path()), "--checkpoint-interval", "50ms", "--idle-after", "10m"];
    let (writer, mut random) = (topic.writer(&[]), rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(20));
    let mut restores = 0;
    for (round, share) in rows.chunks(rows.len().div_ceil(20)).enumerate() {
        writer.send(None, share);
        let daemon = Daemon::start(&topic, &flags);
        if round == 10 {
            daemon.wait_for_log("reading topic");
            broker.script("restart").ok();
            daemon.wait_for_status("reading to go on", |status| status["lag"] == 0);
        }
        std::thread::sleep(Duration::from_millis(random.random_range(0..600)));
        restores += usize::from(daemon.log().contains("restored the checkpoint"));
    }
    let daemon = Daemon::start(&topic, &flags[..2]);
    daemon.settle(rows.len());
    assert!(restores >= 5, "only {restores} runs began from a checkpoint");
    let snapshot = daemon.snapshot();
    assert_matches(&snapshot, &common::expected("email-Eu-core.l4.d3600").unwrap(), "snapshot");
    assert_eq!(snapshot, fit_of(&rows, &[]));
}

#[test]
fn events_that_wait_to_be_ordered_at_a_crash_are_counted_once() {
    let ((_cluster, topic), state) = (Topic::mock(1, 2), tempfile::tempdir().unwrap());
    topic.send_to(0, &chatter(0..500));
    let daemon = Daemon::start(
        &topic,
        &["--state-dir", text(state.path()), "--checkpoint-interval", "50ms", "--idle-after", "10m"],
    );
    daemon
        .wait_for_status("a checkpoint", |status| status["events_waiting"] == 500 && status["checkpoint"].is_string());
    drop(daemon);
    topic.send_to(1, &chatter(500..600));
    let daemon = Daemon::start(&topic, &["--state-dir", text(state.path())]);
    daemon.settle(600);
    assert_eq!(daemon.snapshot(), fit_of(&chatter(0..600), &[]));
}

#[test]
fn a_first_run_from_the_latest_offset_fixes_its_start_at_once() {
    let ((_cluster, topic), state) = (Topic::mock(1, 1), tempfile::tempdir().unwrap());
    let flags = ["--state-dir", text(state.path()), "--start", "latest"];
    topic.send(&chatter(0..10));
    Daemon::start(&topic, &flags).wait_for_status("a checkpoint", |status| status["checkpoint"].is_string());
    topic.send(&chatter(10..30));
    Daemon::start(&topic, &flags).settle(20);
}

#[test]
fn a_restart_keeps_the_pseudonyms_and_serves_while_the_broker_is_down() {
    let ((cluster, topic), state) = (Topic::mock(1, 2), tempfile::tempdir().unwrap());
    topic.send(&chatter(0..500));
    let flags = ["--state-dir", text(state.path())];
    let daemon = Daemon::start(&topic, &flags);
    daemon.settle(500);
    let before = daemon.command(&["generate", "--seed", "1"]).ok();
    daemon.stop();
    cluster.broker_down(1).unwrap();
    let daemon = Daemon::start(&topic, &flags);
    daemon.wait_for_status("the restore", |status| status["events_fitted"] == 500);
    assert_eq!(daemon.command(&["generate", "--seed", "1"]).ok(), before);
}

#[test]
fn a_damaged_checkpoint_falls_back_to_the_previous_and_two_stop_the_daemon() {
    let ((_cluster, topic), state) = (Topic::mock(1, 2), tempfile::tempdir().unwrap());
    for end in [300, 600] {
        topic.send(&chatter(end - 300..end));
        read_and_stop(&topic, state.path(), end as usize);
    }
    let damaged = damage(&state.path().join("checkpoint"));
    let daemon = Daemon::start(&topic, &["--state-dir", text(state.path())]);
    daemon.settle(600);
    assert_eq!(daemon.snapshot(), fit_of(&chatter(0..600), &[]));
    assert!(daemon.stop().contains("is damaged; falling back"));
    let contents =
        || fs::read_dir(&state).unwrap().map(|entry| fs::read(entry.unwrap().path()).unwrap()).collect::<Vec<_>>();
    assert!(contents().contains(&damaged), "the damaged file is kept");

    damage(&state.path().join("checkpoint"));
    damage(&state.path().join("checkpoint.previous"));
    let before = contents();
    assert!(Daemon::refuses(&topic, &["--state-dir", text(state.path())]).contains("every checkpoint is damaged"));
    assert_eq!(contents(), before);
}

#[test]
fn other_parameters_or_a_second_daemon_are_refused_and_destroy_nothing() {
    let ((_cluster, topic), state) = (Topic::mock(1, 1), tempfile::tempdir().unwrap());
    topic.send(&chatter(0..100));
    read_and_stop(&topic, state.path(), 100);
    let log = Daemon::refuses(&topic, &["--state-dir", text(state.path()), "--delta", "10m"]);
    assert!(log.contains("--delta 1h") && log.contains("--delta 10m"), "{log}");

    let first = Daemon::start(&topic, &["--state-dir", text(state.path())]);
    assert!(Daemon::refuses(&topic, &["--state-dir", text(state.path())]).contains("another motifd is using it"));
    first.settle(100);
    assert!(first.stop().contains("restored the checkpoint"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_reported_and_harms_neither_fitting_nor_the_last_checkpoint() {
    let ((_cluster, topic), state) = (Topic::mock(1, 1), tempfile::tempdir().unwrap());
    topic.send(&chatter(0..100));
    read_and_stop(&topic, state.path(), 100);
    let saved = fs::read(state.path().join("checkpoint")).unwrap();
    // Writing to this device always finds the disk full.
    std::os::unix::fs::symlink("/dev/full", state.path().join("checkpoint.draft")).unwrap();
    topic.send(&chatter(100..200));
    let mut daemon = Daemon::listening(&mut serve(&topic, &["--state-dir", text(state.path())]));
    daemon.settle(200);
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), Some(1));
    assert!(daemon.log().contains("No space left on device") && daemon.log().contains("free some space"));
    assert_eq!(fs::read(state.path().join("checkpoint")).unwrap(), saved);

    std::os::unix::fs::symlink("/dev/full", state.path().join("checkpoint.draft")).unwrap();
    let daemon = Daemon::start(&topic, &["--state-dir", text(state.path()), "--checkpoint-interval", "200ms"]);
    daemon.wait_for_log("fitting goes on");
    daemon.settle(200);
    daemon.wait_for_status("recovery", |status| status["checkpoint"].is_string() && status["problems"][0].is_null());
}

#[test]
fn after_a_crash_counters_begin_at_zero_while_the_status_keeps_its_totals() {
    let Some(topic) = Topic::real(2) else { return };
    let folder = tempfile::tempdir().unwrap();
    let flags = ["--state-dir", text(folder.path()), "--checkpoint-interval", "1h"];
    topic.send(&[chatter(0..1000), chatter(999..1000)].concat());
    let first = Daemon::start(&topic, &flags);
    first.settle(1001);
    first.stop();
    topic.send(&chatter(1000..1200));
    for _killed in 0..2 {
        let daemon = Daemon::start(&topic, &flags);
        assert_eq!(daemon.settle(1201)["dropped"]["duplicate"], 1);
        let metrics = daemon.get("/metrics", "").1;
        for name in ["records_read", "events_read", "events_fitted"] {
            assert!(metrics.contains(&format!("motifd_{name}_total{{fit=\"topic\"}} 200\n")), "{metrics}");
        }
        assert!(metrics.contains("cause=\"duplicate\"} 0\n"), "{metrics}");
    }
}

#[test]
fn a_sampled_fit_accounts_for_every_record_and_is_the_same_after_crashes() {
    let ((_cluster, topic), rows) = (
        Topic::mock(1, 3),
        (0..30_000).map(|n| {
            (1_700_000_000 + n / 20, format!("u{}", if n % 5 == 0 { 0 } else { n / 7 }), format!("p{}", n % 97))
        }),
    );
    let (rows, states): (Vec<_>, _) = (rows.collect(), [(); 2].map(|()| tempfile::tempdir().unwrap()));
    let start = |state: &Path, share| {
        Daemon::start(
            &topic,
            &[
                "--state-dir",
                text(state),
                "--checkpoint-interval",
                "50ms",
                "--sample",
                share,
                "--lateness",
                "1h",
                "--idle-after",
                "1s",
            ],
        )
    };
    // The sample follows from a secret key, which the two daemons must share.
    topic.send(&rows[..100]);
    let first = start(states[0].path(), "1/16");
    first.settle(100);
    first.stop();
    fs::copy(states[0].path().join("checkpoint"), states[1].path().join("checkpoint")).unwrap();
    topic.send(&rows[100..]);
    for millis in [100, 200, 300, 400] {
        let _crashing = start(states[0].path(), "1/16");
        std::thread::sleep(Duration::from_millis(millis));
    }
    let [crashed, steady] = states.each_ref().map(|state| {
        let daemon = start(state.path(), "1/16");
        let status = daemon.settle(rows.len());
        let [fitted, unsampled] =
            [&status["events_fitted"], &status["dropped"]["unsampled"]].map(|count| count.as_u64().unwrap());
        assert!(
            fitted + unsampled == 30_000 && (1400..2400).contains(&fitted) && status["sample_one_in"] == 16,
            "{status}"
        );
        daemon.snapshot()
    });
    assert_eq!(crashed, steady);
    let refusal = Daemon::refuses(&topic, &["--state-dir", text(states[0].path()), "--sample", "1/8"]);
    assert!(refusal.contains("--sample 1/16"), "{refusal}");
}
