"""What a sketch holds, at rest. Nothing changes these arrays, so sketches and threads share them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densketch.sketch.grids.grid import Grid
from densketch.sketch.kernels.arrays import Array, Floats, Integers, Words
from densketch.sketch.marginals.totals import Marginals

# Leaves room in int64 for sums of counters and for twice a weight.
MAX_RECORDS = 2**60


@dataclass(frozen=True, eq=False)
class Entries:
    """Bins, as keys, each with a weight of at least 1."""

    keys: Words
    weights: Integers

    @classmethod
    def none(cls, grid: Grid) -> "Entries":
        return cls(np.empty((0, grid.words), dtype=np.uint64), np.empty(0, dtype=np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        return cls(np.concatenate([p.keys for p in parts]), np.concatenate([p.weights for p in parts]))

    def taken(self, positions: Array) -> "Entries":
        return Entries(self.keys.take(positions, axis=0), self.weights.take(positions))

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def nbytes(self) -> int:
        return self.keys.nbytes + self.weights.nbytes


@dataclass(frozen=True, eq=False)
class Contents:
    """The weights of heap and tail sum to n, unless `tail_size` is 0. A bin may be in both.

    `residual` is the count sketch of the records that the heap does not count, in any integer type. It is
    None when there are none, and in a small sketch, which has lost it (`has_counters` is false).
    `roughness`, [dim + 1], adds up the detail that small sketches lost; drift tests allow for it.
    """

    n: int
    heap: Entries
    tail: Entries
    marginals: Marginals
    residual: Array | None
    has_counters: bool
    randomness: int
    roughness: Floats | None = None

    @classmethod
    def empty(cls, grid: Grid, randomness: int) -> "Contents":
        return cls(0, Entries.none(grid), Entries.none(grid), Marginals.empty(grid), None, True, randomness)

    @property
    def nbytes(self) -> int:
        table = 0 if self.residual is None else self.residual.nbytes
        return self.heap.nbytes + self.tail.nbytes + self.marginals.nbytes + table
