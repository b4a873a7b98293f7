"""Transactional producers, a healthy consumer, and a replay that runs beside them."""

import contextlib
import json
import subprocess
import threading
import types
import uuid

from confluent_kafka import Consumer, Producer, TopicPartition

# Longer than any test, so that only a test ends a transaction.
TRANSACTION_TIMEOUT_MS = 300_000


def transactional_producer(brokers):
    settings = {"transactional.id": uuid.uuid4().hex, "transaction.timeout.ms": TRANSACTION_TIMEOUT_MS}
    producer = Producer({"bootstrap.servers": brokers} | settings)
    producer.init_transactions(60)
    return producer


def begin_with_records(producer, topic, partition):
    producer.begin_transaction()
    for _ in range(5):
        producer.produce(topic, b"another producer's", partition=partition)
    assert producer.flush(60) == 0


def next_offsets(records):
    """As most applications commit: the last record's offset plus one, which may be a marker's."""
    last = {record.partition(): record for record in records}
    return [TopicPartition(record.topic(), record.partition(), record.offset() + 1) for record in last.values()]


def commit_plainly(consumer, records):
    consumer.commit(offsets=next_offsets(records), asynchronous=False)


@contextlib.contextmanager
def consuming(brokers, topic, handle=commit_plainly):
    """Runs a healthy consumer in the group that has the topic's name."""
    settings = {"group.id": topic, "auto.offset.reset": "earliest", "enable.auto.commit": False}
    consumer = Consumer({"bootstrap.servers": brokers, "fetch.wait.max.ms": 50} | settings)
    ready, done = threading.Event(), threading.Event()

    def run():
        consumer.subscribe([topic], on_assign=lambda *_: ready.set())
        while not done.is_set():
            if records := [record for record in consumer.consume(1000, timeout=0.2) if not record.error()]:
                handle(consumer, records)
        consumer.close()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        assert ready.wait(60)
        yield
    finally:
        done.set()
        thread.join(60)


def replay_beside(command, meanwhile=lambda: None):
    """Calls `meanwhile` as the load begins. All that it sends has one key, which Kafka puts in partition 0 of 4."""
    command = [*map(str, command), "--json", "--rate", "20", "--steady", "--uniform-keys", "1"]
    # A busy machine can make motifd late, and the run is then rightly inconclusive.
    for _ in range(4):
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            log = ""
            while "will have" not in log and (line := process.stderr.readline()):
                log += line
            meanwhile()
            log += process.stderr.read()
            output = process.stdout.read()
        assert output, log
        report = types.SimpleNamespace(code=process.returncode, log=log, **json.loads(output))
        if not any("fell behind" in doubt for doubt in report.verdict["doubts"]):
            break
    return report
