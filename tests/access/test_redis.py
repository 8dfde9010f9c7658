from collections.abc import Iterator
from urllib.parse import quote

import pytest
from redis import Redis

from tests.access.documented import redis_rules
from tests.access.outcomes import all_shown_by, assert_no_secret, assert_refused, records
from tests.servers.certificates import issue_certificates
from tests.servers.local_redis import LocalRedis
from tests.servers.ports import HOST, free_port
from tests.servers.services import run_densketch
from tests.servers.topics import produce
from tests.servers.waiting import wait_until

PASSWORD = "r3dis@s3cret:/%"
WRONG_PASSWORD = "wr0ng@s3cret:/%"
ROLES = ("consumer", "snapshotter", "operator")


class SecuredRedis(LocalRedis):
    def __init__(self, folder, certificates) -> None:
        self.tls_port = free_port()
        self._authority = certificates.authority
        config = [
            f'requirepass "{PASSWORD}"',
            f"tls-port {self.tls_port}",
            f'tls-cert-file "{certificates.certificate}"',
            f'tls-key-file "{certificates.key}"',
            f'tls-ca-cert-file "{certificates.authority}"',
            "tls-auth-clients optional",
        ]
        super().__init__(folder, config=config)
        self.admin = Redis(HOST, self.port, password=PASSWORD, decode_responses=True)

    def plain_url(self, user="", password=PASSWORD) -> str:
        return f"redis://{user}:{quote(password, safe='')}@{HOST}:{self.port}"

    def tls_url(self, user="", password=PASSWORD, authority=None) -> str:
        trusted = quote(str(authority or self._authority))
        return f"rediss://{user}:{quote(password, safe='')}@{HOST}:{self.tls_port}?ssl_ca_certs={trusted}"

    def commands_run(self) -> set[str]:
        return {name.removeprefix("cmdstat_") for name in self.admin.info("commandstats")}


@pytest.fixture
def server(full_redis, certificates, tmp_path) -> Iterator[SecuredRedis]:
    with SecuredRedis(tmp_path / "redis", certificates) as redis, redis.admin:
        yield redis


def test_a_password_alone_and_a_client_certificate(server, services, certificates):
    server.admin.config_set("tls-auth-clients", "yes")
    own_certificate = f"&ssl_certfile={certificates.certificate}&ssl_keyfile={certificates.key}"
    produce(services.kafka, services.topic, records(1000))

    services.consumer("--redis", server.plain_url() + "/3", "--log-level", "debug")
    snapshotter = services.snapshotter("--redis", server.tls_url().replace("?", "/3?") + own_certificate)

    snapshotter.wait_for_metric("densketch_n", 1000)
    assert set(server.admin.info("keyspace")) == {"db3"}
    assert_no_secret(all_shown_by(services.started), PASSWORD)


def test_the_documented_permissions_are_enough_and_each_is_used(server, services):
    kafka, topic = services.kafka, services.topic
    rules = {role: redis_rules(role, topic, PASSWORD) for role in ROLES}
    for role in ROLES:
        server.admin.execute_command("ACL SETUSER", role, *rules[role])
    produce(kafka, topic, [record | {"region": "eu"} for record in records(1000)])

    consumer = services.consumer("--redis", server.tls_url("consumer"), "--segment-by", "region")
    snapshotter = services.snapshotter("--redis", server.tls_url("snapshotter"), "--log-level", "debug")
    snapshotter.wait_for_metric("densketch_n", 1000)
    # Mending a damaged shard, pinning a reference and rebuilding each take commands of their own.
    assert consumer.stop() == 0
    server.admin.hset(server.admin.keys("*:shard:0")[0], "state", "damaged")
    consumer.start()
    wait_until(lambda: server.admin.keys("*:damaged"), "the damaged shard to be set aside")
    stream = ["--kafka", kafka, "--topic", topic]
    as_operator = [*stream, "--redis", server.tls_url("operator")]
    ended = [
        run_densketch("reference", "set", *as_operator),
        run_densketch("rebuild", *as_operator, "--features", "x", "--yes"),
        run_densketch("rebuild", *as_operator, "--drop-old"),
        run_densketch("status", *stream),
    ]

    assert [each.returncode for each in ended] == [0, 0, 0, 0], [each.stderr for each in ended]
    produce(kafka, topic, records(500))
    snapshotter.wait_for_metric("densketch_n", 1500)
    assert [(entry["username"], entry["object"]) for entry in server.admin.acl_log()] == []
    granted = {rule[1:] for role in ROLES for rule in rules[role] if rule.startswith("+")}
    assert granted - server.commands_run() == set()
    assert_no_secret(
        all_shown_by(services.started) + "".join(each.stdout + each.stderr for each in ended), PASSWORD
    )


def test_an_outage_is_reported_without_the_password(server, services):
    produce(services.kafka, services.topic, records(1000))
    consumer = services.consumer("--redis", server.tls_url(), "--log-format", "json")
    snapshotter = services.snapshotter("--redis", server.tls_url())
    snapshotter.wait_for_metric("densketch_n", 1000)

    server.kill()

    for service in (consumer, snapshotter):
        wait_until(lambda each=service: f"Redis at {HOST}:{server.tls_port}" in each.log(), "a complaint")
    status = run_densketch("status", "--kafka", services.kafka, "--topic", services.topic)
    assert "Redis" in status.stdout + status.stderr
    assert_no_secret(all_shown_by(services.started) + status.stdout + status.stderr, PASSWORD)


WRONG_ACCESS = {
    "wrong password": (lambda server, _: server.plain_url(password=WRONG_PASSWORD), "refused access"),
    "no password": (lambda server, _: server.url, "refused access"),
    "unknown user": (lambda server, _: server.tls_url("nobody"), "refused access"),
    "user of another stream": (lambda server, _: server.tls_url("neighbour"), "refused access"),
    "another authority": (
        lambda server, folder: server.tls_url(authority=issue_certificates(folder).authority),
        "not trusted",
    ),
    "password not encoded": (
        lambda server, _: f"redis://:{PASSWORD}@{HOST}:{server.port}",
        "percent-encoded",
    ),
}


@pytest.mark.parametrize(
    ("command", "mistake"),
    [*(("consumer", each) for each in WRONG_ACCESS), ("snapshotter", "wrong password")],
)
def test_wrong_access_gets_one_line(server, kafka, topic, tmp_path, command, mistake):
    server.admin.execute_command("ACL SETUSER", "neighbour", *redis_rules("consumer", "other", PASSWORD))
    url_of, saying = WRONG_ACCESS[mistake]

    ended = run_densketch(
        command, "--kafka", kafka, "--topic", topic, "--port", "0", "--redis", url_of(server, tmp_path)
    )

    assert_refused(ended, saying, PASSWORD, WRONG_PASSWORD, "s3cret")
