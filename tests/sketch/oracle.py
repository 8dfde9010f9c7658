"""The exact histogram, as a plain dict, and sketches to hold against it."""

from collections import Counter

import numpy as np

from densketch import AlignedGrid, DensitySketch, LshGrid, QuantileGrid, RegularGrid

GRID_KINDS = ("quantile", "regular", "aligned", "lsh1", "lsh2")
TINY = {"repetitions": 3, "buckets": 64, "heap_size": 16, "tail_size": 32}


def make_grid(kind, dim, width=0.5):
    if kind == "quantile":
        return QuantileGrid.fit(normal(2000, dim, seed=99))
    if kind == "regular":
        return RegularGrid(dim, width)
    if kind == "aligned":
        return AlignedGrid(np.linspace(width, 2 * width, dim))
    return LshGrid(dim, width, norm=int(kind[-1]))


def normal(rows, dim, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, dim))


def sketch_of(grid, X, **sizes):
    sketch = DensitySketch(grid, **sizes)
    sketch.update(X)
    return sketch


def shards_of(grid, X, count, **sizes):
    return [sketch_of(grid, part, **sizes) for part in np.array_split(X, count)]


def exact_histogram(grid, X):
    return Counter(map(tuple, grid.bins(X).tolist()))


def as_dict(bins, weights):
    return dict(zip(map(tuple, bins.tolist()), weights.tolist(), strict=True))


def true_capture_ratio(sketch, histogram):
    return sum(histogram[key] for key in as_dict(*sketch.heap())) / sketch.n
