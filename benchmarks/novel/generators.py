"""Each generator learns from rows and gives `count` new ones."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from densketch import DensitySketch, QuantileGrid


def sketch_of(rows: np.ndarray) -> DensitySketch:
    sketch = DensitySketch(QuantileGrid.fit(rows[:10_000]))
    sketch.update(rows)
    return sketch


def novel(rows: np.ndarray, count: int) -> np.ndarray:
    return sketch_of(rows).sample(count, seed=0, novel=True)


def plain(rows: np.ndarray, count: int) -> np.ndarray:
    return sketch_of(rows).sample(count, seed=0)


def copula(rows: np.ndarray, count: int) -> np.ndarray:
    scores = ndtri(rankdata(rows, axis=0) / (len(rows) + 1))
    scores = (scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-12)
    normal = np.random.default_rng(0).multivariate_normal(np.zeros(rows.shape[1]), np.cov(scores.T), count)
    places = (ndtr(normal) * len(rows)).astype(np.int64).clip(max=len(rows) - 1)
    return np.take_along_axis(np.sort(rows, axis=0), places, axis=0)


def arf(rows: np.ndarray, count: int) -> np.ndarray:
    """Columns of up to 10 values are given as categories, and whole numbers are rounded afterwards."""
    if not hasattr(np, "in1d"):  # arfpy predates its removal.
        vars(np)["in1d"] = np.isin
    from arfpy.arf import arf as Forest

    np.random.seed(0)  # arfpy has no seed of its own.
    frame = pd.DataFrame(rows)
    frame = frame.astype({name: "category" for name in frame if frame[name].nunique() <= 10})
    forest = Forest(frame, verbose=False)
    forest.forde()
    drawn = forest.forge(count).to_numpy(np.float64)
    return np.where((rows == rows.round()).all(axis=0), drawn.round(), drawn)
