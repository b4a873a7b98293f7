"""Topics go through `serve` and `replay --format same`, and Confluent's deserializers read what comes out."""

import datetime
import json
import types
import uuid

import pytest
from confluent_kafka import Producer
from confluent_kafka.schema_registry import header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from helpers import consume, run

COUNT = 60
ORDERS = [(7000 + n, 100 + n % 7, f"shop-{n % 4}", 1_700_000_000_000 + n * 61_003) for n in range(COUNT)]


def avro_record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


ROW = avro_record("Value", id="long", buyer_id="int", seller_id="string", note=["null", "string"])
SOURCE = avro_record("Source", connector="string", ts_ms="long", table="string", lsn=["null", "long"])
ENVELOPE = avro_record(
    "Envelope", before=["null", ROW], after=["null", "Value"], source=SOURCE, op="string", ts_ms="long"
)


def change(order, buyer, shop, millis):
    row = {"id": order, "buyer_id": buyer, "seller_id": shop, "note": "private"}
    source = {"connector": "postgresql", "ts_ms": millis, "table": "orders", "lsn": order * 8}
    return {"before": None, "after": row, "source": source, "op": "c", "ts_ms": millis + 40}


def as_json(value, _):
    return json.dumps(value).encode()


def from_json(data, _):
    return json.loads(data)


@pytest.fixture
def copy(motifd, brokers, topic, other_topic, registry, other_registry, start, wait_for):
    """Produces (key, headers, value) triples, and returns what replay then writes with another registry."""

    def through_motifd(records, serializers, deserializers, flags=()):
        producer = Producer({"bootstrap.servers": brokers})
        for key, headers, value in records:
            key = serializers[0](key, SerializationContext(topic, MessageField.KEY, headers))
            value = serializers[1](value, SerializationContext(topic, MessageField.VALUE, headers))
            producer.produce(topic, value, key, headers=headers)
        assert producer.flush(60) == 0
        daemon = start("serve", "--brokers", brokers, "--topic", topic, *flags, *registry.flags)
        server = ["--server", f"http://{daemon.grpc}"]
        wait_for(lambda: json.loads(run(motifd, "status", "--json", *server))["events_fitted"] == COUNT)
        destination = ["--brokers", brokers, "--topic", other_topic, *other_registry.flags]
        run(motifd, "replay", *server, "--format", "same", "--unpaced", "--count", COUNT, *destination)
        copies = []
        for record in consume(brokers, other_topic, COUNT):
            assert b"private" not in record.value()
            key = deserializers[0](record.key(), SerializationContext(other_topic, MessageField.KEY, record.headers()))
            context = SerializationContext(other_topic, MessageField.VALUE, record.headers())
            copies.append(
                types.SimpleNamespace(
                    key=key, headers=dict(record.headers()), value=deserializers[1](record.value(), context)
                )
            )
        return copies

    return through_motifd


def is_recent(seconds):
    return abs(seconds - datetime.datetime.now(datetime.UTC).timestamp()) < 86_400


@pytest.mark.parametrize("kind", ["json", "avro"])
def test_debezium(copy, registry, other_registry, kind):
    serializers, deserializers = [as_json] * 2, [from_json] * 2
    if kind == "avro":
        serializers = [
            AvroSerializer(registry.client, json.dumps(schema)) for schema in (avro_record("Key", id="long"), ENVELOPE)
        ]
        deserializers = [AvroDeserializer(other_registry.client)] * 2
    copies = copy([({"id": order[0]}, [], change(*order)) for order in ORDERS], serializers, deserializers)
    assert len({record.key["id"] for record in copies}) == COUNT
    for record in copies:
        after, source = record.value["after"], record.value["source"]
        assert (record.value["op"], record.value["before"], source["table"]) == ("c", None, "orders")
        assert [type(after[name]) for name in ("id", "buyer_id", "seller_id")] == [int, int, str]
        assert after["id"] == record.key["id"]
        assert is_recent(source["ts_ms"] / 1000) and is_recent(record.value["ts_ms"] / 1000)


def test_binary_cloud_events(copy):
    def event(order, buyer, shop, millis):
        time = datetime.datetime.fromtimestamp(millis / 1000, datetime.UTC).isoformat(timespec="milliseconds")
        headers = {"ce_specversion": "1.0", "ce_type": "placed", "ce_source": "/orders", "ce_id": str(uuid.uuid4())}
        headers |= {"ce_time": time, "content-type": "application/json", "ce_subject": shop}
        return buyer, list(headers.items()), {"buyer": buyer, "seller": shop, "order": order}

    copies = copy(
        [event(*order) for order in ORDERS],
        [lambda key, _: key.to_bytes(8), as_json],
        [lambda key, _: int.from_bytes(key), from_json],
    )
    assert len({uuid.UUID(record.headers["ce_id"].decode()) for record in copies}) == COUNT
    for record in copies:
        constants = [record.headers[name] for name in ("ce_specversion", "ce_type", "ce_source", "content-type")]
        assert constants == [b"1.0", b"placed", b"/orders", b"application/json"]
        assert is_recent(datetime.datetime.fromisoformat(record.headers["ce_time"].decode()).timestamp())
        assert record.value == {"buyer": record.key, "seller": record.headers["ce_subject"].decode()}


@pytest.mark.parametrize("conf", [{}, {"schema.id.serializer": header_schema_id_serializer}], ids=["prefix", "header"])
def test_avro_keys_and_a_target_in_a_header(copy, registry, other_registry, conf):
    value = avro_record("Order", placed={"type": "long", "logicalType": "timestamp-millis"}, note="string")
    serializers = [
        AvroSerializer(registry.client, json.dumps(schema), conf=conf)
        for schema in (avro_record("Buyer", id="string", region="string"), value)
    ]
    records = [
        ({"id": f"buyer-{buyer}", "region": "eu"}, [("shop", shop)], {"placed": millis, "note": "private"})
        for _, buyer, shop, millis in ORDERS
    ]
    flags = ["--source-field", "kafka:key.id", "--target-field", "kafka:header:shop"]
    copies = copy(records, serializers, [AvroDeserializer(other_registry.client)] * 2, flags)
    assert len({json.dumps(record.key) for record in copies}) == 7
    assert len({record.headers["shop"] for record in copies}) == 4
    assert all(is_recent(record.value["placed"].timestamp()) for record in copies)
    assert all(("__key_schema_id" in record.headers) == bool(conf) for record in copies)
