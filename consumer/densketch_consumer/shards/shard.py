"""What a shard counts, in memory: restored, fed, snapshotted. It knows no Kafka, Redis or clock.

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
from densketch.stream.periods import Periods
from densketch.stream.shard_state import Period, ShardState, SketchKey, Slot, Snapshot, digest_of
from densketch_consumer.decode import Decoded
from densketch_consumer.shards.counters import Tallies
from densketch_consumer.shards.cursor import Cursor
from densketch_consumer.shards.fields.watch import FieldWatch, Reader
from densketch_consumer.shards.history import History, whole_from
from densketch_consumer.shards.segments import Labels
from densketch_consumer.shards.sketches import Adder, Addition, Changes, Slots, Stored
from densketch_consumer.shards.watermark import Watermark
from densketch_consumer.shards.windows import (
    NO_WINDOW,
    Placement,
    message_windows,
    place,
    to_milliseconds,
    windows_of,
)


class Shard:
    """`state` is as of the last snapshot, and `version` the digest of its bytes."""

    def __init__(
        self, definition: Definition, state: ShardState, version: bytes, total: Mapping[Slot, DensitySketch]
    ) -> None:
        """`total` holds the sketches of the state's `total_slots`."""
        self.state = state
        self.version = version
        self.cursor = Cursor.of(state)
        self.names = state.names
        self._definition = definition
        self._watermark = Watermark(state, definition.window_ms)
        self._tallies = Tallies(state)
        self._fields = FieldWatch(definition, state, self._tallies)
        adder = Adder(definition.template, f"{state.partition}/{state.topic_id}/{state.next_offset}")
        self._slots = Slots(adder, state.entries, state.open_window, total)
        self._history: History | None = None
        if periods := Periods.of(definition):
            known_from = whole_from(state, definition.oldest_window(state.watermark or 0))
            self._history = History(periods, adder, state.periods, known_from)
        self._oldest_window = NO_WINDOW
        self._expire()

    @property
    def next_offset(self) -> int:
        return self.cursor.next_offset

    @property
    def unsaved_bytes(self) -> int:
        """The memory that the next snapshot will free."""
        return self._slots.unsaved_bytes + (self._history.unsaved_bytes if self._history else 0)

    def ingest(
        self,
        decoded: Decoded,
        labels: Labels,
        timestamps: NDArray[np.float64],
        next_offset: int,
        now: float,
        leader_epoch: int | None = None,
        read: Reader | None = None,
    ) -> None:
        """Count a run of messages. `timestamps` are Kafka's, in milliseconds, NaN where there is none.

        `read` gives the content of the run's i-th message, for the sample of fields.
        """
        before = NO_WINDOW if self._watermark.time is None else self._watermark.time
        marks, windows = np.array([before]), np.array([NO_WINDOW])
        if len(decoded.rows):
            if decoded.times is not None:
                placement = self._place(to_milliseconds(decoded.times), None, now)
            else:
                holds_rows = decoded.message_rows > 0
                placement = self._place(timestamps[holds_rows], decoded.message_rows[holds_rows], now)
            marks, windows = placement.marks, placement.windows
            for code, rows, their_windows in _split(labels.codes, decoded.rows, windows):
                for window, part, _ in _split(their_windows, rows, their_windows[:1]):
                    self._add(labels.names[code], part, window)
        for edge, segment in zip(decoded.sketches, labels.of_sketches, strict=True):
            time = timestamps[[edge.message]] if edge.time is None else to_milliseconds(np.array([edge.time]))
            if edge.sketch.n:
                self._add(
                    segment, edge.sketch, int(self._place(time, np.array([edge.sketch.n]), now).windows[0])
                )
        self._tallies.count(decoded)
        if decoded.rejected and self._definition.window_ms:
            self._count_rejected(decoded, timestamps, marks, now)
        if read:
            is_plain = len(windows) == len(marks) == 1 and windows[0] != NO_WINDOW and not decoded.rejected
            if not self._definition.window_ms:
                windows = np.zeros(1, np.int64)
            elif not is_plain or windows[0] < self._oldest_window:
                windows = message_windows(decoded, timestamps, marks, before, now, self._definition)
            self._fields.take(decoded, windows, read)
            self._fields.forget(self._oldest_window)
        self.cursor.read_to(next_offset, leader_epoch)

    def _place(self, times: NDArray[np.float64], records: NDArray[np.int64] | None, now: float) -> Placement:
        """With a window for each record, or one for all. An expired one is given as its period's start."""
        if not self._definition.window_ms:
            return Placement(np.array([NO_WINDOW]), np.array([NO_WINDOW]), {})
        placement = place(times, records, self._watermark, now, self._definition)
        self._tallies.untimed.update(placement.untimed)
        windows, newest = placement.windows, int(placement.windows.max())
        if newest != NO_WINDOW and (self._slots.open_window is None or newest > self._slots.open_window):
            self._slots.open(newest)
        self._expire()
        if windows.min() == newest:
            return replace(placement, windows=windows[:1])
        # In a replay, a window can expire within the batch that filled it.
        expired = (windows != NO_WINDOW) & (windows < self._oldest_window)
        windows[expired] = self._history.gathered(windows[expired]) if self._history else NO_WINDOW
        return replace(placement, windows=windows if records is None else np.repeat(windows, records))

    def _expire(self) -> None:
        watermark = self._watermark.time
        if watermark is None or self._watermark.is_young:
            return
        if (oldest := self._definition.oldest_window(watermark)) > self._oldest_window:
            self._oldest_window = oldest
            expired = list(self._slots.expire(oldest))
            if self._history:
                self._history.advance(watermark, expired)

    def _add(self, segment: str, addition: Addition, window: int) -> None:
        is_open = window == self._slots.open_window
        self._slots.add_to_total(Slot(window if is_open else None, segment), addition)
        if is_open or window == NO_WINDOW:
            return
        if window >= self._oldest_window:
            self._slots.add_to_closed(Slot(window, segment), addition)
        elif self._history:
            self._history.add(window, segment, addition)

    def _count_rejected(
        self, decoded: Decoded, timestamps: NDArray[np.float64], marks: NDArray[np.int64], now: float
    ) -> None:
        """A bad record has no time field to go by, so it counts where the watermark was when it came."""
        messages = [rejection.message for rejection in decoded.rejected]
        if decoded.times is None:
            times = timestamps[messages]
        else:
            rows_so_far = np.cumsum(decoded.message_rows)[messages]
            times = marks.take(rows_so_far - 1, mode="clip").astype(np.float64)
        windows = windows_of(times, now, self._definition).tolist()
        pairs = zip(windows, decoded.rejected, strict=True)
        self._tallies.count_rejected((window, each.count) for window, each in pairs if window != NO_WINDOW)

    def drop_damaged(self, key: SketchKey) -> None:
        """Give up a closed window or a period. Its records stay in the all-time sketch."""
        if not isinstance(key, Period):
            self._tallies.untimed["damaged"] += self._slots.entries.pop(key).n
        elif self._history:
            del self._history.entries[key]
            self._history.lacks_records_before(key.start + self._history.periods.length)

    def history_excess(self) -> dict[Period, int]:
        """The periods that take more than their share of Redis, and by how many bytes."""
        return self._history.excess(self._oldest_window, self._slots.entries) if self._history else {}

    def compact_history(self, stored: Stored) -> bool:
        """Cut down the period furthest over its share. False if none is over. Raises as `snapshot` does."""
        if not (self._history and (excess := self.history_excess())):
            return False
        self._history.compact(max(excess, key=excess.__getitem__), self._slots.entries, stored)
        return True

    def snapshot(
        self, stored: Stored, *, now: float, interval: float, end_offset: int | None, partition_count: int
    ) -> Snapshot:
        """Changes nothing if `stored` raises, or if a stored sketch is damaged, which is a `FormatError`."""
        changes, history, before = Changes(), self._history, self.state.stored()
        self._slots.encode(stored, changes)
        if history:
            history.encode(stored, changes)
            history.settle(changes)
        self._slots.settle(changes)
        field_book = self._fields.settle()
        if window := self._definition.window_ms:
            self._tallies.expire(self._oldest_window, 2 * (self._definition.retention_ms // window + 1))
        self.state = replace(
            self.state,
            sequence=self.state.sequence + 1,
            partition_count=partition_count,
            snapshot_time=now,
            snapshot_interval=interval,
            open_window=self._slots.open_window,
            field_book=field_book,
            entries=dict(self._slots.entries),
            periods=dict(history.entries) if history else {},
            history_from=history.whole_from if history else None,
            names=self.names,
            **self.cursor.as_fields(end_offset, now),
            **self._watermark.as_fields(),
            **self._tallies.as_fields(),
        )
        state_bytes = self.state.to_bytes()
        follows, self.version = self.version, digest_of(state_bytes)
        removed = tuple(before.keys() - self.state.stored().keys())
        return Snapshot(self.state, state_bytes, follows, changes.written, removed)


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
