"""A partition's life in this consumer, from the group's assignment to its revocation.

    stage       it has                                   it waits for
    UNCLAIMED   no shard                                 `claim`, once `may_claim`
    PARKED      a shard; Kafka's fetcher is elsewhere    `place`, once the fetcher is at `position`
    READING     a shard that is being fed
    REFUSED     a shard whose position Kafka refused     `refit`, with the offsets that Kafka holds

`TRANSITIONS` has every change of stage. The rules that they keep:

1. Messages are counted only while READING, which is entered only at the shard's own position.
2. A snapshot whose fate is unknown is sent again before anything else is asked of the stored shard.
3. A shard that Redis refuses, or that is damaged, is thrown away and claimed anew. It is never mended.
4. Going back in the log can count a record twice, so a position is doubted only when Kafka has refused it
   twice running. The first refusal may have been meant for wherever the fetcher was before.

Times are arguments, in epoch seconds. A method that needs Redis in vain raises `UnavailableError`, and can
simply be called again. docs/internals/guarantees.md says what each failure leads to.
"""

import logging
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto

from densketch.errors import FormatError, NewerFormatError
from densketch.logs import fields
from densketch.store import FencedError, ShardStore
from densketch.stream.definition import Definition
from densketch.stream.shard_state import SketchKey, Snapshot
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.cursor import Position
from densketch_consumer.shards.restore import Claim
from densketch_consumer.shards.shard import Shard

log = logging.getLogger(__name__)


class Stage(Enum):
    UNCLAIMED = auto()
    PARKED = auto()
    READING = auto()
    REFUSED = auto()


TRANSITIONS = {
    (Stage.UNCLAIMED, "claim"): Stage.PARKED,
    (Stage.PARKED, "place"): Stage.READING,
    (Stage.READING, "park"): Stage.PARKED,
    (Stage.READING, "refuse"): Stage.REFUSED,
    (Stage.REFUSED, "refit"): Stage.PARKED,
    (Stage.UNCLAIMED, "give up"): Stage.UNCLAIMED,
    (Stage.PARKED, "give up"): Stage.UNCLAIMED,
    (Stage.READING, "give up"): Stage.UNCLAIMED,
    (Stage.REFUSED, "give up"): Stage.UNCLAIMED,
}

_SCRUBBED_A_ROUND = 32


@dataclass(frozen=True)
class _Setback:
    """Why the last shard was given up. It is forgotten at the next snapshot that is written."""

    retry_at: float
    is_damaged: bool


@dataclass(frozen=True)
class _Refusal:
    position: Position
    cut: Position | None
    is_repeated: bool


@dataclass(frozen=True)
class _StoredSketches:
    store: ShardStore
    partition: int

    def __getitem__(self, key: SketchKey) -> bytes | None:
        return self.store.sketch(self.partition, key)


