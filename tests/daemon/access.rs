//! Tokens, TLS, real ids and Kafka's own authentication.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::common::daemon::{Daemon, serve};
use crate::common::kafka::{OwnBroker, Topic};
use crate::common::{Run, motifd};
use crate::{chatter, text};

const SECRET: &str = "correct-horse-battery";

/// Makes NAME.key and NAME.pem for 127.0.0.1, signed by the authority `signer` or by itself.
fn certificate(folder: &Path, name: &str, signer: Option<&str>) {
    let mut openssl = Command::new("openssl");
    openssl
        .current_dir(folder)
        .args("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2".split(' '));
    openssl.args(["-subj", &format!("/CN={name}"), "-keyout", &format!("{name}.key"), "-out", &format!("{name}.pem")]);
    if let Some(signer) = signer {
        openssl.args(["-CA", &format!("{signer}.pem"), "-CAkey", &format!("{signer}.key")]);
        openssl.args(["-addext", "basicConstraints=CA:FALSE", "-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost"]);
    }
    openssl.ok();
}

#[test]
fn a_token_guards_both_ports_but_not_the_health_probes() {
    let ((_cluster, topic), folder) = (Topic::mock(1, 1), tempfile::tempdir().unwrap());
    let file = folder.path().join("token");
    fs::write(&file, format!("{SECRET}\n")).unwrap();
    let daemon = Daemon::listening(serve(&topic, &[]).env("MOTIFD_TOKEN", SECRET));
    assert!(daemon.command(&["snapshot"]).fails(1).contains("--token-file"));
    daemon.command(&["status"]).env("MOTIFD_TOKEN", "wrong").fails(1);
    daemon.command(&["status", "--token-file", text(&file)]).ok();
    for path in ["/", "/live", "/metrics"] {
        assert_eq!(daemon.get(path, "").0, 401);
        assert_eq!(daemon.get(path, "Authorization: Bearer wrong\r\n").0, 401);
        assert_eq!(daemon.get(path, &format!("Authorization: Bearer {SECRET}\r\n")).0, 200);
    }
    assert_eq!(daemon.get("/healthz", "").0, 200);
    assert!(!daemon.stop().contains(SECRET));
}

#[test]
fn mutual_tls_admits_only_clients_of_its_authority() {
    let ((_cluster, topic), folder) = (Topic::mock(1, 1), tempfile::tempdir().unwrap());
    for (name, signer) in [
        ("ca", None),
        ("server", Some("ca")),
        ("friend", Some("ca")),
        ("other-ca", None),
        ("stranger", Some("other-ca")),
    ] {
        certificate(folder.path(), name, signer);
    }
    let flags = ["--tls-cert", "server.pem", "--tls-key", "server.key", "--tls-client-ca", "ca.pem"];
    let daemon = Daemon::listening(serve(&topic, &flags).current_dir(&folder));
    let status = |flags: &str| {
        let mut command = daemon.command(&["status"]);
        command.current_dir(&folder).args(flags.split_whitespace());
        command
    };
    status("--tls-ca ca.pem --tls-cert friend.pem --tls-key friend.key").ok();
    for wrong in [
        "",
        "--tls-ca ca.pem",
        "--tls-ca ca.pem --tls-cert stranger.pem --tls-key stranger.key",
        "--tls-ca other-ca.pem --tls-cert friend.pem --tls-key friend.key",
    ] {
        assert!(status(wrong).fails(1).contains("https://"), "{wrong}");
    }

    let https = |path: &str, flags: &str| {
        let mut curl = Command::new("curl");
        curl.current_dir(&folder).args("-s -o /dev/null -w %{http_code} --noproxy * --cacert ca.pem".split(' '));
        curl.args(flags.split_whitespace()).arg(format!("https://{}{path}", daemon.http)).ok()
    };
    assert_eq!(https("/metrics", "--cert friend.pem --key friend.key"), "200");
    assert_eq!((https("/metrics", ""), https("/healthz", "")), ("403".to_owned(), "200".to_owned()));
    assert_eq!((daemon.get("/metrics", "").0, daemon.get("/healthz", "").0), (403, 200));
}

