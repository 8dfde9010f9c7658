"""The rivals. Each is handed its input in the form it likes best, prepared outside the timing."""

from collections.abc import Callable

import datasketches
import numba
import numpy as np
from numpy.typing import NDArray
from river.anomaly import HalfSpaceTrees

from densketch import DensitySketch

Rows = NDArray[np.float64]
Run = Callable[[], object]


def count_min_and_frequent_items(like: DensitySketch, X: Rows) -> Run:
    """DataSketches with the same table, a map for as many heavy bins, and each bin given as one integer."""
    multipliers = np.random.default_rng(0).integers(1, 2**63, like.dim)
    items = ((like.grid.bins(X) * multipliers).sum(axis=1) >> 4).tolist()

    def run() -> None:
        count = datasketches.count_min_sketch(like.repetitions, like.buckets).update
        note = datasketches.frequent_items_sketch(like.heap_size.bit_length()).update
        for item in items:
            count(item)
            note(item)

    return run


def bare_loop(like: DensitySketch, X: Rows, width: float) -> Run:
    """Bins, hashes and counts into the same table: no checks, heap, tail or marginals."""
    rng = np.random.default_rng(0)
    column_salts = rng.integers(0, 2**64, like.dim, dtype=np.uint64) | np.uint64(1)
    row_salts = rng.integers(0, 2**64, like.repetitions, dtype=np.uint64) | np.uint64(1)
    shape = (like.repetitions, like.buckets)
    return lambda: _bin_hash_count(X, 1 / width, column_salts, row_salts, np.zeros(shape, dtype=np.int64))


def var_opt(like: DensitySketch, X: Rows) -> Run:
    rows = X.tolist()

    def run() -> None:
        update = datasketches.var_opt_sketch(like.tail_size).update
        for row in rows:
            update(row)

    return run


def kernel_density_sketch(X: Rows) -> Run:
    rows = X.tolist()

    def run() -> None:
        update = datasketches.density_sketch(16, X.shape[1], datasketches.GaussianKernel()).update
        for row in rows:
            update(row)

    return run


def half_space_trees(X: Rows) -> Run:
    rows = [dict(enumerate(row)) for row in ((X - X.min(axis=0)) / np.ptp(X, axis=0)).tolist()]

    def run() -> None:
        learn = HalfSpaceTrees(seed=0).learn_one
        for row in rows:
            learn(row)

    return run


@numba.njit(nogil=True)
def _bin_hash_count(
    X: Rows,
    inverse_width: float,
    column_salts: NDArray[np.uint64],
    row_salts: NDArray[np.uint64],
    table: NDArray[np.int64],
) -> None:
    mask = np.uint64(table.shape[1] - 1)
    for record in range(X.shape[0]):
        state = np.uint64(0)
        for column in range(X.shape[1]):
            state += np.uint64(np.int64(np.floor(X[record, column] * inverse_width))) * column_salts[column]
        state = (state ^ (state >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        state ^= state >> np.uint64(29)
        for row in range(table.shape[0]):
            bits = state * row_salts[row]
            table[row, (bits >> np.uint64(32)) & mask] += np.int64(bits >> np.uint64(63)) * 2 - 1
