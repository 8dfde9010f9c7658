"""The shards that this consumer holds, and their way into Redis. See docs/internals/guarantees.md."""

import logging
import random
from collections.abc import Callable
from dataclasses import dataclass

from densketch.errors import FormatError, NewerFormatError
from densketch.kafka import TopicFacts
from densketch.logs import fields
from densketch.store import FencedError, ShardStore
from densketch.stream.definition import Definition
from densketch.stream.shard_state import Slot, Snapshot
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.restore import Claim
from densketch_consumer.shards.shard import Shard

log = logging.getLogger(__name__)

_SCRUBBED_A_ROUND = 32


@dataclass
class _Setback:
    """Why a partition has no shard. It is forgotten at the next snapshot that is written."""

    retry_at: float
    is_damaged: bool


class Keeper:
    """Its methods raise `UnavailableError` when Redis is away, and can then simply be called again."""

    def __init__(self, store: ShardStore, definition: Definition, interval: float, metrics: Metrics) -> None:
        self.shards: dict[int, Shard] = {}
        self._store = store
        self._definition = definition
        self._interval = interval
        self._metrics = metrics
        self._unconfirmed: dict[int, Snapshot] = {}
        self._setbacks: dict[int, _Setback] = {}
        self._to_scrub: list[tuple[int, list[Slot]]] = []

    def may_claim(self, partition: int, now: float) -> bool:
        setback = self._setbacks.get(partition)
        return partition not in self.shards and (setback is None or now >= setback.retry_at)

    def claim(
        self, partition: int, topic_id: str, held: range, mirrored: Callable[[], int], now: float
    ) -> None:
        setback = self._setbacks.get(partition)
        claim = Claim(self._store, self._definition, partition, held)
        try:
            shard = claim.restore(topic_id, mirrored, is_suspect=bool(setback and setback.is_damaged))
        except FencedError as error:
            self._give_up(partition, error, now)
            return
        self.shards[partition] = shard
        log.info(
            "claimed a shard", extra=fields(partition=partition, offset=shard.next_offset, n=shard.state.n)
        )

    def release(self, partition: int) -> None:
        self.shards.pop(partition, None)
        self._unconfirmed.pop(partition, None)

    def _give_up(self, partition: int, error: FencedError | FormatError, now: float) -> None:
        """Throw the shard away, to be claimed again."""
        self.release(partition)
        # Two consumers that both think a partition theirs would fence each other for ever, unless one waits.
        wait = random.uniform(1, 3) * self._interval if partition in self._setbacks else 0
        self._setbacks[partition] = _Setback(now + wait, isinstance(error, FormatError))
        self._metrics.snapshots.labels("refused").inc()
        log.warning(
            "gave up a shard, to restore it again", extra=fields(partition=partition, cause=str(error))
        )

    def save(self, partition: int, facts: TopicFacts, end_offset: int | None, now: float) -> bool:
        """Write the shard. False if it had to be given up."""
        try:
            # A write whose fate is unknown is sent again first: the next one builds on it.
            self._confirm(partition)
            shard = self.shards[partition]
            self._unconfirmed[partition] = shard.snapshot(
                self._stored_windows(shard),
                now=now,
                interval=self._interval,
                end_offset=end_offset,
                partition_count=facts.partition_count,
            )
            self._confirm(partition)
        except NewerFormatError:
            raise
        except (FencedError, FormatError) as error:
            self._give_up(partition, error, now)
            return False
        self._setbacks.pop(partition, None)
        return True

    def _stored_windows(self, shard: Shard) -> dict[Slot, bytes | None]:
        amended = shard.slots.amended()
        return self._store.read(shard.state.partition, amended)[1] if amended else {}

    def _confirm(self, partition: int) -> None:
        if snapshot := self._unconfirmed.get(partition):
            self._store.write(snapshot)
            del self._unconfirmed[partition]
            self._metrics.snapshots.labels("written").inc()
            self._metrics.snapshot_bytes.inc(snapshot.size)

    def scrub(self, now: float) -> None:
        """Check the next few stored sketches, so that damage is found while Kafka still has their records."""
        if not self._to_scrub:
            for partition, shard in self.shards.items():
                slots = list(shard.state.entries)
                starts = range(0, len(slots), _SCRUBBED_A_ROUND)
                self._to_scrub += [(partition, slots[start : start + _SCRUBBED_A_ROUND]) for start in starts]
        if not self._to_scrub:
            return
        partition, slots = self._to_scrub.pop()
        if partition not in self.shards or partition in self._unconfirmed:
            return
        shard = self.shards[partition]
        # A sketch that `slots.entries` no longer lists is about to be deleted anyway.
        entries = {slot: shard.slots.entries[slot] for slot in slots if slot in shard.slots.entries}
        try:
            if self._store.damaged(partition, shard.state.owner, shard.version, entries):
                raise FormatError("a stored sketch is damaged")
        except (FencedError, FormatError) as error:
            self._give_up(partition, error, now)
