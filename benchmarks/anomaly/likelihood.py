"""Mean log density of held-out rows, in nats, on standardised columns."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from sklearn.mixture import GaussianMixture

from benchmarks.anomaly.detectors import Scorer, mean_of_grids, sketch_of

SETS = ("uber", "skin", "flights", "susy8")
_LEARN, _CHOOSE, _TEST = 16_000, 500, 2000
_WIDTHS = (0.03, 0.1, 0.3, 1, 2, 4, 8)
_BANDWIDTHS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45)
# A histogram gives some rows no density at all, so every estimate has this share of a wide normal.
_FLOOR_SHARE, _FLOOR_SPREAD = 0.01, 3.0


def table(folder: Path) -> Iterator[list[str]]:
    yield ["Set", "Default", "One L2-LSH grid", "Mean of 16", "Gaussian mixture", "Kernel estimate"]
    for name in SETS:
        rows, choose, test = np.split(_continuous(folder / f"{name}.npz"), [_LEARN, _LEARN + _CHOOSE])
        candidates = (
            [sketch_of(rows).log_density],
            *([mean_of_grids(rows, width, grids) for width in _WIDTHS] for grids in (1, 16)),
            [GaussianMixture(k, max_iter=40, random_state=0).fit(rows).score_samples for k in (8, 32)],
            [_kernel_estimate(rows, bandwidth) for bandwidth in _BANDWIDTHS],
        )
        best = (max(some, key=lambda estimate: _likelihood(estimate, choose)) for some in candidates)
        yield [f"`{name}`", *(f"{_likelihood(estimate, test):.2f}" for estimate in best)]


def _continuous(path: Path) -> np.ndarray:
    """Rounded values are spread over their step, or a density could grow without bound on them."""
    rng = np.random.default_rng(0)
    with np.load(path) as stored:
        rows = rng.permutation(stored["X"])[: _LEARN + _CHOOSE + _TEST].astype(np.float64)
    steps = [np.diff(np.unique(column)).min() for column in rows.T]
    rows += rng.random(rows.shape) * steps
    return np.asarray((rows - rows.mean(axis=0)) / rows.std(axis=0))


def _kernel_estimate(rows: np.ndarray, bandwidth: float) -> Scorer:
    constant = np.log(len(rows)) + rows.shape[1] * np.log(2 * np.pi * bandwidth**2) / 2
    return lambda new: logsumexp(cdist(new, rows, "sqeuclidean") / (-2 * bandwidth**2), axis=1) - constant


def _likelihood(estimate: Scorer, rows: np.ndarray) -> float:
    floor = _kernel_estimate(np.zeros((1, rows.shape[1])), _FLOOR_SPREAD)(rows) + np.log(_FLOOR_SHARE)
    return float(np.logaddexp(estimate(rows) + np.log1p(-_FLOOR_SHARE), floor).mean())
