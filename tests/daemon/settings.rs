//! The config file, variables, and the reference in the docs.

use std::fs;

use crate::common::daemon::Daemon;
use crate::common::kafka::Topic;
use crate::common::{Run, motifd};
use crate::{chatter, text};

#[test]
fn a_flag_overrides_a_variable_which_overrides_the_file() {
    let ((_cluster, topic), file) = (Topic::mock(1, 1), tempfile::NamedTempFile::new().unwrap());
    let config = format!(
        "brokers = [{:?}]\ntopic = 'events'\nlisten = '127.0.0.1:0'\nhttp = '127.0.0.1:0'\nlog_format = 'json'\n\
         l-max = 3\ndelta = '5m'\nbipartite = true\nwindow = '2h'\nkafka-option = ['client.id=a', 'fetch.min.bytes=1']\n",
        topic.brokers
    );
    fs::write(&file, config).unwrap();
    let mut command = motifd(["serve", "--config", text(file.path()), "--window", "3h"]);
    let daemon =
        Daemon::listening(command.env("MOTIFD_DELTA", "7m").env("MOTIFD_WINDOW", "9h").env("MOTIFD_SKIP_GAPS", "1"));
    daemon.settle(0);
    assert!(daemon.command(&["snapshot"]).ok().contains("--l-max 3 --delta 7m --window 3h --bipartite"));
}

#[test]
fn unknown_or_wrong_settings_are_refused_without_quoting_secrets() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (config, named) in [
        ("windoe = '1h'", "windoe"),
        ("window = 'soon'", "--window"),
        ("window = ['1h', '2h']", "one value"),
        ("\nkafka-option = ['sasl.password=hunter2'", "line 2"),
        ("brokers = 'b'\ntopic = 't'\nkafka-option = ['sasl.password hunter2']", "KEY=VALUE"),
    ] {
        fs::write(&file, config).unwrap();
        let message = motifd(["serve", "--config", text(file.path())]).fails(2);
        assert!(message.contains(named) && !message.contains("hunter2"), "{message}");
    }
    assert!(motifd(["serve"]).env("MOTIFD_WINDOE", "1h").fails(2).contains("MOTIFD_WINDOE"));
    assert!(motifd(["serve"]).fails(2).contains("--brokers"));
}

#[test]
fn the_docs_list_every_setting_and_metric() {
    let read = |page: &str| fs::read_to_string(format!("{}/docs/{page}.md", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let (help, settings) = (motifd(["serve", "--help"]).ok(), read("settings") + &read("input"));
    let flags = help
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '-')
        .filter(|word| word.starts_with("--") && *word != "--help");
    flags.for_each(|flag| assert!(settings.contains(&format!("`{flag}")), "{flag}"));

    let (_cluster, topic) = Topic::mock(1, 1);
    topic.send(&chatter(0..100));
    let daemon = Daemon::start(&topic, &[]);
    daemon.settle(100);
    let (exposition, listed) = (daemon.get("/metrics", "").1, read("metrics"));
    let names: Vec<&str> =
        exposition.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()).collect();
    assert!(names.len() > 20);
    names.iter().for_each(|name| assert!(listed.contains(&format!("`{name}`")), "{name}"));
}
