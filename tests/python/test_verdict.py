"""`replay` judges consumers that know nothing of it."""

import collections
import json
import random
import signal
import subprocess
import sys
import time
import types
from pathlib import Path
from xml.etree import ElementTree

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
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


def leave(consumer):
    """Unlike one that is killed, it commits and gives up its partitions at once."""
    consumer.terminate()
    consumer.wait(timeout=60)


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


def test_each_of_several_outputs_must_have_every_record_unless_they_share_them_out(
    replay, consumer, topic, other_topic
):
    flags = f"--rate 200 --count 200 --watch-topic {topic} --watch-topic {other_topic} --max-loss 0 --max-latency 4s"
    for copying, missing, checks in [(["--drop-every", 10], 20, 4), (["--share-out"], 0, 3)]:
        running = consumer("--output", topic, "--output", other_topic, *copying)
        report = replay(flags)
        outputs = report.end_to_end
        assert [output["topic"] for output in outputs["topics"]] == [topic, other_topic]
        assert outputs["topic"] in (topic, other_topic) and len(report.verdict["checks"]) == checks
        if missing:
            assert (report.code, outputs["together"]) == (3, None)
            assert [output["missing"] for output in outputs["topics"]] == [missing, missing]
        else:
            assert (report.code, outputs["together"]["missing"], report.verdict["caveat"]) == (0, 0, None), report.log
            assert sum(output["matched"] for output in outputs["topics"]) == 200
        leave(running)


@pytest.fixture
def dead_letters(brokers, wide_topic):
    name, admin = f"{wide_topic}.DLT", AdminClient({"bootstrap.servers": brokers})
    admin.create_topics([NewTopic(name, num_partitions=2)])[name].result(timeout=60)
    return name


def junit_cases(path):
    """The outcome of each case, by the first word of its name."""
    suite = ElementTree.parse(path).find("testsuite")
    cases = [(case.get("name").split()[0], case[0].tag.replace("system-out", "passed")) for case in suite]
    assert int(suite.get("tests")) == len(cases)
    assert int(suite.get("failures")) == sum(outcome == "failure" for _, outcome in cases)
    return cases


def test_a_consumer_that_rejects_nine_in_ten_never_passes(replay, consumer, wide_topic, tmp_path, browse):
    # The topic is created by its first letter, and each comes well after its record is committed.
    letters, page, junit = f"{wide_topic}-dlt", tmp_path / "report.html", tmp_path / "report.xml"
    consumer("--dead-letters", letters, "--reject-percent", 90, "--delay", 1, "--error", f"{HOSTILE} \x1b[2J")
    flags = f"--rate 200 --count 400 --watch-group {wide_topic}"

    found = replay(f"{flags} --max-lag 1h --junit", junit)
    assert (found.code, found.verdict["outcome"]) == (1, "inconclusive"), found.log
    assert letters in found.verdict["doubts"][0] and found.dead_letters["topics"][0]["is_discovered"]
    assert found.dead_letters["records"] == 360
    assert junit_cases(junit) == [("--max-lag", "passed"), ("the", "error")]
    assert replay(flags).code == 1

    named = replay(f"{flags} --max-lag 1h --dead-letter-topic {letters} --html", page, "--junit", junit)
    assert (named.code, named.dead_letters["records"], named.dead_letters["share"]) == (3, 360, 0.9), named.log
    [error] = named.dead_letters["errors"]
    assert error["records"] == 360 and error["error"].startswith("java.lang.IllegalArgumentException: order ")
    assert error["error"].endswith(f"{HOSTILE} \\u{{1b}}[2J")
    assert junit_cases(junit) == [("--max-rejected", "failure"), ("--max-lag", "passed")]
    assert HOSTILE in ElementTree.parse(junit).find(".//failure").text
    assert_stays_text(browse(page.as_uri()))

    unwatched = replay("--rate 100 --count 400")
    assert (unwatched.code, unwatched.passed) == (0, None) and "RECORDS WERE REJECTED" in unwatched.log


def test_a_consumer_that_rejects_nine_in_ten_is_given_no_limit(launch, consumer, wide_topic, dead_letters):
    consumer("--capacity", 100, "--dead-letters", dead_letters, "--reject-percent", 90)
    flags = f"--find-limit --stage 3s --watch-group {wide_topic} --max-lag 5s"
    found = ended(launch(flags))
    assert (found.code, found.limit["rate"]) == (1, None), found.log
    named = ended(launch(f"{flags} --dead-letter-topic {dead_letters}"))
    assert (named.code, named.limit["rate"]) == (3, None), named.log
    assert all(stage["rejected"] > 0.8 for stage in named.limit["stages"]) and len(named.limit["stages"]) <= 6


