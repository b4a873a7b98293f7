"""The imports that motifd knows with no file, against the packages of their publishers."""

import importlib
import json
import pkgutil
import subprocess

import google.type
import pytest
from google.protobuf.descriptor import FieldDescriptor
from helpers import run

MODULES = [f"google.type.{module.name}" for module in pkgutil.iter_modules(google.type.__path__)]
MODULES += [f"confluent_kafka.schema_registry.confluent.{name}" for name in ("meta_pb2", "types.decimal_pb2")]
NUMBERS = {FieldDescriptor.TYPE_INT32, FieldDescriptor.TYPE_INT64, FieldDescriptor.TYPE_UINT32}
NUMBERS |= {FieldDescriptor.TYPE_FLOAT, FieldDescriptor.TYPE_DOUBLE}


@pytest.mark.parametrize("name", MODULES)
def test_each_plain_field_and_choice_has_its_number_and_type(motifd, tmp_path, name):
    module = importlib.import_module(name)
    file = module.DESCRIPTOR
    path = file.name.replace("confluent/types/", "confluent/type/")

    def written(kind, field, source):
        """The bytes of the field `it`, when the source is put there."""
        schema = (
            f'syntax = "proto3"; import "{path}"; message M {{ string target = 2; int64 time = 3; {kind} it = 1; }}'
        )
        (tmp_path / "m.proto").write_text(schema)
        (tmp_path / "events").write_text(json.dumps({"source": source, "target": "b", "time": 0}))
        run(motifd, "fit", tmp_path / "events", "-o", tmp_path / "model")
        command = [motifd, "generate", "--model", tmp_path / "model", "--ids", "keep", "--format", "protobuf"]
        command += ["--schema", tmp_path / "m.proto", "--source-field", field, "--target-field", "target"]
        return subprocess.check_output(command)[2:].removesuffix(b"\x12\x01b")

    for message in file.message_types_by_name.values():
        for field in (f for f in message.fields if f.type in NUMBERS or f.type == FieldDescriptor.TYPE_STRING):
            value = 7 if field.type in NUMBERS else "7"
            theirs = getattr(module, message.name)(**{field.name: [value] if field.is_repeated else value})
            assert written(message.full_name, f"it.{field.name}", "7")[1:] == theirs.SerializeToString(), field.name
    for choices in file.enum_types_by_name.values():
        for choice in choices.values[1:]:
            assert written(choices.full_name, "it", choice.name) == bytes([choice.number])
