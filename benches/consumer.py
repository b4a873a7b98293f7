#!/usr/bin/env python3
"""A consumer of known capacity, which may copy its records to another topic after a known delay."""

import argparse
import collections
import json
import time

from confluent_kafka import Consumer, Message, Producer

# It makes up for this much of a time in which the machine did not let it run.
LONGEST_CATCH_UP = 0.05


def forward(producer: Producer, record: Message, args: argparse.Namespace) -> None:
    value = record.value() or b""
    if args.keep_field:
        producer.produce(args.output, json.dumps({"ref": json.loads(value)[args.keep_field]}))
    else:
        producer.produce(args.output, value, record.key(), headers=None if args.no_headers else record.headers())


def consume(args: argparse.Namespace) -> None:
    connection = {"bootstrap.servers": args.brokers}
    group = {"group.id": args.group, "auto.offset.reset": "earliest", "auto.commit.interval.ms": args.commit_ms}
    prompt = {"heartbeat.interval.ms": 500, "fetch.wait.max.ms": 50, "fetch.queue.backoff.ms": 10}
    consumer, producer = Consumer(connection | group | prompt), Producer(connection | {"linger.ms": 0})
    consumer.subscribe([args.topic], on_assign=lambda *_: print("ready", flush=True))
    if args.output:
        producer.list_topics(args.output, timeout=30)
    delayed: collections.deque[tuple[float, Message]] = collections.deque()
    free_at, count, deadline = time.monotonic(), 0, time.monotonic() + args.seconds
    while (now := time.monotonic()) < deadline:
        while delayed and delayed[0][0] <= now:
            forward(producer, delayed.popleft()[1], args)
            producer.poll(0)
        if free_at > now:
            time.sleep(0.001)
            continue
        record = consumer.poll(0.001)
        if record is not None and not record.error():
            free_at, count = max(free_at, now - LONGEST_CATCH_UP) + 1 / args.capacity, count + 1
            if args.output and (not args.drop_every or count % args.drop_every):
                delayed.append((time.monotonic() + args.delay, record))
    consumer.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("brokers", "topic", "group"):
        parser.add_argument(name)
    parser.add_argument("--capacity", type=float, default=1e9, help="records a second")
    parser.add_argument("--commit-ms", type=int, default=5000)
    parser.add_argument("--output", help="the topic to copy to")
    parser.add_argument("--delay", type=float, default=0, help="seconds for which each copy is held")
    parser.add_argument("--drop-every", type=int, default=0, help="copy all but each Nth")
    parser.add_argument("--no-headers", action="store_true", help="copy no header")
    parser.add_argument("--keep-field", help="copy only this field of a JSON value, as `ref`")
    parser.add_argument("--seconds", type=float, default=300, help="stop after this long (default: %(default)s)")
    consume(parser.parse_args())


if __name__ == "__main__":
    main()
