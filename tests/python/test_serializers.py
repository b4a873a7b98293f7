"""Confluent's own serializers and deserializers, against motifd's readers and writers."""

import datetime
import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import pytest
from confluent_kafka import Producer
from confluent_kafka.schema_registry import header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from helpers import consume, run
from mock_registry import CREDENTIALS

EVENTS = [(str(n % 5), f"shop é{n % 3}", 1_700_000_000 + n * 60) for n in range(30)]
FIELDS = ["--source-field", "buyer.id", "--target-field", "shop", "--time-field", "placed"]

AVRO = {
    "type": "record",
    "name": "Order",
    "namespace": "shop",
    "fields": [
        {"name": "currency", "type": "string", "default": "EUR"},
        {"name": "buyer", "type": {"type": "record", "name": "Buyer", "fields": [{"name": "id", "type": "long"}]}},
        {"name": "shop", "type": ["null", "string"], "default": None},
        {"name": "placed", "type": {"type": "long", "logicalType": "timestamp-millis"}},
    ],
}
PROTO = """
syntax = "proto3";
package shop;
import "google/protobuf/timestamp.proto";
message Buyer { int64 id = 1; }
message Order { string currency = 1; Buyer buyer = 2; string shop = 3; google.protobuf.Timestamp placed = 4; }
"""


