"""Real records go through Kafka, `serve --records` and `replay`, and other people's parsers read the twin."""

import csv
import datetime
import filecmp
import gzip
import json
import shutil
import subprocess
import urllib.request
import uuid
from pathlib import Path

import fastavro
import pytest
from confluent_kafka import Producer
from confluent_kafka.schema_registry import record_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from helpers import consume, run

DATA = Path(__file__).resolve().parents[3] / "shared/data/records"
COUNT = 3000
PLANTED = {"reply-to": "chief@corp.test", "authorization": "Basic letmein", "x-card": "4111111111111111"}


@pytest.fixture
def lines(skip_without):
    def first_lines(name):
        if not (DATA / name).exists():
            skip_without("the datasets in ../shared")
        with gzip.open(DATA / name, "rt") as file:
            return [line.rstrip("\n") for line, _ in zip(file, range(COUNT + 1), strict=False)]

    return first_lines


@pytest.fixture
def produce(brokers, topic):
    def send(records):
        producer = Producer({"bootstrap.servers": brokers})
        for key, headers, value in records:
            producer.produce(topic, value, key, headers=headers)
        assert producer.flush(60) == 0

    return send


@pytest.fixture
def serve(motifd, brokers, topic, start, wait_for):
    def until_read(count, fields, *flags):
        roles = [f"--{role}-field={field}" for role, field in zip(["source", "target", "time"], fields, strict=True)]
        daemon = start("serve", "--records", "--brokers", brokers, "--topic", topic, *roles, *flags)
        daemon.server = ["--server", f"http://{daemon.grpc}"]

        def has_settled():
            status = json.loads(run(motifd, "status", "--json", *daemon.server))
            return status["records_read"] == count and status["events_waiting"] == 0

        wait_for(has_settled)
        return daemon

    return until_read


