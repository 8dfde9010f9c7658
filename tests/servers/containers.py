"""Kafka and Redis in Docker, through testcontainers."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import docker
from testcontainers.core.container import DockerContainer
from testcontainers.core.wait_strategies import LogMessageWaitStrategy

from tests.servers.local_kafka import SINGLE_NODE
from tests.servers.ports import HOST, free_port

KAFKA_IMAGE = "apache/kafka:4.1.0"
REDIS_IMAGE = "redis:7.4-alpine"


@cache
def engine_answers() -> bool:
    try:
        return bool(docker.from_env(timeout=5).ping())
    except (docker.errors.DockerException, OSError):
        return False


def _on_loopback(image: str, inner_port: int, port: int, ready_line: str) -> DockerContainer:
    container = DockerContainer(image)
    # with_bind_ports would publish the port on every interface.
    container.ports[str(inner_port)] = (HOST, port)
    return container.waiting_for(LogMessageWaitStrategy(ready_line))


@contextmanager
def kafka_container() -> Iterator[str]:
    port = free_port()
    # The same port inside and out, so that the broker reaches itself at the address it advertises.
    container = _on_loopback(KAFKA_IMAGE, port, port, "Kafka Server started")
    settings = {
        **SINGLE_NODE,
        "controller.quorum.voters": "1@localhost:9093",
        "listeners": f"PLAINTEXT://:{port},CONTROLLER://:9093",
        "advertised.listeners": f"PLAINTEXT://{HOST}:{port}",
    }
    for key, value in settings.items():
        container.with_env("KAFKA_" + key.upper().replace(".", "_"), value)
    with container:
        yield f"{HOST}:{port}"


@contextmanager
def redis_container() -> Iterator[str]:
    port = free_port()
    with _on_loopback(REDIS_IMAGE, 6379, port, "Ready to accept connections"):
        yield f"redis://{HOST}:{port}/0"
