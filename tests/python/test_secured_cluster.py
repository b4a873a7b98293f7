"""Signing in to a real broker with Java's own files, and the ACLs that docs/connecting.md lists."""

import contextlib
import json
import os
import select
import signal
import subprocess
import time
import uuid
from pathlib import Path

import pytest
from certificates import issuing_authority
from confluent_kafka import ConsumerGroupTopicPartitions, Producer
from confluent_kafka.admin import NewTopic
from secured import LOCAL_KAFKA, PASSWORD, Cluster, Issuer
from transactions import begin_with_records, consuming, replay_beside, transactional_producer

EVENTS = [f"u{n % 7} s{n % 5} {1_700_000_000 + n}" for n in range(60)]


@pytest.fixture(scope="module")
def cluster(brokers, tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("secured"))
    try:
        cluster.script("start")
        yield cluster
    finally:
        cluster.script("stop")
        cluster.issuer.shutdown()


def unique():
    return uuid.uuid4().hex


def new_topic(cluster, events=(), partitions=1, **settings):
    name = unique()
    config = {key.replace("_", "."): value for key, value in settings.items()}
    cluster.admin.create_topics([NewTopic(name, num_partitions=partitions, config=config)])[name].result(timeout=60)
    send(cluster, name, events)
    return name


def send(cluster, topic, events):
    producer = Producer({"bootstrap.servers": cluster.open})
    for event in events:
        producer.produce(topic, event)
    assert producer.flush(60) == 0


@pytest.fixture
def run(motifd):
    def run(*args, code=0):
        done = subprocess.run([motifd, *map(str, args)], capture_output=True, text=True, timeout=120)
        assert done.returncode == code and PASSWORD not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture
def status(run):
    return lambda daemon: json.loads(run("status", "--json", "--server", daemon.grpc).stdout)


@pytest.fixture
def events_file(tmp_path):
    (tmp_path / "events.txt").write_text("\n".join(EVENTS))
    return tmp_path / "events.txt"


@pytest.mark.parametrize("user", ["ann", "service"])
def test_one_file_serves_javas_tools_and_motifd(cluster, run, events_file, user):
    file, topic = cluster.scram_file() if user == "ann" else cluster.oauth_file(user), new_topic(cluster)
    cluster.allow(user, "READ WRITE", "topic", topic)
    cluster.java_tool("ConsoleProducer", "--producer.config", file, "--topic", topic, text="\n".join(EVENTS))
    fitted = run("fit", "--json", "--kafka-config", file, "--topic", topic)
    assert fitted.stdout == run("fit", "--json", events_file).stdout
    assert fitted.stderr.count("change nothing here: key.deserializer, max.poll.records") == 1

    run("replay", "--fit", events_file, "--unpaced", "--count", 40, "--kafka-config", file, "--topic", topic)
    assert cluster.java_tool("GetOffsetShell", "--command-config", file, "--topic", topic).strip() == f"{topic}:0:100"


def test_a_jks_store_is_refused_with_a_command_that_converts_it(cluster, run):
    topic = new_topic(cluster, EVENTS)
    cluster.allow("ann", "READ", "topic", topic)
    (cluster.folder / "old.jks").write_bytes((cluster.folder / "trust.jks").read_bytes())
    command = run("fit", "--kafka-config", cluster.scram_file("old.jks"), "--topic", topic, code=2).stderr
    words = command.split("keytool ")[1].strip()
    cluster.keytool(f"{words} -srcstorepass {PASSWORD} -deststorepass {PASSWORD}")
    run("fit", "--kafka-config", cluster.scram_file("old.p12"), "--topic", topic)


def test_a_store_may_hold_only_the_issuing_authority_and_may_lack_a_mac(cluster, run):
    topic = new_topic(cluster, EVENTS)

    def fit(store, code=0):
        trust = [f"ssl.truststore.location={cluster.folder / store}", f"ssl.truststore.password={PASSWORD}"]
        options = [word for option in ["security.protocol=SSL", *trust] for word in ["-X", option]]
        return run("fit", "--brokers", cluster.chained, "--topic", topic, *options, code=code).stderr

    fit("issuing.pem")
    issuing_authority().write(cluster.folder / "namesake.pem")
    assert "is not trusted" in fit("namesake.pem", code=1)

    no_mac = f"-importcert -noprompt -file issuing.pem -storepass {PASSWORD} -J-Dkeystore.pkcs12.macAlgorithm=NONE"
    cluster.keytool(f"{no_mac} -keystore plain.p12 -J-Dkeystore.pkcs12.certProtectionAlgorithm=NONE")
    fit("plain.p12")
    cluster.keytool(f"{no_mac} -keystore locked.p12")
    message = fit("locked.p12", code=2)
    assert "has no MAC" in message
    cluster.keytool(f"{message.split('keytool ')[1]} -srcstorepass {PASSWORD} -deststorepass {PASSWORD}")
    fit("locked-mac.p12")


