"""`replay` judges consumers that know nothing of it."""

import collections
import json
import random
import signal
import subprocess
import sys
import types
from pathlib import Path

import pytest
from confluent_kafka import Consumer, TopicPartition
from helpers import consume
from pages import HOSTILE, assert_stays_text

CONSUMER = Path(__file__).resolve().parents[2] / "benches/consumer.py"


@pytest.fixture
def orders(tmp_path):
    """Half of them are one buyer's."""
    draw = random.Random(1)

    def order(number):
        buyer = HOSTILE if number % 2 else f"buyer{draw.randrange(300)}"
        return {"id": f"{draw.getrandbits(64):016x}", "source": buyer, "target": f"shop{draw.randrange(40)}"}

    lines = (json.dumps(order(number) | {"time": 1_700_000_000 + number}) for number in range(2000))
    (tmp_path / "orders.jsonl").write_text("\n".join(lines))
    return tmp_path / "orders.jsonl"


@pytest.fixture
def processes():
    started = []
    yield started
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def consumer(brokers, wide_topic, processes):
    def start(*flags):
        command = [sys.executable, CONSUMER, brokers, wide_topic, wide_topic, "--commit-ms", "200", *map(str, flags)]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE))
        assert processes[-1].stdout.readline()
        return processes[-1]

    return start


@pytest.fixture
def launch(motifd, brokers, wide_topic, orders, processes):
    def start(flags, *more):
        command = [motifd, "replay", "--fit", orders, "--ids", "keep", "--seed", "1", "--json", "--brokers", brokers]
        command += ["--topic", wide_topic, *flags.split(), *more]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        return processes[-1]

    return start


def ended(process):
    output, log = process.communicate(timeout=180)
    assert output, log
    return types.SimpleNamespace(code=process.returncode, log=log, **json.loads(output))


@pytest.fixture
def replay(launch):
    def run(flags, *more):
        # A busy machine can make motifd late, and the run is then rightly inconclusive.
        for _ in range(4):
            report = ended(launch(flags, *more))
            if not any("fell behind" in doubt for doubt in report.verdict["doubts"]):
                break
        return report

    return run


def test_a_light_run_passes_and_a_heavy_one_names_the_partition_and_its_key(
    replay, consumer, wide_topic, tmp_path, browse
):
    consumer("--capacity", 400)
    light = replay(f"--rate 60 --duration 4s --warm-up 1s --watch-group {wide_topic} --max-lag 3s")
    assert (light.code, light.passed) == (0, True), light.log
    assert len(light.consumers["partitions"]) == 4 and light.consumers["drain_seconds"] is not None
    assert "events a second over 4s" in light.log

    page = tmp_path / "report.html"
    heavy = replay(f"--rate 1200 --duration 3s --watch-group {wide_topic} --max-lag 3s --html", page)
    assert (heavy.code, heavy.passed) == (3, False), heavy.log
    assert heavy.consumers["lag_seconds"]["max"] > 5 and heavy.consumers["consumed_rate"] < 450
    assert sum(partition["records"] for partition in heavy.consumers["partitions"]) == heavy.sent
    busiest = max(heavy.consumers["partitions"], key=lambda partition: partition["records"])
    assert busiest["hot_keys"][0]["key"] == HOSTILE and busiest["hot_keys"][0]["share"] > 0.6
    assert heavy.consumers["slowest_partition"] is not None

    shown = browse(page.as_uri())
    assert "Failed" in shown.text and shown.find("rect", class_="behind") and not shown.find("script")
    assert_stays_text(shown)


@pytest.mark.parametrize(
    ("copying", "matching", "way"),
    [
        ([], "", "header motifd-id"),
        (["--no-headers"], "", "the whole value"),
        (["--keep-field", "id"], "--records --match-field id=ref", 'field "id" as "ref"'),
    ],
)
def test_latency_and_missing_records(replay, consumer, other_topic, copying, matching, way):
    consumer("--output", other_topic, "--delay", 0.3, "--drop-every", 10, *copying)
    report = replay(f"--rate 300 --count 300 --watch-topic {other_topic} --max-latency 8s --max-loss 5% {matching}")
    output = report.end_to_end
    assert (output["matched_by"], output["expected"], output["matched"], output["missing"]) == (way, 300, 270, 30)
    assert output["latency_seconds"]["p50"] >= 0.3
    assert report.code == 3 and [check["held"] for check in report.verdict["checks"]] == [True, False]


