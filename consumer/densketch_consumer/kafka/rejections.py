"""What is done about bad records, beside counting them: the log, and the dead-letter topic."""

import logging
from collections import Counter
from collections.abc import Sequence

from confluent_kafka import KafkaError, KafkaException, Message

from densketch.kafka import describe, make_producer
from densketch.kafka.headers import headers_of
from densketch.limits import MAX_MESSAGE_BYTES
from densketch.logs import Throttle, fields
from densketch.records.packing import ADVICE
from densketch.settings import ConsumerSettings
from densketch_consumer.decode import Rejection
from densketch_consumer.metrics import Metrics

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 3.0


class RejectionLog:
    """The first bad record of each kind in full, and after that a count a minute."""

    def __init__(self) -> None:
        self._throttle = Throttle()
        self._unreported: Counter[str] = Counter()

    def note(self, rejected: Sequence[Rejection], messages: Sequence[Message], now: float) -> None:
        for rejection in rejected:
            reason = rejection.reason
            if reason in self._unreported:
                self._unreported[reason] += rejection.count
                continue
            self._unreported[reason] = 0
            self._throttle.allows(reason, now)
            message = messages[rejection.message]
            where = {"partition": message.partition(), "offset": message.offset()}
            details = fields(reason=reason, detail=rejection.detail, **where, advice=ADVICE[reason])
            log.warning("rejected a record", extra=details)

    def summarise(self, now: float) -> None:
        for reason, count in self._unreported.items():
            if count and self._throttle.allows(reason, now):
                log.warning("rejected more records", extra=fields(reason=reason, count=count))
                self._unreported[reason] = 0


class DeadLetters:
    """Copies bad records at least once. One that Kafka will not take is counted, and stops nothing."""

    def __init__(self, settings: ConsumerSettings, topic: str, metrics: Metrics) -> None:
        self._settings = settings
        self._topic = topic
        self._metrics = metrics
        self._throttle = Throttle()
        self._last_failure: str | None = None
        sizes = {"message.max.bytes": 2 * MAX_MESSAGE_BYTES, "queue.buffering.max.kbytes": 65_536}
        self._producer = make_producer(settings, sizes)

    def send(self, rejected: Sequence[Rejection], messages: Sequence[Message]) -> None:
        for rejection in rejected:
            try:
                try:
                    self._produce(rejection, messages[rejection.message])
                except BufferError:
                    self.flush()
                    self._produce(rejection, messages[rejection.message])
            except (KafkaException, BufferError) as error:
                self._settle(KafkaError(KafkaError._FAIL, str(error)))
        self._producer.poll(0)

    def _produce(self, rejection: Rejection, message: Message) -> None:
        ours = {
            "densketch_reason": rejection.reason,
            "densketch_detail": rejection.detail,
            "densketch_bad_records": str(rejection.count),
            "densketch_topic": self._settings.topic,
            "densketch_partition": str(message.partition()),
            "densketch_offset": str(message.offset()),
        }
        headers = [*headers_of(message), *ours.items()]
        self._producer.produce(
            self._topic, message.value(), message.key(), headers=headers, on_delivery=self._settle
        )

    def _settle(self, error: KafkaError | None, _: Message | None = None) -> None:
        self._metrics.dead_letters.labels("delivered" if error is None else "failed").inc()
        if error is not None:
            self._last_failure = describe(error, self._settings)

    def flush(self) -> None:
        """Called before a snapshot, after which these records would not be read again."""
        if self._producer.flush(_FLUSH_SECONDS):
            self._producer.purge()
            self._producer.poll(0)

    def summarise(self, now: float) -> None:
        if self._last_failure and self._throttle.allows("failed", now):
            details = fields(topic=self._topic, cause=self._last_failure)
            log.error("bad records could not be copied to the dead-letter topic", extra=details)
            self._last_failure = None
