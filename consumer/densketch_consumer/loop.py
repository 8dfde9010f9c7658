"""The poll loop of one definition and one topic: claim what is assigned, read it, and save it on time."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from densketch.errors import UnavailableError
from densketch.kafka import Cluster, TopicFacts
from densketch.logs import Throttle, fields
from densketch.service.health import Health
from densketch.settings import ConsumerSettings
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch_consumer.decode import Registry
from densketch_consumer.intake import Intake
from densketch_consumer.kafka.feed import Delivery, Feed
from densketch_consumer.metrics import Metrics
from densketch_consumer.outages import Outages
from densketch_consumer.shards.ownership import Keeper

log = logging.getLogger(__name__)

# Past this, closed windows are saved early; if Redis is away, reading waits for it.
_UNSAVED_BYTES = 64 * 2**20
# A new shard shows in the metrics this soon, whatever the interval.
_FIRST_SNAPSHOT_SECONDS = 0.5


@dataclass(frozen=True)
class Surroundings:
    """What a consumer process has, whichever definition it follows."""

    settings: ConsumerSettings
    cluster: Cluster
    store: Store
    registry: Registry | None
    metrics: Metrics
    health: Health


class Loop:
    def __init__(
        self,
        around: Surroundings,
        definition: Definition,
        in_force: Callable[[], Definition],
        is_rebuild: bool = False,
    ) -> None:
        """`in_force` asks the store which definition this loop should be following."""
        # Set when this loop cannot go on, and a new one must follow the definition given.
        self.successor: Definition | None = None
        self._around = around
        self._definition = definition
        self._in_force = in_force
        self._is_rebuild = is_rebuild
        self._topic = around.settings.topic
        self._interval = around.settings.snapshot_interval
        self._outages = Outages()
        self._throttle = Throttle()
        self._to_refit: set[int] = set()
        self._save_at = time.monotonic() + self._interval
        shards = around.store.shards(definition)
        self._keeper = Keeper(shards, definition, self._interval, around.metrics)
        self._intake = Intake(around.settings, definition, shards, around.registry, around.metrics)
        group = around.settings.group + (".rebuild" if is_rebuild else "")
        self._feed = Feed(around.settings, around.cluster, group, self._release)

    def step(self) -> None:
        self._around.health.beat(time.monotonic())
        delivery = self._feed.poll()
        self._ingest(delivery)
        is_full = sum(shard.slots.unsaved_bytes for shard in self._keeper.shards.values()) > _UNSAVED_BYTES
        now = time.monotonic()
        is_due = (now >= self._save_at or is_full) and self._outages.may_try("snapshots", now)
        if is_due and self._save(self._keeper.shards, scrub=True):
            is_full, ended = False, time.monotonic()
            # However slow Redis is, at least half of the time is left for reading.
            self._save_at = max(now + self._interval, ended + (ended - now))
        if self._outages.may_try("restoring", now) and not self.successor:
            self._restore(now)
        self._steer(may_read=not is_full and self._outages.may_try("reading", time.monotonic()))

    def close(self, save: bool) -> bool:
        """False if the last snapshot failed; the records since the one before will be read again."""
        try:
            return not save or not self._keeper.shards or self._save(self._keeper.shards)
        finally:
            self._feed.close()

    def _ingest(self, delivery: Delivery) -> None:
        unread: set[int] = set()
        for partition, run in delivery.runs.items():
            if unread:
                unread.add(partition)
                continue
            try:
                self._intake.take(run, self._keeper.shards[partition], time.time())
                self._outages.succeeded("reading")
            except UnavailableError as error:
                self._outages.failed("reading", error, time.monotonic())
                unread.add(partition)
        for partition in unread:
            self._feed.park(partition)
        for partition in delivery.ends.keys() - unread:
            self._keeper.shards[partition].pass_over(delivery.ends[partition])
        self._to_refit.update(delivery.out_of_range)
        if delivery.problems and self._throttle.allows("kafka", time.monotonic()):
            log.warning("Kafka reports a problem", extra=fields(cause=delivery.problems[0]))

    def _release(self, partitions: list[int], may_save: bool) -> None:
        held = [partition for partition in partitions if partition in self._keeper.shards]
        if held and may_save:
            self._save(held)
        for partition in held:
            self._keeper.release(partition)
        if partitions:
            log.info(
                "partitions revoked" if may_save else "partitions lost", extra=fields(partitions=partitions)
            )

    def _check_ground(self) -> TopicFacts | None:
        """The topic's facts, unless the topic or the definition is no longer the one being followed."""
        facts = self._around.cluster.facts(self._topic)
        ids = {shard.state.topic_id for shard in self._keeper.shards.values()} - {""}
        stored = self._in_force()
        # Records of the new topic may have been read at the old one's offsets, so memory cannot be trusted.
        if stored.id != self._definition.id or (facts and facts.id and ids - {facts.id}):
            self.successor = stored
            return None
        known = max((shard.state.partition_count for shard in self._keeper.shards.values()), default=0)
        return facts or TopicFacts("", known)

    def _save(self, partitions: Iterable[int], scrub: bool = False) -> bool:
        started, saved = time.monotonic(), {}
        try:
            facts = self._check_ground()
            if facts is None:
                return False
            self._intake.settle(time.time())
            for partition in list(partitions):
                self._around.health.beat(time.monotonic())
                if self._keeper.save(partition, facts, self._feed.end_offset(partition), time.time()):
                    saved[partition] = self._keeper.shards[partition].next_offset
            if scrub:
                self._keeper.scrub(time.time())
        except UnavailableError as error:
            self._around.metrics.snapshots.labels("postponed").inc()
            self._outages.failed("snapshots", error, time.monotonic())
            return False
        finally:
            # To the next rebuild, committed offsets would look like shards that Redis has lost.
            if not self._is_rebuild:
                self._feed.mirror(saved)
            self._around.metrics.snapshot_seconds.inc(time.monotonic() - started)
        self._outages.succeeded("snapshots")
        return True

    def _restore(self, now: float) -> None:
        """Claim the assigned partitions that have no shard, and mend the offsets that Kafka refused."""
        self._to_refit &= self._feed.assigned
        claims = {each for each in self._feed.assigned if self._keeper.may_claim(each, time.time())}
        if not claims and not self._to_refit & self._keeper.shards.keys():
            return
        try:
            facts = self._check_ground()
            if facts is None:
                return
            # A shard is held against its partition's bounds only once Kafka has refused its offset.
            held = self._around.cluster.bounds(self._topic, claims | self._to_refit)
            if self._around.cluster.facts(self._topic) != facts:
                raise UnavailableError(f"the topic {self._topic} is missing or changing")
            for partition in self._to_refit & self._keeper.shards.keys():
                self._refit(partition, held[partition])
            self._intake.segments.forget()
            for partition in sorted(claims):
                self._around.health.beat(time.monotonic())
                self._feed.park(partition)
                mirrored = partial(self._feed.mirrored, partition)
                self._keeper.claim(partition, facts.id, held[partition], mirrored, time.time())
                self._save_at = min(self._save_at, now + _FIRST_SNAPSHOT_SECONDS)
        except UnavailableError as error:
            self._outages.failed("restoring", error, time.monotonic())
            return
        self._outages.succeeded("restoring")

    def _refit(self, partition: int, held: range) -> None:
        shard = self._keeper.shards[partition]
        reached = shard.next_offset
        if reason := shard.fit_into(held):
            log.error(reason, extra=fields(partition=partition, offset=reached, resumed_at=shard.next_offset))
        self._to_refit.discard(partition)

    def _steer(self, may_read: bool) -> None:
        """Read the partitions that have a shard at a usable offset, and no others."""
        readable = self._keeper.shards.keys() - self._to_refit if may_read else set()
        for partition in self._feed.assigned - readable:
            self._feed.park(partition)
        for partition in self._feed.parked & readable:
            self._feed.place(partition, self._keeper.shards[partition].next_offset, time.monotonic())
        unrestored = len(self._feed.assigned - self._keeper.shards.keys())
        self._around.metrics.assigned.set(len(self._feed.assigned))
        self._around.metrics.waiting.set(len(self._feed.parked))
        if not self._feed.has_joined:
            self._around.health.not_ready = "joining the consumer group"
        else:
            self._around.health.not_ready = f"restoring {unrestored} shards" if unrestored else None
