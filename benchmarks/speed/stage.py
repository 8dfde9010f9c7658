"""The servers, and topics filled beforehand. What is measured gets the first core, the servers the rest."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import cycle, islice
from pathlib import Path

import msgspec
import numpy as np
from confluent_kafka import Producer

from benchmarks.library_speed.ingest import normal_rows
from benchmarks.speed.orders import as_json
from densketch.records.packing import pack_batches
from tests.servers.local_kafka import LocalKafka
from tests.servers.local_redis import LocalRedis
from tests.servers.services import DENSKETCH, Service, Services
from tests.servers.topics import create_topic, unique_name

COLUMNS = [f"f{index}" for index in range(8)]
_SMOKE_RECORDS = 12_000
CORES = sorted(os.sched_getaffinity(0))


def on_cores(cores: Sequence[int], command: Sequence[str]) -> list[str]:
    """Kafka's client threads share these cores too."""
    return ["taskset", "--cpu-list", ",".join(map(str, cores)), *command]


def json_values(count: int) -> list[bytes]:
    """Every record is a new bin, which is the sketch's hardest case."""
    rows = np.round(normal_rows(8, 8 * count), 6).tolist()
    return [msgspec.json.encode(dict(zip(COLUMNS, row, strict=True))) for row in rows]


class Stage:
    def __init__(self, kafka: str, redis_url: str, folder: Path, is_smoke: bool = False) -> None:
        """A smoke test only shows that each part runs. Its figures mean nothing."""
        self.is_smoke = is_smoke
        self.rounds, self.interval = (1, 0.2) if is_smoke else (3, 5.0)
        self.flat_records, self.order_records = self.size(4_000_000), self.size(2_500_000)
        self.kafka = kafka
        self.redis_url = redis_url
        self.folder = folder

    def size(self, records: int) -> int:
        return min(records, _SMOKE_RECORDS) if self.is_smoke else records

    def producer(self) -> Producer:
        return Producer(
            {"bootstrap.servers": self.kafka, "linger.ms": 20, "queue.buffering.max.kbytes": 262_144}
        )

    def fill(
        self, values: Sequence[bytes], messages: int, partitions: int = 8, clock: tuple[float, float] = (0, 0)
    ) -> str:
        """A new topic of so many messages, going round `values`. `clock` is a start and a step, in ms."""
        topic = create_topic(self.kafka, unique_name("speed"), partitions)
        producer = self.producer()
        for index, value in enumerate(islice(cycle(values), messages)):
            while True:
                try:
                    producer.produce(
                        topic, value, partition=index % partitions, timestamp=int(clock[0] + index * clock[1])
                    )
                    break
                except BufferError:
                    producer.poll(0.02)
        if producer.flush(120):
            sys.exit("Kafka did not take every message")
        return topic

    @cached_property
    def flat_topic(self) -> str:
        return self.fill(json_values(self.size(500_000)), self.flat_records)

    @cached_property
    def orders(self) -> list[bytes]:
        return as_json(self.size(100_000))

    @cached_property
    def order_topic(self) -> str:
        return self.fill(self.orders, self.order_records)

    def packed_topic(self, X: np.ndarray, records: int, partitions: int = 8) -> tuple[str, int]:
        """The topic, and the records that it holds: `X` a whole number of times."""
        X, records = X[: self.size(len(X))], self.size(records)
        batches, times = list(pack_batches(X, COLUMNS)), -(-records // len(X))
        return self.fill(batches, times * len(batches), partitions), times * len(X)

    @contextmanager
    def stream(self, topic: str, *flags: str) -> Iterator["Stream"]:
        with Services(self.kafka, self.redis_url, topic, self.folder / unique_name()) as services:
            yield Stream(services, ("--snapshot-interval", f"{self.interval * 1000:.0f}ms", *flags))


class Stream:
    """A topic sketched from its start, by consumers with these flags."""

    def __init__(self, services: Services, flags: Sequence[str]) -> None:
        self.name = unique_name("stream")
        self._services, self._flags = services, flags

    def consumer(self, cores: Sequence[int] = CORES[:1], env: Mapping[str, str] | None = None) -> Service:
        flags = ("--stream", self.name, *self._flags)
        return self._services.consumer(*flags, env=env, launcher=on_cores(cores, DENSKETCH))

    def snapshotter(self) -> Service:
        return self._services.snapshotter("--stream", self.name, launcher=on_cores(CORES, DENSKETCH))


@contextmanager
def open_stage(folder: Path, is_smoke: bool) -> Iterator[Stage]:
    os.sched_setaffinity(0, CORES[1:] or CORES)
    try:
        with (
            LocalKafka(folder / "kafka", jvm_options=("-Xmx1g",)) as kafka,
            LocalRedis(folder / "redis") as redis,
        ):
            yield Stage(kafka.address, redis.url, folder, is_smoke)
    finally:
        os.sched_setaffinity(0, CORES)
