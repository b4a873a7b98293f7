"""A grpcio client, generated from the proto files alone."""

import importlib
import json
import subprocess
import sys
import types
import zlib
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2

PROTO = Path(__file__).resolve().parents[2] / "proto"
SERVICE = "motifd.v1.MotifService"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    out = tmp_path_factory.mktemp("generated")
    flags = [f"-I{PROTO}", f"--python_out={out}", f"--grpc_python_out={out}"]
    subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *flags, *PROTO.rglob("*.proto")], check=True)
    sys.path.insert(0, str(out))
    names = ["service_pb2", "service_pb2_grpc", "model_pb2"]
    return types.SimpleNamespace(**{name: importlib.import_module(f"motifd.v1.{name}") for name in names})


@pytest.fixture
def channel(start):
    with grpc.insecure_channel(start("demo", "--keep-serving").grpc, [("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


def test_it_takes_a_snapshot_reads_a_stream_and_opens_the_model(api, channel):
    stub, messages = api.service_pb2_grpc.MotifServiceStub(channel), api.service_pb2
    snapshot = stub.GetSnapshot(messages.GetSnapshotRequest(), timeout=60).snapshot
    assert snapshot.events > 10_000 and snapshot.params.l_max == 4
    leaving = sum(t.probability for t in snapshot.transitions if getattr(t, "from") == "01")
    assert leaving + snapshot.stops[0].probability == pytest.approx(1)

    batches = stub.StreamEvents(messages.StreamEventsRequest(seed=1, rate=5000, count=1000), timeout=60)
    events = [event for batch in batches for event in batch.events]
    assert len(events) == 1000 and all(event.source != event.target for event in events)
    assert [event.time_unix_nanos for event in events] == sorted(event.time_unix_nanos for event in events)

    file = b"".join(reply.chunk for reply in stub.GetModel(messages.GetModelRequest(), timeout=60))
    assert file[:8] == b"MOTIFDMO" and zlib.crc32(file[:-4]) == int.from_bytes(file[-4:], "little")
    (part,) = api.model_pb2.Model.FromString(file[12:-4]).parts
    assert len(part.cold_time_steps) == part.snapshot.cold_events >= snapshot.cold_events


def test_health_and_both_versions_of_reflection_answer(channel):
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=SERVICE), timeout=60)
    assert health.status == health_pb2.HealthCheckResponse.SERVING
    for version in ["v1", "v1alpha"]:
        # The two versions differ only in their names.
        ask = channel.stream_stream(
            f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
            reflection_pb2.ServerReflectionRequest.SerializeToString,
            reflection_pb2.ServerReflectionResponse.FromString,
        )
        (reply,) = ask(iter([reflection_pb2.ServerReflectionRequest(list_services="")]), timeout=60)
        assert SERVICE in [service.name for service in reply.list_services_response.service]


def test_a_stream_carries_whole_records_when_asked(api, start):
    daemon = start("demo", "--records", "--keep-serving")
    with grpc.insecure_channel(daemon.grpc, [("grpc.enable_http_proxy", 0)]) as channel:
        stub = api.service_pb2_grpc.MotifServiceStub(channel)
        request = api.service_pb2.StreamEventsRequest(seed=1, unpaced=True, count=500, records=True)
        batches = list(stub.StreamEvents(request, timeout=60))
    pairs = [pair for batch in batches for pair in zip(batch.events, batch.records, strict=True)]
    assert len(pairs) == 500
    for event, record in pairs:
        message = json.loads(record.value)
        assert (message["sender"], message["recipient"]) == (event.source, event.target)
        assert message["email"].endswith("@example.com")
