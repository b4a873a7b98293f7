"""`replay` judges consumers beside transactions, and consumers that use them."""

import time

import pytest
from transactions import (
    begin_with_records,
    commit_plainly,
    consuming,
    next_offsets,
    replay_beside,
    transactional_producer,
)


@pytest.fixture
def replay(motifd, brokers, wide_topic, tmp_path):
    (tmp_path / "events.txt").write_text("\n".join(f"u{n % 7} s{n % 5} {1_700_000_000 + n}" for n in range(60)))
    command = [motifd, "replay", "--fit", tmp_path / "events.txt", "--brokers", brokers, "--topic", wide_topic]
    return lambda flags, **more: replay_beside([*command, "--watch-group", wide_topic, *flags.split()], **more)


def test_a_healthy_consumer_passes_beside_a_producer_that_commits_and_aborts(replay, brokers, wide_topic):
    other = transactional_producer(brokers)

    def write_to_quiet_partitions():
        for partition, end in [(1, other.commit_transaction), (2, other.abort_transaction)]:
            begin_with_records(other, wide_topic, partition)
            end(60)
        for end in [other.commit_transaction, other.abort_transaction, other.abort_transaction]:
            begin_with_records(other, wide_topic, 3)
            end(60)

    with consuming(brokers, wide_topic):
        flags = "--duration 6s --max-lag 4s --drain-timeout 10s"
        report = replay(flags, meanwhile=write_to_quiet_partitions)
    assert (report.code, report.passed) == (0, True), report.log
    assert all(partition["records"] > 0 for partition in report.consumers["partitions"])
    assert "may have died" not in report.log


def test_another_producers_records_still_count_as_lag(replay, brokers, wide_topic):
    other = transactional_producer(brokers)

    def write_after_aborted_records():
        for end in [other.abort_transaction, other.commit_transaction]:
            begin_with_records(other, wide_topic, 1)
            end(60)

    def skip_that_partition(consumer, records):
        if kept := [record for record in records if record.partition() != 1]:
            commit_plainly(consumer, kept)

    with consuming(brokers, wide_topic, skip_that_partition):
        report = replay("--duration 4s --max-lag 1s --drain-timeout 2s", meanwhile=write_after_aborted_records)
    assert (report.code, report.consumers["slowest_partition"]) == (3, 1), report.log


def test_an_open_transaction_is_named_and_the_consumers_are_not_blamed(replay, brokers, wide_topic):
    other, opened = transactional_producer(brokers), []

    def open_once():
        if not opened:
            time.sleep(1)
            begin_with_records(other, wide_topic, 0)
            opened.append(True)

    with consuming(brokers, wide_topic):
        report = replay("--duration 6s --max-lag 3s --drain-timeout 1s", meanwhile=open_once)
    other.abort_transaction(60)
    assert (report.code, report.verdict["outcome"]) == (1, "inconclusive"), report.log
    assert "open transaction (partition 0" in report.verdict["doubts"][0] and "may have died" not in report.log


def test_a_stall_that_an_open_transaction_could_hide_is_a_doubt(replay, brokers, wide_topic):
    other = transactional_producer(brokers)

    def hold():
        begin_with_records(other, wide_topic, 0)
        time.sleep(9)
        other.commit_transaction(60)

    with consuming(brokers, wide_topic):
        report = replay("--duration 12s --max-lag 3s", meanwhile=hold)
    assert report.code == 1 and "a stall would not have shown" in report.verdict["doubts"][0], report.log


def test_an_open_transaction_with_none_of_our_records_behind_it_is_not_waited_for(replay, brokers, wide_topic):
    other = transactional_producer(brokers)
    other.begin_transaction()

    def write():
        other.produce(wide_topic, b"another producer's", partition=1)
        assert other.flush(60) == 0

    with consuming(brokers, wide_topic):
        report = replay("--duration 2s --max-lag 10s --drain-timeout 20s", meanwhile=write)
    other.abort_transaction(60)
    assert (report.code, report.passed) == (0, True), report.log


def test_an_exactly_once_consumer_passes_though_its_offsets_are_nearly_always_pending(
    replay, brokers, wide_topic, other_topic
):
    producer = transactional_producer(brokers)

    def copy_in_long_transaction(consumer, records):
        producer.begin_transaction()
        for record in records:
            producer.produce(other_topic, record.value(), headers=record.headers())
        producer.send_offsets_to_transaction(next_offsets(records), consumer.consumer_group_metadata(), 60)
        time.sleep(3)
        producer.commit_transaction(60)

    with consuming(brokers, wide_topic, copy_in_long_transaction):
        report = replay(f"--duration 7s --max-lag 15s --watch-topic {other_topic} --max-loss 0")
    assert (report.code, report.passed) == (0, True), report.log
    assert report.end_to_end["matched"] == report.sent and report.consumers["commit_interval_seconds"] > 2
