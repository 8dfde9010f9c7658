"""Everything that two sketches must agree on to be merged."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from densketch.errors import InputError, MismatchError
from densketch.limits import MAX_SKETCH_BYTES
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.inputs.arguments import MAX_SEED, whole_number
from densketch.sketch.inputs.columns import Column, as_columns
from densketch.sketch.kernels.arrays import Integers, Words
from densketch.sketch.kernels.hashing import hash_salts

DEFAULT_REPETITIONS = 5
# On the paper's grids the count sketch also gives the density; on a QuantileGrid it only admits to the heap.
_DEFAULT_BUCKETS = {False: 8192, True: 16_384}
_DEFAULT_HEAP_SIZES = (1024, 16_384)
_DEFAULT_HEAP_BYTES = 4 * 2**20
_MAX_REPETITIONS = 255
_MAX_ENTRIES = 2**24
_SIZES = ("repetitions", "buckets", "heap_size", "tail_size", "seed")


@dataclass(frozen=True, eq=False)
class Configuration:
    grid: Grid
    repetitions: int
    buckets: int
    heap_size: int
    tail_size: int
    seed: int
    columns: tuple[Column, ...] | None
    shape: bytes = b""

    @classmethod
    def checked(
        cls,
        grid: Grid,
        repetitions: int | None,
        buckets: int | None,
        heap_size: int | None,
        tail_size: int | None,
        seed: int,
        columns: Iterable[str | Column] | None,
        shape: bytes = b"",
    ) -> "Configuration":
        """Fills in the defaults, which keep fewer bins when bins are wide."""
        if not isinstance(grid, Grid):
            raise InputError(f"grid must be a grid, such as QuantileGrid.fit(X), not {type(grid).__name__}")
        fitting = 1 << (_DEFAULT_HEAP_BYTES // (8 * grid.words)).bit_length() - 1
        entries = min(max(fitting, _DEFAULT_HEAP_SIZES[0]), _DEFAULT_HEAP_SIZES[1])

        def size(name: str, value: int | None, default: int, least: int, most: int) -> int:
            return default if value is None else whole_number(name, value, least, most)

        config = cls(
            grid,
            size("repetitions", repetitions, DEFAULT_REPETITIONS, 1, _MAX_REPETITIONS),
            size("buckets", buckets, _DEFAULT_BUCKETS[isinstance(grid, LatticeGrid)], 1, 2**31),
            size("heap_size", heap_size, entries, 1, _MAX_ENTRIES),
            size("tail_size", tail_size, 2 * entries, 0, _MAX_ENTRIES),
            whole_number("seed", seed, 0, MAX_SEED),
            as_columns(columns, grid.dim),
            shape,
        )
        limits = [int(axis.knots[-1]) - 1 if axis.is_open else None for axis in getattr(grid, "axes", ())]
        if config.columns and [column.limit for column in config.columns] != (limits or [None] * grid.dim):
            raise InputError("an open text column needs a QuantileGrid that was fitted with it")
        if config.most_bytes > MAX_SKETCH_BYTES:
            raise InputError(
                f"such a sketch can grow to {config.most_bytes / 2**20:.0f} MiB, above the limit of "
                f"{MAX_SKETCH_BYTES // 2**20} MiB: lower repetitions, buckets, heap_size or tail_size"
            )
        return config

    @property
    def most_bytes(self) -> int:
        """A bound on the stored form before compression, so that every sketch can be opened again."""
        entries = (self.heap_size + self.tail_size) * (self.grid.counted.words + 1) * 8
        grid = sum(values.size for values in self.grid.parameters().values()) * 4
        cells = int(self.grid.counted.cell_starts[-1]) * 24
        return self.repetitions * self.buckets * 8 + entries + grid + cells + 5 * 2**20

    @cached_property
    def open_columns(self) -> tuple[int, ...]:
        return tuple(at for at, column in enumerate(self.columns or ()) if column.limit)

    @property
    def counted(self) -> "Configuration":
        """The same on the grid that records are counted on, which has the hidden columns of any rules."""
        return self if self.grid.counted is self.grid else self._with_offsets

    @cached_property
    def _with_offsets(self) -> "Configuration":
        return replace(self, grid=self.grid.counted)

    @cached_property
    def salts(self) -> Words:
        return hash_salts(self.seed, self.grid.words)

    @cached_property
    def fingerprint(self) -> bytes:
        columns = self.columns and [[column.name, column.categories] for column in self.columns]
        described = json.dumps([[getattr(self, name) for name in _SIZES], columns])
        return hashlib.blake2b(self.grid.fingerprint + described.encode(), digest_size=16).digest()

    def empty_table(self) -> Integers:
        return np.zeros((self.repetitions, self.buckets), dtype=np.int64)

    def check_compatible(self, other: "Configuration") -> None:
        if other is not self and (difference := self._difference(other)):
            raise MismatchError(f"the sketches differ in {difference}")

    def _difference(self, other: "Configuration") -> str | None:
        if self.grid != other.grid:
            return _grid_difference(self.grid, other.grid)
        for name in _SIZES:
            if getattr(self, name) != getattr(other, name):
                return f"{name}: {getattr(self, name)} and {getattr(other, name)}"
        for ours, theirs in zip(self.columns or (), other.columns or (), strict=False):
            if ours.name != theirs.name:
                return f"columns: {ours.name!r} and {theirs.name!r}"
            if not ours.limit and ours != theirs:
                return f"columns: the categories of {ours.name!r}"
        if self.shape and other.shape and self.shape != other.shape:
            return "the shape of their events"
        return None


def _grid_difference(ours: Grid, theirs: Grid) -> str:
    if ours.dim != theirs.dim:
        return f"the grid's dim: {ours.dim} and {theirs.dim}"
    our_values, their_values = ours.parameters(), theirs.parameters()
    if our_values.keys() ^ their_values.keys() == {"rules"}:
        return "the grid's rules; build both on one grid"
    if our_values.keys() != their_values.keys():
        return f"the kind of grid: {type(ours).__name__} and {type(theirs).__name__}"
    name = next(name for name in our_values if not np.array_equal(our_values[name], their_values[name]))
    if name not in ("width", "norm"):
        return f"the grid's {name}; build both on one grid"
    at = int(np.argmax(our_values[name] != their_values[name]))
    return f"the grid's {name}: {our_values[name][at]} and {their_values[name][at]}"
