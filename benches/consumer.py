#!/usr/bin/env python3
"""A consumer of known capacity, which may copy its records to other topics after a known delay, or reject them."""

import argparse
import collections
import json
import signal
import threading
import time
from collections.abc import Callable

from confluent_kafka import Consumer, Message, Producer

# It makes up for this much of a time in which the machine did not let it run.
LONGEST_CATCH_UP = 0.05

Sender = Callable[[Producer, Message, argparse.Namespace], None]


def forward(producer: Producer, record: Message, args: argparse.Namespace) -> None:
    value = record.value() or b""
    for output in [args.output[(record.offset() or 0) % len(args.output)]] if args.share_out else args.output:
        if args.keep_field:
            producer.produce(output, json.dumps({"ref": json.loads(value)[args.keep_field]}))
        else:
            producer.produce(output, value, record.key(), headers=None if args.no_headers else record.headers())


def reject(producer: Producer, record: Message, args: argparse.Namespace) -> None:
    """As Spring for Apache Kafka does."""
    headers: list[tuple[str, str | bytes | None]] = [
        ("kafka_dlt-exception-fqcn", "org.springframework.kafka.listener.ListenerExecutionFailedException"),
        ("kafka_dlt-exception-cause-fqcn", "java.lang.IllegalArgumentException"),
        ("kafka_dlt-exception-message", f"Listener failed; order {record.offset()}: {args.error}"),
    ]
    producer.produce(args.dead_letters, record.value(), record.key(), headers=headers)


def consume(args: argparse.Namespace) -> None:
    connection = {"bootstrap.servers": args.brokers}
    group = {"group.id": args.group, "auto.offset.reset": "earliest", "auto.commit.interval.ms": args.commit_ms}
    prompt = {"heartbeat.interval.ms": 500, "fetch.wait.max.ms": 50, "fetch.queue.backoff.ms": 10}
    consumer, producer = Consumer(connection | group | prompt), Producer(connection | {"linger.ms": 0})
    consumer.subscribe([args.topic], on_assign=lambda *_: print("ready", flush=True))
    for output in args.output:
        producer.list_topics(output, timeout=30)
    delayed: collections.deque[tuple[float, Message, Sender]] = collections.deque()
    free_at, count, deadline = time.monotonic(), 0, time.monotonic() + args.seconds
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    while (now := time.monotonic()) < deadline and not stop.is_set():
        while delayed and delayed[0][0] <= now:
            _, held, send = delayed.popleft()
            send(producer, held, args)
            producer.poll(0)
        if free_at > now:
            time.sleep(0.001)
            continue
        record = consumer.poll(0.001)
        if record is None or record.error():
            continue
        count += 1
        # Rejecting takes no time, which is how such a consumer comes to look fast.
        if count % 100 < args.reject_percent:
            delayed.append((time.monotonic() + args.delay, record, reject))
            continue
        free_at = max(free_at, now - LONGEST_CATCH_UP) + 1 / args.capacity
        if args.output and (not args.drop_every or count % args.drop_every):
            delayed.append((time.monotonic() + args.delay, record, forward))
    producer.flush(10)
    consumer.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("brokers", "topic", "group"):
        parser.add_argument(name)
    parser.add_argument("--capacity", type=float, default=1e9, help="records a second")
    parser.add_argument("--commit-ms", type=int, default=5000)
    parser.add_argument("--output", action="append", default=[], help="a topic to copy to; may be repeated")
    parser.add_argument("--share-out", action="store_true", help="copy each record to only one of the outputs")
    parser.add_argument("--dead-letters", help="the topic for rejected records")
    parser.add_argument("--reject-percent", type=int, default=0, help="reject so many records in each hundred")
    parser.add_argument("--error", default="the price must be positive", help="why they are rejected")
    parser.add_argument("--delay", type=float, default=0, help="seconds for which each copy or dead letter is held")
    parser.add_argument("--drop-every", type=int, default=0, help="copy all but each Nth")
    parser.add_argument("--no-headers", action="store_true", help="copy no header")
    parser.add_argument("--keep-field", help="copy only this field of a JSON value, as `ref`")
    parser.add_argument("--seconds", type=float, default=300, help="stop after this long (default: %(default)s)")
    consume(parser.parse_args())


if __name__ == "__main__":
    main()
