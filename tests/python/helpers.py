"""What several tests do with motifd and Kafka."""

import subprocess

from confluent_kafka import Consumer, TopicPartition


def run(motifd, *args):
    done = subprocess.run([motifd, *map(str, args)], capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def consume(brokers, topic, count):
    consumer = Consumer({"bootstrap.servers": brokers, "group.id": topic, "enable.auto.commit": False})
    consumer.assign([TopicPartition(topic, 0, 0)])
    records = consumer.consume(count, timeout=60)
    consumer.close()
    assert [record.error() for record in records] == [None] * count
    return records
