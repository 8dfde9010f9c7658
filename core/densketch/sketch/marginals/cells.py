"""The occupied cells of a sketch: what is known of the values in each.

Released small sketches are read through `Cells.of`: what it computes must not change.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers
from densketch.sketch.marginals.totals import Marginals

_GREATEST = float(np.finfo(np.float64).max)
_POWERS_OF_TEN = np.array([float(10**places) for places in range(23)])
_LEAST_SOLE_COUNT = 16


@dataclass(frozen=True, eq=False)
class Cells:
    """In the grid's order. The cell can hold `low` and `high`. They and `mean` are NaN if missing."""

    column: Integers
    run: Integers
    count: Floats
    low: Floats
    high: Floats
    mean: Floats
    origin: Floats  # what the cell's sum is measured from
    whole: Flags  # the cell's column has held only whole numbers

    @classmethod
    def of(cls, grid: Grid, marginals: Marginals) -> Cells:
        occupied = marginals.occupied
        column = np.searchsorted(grid.cell_starts, occupied, "right") - 1
        lower, upper, origins, runs = _layout(grid)
        whole = ~marginals.fractional[column]
        low, high = lower[occupied], np.nextafter(upper[occupied], -np.inf)
        low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
        least, greatest = marginals.minimum[column], marginals.maximum[column]
        low = np.clip(low, least, greatest).clip(-_GREATEST, _GREATEST)
        high = np.maximum(np.clip(high, least, greatest).clip(-_GREATEST, _GREATEST), low)
        count = marginals.occupied_counts.astype(np.float64)
        mean = np.clip(origins[occupied] + marginals.occupied_sums / count, low, high)
        return cls(column, runs[occupied].astype(np.int64), count, low, high, mean, origins[occupied], whole)

    def sole_values(self) -> Floats:
        """The value of each cell that seems to hold only one, though the grid did not foresee it; else NaN.

        The sign is a mean that is exactly a short decimal. Many different values hardly ever have one, unless
        they are spread evenly, and then it lies in the middle.
        """
        with np.errstate(all="ignore"):
            width = self.high - self.low
            places = np.where(self.whole, 0, 3 - np.frexp(width)[1] * 3 // 10)
            scale = _POWERS_OF_TEN[places.clip(0, len(_POWERS_OF_TEN) - 1)]
            short = np.round(self.mean * scale) / scale
            single = short.astype(np.float32).astype(np.float64)
            value = np.where(np.abs(single - self.mean) < np.abs(short - self.mean), single, short)
            tolerance = 1e-10 * width + 2 * np.spacing(np.abs(self.mean))
            sole = (np.abs(value - self.mean) <= tolerance) & (tolerance * scale < 1e-5)
            sole &= (self.count >= _LEAST_SOLE_COUNT) & (self.low < value) & (value < self.high)
            return np.where(sole & (np.abs((value - self.low) / width - 0.5) > 0.01), value, np.nan)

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


def _layout(grid: Grid) -> tuple[Floats, Floats, Floats, Array]:
    """The edges, origin and run of every cell, the cells of missing values included."""
    if not isinstance(grid, QuantileGrid):
        return (
            np.tile([-np.inf, np.nan], grid.dim),
            np.tile([np.inf, np.nan], grid.dim),
            np.zeros(2 * grid.dim),
            np.tile([0, 1], grid.dim),
        )
    return grid.cell_lower, grid.cell_upper, grid.cell_origin, grid.cell_runs
