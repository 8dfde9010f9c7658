"""Each detector learns from rows, with its defaults, and gives a function that scores others."""

from collections.abc import Callable

import numpy as np
from pyod.models.ecod import ECOD
from river.anomaly import HalfSpaceTrees
from sklearn.ensemble import IsolationForest

from densketch import DensitySketch, LshGrid, QuantileGrid

Scorer = Callable[[np.ndarray], np.ndarray]

# HalfSpaceTrees remembers only its latest 250 rows, so more than these would only take longer.
_RIVER_ROWS = 1000


def sketch_of(rows: np.ndarray) -> DensitySketch:
    sketch = DensitySketch(QuantileGrid.fit(rows[:10_000]))
    sketch.update(rows)
    return sketch


def isolation_forest(rows: np.ndarray) -> Scorer:
    forest = IsolationForest(random_state=0).fit(rows)
    return lambda new: -forest.score_samples(new)


def half_space_trees(rows: np.ndarray) -> Scorer:
    trees = HalfSpaceTrees(seed=0)
    low, span = rows.min(axis=0), np.ptp(rows, axis=0) + 1e-12

    def records(some: np.ndarray) -> list[dict[int, float]]:
        return [dict(enumerate(row)) for row in ((some - low) / span).tolist()]

    for record in records(rows[-_RIVER_ROWS:]):
        trees.learn_one(record)
    return lambda new: np.array([trees.score_one(record) for record in records(new)])


def ecod(rows: np.ndarray) -> Scorer:
    return ECOD().fit(rows).decision_function  # type: ignore[no-any-return]


def mean_of_grids(rows: np.ndarray, width: float, grids: int) -> Scorer:
    """The paper's section 2.3: the mean density of sketches on random L2-LSH grids."""
    sketches = [
        DensitySketch(LshGrid(rows.shape[1], width, seed=seed), 1, heap_size=2 * len(rows), tail_size=0)
        for seed in range(grids)
    ]
    for sketch in sketches:
        sketch.update(rows)
    return lambda new: np.logaddexp.reduce([s.log_density(new, "heap") for s in sketches]) - np.log(grids)
