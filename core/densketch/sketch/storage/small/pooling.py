"""One count for all the cells of a run, where its records lie evenly enough. Points are never pooled."""

import numpy as np

from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.marginals.cells import Cells
from densketch.sketch.marginals.totals import Marginals
from densketch.sketch.storage.small.range_coder import require


class Pools:
    """The cells that can take a share of a pooled count, in order, each with its pool."""

    def __init__(self, grid: QuantileGrid, minimum: Floats, maximum: Floats, fractional: Flags) -> None:
        column = np.repeat(np.arange(grid.dim), np.diff(grid.cell_starts))
        whole = ~fractional[column]
        with np.errstate(all="ignore"):
            low = np.maximum(grid.cell_lower, minimum[column])
            high = np.minimum(grid.cell_upper, maximum[column] + whole)
            low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.ceil(high), high)
            size = high - low
            usable = (size > 0) & (size < 1e300) & (grid.cell_upper > np.nextafter(grid.cell_lower, np.inf))
        self.cells = np.flatnonzero(usable)
        opens = (np.diff(column[usable], prepend=-1) != 0) | (
            np.diff(grid.cell_runs[usable], prepend=-1) != 0
        )
        self._pool, self._firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
        self._share = size[usable] / self._totals(size[usable])
        self._middle = low[usable] + (size[usable] - whole[usable]) / 2
        self._column = column[usable]

    def gathered(
        self, marginals: Marginals, cells: Cells, n: int, rank_tolerance: float, mean_tolerance: float
    ) -> tuple[Integers, Flags]:
        """Counts by cell, with each even pool's total in its first cell; and which cells hold a total."""
        counts, pooled = marginals.counts.copy(), np.zeros(marginals.size, dtype=np.bool_)
        if not len(self.cells):
            return counts, pooled
        score, spread = cells.standardised(cells.mean)
        by_cell = np.zeros((3, marginals.size))
        by_cell[:, marginals.occupied] = cells.mean, np.abs(score), ~np.isnan(cells.sole_values())
        mean, score, sole = by_cell[:, self.cells]
        held = counts[self.cells].astype(np.float64) / n
        even = self._totals(held) * self._share
        with np.errstate(all="ignore"):
            base = self._middle[self._firsts][self._pool]
            shift = self._totals(held * (mean - base) - even * (self._middle - base)) / spread[self._column]
            harmless = np.abs(shift) * (1 + 2 * score) <= mean_tolerance
        harmless &= (np.abs(self._running(held - even)) <= max(rank_tolerance, 2 / n)) & (sole == 0)
        chosen = (self._totals(np.where(harmless, 0.0, 1.0)) == 0) & (
            self._totals(np.where(held > 0, 1.0, 0.0)) > 1
        )

        firsts = self.cells[self._firsts[chosen[self._firsts]]]
        totals = np.add.reduceat(counts[self.cells], self._firsts)[chosen[self._firsts]]
        counts[self.cells[chosen]] = 0
        counts[firsts], pooled[firsts] = totals, True
        return counts, pooled

    def spread(self, counts: Integers, firsts: Integers) -> Integers:
        """The inverse: the count in each of the cells `firsts` is shared by size among its pool."""
        require(
            np.isin(firsts, self.cells[self._firsts]).all(), "a pooled count is not at the start of a run"
        )
        totals = np.where(np.isin(self.cells[self._firsts], firsts), counts[self.cells[self._firsts]], 0)
        total = totals[self._pool]
        ticks = np.minimum(np.round(self._running(self._share) * total).astype(np.int64), total)
        ticks[np.append(self._firsts[1:], len(ticks)) - 1] = totals
        shared = np.diff(ticks, prepend=0)
        shared[self._firsts] = ticks[self._firsts]
        counts = counts.copy()
        counts[firsts] = 0
        counts[self.cells] += shared
        return counts

    def _totals(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._pool, values)[self._pool], dtype=np.float64)

    def _running(self, values: Floats) -> Floats:
        sums = np.cumsum(values)
        return np.asarray(sums - np.append(0, sums)[self._firsts][self._pool])