#[test]
fn listening_beyond_loopback_without_authentication_needs_a_flag() {
    let (_cluster, topic) = Topic::mock(1, 1);
    for flag in ["--listen", "--http"] {
        assert!(motifd(["serve", flag, "0.0.0.0:0"]).args(topic.flags()).fails(2).contains("--allow-unauthenticated"));
    }
}

#[test]
fn real_ids_leave_the_daemon_only_if_it_allows_that() {
    let (_cluster, topic) = Topic::mock(1, 1);
    topic.send(&chatter(0..500));
    let closed = Daemon::start(&topic, &[]);
    closed.settle(500);
    for args in [&["snapshot", "--json"][..], &["snapshot", "-o", "-"], &["generate"], &["status"]] {
        let output = closed.command(args).output().unwrap();
        assert!(output.status.success() && !String::from_utf8_lossy(&output.stdout).contains("user1"), "{args:?}");
    }
    assert!(closed.command(&["generate", "--ids", "keep"]).fails(1).contains("--allow-real-ids"));
    closed.command(&["snapshot", "-o", "-", "--ids", "keep"]).fails(1);

    let open = Daemon::start(&topic, &["--allow-real-ids"]);
    open.settle(500);
    assert!(open.command(&["generate", "--ids", "keep"]).ok().starts_with("user"));
    assert!(!open.command(&["generate"]).ok().contains("user1"));
}

#[test]
fn scram_and_plain_over_tls_work_and_a_wrong_password_is_named_but_never_shown() {
    let Some(broker) = OwnBroker::new() else { return };
    let (folder, port) = (broker.folder.path(), broker.port);
    certificate(folder, "ca", None);
    certificate(folder, "broker", Some("ca"));
    let read = |name: &str| fs::read_to_string(folder.join(name)).unwrap();
    fs::write(folder.join("keystore.pem"), read("broker.key") + &read("broker.pem")).unwrap();
    let secure = format!("127.0.0.1:{}", port + 2);
    let server_properties = format!(
        "listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{},SASL_SSL://{secure}
sasl.enabled.mechanisms=SCRAM-SHA-512,PLAIN
ssl.keystore.type=PEM
ssl.keystore.location={}/keystore.pem
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_reader=\"{SECRET}\";
",
        port + 1,
        folder.display()
    );
    fs::write(folder.join("extra.properties"), server_properties).unwrap();
    let user = format!("SCRAM-SHA-512=[name=reader,password={SECRET}]");
    broker
        .script("start")
        .env("LOCAL_KAFKA_CONFIG", folder.join("extra.properties"))
        .env("LOCAL_KAFKA_SCRAM", user)
        .ok();
    let plain = Topic::create_on(&broker.address(), 2);
    plain.send(&chatter(0..100));

    let (topic, client, state) =
        (Topic { brokers: secure, ..plain }, folder.join("client.properties"), folder.join("state"));
    let properties = format!(
        "# For the reader\nsecurity.protocol=SASL_SSL\nssl.ca.location={}/ca.pem\nsasl.username=reader\nsasl.password = {SECRET}\n",
        folder.display()
    );
    fs::write(&client, properties).unwrap();
    for mechanism in ["sasl.mechanism=SCRAM-SHA-512", "sasl.mechanism=PLAIN"] {
        let flags = ["--kafka-config", text(&client), "-X", mechanism, "--state-dir", text(&state)];
        let daemon = Daemon::listening(serve(&topic, &flags).env("RUST_LOG", "motifd=trace,rdkafka=trace"));
        let status = daemon.settle(100).to_string();
        let written =
            [status, daemon.stop(), String::from_utf8_lossy(&fs::read(state.join("checkpoint")).unwrap()).into_owned()];
        assert!(written.iter().all(|text| !text.contains(SECRET)));

        let daemon = Daemon::start(&topic, &[&flags[..4], &["-X", "sasl.password=not-the-password"]].concat());
        daemon.wait_for_log("authentication failed");
        assert!(
            !daemon.status().to_string().contains("not-the-password") && !daemon.stop().contains("not-the-password")
        );
    }
}
