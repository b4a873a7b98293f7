"""The form of the token for Amazon MSK, as a stand-in broker on loopback receives it. The keys are made up."""

import base64
import hashlib
import hmac
import socket
import struct
import subprocess
import urllib.parse

import pytest

KEY_ID, KEY = "AKIDMADEUP", "made-up-secret-key"
SASL_HANDSHAKE, API_VERSIONS, SASL_AUTHENTICATE = 17, 18, 36
IAM = "software.amazon.msk.auth.iam"


def first_sasl_message(listener):
    connection, _ = listener.accept()
    with connection, connection.makefile("rb") as requests:
        while True:
            request = requests.read(int.from_bytes(requests.read(4)))
            kind, _, correlation, name_length = struct.unpack_from(">hhih", request)
            body = request[10 + name_length :]
            if kind == SASL_AUTHENTICATE:
                return body[4:].decode()
            if kind == API_VERSIONS:
                apis = [struct.pack(">hhhb", api, 0, 1, 0) for api in [SASL_HANDSHAKE, SASL_AUTHENTICATE]]
                answer = b"\0\0\3" + b"".join(apis) + bytes(5)
            else:
                assert (kind, body[2:]) == (SASL_HANDSHAKE, b"OAUTHBEARER")
                answer = b"\0\0\0\0\0\1" + body
            connection.sendall(struct.pack(">ii", 4 + len(answer), correlation) + answer)


def signature(host, query):
    """AWS Signature Version 4 of a GET with no body."""
    signed = {name: value for name, value in query.items() if name not in ["X-Amz-Signature", "User-Agent"]}
    canonical_query = urllib.parse.urlencode(sorted(signed.items()), quote_via=urllib.parse.quote)
    request = f"GET\n/\n{canonical_query}\nhost:{host}\n\nhost\n{hashlib.sha256().hexdigest()}"
    scope = query["X-Amz-Credential"].split("/", 1)[1]
    key = f"AWS4{KEY}".encode()
    for step in scope.split("/"):
        key = hmac.digest(key, step.encode(), "sha256")
    text = f"AWS4-HMAC-SHA256\n{query['X-Amz-Date']}\n{scope}\n{hashlib.sha256(request.encode()).hexdigest()}"
    return hmac.digest(key, text.encode(), "sha256").hex()


@pytest.mark.parametrize(
    "sign_in",
    [
        f"sasl.mechanism=AWS_MSK_IAM\nsasl.jaas.config={IAM}.IAMLoginModule required;\n"
        f"sasl.client.callback.handler.class={IAM}.IAMClientCallbackHandler",
        f"sasl.mechanism=OAUTHBEARER\nsasl.login.callback.handler.class={IAM}.IAMOAuthBearerLoginCallbackHandler\n"
        "sasl.jaas.config=org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"
        ' required awsProfileName="p";',
    ],
    ids=["variables", "profile"],
)
def test_the_token_is_a_url_signed_for_connecting(motifd, tmp_path, skip_without, sign_in):
    (tmp_path / "client.properties").write_text(f"security.protocol=SASL_PLAINTEXT\n{sign_in}\n")
    (tmp_path / "credentials").write_text(f"[p]\naws_access_key_id={KEY_ID}\naws_secret_access_key={KEY}\n")
    environment = {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_REGION": "eu-west-1",
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "credentials"),
        "HOME": str(tmp_path),
        "RUST_LOG": "trace",
    }
    if "awsProfileName" not in sign_in:
        environment |= {"AWS_ACCESS_KEY_ID": KEY_ID, "AWS_SECRET_ACCESS_KEY": KEY}
    command = [motifd, "inspect", "--topic", "t", "--kafka-config", tmp_path / "client.properties", "--brokers"]
    with socket.create_server(("127.0.0.1", 0)) as listener, (tmp_path / "log").open("w") as log:
        listener.settimeout(15)
        process = subprocess.Popen([*command, f"127.0.0.1:{listener.getsockname()[1]}"], env=environment, stderr=log)
        try:
            message = first_sasl_message(listener)
        except TimeoutError:
            if "--features msk" in (tmp_path / "log").read_text():
                skip_without("a motifd built with --features msk")
            raise
        finally:
            process.kill()
            process.wait()

    token = message.removeprefix("n,,\x01auth=Bearer ").removesuffix("\x01\x01")
    url = urllib.parse.urlparse(base64.urlsafe_b64decode(token + "==").decode())
    query = dict(urllib.parse.parse_qsl(url.query))
    assert (url.scheme, url.netloc) == ("https", "kafka.eu-west-1.amazonaws.com")
    assert (query["Action"], query["X-Amz-Expires"]) == ("kafka-cluster:Connect", "900")
    assert query["X-Amz-Credential"] == f"{KEY_ID}/{query['X-Amz-Date'][:8]}/eu-west-1/kafka-cluster/aws4_request"
    assert query["X-Amz-Signature"] == signature(url.netloc, query)
    assert not any(secret in (tmp_path / "log").read_text() for secret in [token, KEY, query["X-Amz-Signature"]])