@pytest.fixture(scope="module")
def schemas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("schemas")
    (folder / "order.avsc").write_text(json.dumps(AVRO))
    (folder / "order.proto").write_text(PROTO)
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--python_out=.", "-oorder.pb", "order.proto"]
    subprocess.run(protoc, cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def order_class(schemas):
    spec = importlib.util.spec_from_file_location("order_pb2", schemas / "order_pb2.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Order


def instant(seconds):
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC)


def avro_orders(registry, conf):
    """Half of the orders are of a later version of the schema."""
    later = {**AVRO, "fields": [{"name": "gift", "type": "boolean", "default": False}, *AVRO["fields"]]}
    serializers = [AvroSerializer(registry.client, json.dumps(schema), conf=conf) for schema in (AVRO, later)]
    for n, (buyer, shop, seconds) in enumerate(EVENTS):
        yield serializers[n % 2], {"buyer": {"id": int(buyer)}, "shop": shop, "placed": instant(seconds)}


def protobuf_orders(registry, order_class, conf):
    serializer = ProtobufSerializer(order_class, registry.client, conf=conf)
    for buyer, shop, seconds in EVENTS:
        yield serializer, order_class(buyer={"id": int(buyer)}, shop=shop, placed={"seconds": seconds})


def produce(brokers, topic, orders):
    producer = Producer({"bootstrap.servers": brokers})
    for serializer, order in orders:
        context = SerializationContext(topic, MessageField.VALUE, [])
        producer.produce(topic, serializer(order, context), headers=context.headers)
    assert producer.flush(60) == 0


def as_tuples(events):
    return [(e["source"], e["target"], datetime.datetime.fromisoformat(e["time"]).timestamp()) for e in events]


def inspect(motifd, *args):
    return as_tuples(json.loads(run(motifd, "inspect", "--json", "--count", 100, "--strict", *args))["events"])


def write_events(folder: Path):
    lines = (json.dumps({"buyer": {"id": buyer}, "shop": shop, "placed": seconds}) for buyer, shop, seconds in EVENTS)
    (folder / "events.json").write_text("\n".join(lines))
    return folder / "events.json"


@pytest.mark.parametrize("conf", [{}, {"schema.id.serializer": header_schema_id_serializer}], ids=["prefix", "header"])
@pytest.mark.parametrize("kind", ["avro", "protobuf"])
def test_we_read_what_confluents_serializers_write(motifd, brokers, topic, registry, order_class, schemas, kind, conf):
    orders = avro_orders(registry, conf) if kind == "avro" else protobuf_orders(registry, order_class, conf)
    produce(brokers, topic, orders)
    source = ["--brokers", brokers, "--topic", topic, *FIELDS]
    assert inspect(motifd, *source, *registry.flags) == EVENTS
    for schema in ["order.proto", "order.pb"] if kind == "protobuf" else []:
        assert inspect(motifd, *source, "--schema", schemas / schema) == EVENTS


@pytest.mark.parametrize(("kind", "schema"), [("avro", "order.avsc"), ("protobuf", "order.proto")])
def test_confluents_deserializers_read_what_we_write(
    motifd, brokers, topic, registry, order_class, schemas, tmp_path, kind, schema
):
    replay = ["replay", "--fit", write_events(tmp_path), *FIELDS, "--seed", 1, "--ids", "keep", "--count", 20]
    replay += ["--unpaced", "--time", "simulated"]
    expected = [json.loads(line) for line in run(motifd, *replay, "--format", "json").splitlines()]
    to_topic = [*replay, "--format", kind, "--brokers", brokers, "--topic", topic, *registry.flags]
    run(motifd, *to_topic, "--schema", schemas / schema)
    # The second run finds the schema that the first one registered.
    run(motifd, *to_topic)
    assert len(registry.entries) == 1

    context, payloads = (
        SerializationContext(topic, MessageField.VALUE),
        [r.value() for r in consume(brokers, topic, 40)],
    )
    if kind == "avro":
        orders = [AvroDeserializer(registry.client)(payload, context) for payload in payloads]
        assert {order["currency"] for order in orders} == {"EUR"}
        read = [(order["buyer"]["id"], order["shop"], order["placed"].timestamp()) for order in orders]
    else:
        deserializer = ProtobufDeserializer(order_class, schema_registry_client=registry.client)
        orders = [deserializer(payload, context) for payload in payloads]
        read = [(order.buyer.id, order.shop, order.placed.ToNanoseconds() / 1e9) for order in orders]
    assert read == [(int(e["buyer"]["id"]), e["shop"], pytest.approx(e["placed"], abs=0.002)) for e in expected] * 2


def test_a_daemon_loses_no_record_while_the_registry_is_down(
    motifd, brokers, topic, registry, start, wait_for, tmp_path
):
    produce(brokers, topic, avro_orders(registry, {}))
    registry.down = True
    daemon = start("serve", "--brokers", brokers, "--topic", topic, "--window", "all", *FIELDS, *registry.flags)
    wait_for(lambda: registry.refusals >= 3)
    registry.down = False

    def snapshot():
        return json.loads(run(motifd, "snapshot", "--json", "--server", f"http://{daemon.grpc}"))

    wait_for(lambda: snapshot()["events"] == len(EVENTS))
    fit = json.loads(run(motifd, "fit", "--json", write_events(tmp_path), *FIELDS))
    assert [snapshot()[key] for key in ("transitions", "dropped")] == [fit["transitions"], fit["dropped"]]
    assert "hunter2" not in daemon.log.read_text()


def test_inspect_names_the_fields_of_a_topic_that_it_cannot_read(motifd, brokers, topic, registry):
    produce(brokers, topic, avro_orders(registry, {}))
    command = [motifd, "inspect", "--brokers", brokers, "--topic", topic]
    for flags, phrase in [([], "--schema-registry"), (registry.flags, "currency, buyer.id, shop, placed")]:
        done = subprocess.run([*command, *flags], capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 1
        assert phrase in done.stderr


def test_the_registry_of_a_properties_file_is_used_and_a_dry_run_registers_nothing(
    motifd, brokers, topic, registry, schemas, tmp_path
):
    properties = tmp_path / "client.properties"
    properties.write_text(
        f"bootstrap.servers={brokers}\nschema.registry.url={registry.flags[1]}\n"
        f"basic.auth.credentials.source=USER_INFO\nbasic.auth.user.info={CREDENTIALS}\n"
    )
    (tmp_path / "events").write_text("1 2 1\n2 1 2\n")
    subprocess.run([motifd, "fit", tmp_path / "events", "-o", tmp_path / "model"], check=True)
    cluster = ["--kafka-config", properties, "--topic", topic, *FIELDS]
    replay = [motifd, "replay", "--model", tmp_path / "model", "--format", "avro", "--schema", schemas / "order.avsc"]
    replay += ["--unpaced", "--count", "7", "--json", *cluster]
    plan = json.loads(subprocess.check_output([*replay, "--dry-run"]))
    assert (plan["would_register"], registry.entries) == ([f"{topic}-value"], [])
    subprocess.run(replay, check=True)
    assert json.loads(subprocess.check_output([*replay, "--dry-run"]))["would_register"] == []
    assert json.loads(subprocess.check_output([motifd, "inspect", "--json", *cluster]))["rows_read"] == 7
