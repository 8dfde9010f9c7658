"""Sends the parts of replies, and tells when all of a reply's parts are delivered."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Producer

from densketch.kafka import describe, make_producer
from densketch.logs import Throttle, fields, start_thread
from densketch.settings import SnapshotterSettings
from densketch_snapshotter.requests.kafka.addressing import Address

log = logging.getLogger(__name__)

# Of one reply. Small replies share its connection, and wait behind no more than this.
_PARTS_IN_FLIGHT = 2
# With nothing to deliver, a poll still serves the client's log and renews its token.
_IDLE_SECONDS = 5.0


@dataclass(frozen=True)
class Letter:
    address: Address
    key: bytes
    headers: list[tuple[str, str | bytes | None]]
    parts: Iterable[bytes]


class _Delivery:
    """Counts a reply's parts in flight. `on_end` is called once, with the first error or None."""

    def __init__(self, on_end: Callable[[KafkaError | None], None]) -> None:
        self._on_end = on_end
        self._changed = threading.Condition()
        self._in_flight = 0
        self._is_complete = False
        self._error: KafkaError | None = None

    def admit(self, is_last: bool) -> bool:
        """Wait for room for one more part. False when a part has failed, which ends the reply."""
        with self._changed:
            self._changed.wait_for(lambda: self._in_flight < _PARTS_IN_FLIGHT)
            self._in_flight += 1
            self._is_complete = is_last or self._error is not None
            if self._error is None:
                return True
        self.report(None, None)
        return False

    def report(self, error: KafkaError | None, _: object) -> None:
        with self._changed:
            self._in_flight -= 1
            self._error = self._error or error
            has_ended = self._is_complete and not self._in_flight
            self._changed.notify()
        if has_ended:
            self._on_end(self._error)


class Outbox:
    """Any thread may send."""

    def __init__(self, settings: SnapshotterSettings) -> None:
        self._settings = settings
        self._throttle = Throttle()
        self._closed = threading.Event()
        self._has_news = threading.Event()
        self._producer: Producer = make_producer(
            settings,
            {
                "linger.ms": 0,
                # By then the request is stale, and nobody waits for its reply.
                "message.timeout.ms": round(min(max(settings.max_request_age, 5), 300) * 1000),
                "topic.metadata.propagation.max.ms": 2000,
                "queue.buffering.max.kbytes": 65_536,
                # An idempotent producer can fail for good; parts carry their numbers instead.
                "enable.idempotence": False,
                "max.in.flight": 1,
            },
        )
        self._reporter = start_thread("deliveries", self._report)

    def send(self, letter: Letter, on_end: Callable[[KafkaError | None], None]) -> None:
        """Returns when the last part is on its way. `on_end` follows, from any thread."""
        address = letter.address

        def end(error: KafkaError | None) -> None:
            if error is not None and self._throttle.allows(error.name(), time.monotonic()):
                cause = describe(error, self._settings)
                log.warning("a reply could not be delivered", extra=fields(topic=address.topic, cause=cause))
            on_end(error)

        delivery = _Delivery(end)
        for part, following in pairwise(chain(letter.parts, [None])):
            if not delivery.admit(is_last=following is None):
                return
            headers = letter.headers + (address.last_headers() if following is None else [])
            partition = -1 if address.partition is None else address.partition
            try:
                self._produce(
                    address.topic, part, letter.key, partition, on_delivery=delivery.report, headers=headers
                )
            except KafkaException as error:
                delivery.report(error.args[0], None)

    def close(self) -> None:
        self._closed.set()
        self._has_news.set()
        self._reporter.join()

    def _produce(self, *message: Any, **options: Any) -> None:
        while True:
            try:
                self._producer.produce(*message, **options)
                return self._has_news.set()
            except BufferError:  # What is queued is delivered or times out, so room will come.
                self._producer.poll(0.05)

    def _report(self) -> None:
        while not self._closed.is_set():
            if not len(self._producer):
                self._has_news.wait(_IDLE_SECONDS)
                self._has_news.clear()
            self._producer.poll(0.1 if len(self._producer) else 0)
