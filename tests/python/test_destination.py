"""What `replay` keys its records by, and what it says before the run of a topic that would refuse them."""

import json
import subprocess
import time
import uuid

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from helpers import consume, run

ORDERS = [{"user": f"u{n % 7}", "product": f"p{n % 5}", "cents": n, "time": 1_700_000_000 + n} for n in range(200)]


@pytest.fixture
def replay(motifd, brokers):
    def replay(topic, flags, code=0):
        command = [motifd, "replay", "--seed", "1", "--brokers", brokers, "--topic", topic, *flags.split()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == code, done.stderr
        return done.stderr

    return replay


@pytest.fixture
def orders(tmp_path):
    (tmp_path / "orders.jsonl").write_text("\n".join(map(json.dumps, ORDERS)))
    return tmp_path / "orders.jsonl"


@pytest.fixture
def keyless_model(motifd, brokers, other_topic, tmp_path):
    """Of a topic whose records have no keys, and take their time from Kafka: one a minute, until now."""
    producer, now = Producer({"bootstrap.servers": brokers}), int(time.time())
    for age, order in zip(range(len(ORDERS), 0, -1), ORDERS, strict=True):
        producer.produce(other_topic, json.dumps(order), timestamp=(now - 60 * age) * 1000)
    assert producer.flush(60) == 0
    place = ["--brokers", brokers, "--topic", other_topic, "--time-field", "kafka:timestamp"]
    run(motifd, "fit", *place, "--records", "-o", tmp_path / "model")
    return tmp_path / "model"


def topic_with(brokers, settings):
    name, admin = f"test-{uuid.uuid4().hex}", AdminClient({"bootstrap.servers": brokers})
    admin.create_topics([NewTopic(name, num_partitions=1, config=settings)])[name].result(timeout=60)
    return name


def records_in(brokers, topic):
    consumer = Consumer({"bootstrap.servers": brokers, "group.id": topic})
    _, end = consumer.get_watermark_offsets(TopicPartition(topic, 0), timeout=60)
    consumer.close()
    return end


@pytest.mark.parametrize("layout", ["--records", "--format same"])
def test_the_records_of_a_file_are_keyed_by_their_source_unless_a_flag_says_otherwise(
    replay, orders, brokers, topic, layout
):
    flags = f"--fit {orders} {layout} --unpaced --count 50"
    logs = [replay(topic, f"{flags} {key}") for key in ["", "--key target", "--key none"]]
    assert ["keying each record by its source" in log for log in logs] == [True, False, False]
    records = consume(brokers, topic, 150)
    for some, field in [(records[:50], "user"), (records[50:100], "product")]:
        assert all(record.key().decode() == json.loads(record.value())[field] for record in some)
    assert {record.key() for record in records[100:]} == {None}


def test_the_twin_of_a_topic_without_keys_has_none_and_a_compacted_topic_says_so(replay, keyless_model, brokers, topic):
    flags = f"--model {keyless_model} --unpaced --count 20"
    assert "keying" not in replay(topic, flags)
    assert {record.key() for record in consume(brokers, topic, 20)} == {None}

    compacted = topic_with(brokers, {"cleanup.policy": "compact"})
    for more in ["", "--dry-run"]:
        log = replay(compacted, f"{flags} {more}", code=1)
        assert "is compacted" in log and "--key source" in log and "lost" not in log.lower()
    for key in ["--key source", "--uniform-keys 5"]:
        replay(compacted, f"{flags} {key}")


def test_stamps_that_the_topic_would_refuse_stop_the_run_before_it_starts(replay, keyless_model, brokers):
    flags = f"--model {keyless_model} --time simulated"
    ahead = topic_with(brokers, {"message.timestamp.after.max.ms": "60000"})
    for pace in ["--unpaced --count 2000", "--speed 100000 --duration 2s"]:
        log = replay(ahead, f"{flags} {pace}", code=1)
        assert "message.timestamp.after.max.ms=60000" in log and "leave out --time simulated" in log
    assert records_in(brokers, ahead) == 0
    replay(ahead, f"{flags} --unpaced --count 20")

    limit = {"message.timestamp.before.max.ms": "60000"}
    assert "further behind the clock" in replay(topic_with(brokers, limit), f"{flags} --count 1", code=1)
    replay(topic_with(brokers, limit | {"message.timestamp.type": "LogAppendTime"}), f"{flags} --count 1")
