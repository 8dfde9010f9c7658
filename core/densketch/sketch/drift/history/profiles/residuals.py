"""How far a column's values stray from what a linear fit on the other columns predicts.

Streams wander, but their columns mostly wander together. A fault in one column breaks the fit, even where
its values alone look usual.
"""

import numpy as np

from densketch.sketch.drift.history.profiles.pairs import MOST_PAIRED_COLUMNS
from densketch.sketch.kernels.arrays import Array, Flags, Floats

FITTED_DIMS = range(3, MOST_PAIRED_COLUMNS + 1)  # for two columns, their pair says as much
_RIDGE = 0.003  # of each variance: bins are too coarse to show a closer fit
_LEAST_PRESENT = 0.7
_LARGEST = 1e15  # its square fits 32 bits
_OUTERMOST = 0.02


def centred(values: Floats, outermost: float = _OUTERMOST) -> Floats:
    """[rows, dim] about their medians, the outermost drawn in. A column that is often missing is all 0."""
    kept = np.mean(~np.isnan(values), axis=0) >= _LEAST_PRESENT
    values = np.where(kept, values, 0).clip(-_LARGEST, _LARGEST)
    ordered, counts = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    places = np.round(np.outer([outermost, 0.5, 1 - outermost], counts - 1)).astype(np.int64)
    low, median, high = np.take_along_axis(ordered, places, axis=0)
    return np.asarray(values.clip(low, high) - median)


def covariance(values: Floats, weights: Floats) -> Array:
    """[dim, dim], of the complete rows; 0 if they are too few for a fit."""
    dim, complete = values.shape[1], ~np.isnan(values).any(axis=1)
    if complete.sum() < 2 * dim + 5:
        return np.zeros((dim, dim), dtype=np.float32)
    return np.cov(values[complete].T, aweights=weights[complete], ddof=0).reshape(dim, dim).astype(np.float32)


def precision(covariances: Array, used: Flags) -> Floats:
    """[..., dim, dim]: the inverse, among the used columns that vary. The others have NaN."""
    spreads = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1).astype(np.float64))
    spreads = np.where(used & (spreads > 0), spreads, np.nan)
    scales = spreads[..., None] * spreads[..., None, :]
    return np.asarray(
        np.linalg.inv(np.nan_to_num(covariances / scales) + _RIDGE * np.eye(len(used))) / scales
    )


def strays(covariances: Array, used: Flags) -> Floats:
    """[..., dim]: the standard deviation of each column's residuals."""
    return np.asarray(np.diagonal(precision(covariances, used), axis1=-2, axis2=-1) ** -0.5)


def residuals(values: Floats, fitted_to: Array, used: Flags) -> Floats:
    """[rows, dim]: what the fit to a covariance leaves of each value; NaN for a row that lacks one."""
    inverse = precision(fitted_to, used)
    known = ~np.isnan(inverse.diagonal())
    return np.asarray(centred(values, 0)[:, known] @ inverse[known] / inverse.diagonal())
