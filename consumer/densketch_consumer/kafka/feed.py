"""The consumer group's partitions, each read from an offset that we choose.

A partition is *parked* until `place` has put it at its shard's offset, and nothing of a parked partition is
handed on. Every rebalance parks them all and discards the batch being gathered: librdkafka moves its
positions during a rebalance, and a second fetch is cheaper than proof that nothing was skipped.

Two things are never used. A pause can outlive the assignment. A logical offset such as OFFSET_END is resolved
in the background, and can land after a later seek, which skips records without a sign.
"""

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from densketch.errors import UnavailableError
from densketch.kafka import Cluster, describe, is_fatal, make_consumer, refusal
from densketch.logs import fields
from densketch.settings import KafkaSettings
from densketch_consumer.kafka.partition_batch import Run, sort_batch

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_CLOSE_SECONDS = 10.0
_FETCHER_START_SECONDS = 1.0
# Few enough to stay in the processor's cache through the several passes over them.
_BATCH_MESSAGES = 4000
_BATCH_BYTES = 8 * 2**20
# A message this large is a batch already. Taken alone, its rows are read in place and not copied together.
_LONE_MESSAGE_BYTES = 2**19


@dataclass
class Delivery:
    """`ends` are offsets before which a partition has nothing more; they come after its run."""

    runs: dict[int, Run] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
    out_of_range: list[int] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


