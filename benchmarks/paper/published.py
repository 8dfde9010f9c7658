"""The sketch of the paper's experiments, as one more method of the accuracy benchmark."""

import numpy as np

from benchmarks.accuracy.datasets import Rows
from benchmarks.accuracy.methods import METHODS, most_that_fit
from densketch import DensitySketch, LshGrid

METHOD = "l2-lsh"
WIDTH = 0.01


def published_sketch(rows: Rows, budget: int, count: int, seed: int) -> np.ndarray:
    """L2-LSH on the raw values. It is charged only for its packed heap, and not for its matrix."""
    rng, grid = np.random.default_rng(seed), LshGrid(rows.shape[1], WIDTH, seed=seed)
    sketch = DensitySketch(grid, heap_size=65_536, tail_size=0, seed=seed)
    sketch.update(rows)
    bins, counts = sketch.heap()
    order = np.lexsort([rng.random(len(counts)), -counts])
    kept = order[: most_that_fit(np.column_stack([bins, counts])[order].astype(np.int32), budget)]
    return grid.points_in(bins[rng.choice(kept, size=count, p=counts[kept] / counts[kept].sum())], rng)


METHODS[METHOD] = published_sketch