def test_the_registrys_own_settings_override_those_that_it_inherits(cluster, run, events_file, registry):
    user, topic, own_issuer = unique(), new_topic(cluster), Issuer(secret="another", scope="schemas")
    cluster.allow(user, "DESCRIBE", "topic", topic)
    inheriting = ["credentials.source=SASL_OAUTHBEARER_INHERIT"]
    own = [f"issuer.endpoint.url={own_issuer.url}/token", "client.secret=another", "scope=schemas"]
    for settings, issuer, client, pool in [
        ([], cluster.issuer, user, "blue"),
        (["client.id=reader"], cluster.issuer, "reader", "blue"),
        ([*own, "identity.pool.id=green"], own_issuer, user, "green"),
    ]:
        heard = []
        registry.admits = lambda headers: heard.append(headers) or True  # noqa: B023
        options = [word for setting in inheriting + settings for word in ["-X", f"bearer.auth.{setting}"]]
        options += ["-X", f"schema.registry.url={registry.url}", "--kafka-config", cluster.oauth_file(user)]
        run("replay", "--fit", events_file, "--format", "avro", "--dry-run", "--topic", topic, *options)
        assert heard[0]["Authorization"] in [f"Bearer {token}" for token, _ in issuer.issued[client]]
        assert heard[0]["Confluent-Identity-Pool-Id"] == pool
    own_issuer.shutdown()


@pytest.mark.parametrize("source", ["issuer", "file"])
def test_a_daemon_outlives_three_tokens_and_logs_none(cluster, start, status, wait_for, tmp_path, monkeypatch, source):
    user, topic, state, issuer = unique(), new_topic(cluster), unique(), cluster.issuer
    issuer.lifetimes[user] = 6
    cluster.allow(user, "READ", "topic", topic)
    cluster.allow(user, "READ", "group", f"motifd-{topic}")
    cluster.allow(user, "CREATE READ WRITE DESCRIBE_CONFIGS", "topic", state)
    flags = [
        "--kafka-config",
        cluster.oauth_file(user),
        "--topic",
        topic,
        "--state-topic",
        state,
        "-X",
        "debug=security,conf",
    ]

    def renew_file():
        if source == "file" and time.time() > issuer.issued.get(user, [("", 0)])[-1][1] - 4:
            (tmp_path / "draft").write_text(issuer.token(user) + "\n")
            os.replace(tmp_path / "draft", tmp_path / "token")

    if source == "file":
        renew_file()
        flags += ["-X", f"sasl.oauthbearer.token.endpoint.url=file://{tmp_path}/token"]
    monkeypatch.setenv("RUST_LOG", "trace")
    daemon = start("serve", *flags, "--checkpoint-interval", "1s")
    monkeypatch.delenv("RUST_LOG")
    wait_for(lambda: renew_file() or len(issuer.issued.get(user, [])) > 3 and time.time() > issuer.issued[user][2][1])
    send(cluster, topic, EVENTS)
    wait_for(lambda: renew_file() or status(daemon)["records_read"] == len(EVENTS))
    daemon.process.terminate()
    assert daemon.process.wait(30) == 0

    log = daemon.log.read_text()
    assert "cannot sign in" not in log and "authentication failed" not in log
    assert PASSWORD not in log and not any(token.split(".")[2] in log for token, _ in issuer.issued[user])


def test_each_failure_to_sign_in_names_its_cause(cluster, run, start, status, wait_for, tmp_path):
    user, topic = unique(), new_topic(cluster, EVENTS)
    cluster.allow(user, "READ", "topic", topic)
    wrong = run("fit", "--kafka-config", cluster.oauth_file(user, "not-the-secret"), "--topic", topic, code=1).stderr
    assert "invalid_client" in wrong and "not-the-secret" not in wrong

    flags = ["--kafka-config", cluster.oauth_file(user), "--topic", topic]
    (tmp_path / "token").write_text(cluster.issuer.token(user, audience="elsewhere"))
    for path, cause in [("token", "authentication failed"), ("missing", "cannot use the token file")]:
        message = run("fit", *flags, "-X", f"sasl.oauthbearer.token.endpoint.url=file://{tmp_path}/{path}", code=1)
        assert cause in message.stderr and "broker is up" not in message.stderr
    untrusting = ["-X", "ssl.truststore.location="]
    assert "is not trusted" in run("fit", *flags, *untrusting, code=1).stderr

    cluster.issuer.down = True
    try:
        daemon = start("serve", *flags)
        wait_for(lambda: "HTTP 503" in str(status(daemon)["problems"]))
    finally:
        cluster.issuer.down = False
    wait_for(lambda: status(daemon)["records_read"] == len(EVENTS))


