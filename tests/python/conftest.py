"""Fixtures for the tests that use motifd from outside, as other people's tools do."""

import json
import os
import shutil
import subprocess
import time
import types
import uuid
from pathlib import Path

import mock_registry
import pytest
from confluent_kafka.admin import AdminClient, NewTopic
from confluent_kafka.schema_registry import SchemaRegistryClient
from pages import Page

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def skip_without():
    def skip(what):
        if os.environ.get("CI") == "true":
            pytest.fail(f"CI=true, but this test lacks {what}")
        pytest.skip(f"needs {what}")

    return skip


@pytest.fixture(scope="session")
def motifd():
    return os.environ.get("MOTIFD_BIN", str(ROOT / "target/debug/motifd"))


@pytest.fixture(scope="session")
def brokers(skip_without):
    return os.environ.get("TEST_KAFKA_BROKERS") or skip_without("a real Kafka in TEST_KAFKA_BROKERS")


@pytest.fixture
def registry(tmp_path):
    with mock_registry.running(tmp_path, first_id=1) as server:
        yield server


@pytest.fixture
def other_registry(tmp_path):
    """Its ids are not those of the first. `TEST_REGISTRY_URL` names a real one to use."""
    if url := os.environ.get("TEST_REGISTRY_URL"):
        yield types.SimpleNamespace(flags=["--schema-registry", url], client=SchemaRegistryClient({"url": url}))
        return
    with mock_registry.running(tmp_path, first_id=500) as server:
        yield server


@pytest.fixture
def topic(brokers):
    return new_topic(brokers)


@pytest.fixture
def other_topic(brokers):
    return new_topic(brokers)


@pytest.fixture
def wide_topic(brokers):
    return new_topic(brokers, partitions=4)


def new_topic(brokers, partitions=1):
    name = f"test-{uuid.uuid4().hex}"
    admin = AdminClient({"bootstrap.servers": brokers})
    admin.create_topics([NewTopic(name, num_partitions=partitions)])[name].result(timeout=60)
    return name


@pytest.fixture(scope="session")
def wait_for():
    def wait(ready):
        deadline = time.monotonic() + 90
        while not (value := ready()):
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.1)
        return value

    return wait


@pytest.fixture
def start(motifd, tmp_path, wait_for, monkeypatch):
    """Starts `motifd serve ...` or `motifd demo --keep-serving ...` on free ports, and stops it after the test."""
    monkeypatch.delenv("RUST_LOG", raising=False)
    processes = []

    def addresses(process, output):
        assert process.poll() is None, output.read_text()
        whole_lines = output.read_text().split("\n")[:-1]
        for line in whole_lines:
            if '"listening"' in line:
                return json.loads(line)
        urls = [word for line in whole_lines for word in line.split() if word.startswith("http://127.0.0.1:")]
        hosts = [url.removeprefix("http://").strip("/") for url in urls]
        return {"http": hosts[0], "grpc": hosts[1]} if len(hosts) > 1 else None

    def launch(*args):
        output = tmp_path / f"motifd-{len(processes)}.log"
        command = [motifd, *args, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]
        if args[0] == "serve":
            command += ["--log-format", "json"]
        with output.open("w") as file:
            process = subprocess.Popen(command, stdout=file, stderr=file)
        processes.append(process)
        found = wait_for(lambda: addresses(process, output))
        return types.SimpleNamespace(grpc=found["grpc"], http=found["http"], process=process, log=output)

    yield launch
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def browse(tmp_path, skip_without):
    """Opens a URL, lets three seconds of its own time pass, and if `quiet` fails on any console message."""
    chromium = os.environ.get("TEST_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        skip_without("Chromium, on PATH or named by TEST_CHROMIUM")

    def browse(url, quiet=True):
        flags = [
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            f"--user-data-dir={tmp_path / 'profile'}",
            "--enable-logging=stderr",
            "--virtual-time-budget=3000",
        ]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")
        run = subprocess.run(
            [chromium, *flags, "--dump-dom", url], capture_output=True, text=True, timeout=120, check=True
        )
        assert not quiet or not [line for line in run.stderr.splitlines() if ":CONSOLE" in line]
        return Page(run.stdout)

    return browse
