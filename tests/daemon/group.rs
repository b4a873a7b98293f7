//! `--scope partition`, the state topic, and merging.

use std::collections::BTreeMap;
use std::process::Command;

use rdkafka::Message;
use serde_json::Value;

use crate::common::daemon::{Daemon, serve};
use crate::common::kafka::Topic;
use crate::common::{self, Run, motifd, wait_for};
use crate::{chatter, fit_of, text};

fn member(topic: &Topic, more: &[&str]) -> Daemon {
    let state = format!("{}-state", topic.name);
    let flags =
        ["--scope", "partition", "--group", &topic.name, "--state-topic", &state, "--checkpoint-interval", "300ms"];
    Daemon::start(topic, &[&flags[..], &["-X", "session.timeout.ms=6000"], more].concat())
}

fn ask_all(daemons: &[&Daemon], args: &[&str]) -> Command {
    let mut command = motifd(args);
    command.args(daemons.iter().flat_map(|daemon| ["--server", &daemon.grpc]));
    command
}

/// Waits until each daemon owns a partition, each partition has one owner, and `holds` is true of their statuses.
fn wait_for_group(daemons: &[&Daemon], partitions: usize, holds: impl Fn(&[Value]) -> bool) {
    wait_for("the group to settle", || {
        let statuses: Vec<Value> = daemons.iter().map(|daemon| daemon.status()).collect();
        let owned: Vec<_> = statuses.iter().map(|status| status["partitions"].as_array().unwrap()).collect();
        let mut numbers: Vec<usize> =
            owned.iter().copied().flatten().map(|p| p["partition"].as_u64().unwrap() as usize).collect();
        numbers.sort();
        (numbers.into_iter().eq(0..partitions) && owned.iter().all(|own| !own.is_empty()) && holds(&statuses))
            .then_some(())
    });
}

fn has_fitted(records: usize) -> impl Fn(&[Value]) -> bool {
    move |statuses| {
        let sum = |key: &str| statuses.iter().map(|status| status[key].as_u64().unwrap()).sum::<u64>();
        sum("records_read") == records as u64 && sum("events_waiting") == 0
    }
}

/// Every count of the snapshots, summed by name.
fn summed_counts(snapshots: &[Value]) -> BTreeMap<String, u64> {
    let mut sums = BTreeMap::new();
    for snapshot in snapshots {
        let mut add = |name: String, count: &Value| *sums.entry(name).or_default() += count.as_u64().unwrap();
        ["events", "nodes", "edges", "cold_events", "cold_edges"]
            .into_iter()
            .for_each(|key| add(key.to_owned(), &snapshot[key]));
        snapshot["transitions"].as_array().unwrap().iter().for_each(|t| add(format!("to {}", t["to"]), &t["count"]));
        snapshot["stops"]
            .as_array()
            .unwrap()
            .iter()
            .for_each(|stop| add(format!("stop {}", stop["motif"]), &stop["count"]));
    }
    sums
}