def test_a_missing_group_and_topic_never_pass_and_are_not_created(launch, brokers, wide_topic):
    absent = f"no-{wide_topic}"
    flags = f"--rate 50 --count 20 --watch-group {absent} --watch-topic {absent} --max-lag 1h --drain-timeout 1s"
    report = ended(launch(flags))
    assert (report.code, report.passed, report.verdict["outcome"], report.sent) == (1, False, "inconclusive", 20)
    doubts = " ".join(report.verdict["doubts"])
    assert "never committed" in doubts and "does not exist" in doubts and "INCONCLUSIVE" in report.log
    client = Consumer({"bootstrap.servers": brokers, "group.id": absent})
    assert absent not in client.list_topics(timeout=30).topics
    assert client.committed([TopicPartition(wide_topic, 0)], timeout=30)[0].offset < 0
    client.close()


def test_a_run_that_falls_behind_is_inconclusive(launch, consumer, wide_topic):
    consumer()
    report = ended(launch(f"--rate 1e9 --duration 100ms --watch-group {wide_topic} --max-lag 1h --drain-timeout 1s"))
    assert (report.code, report.passed, report.fell_behind) == (1, False, True)
    assert "fell behind" in report.verdict["doubts"][0]


def test_a_rebalance_a_death_and_ctrl_c_are_told_with_the_report_so_far(launch, consumer, wide_topic):
    first = consumer()
    running = launch(f"--rate 100 --duration 150s --watch-group {wide_topic} --max-lag 1h")

    def wait_for_log(words):
        assert any(words in line for line in iter(running.stderr.readline, "")), words

    wait_for_log("will have")
    second = consumer()
    wait_for_log("from 1 member(s) to 2")
    wait_for_log("consumer lag")
    first.kill()
    second.kill()
    wait_for_log("stopped committing")
    running.send_signal(signal.SIGINT)
    report = ended(running)
    assert (report.code, report.passed) == (1, False) and "the run was interrupted" in report.verdict["doubts"]
    assert report.sent > 0 and report.consumers["lag_seconds"]["max"] > 1 and len(report.consumers["notes"]) >= 2


def test_the_limit_is_below_the_capacity_and_no_id_returns_between_stages(launch, consumer, wide_topic, brokers):
    consumer("--capacity", 300)
    report = ended(launch(f"--records --find-limit --rate 120 --stage 3s --watch-group {wide_topic} --max-lag 2s"))
    limit = report.limit
    assert report.code == 0 and limit["rate"] < min(345, limit["broke_at"]), report.log
    stages = [stage for stage in limit["stages"] if not stage["is_probe"]]
    assert stages[-1]["sent"] == stages[-2]["sent"]
    client = Consumer({"bootstrap.servers": brokers, "group.id": f"all-{wide_topic}", "enable.auto.commit": False})
    client.assign([TopicPartition(wide_topic, partition, 0) for partition in range(4)])
    sent = sum(stage["sent"] for stage in limit["stages"])
    assert len({json.loads(record.value())["id"] for record in client.consume(sent, timeout=60)}) == sent
    client.close()


def test_duplicates_and_late_records_are_as_the_report_counts_them(motifd, orders, brokers, topic):
    flags = "--seed 1 --unpaced --count 2000 --time simulated --duplicates 5% --disorder 0.1:30s --json".split()
    command = [motifd, "replay", "--fit", orders, "--format", "edges", *flags]
    piped = subprocess.run(command, capture_output=True, text=True, check=True)
    report = json.loads(subprocess.check_output([*command, "--brokers", brokers, "--topic", topic]))
    rows = [record.value().decode().strip() for record in consume(brokers, topic, report["sent"])]
    assert rows == piped.stdout.splitlines()
    counts = collections.Counter(rows)
    assert len(counts) == 2000 and 70 < report["injected"]["duplicates"] == len(rows) - 2000 < 130
    times = [float(row.split()[-1]) for row in counts]
    lateness = [max(times[: place + 1]) - time for place, time in enumerate(times)]
    assert 150 < sum(late > 0 for late in lateness) == report["injected"]["late"] and max(lateness) <= 30


def test_the_demo_finds_its_slow_consumers_limit(motifd):
    done = subprocess.run([motifd, "demo", "--load-test"], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "Limit   " in done.stderr and "Verdict       PASSED" in done.stderr, done.stderr


def test_records_on_their_way_are_not_lost(replay, consumer, other_topic):
    consumer("--output", other_topic, "--delay", 6)
    flags = f"--rate 50 --count 20 --watch-topic {other_topic} --max-loss 0"
    assert replay(flags).passed
    hurried = replay(f"{flags} --drain-timeout 1s")
    assert hurried.code == 1 and "had yet to reach" in hurried.log


@pytest.mark.parametrize("flags", ["--find-limit --rate NaN", "--watch-topic out --max-loss 1", "--max-lag 1s"])
def test_flags_that_would_mislead_are_refused(launch, flags):
    assert launch(flags).wait(timeout=60) == 2
