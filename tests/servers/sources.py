"""Where the tests' Kafka and Redis come from: the environment, else Docker, else processes, else embedded."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from densketch_cli.processes.embedded import EmbeddedKafka, embedded_kafka
from tests.servers import containers
from tests.servers.kafka_jars import missing_tool
from tests.servers.local_kafka import LocalKafka
from tests.servers.local_redis import LocalRedis


@dataclass(frozen=True)
class KafkaSource:
    address: str
    embedded: EmbeddedKafka | None = None


def in_ci() -> bool:
    return os.environ.get("CI", "").lower() not in ("", "0", "false")


def skip_or_fail(reason: str) -> None:
    """Skips a test that this machine cannot run. CI must run them all."""
    __tracebackhide__ = True
    if in_ci():
        pytest.fail(f"{reason}, and CI may not skip it", pytrace=False)
    pytest.skip(reason)


@contextmanager
def kafka_source(folder: Path) -> Iterator[KafkaSource]:
    if address := os.environ.get("TEST_KAFKA"):
        yield KafkaSource(address)
    elif containers.engine_answers():
        with containers.kafka_container() as address:
            yield KafkaSource(address)
    elif not missing_tool():
        with LocalKafka(folder) as kafka:
            yield KafkaSource(kafka.address)
    elif in_ci():
        pytest.fail(f"CI needs real Kafka, and has neither Docker nor {missing_tool()}", pytrace=False)
    else:
        with embedded_kafka() as embedded:
            yield KafkaSource(embedded.address, embedded)


@contextmanager
def redis_source(folder: Path) -> Iterator[str]:
    if url := os.environ.get("TEST_REDIS"):
        yield url
    elif containers.engine_answers():
        with containers.redis_container() as url:
            yield url
    else:
        with LocalRedis(folder) as redis:
            yield redis.url
