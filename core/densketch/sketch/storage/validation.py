"""The invariants that contents read from bytes must meet. Kernels check no bounds, and rely on them."""

import numpy as np

from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import MAX_RECORDS, Contents
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.steps import steps_of
from densketch.sketch.kernels.arrays import Floats, Integers
from densketch.sketch.kernels.hashing import hash_keys
from densketch.sketch.marginals.totals import Marginals
from densketch.sketch.storage.stored_arrays import malformed

NO_STEP = -1.0
_LARGEST_PRODUCT = 1e200
_LARGEST_ROUGHNESS = 1e100


def check_contents(config: Configuration, contents: Contents) -> None:
    if not 0 <= contents.n <= MAX_RECORDS:
        raise malformed(f"it claims {contents.n} records")
    _check_entries(config, contents)
    _check_residual(contents)
    roughness = contents.roughness
    if (
        roughness is not None
        and not ((roughness >= 0) & (roughness <= _LARGEST_ROUGHNESS * contents.n)).all()
    ):
        raise malformed("its roughness is out of range")
    if contents.n:
        _check_marginals(config.grid, contents.marginals, contents.n)


def checked_steps(stored: Floats) -> Floats:
    steps = np.where(stored == NO_STEP, 0.0, stored)
    if not np.isfinite(steps).all() or not np.allclose(steps_of(steps[None]), steps, rtol=1e-6, atol=0):
        raise malformed("a step is not a decimal")
    return np.where(stored == NO_STEP, np.nan, steps)


def _check_entries(config: Configuration, contents: Contents) -> None:
    heap, tail = contents.heap, contents.tail
    if len(heap) > config.heap_size or len(tail) > config.tail_size:
        raise malformed("it has more bins than its sizes allow")
    total = _total(heap.weights) + _total(tail.weights)
    if total != contents.n and (config.tail_size or not 0 < total < contents.n):
        raise malformed(f"its bins weigh {total}, not n = {contents.n}")
    if not all(config.grid.holds(config.grid.unpack(entries.keys)) for entries in (heap, tail)):
        raise malformed("a bin lies outside the grid")
    hashes = np.sort(hash_keys(heap.keys, config.salts))
    if (hashes[1:] == hashes[:-1]).any():
        raise malformed("a bin is in the heap twice")


def _check_residual(contents: Contents) -> None:
    uncounted = contents.n - int(contents.heap.weights.sum())
    if contents.residual is None:
        if uncounted and contents.has_counters:
            raise malformed("its counters are missing")
    elif not contents.has_counters:
        raise malformed("it both has and lacks counters")
    elif max(int(contents.residual.max()), -int(contents.residual.min())) > uncounted:
        raise malformed("a counter exceeds the number of records")


def _check_marginals(grid: Grid, marginals: Marginals, n: int) -> None:
    firsts = np.searchsorted(marginals.occupied, grid.cell_starts)
    counts = marginals.occupied_counts
    if marginals.size != grid.cell_starts[-1] or not (firsts[1:] > firsts[:-1]).all():
        raise malformed("its marginals do not fit its grid")
    rough = np.add.reduceat(counts, firsts[:-1], dtype=np.float64)
    if counts.min() < 1 or rough.max() > 2 * MAX_RECORDS or (np.add.reduceat(counts, firsts[:-1]) != n).any():
        raise malformed("its marginals do not sum to n")
    has_values = marginals.occupied[firsts[:-1]] < grid.cell_starts[1:] - 1
    low, high = marginals.minimum, marginals.maximum
    in_order = (-grid.limits <= low) & (low <= high) & (high <= grid.limits)
    if not np.where(has_values, in_order, (low == np.inf) & (high == -np.inf)).all():
        raise malformed("a column's minimum and maximum are not a range of its values")
    products = marginals.products
    if products is not None and not (
        grid.centres is not None and (np.abs(products) <= 2 * _LARGEST_PRODUCT * n).all()
    ):
        raise malformed("its cross products are out of range")


def _total(weights: Integers) -> int:
    # The sum in floats rules out one that wraps round.
    if weights.min(initial=1) < 1 or weights.sum(dtype=np.float64) > 2 * MAX_RECORDS:
        raise malformed("a bin's weight is out of range")
    return int(weights.sum())