class Life:
    def __init__(
        self, partition: int, store: ShardStore, definition: Definition, interval: float, metrics: Metrics
    ) -> None:
        self.partition = partition
        self.stage = Stage.UNCLAIMED
        self._store = store
        self._stored = _StoredSketches(store, partition)
        self._definition = definition
        self._interval = interval
        self._metrics = metrics
        self._shard: Shard | None = None
        self._unconfirmed: Snapshot | None = None
        self._setback: _Setback | None = None
        self._refusal: _Refusal | None = None
        self._to_scrub: list[SketchKey] = []

    def _move(self, event: str) -> None:
        self.stage = TRANSITIONS[self.stage, event]

    @property
    def shard(self) -> Shard:
        assert self._shard is not None, "an unclaimed partition has no shard"
        return self._shard

    @property
    def position(self) -> Position:
        return self.shard.cursor.position

    def may_claim(self, now: float) -> bool:
        return self.stage is Stage.UNCLAIMED and (self._setback is None or now >= self._setback.retry_at)

    def claim(self, topic_id: str, held: range, mirrored: Callable[[], int], now: float) -> None:
        """`held` is the offsets that Kafka has, and `mirrored` gives the group's committed offset."""
        claim = Claim(self._store, self._definition, self.partition, held)
        with self._giving_up_if_unsound(now):
            shard = claim.restore(topic_id, mirrored, bool(self._setback and self._setback.is_damaged))
            self._move("claim")
            self._shard = shard
            details = fields(partition=self.partition, offset=shard.next_offset, n=shard.state.n)
            log.info("claimed a shard", extra=details)

    def place(self) -> None:
        self._move("place")

    def park(self) -> None:
        """The fetcher has moved, or what it brought was not counted. Only a reader need care."""
        if self.stage is Stage.READING:
            self._move("park")

    def refuse(self, cut: Position | None) -> None:
        """Kafka will not read on from here. `cut` is where it says that the epoch ends, if it says so."""
        if self.stage is Stage.READING:
            is_repeated = self._refusal is not None and self._refusal.position == self.position
            self._refusal = _Refusal(self.position, cut, is_repeated)
            self._move("refuse")

    def refit(self, held: range) -> None:
        """Move the shard to a position that Kafka has, and report what that cost."""
        self._move("refit")
        assert self._refusal is not None
        cursor, (offset, epoch), cut = self.shard.cursor, self.position, self._refusal.cut
        loss = None
        if offset < held.start:
            if cursor.skip_deleted(held.start):
                loss = "Kafka deleted records before they were counted; raise the topic's retention"
        elif epoch is not None and not self._refusal.is_repeated:
            return
        elif (end := cut or Position(held.stop)).offset < offset:
            cursor.go_back(end)
            loss = "the partition was cut before the offset reached: Kafka lost records, which stay counted"
        elif epoch is not None and cut is None:
            cursor.read_to(offset, None)
            log.warning(
                "Kafka does not know the leader epoch last read", extra=fields(partition=self.partition)
            )
        self._refusal = None
        if loss:
            log.error(
                loss, extra=fields(partition=self.partition, offset=offset, resumed_at=cursor.next_offset)
            )

    def save(self, partition_count: int, end_offset: int | None, now: float) -> bool:
        """Write the shard. False if it had to be given up."""
        with self._giving_up_if_unsound(now):
            self._confirm()
            self._unconfirmed = self.shard.snapshot(
                self._stored,
                now=now,
                interval=self._interval,
                end_offset=end_offset,
                partition_count=partition_count,
            )
            self._confirm()
            self._setback = None
        return self.stage is not Stage.UNCLAIMED

    def _confirm(self) -> None:
        if snapshot := self._unconfirmed:
            self._store.write(snapshot)
            self._unconfirmed = None
            self._metrics.snapshots.labels("written").inc()
            self._metrics.snapshot_bytes.inc(snapshot.size)

    def scrub(self, now: float) -> None:
        """Check the next few stored sketches, so that damage is found while Kafka still has their records."""
        with self._giving_up_if_unsound(now):
            self._confirm()
            state = self.shard.state
            listed = state.stored()
            keys = self._to_scrub or list(listed)
            entries = {key: listed[key] for key in keys[:_SCRUBBED_A_ROUND] if key in listed}
            if self._store.damaged(self.partition, state.owner, self.shard.version, entries):
                raise FormatError("a stored sketch is damaged")
            self._to_scrub = keys[_SCRUBBED_A_ROUND:]

    def compact(self, now: float) -> bool:
        """Make one period of the history smaller, as of the next snapshot. False if none needs it."""
        with self._giving_up_if_unsound(now):
            return self._unconfirmed is None and self.shard.compact_history(self._stored)
        return False

    @contextmanager
    def _giving_up_if_unsound(self, now: float) -> Iterator[None]:
        try:
            yield
        except NewerFormatError:
            raise
        except (FencedError, FormatError) as error:
            self._move("give up")
            self._shard = self._unconfirmed = self._refusal = None
            # Two consumers that both think a partition theirs fence each other for ever, unless one waits.
            wait = random.uniform(1, 3) * self._interval if self._setback else 0
            self._setback = _Setback(now + wait, isinstance(error, FormatError))
            self._metrics.snapshots.labels("refused").inc()
            details = fields(partition=self.partition, cause=str(error))
            log.warning("gave up a shard, to restore it again", extra=details)