#[test]
fn four_tenants_stay_exact_through_a_kill_a_newcomer_and_a_freeze() {
    let names = ["CollegeMsg", "email-Eu-star", "email-Eu-core", "mathoverflow"];
    let (Some(topic), Some(tenants)) =
        (Topic::real(4), names.iter().map(|name| common::dataset(name)).collect::<Option<Vec<_>>>())
    else {
        return;
    };
    let writer = topic.writer(&[]);
    // Each fifth ends between two timestamps, since a pause amid ties would fix their order early.
    let send_fifth = |fifth: usize| {
        for (partition, rows) in (0..).zip(&tenants) {
            let boundary = |n: usize| {
                rows.get(rows.len() * n / 5).map_or(rows.len(), |at| rows.partition_point(|row| row.0 < at.0))
            };
            writer.send(Some(partition), &rows[boundary(fifth)..boundary(fifth + 1)]);
        }
    };
    let [killed, frozen, steady] = [(); 3].map(|()| member(&topic, &[]));
    send_fifth(0);
    wait_for_group(&[&killed, &frozen, &steady], 4, |statuses| {
        statuses.iter().all(|status| status["checkpoint"].is_string())
    });
    send_fifth(1);
    drop(killed);
    let newcomer = member(&topic, &[]);
    wait_for_group(&[&frozen, &steady, &newcomer], 4, |_| true);
    send_fifth(2);
    frozen.signal("STOP");
    send_fifth(3);
    wait_for_group(&[&steady, &newcomer], 4, |_| true);
    frozen.signal("CONT");
    send_fifth(4);

    let group = [&frozen, &steady, &newcomer];
    wait_for_group(&group, 4, has_fitted(tenants.iter().map(Vec::len).sum()));
    let expected = names.map(|name| common::expected(&format!("{name}.l4.d3600")).unwrap());
    assert_eq!(summed_counts(&[ask_all(&group, &["snapshot", "--json"]).json()]), summed_counts(&expected));
    assert!(newcomer.log().contains("restored the checkpoint") && frozen.log().contains(r#""session_expired":true"#));
}

#[test]
fn models_merge_exactly_and_a_missing_doubled_or_different_one_is_named() {
    let Some(topic) = Topic::real(2) else { return };
    let tenants = [chatter(0..1000), chatter(500..2000)];
    (0..).zip(&tenants).for_each(|(partition, rows)| topic.send_to(partition, rows));
    let (a, b) = (member(&topic, &[]), member(&topic, &[]));
    wait_for_group(&[&a, &b], 2, has_fitted(2500));
    let merged = ask_all(&[&a, &b], &["snapshot", "--json"]).json();
    assert_eq!(summed_counts(std::slice::from_ref(&merged)), summed_counts(&tenants.map(|rows| fit_of(&rows, &[]))));
    let of_b = &b.status()["partitions"][0]["partition"];
    assert!(a.command(&["snapshot"]).fails(1).contains(&format!("partition {of_b} of 2 is in none")));
    assert!(ask_all(&[&a, &b, &b], &["generate"]).fails(1).contains(&format!("partition {of_b} is in more than one")));
    wait_for("the group's offsets", || (topic.committed(&topic.name, 2) == 2500).then_some(()));

    let folder = tempfile::tempdir().unwrap();
    let [of_a, of_b, of_other, both] = ["a", "b", "other", "both"].map(|name| folder.path().join(name));
    a.command(&["snapshot", "--partial", "-o", text(&of_a)]).ok();
    b.command(&["snapshot", "--partial", "-o", text(&of_b)]).ok();
    assert_eq!(motifd(["merge", text(&of_b), text(&of_a), "--json", "-o", text(&both)]).json(), merged);
    assert!(motifd(["merge", text(&of_a)]).fails(1).contains("is in none"));
    let generated = motifd(["generate", "--seed", "1", "--model", text(&both)]).ok();
    assert_eq!(ask_all(&[&a, &b], &["generate", "--seed", "1"]).ok(), generated);
    assert_eq!(ask_all(&[&b, &a], &["replay", "--unpaced", "--count", "9"]).ok().lines().count(), 9);

    let other =
        Daemon::start(&topic, &["--scope", "partition", "--group", &format!("{}-other", topic.name), "--l-max", "3"]);
    other.settle(2500);
    other.command(&["snapshot", "-o", text(&of_other)]).ok();
    assert!(motifd(["merge", text(&of_a), text(&of_other)]).fails(1).contains("--l-max 3"));

    // A daemon that leaves hands its partition over with a checkpoint.
    b.stop();
    wait_for_group(&[&a], 2, has_fitted(2500));
    assert_eq!(a.command(&["generate", "--seed", "1"]).ok(), generated);
}

#[test]
fn the_default_scope_restores_from_a_state_topic_which_holds_two_checkpoints_at_most() {
    let Some(topic) = Topic::real(2) else { return };
    let state = Topic { name: format!("{}-state", topic.name), ..topic.clone() };
    let prefix = format!("motifd/motifd-{0}/{0}/topic/", topic.name);
    // Long ids make a checkpoint of several chunks.
    let rows: Vec<_> = chatter(0..4000)
        .into_iter()
        .map(|(time, source, target)| (time, source, format!("{target:x>500}{time}")))
        .collect();
    for (round, share) in (1..).zip(rows.chunks(1000)) {
        topic.send(share);
        let daemon = Daemon::start(&topic, &["--state-topic", &state.name]);
        daemon.settle(round * 1000);
        assert_eq!(daemon.snapshot(), fit_of(&rows[..round * 1000], &[]));
        assert_eq!(daemon.stop().contains("restored the checkpoint"), round > 1);
        if round == 2 {
            let writer = state.writer(&[]);
            writer.put(writer.record().key(format!("{prefix}unfinished/0").as_bytes()).payload(b"MOTIFDCP"));
            writer.flush();
        }
    }
    let mut live: BTreeMap<String, bool> = state
        .read(1)
        .iter()
        .map(|r| (String::from_utf8_lossy(r.key().unwrap()).into_owned(), r.payload().is_some()))
        .collect();
    live.retain(|_, has_value| *has_value);
    assert!(live.len() > 6 && live.keys().all(|key| key.starts_with(&prefix) && !key.contains("unfinished")));
    assert_eq!(live.keys().filter(|key| key.ends_with("/end")).count(), 2);
}

#[test]
fn a_state_topic_that_is_not_compacted_is_refused() {
    let (Some(topic), Some(state)) = (Topic::real(1), Topic::real(1)) else { return };
    let mut daemon = Daemon::spawn(&mut serve(&topic, &["--state-topic", &state.name]));
    assert_eq!(daemon.exit_code(), Some(2));
    assert!(daemon.log().contains("cleanup.policy=delete"));
}
