"""What an operator relies on: probes, logs, exit codes, the bound address, and a locked-down container."""

import json
import shutil
import socket
import subprocess
import sys

import psutil
import pytest

from densketch import Client
from tests.access.outcomes import records
from tests.servers.local_redis import LocalRedis
from tests.servers.ports import HOST, free_port
from tests.servers.services import DENSKETCH, run_densketch
from tests.servers.sources import skip_or_fail
from tests.servers.topics import produce
from tests.servers.waiting import wait_for_value

# As in a container with readOnlyRootFilesystem and runAsUser: nothing is writable, not even /tmp, and the
# user has neither a name nor a home.
LOCKED_DOWN = (
    *("bwrap", "--ro-bind", "/", "/", "--dev", "/dev", "--remount-ro", "/dev", "--die-with-parent"),
    *("--unshare-user", "--uid", "10001", "--gid", "10001", "--setenv", "HOME", "/"),
)
# The command itself, but one that calls a poll loop stuck after two seconds and not after a minute.
IMPATIENT = (
    sys.executable,
    "-c",
    "import densketch.service.health as h, densketch_cli.main as cli; h.STUCK_AFTER = 2; cli.main()",
)


def probes(service) -> tuple[int, int]:
    return service.get("/healthz").status, service.get("/readyz").status


def test_services_are_alive_but_not_ready_until_state_is_restored(services, tmp_path):
    produce(services.kafka, services.topic, records(1000))
    with LocalRedis(tmp_path / "redis", config=["save 3600 1"]) as redis:
        both = [services.consumer("--redis", redis.url), services.snapshotter("--redis", redis.url)]
        both[1].wait_for_metric("densketch_n", 1000)
        assert [each.stop() for each in (*both, redis)] == [0, 0, 0]

        for service in both:
            service.launch()
        for service in both:
            service.wait_until(
                lambda each=service: "Redis" in each.get("/readyz").text, "it to name the cause"
            )
            assert probes(service) == (200, 503)

        redis.start()
        for service in both:
            assert probes(service.wait_ready()) == (200, 200)
        assert both[1].metric("densketch_n") == 1000


def test_healthz_fails_while_the_poll_loop_is_stuck(services, tmp_path):
    produce(services.kafka, services.topic, records(1000))
    with LocalRedis(tmp_path / "redis") as redis:
        consumer = services.consumer("--redis", f"{redis.url}?socket_timeout=600", launcher=IMPATIENT)
        consumer.wait_for_metric("densketch_consumer_records_total", 1000)
        wait_for_value(lambda: probes(consumer), (200, 200), "the probes")

        redis.freeze()
        wait_for_value(lambda: consumer.get("/healthz").status, 503, "/healthz")
        assert "stuck" in consumer.get("/healthz").text

        redis.thaw()
        wait_for_value(lambda: probes(consumer), (200, 200), "the probes")


def test_json_logs_keep_users_text_on_one_line_and_http_stays_on_loopback(services):
    hostile = 'a"b\n\x1b[31m{c}'
    produce(services.kafka, services.topic, [{hostile: index % 9 + 0.5} for index in range(1000)])
    produce(services.kafka, services.topic, [b"\xff\n\x1b[31m"])
    both = [services.consumer("--log-format", "json"), services.snapshotter("--log-format", "json")]
    both[1].wait_for_metric("densketch_n", 1000)

    for service in both:
        sockets = psutil.Process(service.pid).net_connections()
        listening = {tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN}
        assert listening == {(HOST, service.port)}
        assert service.stop() == 0
        assert "\x1b" not in service.log()
    consumer_events, snapshotter_events = (
        [json.loads(line) for line in each.log().splitlines()] for each in both
    )
    assert all({"time", "level", "message"} <= event.keys() for event in consumer_events + snapshotter_events)
    assert [hostile] in [event.get("features") for event in consumer_events]


@pytest.mark.parametrize("command", ["consumer", "snapshotter"])
def test_exit_codes_tell_a_bad_setting_from_a_failure(kafka, redis_url, topic, command):
    stream = [command, "--topic", topic, "--redis", redis_url]
    with socket.create_server((HOST, 0)) as taken:
        bad_setting = run_densketch(*stream, "--kafka", kafka, "--port", str(taken.getsockname()[1]))
    failure = run_densketch(*stream, "--kafka", f"{HOST}:{free_port()}", "--port", "0")

    assert (bad_setting.returncode, failure.returncode) == (2, 1)
    assert "--port" in bad_setting.stderr.splitlines()[-1]
    assert "--kafka" in failure.stderr.splitlines()[-1]
    assert "Traceback" not in bad_setting.stderr + failure.stderr


def test_services_work_on_a_read_only_file_system_as_a_user_without_a_name(services, tmp_path):
    if not shutil.which("bwrap") or subprocess.run([*LOCKED_DOWN, "true"]).returncode:
        skip_or_fail("needs bubblewrap and user namespaces")
    proof = subprocess.run([*LOCKED_DOWN, "sh", "-c", f"id -u; touch '{tmp_path}/x'"], capture_output=True)
    assert (proof.stdout, proof.returncode) == (b"10001\n", 1)
    produce(services.kafka, services.topic, records(1000))

    services.consumer(launcher=[*LOCKED_DOWN, *DENSKETCH])
    services.snapshotter(launcher=[*LOCKED_DOWN, *DENSKETCH]).wait_for_metric(
        "densketch_n", 1000, timeout=400
    )

    with Client(services.kafka, services.topic, timeout=120) as client:
        assert client.sample(10).rows.shape == (10, 2)
