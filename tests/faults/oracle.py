"""What the sketches must hold, worked out from the topic's committed records alone.

It shares no code with the services but the sketch itself: records are read with `json`, and windows and
segments are cut here.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from densketch import DensitySketch
from tests.faults.feed import FEATURES, PERIOD, RETENTION, SEGMENTS, WINDOW
from tests.servers.topics import read_topic

# One line a record. A message without records has one line, whose segment says what it was.
_LINE = np.dtype([("offset", "i8"), ("segment", "i1"), ("time", "i8"), ("row", "f8", len(FEATURES))])
_TOMBSTONE, _BROKEN = -1, -2
# As docs/reference/windows.md has them.
_MOST_STRAYS, _YOUNG_RECORDS = 20, 100


class InexactError(AssertionError):
    """The promise of exactly once is broken."""


@dataclass(frozen=True)
class Records:
    lines: NDArray[np.void]

    @classmethod
    def of(cls, messages: Iterable[tuple[int, bytes | None]]) -> "Records":
        """From (offset, value) pairs."""
        lines = []
        for offset, value in messages:
            try:
                parsed = json.loads(value)
            except (TypeError, ValueError):
                lines.append((offset, _TOMBSTONE if value is None else _BROKEN, 0, [0] * len(FEATURES)))
                continue
            for record in parsed if isinstance(parsed, list) else [parsed]:
                row = [np.nan if record[name] is None else record[name] for name in FEATURES]
                lines.append((offset, SEGMENTS.index(record["region"]), record["at"], row))
        return cls(np.array(lines, _LINE))

    def __add__(self, other: "Records") -> "Records":
        return Records(np.concatenate([self.lines, other.lines]))

    def before(self, offset: int) -> "Records":
        return Records(self.lines[self.lines["offset"] < offset])

    @property
    def tombstones(self) -> int:
        return int(np.sum(self.lines["segment"] == _TOMBSTONE))

    @property
    def broken(self) -> int:
        return int(np.sum(self.lines["segment"] == _BROKEN))

    def rows(self, segment: str | None = None, window: int | None = None) -> NDArray[np.float64]:
        """`window` is a start in epoch seconds."""
        codes, times = self.lines["segment"], self.lines["time"]
        chosen = codes >= 0 if segment is None else codes == SEGMENTS.index(segment)
        if window is not None:
            chosen &= (window <= times) & (times < window + WINDOW)
        return self.lines["row"][chosen]

    @property
    def times(self) -> NDArray[np.int64]:
        return self.lines["time"][self.lines["segment"] >= 0]

    def between(self, start: float, end: float) -> "Records":
        return Records(self.lines[(start <= self.lines["time"]) & (self.lines["time"] < end)])

    def oldest_window(self, watermark: int) -> int:
        """Of a shard of these records, whose watermark must be the latest time, but for a few."""
        ahead = int(np.sum(self.times > watermark))
        require(
            "whether the watermark is a late record's time",
            watermark in self.times and ahead <= _MOST_STRAYS,
            True,
        )
        is_young = len(self.times) < _YOUNG_RECORDS
        return int(self.times.min() if is_young else watermark - RETENTION) // WINDOW * WINDOW

    def retained_windows(self) -> range:
        """The starts of the windows that overlap the retention before the latest record."""
        if not len(self.rows()):
            return range(0)
        latest = int(self.lines["time"].max())
        return range((latest - RETENTION) // WINDOW * WINDOW, latest + 1, WINDOW)


class Ledger:
    """The committed records of each partition, as far as `catch_up` has read."""

    def __init__(self, kafka: str, topic: str) -> None:
        self._kafka = kafka
        self._topic = topic
        self.ends: dict[int, int] = {}
        self.partitions: defaultdict[int, Records] = defaultdict(lambda: Records.of([]))

    def catch_up(self) -> None:
        read = defaultdict(list)
        for message in read_topic(self._kafka, self._topic, self.ends):
            read[message.partition()].append((message.offset(), message.value()))
        for partition, messages in read.items():
            self.partitions[partition] += Records.of(messages)
            self.ends[partition] = messages[-1][0] + 1

    def cut(self, partition: int, end: int) -> None:
        """Kafka has lost the records from `end` on. They were counted, and so come before any offset."""
        offsets = self.partitions[partition].lines["offset"]
        offsets[offsets >= end] = -1
        self.ends[partition] = end

    def whole(self) -> Records:
        return sum(self.partitions.values(), Records.of([]))


def require(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise InexactError(f"{what} is {found}, and must be {expected}")


def require_sketch_of(what: str, found: DensitySketch, rows: NDArray[np.float64]) -> None:
    """n and every counter must equal those of one sketch built from `rows`."""
    offline = found.empty_like()
    offline.update(rows)
    require(f"n of {what}", found.n, len(rows))
    require(f"the number of wrong counters in {what}", np.sum(found.counters() != offline.counters()), 0)


def require_windows_of(what: str, found: Mapping[tuple[int, str], DensitySketch], records: Records) -> None:
    """`found` is by (start in epoch seconds, segment), and must be the records' windows and no other."""
    expected = _grouped(records, WINDOW)
    require(f"the list of windows of {what}", sorted(found), sorted(expected))
    for key, rows in expected.items():
        require_sketch_of(f"window {key} of {what}", found[key], rows)


def require_periods_of(
    what: str, found: Mapping[tuple[int, str], list[DensitySketch]], records: Records
) -> None:
    """Likewise. A period that has been made compact has an exact n, and no counters to compare."""
    expected = _grouped(records, PERIOD)
    require(f"the list of periods of {what}", sorted(found), sorted(expected))
    for key, rows in expected.items():
        require(f"n of period {key} of {what}", sum(part.n for part in found[key]), len(rows))
        if all(part.has_counters for part in found[key]):
            require_sketch_of(f"period {key} of {what}", DensitySketch.merged(found[key]), rows)


def _grouped(records: Records, length: int) -> dict[tuple[int, str], NDArray[np.float64]]:
    return {
        (start, segment): rows
        for start in np.unique(records.times // length * length).tolist()
        for segment in SEGMENTS
        if len(rows := records.between(start, start + length).rows(segment))
    }