def test_only_committed_letters_from_after_the_warm_up_count(launch, consumer, brokers, wide_topic, dead_letters):
    consumer()
    producer = Producer({"bootstrap.servers": brokers, "transactional.id": dead_letters})
    producer.init_transactions(60)

    def transact(count, end):
        producer.begin_transaction()
        for number in range(count):
            producer.produce(dead_letters, json.dumps({"error": f"no stock of item {number}"}))
        producer.flush(60)
        end(60)

    transact(50, producer.commit_transaction)
    flags = f"--rate 100 --steady --duration 10s --warm-up 4s --watch-group {wide_topic}"
    running = launch(f"{flags} --dead-letter-topic {dead_letters}")
    assert any("will have" in line for line in iter(running.stderr.readline, ""))
    transact(50, producer.commit_transaction)
    time.sleep(5)
    transact(50, producer.abort_transaction)
    for _ in range(4):
        transact(1, producer.commit_transaction)
    report = ended(running)
    assert (report.dead_letters["records"], report.dead_letters["out_of"]) == (4, 600), report.log
    assert [error["records"] for error in report.dead_letters["errors"]] == [4]
    assert [check["held"] for check in report.verdict["checks"]] == [True] and report.verdict["caveat"] is None


def test_letters_of_the_warm_up_do_not_count_though_their_topic_is_noticed_after_it(launch, brokers, wide_topic):
    running = launch(f"--rate 50 --steady --duration 8s --warm-up 3s --watch-group {wide_topic} --drain-timeout 1s")
    assert any("will have" in line for line in iter(running.stderr.readline, ""))
    in_warm_up = int(1000 * time.time()) + 1500
    time.sleep(4)
    producer = Producer({"bootstrap.servers": brokers})
    for stamp in [in_warm_up] * 40 + [1_000_000, 0]:
        producer.produce(f"{wide_topic}.dlq", "no connection yet", timestamp=stamp)
    producer.flush(60)
    assert ended(running).dead_letters["records"] == 2


def test_a_shard_holds_the_letters_against_the_records_of_the_shards_that_run(
    launch, consumer, wide_topic, dead_letters
):
    consumer("--dead-letters", dead_letters, "--reject-percent", 10)
    flags = "--rate 400 --count 800 --shard"
    watching = f"--watch-group {wide_topic} --dead-letter-topic {dead_letters}"
    first = launch(f"{flags} 0/4 {watching}")
    assert any("will have" in line for line in iter(first.stderr.readline, ""))
    assert ended(launch(f"{flags} 1/4")).sent == 200
    letters = ended(first).dead_letters
    assert (letters["records"], letters["out_of"]) == (40, 400)


def test_a_pass_says_when_nothing_shows_acceptance_and_a_misspelt_topic_never_passes(replay, consumer, wide_topic):
    consumer()
    flags = f"--rate 50 --count 100 --watch-group {wide_topic} --max-lag 1h"
    report = replay(flags)
    assert report.code == 0 and "nothing shows that the records were accepted" in report.verdict["caveat"]
    misspelt = replay(f"{flags} --dead-letter-topic no-{wide_topic} --drain-timeout 2s")
    assert misspelt.code == 1 and "does not exist" in misspelt.verdict["doubts"][0]


def test_a_trickle_of_others_letters_is_not_waited_for(launch, consumer, brokers, wide_topic, dead_letters):
    consumer()
    watching = f"--watch-group {wide_topic} --dead-letter-topic {dead_letters} --max-rejected 10%"
    running, producer = (
        launch(f"--rate 100 --steady --duration 5s {watching}"),
        Producer({"bootstrap.servers": brokers}),
    )
    for _ in range(120):
        producer.produce(dead_letters, "another service's")
        producer.flush(60)
        time.sleep(0.5)
        if running.poll() is not None:
            break
    report = ended(running)
    assert report.code == 0 and report.dead_letters["records"] > 0, report.log


