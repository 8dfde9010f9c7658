"""Three measures of drawn rows. Lower is better in each."""

import lightgbm
import numpy as np

from benchmarks.accuracy.datasets import Labels, Split


def model_error(rows: np.ndarray, labels: Labels, split: Split) -> float:
    """The share of held-out rows that a default LightGBM model, trained on `rows`, gets wrong."""
    settings = {"objective": "binary", "num_threads": 1, "force_col_wise": True, "verbose": -1}
    model = lightgbm.train(settings, lightgbm.Dataset(rows.astype(np.float32), labels))
    return float(np.mean((model.predict(split.test, num_threads=1) > 0.5) != split.test_labels))


def covariance_error(rows: np.ndarray, truth: np.ndarray) -> float:
    """RMSE over the covariance matrix, with columns scaled by their true standard deviations."""
    spread = truth.std(axis=0, dtype=np.float64)
    spread[spread == 0] = 1
    return float(np.sqrt(np.mean((np.cov((rows / spread).T) - np.cov((truth / spread).T)) ** 2)))


def mean_ks(rows: np.ndarray, truth: np.ndarray) -> float:
    """The Kolmogorov-Smirnov distance, averaged over the columns."""
    distances = []
    for drawn, real in zip(np.sort(rows.T.astype(np.float32)), np.sort(truth.T), strict=True):
        steps = np.union1d(drawn, real)
        below = np.searchsorted(drawn, steps, "right") / len(drawn)
        distances.append(np.abs(below - np.searchsorted(real, steps, "right") / len(real)).max())
    return float(np.mean(distances))
