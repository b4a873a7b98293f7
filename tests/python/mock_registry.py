"""A schema registry on loopback."""

import base64
import contextlib
import http.server
import json
import subprocess
import sys
import tempfile
import threading
import urllib.parse
import uuid
from pathlib import Path

from confluent_kafka.schema_registry import SchemaRegistryClient
from google.protobuf.descriptor_pb2 import FileDescriptorSet

CREDENTIALS = "ann:hunter2"


def serialized(entry):
    """A .proto file's text as a descriptor, which is how the Python client asks for it."""
    if "message " not in entry["schema"]:
        return entry
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.proto").write_text(entry["schema"])
        subprocess.run([sys.executable, "-m", "grpc_tools.protoc", "-I.", "-os.pb", "s.proto"], cwd=folder, check=True)
        (file,) = FileDescriptorSet.FromString(Path(folder, "s.pb").read_bytes()).file
    return {**entry, "schema": base64.b64encode(file.SerializeToString()).decode()}


class Registry(http.server.BaseHTTPRequestHandler):
    """As much of the registry's API as the clients here call."""

    def log_message(self, *_):
        pass

    def answer(self, entry, status=200):
        body = json.dumps(entry or {"error_code": 40401, "message": "not found"}).encode()
        self.send_response(status if entry else 404)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def newest(self, **wanted):
        matching = (e for e in reversed(self.server.entries) if all(str(e[k]) == v for k, v in wanted.items()))
        return next(matching, None)

    def route(self):
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
        if not self.server.admits(self.headers):
            return self.answer({"error_code": 401, "message": "unauthorized"}, 401)
        if self.server.down:
            self.server.refusals += 1
            return self.answer({"error_code": 50001, "message": "store failure"}, 500)
        match [urllib.parse.unquote(step) for step in urllib.parse.urlparse(self.path).path.split("/")[1:]]:
            case ["schemas", "ids", number]:
                entry = self.newest(id=number)
                self.answer(serialized(entry) if entry and "format=serialized" in self.path else entry)
            case ["schemas", "guids", guid]:
                self.answer(self.newest(guid=guid))
            case ["subjects", subject, "versions", _]:
                self.answer(self.newest(subject=subject))
            case ["subjects", subject]:
                self.answer(self.newest(subject=subject, schema=body["schema"]))
            case ["mode", _]:
                self.answer({"mode": self.server.mode})
            case ["subjects", subject, "versions"] if self.server.mode == "READONLY":
                self.answer({"error_code": 42205, "message": f"Subject {subject} is in read-only mode"}, 422)
            case ["subjects", subject, "versions"]:
                number = len(self.server.entries) + self.server.first_id
                entry = {**body, "subject": subject, "id": number, "version": number, "guid": str(uuid.uuid4())}
                self.server.entries.append(entry)
                self.answer(entry)
            case _:
                self.answer(None)

    do_GET = do_POST = route


def has_the_password(headers):
    return headers.get("Authorization") == "Basic " + base64.b64encode(CREDENTIALS.encode()).decode()


@contextlib.contextmanager
def running(folder, first_id, tls=None):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Registry)
    server.entries, server.down, server.refusals, server.first_id = [], False, 0, first_id
    server.mode, server.admits = "READWRITE", has_the_password
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    url = server.url = f"http://127.0.0.1:{server.server_port}"
    (folder / "auth").write_text(CREDENTIALS)
    server.flags = ["--schema-registry", url, "--registry-auth-file", str(folder / "auth")]
    server.client = SchemaRegistryClient({"url": url, "basic.auth.user.info": CREDENTIALS})
    yield server
    server.shutdown()
    server.server_close()
