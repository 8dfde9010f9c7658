"""Reads the request topic and answers on the reply topics.

Replicas share the request topic as one consumer group. A request is committed only after its reply is
delivered, so whoever takes over from a killed snapshotter answers what was in flight, perhaps a second time.
"""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from confluent_kafka import TIMESTAMP_NOT_AVAILABLE, KafkaError, KafkaException, Message, TopicPartition

from densketch.errors import UnavailableError
from densketch.kafka import describe, is_fatal, make_consumer, refusal
from densketch.kafka.headers import headers_of
from densketch.logs import Throttle, fields
from densketch.service import crowd
from densketch.settings import SnapshotterSettings
from densketch.wire.parse import Parsed, parse_request
from densketch.wire.parts import encode_parts, encode_whole
from densketch.wire.replies import Refusal, Reply
from densketch.wire.requests import MAX_ID_CHARS, MESSAGE_BYTES, Request, too_large
from densketch_snapshotter.metrics.catalogue import RequestMetrics
from densketch_snapshotter.requests.dispatcher import Dispatcher, new_reply_id
from densketch_snapshotter.requests.kafka.addressing import Address, address_of
from densketch_snapshotter.requests.kafka.outbox import Letter, Outbox
from densketch_snapshotter.requests.kafka.progress import Progress, Ticket

log = logging.getLogger(__name__)

_POLL = 0.1
_DRAIN = 5.0
# The shortest session that brokers allow by default: it is how long a killed replica's requests wait.
_SESSION_MS = 6000


class Responder:
    """For one thread, which calls `poll` again and again."""

    def __init__(
        self, settings: SnapshotterSettings, dispatcher: Dispatcher, metrics: RequestMetrics
    ) -> None:
        self.settings = settings
        self.metrics = metrics
        self._dispatcher = dispatcher
        self._progress = Progress()
        self._throttle = Throttle()
        self._errors: list[KafkaError] = []
        is_classic = settings.properties.get("group.protocol", "classic") == "classic"
        often = round(500 * min(crowd.slowing(), 3))
        defaults = {
            **({"session.timeout.ms": _SESSION_MS, "heartbeat.interval.ms": often} if is_classic else {}),
            **crowd.fetching(),
            "auto.commit.interval.ms": often,
            "allow.auto.create.topics": True,
            "topic.metadata.refresh.interval.ms": 6 * often,
            "queued.max.messages.kbytes": 16_384,
        }
        fixed = {
            "enable.auto.commit": True,
            "enable.auto.offset.store": False,
            "auto.offset.reset": "earliest",
            "error_cb": self._errors.append,
        }
        self._consumer = make_consumer(settings, f"densketch.{settings.name}.snapshotter", defaults, fixed)
        self.outbox = Outbox(settings)
        self._consumer.join(settings.request_topic, on_revoke=self._release)

    def poll(self) -> None:
        # Unlike `poll`, this sleeps through the whole wait. A request ends either at once.
        for message in self._consumer.consume(1, _POLL * (crowd.slowing() if self._progress.is_idle else 1)):
            if error := message.error():
                self._errors.append(error)
            else:
                ticket = self._progress.begin(message.partition() or 0, message.offset() or 0)
                self._dispatcher.take(KafkaCall(self, message, ticket))
        self._store_offsets()
        while self._errors:
            self._heed(self._errors.pop(0))

    def close(self) -> None:
        deadline = time.monotonic() + _DRAIN
        while not self._progress.is_idle and time.monotonic() < deadline:
            time.sleep(0.01)
        self._store_offsets()
        self.outbox.close()
        self._consumer.close()

    def warn(self, message: str, **values: object) -> None:
        if self._throttle.allows(message, time.monotonic()):
            log.warning(message, extra=fields(**values))

    def _heed(self, error: KafkaError) -> None:
        if refused := refusal(error, self.settings):
            raise refused
        cause = describe(error, self.settings)
        if is_fatal(error):
            raise UnavailableError(f"Kafka's client cannot go on reading requests ({cause})")
        self.warn("requests cannot be read for now", topic=self.settings.request_topic, cause=cause)

    def _store_offsets(self) -> None:
        for partition, offset in self._progress.advance().items():
            # It fails for a partition that is no longer ours, whose new owner answers again.
            with suppress(KafkaException):
                self._consumer.store_offsets(
                    offsets=[TopicPartition(self.settings.request_topic, partition, offset)]
                )

    def _release(self, _: object, partitions: list[TopicPartition]) -> None:
        self._store_offsets()
        self._progress.forget(each.partition for each in partitions)


class KafkaCall:
    transport = "kafka"

    def __init__(self, responder: Responder, message: Message, ticket: Ticket) -> None:
        self._responder = responder
        self._ticket = ticket
        self._payload = message.value() or b""
        self._key = message.key()
        self._headers = headers_of(message)
        self._address = Address(responder.settings.reply_topic)
        kind, sent_ms = message.timestamp()
        self._sent = time.time() if kind == TIMESTAMP_NOT_AVAILABLE or sent_ms <= 0 else sent_ms / 1000
        self.payload_bytes = len(self._payload)

    def parse(self) -> Parsed:
        parsed = parse_request(self._payload)
        self._address = address_of(self._headers, parsed.reply_to, self._responder.settings)
        if fault := self._address.fault:
            self._responder.warn("a request's reply address was refused", cause=fault.message)
            return replace(parsed, request=fault)
        return parsed

    def is_stale(self) -> bool:
        age = time.time() - self._sent
        if age <= self._responder.settings.max_request_age:
            return False
        self._responder.warn("dropped a request older than --max-request-age", age_seconds=round(age))
        return True

    def reply(self, parsed: Parsed, reply: Reply) -> None:
        address = self._address
        wish = parsed.request.multipart if isinstance(parsed.request, Request) else None
        # A framework takes the first message that bears its correlation header for the whole answer.
        in_parts = not address.correlation if wish is None else wish
        parts: Iterable[bytes] = (
            encode_parts(reply, parsed.encoding) if in_parts else [encode_whole(reply, parsed.encoding)]
        )
        key = (self._key or b"")[:MAX_ID_CHARS] if parsed.id is None else str(parsed.id).encode()
        letter = Letter(
            address, key or reply.reply_id.encode(), address.headers(reply, parsed.encoding), parts
        )
        self._responder.outbox.send(letter, partial(self._ended, parsed, reply.ok))

    def drop(self) -> None:
        self._ticket.done = True

    def _ended(self, parsed: Parsed, was_answer: bool, error: KafkaError | None) -> None:
        if error is not None:
            self._responder.metrics.undelivered()
            if was_answer and error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
                excuse = Refusal.of(
                    too_large(f"the reply topic must take messages of {MESSAGE_BYTES:,} bytes")
                )
                excuse.id, excuse.reply_id = parsed.id, new_reply_id()
                self.reply(parsed, excuse)
                return
        # Kafka's client has retried for as long as anyone waits, so a failure is final too.
        self._ticket.done = True
