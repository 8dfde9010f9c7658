"""The stream's topic, read with the caller's own credentials."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message

from densketch.errors import SettingsError, UnavailableError
from densketch.kafka import Cluster, describe, make_consumer, refusal
from densketch.kafka.clients import is_fatal
from densketch.kafka.member import Member
from densketch.settings import KafkaSettings

_BATCH_MESSAGES = 2000
_POLL_SECONDS = 0.25


class Source(NamedTuple):
    """`held` is the offsets of each partition, as they were when it was opened."""

    settings: KafkaSettings
    consumer: Member
    held: dict[int, range]

    def poll(self, needs_group: bool = False) -> tuple[list[Message], set[int]]:
        """Some messages, and the partitions that have been read to their ends."""
        messages, ended = [], set()
        for message in self.consumer.consume(_BATCH_MESSAGES, _POLL_SECONDS):
            if (error := message.error()) is None:
                messages.append(message)
            elif error.code() == KafkaError._PARTITION_EOF:
                ended.add(message.partition() or 0)
            elif error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED and not needs_group:
                continue  # Kafka's client asks after its group even if it never joins it.
            elif refusal(error, self.settings) or is_fatal(error):
                raise KafkaException(error)
        return messages, ended


@contextmanager
def opened(settings: KafkaSettings, to_topic: str | None = None) -> Iterator[Source]:
    """A detector's group is named for where it writes. -X group.id is the consumers', and is not taken."""
    cluster = Cluster(settings)
    cluster.topics()
    if (facts := cluster.facts(settings.topic)) is None:
        raise SettingsError(f"the topic {settings.topic!r} does not exist; check --topic")
    held = cluster.bounds(settings.topic, range(facts.partition_count))
    group = f"densketch.{settings.name}.find" + (f".{to_topic}" if to_topic else "")
    fixed = {"group.id": group, "enable.partition.eof": True, "auto.offset.reset": "earliest"}
    consumer = make_consumer(settings, group, {}, fixed)
    try:
        yield Source(settings, consumer, held)
    except KafkaException as error:
        failure = UnavailableError(f"reading {settings.topic!r} failed ({describe(error, settings)})")
        raise refusal(error.args[0], settings) or failure from None
    finally:
        consumer.close()