class Feed:
    def __init__(
        self,
        settings: KafkaSettings,
        cluster: Cluster,
        group: str,
        on_release: Callable[[list[int], bool], None],
    ) -> None:
        """`on_release(partitions, may_save)` is called before partitions go to another consumer."""
        self.assigned: set[int] = set()
        self.has_joined = False
        self._settings = settings
        self._cluster = cluster
        self._on_release = on_release
        self._restart_at: dict[int, float] = {}
        self._placed: set[int] = set()
        self._rebalanced = False
        self._batch_size = 16
        self._errors: list[KafkaError] = []
        strategy = settings.properties.get("partition.assignment.strategy", "cooperative-sticky")
        self._is_incremental = strategy == "cooperative-sticky"
        fixed = {
            "group.id": group,
            "auto.offset.reset": "error",
            "enable.partition.eof": True,
            "enable.auto.offset.store": False,
            "error_cb": self._errors.append,
        }
        self._consumer = make_consumer(settings, group, fixed=fixed)
        self._consumer.subscribe([settings.topic], self._on_assign, self._on_revoke, self._on_lost)

    @property
    def parked(self) -> set[int]:
        return self.assigned - self._placed

    def _at(self, partition: int, offset: int = 0) -> TopicPartition:
        return TopicPartition(self._settings.topic, partition, offset)

    def _assign(self, offsets: Mapping[int, int]) -> None:
        if self._is_incremental:
            self._consumer.incremental_assign([self._at(*each) for each in offsets.items()])
        else:
            self._placed.clear()
            ends = {each: self.end_offset(each) or 0 for each in self.assigned - offsets.keys()}
            self._consumer.assign([self._at(*each) for each in {**ends, **offsets}.items()])

    def _on_assign(self, _: Consumer, given: list[TopicPartition]) -> None:
        partitions = [each.partition for each in given]
        self._rebalanced = self.has_joined = True
        self.assigned.update(partitions)
        try:
            held = self._cluster.bounds(self._settings.topic, partitions)
            self._assign({partition: span.stop for partition, span in held.items()})
        except UnavailableError:
            # They are parked, so any offset will do.
            self._assign(dict.fromkeys(partitions, 0))

    def _on_revoke(self, _: Consumer, taken: list[TopicPartition], may_save: bool = True) -> None:
        partitions = [each.partition for each in taken]
        self._rebalanced = True
        self.assigned.difference_update(partitions)
        self._on_release(partitions, may_save)

    def _on_lost(self, consumer: Consumer, taken: list[TopicPartition]) -> None:
        self._on_revoke(consumer, taken, may_save=False)

    def place(self, partition: int, offset: int, now: float) -> None:
        """Read from `offset`. The partition stays parked for now if its fetcher is not running."""
        try:
            self._consumer.seek(self._at(partition, offset))
        except KafkaException:
            if now < self._restart_at.setdefault(partition, now + _FETCHER_START_SECONDS):
                return
            # After an offset out of range, only a new assignment starts the fetcher again.
            if self._is_incremental:
                self._consumer.incremental_unassign([self._at(partition)])
            self._assign({partition: offset})
        self._restart_at.pop(partition, None)
        self._placed.add(partition)

    def park(self, partition: int) -> None:
        self._placed.discard(partition)

    def _skip_backlog(self, partition: int, reached: int) -> None:
        """Spare the broker the sending of records that would be thrown away."""
        end = self.end_offset(partition)
        if end is not None and end > reached:
            with suppress(KafkaException):
                self._consumer.seek(self._at(partition, end))

    def poll(self) -> Delivery:
        batch = self._consumer.consume(self._batch_size, _POLL_SECONDS)
        self._size_next_batch(batch)
        if self._rebalanced:
            self._rebalanced = False
            self._placed.clear()
        runs, events = sort_batch(batch)
        delivery = Delivery({partition: runs[partition] for partition in sorted(runs.keys() & self._placed)})
        for partition in runs.keys() & self.parked:
            self._skip_backlog(partition, runs[partition].next_offset)
        for event in events:
            self._hear(event, delivery)
        while self._errors:
            self._report(self._errors.pop(0), delivery)
        return delivery

    def _size_next_batch(self, batch: list[Message]) -> None:
        """Bound a batch's bytes as well as its count: a packed message can be a megabyte."""
        if batch:
            probes = batch[:: len(batch) // 32 + 1]
            size = sum(map(len, probes)) // len(probes) + 1
            fitting = 1 if size > _LONE_MESSAGE_BYTES else _BATCH_BYTES // size
            self._batch_size = min(fitting, 4 * self._batch_size, _BATCH_MESSAGES)

    def _hear(self, event: Message, delivery: Delivery) -> None:
        error, partition = event.error(), event.partition()
        assert error is not None
        if error.code() == KafkaError._PARTITION_EOF:
            if partition in self._placed:
                delivery.ends[partition] = event.offset() or 0
        elif error.code() == KafkaError._AUTO_OFFSET_RESET and partition in self.assigned:
            self.park(partition)
            self._restart_at[partition] = 0
            delivery.out_of_range.append(partition)
        else:
            self._report(error, delivery)

    def _report(self, error: KafkaError, delivery: Delivery) -> None:
        if refused := refusal(error, self._settings):
            raise refused
        if is_fatal(error):
            raise UnavailableError(f"Kafka's client cannot go on: {describe(error, self._settings)}")
        delivery.problems.append(describe(error, self._settings))

    def end_offset(self, partition: int) -> int | None:
        """As of the last fetch."""
        with suppress(KafkaException):
            _, end = self._consumer.get_watermark_offsets(self._at(partition), cached=True)
            return end if end >= 0 else None
        return None

    def mirrored(self, partition: int) -> int:
        """The offset last given to `mirror` by any consumer of the group, or 0."""
        try:
            return max(0, self._consumer.committed([self._at(partition)], timeout=3)[0].offset)
        except KafkaException as error:
            cause = describe(error, self._settings)
            raise UnavailableError(f"Kafka does not give the group's offsets ({cause})") from None

    def mirror(self, offsets: Mapping[int, int]) -> None:
        """Commit offsets for the sake of lag tools. Reading never starts from them, so this may fail."""
        if offsets:
            with suppress(KafkaException):
                self._consumer.commit(
                    offsets=[self._at(*each) for each in offsets.items()], asynchronous=True
                )

    def close(self) -> None:
        """Leave the group. `Consumer.close` has no timeout of its own, and has been known to hang."""
        self._on_release = lambda partitions, may_save: None
        closing = threading.Thread(target=self._consumer.close, name="kafka-close", daemon=True)
        closing.start()
        closing.join(_CLOSE_SECONDS)
        if closing.is_alive():
            log.warning("gave up leaving the consumer group", extra=fields(seconds=_CLOSE_SECONDS))
