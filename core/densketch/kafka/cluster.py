"""Questions to a Kafka cluster, each of which is answered or fails within seconds."""

import logging
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product

from confluent_kafka import KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec, PartitionMetadata  # type: ignore[attr-defined]

from densketch.errors import DensketchError, UnavailableError
from densketch.kafka.clients import describe, make_client, note_login, refusal
from densketch.logs import fields
from densketch.settings import KafkaSettings

log = logging.getLogger(__name__)

_TIMEOUT = 3.0
_CREATE_TIMEOUT = 2.0
_NO_TOPIC_ID = "A" * 22
_ABSENT = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_TOPIC)
_NOT_ALLOWED = (KafkaError.POLICY_VIOLATION, KafkaError.INVALID_CONFIG)
_CLUSTER_DEFAULT = -1


@dataclass(frozen=True)
class TopicFacts:
    """`id` is empty when the broker gives none."""

    id: str
    partition_count: int


class Cluster:
    """Raises `UnavailableError`, or `SettingsError` when access is refused."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._errors: list[KafkaError] = []
        self._has_controller = False
        fixed = {"error_cb": self._errors.append, "allow.auto.create.topics": False}
        self._admin = make_client(AdminClient, settings, {}, fixed)

    def _failure(self, error: KafkaException) -> DensketchError:
        self._admin.poll(0)
        errors = [*self._errors, error.args[0]]
        self._errors.clear()
        for each in errors:
            if refused := refusal(each, self._settings):
                return refused
        cause = next((each for each in errors if each.code() != KafkaError._ALL_BROKERS_DOWN), errors[-1])
        return UnavailableError(
            f"Kafka at {self._settings.kafka} does not answer ({describe(cause, self._settings)}); "
            "check that it runs, --kafka, and -X security.protocol"
        )

    def topics(self, timeout: float = 5.0) -> list[str]:
        """The topics that we may see. The first thing to ask: a refused login ends the wait at once."""
        deadline = time.monotonic() + timeout
        attempt, first_failure = 0.5, None
        while True:
            try:
                names = sorted(self._admin.list_topics(timeout=attempt).topics)
                note_login(self._settings)
                return names
            except KafkaException as error:
                failure = self._failure(error)
                if not isinstance(failure, UnavailableError):
                    raise failure from None
                # librdkafka gives the cause once, and after that only that it timed out.
                first_failure = first_failure or failure
                attempt = min(2 * attempt, deadline - time.monotonic())
                if attempt <= 0:
                    raise first_failure from None

    def facts(self, topic: str) -> TopicFacts | None:
        """None if the topic does not exist."""
        try:
            facts = self._describe(topic)
        except KafkaException as error:
            if error.args[0].code() in _ABSENT:
                return None
            raise self._failure(error) from None
        self._admin.poll(0)
        self._errors.clear()
        return facts

    def _describe(self, topic: str) -> TopicFacts:
        # Only a controller gives topic ids, and librdkafka's built-in cluster has none to wait for.
        if not self._has_controller:
            metadata = self._admin.list_topics(topic, timeout=_TIMEOUT)
            self._has_controller = metadata.controller_id in metadata.brokers
            if not self._has_controller:
                if error := metadata.topics[topic].error:
                    raise KafkaException(error)
                return TopicFacts("", len(metadata.topics[topic].partitions))
        futures = self._admin.describe_topics(TopicCollection([topic]), request_timeout=_TIMEOUT)
        description = futures[topic].result()
        topic_id = str(description.topic_id or "")
        return TopicFacts("" if topic_id == _NO_TOPIC_ID else topic_id, len(description.partitions))

    def _partitions(self, topic: str) -> dict[int, PartitionMetadata]:
        """Empty if the topic does not exist."""
        try:
            return dict(self._admin.list_topics(topic, timeout=_TIMEOUT).topics[topic].partitions)
        except KafkaException as error:
            raise self._failure(error) from None

    def bounds(self, topic: str, partitions: Iterable[int]) -> dict[int, range]:
        """The offsets that each partition holds now."""
        # Asked for offsets before it knows a broker, Kafka's client can spin for ever.
        self._partitions(topic)
        held, failure = self._ask_bounds(topic, partitions)
        if failure:
            raise failure
        return held

    def reachable_bounds(self, topic: str, partitions: Iterable[int]) -> dict[int, range]:
        """The same, but without the partitions that have no leader, or whose leader does not answer."""
        # Kafka's client would wait for the missing leader, and then fail the question for all partitions.
        led = {number for number, partition in self._partitions(topic).items() if partition.leader >= 0}
        held, failure = self._ask_bounds(topic, led.intersection(partitions))
        if failure and not (held and isinstance(failure, UnavailableError)):
            raise failure
        return held

    def offsets_at(self, topic: str, held: Mapping[int, range], moment: float) -> dict[int, int]:
        """Of each partition's first message from that time on (epoch seconds), or else of its end."""
        spec = OffsetSpec.for_timestamp(max(0, round(moment * 1000)))
        asked = {TopicPartition(topic, partition): spec for partition in held}
        try:
            answers = self._admin.list_offsets(asked, request_timeout=_TIMEOUT)
            found = {each.partition: answer.result().offset for each, answer in answers.items()}
        except KafkaException as error:
            raise self._failure(error) from None
        return {partition: held[partition].stop if at < 0 else at for partition, at in found.items()}

    def _ask_bounds(
        self, topic: str, partitions: Iterable[int]
    ) -> tuple[dict[int, range], DensketchError | None]:
        listed = [TopicPartition(topic, partition) for partition in partitions]
        if not listed:
            return {}, None
        starts, ends = (
            self._admin.list_offsets(dict.fromkeys(listed, spec), request_timeout=_TIMEOUT)
            for spec in (OffsetSpec.earliest(), OffsetSpec.latest())  # type: ignore[no-untyped-call]
        )
        held, failure = {}, None
        for each in listed:
            try:
                held[each.partition] = range(starts[each].result().offset, ends[each].result().offset)
            except KafkaException as error:
                failure = failure or self._failure(error)
        return held, failure

    def create_missing(
        self,
        topics: Iterable[str],
        config: Mapping[str, str] | None = None,
        *,
        like: str | None = None,
        replication_factor: int | None = None,
    ) -> None:
        """Create topics with `config` and as many replicas as the topic `like`. A refusal is only logged.

        What a managed broker does not allow is left to its defaults, but for a `replication_factor` given.
        """
        existing = self.topics()
        missing = sorted(set(topics) - set(existing))
        factors = [replication_factor or _CLUSTER_DEFAULT]
        if missing and like in existing and not replication_factor:
            factors[:0] = [len(each.replicas) for each in self._partitions(like).values()][:1]
        whole = dict(config or {})
        # Some brokers fix the length of segments, and still let a topic choose its retention.
        configs = [whole, {key: value for key, value in whole.items() if not key.startswith("segment.")}, {}]
        for name in missing:
            for factor, settings in product(factors, configs):
                error = self._create(NewTopic(name, replication_factor=factor, config=settings))
                if error is None or error.code() not in _NOT_ALLOWED:
                    break
            if error is None:
                details = fields(topic=name, refused_settings=sorted(whole.keys() - settings.keys()))
                log.warning("created a topic that did not exist", extra=details)
            elif error.code() != KafkaError.TOPIC_ALREADY_EXISTS:
                log.warning(
                    "a topic does not exist and cannot be created; create it, or check --topic",
                    extra=fields(topic=name, cause=describe(error, self._settings)),
                )

    def _create(self, topic: NewTopic) -> KafkaError | None:
        try:
            self._admin.create_topics([topic], request_timeout=_CREATE_TIMEOUT)[topic.topic].result()
        except KafkaException as error:
            cause: KafkaError = error.args[0]
            return cause
        return None
