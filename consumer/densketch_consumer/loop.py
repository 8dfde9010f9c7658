"""The poll loop of one definition and one topic: claim what is assigned, read it, and save it on time.

It decides when things happen. What each means for a partition is in `shards/life.py`.
"""

import logging
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

from densketch.errors import UnavailableError
from densketch.kafka import TopicFacts
from densketch.logs import Throttle, fields
from densketch.service import crowd
from densketch.stream.definition import Definition
from densketch_consumer.intake import Intake
from densketch_consumer.kafka.feed import Delivery, Feed
from densketch_consumer.kafka.partition_batch import Run
from densketch_consumer.outages import Outages
from densketch_consumer.shards.life import Life, Stage
from densketch_consumer.surroundings import Surroundings

log = logging.getLogger(__name__)

# Past this, closed windows are saved early; if Redis is away, reading waits for it.
_UNSAVED_BYTES = 64 * 2**20
# A new shard shows this soon, whatever the interval. While it catches up, each pause doubles the last.
_FIRST_SNAPSHOT_SECONDS = 0.3
# A small batch can decode to minutes of work. After this long the group is polled, and the rest fetched anew.
_BATCH_SECONDS = 5.0
# Compacting the history takes up to half of an idle consumer's time, and a tenth of a busy one's.
_REST_WHEN_IDLE, _REST_WHEN_BUSY = 1, 9
# A replay fills periods faster than that. Past this much of Redis, reading waits until half is compacted.
_EXCESS_BYTES = 64 * 2**20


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
        self._lives: dict[int, Life] = {}
        self._save_at = self._compact_at = time.monotonic() + self._interval
        self._pause = self._interval
        self._rounds = 0
        self._is_over_share = False
        self._shards = around.store.shards(definition)
        self._intake = Intake(
            around.settings,
            definition,
            self._shards,
            around.registry,
            around.metrics,
            lambda: around.health.begin_compiling(time.monotonic()),
        )
        group = around.settings.group + (".rebuild" if is_rebuild else "")
        self._feed = Feed(around.settings, around.cluster, group, self)

    def step(self) -> None:
        self._around.health.beat(time.monotonic())
        delivery = self._feed.poll()
        with crowd.READING.taken() if delivery.runs else nullcontext():
            self._ingest(delivery)
        is_full, now = self._is_full(), time.monotonic()
        is_due = (now >= self._save_at or is_full) and self._outages.may_try("snapshots", now)
        if is_due and self._save(self._claimed(), scrub=True):
            is_full, ended = False, time.monotonic()
            is_behind = any(life.shard.state.lag for life in self._claimed())
            self._pause = min(2 * self._pause, self._interval) if is_behind else self._interval
            # However slow Redis is, at least half of the time is left for reading.
            self._save_at = max(now + self._pause, ended + (ended - now))
        if now >= self._compact_at and not self.successor:
            self._compact(_REST_WHEN_BUSY if delivery.runs else _REST_WHEN_IDLE)
        if self._outages.may_try("restoring", now) and not self.successor:
            self._restore(now)
        must_wait = is_full or self._is_over_share
        self._steer(may_read=not must_wait and self._outages.may_try("reading", time.monotonic()))

    def close(self, save: bool) -> bool:
        """False if the last snapshot failed; the records since the one before will be read again."""
        try:
            return not save or not self._claimed() or self._save(self._claimed())
        finally:
            self._feed.close()

    def on_assigned(self, partitions: list[int]) -> None:
        for partition in partitions:
            life = Life(partition, self._shards, self._definition, self._interval, self._around.metrics)
            self._lives[partition] = life

    def on_released(self, partitions: list[int], may_save: bool) -> None:
        if may_save and (held := [life for life in self._claimed() if life.partition in partitions]):
            self._save(held)
        for partition in partitions:
            self._lives.pop(partition, None)
        if partitions:
            log.info(
                "partitions revoked" if may_save else "partitions lost", extra=fields(partitions=partitions)
            )

    def on_displaced(self) -> None:
        for life in self._lives.values():
            life.park()

    def _in(self, *stages: Stage) -> list[Life]:
        return [life for life in self._lives.values() if life.stage in stages]

    def _claimed(self) -> list[Life]:
        return self._in(Stage.PARKED, Stage.READING, Stage.REFUSED)

    def _is_full(self) -> bool:
        return sum(life.shard.unsaved_bytes for life in self._claimed()) > _UNSAVED_BYTES

    def _ingest(self, delivery: Delivery) -> None:
        deadline = time.monotonic() + _BATCH_SECONDS
        for partition, run in delivery.runs.items():
            life = self._lives[partition]
            if life.stage is not Stage.READING:
                self._feed.skip_backlog(partition, run.next_offset)
            elif not self._take(run, life, deadline):
                life.park()
        for partition, end in delivery.ends.items():
            if self._lives[partition].stage is Stage.READING:
                self._lives[partition].shard.cursor.reach_end(end, time.time())
        for partition, cut in delivery.refused.items():
            self._lives[partition].refuse(cut)
        if delivery.problems and self._throttle.allows("kafka", time.monotonic()):
            log.warning("Kafka reports a problem", extra=fields(cause=delivery.problems[0]))

    def _take(self, run: Run, life: Life, deadline: float) -> bool:
        """False if some of the run was left, to be fetched again."""
        try:
            while (now := time.monotonic()) < deadline and self._outages.may_try("reading", now):
                self._around.health.beat(now)
                run = self._intake.take(run, life.shard, time.time())
                self._outages.succeeded("reading")
                if not run.messages or self._is_full():
                    break
        except UnavailableError as error:
            self._outages.failed("reading", error, time.monotonic())
        return not run.messages

    def _check_ground(self) -> TopicFacts | None:
        """The topic's facts, unless the topic or the definition is no longer the one being followed."""
        facts = self._around.cluster.facts(self._topic)
        ids = {life.shard.cursor.topic_id for life in self._claimed()} - {""}
        stored = self._in_force()
        # Records of the new topic may have been read at the old one's offsets, so memory cannot be trusted.
        if stored.id != self._definition.id or (facts and facts.id and ids - {facts.id}):
            self.successor = stored
            return None
        known = max((life.shard.state.partition_count for life in self._claimed()), default=0)
        return facts or TopicFacts("", known)

    def _save(self, lives: list[Life], scrub: bool = False) -> bool:
        started, saved = time.monotonic(), {}
        try:
            facts = self._check_ground()
            if facts is None:
                return False
            self._intake.settle(time.time())
            for life in lives:
                self._around.health.beat(time.monotonic())
                if life.save(facts.partition_count, self._feed.end_offset(life.partition), time.time()):
                    saved[life.partition] = life.shard.next_offset
            if scrub and (claimed := self._claimed()):
                self._rounds += 1
                claimed[self._rounds % len(claimed)].scrub(time.time())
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

    def _compact(self, rest: float) -> None:
        started = time.monotonic()
        try:
            has_worked = any(life.compact(time.time()) for life in self._claimed())
        except UnavailableError:  # The next snapshot reports the outage.
            has_worked = False
        excess = sum(sum(life.shard.history_excess().values()) for life in self._claimed())
        ended, self._is_over_share = (
            time.monotonic(),
            has_worked and excess > _EXCESS_BYTES / (2 if self._is_over_share else 1),
        )
        pause = 0 if self._is_over_share else rest * (ended - started)
        self._compact_at = ended + (pause if has_worked else max(pause, self._interval))

    def _restore(self, now: float) -> None:
        """Claim the partitions that have no shard, and mend the positions that Kafka refused."""
        unclaimed = [life for life in self._lives.values() if life.may_claim(time.time())]
        waiting = {life.partition: life for life in (*self._in(Stage.REFUSED), *unclaimed)}
        if not waiting:
            return
        try:
            facts = self._check_ground()
            if facts is None:
                return
            held = self._around.cluster.reachable_bounds(self._topic, waiting)
            if self._around.cluster.facts(self._topic) != facts:
                raise UnavailableError(f"the topic {self._topic} is missing or changing")
            for partition, offsets in sorted(held.items()):
                self._around.health.beat(time.monotonic())
                life = waiting.pop(partition)
                if life.stage is Stage.REFUSED:
                    life.refit(offsets)
                    continue
                self._intake.forget()
                life.claim(facts.id, offsets, partial(self._feed.mirrored, partition), time.time())
                self._pause = _FIRST_SNAPSHOT_SECONDS
                self._save_at = min(self._save_at, now + self._pause)
            if waiting:
                raise UnavailableError(f"no leader answers for the partitions {sorted(waiting)}")
        except UnavailableError as error:
            self._outages.failed("restoring", error, time.monotonic())
            return
        self._outages.succeeded("restoring")

    def _steer(self, may_read: bool) -> None:
        if not may_read:
            self.on_displaced()
        for life in self._in(Stage.PARKED) if may_read else ():
            if self._feed.place(life.partition, life.position, time.monotonic()):
                life.place()
        unrestored = len(self._in(Stage.UNCLAIMED))
        self._around.metrics.assigned.set(len(self._lives))
        self._around.metrics.waiting.set(len(self._lives) - len(self._in(Stage.READING)))
        if not self._feed.has_joined:
            self._around.health.not_ready = "joining the consumer group"
        else:
            self._around.health.not_ready = f"restoring {unrestored} shards" if unrestored else None
