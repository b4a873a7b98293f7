"""A broker as companies run it: TLS, SCRAM, OAuth and ACLs, with a token issuer on loopback."""

import base64
import http.server
import json
import os
import socket
import subprocess
import threading
import time
import urllib.parse
from pathlib import Path

from certificates import Certificate, issuing_authority
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
)
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

LOCAL_KAFKA = Path(__file__).resolve().parents[2] / "deploy/local-kafka"
PASSWORD = "correct-horse-battery"
OAUTH = "org.apache.kafka.common.security.oauthbearer"


def encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


class Issuer(http.server.ThreadingHTTPServer):
    """Gives any client that knows the secret a token in its own name."""

    def __init__(self, secret=PASSWORD, scope="kafka"):
        super().__init__(("127.0.0.1", 0), IssuerHandler)
        self.secret, self.scope = secret, scope
        self.key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.lifetimes, self.issued, self.down = {}, {}, False
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def token(self, subject, audience="kafka"):
        now = int(time.time())
        expiry = now + self.lifetimes.get(subject, 600)
        claims = {"sub": subject, "aud": audience, "iss": self.url, "iat": now, "exp": expiry, "scope": "kafka"}
        signed = ".".join(encoded(json.dumps(part).encode()) for part in [{"alg": "RS256", "kid": "one"}, claims])
        token = f"{signed}.{encoded(self.key.sign(signed.encode(), padding.PKCS1v15(), hashes.SHA256()))}"
        self.issued.setdefault(subject, []).append((token, expiry))
        return token


class IssuerHandler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, body):
        body = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        modulus = encoded(self.server.key.public_key().public_numbers().n.to_bytes(256))
        self.answer(200, {"keys": [{"kty": "RSA", "kid": "one", "alg": "RS256", "n": modulus, "e": "AQAB"}]})

    def do_POST(self):
        form = urllib.parse.parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        client, secret = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode().split(":")
        if self.server.down:
            self.answer(503, {})
        elif secret == self.server.secret and form == {
            "grant_type": ["client_credentials"],
            "scope": [self.server.scope],
        }:
            self.answer(200, {"access_token": self.server.token(client), "token_type": "Bearer"})
        else:
            self.answer(401, {"error": "invalid_client", "error_description": f"{secret} is wrong"})


def four_free_ports():
    for port in range(29100 + os.getpid() % 100 * 4, 30000, 4):
        try:
            for offset in range(4):
                socket.create_server(("127.0.0.1", port + offset)).close()
            return port
        except OSError:
            continue
    raise OSError("no free ports")


