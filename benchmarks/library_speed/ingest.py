"""Rows, and how they are fed to a sketch: in batches, as a consumer would."""

import numpy as np
from numpy.typing import NDArray

from densketch import DensitySketch, QuantileGrid

Rows = NDArray[np.floating]

RATE = "M records/s"
VALUES = 32_000_000
_BATCH_VALUES = 160_000


def normal_rows(dim: int, values: int = VALUES) -> Rows:
    """Nearly every row has a bin of its own, which is the slowest case."""
    return np.random.default_rng(dim).standard_normal((values // dim, dim))


def order_rows(values: int = VALUES) -> Rows:
    """Eight columns, of which the first three are a price, a quantity and their product."""
    X = normal_rows(8, values)
    X[:, 0], X[:, 1] = np.exp(X[:, 0] + 3).round(2), np.ceil(3 * np.abs(X[:, 1]))
    X[:, 2] = (X[:, 0] * X[:, 1]).round(2)
    return X


def default_sketch(X: Rows) -> DensitySketch:
    return DensitySketch(QuantileGrid.fit(X[:10_000]))


def feed(sketch: DensitySketch, X: Rows, batch: int | None = None) -> DensitySketch:
    batch = batch or max(_BATCH_VALUES // X.shape[1], 4000)
    for start in range(0, len(X), batch):
        sketch.update(X[start : start + batch])
    return sketch
