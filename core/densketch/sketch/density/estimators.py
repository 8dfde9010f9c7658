"""Density at points: a bin's estimated share of the records, over its volume (Algorithm 2)."""

from functools import cached_property

import numpy as np

from densketch.errors import EmptyError
from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.counting.count_sketch import row_estimates
from densketch.sketch.counting.histogram import (
    WeightsByHash,
    capture_ratio,
    counters,
    distinct_entries,
    exact_histogram,
)
from densketch.sketch.density.quantile_density import QuantileDensity
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.inputs.rows import blocks_of
from densketch.sketch.kernels.arrays import Array, Floats, Integers, Words
from densketch.sketch.kernels.hashing import hash_keys

ESTIMATORS = ("count", "normalized", "heap")
RECOVERIES = ("median", "mean")


class Density:
    """The estimators of one state of a sketch. Each builds what it needs on first use."""

    def __init__(self, config: Configuration, contents: Contents) -> None:
        self._config, self._contents = config, contents

    def counts(self, rows: Array, recovery: str) -> Floats:
        """The count sketch's own estimate for each row's bin, which may be negative."""
        estimates = row_estimates(self._counters, self._hashes(self._config.grid.keys(rows)))
        return _recovered(estimates, recovery)

    def log_density(self, rows: Array, estimator: str, recovery: str) -> Floats:
        if estimator == "heap" and not len(self._contents.heap):
            raise EmptyError("the sketch's heap is empty")
        grid = self._config.grid
        evaluate = self._on_quantile_grid if isinstance(grid, QuantileGrid) else self._on_lattice
        with np.errstate(divide="ignore"):
            logs = np.concatenate([[], *(evaluate(block, estimator, recovery) for block in blocks_of(rows))])
        if estimator == "normalized" and isinstance(grid, LatticeGrid):
            logs += np.log(self._contents.n / self._estimated_total(recovery))
        return logs

    def _on_lattice(self, block: Array, estimator: str, recovery: str) -> Floats:
        grid, contents = self._config.grid, self._contents
        assert isinstance(grid, LatticeGrid)
        keys = grid.keys(block)
        bins, hashes = grid.unpack(keys), self._hashes(keys)
        if estimator == "heap":
            return self._log_heap_shares(hashes) - grid.log_volumes(bins)
        counts = _recovered(self._row_estimates(hashes), recovery)
        if self._knows_every_bin:
            counts = np.where(self._kept_weights(hashes) > 0, np.maximum(counts, 1.0), 0.0)
        else:
            # Noise can cancel a light bin's count, so only the ranges seen can prove a bin empty.
            lower, upper = grid.bounds(bins, np.arange(grid.dim))
            slack = (upper - lower) * 1e-9 + np.abs(upper) * 1e-9
            marginals = contents.marginals
            beyond = (lower - slack > marginals.maximum) | (upper + slack < marginals.minimum)
            beyond |= np.isnan(lower) & (marginals.counts[1::2] == 0)
            counts = np.where(beyond.any(axis=1), 0.0, np.maximum(counts, 0.5))
        return np.asarray(np.log(counts / contents.n) - grid.log_volumes(bins))

    def _on_quantile_grid(self, block: Array, estimator: str, _recovery: str) -> Floats:
        model, keys = self._quantile_density, self._config.grid.keys(block)
        bins, hashes = self._config.grid.unpack(keys), self._hashes(keys)
        if estimator == "heap":
            log_shares = self._log_heap_shares(hashes)
        else:
            log_shares = model.log_shares(bins, self._exact_counts(hashes))
        return log_shares + model.log_density_in_bin(block)

    def _row_estimates(self, hashes: Words) -> Floats:
        if not self._contents.has_counters:
            return self._kept_weights(hashes)[:, None]
        return row_estimates(self._counters, hashes)

    def _log_heap_shares(self, hashes: Words) -> Floats:
        return np.asarray(np.log(self._heap_counts(hashes) / self._contents.heap.weights.sum()))

    def _estimated_total(self, recovery: str) -> float:
        """n-hat: the estimates of the heap's bins, plus the records outside them."""
        estimates = self._row_estimates(self._hashes(self._contents.heap.keys))
        outside = self._contents.n * (1 - capture_ratio(self._config, self._contents))
        return max(float(_recovered(estimates, recovery).sum()) + outside, 1.0)

    def _hashes(self, keys: Words) -> Words:
        return hash_keys(keys, self._config.salts)

    @cached_property
    def _histogram(self) -> Entries | None:
        return exact_histogram(self._config, self._contents)

    @cached_property
    def _knows_every_bin(self) -> bool:
        """Whether no bin was ever dropped, nor would have been however the records had been sharded."""
        most = max(self._config.heap_size, self._config.tail_size)
        return self._histogram is not None and len(self._histogram) <= most

    @cached_property
    def _exact_counts(self) -> WeightsByHash:
        return self._heap_counts if self._histogram is None else self._kept_weights

    @cached_property
    def _counters(self) -> Integers:
        return counters(self._config, self._contents)

    @cached_property
    def _heap_counts(self) -> WeightsByHash:
        return WeightsByHash(self._contents.heap, self._config.salts)

    @cached_property
    def _kept_weights(self) -> WeightsByHash:
        return WeightsByHash(distinct_entries(self._config, self._contents), self._config.salts)

    @cached_property
    def _quantile_density(self) -> QuantileDensity:
        assert isinstance(self._config.grid, QuantileGrid)
        grid, contents = self._config.grid, self._contents
        if self._histogram is None:
            return QuantileDensity(grid, contents, contents.heap, contents.tail)
        return QuantileDensity(grid, contents, self._histogram, Entries.none(grid))


def _recovered(estimates: Floats, recovery: str) -> Floats:
    return np.asarray(np.median(estimates, axis=1) if recovery == "median" else estimates.mean(axis=1))
