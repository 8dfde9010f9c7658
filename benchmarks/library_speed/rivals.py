"""The rival from outside. It is handed its input in the form it likes best, prepared outside the timing."""

from collections.abc import Callable

import datasketches
import numpy as np

from benchmarks.library_speed.ingest import Rows
from densketch import DensitySketch


def count_min_and_frequent_items(like: DensitySketch, X: Rows) -> Callable[[], None]:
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