def test_reading_needs_read_on_the_topic_and_nothing_else(cluster, run):
    user, topic = unique(), new_topic(cluster, EVENTS)
    flags = ["--kafka-config", cluster.oauth_file(user), "--topic", topic]
    for lacking in ["Describe", "Read"]:
        for command in ["inspect", "fit"]:
            assert f"denied {lacking} on topic" in run(command, *flags, code=1).stderr
        cluster.allow(user, lacking.upper(), "topic", topic)
    assert "60 of the first 60" in run("inspect", *flags).stdout


def test_replay_needs_write_alone_even_on_a_topic_with_a_low_limit(cluster, run, events_file):
    user, topic = unique(), new_topic(cluster, max_message_bytes="262144")
    replay = ["replay", "--fit", events_file, "--kafka-config", cluster.oauth_file(user), "--topic", topic, "--unpaced"]
    cluster.allow(user, "DESCRIBE", "topic", topic)
    run(*replay, "--dry-run")
    for tuning in ["enable.idempotence=true", "acks=1"]:
        assert "denied Write on topic" in run(*replay, "--count", 1, "-X", tuning, code=1).stderr
    cluster.allow(user, "WRITE", "topic", topic)
    assert json.loads(run(*replay, "--count", 30_000, "--pad-to", 200, "--json").stdout)["acknowledged"] == 30_000
    assert "DescribeConfigs" in run(*replay, "--count", 1, "--pad-to", 300_000, code=1).stderr


def test_a_refusal_names_its_cause_without_the_topics_settings(cluster, run, tmp_path):
    user, real, model = unique(), new_topic(cluster), tmp_path / "model"
    producer, start = Producer({"bootstrap.servers": cluster.open}), int(time.time()) - 60
    for n in range(60):
        producer.produce(real, json.dumps({"from": f"u{n % 7}", "to": f"s{n % 5}"}), timestamp=(start + n) * 1000)
    assert producer.flush(60) == 0
    run("fit", "--brokers", cluster.open, "--topic", real, "--time-field", "kafka:timestamp", "-o", model)
    replay = ["replay", "--model", model, "--kafka-config", cluster.oauth_file(user), "--format", "same", "--unpaced"]
    # One batch holds records that are sound and many that are not.
    replay += ["--count", 1000, "-X", "linger.ms=200"]
    for settings, flags, cause in [
        ({"cleanup_policy": "compact"}, "", "is compacted, each record needs a key"),
        ({"message_timestamp_after_max_ms": "60000"}, "--time simulated --key source", "timestamp.after.max.ms"),
    ]:
        topic = new_topic(cluster, **settings)
        cluster.allow(user, "WRITE", "topic", topic)
        assert cause in run(*replay, "--topic", topic, *flags.split(), code=1).stderr


def test_a_daemon_names_each_acl_that_it_lacks(cluster, start, status, wait_for):
    user, topic, state, group = (
        unique(),
        new_topic(cluster, EVENTS),
        new_topic(cluster, cleanup_policy="delete"),
        unique(),
    )
    flags = ["--kafka-config", cluster.oauth_file(user), "--topic", topic, "--group", group]
    cluster.allow(user, "DESCRIBE", "topic", topic)
    daemon = start("serve", *flags)
    wait_for(lambda: "denied Read on topic" in str(status(daemon)["problems"]))
    cluster.allow(user, "READ", "topic", topic)
    wait_for(lambda: status(daemon)["records_read"] == len(EVENTS) and "denied Read on group" in daemon.log.read_text())
    daemon.process.kill()

    daemon = start("serve", *flags, "--scope", "partition", "--state-topic", state, "--checkpoint-interval", "1s")
    for operation, kind, name in [("Read", "group", group), ("Describe", "topic", state), ("Write", "topic", state)]:
        wait_for(lambda: f'denied {operation} on {kind} "{name}"' in " ".join(status(daemon)["problems"]))  # noqa: B023
        cluster.allow(user, "READ" if operation == "Describe" else operation.upper(), kind, name)
    wait_for(lambda: not status(daemon)["problems"])
    assert daemon.log.read_text().count("denied DescribeConfigs") == 1

    def committed():
        offsets = cluster.admin.list_consumer_group_offsets([ConsumerGroupTopicPartitions(group)])[group].result(60)
        return [partition.offset for partition in offsets.topic_partitions]

    wait_for(lambda: committed() == [len(EVENTS)])


