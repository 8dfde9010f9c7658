"""The marginals of a sketch on a QuantileGrid, arranged by level.

A level is a run that holds records. Levels are numbered through all the columns, in the grid's order.
Released small sketches are read through this file: what it computes must not change.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.marginals.cells import Cells
from densketch.sketch.marginals.moments import Moments, cell_offsets
from densketch.sketch.marginals.totals import Marginals


class Profile:
    def __init__(self, grid: QuantileGrid, marginals: Marginals, n: int) -> None:
        self.grid, self.n = grid, n
        self.cells = cells = Cells.of(grid, marginals)
        opens_level = (np.diff(cells.column, prepend=-1) != 0) | (np.diff(cells.run, prepend=-1) != 0)
        self.level_of_cell: Integers = np.cumsum(opens_level) - 1

        # By level.
        self.column: Integers = cells.column[opens_level]
        self.run: Integers = cells.run[opens_level]
        self.missing = np.isnan(cells.mean[opens_level])
        self.mass: Floats = np.bincount(self.level_of_cell, cells.count).astype(np.float64)
        self.score = self._by_level(cells.standardised(cells.mean)[0])  # the z-score of its mean
        self.rank: Floats = (np.cumsum(self.mass) - self.mass / 2) / n - self.column  # 0 to 1
        self.starts: Integers = np.searchsorted(self.column, np.arange(grid.dim + 1))

        self.moments: Moments | None = None
        if grid.centres is not None and marginals.products is not None:
            self.moments = Moments.of(cells, grid.centres, marginals.products, n)

    def levels_of(self, bins: Array) -> Array:
        """[rows, dim]. A run without records, which only foreign bytes can name, is read as a neighbour."""
        runs = self.grid.run_counts
        run_starts = np.cumsum(runs) - runs
        column = np.repeat(np.arange(len(runs)), runs)
        level = np.searchsorted(run_starts[self.column] + self.run, np.arange(runs.sum()))
        table = np.minimum(level, self.starts[column + 1] - 1).astype(np.int32)
        return table.take(bins + run_starts.astype(np.int32))

    @cached_property
    def factors(self) -> Floats:
        """By level: the values whose products average to `moments.correlation`."""
        return self._by_level(self.cell_factors)

    @cached_property
    def cell_factors(self) -> Floats:
        """By cell: its mean as a z-score, by the exact moments."""
        if self.moments is None or self.grid.centres is None:
            return np.zeros(len(self.cells.count))
        column, spread = self.cells.column, self.moments.spread
        centred = cell_offsets(self.cells, self.grid.centres) - self.moments.offset[column]
        return np.clip(centred / np.where(spread > 0, spread, np.inf)[column], -1e10, 1e10)

    def _by_level(self, values: Floats) -> Floats:
        return np.bincount(self.level_of_cell, self.cells.count * values) / self.mass
