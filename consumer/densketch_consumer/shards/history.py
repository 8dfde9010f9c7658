"""A shard's history: the records of its expired windows, by period and segment.

A window joins its period in the very snapshot that removes it, so the history is as exact as the windows.
A period is first a *whole* sketch, which is cheap to add to. Once its last window has expired it is made
*compact*: cut to the bytes that let five weeks cost less than half of what the windows do. That loses detail
and takes a tenth of a second, so it is done in spare time, and records that come later still gather in a new
whole sketch until they are worth doing it again.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from densketch.sketch import DensitySketch
from densketch.stream.periods import HISTORY_MS, Periods, compact_bytes
from densketch.stream.shard_state import Entry, Period, ShardState, Slot
from densketch_consumer.shards.sketches import CLOSED_WINDOW_BINS, Adder, Addition, Changes, Expired, Stored

# Of the windows' bytes. The rest of the half is for late records, the index and Redis's own overhead.
_COMPACT_SHARE = 0.36
# No compact sketch is this small, so the history of a very quiet stream exceeds its share.
_LEAST_BYTES_A_COLUMN = 64
# Late records are worth compacting again at a third of the period's bytes, but never at fewer than these.
_LEAST_LATE_BYTES = 2048
# Wide sketches take megabytes each once they are opened.
_SKETCHES_A_MERGE = 8


class History:
    def __init__(
        self, periods: Periods, adder: Adder, entries: Mapping[Period, Entry], whole_from: int | None
    ) -> None:
        """`entries` lists the stored sketches that are still wanted."""
        self.periods = periods
        self.entries = dict(entries)
        self.whole_from = whole_from
        self._adder = adder
        self._oldest = 0
        self._late: dict[Period, DensitySketch] = {}
        self._expired: defaultdict[Period, list[Expired]] = defaultdict(list)
        self._compacted = Changes()

    @property
    def unsaved_bytes(self) -> int:
        windows = (each.unsaved for expired in self._expired.values() for each in expired)
        return sum(sketch.nbytes for sketch in (*self._late.values(), *windows) if sketch is not None)

    def lacks_records_before(self, time: int) -> None:
        self.whole_from = time if self.whole_from is None else max(self.whole_from, time)

    def advance(self, watermark: int, expired: Iterable[Expired]) -> None:
        """Take in the windows that have expired, and drop the periods that have."""
        for each in expired:
            self._expired[Period(self.periods.start_of(each.slot.window or 0), each.slot.segment)].append(
                each
            )
        self._oldest = self.periods.oldest(watermark)
        for held in (
            self.entries,
            self._late,
            self._expired,
            self._compacted.entries,
            self._compacted.written,
        ):
            for key in [key for key in held if isinstance(key, Period) and key.start < self._oldest]:
                del held[key]
                self.lacks_records_before(self._oldest)

    def gathered(self, windows: NDArray[np.int64]) -> NDArray[np.int64]:
        """One time for all the expired windows that `add` would treat alike."""
        return (windows - windows % self.periods.length).clip(min=self._oldest - 1)

    def add(self, time: int, segment: str, addition: Addition) -> None:
        """Add records whose window had expired when they came."""
        if time < self._oldest:
            self.lacks_records_before(self._oldest)
        else:
            self._adder.add(self._late, Period(self.periods.start_of(time), segment), addition)

    def excess(self, oldest_window: int, windows: Mapping[Slot, Entry]) -> dict[Period, int]:
        """The finished periods that are due to be made compact, each with the bytes that it is over by."""
        budgets = self._budgets(windows)
        over = {
            key: entry.size - self._allowed(key, budgets[key.segment])
            for key, entry in self.entries.items()
            if not key.is_compact
            and key.start + self.periods.length <= oldest_window
            and replace(key, is_compact=True) not in self._compacted.entries
        }
        return {key: size for key, size in over.items() if size > 0}

    def compact(self, whole: Period, windows: Mapping[Slot, Entry], stored: Stored) -> None:
        compact = replace(whole, is_compact=True)
        sketch = DensitySketch.merged(self._stored_parts([compact, whole], stored))
        self._compacted.write(compact, sketch.n, compact_bytes(sketch, self._budgets(windows)[whole.segment]))
        del self.entries[whole]

    def _budgets(self, windows: Mapping[Slot, Entry]) -> defaultdict[str, int]:
        """The bytes of a compact period, by segment. A window of unknown size counts as an average one."""
        counts, sizes = Counter[str](), defaultdict(list)
        for slot, entry in windows.items():
            if slot.window is not None:
                counts[slot.segment] += 1
                if entry.size:
                    sizes[slot.segment].append(entry.size)
        least = _LEAST_BYTES_A_COLUMN * self._adder.template.dim
        share = _COMPACT_SHARE * self.periods.length / HISTORY_MS
        budgets = {name: int(share * counts[name] * sum(known) / len(known)) for name, known in sizes.items()}
        return defaultdict(lambda: least, {name: max(least, budget) for name, budget in budgets.items()})

    def _allowed(self, whole: Period, budget: int) -> int:
        is_late = replace(whole, is_compact=True) in self.entries
        return max(budget // 3, _LEAST_LATE_BYTES) if is_late else budget

    def _stored_parts(self, keys: Iterable[Period], stored: Stored) -> list[DensitySketch]:
        return [
            self.entries[key].open(stored[key], self._adder.template) for key in keys if key in self.entries
        ]

    def _additions(self, key: Period, stored: Stored) -> Iterator[DensitySketch]:
        for window in self._expired.get(key, ()):
            if window.entry:
                yield window.entry.open(stored[window.slot], self._adder.template)
            if window.unsaved is not None:
                yield window.unsaved
        if key in self._late:
            yield self._late[key]

    def encode(self, stored: Stored, changes: Changes) -> None:
        """Changes nothing here. Raises `FormatError` if a stored window or period is damaged."""
        changes.written |= self._compacted.written
        changes.entries |= self._compacted.entries
        for key in sorted({*self._expired, *self._late}):
            parts = self._stored_parts([key], stored)
            for part in self._additions(key, stored):
                parts = (
                    [part, DensitySketch.merged(parts)] if len(parts) == _SKETCHES_A_MERGE else [*parts, part]
                )
            sketch = DensitySketch.merged(parts).thinned(CLOSED_WINDOW_BINS)
            changes.write(key, sketch.n, sketch.to_bytes(bare=True))

    def settle(self, changes: Changes) -> None:
        """The changes are on their way to Redis."""
        self.entries |= {key: entry for key, entry in changes.entries.items() if isinstance(key, Period)}
        self._late, self._expired, self._compacted = {}, defaultdict(list), Changes()


def whole_from(state: ShardState, oldest_window: int) -> int | None:
    """A state with no recent times was written without a history, and has lost the windows that expired."""
    if state.recent_times:
        return state.history_from
    in_windows = sum(entry.n for slot, entry in state.entries.items() if slot.window is not None)
    timeless = state.untimed.get("missing", 0) + state.untimed.get("future", 0)
    return oldest_window if in_windows + timeless < state.n else None