def test_watching_names_each_acl_that_it_lacks_before_anything_is_sent(cluster, run, events_file):
    user, topic, output, group = unique(), new_topic(cluster), new_topic(cluster), unique()
    cluster.allow(user, "WRITE", "topic", topic)
    replay = ["replay", "--fit", events_file, "--kafka-config", cluster.oauth_file(user), "--topic", topic, "--json"]
    replay += ["--count", 1, "--watch-group", group, "--watch-topic", output, "--drain-timeout", "500ms"]
    for operation, kind, name in [
        ("Describe", "group", group),
        ("Describe", "topic", output),
        ("Read", "topic", output),
    ]:
        refused = run(*replay, code=1)
        assert f'denied {operation} on {kind} "{name}"' in refused.stderr and not refused.stdout
        cluster.allow(user, operation.upper(), kind, name)
    assert json.loads(run(*replay).stdout)["consumers"]["partitions"][0]["records"] == 1


@pytest.fixture
def watching(cluster, events_file, motifd):
    """The command of a user who has only the ACLs that watching a group needs. The group has the topic's name."""

    def command(topic, flags):
        user = unique()
        cluster.allow(user, "WRITE", "topic", topic)
        cluster.allow(user, "DESCRIBE", "group", topic)
        replay = [motifd, "replay", "--fit", events_file, "--kafka-config", cluster.oauth_file(user)]
        return [*replay, "--topic", topic, "--watch-group", topic, *flags.split()]

    return command


def test_without_read_a_marker_is_still_no_lag_and_aborted_records_get_a_note(cluster, watching):
    topic, other = new_topic(cluster, partitions=4), transactional_producer(cluster.open)

    def ended_by(end):
        return lambda: (begin_with_records(other, topic, 1), end(60))

    with consuming(cluster.open, topic):
        command = watching(topic, "--duration 2s --max-lag 10s --drain-timeout 20s")
        committed = replay_beside(command, meanwhile=ended_by(other.commit_transaction))
        command = watching(topic, "--duration 2s --drain-timeout 1s")
        aborted = replay_beside(command, meanwhile=ended_by(other.abort_transaction))
    assert (committed.code, committed.passed) == (0, True), committed.log
    assert any("aborted records" in note and "denied Read on topic" in note for note in aborted.consumers["notes"])


@contextlib.contextmanager
def java(command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            # `local-kafka run` starts Java as its child.
            os.killpg(process.pid, signal.SIGKILL)


def test_a_streams_group_is_waited_for_until_it_commits(cluster, watching, tmp_path):
    topic, here = new_topic(cluster), Path(__file__).parent
    subprocess.run([here / "../../benches/streams/build", tmp_path], check=True, timeout=600)
    command = ["java", "-XX:TieredStopAtLevel=1", "-cp", f"{tmp_path}/*", here / "Drain.java"]
    with java([*command, cluster.open, topic, tmp_path / "state"]) as application:
        assert "RUNNING\n" in iter(application.stdout.readline, "")
        report = replay_beside(watching(topic, "--count 5 --max-lag 1m"))
    assert (report.code, report.passed) == (0, True), report.log
    assert "KIP-1071" in report.log and "no members" not in report.log


def test_a_share_group_is_named(cluster, watching, wait_for):
    topic = new_topic(cluster)
    flags = ["--bootstrap-server", cluster.open, "--topic", topic, "--group", topic, "--timeout-ms", "120000"]
    with java([LOCAL_KAFKA, "run", "org.apache.kafka.tools.consumer.ConsoleShareConsumer", *flags]) as consumer:
        wait_for(lambda: send(cluster, topic, ["ready?"]) or select.select([consumer.stdout], [], [], 0.5)[0])
        report = replay_beside(watching(topic, "--count 5 --max-lag 1m --drain-timeout 1s"))
    assert report.code == 1 and "is a share group" in report.verdict["doubts"][0], report.log
    assert report.log.index("is a share group") < report.log.index("will have") and "no members" not in report.log


def test_dead_letters_need_read_if_named_and_are_otherwise_counted_by_offsets(cluster, motifd, run, events_file):
    user, topic = unique(), new_topic(cluster)
    letters = f"{topic}.DLT"
    send(cluster, letters, ["from before the run"] * 7)
    cluster.allow(user, "WRITE", "topic", topic)
    replay = ["replay", "--fit", events_file, "--kafka-config", cluster.oauth_file(user), "--topic", topic, "--json"]
    assert json.loads(run(*replay, "--count", 1).stdout)["dead_letters"] is None
    cluster.allow(user, "DESCRIBE", "topic", letters)
    refused = run(*replay, "--count", 1, "--dead-letter-topic", letters, code=1)
    assert f'denied Read on topic "{letters}"' in refused.stderr and not refused.stdout

    command = [motifd, *replay, "--rate", "20", "--steady", "--duration", "5s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as running:
        assert any("will have" in line for line in iter(running.stderr.readline, ""))
        time.sleep(1)
        send(cluster, letters, ["no price"] * 30)
        [counted] = json.loads(running.communicate(timeout=60)[0])["dead_letters"]["topics"]
    assert (counted["records"], counted["is_counted_by_offsets"]) == (30, True)
