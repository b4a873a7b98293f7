#!/usr/bin/env python3
"""Print the tables of docs/verdict.md. It needs a broker of its own, such as `deploy/local-kafka start` gives."""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

HERE = Path(__file__).parent
PARTITIONS = 6
SLOWER = 1.3
SHOP_FIELDS = ["--source-field", "user_id", "--target-field", "product_id", "--time-field", "event_time"]


class Bench:
    def __init__(self, args: argparse.Namespace, folder: Path) -> None:
        self.motifd, self.brokers, self.pages, self.folder = args.motifd, args.brokers, args.pages, folder
        self.model = folder / "shop.model"
        fit = [self.motifd, "fit", args.shop, "--records", *SHOP_FIELDS, "-o", self.model]
        subprocess.run(fit, check=True, capture_output=True)

    @contextlib.contextmanager
    def topics(self) -> Iterator[str]:
        """A new topic, and another with `-sums` after its name. Any other that begins so is deleted with them."""
        admin, name = AdminClient({"bootstrap.servers": self.brokers}), f"bench-{uuid.uuid4().hex[:8]}"
        names = [name, f"{name}-sums"]
        for created in admin.create_topics([NewTopic(each, PARTITIONS) for each in names]).values():
            created.result(timeout=60)
        yield name
        own = [topic for topic in admin.list_topics(timeout=60).topics if topic.startswith(name)]
        for deleted in admin.delete_topics(own).values():
            deleted.result(timeout=60)

    @contextlib.contextmanager
    def running(self, *command: str | Path) -> Iterator[None]:
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout and process.stdout.readline(), "the consumer did not start"
                yield
            finally:
                process.kill()

    def consumer(self, topic: str, flags: str) -> contextlib.AbstractContextManager[None]:
        return self.running(sys.executable, HERE / "consumer.py", self.brokers, topic, topic, *flags.split())

    def replay(self, topic: str, flags: str) -> dict[str, Any]:
        command = [self.motifd, "replay", "--model", self.model, "--seed", "1", "--json"]
        command += [] if "--uniform-keys" in flags else ["--key", "source"]
        command += ["--brokers", self.brokers, "--topic", topic, "--watch-group", topic, *flags.split()]
        command += ["--html", self.pages / f"{topic}.html"] if self.pages else []
        began = time.monotonic()
        done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
        report: dict[str, Any] = json.loads(done.stdout)
        return report | {"seconds": time.monotonic() - began, "exit": done.returncode}

    def limit(self) -> None:
        print("| Capacity | Commits every | Limit found | Over capacity | Time |\n| ---: | ---: | ---: | ---: | ---: |")
        for capacity, commit_ms in [(2000, 1000), (7000, 5000)]:
            with self.topics() as topic, self.consumer(topic, f"--capacity {capacity} --commit-ms {commit_ms}"):
                report = self.replay(topic, "--find-limit --max-lag 2s")
            rate, seconds = report["limit"]["rate"], report["seconds"]
            print(f"| {capacity} | {commit_ms / 1000:g} s | {rate:.0f} | {rate / capacity:.2f} | {seconds:.0f} s |")

    def delay(self) -> None:
        print("| Planted delay | Latency, p50 | p99 | Missing |\n| ---: | ---: | ---: | ---: |")
        for delay in (0, 0.2):
            with self.topics() as topic, self.consumer(topic, f"--output {topic}-sums --delay {delay} --commit-ms 500"):
                flags = f"--rate 1000 --duration 10s --warm-up 2s --watch-topic {topic}-sums"
                output = self.replay(topic, flags)["end_to_end"]
            p50, p99 = (1000 * output["latency_seconds"][key] for key in ("p50", "p99"))
            print(f"| {1000 * delay:.0f} ms | {p50:.0f} ms | {p99:.0f} ms | {output['missing']} |")

    def rejections(self) -> None:
        print("| Flags | Rejected | Limit found | Exit | Time |\n| --- | ---: | ---: | ---: | ---: |")
        named, run = "--dead-letter-topic TOPIC.DLT", "--rate 500 --duration 10s"
        for flags in (f"{run} {named}", run, f"--find-limit {named}", "--find-limit"):
            rejecting = "--capacity 100 --commit-ms 1000 --reject-percent 90 --dead-letters"
            with self.topics() as topic, self.consumer(topic, f"{rejecting} {topic}.DLT"):
                report = self.replay(topic, f"--max-lag 5s {flags.replace('TOPIC', topic)}")
            limit = (report["limit"]["rate"] or "none") if report["limit"] else ""
            share = report["dead_letters"]["share"]
            print(f"| `{flags}` | {share:.0%} | {limit} | {report['exit']} | {report['seconds']:.0f} s |")

    def regression(self) -> None:
        """The slower consumer takes 30% longer over each record, and holds it 30% longer."""
        print("| Run | Consumer | Figure | Baseline | Measured | Exit |\n| --- | --- | --- | ---: | ---: | ---: |")
        baseline = self.folder / "baseline.json"
        runs = {
            "search": ("--find-limit --max-lag 2s", "limit"),
            "busy": ("--rate 1800 --steady --duration 20s --warm-up 3s", "lag"),
            "light": ("--rate 500 --duration 15s --warm-up 3s --watch-topic TOPIC-sums", "latency_p50"),
        }
        for name, (flags, figure) in runs.items():
            self.replay_at_slowness(1, f"{flags} --report {baseline}")
            for slowness in (1, 1, 1, 1, 1, SLOWER):
                report = self.replay_at_slowness(slowness, f"{flags} --baseline {baseline}")
                found = next(one for one in report["baseline"]["figures"] if one["figure"] == figure)
                consumer = "unchanged" if slowness == 1 else "30% slower"
                figures = f"{found['baseline']:.4g} | {found['measured']:.4g}"
                print(f"| {name} | {consumer} | {figure} | {figures} | {report['exit']} |", flush=True)

    def replay_at_slowness(self, slowness: float, flags: str) -> dict[str, Any]:
        with self.topics() as topic:
            speed = f"--capacity {2000 / slowness} --delay {0.1 * slowness}"
            with self.consumer(topic, f"{speed} --commit-ms 1000 --output {topic}-sums"):
                return self.replay(topic, flags.replace("TOPIC", topic))

    def streams(self) -> None:
        classes = self.folder / "classes"
        subprocess.run([HERE / "streams/build", classes], check=True)
        # On shared cores it must not starve the load generator.
        java = [
            "nice",
            "-n",
            "19",
            "java",
            "-Xmx1g",
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
            "-cp",
            f"{classes}:{classes}/*",
        ]
        print("| Traffic | Limit found | Broke at | Limited by |\n| --- | ---: | ---: | --- |")
        for flags in ("", "--steady --uniform-keys 4000", "--steady --uniform-keys 1000000"):
            with self.topics() as topic, self.running(*java, "SpendByUser", self.brokers, topic, topic, self.folder):
                limit = self.replay(topic, f"--find-limit --rate 10000 --warm-up 10s --max-lag 2s {flags}")["limit"]
            found = " | ".join(f"{limit[key] or 0:,.0f}" for key in ("rate", "broke_at"))
            print(f"| {flags or 'learned'} | {found} | {limit['limited_by']} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shop", type=Path, help="the shop's records, as CSV")
    parser.add_argument("sections", nargs="+", choices=["limit", "delay", "rejections", "regression", "streams"])
    parser.add_argument("--brokers", default="127.0.0.1:9092", help="(default: %(default)s)")
    parser.add_argument("--motifd", default="target/release/motifd", help="the binary (default: %(default)s)")
    parser.add_argument("--pages", type=Path, help="a folder for each run's HTML report")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(args, Path(folder))
        for section in args.sections:
            getattr(bench, section)()
            print(flush=True)


if __name__ == "__main__":
    main()
