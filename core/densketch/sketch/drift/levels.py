"""The weighted bins of two sketches on one scale: in each column a bin has one of some ordered levels."""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers

_LATTICE_LEVELS = 256


@dataclass(frozen=True, eq=False)
class Side:
    """The bins of one sketch."""

    levels: Array  # [dim, bins], counted within each column
    shares: Floats  # [bins]
    size: float  # how many independent records the bins are worth
    unseen: float  # the share of the records that no bin stands for, in a sketch without a tail
    blur: Floats  # [dim] the variance of the ranks that small sketches lost by joining runs, from 0 to 1


@dataclass(frozen=True, eq=False)
class Levels:
    """Levels are numbered through all the columns. The last of each column is for missing values."""

    sides: tuple[Side, Side]
    starts: Integers  # [dim + 1]
    column: Integers  # [levels]
    mass: Floats  # [2, levels]

    @classmethod
    def of(cls, grid: Grid, pair: tuple[Contents, Contents]) -> "Levels":
        entries = [Entries.joined([contents.heap, contents.tail]) for contents in pair]
        bins = [grid.unpack(part.keys) for part in entries]
        if isinstance(grid, QuantileGrid):
            levels, counts = [np.ascontiguousarray(part.T) for part in bins], grid.run_counts
        else:
            assert isinstance(grid, LatticeGrid)
            levels, counts = _lattice_levels(grid, bins)
        first, second = map(_side, pair, entries, levels)
        mass = [
            np.concatenate(
                [np.bincount(row, side.shares, count) for row, count in zip(side.levels, counts, strict=True)]
            )
            for side in (first, second)
        ]
        column = np.repeat(np.arange(grid.dim), counts)
        return cls((first, second), np.append(0, np.cumsum(counts)), column, np.array(mass))

    @property
    def occupied(self) -> Flags:
        return np.asarray(self.mass.any(axis=0))

    @property
    def sizes(self) -> Floats:
        return np.array([side.size for side in self.sides])

    @property
    def unseen(self) -> float:
        return max(side.unseen for side in self.sides)


def running_totals(values: Floats, column: Integers) -> Floats:
    """Cumulative sums along the last axis that start again with each column, which is sorted."""
    totals = np.cumsum(values, axis=-1)
    firsts = np.flatnonzero(np.diff(column, prepend=-1))
    before = totals[..., firsts] - values[..., firsts]
    return np.asarray(totals - before.repeat(np.diff(firsts, append=len(column)), axis=-1))


def _side(contents: Contents, entries: Entries, levels: Array) -> Side:
    weights, tail = entries.weights.astype(np.float64), contents.tail.weights.astype(np.float64)
    held = float(weights.sum())
    # A tail entry is one draw that stands for many records. The heap is exact, but the records that
    # decide a test may all lie in the tail, so the whole sketch counts as sampled at the tail's rate.
    records_a_draw = float(tail @ tail / tail.sum()) if len(tail) else 1.0
    roughness = np.zeros(len(levels) + 1) if contents.roughness is None else contents.roughness / contents.n
    size = held / (records_a_draw + max(float(roughness[-1]) - 1, 0))
    return Side(levels, weights / held, size, 1 - held / contents.n, roughness[:-1])


def _lattice_levels(grid: LatticeGrid, bins: list[Array]) -> tuple[list[Array], Integers]:
    """Bins by their centres, which need not line up: each column is cut at their quantiles."""
    joined = np.concatenate(bins)
    centres = np.ascontiguousarray(grid.points_at(joined, np.full(joined.shape, 0.5)).T)
    levels, counts = np.empty(centres.shape, dtype=np.uint16), np.empty(grid.dim, dtype=np.int64)
    for column, values in enumerate(centres):
        missing = np.isnan(values)
        present = np.sort(values[~missing])
        edges = np.unique(present)
        if len(edges) > _LATTICE_LEVELS:
            # Also by distinct value, since one bin at the far end may be the heaviest.
            edges = np.union1d(*(part[:: 2 * len(part) // _LATTICE_LEVELS] for part in (present, edges)))
        levels[column] = np.where(missing, len(edges), np.searchsorted(edges, values, "right") - 1)
        counts[column] = len(edges) + 1
    return np.split(levels, [len(bins[0])], axis=1), counts