def leaves(value, path=""):
    if isinstance(value, dict):
        return {leaf for key, item in value.items() for leaf in leaves(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {leaf for item in value for leaf in leaves(item, f"{path}[]")}
    return {(path, type(value))}


def test_github_as_json_with_and_without_a_crash(
    motifd, brokers, other_topic, lines, produce, serve, tmp_path, wait_for
):
    real = sorted(lines("github.jsonl.gz")[:COUNT], key=lambda line: json.loads(line)["created_at"])
    fields, state, other_state = ["actor.login", "repo.name", "created_at"], tmp_path / "state", tmp_path / "other"
    flags = ["--checkpoint-interval", "200ms", "--lateness", "0s", "--state-dir"]
    # Each batch ends between two instants, or the rest of one would come late.
    times = [json.loads(line)["created_at"] for line in real]
    few, half = (next(n for n in range(least, COUNT) if times[n - 1] != times[n]) for least in (1, COUNT // 2))
    # A model depends on its daemon's secret key, so both daemons begin from one checkpoint of the first instant.
    produce((None, [], line) for line in real[:few])
    first = serve(few, fields, *flags, str(state))
    first.process.terminate()
    assert first.process.wait() == 0 and (state / "checkpoint").exists()
    shutil.copytree(state, other_state)
    produce((None, [], line) for line in real[few:half])
    crashing = serve(half, fields, *flags, str(state))
    wait_for(lambda: any(file.stat().st_size > 100_000 for file in state.iterdir() if "." not in file.name))
    crashing.process.kill()
    crashing.process.wait()
    produce((None, [], line) for line in real[half:])
    revived, steady = (serve(COUNT, fields, *flags, str(folder)) for folder in (state, other_state))
    models = tmp_path / "revived.model", tmp_path / "steady.model"
    for daemon, model in zip((revived, steady), models, strict=True):
        run(motifd, "snapshot", *daemon.server, "-o", model)
    assert filecmp.cmp(*models, shallow=False)

    destination = ["--brokers", brokers, "--topic", other_topic]
    run(motifd, "replay", *revived.server, "--unpaced", "--count", COUNT, *destination)
    real = [json.loads(line) for line in real]
    known = {kind: set().union(*(leaves(r) for r in real if r["type"] == kind)) for kind in {r["type"] for r in real}}
    twins = [json.loads(record.value()) for record in consume(brokers, other_topic, COUNT)]
    for twin in twins:
        assert leaves(twin) <= set().union(*known.values())
        assert twin["actor"]["url"].endswith("/" + twin["actor"]["login"])
        assert twin["repo"]["url"].endswith("/" + twin["repo"]["name"])
        datetime.datetime.fromisoformat(twin["created_at"])
    assert sum(leaves(twin) <= known.get(twin["type"], set()) for twin in twins) > 0.98 * COUNT
    assert len({twin["id"] for twin in twins}) == COUNT
    assert len({twin["actor"]["login"] for twin in twins} & {r["actor"]["login"] for r in real}) < 5


def record_schema(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


KEY = record_schema("User", id="long")
VISIT = record_schema(
    "Visit",
    event_time={"type": "long", "logicalType": "timestamp-millis"},
    event_type={"type": "enum", "name": "Kind", "symbols": ["view", "cart", "remove_from_cart", "purchase"]},
    product_id="int",
    category_id="long",
    category_code=["null", "string"],
    brand=["null", "string"],
    price="double",
    user_id="long",
    user_session={"type": "string", "logicalType": "uuid"},
)


def test_shop_as_avro_with_a_key_and_headers(
    motifd, brokers, topic, other_topic, registry, other_registry, lines, produce, serve, wait_for
):
    write_key, write_value = (AvroSerializer(registry.client, json.dumps(schema)) for schema in (KEY, VISIT))

    def record(row):
        value = {name: cell or None for name, cell in row.items()}
        value |= {name: int(row[name]) for name in ("product_id", "category_id", "user_id")}
        time = datetime.datetime.fromisoformat(row["event_time"].replace(" UTC", "Z"))
        value |= {"event_time": time, "price": float(row["price"])}
        headers = [("trace", uuid.uuid4().hex), ("kind", row["event_type"]), *PLANTED.items()]
        key = write_key({"id": value["user_id"]}, SerializationContext(topic, MessageField.KEY))
        return key, headers, write_value(value, SerializationContext(topic, MessageField.VALUE))

    produce(map(record, csv.DictReader(lines("shop.csv.gz"))))
    daemon = serve(COUNT, ["user_id", "product_id", "event_time"], "--bipartite", *registry.flags)
    destination = ["--brokers", brokers, "--topic", other_topic, *other_registry.flags]
    run(motifd, "replay", *daemon.server, "--unpaced", "--count", COUNT, *destination)
    read, traces, written = AvroDeserializer(other_registry.client), set(), ""
    for twin in consume(brokers, other_topic, COUNT):
        key = read(twin.key(), SerializationContext(other_topic, MessageField.KEY))
        value = read(twin.value(), SerializationContext(other_topic, MessageField.VALUE))
        headers = dict(twin.headers())
        assert fastavro.validate(key, KEY) and fastavro.validate(value, VISIT)
        assert key["id"] == value["user_id"] and len(str(key["id"])) == 9
        assert headers["kind"].decode() == value["event_type"] and PLANTED.keys() <= headers.keys()
        traces.add(uuid.UUID(headers["trace"].decode()))
        written += str(headers)
    assert len(traces) == COUNT

    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    review = run(motifd, "fields", *daemon.server)
    page = wait_for(
        lambda: "user_session" in (html := opener.open(f"http://{daemon.http}/", timeout=60).read().decode()) and html
    )
    assert "user_session" in review
    for text in (written, review, page, daemon.log.read_text()):
        assert not [secret for secret in ("chief@", "letmein", PLANTED["x-card"]) if secret in text]


def test_a_login_is_never_read_as_a_view(motifd, brokers, topic, other_topic, registry, other_registry, produce, serve):
    def writer(name, last):
        schema = record_schema(name, user="string", shop="string", time="long", **{last: "string"})
        by_record = {"subject.name.strategy": record_subject_name_strategy}
        return AvroSerializer(registry.client, json.dumps(schema), conf=by_record)

    view, login, context = writer("Viewed", "page"), writer("Login", "password"), SerializationContext(topic, "value")

    def record(n):
        event = {"user": f"user{n % 37}", "shop": f"shop{n % 5}", "time": 1_700_000_000 + n}
        value = (
            view(event | {"page": "checkout"}, context) if n % 4 else login(event | {"password": "swordfish"}, context)
        )
        return None, [], value

    produce(map(record, range(800)))
    daemon = serve(800, ["user", "shop", "time"], *registry.flags)
    destination = ["--brokers", brokers, "--topic", other_topic, *other_registry.flags]
    command = [motifd, "replay", *daemon.server, "--unpaced", "--count", "500", *destination]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "sampled records are of another format, schema or message" in done.stderr
    assert all(twin.value().endswith(b"checkout") for twin in consume(brokers, other_topic, 500))


def test_a_daemon_serves_no_model_while_a_rule_names_no_field(motifd, produce, serve, tmp_path, wait_for):
    def visits(numbers, **more):
        return ((None, [], json.dumps({"a": f"u{n % 9}", "b": "s", "t": 1_700_000_000 + n, **more})) for n in numbers)

    produce(visits(range(100)))
    daemon = serve(100, ["a", "b", "t"], "--mask-field", "motto")
    snapshot = [motifd, "snapshot", *daemon.server, "-o", tmp_path / "model"]
    done = subprocess.run(snapshot, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 1 and "--mask-field motto names no field" in done.stderr
    assert not (tmp_path / "model").exists()

    produce(visits(range(100, 200), motto="Cheerful"))
    wait_for(lambda: subprocess.run(snapshot, capture_output=True, timeout=120, check=False).returncode == 0)
    review = run(motifd, "fields", "--model", tmp_path / "model")
    assert "motto" in review and "Cheerful" not in review
