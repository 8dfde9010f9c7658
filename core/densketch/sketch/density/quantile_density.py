"""Density on a QuantileGrid, where most bins are too light for their own count to say much.

    density(x) = P(bin) * product over columns of P(cell | run) / size(cell)
    P(bin)     = (max(exact count - discount, 0) + all other records * model(bin)) / n

So a heavy bin has its own count, as in f_C, and a light one borrows from those like it.
"""

from functools import cached_property

import numpy as np

from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.density.bin_models import BlendedModel, GaussianCopula, row_sums
from densketch.sketch.density.cell_sizes import log_cell_sizes
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Floats, Integers

# Records' worth of probability that a column sets aside for the runs in which it has seen nothing.
_UNSEEN_RECORDS = 0.5
_DISCOUNTS = 2.0 ** np.arange(7)
_JUDGED_VALUES = 100_000


class QuantileDensity:
    """`counted` are the bins that have exact counts, and `sampled` stand for all the other records."""

    def __init__(self, grid: QuantileGrid, contents: Contents, counted: Entries, sampled: Entries) -> None:
        self._grid, self._contents, self._counted, self._sampled = grid, contents, counted, sampled
        run_starts = np.cumsum(grid.run_counts) - grid.run_counts
        run_of_cell = grid.cell_runs + np.repeat(run_starts, np.diff(grid.cell_starts))
        counts, log_sizes = contents.marginals.counts, log_cell_sizes(grid, contents.marginals)
        self._log_in_run = _log_densities_in_runs(run_of_cell, counts, log_sizes)
        unseen = _UNSEEN_RECORDS / np.repeat(grid.run_counts, grid.run_counts)
        shares = (np.bincount(run_of_cell, counts) + unseen) / (contents.n + _UNSEEN_RECORDS)
        self._run_shares = np.split(shares, run_starts[1:])

    def log_density_in_bin(self, block: Array) -> Floats:
        """The density at each row, given its bin."""
        return row_sums(self._log_in_run.take(self._grid.cells(block)))

    def log_shares(self, bins: Array, exact_counts: Floats) -> Floats:
        discount, model = self._fit
        return self._log_records(exact_counts, model.log_shares(bins), discount) - float(
            np.log(self._contents.n)
        )

    def _log_records(self, counts: Floats, log_modelled: Floats, discount: float) -> Floats:
        others = max(self._contents.n - np.maximum(self._counted.weights - discount, 0).sum(), 1.0)
        logs, heavy = np.log(others) + log_modelled, np.flatnonzero(counts > discount)
        logs[heavy] = np.logaddexp(np.log(counts[heavy] - discount), logs[heavy])
        return np.asarray(logs)

    @cached_property
    def _fit(self) -> tuple[float, BlendedModel]:
        """The discount that best predicts each record from the others, and a model of what it leaves."""
        copula = GaussianCopula(self._grid, self._contents, self._run_shares)
        entries = Entries.joined([self._counted, self._sampled])
        bins, is_counted = self._grid.unpack(entries.keys), np.arange(len(entries)) < len(self._counted)
        # One bin of a small sketch stands for many records.
        roughness = self._contents.roughness
        unit = 1.0 if roughness is None else max(float(roughness[-1]) / self._contents.n, 1.0)
        discount, counts = unit, np.where(is_counted, entries.weights, 0)

        def modelled(discount: float) -> BlendedModel:
            weights = np.where(is_counted, np.minimum(entries.weights, discount), entries.weights)
            return BlendedModel(bins, weights, self._run_shares, copula)

        model = modelled(np.inf)
        if counts.max(initial=0) > unit:
            judged = slice(None, None, 1 + bins.size // _JUDGED_VALUES)
            logs, rest = model.log_shares(bins[judged]), counts[judged] - unit
            scores = [entries.weights[judged] @ self._log_records(rest, logs, d) for d in unit * _DISCOUNTS]
            discount = unit * float(_DISCOUNTS[np.argmax(scores)])
        if np.maximum(counts - discount, 0).sum() > self._contents.n / 100:
            model = modelled(discount)
        return discount, model


def _log_densities_in_runs(run_of_cell: Array, counts: Integers, log_sizes: Floats) -> Floats:
    """Flat within a run, but for as much as its cells' counts differ by more than chance."""
    firsts = np.flatnonzero(np.diff(run_of_cell, prepend=-1))
    sizes = np.exp(np.maximum(log_sizes - np.maximum.reduceat(log_sizes, firsts)[run_of_cell], -100))
    flat = sizes / np.bincount(run_of_cell, sizes)[run_of_cell]
    records = np.maximum(np.bincount(run_of_cell, counts), 1)[run_of_cell]
    chi_square = np.bincount(run_of_cell, (counts - records * flat) ** 2 / (records * flat))
    by_chance = 2.0 * np.bincount(run_of_cell)
    flatness = (by_chance / np.maximum(chi_square, by_chance))[run_of_cell]
    return np.asarray(np.log(flatness * flat + (1 - flatness) * counts / records) - log_sizes)
