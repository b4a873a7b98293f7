"""All that can be checked of deploy/ without a container engine, and a scrape by a real Prometheus."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import pytest
import yaml

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
MANIFESTS = sorted((DEPLOY / "kubernetes").glob("*.yaml"))


@pytest.fixture
def tool(skip_without):
    def find(name):
        search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        return shutil.which(name, path=search_path) or skip_without(name)

    return find


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as response:
        return response.read().decode()


def dashboard_queries():
    panels = json.loads((DEPLOY / "monitoring/dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    return [query.replace("$instance", ".*").replace("$__rate_interval", "1m") for query in queries]


def test_the_files_match_their_schemas(tool):
    run(tool("hadolint"), DEPLOY / "Dockerfile")
    run(tool("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose/compose.yaml")
    assert "ERROR" not in run(tool("kubernetes-validate"), "--strict", *MANIFESTS)
    run(tool("promtool"), "check", "rules", DEPLOY / "monitoring/alerts.yml")
    run(tool("promtool"), "check", "config", "--syntax-only", DEPLOY / "compose/prometheus.yml")


def test_the_files_that_compose_mounts_exist():
    services = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"].values()
    mounts = [volume.split(":")[0] for service in services for volume in service.get("volumes", [])]
    assert mounts and all((DEPLOY / "compose" / mount).is_file() for mount in mounts)


def test_the_systemd_unit_verifies_and_is_hardened(tool, motifd, tmp_path):
    unit = tmp_path / "motifd.service"
    text = (DEPLOY / "systemd/motifd.service").read_text()
    unit.write_text(text.replace("/usr/local/bin/motifd", str(Path(motifd).resolve())))
    assert "motifd" not in run(tool("systemd-analyze"), "verify", unit)
    run(tool("systemd-analyze"), "security", "--offline=true", "--threshold=20", unit)


def test_every_command_line_and_the_sample_config_parse(motifd):
    documents = [document for path in MANIFESTS for document in yaml.safe_load_all(path.read_text())]
    pods = [document["spec"]["template"]["spec"] for document in documents if "template" in document["spec"]]
    commands = [pod["containers"][0]["args"] for pod in pods]
    commands.append(yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"]["motifd"]["command"])
    (unit,) = re.findall(r"ExecStart=\S+ (.*)", (DEPLOY / "systemd/motifd.service").read_text())
    commands.append(unit.replace("${CREDENTIALS_DIRECTORY}", str(DEPLOY / "systemd")).split())
    assert len(commands) == 5
    for command in commands:
        # A wrong Kafka property is refused after all flags are parsed, and before anything connects or listens.
        arguments = [argument.replace("$(SHARD)", "3") for argument in command]
        result = subprocess.run([motifd, *arguments, "-X", "parsed=yes"], capture_output=True, text=True, timeout=60)
        assert result.returncode == 2 and "No such configuration property" in result.stderr, result.stderr


def test_prometheus_scrapes_clean_metrics_that_cover_the_alerts_and_the_dashboard(tool, start, tmp_path, wait_for):
    daemon = start("demo", "--keep-serving")
    exposition = fetch(f"http://{daemon.http}/metrics")
    assert run(tool("promtool"), "check", "metrics", input=exposition) == ""

    # The demo stores no checkpoints, so that one metric is looked up in the source.
    source = (DEPLOY.parent / "src/daemon/metrics.rs").read_text()
    assert '"motifd_checkpoint_timestamp_seconds"' in source
    exported = {"motifd_checkpoint_timestamp_seconds", *re.findall(r"# TYPE (\w+)", exposition)}
    rules = DEPLOY / "monitoring/alerts.yml"
    assert set(re.findall(r"\bmotifd_\w+", rules.read_text() + " ".join(dashboard_queries()))) <= exported

    scrape = {"job_name": "motifd", "scrape_interval": "1s", "static_configs": [{"targets": [daemon.http]}]}
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump({"rule_files": [str(rules)], "scrape_configs": [scrape]}))
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        address = f"127.0.0.1:{placeholder.getsockname()[1]}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
    prometheus = subprocess.Popen([tool("prometheus"), *flags], cwd=tmp_path, stderr=subprocess.DEVNULL)

    def answer(query):
        try:
            reply = fetch(f"http://{address}/api/v1/query?query={urllib.parse.quote(query)}")
        except urllib.error.URLError:
            return None
        return json.loads(reply)["data"]["result"]

    try:
        assert float(wait_for(lambda: answer("motifd_window_events"))[0]["value"][1]) > 10_000
        wait_for(lambda: all(answer(query) for query in dashboard_queries()))
    finally:
        prometheus.kill()
        prometheus.wait()
