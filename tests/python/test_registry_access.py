"""Trusting a schema registry as Confluent's Java client does, and what its refusals say."""

import ssl
import subprocess

import mock_registry
import pytest
from certificates import Certificate, issuing_authority


@pytest.fixture
def replay(motifd, brokers, topic, tmp_path):
    """Sends one Avro record, whose schema must be registered, with these lines for its properties."""
    (tmp_path / "events.txt").write_text("a b 1700000000\nb a 1700000001\na c 1700000002\n")

    def run(lines, *flags, code=0):
        (tmp_path / "client.properties").write_text("\n".join([f"bootstrap.servers={brokers}", *lines]))
        command = [motifd, "replay", "--fit", tmp_path / "events.txt", "--format", "avro", "--count", "1"]
        command += ["--kafka-config", tmp_path / "client.properties", "--topic", topic, *flags]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == code and "hunter2" not in done.stderr, done.stderr
        return done.stderr

    return run


def signed_in(url):
    return [f"schema.registry.url={url}", f"basic.auth.user.info={mock_registry.CREDENTIALS}"]


@pytest.fixture
def replay_over_tls(replay, tmp_path):
    def run(own, trusted, *lines, host="127.0.0.1", client_authority=None, code=0):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(own.write_with_key(tmp_path / "server.pem"))
        if client_authority:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(cadata=client_authority.chain.decode())
        with mock_registry.running(tmp_path, first_id=1, tls=context) as registry:
            store = f"schema.registry.ssl.truststore.location={trusted.write(tmp_path / 'trust.pem')}"
            log = replay([*signed_in(f"https://{host}:{registry.server_port}"), store, *lines], code=code)
            assert len(registry.entries) == (code == 0)
            return log

    return run


def test_a_registry_is_trusted_wherever_java_trusts_it(replay_over_tls):
    as_openssl_makes_it = Certificate("registry", is_authority=True, address="127.0.0.1")
    replay_over_tls(as_openssl_makes_it, as_openssl_makes_it)
    issuing = issuing_authority()
    replay_over_tls(Certificate("localhost", issuing), issuing, host="localhost")
    issued = Certificate("registry", issuing, address="127.0.0.1")
    replay_over_tls(issued, issued)


def test_a_registry_that_is_not_trusted_is_told_nothing(replay_over_tls):
    issuing = issuing_authority()
    own, misnamed = Certificate("registry", issuing, address="127.0.0.1"), Certificate("elsewhere", issuing)
    assert "put it or its authority in the trust store" in replay_over_tls(own, issuing_authority(), code=1)
    for host in ["127.0.0.1", "localhost"]:
        assert f"have {host} added" in replay_over_tls(misnamed, issuing, host=host, code=1)
    any_name = "schema.registry.ssl.endpoint.identification.algorithm="
    replay_over_tls(misnamed, issuing, any_name)
    assert "is not trusted" in replay_over_tls(misnamed, issuing_authority(), any_name, code=1)


def test_a_registry_gets_our_certificate(replay_over_tls, tmp_path):
    issuing = issuing_authority()
    own = Certificate("registry", issuing, address="127.0.0.1")
    store = Certificate("ann", issuing).write_with_key(tmp_path / "ann.pem")
    replay_over_tls(own, issuing, f"schema.registry.ssl.keystore.location={store}", client_authority=issuing)
    assert "cannot reach the schema registry" in replay_over_tls(own, issuing, client_authority=issuing, code=1)


def test_a_read_only_registry_is_named_in_a_dry_run_too(replay, registry):
    registry.mode = "READONLY"
    for flags in [[], ["--dry-run"]]:
        log = replay(signed_in(registry.url), *flags, code=1)
        assert "is read-only" in log and "--schema-id" in log and "invalid" not in log
    registry.mode = "READWRITE"
    replay(signed_in(registry.url))
    registry.mode = "READONLY"
    replay(signed_in(registry.url))