def test_a_slower_consumer_fails_against_its_baseline_which_is_then_kept(
    replay, consumer, other_topic, tmp_path, browse
):
    baseline, page, junit = tmp_path / "baseline.json", tmp_path / "report.html", tmp_path / "report.xml"
    flags = f"--records --rate 100 --steady --duration 4s --warm-up 1s --watch-topic {other_topic} --report {baseline}"
    first = consumer("--output", other_topic, "--delay", 1)
    assert replay(flags).code == 0
    same = replay(f"{flags} --baseline {baseline}")
    assert (same.code, same.passed) == (0, True), same.log
    assert json.loads(baseline.read_text())["baseline"] == same.baseline

    leave(first)
    consumer("--output", other_topic, "--delay", 1.3)
    slower = replay(f"{flags} --baseline {baseline} --html", page, "--junit", junit)
    median = slower.baseline["figures"][0]
    assert (slower.code, median["figure"], median["regressed"]) == (3, "latency_p50", True), slower.log
    assert json.loads(baseline.read_text())["baseline"] == same.baseline
    assert junit_cases(junit)[0] == ("--max-regression", "failure")
    assert "REGRESSED" in browse(page.as_uri()).text


def test_a_consumer_that_falls_behind_fails_against_its_baseline(replay, consumer, wide_topic, tmp_path):
    baseline, flags = tmp_path / "baseline.json", f"--rate 100 --steady --duration 3s --watch-group {wide_topic}"
    first = consumer()
    assert replay(f"{flags} --report {baseline}").code == 0
    leave(first)
    consumer("--capacity", 40)
    slower = replay(f"{flags} --baseline {baseline}")
    [lag] = slower.baseline["figures"]
    assert (slower.code, lag["figure"], lag["of"], lag["regressed"]) == (3, "lag", wide_topic, True), slower.log


def test_a_baseline_of_another_model_or_load_is_refused_before_anything_is_sent(
    motifd, replay, consumer, brokers, wide_topic, orders, tmp_path
):
    consumer()
    baseline, model, fewer = tmp_path / "baseline.json", tmp_path / "orders.model", tmp_path / "fewer.jsonl"
    watched = f"--rate 50 --count 100 --watch-group {wide_topic}"
    assert replay(f"--records {watched} --report", baseline).code == 0
    load = f"--ids keep {watched}"
    subprocess.run([motifd, "fit", orders, "--records", "--ids", "keep", "-o", model], capture_output=True, check=True)
    fewer.write_text("\n".join(orders.read_text().splitlines()[:1500]))
    longer = tmp_path / "longer.jsonl"
    longer.write_text(orders.read_text().replace('"id": "', '"id": "order-'))
    old = json.loads(baseline.read_text())
    (tmp_path / "old.json").write_text(json.dumps({key: old[key] for key in old if key != "load"}))

    def attempt(flags, file=baseline):
        command = [motifd, "replay", "--brokers", brokers, "--topic", f"new-{wide_topic}", "--baseline", file]
        done = subprocess.run([*command, *flags.split()], capture_output=True, text=True, timeout=60)
        return done.returncode, done.stderr

    assert attempt(f"--model {model} {load} --dry-run")[0] == 0
    for flags, file, words in [
        (f"--model {model} {load} --scale 2 --steady", baseline, "--scale was 1 and is 2; --steady was not set"),
        (f"--fit {fewer} --records {load}", baseline, "its model had 2,000 events"),
        (f"--fit {orders} --records --delta 5m {load}", baseline, "--delta 5m"),
        (f"--fit {orders} {load}", baseline, "whole records"),
        (f"--fit {longer} --records {load}", baseline, "other values"),
        (f"--fit {orders} --records --drop-field id {load}", baseline, "other fields"),
        (f"--model {model} --ids keep --rate 50 --count 100", baseline, "add --watch-group"),
        (f"--model {model} {load} --junit {baseline}", baseline, "would overwrite"),
        (f"--model {model} {load}", tmp_path / "old.json", "earlier motifd"),
        (f"--model {model} {load}", orders, "not a report"),
    ]:
        code, log = attempt(flags, file)
        assert code == 2 and words in log, log
    junit = tmp_path / "report.xml"
    assert attempt(f"--model {model} {load} --scale 2 --junit {junit}")[0] == 2
    assert [status for _, status in junit_cases(junit)] == ["error"]
    assert f"new-{wide_topic}" not in AdminClient({"bootstrap.servers": brokers}).list_topics(timeout=30).topics


@pytest.mark.parametrize(
    "flags",
    [
        "--find-limit --rate NaN",
        "--watch-topic out --max-loss 1",
        "--max-lag 1s",
        "--max-rejected 5%",
        "--dead-letter-topic out --max-rejected 1",
        "--dead-letter-topic out --watch-topic out",
        "--max-regression 5%",
    ],
)
def test_flags_that_would_mislead_are_refused(launch, flags):
    assert launch(flags).wait(timeout=60) == 2
