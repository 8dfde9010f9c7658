"""A shard's life in memory: restored, fed, snapshotted. It knows no Kafka, Redis or clock.

Invariants:
1. The sketches and tallies count exactly the messages before `next_offset`. Only `ingest` adds to them, and
   it moves `next_offset` in the same call.
2. A snapshot carries all of these together, and names the stored state that it follows.
3. Snapshots are written in the order taken, none left out, since each holds only the sketches that changed.
   A shard whose snapshot is refused is thrown away, never mended.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from densketch.sketch import DensitySketch
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, Slot, Snapshot, digest_of
from densketch_consumer.decode import Decoded
from densketch_consumer.shards.counters import Tallies
from densketch_consumer.shards.segments import Labels
from densketch_consumer.shards.sketches import Addition, Slots
from densketch_consumer.shards.windows import NO_WINDOW, place, to_milliseconds


class Shard:
    def __init__(
        self, definition: Definition, state: ShardState, version: bytes, total: Mapping[Slot, DensitySketch]
    ) -> None:
        """`version` is the digest of the stored state, and `total` the sketches of its `total_slots`."""
        self.state = state
        self.version = version
        self.next_offset = state.next_offset
        self._definition = definition
        self._watermark = state.watermark
        self._tallies = Tallies(state)
        salt = f"{state.partition}/{state.topic_id}/{state.next_offset}"
        self.slots = Slots(definition.template, state.entries, state.open_window, total, salt)

    def ingest(
        self, decoded: Decoded, labels: Labels, timestamps: NDArray[np.float64], next_offset: int, now: float
    ) -> None:
        """Count a run of messages. `timestamps` are Kafka's, in milliseconds, NaN where there is none."""
        if len(decoded.rows):
            if decoded.times is not None:
                windows = self._place(to_milliseconds(decoded.times), None, now)
            else:
                holds_rows = decoded.message_rows > 0
                windows = self._place(timestamps[holds_rows], decoded.message_rows[holds_rows], now)
            for code, rows, their_windows in _split(labels.codes, decoded.rows, windows):
                self._add_rows(labels.names[code], rows, their_windows)
        for edge, segment in zip(decoded.sketches, labels.of_sketches, strict=True):
            time = timestamps[[edge.message]] if edge.time is None else to_milliseconds(np.array([edge.time]))
            window = int(self._place(time, np.array([edge.sketch.n]), now)[0])
            self._add_whole(segment, edge.sketch, window)
        self._tallies.count(decoded)
        self.next_offset = next_offset

    def _place(
        self, times: NDArray[np.float64], records: NDArray[np.int64] | None, now: float
    ) -> NDArray[np.int64]:
        """The window of each record, or one window for all. `records` says how many share each time."""
        if not self._definition.window_ms:
            return np.array([NO_WINDOW])
        placement = place(times, self._watermark, int(now * 1000), self._definition)
        for reason, marked in placement.untimed.items():
            if marked.any():
                self.count_untimed(reason, int((marked if records is None else records[marked]).sum()))
        windows, newest = placement.windows, int(placement.windows.max())
        if placement.watermark is None or newest == NO_WINDOW:
            return windows[:1]
        if self.slots.open_window is None or newest > self.slots.open_window:
            self.slots.open(newest)
        oldest = self._definition.oldest_window(placement.watermark)
        if self._watermark is None or oldest > self._definition.oldest_window(self._watermark):
            self.slots.expire(oldest)
        self._watermark = placement.watermark
        if windows.min() == newest:
            return windows[:1]
        # In a replay, a window can expire within the batch that filled it.
        windows = np.where(windows >= oldest, windows, NO_WINDOW)
        return windows if records is None else np.repeat(windows, records)

    def _add_whole(self, segment: str, addition: Addition, window: int) -> None:
        is_open = window == self.slots.open_window
        self.slots.add_to_total(Slot(window if is_open else None, segment), addition)
        if not is_open and window != NO_WINDOW:
            self.slots.add_to_closed(Slot(window, segment), addition)

    def _add_rows(self, segment: str, rows: NDArray[np.float64], windows: NDArray[np.int64]) -> None:
        for window, part, _ in _split(windows, rows, windows[:1]):
            self._add_whole(segment, part, window)

    def count_untimed(self, reason: str, records: int) -> None:
        self._tallies.untimed[reason] += records

    def pass_over(self, offset: int) -> None:
        """Kafka has no message for us before `offset`: only markers, aborted or compacted records."""
        self.next_offset = max(self.next_offset, offset)

    def fit_into(self, held: range) -> str | None:
        """Move `next_offset` into the offsets that Kafka holds. Gives the reason, if it had to move."""
        if self.next_offset < held.start:
            lost = self.state.lost_offsets + held.start - self.next_offset
            self.state, self.next_offset = replace(self.state, lost_offsets=lost), held.start
            return "Kafka deleted records before they were counted; raise the topic's retention"
        if self.next_offset > held.stop:
            self.state = replace(self.state, truncations=self.state.truncations + 1)
            self.next_offset = held.stop
            return "the partition ends before the offset reached: Kafka lost records, which stay counted"
        return None

    def follow_topic(self, topic_id: str) -> bool:
        """Read on in the topic that now has the name. True if it is a new one, read from its start."""
        former = self.state.topic_id
        is_new = bool(former and topic_id) and topic_id != former
        if is_new:
            former_ids = (*self.state.former_topic_ids, former)
            self.state = replace(self.state, former_topic_ids=former_ids, first_offset=0, end_offset=0)
            self.next_offset = 0
        self.state = replace(self.state, topic_id=topic_id or former)
        return is_new

    def snapshot(
        self,
        stored: Mapping[Slot, bytes | None],
        *,
        now: float,
        interval: float,
        end_offset: int | None,
        partition_count: int,
    ) -> Snapshot:
        """`stored` holds the bytes in Redis of `slots.amended()`."""
        written, removed = self.slots.take_changes(stored)
        self.state = replace(
            self.state,
            sequence=self.state.sequence + 1,
            next_offset=self.next_offset,
            end_offset=max(self.next_offset, self.state.end_offset if end_offset is None else end_offset),
            partition_count=partition_count,
            snapshot_time=now,
            snapshot_interval=interval,
            watermark=self._watermark,
            open_window=self.slots.open_window,
            entries=dict(self.slots.entries),
            **self._tallies.as_fields(),
        )
        state_bytes = self.state.to_bytes()
        follows, self.version = self.version, digest_of(state_bytes)
        return Snapshot(self.state, state_bytes, follows, written, removed)


def _split(
    keys: NDArray[np.integer], rows: NDArray[np.float64], windows: NDArray[np.int64]
) -> Iterator[tuple[int, NDArray[np.float64], NDArray[np.int64]]]:
    """Rows and their windows by key, each part in its order of arrival. One key or window stands for all."""
    if len(keys) == 1:
        yield int(keys[0]), rows, windows
        return
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    starts: Sequence[int] = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)]
    for start, members in zip(starts, np.split(order, starts[1:]), strict=True):
        yield (
            int(ordered[start]),
            rows.take(members, axis=0),
            windows[members] if len(windows) > 1 else windows,
        )
