"""The sketches of one shard, by window and segment.

A record of the open window, the newest one, is sketched there alone, and reaches its segment's base when
the window closes. Any other record goes into the base at once, and into its own window too if that is
retained. So the bases and the open window together hold every record once, and the usual record costs one
update. Closed windows live in Redis: memory holds only what has been added to them since the last snapshot.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from densketch.sketch import DensitySketch
from densketch.stream.shard_state import Entry, SketchKey, Slot

# A stream keeps thousands of closed windows, so each keeps fewer bins than the all-time sketch does.
CLOSED_WINDOW_BINS = 4096

Addition = NDArray[np.float32] | NDArray[np.float64] | DensitySketch
K = TypeVar("K", bound=SketchKey)


class Stored(Protocol):
    """The bytes that Redis holds for a shard's sketches. They are read one at a time, to bound memory."""

    def __getitem__(self, key: SketchKey, /) -> bytes | None: ...


@dataclass(frozen=True)
class Expired:
    """A window that is no longer retained: its stored part, and its part in memory."""

    slot: Slot
    entry: Entry | None
    unsaved: DensitySketch | None


@dataclass
class Changes:
    """What a snapshot does to the stored sketches."""

    written: dict[SketchKey, bytes] = field(default_factory=dict)
    entries: dict[SketchKey, Entry] = field(default_factory=dict)

    def write(self, key: SketchKey, n: int, blob: bytes) -> None:
        self.written[key], self.entries[key] = blob, Entry.of(n, blob)


class Adder:
    """Adds to sketches, and starts them as they are needed."""

    def __init__(self, template: DensitySketch, salt: str) -> None:
        """`salt` differs between shards, and between a shard's owners, to keep their tails independent."""
        self.template = template
        self._seeds = (zlib.crc32(f"{salt}/{number}".encode()) for number in count(1))

    def add(self, sketches: dict[K, DensitySketch], key: K, addition: Addition) -> None:
        if key not in sketches:
            sketches[key] = self.template.empty_like(tail_seed=next(self._seeds))
        if isinstance(addition, DensitySketch):
            sketches[key].merge(addition)
        else:
            sketches[key].update(addition)


class Slots:
    def __init__(
        self,
        adder: Adder,
        entries: Mapping[Slot, Entry],
        open_window: int | None,
        total: Mapping[Slot, DensitySketch],
    ) -> None:
        """`entries` lists the stored sketches that are still wanted."""
        self.open_window = open_window
        self.entries = dict(entries)
        self._adder = adder
        self._total = dict(total)
        self._changed: set[Slot] = set()
        self._closed: dict[Slot, DensitySketch] = {}

    @property
    def unsaved_bytes(self) -> int:
        """The memory that the next snapshot will free."""
        return sum(sketch.nbytes for sketch in self._closed.values())

    def add_to_total(self, slot: Slot, addition: Addition) -> None:
        """Add to a base or to the open window."""
        self._adder.add(self._total, slot, addition)
        self._changed.add(slot)

    def add_to_closed(self, slot: Slot, addition: Addition) -> None:
        """Add to a closed window what is also being added to the base."""
        self._adder.add(self._closed, slot, addition)

    def open(self, window: int) -> None:
        """Close the open window in favour of a later one."""
        for slot in sorted((slot for slot in self._total if slot.window is not None), key=Slot.order):
            sketch = self._total.pop(slot)
            self._changed.discard(slot)
            self.add_to_total(Slot(None, slot.segment), sketch)
            self.entries.pop(slot, None)
            self._closed[slot] = sketch.thinned(CLOSED_WINDOW_BINS)
        self.open_window = window

    def expire(self, oldest: int) -> Iterator[Expired]:
        for slot in dict.fromkeys([*self.entries, *self._closed]):
            if slot.window is not None and slot.window < oldest:
                yield Expired(slot, self.entries.pop(slot, None), self._closed.pop(slot, None))

    def encode(self, stored: Stored, changes: Changes) -> None:
        """Changes nothing here. Raises `FormatError` if a window that late records add to is damaged."""
        for slot in self._changed:
            changes.write(slot, self._total[slot].n, self._total[slot].to_bytes(bare=True))
        for slot, sketch in self._closed.items():
            if slot in self.entries:
                sketch = self.entries[slot].open(stored[slot], self._adder.template) + sketch
            changes.write(slot, sketch.n, sketch.thinned(CLOSED_WINDOW_BINS).to_bytes(bare=True))

    def settle(self, changes: Changes) -> None:
        """The changes are on their way to Redis."""
        self.entries |= {key: entry for key, entry in changes.entries.items() if isinstance(key, Slot)}
        self._changed, self._closed = set(), {}
