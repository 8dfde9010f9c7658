from collections.abc import Iterator, Mapping
from contextlib import closing

import numpy as np
import pytest

from densketch import Client
from densketch.errors import SettingsError
from densketch.store import Store
from densketch_cli.main import run
from tests.access.documented import kafka_permissions
from tests.access.outcomes import all_shown_by, assert_no_secret, assert_refused, flags, records
from tests.servers.certificates import issue_certificates
from tests.servers.secured_kafka import Permission, SecuredKafka
from tests.servers.services import Services, run_densketch
from tests.servers.topics import create_topic, produce, read_topic, unique_name
from tests.servers.waiting import wait_until

PASSWORD = "k4fka=s3cret,/%"
WRONG_PASSWORD = "wr0ng=s3cret,/%"
ROLES = ("consumer", "snapshotter", "asking client", "sending client", "operator", "deleting operator")


@pytest.fixture(scope="module")
def broker(can_start_kafka, certificates, tmp_path_factory) -> Iterator[SecuredKafka]:
    with SecuredKafka(tmp_path_factory.mktemp("secured-kafka"), certificates) as kafka:
        yield kafka


@pytest.fixture
def stream(broker) -> str:
    name = unique_name()
    for suffix in ("", ".requests", ".replies", ".rejected"):
        create_topic(broker.address, name + suffix, partitions=2)
    return name


def variables(properties: Mapping[str, str]) -> dict[str, str]:
    return {
        f"DENSKETCH_PROPERTIES_{key.upper().replace('.', '_')}": value for key, value in properties.items()
    }


@pytest.mark.parametrize("protocol", ["classic", "consumer"])
def test_the_documented_acls_are_enough_and_each_is_used(
    broker, stream, redis_url, tmp_path, capsys, protocol
):
    users = {role: unique_name(role.split()[0]) for role in ROLES}
    granted = {role: kafka_permissions(role, stream) for role in ROLES}
    login = {role: broker.add_user(users[role], PASSWORD, granted[role]) for role in ROLES}
    options = ["--log-level", "debug", "-X", f"group.protocol={protocol}"]
    produce(broker.address, stream, [*records(1000), b"{broken"])

    with (
        Services(broker.scram_address, redis_url, stream, tmp_path) as services,
        Client(broker.scram_address, stream, properties=login["sending client"]) as sender,
        Client(broker.scram_address, stream, properties=login["asking client"]) as asker,
    ):
        services.consumer("--dead-letter-topic", f"{stream}.rejected", *options, *flags(login["consumer"]))
        snapshotter = services.snapshotter(*options, env=variables(login["snapshotter"]))
        sender.send(np.ones((500, 2)), columns=["x", "y"])
        snapshotter.wait_for_metric("densketch_n", 1500)

        assert asker.sample(10).rows.shape == (10, 2)
        wait_until(lambda: read_topic(broker.address, f"{stream}.rejected"), "the dead letter")
        status = run_densketch(
            "status", "--kafka", broker.scram_address, "--topic", stream, *flags(login["asking client"])
        )
        assert status.returncode == 0, status.stderr
        rebuild = run_as(broker, "rebuild", stream, redis_url, login["operator"], "--keep-history")
        assert rebuild.returncode == 0, rebuild.stderr
        assert_no_secret(rebuild.stdout + rebuild.stderr, PASSWORD)
        assert_no_secret(all_shown_by(services.started) + status.stdout + status.stderr, PASSWORD)
        assert [service.stop() for service in services.started] == [0, 0]

    def delete_as(user_login):
        addresses = ["--kafka", broker.scram_address, "--topic", stream, "--redis", redis_url]
        return run(["delete", *addresses, "--own-topics", "--yes", *flags(user_login)])

    assert delete_as(broker.add_user(unique_name("operator"), PASSWORD, granted["operator"])) == 2
    assert f"needs the ACL Delete on the group densketch.{stream}" in capsys.readouterr().err
    with closing(Store(redis_url, stream)) as store:
        assert store.definition() is not None
        assert delete_as(login["deleting operator"]) == 0, capsys.readouterr().err
        assert store.definition() is None

    harmless = {Permission("DESCRIBE", "GROUP", f"densketch.{stream}.client")}
    for role in ROLES:
        assert granted[role] <= broker.decisions(users[role], "Allowed"), (
            f"{role} has an ACL that it never used"
        )
        assert broker.decisions(users[role], "Denied") <= harmless, (
            f"{role} asked for more than is documented"
        )


