"""Holds what Redis stores, and what the snapshotter answers, against the oracle."""

import math
from collections import defaultdict
from dataclasses import dataclass

from densketch import Client, DensitySketch
from densketch.errors import FormatError, UnavailableError
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, SketchKey
from tests.faults.feed import SEGMENTS, WINDOW
from tests.faults.oracle import (
    InexactError,
    Records,
    require,
    require_periods_of,
    require_sketch_of,
    require_windows_of,
)


@dataclass(frozen=True)
class StoredShard:
    state: ShardState
    sketches: dict[SketchKey, DensitySketch]

    def require_exactly(self, records: Records) -> None:
        """Every segment for all time, every window and period of each, and the tallies of bad messages."""
        name = f"shard {self.state.partition} at offset {self.state.next_offset}"
        require(f"n of {name}", self.state.n, len(records.rows()))
        for segment in SEGMENTS:
            rows = records.rows(segment)
            parts = [self.sketches[slot] for slot in self.state.total_slots() if slot.segment == segment]
            require(f"whether {name} has segment {segment!r}", bool(parts), len(rows) > 0)
            if parts:
                require_sketch_of(f"segment {segment!r} of {name}", DensitySketch.merged(parts), rows)
        windows = {
            (slot.window // 1000, slot.segment): self.sketches[slot]
            for slot in self.state.entries
            if slot.window is not None
        }
        periods = defaultdict(list)
        for period in self.state.periods:
            periods[period.start // 1000, period.segment].append(self.sketches[period])
        oldest = records.oldest_window((self.state.watermark or 0) // 1000) if self.state.n else 0
        require_windows_of(name, windows, records.between(oldest, math.inf))
        require_periods_of(name, periods, records.between(0, oldest))
        require(f"the rejected tally of {name}", sum(self.state.rejected.values()), records.broken)
        require(f"the skipped tally of {name}", sum(self.state.skipped.values()), records.tombstones)


class Auditor:
    """Unless Redis was tampered with, a stored shard is never damaged and goes back only to a cut."""

    def __init__(self, redis_url: str, stream: str) -> None:
        self.store = Store(redis_url, stream)
        self.expects_damage = False
        self._reached: dict[tuple[int, int], int] = {}

    def forget_progress(self) -> None:
        self._reached.clear()

    def shards(self) -> dict[int, StoredShard] | None:
        """None when Redis cannot be read now."""
        try:
            definition = self.store.definition()
            if definition is None:
                return {}
            stored = self.store.shards(definition).states()
            return {partition: self._read(definition, partition, blob) for partition, blob in stored.items()}
        except UnavailableError:
            return None
        except FormatError as error:
            if self.expects_damage:
                return None
            raise InexactError(f"the services damaged what Redis holds: {error}") from None

    def offsets(self) -> dict[int, int]:
        """The next offset of each shard that can be read. Cheaper than `shards`."""
        try:
            definition = self.store.definition()
            stored = self.store.shards(definition).states() if definition else {}
            return {partition: self._state(blob).next_offset for partition, blob in stored.items()}
        except (UnavailableError, FormatError):
            return {}

    def _state(self, blob: bytes | None) -> ShardState:
        state = ShardState.from_bytes(blob or b"")
        reached = self._reached.get((state.partition, state.truncations), 0)
        if state.next_offset < reached and not self.expects_damage:
            raise InexactError(f"shard {state.partition} went back from {reached} to {state.next_offset}")
        self._reached[state.partition, state.truncations] = state.next_offset
        return state

    def _read(self, definition: Definition, partition: int, state_bytes: bytes) -> StoredShard:
        state = self._state(state_bytes)
        while True:
            newer, blobs = self.store.shards(definition).read(partition, list(state.stored()))
            state = self._state(newer)
            if state.stored().keys() <= blobs.keys():
                entries = state.stored().items()
                return StoredShard(
                    state, {slot: entry.open(blobs[slot], definition.template) for slot, entry in entries}
                )


def require_answers_of(client: Client, records: Records) -> None:
    """The merged sketch, for all time and for each retained window, as a whole and by segment."""
    for segment in (None, *SEGMENTS):
        require_sketch_of(
            f"the merge of segment {segment!r}", client.sketch(segment=segment), records.rows(segment)
        )
        for window in records.retained_windows():
            if len(rows := records.rows(segment, window)):
                found = client.sketch(segment=segment, start=window, end=window + WINDOW)
                require_sketch_of(f"the merge of window {window}, segment {segment!r}", found, rows)
