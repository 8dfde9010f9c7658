"""Seeded records, and a thread that keeps them flowing into a topic."""

import json
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from confluent_kafka import KafkaException, Producer

from tests.servers.topics import unique_name

FEATURES = ("size", "load", "flag")
SEGMENTS = ("eu", "us", "a:b {c}")
WINDOW = 20
RETENTION = 100
PERIOD = 4 * 3600
STREAM_FLAGS = (
    *("--features", ",".join(FEATURES), "--time-field", "at", "--segment-by", "region"),
    *("--window", f"{WINDOW}s", "--retention", f"{RETENTION}s"),
    *("--buckets", "1024", "--heap-size", "256", "--tail-size", "256"),
)

# A period ends soon after the start, so that a run has one that is closed and one that is filling.
_FIRST_TIME = 1_700_006_400 - 10
_EVENT_SECONDS_A_RECORD = 0.01
_TICK = 0.02
_MESSAGES_A_TICK = 16


def _records(rng: random.Random) -> Iterator[dict[str, object]]:
    clock = float(_FIRST_TIME)
    while True:
        clock += _EVENT_SECONDS_A_RECORD
        # A few come late: some for a closed window, some for one that has expired, some for an old period.
        lateness = rng.uniform(0, 1.5 * RETENTION) if rng.random() < 0.02 else 0
        lateness += 3 * PERIOD if rng.random() < 0.005 else 0
        yield {
            "size": round(rng.gauss(0, 1), 4),
            "load": round(rng.expovariate(1), 4) if rng.random() < 0.97 else None,
            "flag": rng.randrange(2),
            "region": rng.choice(SEGMENTS),
            "at": int(clock - lateness),
        }


def messages(seed: int) -> Iterator[bytes | None]:
    """Mostly single records, with batches, tombstones and broken JSON among them."""
    rng = random.Random(seed)
    records = _records(rng)
    while True:
        kind = rng.random()
        if kind < 0.005:
            yield None
        elif kind < 0.01:
            yield b'{"size": 1.5, "load'
        elif kind < 0.04:
            yield json.dumps([next(records) for _ in range(rng.randint(2, 9))]).encode()
        else:
            yield json.dumps(next(records)).encode()


class Feed:
    """After its first messages partition 0 stays idle, since an idle shard must be rebuilt too."""

    def __init__(self, kafka: str, topic: str, partitions: int, seed: int) -> None:
        self._topic = topic
        self._partitions = partitions
        self._config = {"bootstrap.servers": kafka, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self._producer = Producer({**self._config, "enable.idempotence": True})
        self._messages = messages(seed)
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._flowing = threading.Lock()
        self._thread = threading.Thread(target=self._flow, name="feed", daemon=True)

    def _send(self, producer: Producer, count: int, first_partition: int) -> None:
        with self._lock:
            for index in range(count):
                partition = first_partition + index % (self._partitions - first_partition)
                producer.produce(self._topic, next(self._messages), partition=partition)

    def send(self, count: int) -> None:
        """Sends to every partition, and waits for Kafka to have it."""
        self._send(self._producer, count, first_partition=0)
        assert self._producer.flush(60) == 0

    def open_transaction(self, count: int) -> Producer:
        """Writes messages in a transaction, and leaves it to the caller to commit or abort it."""
        producer = Producer({**self._config, "transactional.id": unique_name("feed"), "retry.backoff.ms": 20})
        producer.init_transactions(60)
        producer.begin_transaction()
        self._send(producer, count, first_partition=0)
        assert producer.flush(60) == 0
        return producer

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._flowing:
            assert self._producer.flush(60) == 0
            yield

    def renew_producer(self) -> None:
        """A log that was cut would refuse the old one's sequence numbers."""
        self._producer = Producer({**self._config, "enable.idempotence": True})

    def spread_over(self, partitions: int) -> None:
        self._producer.list_topics(self._topic, timeout=30)
        self._partitions = partitions

    def _flow(self) -> None:
        while not self._stopping.wait(_TICK):
            # What a broken broker does not take is not in the topic, and so not expected either.
            with self._flowing, suppress(BufferError, KafkaException):
                self._send(self._producer, _MESSAGES_A_TICK, first_partition=1)
            self._producer.poll(0)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
            self._producer.flush(30)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