class Cluster:
    """Its plain listener, `open`, is a super user's. `secure` takes SCRAM for the user ann, and tokens.

    `chained` asks nothing of a client, and its certificate is from `issuing`, an authority that is not a root.
    """

    def __init__(self, folder):
        self.folder, self.issuer, port = folder, Issuer(), four_free_ports()
        self.open, self.secure = f"127.0.0.1:{port}", f"127.0.0.1:{port + 2}"
        self.chained, self.issuing = f"127.0.0.1:{port + 3}", issuing_authority()
        Certificate("kafka", self.issuing, address="127.0.0.1").write_with_key(folder / "chained.pem")
        self.make_stores()
        self.issuing.write(folder / "issuing.pem")
        (folder / "extra.properties").write_text(f"""
listeners=PLAINTEXT://{self.open},CONTROLLER://127.0.0.1:{port + 1},SASL_SSL://{self.secure},SSL://{self.chained}
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
# Streams groups and share groups, which are previews in this Kafka.
unstable.api.versions.enable=true
unstable.feature.versions.enable=true
group.coordinator.rebalance.protocols=classic,consumer,share,streams
share.coordinator.state.topic.num.partitions=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
listener.name.ssl.ssl.keystore.type=PEM
listener.name.ssl.ssl.keystore.location={folder}/chained.pem
listener.name.sasl_ssl.ssl.keystore.location={folder}/broker.p12
listener.name.sasl_ssl.ssl.keystore.password={PASSWORD}
ssl.truststore.location={folder}/trust.p12
ssl.truststore.password={PASSWORD}
listener.name.sasl_ssl.ssl.client.auth=required
sasl.enabled.mechanisms=SCRAM-SHA-512,OAUTHBEARER
# A connection whose token has expired is closed.
connections.max.reauth.ms=3600000
sasl.oauthbearer.jwks.endpoint.url={self.issuer.url}/keys
# This Kafka's default validator checks neither the signature nor the audience.
sasl.oauthbearer.jwt.validator.class={OAUTH}.BrokerJwtValidator
sasl.oauthbearer.expected.audience=kafka
sasl.oauthbearer.expected.issuer={self.issuer.url}
sasl.oauthbearer.clock.skew.seconds=0
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.oauthbearer.sasl.jaas.config={OAUTH}.OAuthBearerLoginModule required;
listener.name.sasl_ssl.oauthbearer.sasl.server.callback.handler.class={OAUTH}.OAuthBearerValidatorCallbackHandler
""")
        self.environment = os.environ | {
            "LOCAL_KAFKA_PORT": str(port),
            "LOCAL_KAFKA_DIR": str(folder),
            "LOCAL_KAFKA_CONFIG": str(folder / "extra.properties"),
            "LOCAL_KAFKA_SCRAM": f"SCRAM-SHA-512=[name=ann,password={PASSWORD}]",
            "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -Dorg.apache.kafka.sasl.oauthbearer.allowed.urls="
            f"{self.issuer.url}/keys,{self.issuer.url}/token",
        }
        self.admin = AdminClient({"bootstrap.servers": self.open, "log_level": 0})

    def keytool(self, words):
        subprocess.run(["keytool", *words.split()], cwd=self.folder, check=True, capture_output=True)

    def make_stores(self):
        """One certificate serves the broker and its clients, and vouches for itself."""
        self.keytool(
            f"-genkeypair -keystore broker.p12 -storepass {PASSWORD} -alias k -keyalg EC -dname CN=kafka "
            "-ext san=ip:127.0.0.1"
        )
        self.keytool(f"-exportcert -keystore broker.p12 -storepass {PASSWORD} -alias k -rfc -file ca.pem")
        for store, kind in [("trust.p12", "PKCS12"), ("trust.jks", "JKS")]:
            self.keytool(
                f"-importcert -noprompt -file ca.pem -keystore {store} -storetype {kind} -storepass {PASSWORD}"
            )

    def script(self, *args, text=None):
        run = subprocess.run(
            [LOCAL_KAFKA, *map(str, args)],
            env=self.environment,
            input=text,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert run.returncode == 0, run.stdout + run.stderr
        return run.stdout

    def java_tool(self, name, *args, text=None):
        return self.script("run", f"org.apache.kafka.tools.{name}", "--bootstrap-server", self.secure, *args, text=text)

    def allow(self, user, operations, kind, name):
        resource = (ResourceType[kind.upper()], name, ResourcePatternType.LITERAL, f"User:{user}", "*")
        acls = [AclBinding(*resource, AclOperation[each], AclPermissionType.ALLOW) for each in operations.split()]
        for created in self.admin.create_acls(acls).values():
            created.result(timeout=60)

    def properties(self, name, sign_in, trust_store="trust.p12"):
        path = self.folder / f"{name}.properties"
        path.write_text(f"""! As Java's tools read it
bootstrap.servers = {self.secure.replace(":", chr(92) + ":")}
security.protocol: SASL_SSL
ssl.truststore.location={self.folder}/{trust_store}
ssl.truststore.password={PASSWORD}
ssl.keystore.type=PKCS12
ssl.keystore.location={self.folder}/broker.p12
ssl.keystore.password={PASSWORD}
key.deserializer=org.apache.kafka.common.serialization.StringDeserializer
max.poll.records 100
{sign_in}
""")
        return str(path)

    def scram_file(self, trust_store="trust.p12"):
        sign_in = f"""sasl.mechanism=SCRAM-SHA-512
sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required \\
    username="ann" \\
    password="{PASSWORD}";"""
        return self.properties("ann", sign_in, trust_store)

    def oauth_file(self, user, secret=PASSWORD):
        sign_in = f"""sasl.mechanism=OAUTHBEARER
sasl.login.callback.handler.class={OAUTH}.OAuthBearerLoginCallbackHandler
sasl.oauthbearer.token.endpoint.url={self.issuer.url}/token
sasl.jaas.config={OAUTH}.OAuthBearerLoginModule required \\
    clientId='{user}' clientSecret='{secret}' scope='kafka' extension_identityPoolId='blue';"""
        return self.properties(user, sign_in)
