"""The sketches of one shard, by window and segment.

A record of the open window, the newest one, is sketched there alone, and reaches its segment's base when
the window closes. Any other record goes into the base at once, and into its own window too if that is
retained. So the bases and the open window together hold every record once, and the usual record costs one
update. Closed windows live in Redis: memory holds only what has been added to them since the last snapshot.
"""

import zlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from densketch.sketch import DensitySketch
from densketch.stream.shard_state import Entry, SketchKey, Slot, digest_of

# A stream keeps thousands of closed windows, so each keeps fewer bins than the all-time sketch does.
CLOSED_WINDOW_BINS = 4096

Addition = NDArray[np.float32] | NDArray[np.float64] | DensitySketch


class Slots:
    def __init__(
        self,
        template: DensitySketch,
        entries: Mapping[Slot, Entry],
        open_window: int | None,
        total: Mapping[Slot, DensitySketch],
        salt: str,
    ) -> None:
        """`salt` differs between shards, and between a shard's owners, to keep their tails independent."""
        self.open_window = open_window
        self.entries = dict(entries)
        self._template = template
        self._salt = salt
        self._started = 0
        self._total = dict(total)
        self._changed: set[Slot] = set()
        self._closed: dict[Slot, DensitySketch] = {}
        self._removed: set[Slot] = set()

    @property
    def n(self) -> int:
        return sum(sketch.n for sketch in self._total.values())

    @property
    def unsaved_bytes(self) -> int:
        """The memory that the next snapshot will free."""
        return sum(sketch.nbytes for sketch in self._closed.values())

    def _add_to(self, sketches: dict[Slot, DensitySketch], slot: Slot, addition: Addition) -> None:
        if slot not in sketches:
            self._started += 1
            seed = zlib.crc32(f"{self._salt}/{self._started}".encode())
            sketches[slot] = self._template.empty_like(tail_seed=seed)
        if isinstance(addition, DensitySketch):
            sketches[slot].merge(addition)
        else:
            sketches[slot].update(addition)

    def add_to_total(self, slot: Slot, addition: Addition) -> None:
        """Add to a base or to the open window."""
        self._add_to(self._total, slot, addition)
        self._changed.add(slot)

    def add_to_closed(self, slot: Slot, addition: Addition) -> None:
        """Add to a closed window what is also being added to the base."""
        self._add_to(self._closed, slot, addition)

    def open(self, window: int) -> None:
        """Close the open window in favour of a later one."""
        for slot in sorted((slot for slot in self._total if slot.window is not None), key=Slot.order):
            sketch = self._total.pop(slot)
            self._changed.discard(slot)
            self.add_to_total(Slot(None, slot.segment), sketch)
            self.forget(slot)
            self._closed[slot] = sketch.thinned(CLOSED_WINDOW_BINS)
        self.open_window = window

    def expire(self, oldest: int) -> None:
        for slot in [*self.entries, *self._closed]:
            if slot.window is not None and slot.window < oldest:
                self.forget(slot)

    def forget(self, slot: Slot) -> None:
        self._closed.pop(slot, None)
        if self.entries.pop(slot, None):
            self._removed.add(slot)

    def amended(self) -> list[Slot]:
        """The stored windows that late records have added to."""
        return [slot for slot in self._closed if slot in self.entries]

    def take_changes(
        self, stored: Mapping[Slot, bytes | None]
    ) -> tuple[dict[SketchKey, bytes], tuple[Slot, ...]]:
        """What to write and what to remove, given the stored bytes of the `amended` windows.

        Raises `FormatError`, and changes nothing, if one of those is damaged.
        """
        written: dict[SketchKey, bytes] = {}
        entries = {}
        for slot in [*self._changed, *self._closed]:
            sketch = self._total[slot] if slot in self._changed else self._whole_window(slot, stored)
            written[slot] = sketch.to_bytes(bare=True)
            entries[slot] = Entry(sketch.n, digest_of(written[slot]))
        removed = tuple(self._removed - written.keys())
        self.entries |= entries
        self._changed, self._closed, self._removed = set(), {}, set()
        return written, removed

    def _whole_window(self, slot: Slot, stored: Mapping[Slot, bytes | None]) -> DensitySketch:
        sketch = self._closed[slot]
        if slot in self.entries:
            sketch = self.entries[slot].open(stored[slot], self._template) + sketch
        return sketch.thinned(CLOSED_WINDOW_BINS)
