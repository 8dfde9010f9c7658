"""The consumer group's partitions, each read from an offset that we choose.

What a partition brings is worth counting only once `place` has put it at its shard's position. Every
rebalance undoes that for all of them: librdkafka moves its positions during a rebalance, and a second fetch
is cheaper than proof that nothing was skipped.

Only a seek makes librdkafka check a leader epoch; an assignment goes straight to fetching. So a partition
is assigned at its end, where it costs nothing, and always reaches its position by a seek.

Two things are never used. A pause can outlive the assignment. A logical offset such as OFFSET_END is resolved
in the background, and can land after a later seek, which skips records without a sign.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from densketch.errors import UnavailableError
from densketch.kafka import Cluster, describe, is_fatal, make_consumer, refusal
from densketch.service import crowd
from densketch.settings import KafkaSettings
from densketch_consumer.kafka.partition_batch import Run, sort_batch
from densketch_consumer.shards.cursor import Position

_POLL_SECONDS = 0.05
_FETCHER_START_SECONDS = 1.0
# Few enough to stay in the processor's cache through the several passes over them.
_BATCH_MESSAGES = 4000
_BATCH_BYTES = 8 * 2**20
# A message this large is a batch already. Taken alone, its rows are read in place and not copied together.
_LONE_MESSAGE_BYTES = 2**19
# librdkafka gives a truncation the code of any offset out of range. Only its text says where the log was cut.
_CUT = re.compile(r"truncation detected.*broker end offset is (\d+) \(offset leader epoch (\d+)\)")


@dataclass
class Delivery:
    """`ends` are offsets before which a partition has nothing more; they come after its run.

    `refused` partitions have stopped, each with the place where its log was cut, if Kafka named one.
    """

    runs: dict[int, Run] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
    refused: dict[int, Position | None] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


class Owner(Protocol):
    """Whom a feed tells of its partitions. It may do so during any of its calls."""

    def on_assigned(self, partitions: list[int]) -> None: ...

    def on_released(self, partitions: list[int], may_save: bool) -> None:
        """They are about to go to another consumer, or have gone."""

    def on_displaced(self) -> None:
        """No partition is where it was placed."""


class Feed:
    def __init__(self, settings: KafkaSettings, cluster: Cluster, group: str, owner: Owner) -> None:
        self._settings = settings
        self._cluster = cluster
        self._owner = owner
        self._assigned: set[int] = set()
        self._restart_at: dict[int, float] = {}
        self._is_closing = False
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
        self._consumer = make_consumer(settings, group, crowd.fetching(), fixed)
        self._consumer.join(
            settings.topic, on_assign=self._on_assign, on_revoke=self._on_revoke, on_lost=self._on_lost
        )

    @property
    def has_joined(self) -> bool:
        return self._consumer.has_joined

    def _at(self, partition: int, offset: int = 0, epoch: int | None = None) -> TopicPartition:
        return TopicPartition(
            self._settings.topic, partition, offset, leader_epoch=-1 if epoch is None else epoch
        )

    def _start_fetchers(self, partitions: Iterable[int]) -> None:
        wanted = sorted(partitions if self._is_incremental else self._assigned)
        held: dict[int, range] = {}
        with suppress(UnavailableError):  # They are not placed yet, so any offset will do.
            held = self._cluster.reachable_bounds(self._settings.topic, wanted)
        ends = [self._at(partition, held.get(partition, range(0)).stop) for partition in wanted]
        for partition in wanted:
            self._restart_at.pop(partition, None)
        if self._is_incremental:
            self._consumer.incremental_assign(ends)
        else:
            self._owner.on_displaced()
            self._consumer.assign(ends)

    def _on_assign(self, _: Consumer, given: list[TopicPartition]) -> None:
        partitions = [each.partition for each in given]
        self._assigned.update(partitions)
        self._owner.on_displaced()
        self._owner.on_assigned(partitions)
        self._start_fetchers(partitions)

    def _on_revoke(self, _: Consumer, taken: list[TopicPartition], may_save: bool = True) -> None:
        partitions = [each.partition for each in taken]
        self._assigned.difference_update(partitions)
        if not self._is_closing:
            self._owner.on_displaced()
            self._owner.on_released(partitions, may_save)

    def _on_lost(self, consumer: Consumer, taken: list[TopicPartition]) -> None:
        self._on_revoke(consumer, taken, may_save=False)

    def place(self, partition: int, position: Position, now: float) -> bool:
        """Read from `position`. False if the partition's fetcher is not running yet: ask again."""
        try:
            self._consumer.seek(self._at(partition, *position))
        except KafkaException:
            if now >= self._restart_at.setdefault(partition, now + _FETCHER_START_SECONDS):
                # After a refusal, only a new assignment starts the fetcher again.
                if self._is_incremental:
                    self._consumer.incremental_unassign([self._at(partition)])
                self._start_fetchers([partition])
            return False
        self._restart_at.pop(partition, None)
        return True

    def skip_backlog(self, partition: int, reached: int) -> None:
        """Spare the broker the sending of records that would be thrown away."""
        end = self.end_offset(partition)
        if end is not None and end > reached:
            with suppress(KafkaException):
                self._consumer.seek(self._at(partition, end))

    def poll(self) -> Delivery:
        batch = self._consumer.consume(self._batch_size, _POLL_SECONDS * crowd.slowing())
        self._size_next_batch(batch)
        runs, events = sort_batch(batch)
        delivery = Delivery(
            {partition: runs[partition] for partition in sorted(runs.keys() & self._assigned)}
        )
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
            if partition in self._assigned:
                delivery.ends[partition] = event.offset() or 0
        elif error.code() == KafkaError._AUTO_OFFSET_RESET and partition in self._assigned:
            cut = _CUT.search(error.str())
            self._restart_at[partition] = 0
            delivery.refused[partition] = Position(int(cut[1]), int(cut[2])) if cut else None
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
        self._is_closing = True
        self._consumer.close()
