"""Putting messages on a stream's data topic."""

from collections.abc import Iterable
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException

from densketch.errors import DensketchError, InputError, SettingsError, UnavailableError
from densketch.kafka import Cluster, describe, make_producer, refusal
from densketch.settings import KafkaSettings
from densketch.wire.requests import MESSAGE_BYTES


def message_bytes(settings: KafkaSettings) -> int:
    """The size to make messages, which leaves room for Kafka's own framing."""
    limit = str(settings.properties.get("message.max.bytes", ""))
    return int(limit) * 9 // 10 if limit.isdecimal() else MESSAGE_BYTES


class Keyed(NamedTuple):
    value: bytes
    key: bytes | None = None
    headers: tuple[tuple[str, bytes], ...] = ()


class Sender:
    """For one thread at a time."""

    def __init__(self, settings: KafkaSettings, timeout: float) -> None:
        self._settings = settings
        self.message_bytes = message_bytes(settings)
        cluster = Cluster(settings)
        if settings.topic not in cluster.topics(min(5.0, timeout)):
            cluster.create_missing([settings.topic])
        self._timeout = min(max(timeout, 1.0), 86_400.0)
        self._producer = make_producer(
            settings,
            {
                "message.timeout.ms": round(self._timeout * 1000),
                "topic.metadata.propagation.max.ms": 3000,
                "queue.buffering.max.kbytes": 65_536,
                # Each batch draws its own partition, so that one call keeps every consumer busy.
                "sticky.partitioning.linger.ms": 0,
            },
        )

    def send(self, messages: Iterable[bytes | Keyed]) -> None:
        """Returns when Kafka has them all. Stops at the first failure, and says how many it has."""
        failures: list[KafkaError] = []
        taken = 0

        def on_delivery(error: KafkaError | None, _: object) -> None:
            nonlocal taken
            if error is None:
                taken += 1
            else:
                failures.append(error)

        try:
            for message in messages:
                value, key, headers = message if isinstance(message, Keyed) else (message, None, ())
                while not failures:
                    try:
                        self._producer.produce(
                            self._settings.topic, value, key, headers=list(headers), on_delivery=on_delivery
                        )
                        break
                    except BufferError:
                        self._producer.poll(0.1)
                self._producer.poll(0)
                if failures:
                    break
        except KafkaException as error:
            failures.append(error.args[0])
        # Every message is delivered or times out, so this ends. Short waits let Ctrl-C through.
        while self._producer.flush(0.1):
            pass
        if failures:
            raise self._failure(failures[0], taken)

    def close(self) -> None:
        self._producer.purge()
        self._producer.flush(0)

    def _failure(self, error: KafkaError, taken: int) -> DensketchError:
        topic = self._settings.topic
        cause = f"{describe(error, self._settings)}; {taken} messages were written"
        if error.code() in (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_TOPIC):
            return SettingsError(f"the topic {topic!r} does not exist and cannot be created; check --topic")
        if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            return InputError(
                f"a message is too large for {topic!r} ({cause}); set message.max.bytes to its limit"
            )
        return refusal(error, self._settings) or UnavailableError(
            f"Kafka at {self._settings.kafka} did not take everything for {topic!r} ({cause})"
        )
