"""Logins with a token: from an OAuth server on loopback, and from AWS's signer, which works offline."""

import base64
import json
import os
import shutil
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from densketch import Client
from tests.access.outcomes import assert_refused, flags, records
from tests.servers.kafka_jars import classpath
from tests.servers.local_kafka import SINGLE_NODE, LocalKafka
from tests.servers.ports import HOST, free_port
from tests.servers.services import Services, run_densketch
from tests.servers.sources import skip_or_fail
from tests.servers.topics import create_topic, produce, unique_name

PORTS = {"OAUTH": free_port(), "IAM": free_port()}
OAUTH, IAM = (f"{HOST}:{port}" for port in PORTS.values())
IAM_LOGIN = {"security.protocol": "SASL_PLAINTEXT", "sasl.mechanism": "AWS_MSK_IAM"}
AWS = {
    "AWS_ACCESS_KEY_ID": "TESTKEY",
    "AWS_SECRET_ACCESS_KEY": "test-s3cret",
    "AWS_REGION": "eu-west-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


@pytest.fixture(scope="module")
def broker(can_start_kafka, tmp_path_factory):
    if not shutil.which("javac"):
        skip_or_fail("needs a JDK")
    folder = tmp_path_factory.mktemp("token-kafka")
    source = Path(__file__).with_name("AcceptIamToken.java")
    jar = next(Path(classpath()).parent.glob("kafka-clients-*.jar"))
    subprocess.run(["javac", "-cp", jar, "-d", folder / "classes", source], check=True)
    module = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
    properties = {
        "listener.security.protocol.map": SINGLE_NODE["listener.security.protocol.map"]
        + ",OAUTH:SASL_PLAINTEXT,IAM:SASL_PLAINTEXT",
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        # The tokens last seconds, so that they are refreshed often; a busy machine may be late with one.
        "listener.name.oauth.oauthbearer.sasl.jaas.config": (
            f'{module} unsecuredLoginStringClaim_sub="broker" unsecuredValidatorAllowableClockSkewMs="60000";'
        ),
        "listener.name.iam.oauthbearer.sasl.jaas.config": f"{module};",
        "listener.name.iam.oauthbearer.sasl.server.callback.handler.class": source.stem,
    }
    with LocalKafka(folder, None, properties, PORTS, classes=folder / "classes") as kafka:
        yield kafka


@pytest.fixture
def topic(broker):
    name = create_topic(broker.address, unique_name(), partitions=1)
    produce(broker.address, name, records(1000))
    return name


class TokenRequest(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["content-length"]))
        now = int(time.time())
        parts = ({"alg": "none"}, {"sub": "tester", "iat": now, "exp": now + 5})
        token = "".join(
            base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts
        )
        body = json.dumps({"access_token": token}).encode()
        if not self.server.works:
            self.server.refused.add(self.headers["authorization"])
        self.send_response(200 if self.server.works else 401)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def tokens():
    with ThreadingHTTPServer((HOST, 0), TokenRequest) as server:
        server.works, server.refused = True, set()
        server.login = {
            "security.protocol": "SASL_PLAINTEXT",
            "sasl.mechanism": "OAUTHBEARER",
            "sasl.oauthbearer.method": "oidc",
            "sasl.oauthbearer.client.id": "tester",
            "sasl.oauthbearer.client.secret": "0auth-s3cret",
            "sasl.oauthbearer.token.endpoint.url": f"http://{HOST}:{server.server_port}/token",
        }
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def test_running_services_outlast_a_failed_refresh(broker, topic, tokens, redis_url, tmp_path):
    with Services(OAUTH, redis_url, topic, tmp_path) as services:
        services.consumer(*flags(tokens.login))
        snapshotter = services.snapshotter(*flags(tokens.login | {"sasl.oauthbearer.client.id": "second"}))
        snapshotter.wait_for_metric("densketch_n", 1000)

        tokens.works = False
        snapshotter.wait_until(lambda: len(tokens.refused) == 2, "each service to be refused a token")
        tokens.works = True

        produce(broker.address, topic, records(500))
        snapshotter.wait_for_metric("densketch_n", 1500)
        assert all(service.running for service in services.started)


def test_a_first_token_that_is_refused_is_a_wrong_setting(broker, topic, tokens):
    tokens.works = False
    ended = run_densketch("status", "--kafka", OAUTH, "--topic", topic, *flags(tokens.login))

    assert_refused(ended, "refused the login", "0auth-s3cret")


def test_iam_logs_in_both_services_and_a_client(broker, topic, redis_url, tmp_path, monkeypatch):
    for name, value in AWS.items():
        monkeypatch.setenv(name, value)
    with (
        Services(IAM, redis_url, topic, tmp_path) as services,
        Client(IAM, topic, properties=IAM_LOGIN) as client,
    ):
        services.consumer(*flags(IAM_LOGIN))
        services.snapshotter(*flags(IAM_LOGIN)).wait_for_metric("densketch_n", 1000)

        assert client.stats().n == 1000


@pytest.mark.parametrize(("key", "saying"), [("OTHERKEY", "refused the login"), ("", "AWS credentials")])
def test_wrong_or_absent_iam_credentials_get_one_line(broker, topic, key, saying, tmp_path):
    # Nothing of the developer's own may lead the signer to other credentials.
    own = {name: "" for name in os.environ if name.startswith("AWS_")}
    environment = own | AWS | {"AWS_ACCESS_KEY_ID": key, "HOME": str(tmp_path)}
    ended = run_densketch("status", "--kafka", IAM, "--topic", topic, *flags(IAM_LOGIN), env=environment)

    assert_refused(ended, saying, AWS["AWS_SECRET_ACCESS_KEY"])
