"""The occupied cells of a sketch: what is known of the values in each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from densketch.sketch.arrays import Array, Flags, Floats, Integers
from densketch.sketch.grid import Grid
from densketch.sketch.marginals import Marginals
from densketch.sketch.quantile_grid import QuantileGrid

_GREATEST = float(np.finfo(np.float64).max)


@dataclass(frozen=True, eq=False)
class Cells:
    """In the grid's order. `low` and `high` are values that the cell can hold; all three are NaN if missing."""

    column: Integers
    run: Integers
    count: Floats
    low: Floats
    high: Floats
    mean: Floats
    whole: Flags  # the cell's column has held only whole numbers

    @classmethod
    def of(cls, grid: Grid, marginals: Marginals) -> Cells:
        occupied = marginals.occupied
        column = np.searchsorted(grid.cell_starts, occupied, "right") - 1
        lower, upper, runs = _layout(grid)
        whole = ~marginals.fractional[column]
        low, high = lower[occupied], np.nextafter(upper[occupied], -np.inf)
        low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
        least, greatest = marginals.minimum[column], marginals.maximum[column]
        low = np.clip(low, least, greatest).clip(-_GREATEST, _GREATEST)
        high = np.maximum(np.clip(high, least, greatest).clip(-_GREATEST, _GREATEST), low)
        count = marginals.occupied_counts.astype(np.float64)
        mean = np.clip(grid.cell_origin[occupied] + marginals.occupied_sums / count, low, high)
        return cls(column, runs[occupied].astype(np.int64), count, low, high, mean, whole)

    def standardised(self, values: Floats) -> tuple[Floats, Floats]:
        """Each cell's value as a z-score (0 when missing), and each column's standard deviation.

        A column's variance is taken as that of its cells' values plus that of uniform draws in them.
        """
        present = np.where(np.isnan(values), 0, self.count)
        shares = present / np.maximum(np.bincount(self.column, present), 1)[self.column]
        # Scaling first keeps squares finite.
        starts = np.flatnonzero(np.diff(self.column, prepend=-1))
        unit = np.fmax(np.fmax.reduceat(np.fmax(np.abs(self.low), np.abs(self.high)), starts), 1e-300)
        scaled, low, high = (np.nan_to_num(v / unit[self.column]) for v in (values, self.low, self.high))
        centred = np.where(present > 0, scaled - np.bincount(self.column, shares * scaled)[self.column], 0)
        within = np.clip(scaled - low, 0, None) * np.clip(high - scaled, 0, None) / 3 * (self.count > 1)
        spread = np.sqrt(np.bincount(self.column, shares * (centred**2 + within)))
        return centred / np.where(spread > 0, spread, 1)[self.column], np.minimum(spread, 1) * unit


def _layout(grid: Grid) -> tuple[Floats, Floats, Array]:
    """The edges and the run of every cell, the cells of missing values included."""
    if not isinstance(grid, QuantileGrid):
        return (
            np.tile([-np.inf, np.nan], grid.dim),
            np.tile([np.inf, np.nan], grid.dim),
            np.tile([0, 1], grid.dim),
        )
    return grid.cell_lower, grid.cell_upper, grid.cell_runs
