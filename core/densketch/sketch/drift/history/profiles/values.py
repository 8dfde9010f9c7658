"""The values of a window, column by column and alike on every grid."""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.drift.history.profiles.shapes import quantile_places
from densketch.sketch.drift.levels import running_totals
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers
from densketch.sketch.marginals.cells import Cells

_TRIMMED, _SHOULDER = 0.05, 0.15
_LARGEST = 1e150  # leaves room for squares


@dataclass(frozen=True, eq=False)
class Values:
    """The occupied levels of all the columns, in order. Missing values have none."""

    dim: int
    column: Integers
    level: Array
    shares: Floats  # of the column's values
    mean: Floats
    reach: Floats  # how far the level's values are taken to lie either side of their mean
    sole: Floats  # the level's value if it holds only one, else NaN

    @classmethod
    def of_cells(cls, grid: Grid, contents: Contents, cells: Cells) -> "Values":
        held = ~np.isnan(cells.mean)
        column, mean, low, high = cells.column[held], cells.mean[held], cells.low[held], cells.high[held]
        level = contents.marginals.occupied[held] - grid.cell_starts[column]
        below, above = mean / 2 - low / 2, high / 2 - mean / 2
        sole = np.where(above <= 1e-9 * below, high, cells.sole_values()[held])
        sole = np.where(below <= 1e-9 * above, low, sole)
        reach = np.where(np.isnan(sole), np.minimum(below, above) * 2, 0)
        shares = _shares(column, cells.count[held])
        return cls(grid.dim, column, level.astype(np.uint16), shares, mean, reach, sole)

    @classmethod
    def of_bins(cls, grid: Grid, contents: Contents) -> "Values":
        bins, weights = weighted_bins(grid, contents)
        centres = bin_values(grid, bins).T
        order = np.argsort(centres, axis=1, kind="stable")
        centres = np.take_along_axis(centres, order, axis=1)
        held = ~np.isnan(centres)
        column, centres = np.nonzero(held)[0], centres[held]
        new = (np.diff(column, prepend=-1) != 0) | (np.diff(centres, prepend=np.nan) != 0)
        column, level = column[new], centres[new]
        shares = _shares(column, np.bincount(np.cumsum(new) - 1, weights[order][held]))
        least, greatest = contents.marginals.minimum[column], contents.marginals.maximum[column]
        sole = np.where(least == greatest, least, np.nan)
        return cls(grid.dim, column, level, shares, level.clip(least, greatest), np.zeros(len(level)), sole)

    def middles(self) -> Floats:
        """[5, dim]: the median; the mean and spread, with the outermost values drawn in; the shoulders."""
        column, ranks = self.column, np.array([_TRIMMED, 0.5, 1 - _TRIMMED, _SHOULDER, 1 - _SHOULDER])
        held, places = quantile_places(column, self.shares, ranks)
        beyond = (running_totals(self.shares, column)[places] - ranks) / self.shares[places]
        quantiles = np.full((len(ranks), self.dim), np.nan)
        quantiles[:, held] = (self.mean[places] + self.reach[places] * (1 - 2 * beyond.clip(0, 1))).T
        low, median, high, *shoulders = quantiles.clip(-_LARGEST, _LARGEST)
        offsets = self.mean.clip(low[column], high[column]) - median[column]
        mean = np.bincount(column, self.shares * offsets, self.dim)
        variance = np.bincount(column, self.shares * (offsets - mean[column]) ** 2, self.dim)
        return np.array([quantiles[1], median + mean, np.sqrt(variance), *shoulders])

    def modes(self) -> Floats:
        """[3, dim]: each column's heaviest level, its share, and its sole value."""
        heaviest = np.lexsort((self.shares, self.column))[np.diff(self.column, append=-1) != 0]
        modes = np.full((3, self.dim), np.nan)
        modes[:, self.column[heaviest]] = self.level[heaviest], self.shares[heaviest], self.sole[heaviest]
        return modes


def weighted_bins(grid: Grid, contents: Contents) -> tuple[Array, Floats]:
    entries = Entries.joined([contents.heap, contents.tail])
    return grid.unpack(entries.keys), np.asarray(entries.weights, dtype=np.float64)


def bin_values(grid: Grid, bins: Array) -> Floats:
    """A value that stands for each bin in each column: its least on a QuantileGrid, else its centre."""
    if isinstance(grid, LatticeGrid):
        return grid.points_at(bins, np.full(bins.shape, 0.5))
    assert isinstance(grid, QuantileGrid)
    return np.asarray(grid.cell_lower[_first_cells(grid, bins)])


def broken_rules(grid: Grid, counted_bins: Array) -> Flags:
    """[bins, rules], for bins that have the hidden columns of the rules."""
    if not isinstance(grid, QuantileGrid):
        return np.zeros((len(counted_bins), 0), dtype=np.bool_)
    return np.asarray(grid.counted.cell_outside[_first_cells(grid.counted, counted_bins)[:, grid.dim :]])


def _first_cells(grid: QuantileGrid, bins: Array) -> Integers:
    firsts = np.flatnonzero(np.diff(grid.cell_runs.astype(np.int64), prepend=-1))
    return np.asarray(firsts[bins + np.cumsum(grid.run_counts) - grid.run_counts])


def _shares(column: Integers, counts: Array) -> Floats:
    return np.asarray(counts / np.bincount(column, counts)[column])
