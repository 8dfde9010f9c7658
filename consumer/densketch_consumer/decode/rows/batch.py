"""Collects the rows that each way of reading gives, and puts them back into message order."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.records.reasons import Reason
from densketch.records.values import excerpt
from densketch.stream.definition import MISSING_SEGMENT
from densketch_consumer.decode.formats.tables import Coded
from densketch_consumer.decode.outcomes import BadRecord, Decoded, EdgeSketch, Rejection, Segments
from densketch_consumer.decode.rows.field_finder import FieldFinder

Refuses = Callable[[NDArray[Any]], NDArray[np.bool_]]


@dataclass(frozen=True)
class Part:
    """Rows of whole messages, in order. `messages` is each row's message, or the one that all are from.

    `unreadable` marks, by row and by slot, the values that are missing because they could not be read.
    """

    messages: NDArray[np.int64] | int
    rows: NDArray[Any]
    segments: Coded | None
    times: NDArray[np.float64] | None
    unreadable: NDArray[np.bool_] | None = None

    def message_of(self, row: int) -> int:
        return self.messages if isinstance(self.messages, int) else int(self.messages[row])

    def without(self, unwanted: NDArray[np.bool_]) -> "Part":
        kept = ~unwanted
        return Part(
            self.messages if isinstance(self.messages, int) else self.messages[kept],
            self.rows[kept],
            self.segments and Coded(self.segments.values, self.segments.codes[kept]),
            None if self.times is None else self.times[kept],
            None if self.unreadable is None else self.unreadable[kept],
        )


class Batch:
    def __init__(self, layout: FieldFinder, refuses: Refuses) -> None:
        self.sketches: list[EdgeSketch] = []
        self.skipped: Counter[str] = Counter()
        self._layout = layout
        self._refuses = refuses
        self._parts: list[Part] = []
        self._rejected: dict[int, Rejection] = {}

    def reject(self, message: int, fault: BadRecord, count: int = 1) -> None:
        if earlier := self._rejected.get(message):
            self._rejected[message] = replace(earlier, count=earlier.count + count)
        else:
            self._rejected[message] = Rejection(message, fault.reason.value, fault.detail, count)

    def add(self, part: Part) -> None:
        """Keeps the rows that the grid can take."""
        if self._layout.reading.bad_values == "missing" and (infinite := np.isinf(part.rows)).any():
            marks = np.zeros((len(infinite), len(self._layout.slots)), np.bool_)
            marks[:, : len(self._layout.numeric)] = infinite[:, self._layout.numeric]
            marks = marks if part.unreadable is None else marks | part.unreadable
            part = replace(part, rows=np.where(infinite, np.nan, part.rows), unreadable=marks)
        if (refused := self._refuses(part.rows)).any():
            part = self.drop(part, refused, lambda row: self._why_refused(part.rows[row]))
        if len(part.rows):
            self._parts.append(part)

    def drop(self, part: Part, bad: NDArray[np.bool_], explain: Callable[[int], BadRecord]) -> Part:
        """The part without its bad rows. Only the first of each message is explained."""
        rows = np.flatnonzero(bad)
        messages = np.broadcast_to(part.messages, bad.shape)[rows]
        _, firsts, counts = np.unique(messages, return_index=True, return_counts=True)
        for row, count in zip(rows[firsts].tolist(), counts.tolist(), strict=True):
            self.reject(part.message_of(row), explain(row), count)
        return part.without(bad)

    def finish(self, size: int) -> Decoded:
        """The first `size` messages. Later ones may have been read in bulk, and are forgotten."""
        parts = [
            part if part.message_of(-1) < size else part.without(np.asarray(part.messages) >= size)
            for part in self._parts
            if part.message_of(0) < size
        ]
        reading = self._layout.reading
        message_rows = np.zeros(size, np.int64)
        for part in parts:
            if isinstance(part.messages, int):
                message_rows[part.messages] = len(part.rows)
            else:
                message_rows += np.bincount(part.messages, minlength=size)
        places = _places(parts, message_rows)
        no_rows = np.empty((0, len(self._layout.columns)))
        times = [part.times for part in parts if part.times is not None]
        return Decoded(
            rows=_interleave([part.rows for part in parts] or [no_rows], places),
            message_rows=message_rows,
            times=_interleave(times or [np.empty(0)], places) if reading.time_field else None,
            segments=_join_segments(parts, places) if reading.segment_by else None,
            sketches=self.sketches,
            rejected=[self._rejected[message] for message in sorted(self._rejected) if message < size],
            skipped=dict(self.skipped),
            unreadable=_count_unreadable(parts, self._layout.slots),
        )

    def _why_refused(self, row: NDArray[Any]) -> BadRecord:
        sizes = np.abs(row)
        if (
            not np.isinf(row).any()
            and np.isnan(row).any()
            and self._refuses(np.where(sizes > 0, 0, row)[None])[0]
        ):
            name = self._layout.columns[int(np.argmax(np.isnan(row)))].name
            return BadRecord(Reason.MISSING_VALUE, f"{excerpt(name)} is missing, which this grid cannot take")
        column = int(np.argmax(np.nan_to_num(sizes, nan=0.0, posinf=np.inf)))
        name = self._layout.columns[column].name
        return BadRecord(
            Reason.INFINITE, f"{excerpt(name)} is {float(row[column]):g}, beyond what the grid can take"
        )


def _count_unreadable(parts: list[Part], slots: list[str]) -> dict[str, int]:
    marks = [part.unreadable.sum(axis=0) for part in parts if part.unreadable is not None]
    counts = np.sum(marks, axis=0).tolist() if marks else []
    return {name: count for name, count in zip(slots, counts, strict=False) if count}


def _places(parts: list[Part], message_rows: NDArray[np.int64]) -> list[Any]:
    """Where each part's rows go in the batch. Empty when there is nothing to rearrange."""
    if len(parts) < 2:
        return []
    starts = np.cumsum(message_rows) - message_rows
    places: list[Any] = []
    for part in parts:
        if isinstance(part.messages, int):
            places.append(slice(starts[part.messages], starts[part.messages] + len(part.rows)))
        else:
            rows = np.arange(len(part.rows))
            is_first = np.diff(part.messages, prepend=-1) != 0
            places.append(starts[part.messages] + rows - np.maximum.accumulate(rows * is_first))
    return places


def _interleave(arrays: list[NDArray[Any]], places: list[Any]) -> NDArray[Any]:
    if not places:
        return np.require(arrays[0], requirements=["C", "A"])
    dtype = np.result_type(*{array.dtype for array in arrays})
    whole = np.empty((sum(map(len, arrays)), *arrays[0].shape[1:]), dtype)
    for array, place in zip(arrays, places, strict=True):
        whole[place] = array
    return whole


def _join_segments(parts: list[Part], places: list[Any]) -> Segments:
    columns = [part.segments for part in parts if part.segments]
    used: set[str] = set()
    for column in columns:
        has_row = np.zeros(len(column.values), np.bool_)
        has_row[column.codes] = True
        used.update(column.values[code] or MISSING_SEGMENT for code in np.flatnonzero(has_row).tolist())
    index = {name: code for code, name in enumerate(sorted(used))}
    codes = [
        np.array([index.get(name or MISSING_SEGMENT, 0) for name in column.values], np.int32)[column.codes]
        for column in columns
    ]
    return Segments(_interleave(codes or [np.empty(0, np.int32)], places), list(index))