def test_run_needs_the_acls_of_both_services_and_without_the_operators_only_cannot_refit(
    broker, stream, redis_url, tmp_path
):
    user = unique_name("run")
    granted = kafka_permissions("consumer", stream) | kafka_permissions("snapshotter", stream)
    options = ["--redis", redis_url, "--warmup-timeout", "100ms", "--warmup-records", "100"]
    produce(broker.address, stream, records(30))

    with Services(broker.scram_address, redis_url, stream, tmp_path) as services:
        service = services.run(*options, *flags(broker.add_user(user, PASSWORD, granted)))
        service.wait_for_metric("densketch_n", 30)
        assert broker.decisions(user, "Denied") == set()
        produce(broker.address, stream, records(170))
        service.wait_until(lambda: "refitting needs the operator's permissions" in service.log(), "a warning")
        produce(broker.address, stream, records(10))
        service.wait_for_metric("densketch_n", 210)
        with Client(broker.address, stream) as client:
            assert client.stats().n == 210
    needed = {each.name for each in broker.decisions(user, "Denied")}
    assert needed == {each.name for each in kafka_permissions("operator", stream) - granted} - {
        f"densketch.{stream}"
    }


def test_a_client_certificate_serves_as_the_login(broker, stream, certificates, redis_url, tmp_path):
    login = {
        "security.protocol": "SSL",
        "ssl.ca.location": str(certificates.authority),
        "ssl.certificate.location": str(certificates.certificate),
        "ssl.key.pem": certificates.key.read_text(),
    }
    produce(broker.address, stream, records(1000))

    with Services(broker.mutual_tls_address, redis_url, stream, tmp_path) as services:
        services.consumer("--log-level", "debug", env=variables(login))
        services.snapshotter("--log-level", "debug", env=variables(login)).wait_for_metric(
            "densketch_n", 1000
        )

        with Client(broker.mutual_tls_address, stream, properties=login) as client:
            assert client.stats().n == 1000
        assert_no_secret(all_shown_by(services.started), login["ssl.key.pem"].splitlines()[1])


def run_as(broker, command, stream, redis_url, login, *more):
    addresses = ["--kafka", broker.scram_address, "--topic", stream]
    service = [] if command == "status" else ["--redis", redis_url]
    return run_densketch(command, *addresses, *service, *more, *flags(login), env={"DENSKETCH_PORT": "0"})


@pytest.mark.parametrize("command", ["consumer", "snapshotter", "status"])
def test_a_wrong_password_gets_one_line(broker, stream, redis_url, command):
    login = broker.add_user(unique_name("user"), PASSWORD, []) | {"sasl.password": WRONG_PASSWORD}

    assert_refused(run_as(broker, command, stream, redis_url, login), "refused the login", WRONG_PASSWORD)


def test_a_broker_of_another_authority_is_not_trusted(broker, stream, redis_url, tmp_path):
    login = broker.add_user(unique_name("user"), PASSWORD, [])
    login["ssl.ca.location"] = str(issue_certificates(tmp_path).authority)

    assert_refused(run_as(broker, "consumer", stream, redis_url, login), "TLS to Kafka failed", PASSWORD)


@pytest.mark.parametrize("command", ["consumer", "snapshotter"])
@pytest.mark.parametrize("kind", ["TOPIC", "GROUP"])
def test_a_service_without_its_read_acl_says_so(broker, stream, redis_url, command, kind):
    permissions = {each for each in kafka_permissions(command, stream) if each[:2] != ("READ", kind)}
    login = broker.add_user(unique_name("user"), PASSWORD, permissions)
    produce(broker.address, stream, records(1000))

    ended = run_as(broker, command, stream, redis_url, login)

    assert ended.returncode == 2, ended.stderr
    assert "docs/how-to/secure.md" in ended.stderr.splitlines()[-1]
    assert "Traceback" not in ended.stderr


def test_a_client_that_may_only_ask_cannot_send(broker, stream):
    login = broker.add_user(unique_name("user"), PASSWORD, kafka_permissions("asking client", stream))

    with (
        Client(broker.scram_address, stream, properties=login) as client,
        pytest.raises(SettingsError, match="ACL"),
    ):
        client.send(np.ones((5, 2)))
    assert read_topic(broker.address, stream) == []
