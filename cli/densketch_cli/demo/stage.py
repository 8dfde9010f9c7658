"""Two consumers and a snapshotter, as processes, on embedded Kafka and Redis."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection, HTTPException
from threading import Event

from densketch.client import Client
from densketch.client.sender import Sender
from densketch.errors import UnavailableError
from densketch.settings import KafkaSettings
from densketch.store import Store
from densketch.stream.shard_state import ShardState
from densketch_cli.configuration.sources import PREFIX
from densketch_cli.processes.child_process import ChildProcess
from densketch_cli.processes.embedded import (
    PARTITION_BYTES,
    PARTITIONS,
    embedded_kafka,
    embedded_redis,
    free_port,
)

TOPIC = "demo"
MESSAGE_BYTES = 200_000
# Even if all that is not yet counted lies in one partition, Kafka drops none of it.
BURST_BYTES = PARTITION_BYTES * 3 // 4
_PATIENCE_SECONDS = 180
_CONSUMER_FLAGS = (
    *("--snapshot-interval", "200ms"),
    # The embedded cluster makes every rebalance last about as long as a session.
    *("-X", "session.timeout.ms=4000", "-X", "heartbeat.interval.ms=500"),
)


class Stopped(Exception):
    """The user asked to stop."""


class Stage:
    def __init__(self, kafka: str, redis: str, port: int, stop: Event, stack: ExitStack) -> None:
        self.kafka = kafka
        self.redis = redis
        self.port = port
        self.client = stack.enter_context(Client(kafka, TOPIC, timeout=60))
        self.store = stack.enter_context(closing(Store(redis, TOPIC)))
        self._sender = stack.enter_context(closing(Sender(KafkaSettings(kafka=kafka, topic=TOPIC), 30)))
        self._stop = stop
        self._stack = stack
        self._services: list[tuple[str, ChildProcess]] = []
        self._messages = 0
        self._uncounted_bytes = 0

    def start(self, role: str, flags: Sequence[str]) -> None:
        addresses = ["--kafka", self.kafka, "--redis", self.redis, "--topic", TOPIC]
        # The user's own settings are for their own cluster.
        environment = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
        service = ChildProcess(
            [sys.executable, "-P", "-m", "densketch_cli", role, *addresses, *flags], environment
        )
        self._stack.callback(service.stop, grace=0)  # Its last snapshot would go down with Redis.
        self._services.append((role, service))

    def feed(self, messages: Iterable[bytes]) -> None:
        """Send, pausing for the consumers whenever Kafka might otherwise drop a record."""
        for message in messages:
            self.pause(0)
            if self._uncounted_bytes + len(message) > BURST_BYTES:
                self._wait_for_consumers()
            self._sender.send([message])
            self._messages += 1
            self._uncounted_bytes += len(message)

    def settle(self) -> None:
        """Wait until the snapshotter's answers include all that was fed."""
        self._wait_for_consumers()
        self._wait(self._snapshotter_listens, "the snapshotter did not start")
        counted = sum(state.n for state in self._states())
        self._wait(lambda: self._answers_for(counted), "the snapshotter did not catch up")

    def pause(self, seconds: float) -> None:
        if self._stop.wait(seconds):
            raise Stopped
        for role, service in self._services:
            if not service.running:
                raise UnavailableError(f"the {role} ended: {service.last_line().removeprefix('densketch: ')}")

    def _snapshotter_listens(self) -> bool:
        try:
            with closing(HTTPConnection("127.0.0.1", self.port, timeout=1)) as connection:
                connection.request("GET", "/readyz")
                return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False

    def _answers_for(self, count: int) -> bool:
        stats = self.client.stats()
        return stats.n >= count and stats.shards.merged == PARTITIONS

    def _states(self) -> list[ShardState]:
        definition = self.store.definition()
        blobs = self.store.shards(definition).states().values() if definition else ()
        return [ShardState.from_bytes(blob) for blob in blobs]

    def _wait_for_consumers(self) -> None:
        self._wait(
            lambda: sum(state.next_offset for state in self._states()) >= self._messages,
            "the consumers did not catch up",
        )
        self._uncounted_bytes = 0

    def _wait(self, is_done: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not is_done():
            if time.monotonic() > deadline:
                raise UnavailableError(f"{failure} within {_PATIENCE_SECONDS} s")
            self.pause(0.03)


@contextmanager
def open_stage(consumer_flags: Sequence[str], port: int, stop: Event) -> Iterator[Stage]:
    with embedded_kafka() as kafka, embedded_redis() as redis, ExitStack() as stack:
        kafka.create_stream_topics(TOPIC)
        stage = Stage(kafka.address, redis, port or free_port(), stop, stack)
        for _ in range(2):
            stage.start("consumer", [*_CONSUMER_FLAGS, *consumer_flags])
        stage.start("snapshotter", ["--port", str(stage.port)])
        yield stage
