"""One request and its reply over Kafka.

The reader stands on the reply topic before the request leaves, so no reply is missed. It assigns itself one
partition, which the request names, and joins no consumer group.
"""

import difflib
import secrets
import time
import uuid
from contextlib import ExitStack

import msgspec
from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition
from google.protobuf.message import DecodeError

from densketch.errors import DensketchError, SettingsError, UnavailableError
from densketch.kafka import Cluster, describe, is_fatal, make_consumer, make_producer, refusal
from densketch.settings import KafkaSettings
from densketch.v1 import requests_pb2
from densketch.wire.protobuf import encode_request
from densketch.wire.requests import Request, too_large

_POLL = 0.1
# Services that were started a moment ago get this long to create a topic before it counts as mistyped.
_UNKNOWN_TOPIC_GRACE = 3.0
# After a pause, skipping the replies to others is quicker than reading them.
_IDLE = 1.0


class PartCollector:
    """Gathers the parts of a reply. A request may be answered twice; parts of two answers never mix."""

    def __init__(self) -> None:
        self._answers: dict[str, dict[int, requests_pb2.Reply]] = {}

    def add(self, part: requests_pb2.Reply) -> list[requests_pb2.Reply] | None:
        """The parts of the first answer to be complete, in order."""
        parts = self._answers.setdefault(part.reply_id, {})
        if part.part < part.parts:
            parts[part.part] = part
        return [parts[index] for index in sorted(parts)] if 0 < len(parts) == part.parts else None

    @property
    def started(self) -> bool:
        return bool(self._answers)


class Exchange:
    """For one thread at a time."""

    def __init__(self, settings: KafkaSettings, timeout: float) -> None:
        self._settings = settings
        self._timeout = timeout
        self._partition = secrets.randbelow(self._wait_for_topics())
        self._position: int | None = None
        self._last_used = 0.0
        sending = {"linger.ms": 0, "enable.idempotence": False, "message.timeout.ms": _milliseconds(timeout)}
        reading = {"auto.offset.reset": "earliest", "isolation.level": "read_uncommitted"}
        with ExitStack() as undo:
            # The binding insists on a group's name, though nothing joins the group or commits to it.
            group = f"densketch.{settings.name}.client"
            self._reader = make_consumer(settings, group, {"queued.max.messages.kbytes": 16_384}, reading)
            undo.callback(self._reader.close)
            self._producer = make_producer(settings, sending)
            undo.pop_all()

    def close(self) -> None:
        self._producer.purge()
        self._producer.flush(0)
        self._reader.close()

    def ask(self, request: Request) -> list[requests_pb2.Reply]:
        request_id = uuid.uuid4().hex
        deliveries: list[KafkaError | None] = []
        try:
            self._stand_on_reply_topic()
            self._producer.produce(
                self._settings.request_topic,
                encode_request(msgspec.structs.replace(request, id=request_id)),
                key=request_id,
                headers={"kafka_replyPartition": str(self._partition)},
                on_delivery=lambda error, _: deliveries.append(error),
            )
            return self._collect(request_id, deliveries)
        except KafkaException as error:
            raise self._failure(error.args[0]) from None
        finally:
            self._last_used = time.monotonic()

    def _wait_for_topics(self) -> int:
        """The number of partitions of the reply topic."""
        settings, cluster, start = self._settings, Cluster(self._settings), time.monotonic()
        while True:
            topics = cluster.topics(min(5.0, self._timeout))
            if settings.request_topic in topics and (facts := cluster.facts(settings.reply_topic)):
                return max(1, facts.partition_count)
            waited = time.monotonic() - start
            is_known = settings.topic in topics or settings.request_topic in topics
            if not is_known and waited > min(_UNKNOWN_TOPIC_GRACE, self._timeout):
                similar = difflib.get_close_matches(settings.topic, topics, n=1)
                hint = f"did you mean {similar[0]!r}?" if similar else "check --topic and the ACLs"
                raise SettingsError(f"Kafka at {settings.kafka} shows no topic {settings.topic!r}; {hint}")
            if waited > self._timeout:
                absent = settings.reply_topic if settings.request_topic in topics else settings.request_topic
                raise UnavailableError(
                    f"no snapshotter answered: there is no topic {absent!r}; {self._start_one()}"
                )
            time.sleep(2 * _POLL)

    def _stand_on_reply_topic(self) -> None:
        place = TopicPartition(self._settings.reply_topic, self._partition)
        if self._position is not None:
            known_end = self._reader.get_watermark_offsets(place, cached=True)[1]
            if known_end <= self._position or time.monotonic() - self._last_used < _IDLE:
                return
        deadline = time.monotonic() + min(5.0, self._timeout)
        while True:
            try:
                end = self._reader.get_watermark_offsets(place, timeout=min(5.0, self._timeout))[1]
                break
            except KafkaException as error:
                # A topic that was just created has no leader yet.
                if refusal(error.args[0], self._settings) or time.monotonic() > deadline:
                    raise
                time.sleep(_POLL)
        self._reader.assign([TopicPartition(place.topic, place.partition, end)])
        self._position = end

    def _collect(self, request_id: str, deliveries: list[KafkaError | None]) -> list[requests_pb2.Reply]:
        collector = PartCollector()
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            message = self._reader.poll(_POLL)
            self._producer.poll(0)
            if deliveries and deliveries[0] is not None:
                raise self._failure(deliveries[0])
            if message is not None and (part := self._own_part(message, request_id)) is not None:
                if parts := collector.add(part):
                    return parts
                deadline = time.monotonic() + self._timeout
        if not deliveries:
            raise self._failure(KafkaError(KafkaError._MSG_TIMED_OUT))
        if collector.started:
            raise UnavailableError("the snapshotter stopped in the middle of its reply; ask again")
        raise UnavailableError(
            f"no snapshotter answered on {self._settings.request_topic!r} within {self._timeout:g} s; "
            f"{self._start_one()}, or ask again if it is still compiling after its first start"
        )

    def _own_part(self, message: Message, request_id: str) -> requests_pb2.Reply | None:
        if error := message.error():
            if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED or is_fatal(error):
                raise self._failure(error)
            return None
        self._position = (message.offset() or 0) + 1
        if message.key() != request_id.encode():
            return None
        try:
            return requests_pb2.Reply.FromString(message.value() or b"")
        except DecodeError:
            return None

    def _start_one(self) -> str:
        stream = f" --stream {self._settings.stream}" if self._settings.stream else ""
        return f"start one with `densketch snapshotter --topic {self._settings.topic}{stream}`"

    def _failure(self, error: KafkaError) -> DensketchError:
        if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            return too_large(f"the request is larger than Kafka takes on {self._settings.request_topic!r}")
        return refusal(error, self._settings) or UnavailableError(
            f"Kafka at {self._settings.kafka} did not take the request ({describe(error, self._settings)})"
        )


def _milliseconds(seconds: float) -> int:
    return min(max(round(seconds * 1000), 100), 2**31 - 1)
