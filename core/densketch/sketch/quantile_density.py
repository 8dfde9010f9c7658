"""Density on a QuantileGrid, where most bins are too light for their own count to say anything.

density(x) = P(bin) * product over columns of P(cell | run) / size(cell)
"""

from functools import cached_property

import numpy as np

from densketch.sketch.arrays import Array, Floats
from densketch.sketch.bin_models import GaussianCopula, ProductMixture
from densketch.sketch.cell_sizes import log_cell_sizes
from densketch.sketch.contents import Contents
from densketch.sketch.quantile_grid import QuantileGrid

# Records' worth of probability that a column sets aside for the cells in which it has seen nothing.
_UNSEEN_RECORDS = 0.5
# Records' worth of belief that a run's records are spread evenly over its cells.
_EVEN_RECORDS = 8.0
_STANDARD_ERRORS = 5.0
# Taken off each heap count by the smoothed estimator: a bin seen once or twice proves little.
_DISCOUNT = 2


class QuantileDensity:
    def __init__(self, grid: QuantileGrid, contents: Contents) -> None:
        self._grid, self._contents = grid, contents
        self._run_starts = np.cumsum(grid.run_counts) - grid.run_counts
        run_of_cell = grid.cell_runs + np.repeat(self._run_starts, np.diff(grid.cell_starts))
        counts = contents.marginals.counts
        self._run_records = np.bincount(run_of_cell, counts)
        even = _EVEN_RECORDS / np.bincount(run_of_cell)[run_of_cell]
        in_run = (counts + even) / (self._run_records[run_of_cell] + _EVEN_RECORDS)
        self._log_in_run = np.log(in_run) - log_cell_sizes(grid, contents.marginals)
        unseen = _UNSEEN_RECORDS / np.repeat(grid.run_counts, grid.run_counts)
        shares = (self._run_records + unseen) / (contents.n + _UNSEEN_RECORDS)
        self._run_shares = np.split(shares, self._run_starts[1:])

    def log_density_in_bin(self, block: Floats) -> Floats:
        """The density at each row, given its bin."""
        logs = np.zeros(len(block))
        for axis, start, values in zip(self._grid.axes, self._grid.cell_starts, block.T, strict=False):
            cells = np.searchsorted(axis.edges, values, side="right") + np.isnan(values)
            logs += self._log_in_run[start + cells]
        return logs

    def counted_log_shares(self, bins: Array, counts: Floats, estimates: Floats, noise: float) -> Floats:
        """A bin's count where that stands clear of the noise, and otherwise mostly what the moments expect.

        It reads only what merges exactly, so it does not depend on how the records were sharded.
        """
        n = self._contents.n
        log_expected = self._copula.log_shares(bins) + np.log(n)
        expected = np.exp(np.minimum(log_expected, np.log(n)))
        most = self._run_records[bins + self._run_starts].min(axis=1)
        counts = counts.clip(0, most)
        # The best linear estimate, if the expectation may be wrong by its own size.
        variance = noise**2 * min(1.0, 1.45 / estimates.shape[1]) + 1e-100
        blended = log_expected + np.log(
            (variance + expected * (1 + counts)) / (variance + expected * (1 + expected))
        )
        if not noise:  # An exact count of 1 in a nearly impossible bin must not double the expectation.
            blended = log_expected + np.log((1 + counts) / (1 + expected))
        # Collisions with heavy bins can fool most rows of the count sketch, but hardly all but one.
        sure = np.minimum(np.sort(estimates, axis=1)[:, (estimates.shape[1] - 1) // 3], most)
        clear = sure > _STANDARD_ERRORS * noise + _DISCOUNT
        return np.asarray(np.where(clear, np.log(counts), blended) - np.log(n))

    def smoothed_log_shares(self, bins: Array, heap_counts: Floats) -> Floats:
        """The heap's counts, discounted, plus a mixture fitted to the rest of the weighted bins."""
        contents = self._contents
        rest = contents.n - int(np.maximum(contents.heap.weights - _DISCOUNT, 0).sum())
        logs = np.logaddexp(
            np.log(np.maximum(heap_counts - _DISCOUNT, 0)), np.log(rest) + self._mixture.log_shares(bins)
        )
        return np.asarray(logs - np.log(contents.n))

    @cached_property
    def _copula(self) -> GaussianCopula:
        return GaussianCopula(self._grid, self._contents, self._run_shares)

    @cached_property
    def _mixture(self) -> ProductMixture:
        heap, tail = self._contents.heap, self._contents.tail
        bins = self._grid.unpack(np.concatenate([heap.keys, tail.keys]))
        weights = np.concatenate([np.minimum(heap.weights, _DISCOUNT), tail.weights]).astype(np.float64)
        return ProductMixture(bins, weights, self._run_shares)
