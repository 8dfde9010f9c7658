"""The exact part of a sketch: counts and sums by cell, ranges by column, and cross products."""

from functools import cached_property

import numpy as np

from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.grids.ranges import FRACTION, MAXIMUM, NEGATED_MINIMUM
from densketch.sketch.grids.steps import StepFinder, whole_steps
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel
from densketch.sketch.kernels.simd import (
    LANES,
    add_scaled,
    if_nan,
    larger,
    load,
    load_whole,
    padded,
    prefetch,
    repeated,
    smaller,
    store,
    subtract,
)

_LARGEST_FACTOR = 1e100
_LARGEST_SUM = 1e300


class Marginals:
    """Marginals at rest. Only occupied cells are held, so those of a few records are small.

    `sums` are of x less the cell's origin. `products` sums z_i * z_j, where z is x less the grid's centre,
    and 0 when missing. A column with no value has the minimum inf and the maximum -inf. `steps` are as
    `grids/steps.py` describes them.
    """

    def __init__(
        self,
        counts: Integers,
        sums: Floats,
        minimum: Floats,
        maximum: Floats,
        fractional: Flags,
        products: Floats | None = None,
        steps: Floats | None = None,
    ) -> None:
        self.size = len(counts)
        self.occupied: Array = np.flatnonzero(counts != 0).astype(np.int32)
        self.occupied_counts: Integers = counts.take(self.occupied).astype(np.int64, copy=False)
        # Values near the largest float can overflow a sum.
        held = sums.take(self.occupied)
        self.occupied_sums: Floats = np.fmax(np.fmin(held, _LARGEST_SUM), -_LARGEST_SUM)
        self.minimum, self.maximum, self.fractional, self.products = minimum, maximum, fractional, products
        self.steps = self.implied_steps if steps is None else steps

    @property
    def implied_steps(self) -> Floats:
        """What the other fields tell of the steps. Only steps that say more are stored."""
        return np.where(np.maximum(-self.minimum, self.maximum) > 0, whole_steps(self.fractional), 0.0)

    @cached_property
    def usable_steps(self) -> Floats:
        """Each column's step, or NaN. It is one in which float64 can count all the column's values."""
        countable = np.maximum(-self.minimum, self.maximum) / 2.0**52 < self.steps
        usable = np.where(countable, self.steps, whole_steps(self.fractional))
        return np.where(self.minimum <= self.maximum, usable, np.nan)

    @classmethod
    def empty(cls, grid: Grid) -> "Marginals":
        return MarginalTotals(grid).at_rest()

    @cached_property
    def counts(self) -> Integers:
        return self._spread(self.occupied_counts)

    @cached_property
    def sums(self) -> Floats:
        return self._spread(self.occupied_sums)

    @property
    def nbytes(self) -> int:
        return sum(value.nbytes for value in list(vars(self).values()) if isinstance(value, np.ndarray))

    def _spread(self, values: Array) -> Array:
        dense = np.zeros(self.size, dtype=values.dtype)
        dense[self.occupied] = values
        return dense


class MarginalTotals:
    """Marginals being added to. Sums are taken record by record, so batching does not change their bits."""

    def __init__(self, grid: Grid) -> None:
        self._dim, self._centres = grid.dim, grid.centres
        self.counts = np.zeros(grid.cell_starts[-1], dtype=np.int64)
        self.sums = np.zeros(grid.cell_starts[-1])
        self._ranges = np.full((4, grid.dim), -np.inf)
        self._steps = StepFinder(grid.dim) if isinstance(grid, QuantileGrid) else None
        # Only the lower triangle is kept up; rows are padded to whole vectors.
        self._products = np.zeros((0, 0) if grid.centres is None else (padded(grid.dim),) * 2)

    def add_ranges(self, ranges: Floats, first_column: int = 0) -> None:
        ours = self._ranges[:, first_column : first_column + ranges.shape[1]]
        np.maximum(ours, ranges, out=ours)

    def add_block(self, block: Array) -> None:
        """The steps and products of rows whose ranges have been added. The grid adds to their cells."""
        if self._steps is not None:
            self._steps.add(block, self._ranges[FRACTION])
        if self._centres is not None:
            _add_products(block, self._centres[None], np.empty((48, len(self._products))), self._products)

    def add(self, other: Marginals) -> None:
        _add_cells(other.occupied, other.occupied_counts, other.occupied_sums, self.counts, self.sums)
        lows, highs = self._ranges[NEGATED_MINIMUM], self._ranges[MAXIMUM]
        np.maximum(lows, 0.0 - other.minimum, out=lows)
        np.maximum(highs, other.maximum, out=highs)
        self._ranges[FRACTION, other.fractional] = 1.0
        if self._steps is not None:
            self._steps.add_steps(other.steps)
        if other.products is None and len(other.occupied):
            self._centres = None  # Products of only some of the records would mislead.
        elif other.products is not None:
            self._products[: self._dim, : self._dim] += other.products

    def at_rest(self) -> Marginals:
        products = None
        if self._centres is not None:
            lower = self._products[: self._dim, : self._dim]
            products = np.where(np.tri(self._dim, dtype=np.bool_), lower, lower.T)
        minimum, maximum = 0.0 - self._ranges[NEGATED_MINIMUM], self._ranges[MAXIMUM].copy()
        fractional, steps = self._ranges[FRACTION] > 0, self._steps.steps if self._steps else None
        return Marginals(self.counts, self.sums, minimum, maximum, fractional, products, steps)

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes + self.sums.nbytes + self._ranges.nbytes + self._products.nbytes


@hot_kernel
def _add_cells(cells: Array, new_counts: Integers, new_sums: Floats, counts: Integers, sums: Floats) -> None:
    """Adds arrays by occupied cell to `counts` and `sums`, which are by cell of the grid."""
    for i in range(len(cells)):
        counts[cells[i]] += new_counts[i]
        sums[cells[i]] += new_sums[i]


@hot_kernel
def _add_products(block: Array, centres: Floats, z: Floats, products: Floats) -> None:
    """`block` is [rows, dim] and `centres` [1, dim]. Scratch `z` and square `products` have padded rows."""
    zero, most, least = repeated(0.0), repeated(_LARGEST_FACTOR), repeated(-_LARGEST_FACTOR)
    for top in range(0, len(block), len(z)):
        rows = min(len(z), len(block) - top)
        for j in range(0, len(products), LANES):
            centre = load(centres, 0, j)
            for row in range(rows):
                prefetch(block, top + row + len(z), j)
                x = subtract(load(block, top + row, j), centre)
                store(z, row, j, larger(smaller(if_nan(x, zero, x), most), least))
        # Four rows of the products at a time, held in registers.
        for i in range(0, block.shape[1], 4):
            for j in range(0, i + 1, LANES):
                a, b = load_whole(products, i, j), load_whole(products, i + 1, j)
                c, d = load_whole(products, i + 2, j), load_whole(products, i + 3, j)
                for row in range(rows):
                    x = load_whole(z, row, j)
                    a, b = add_scaled(a, z[row, i], x), add_scaled(b, z[row, i + 1], x)
                    c, d = add_scaled(c, z[row, i + 2], x), add_scaled(d, z[row, i + 3], x)
                store(products, i, j, a)
                store(products, i + 1, j, b)
                store(products, i + 2, j, c)
                store(products, i + 3, j, d)
