"""Exact second moments, read from the cross products. A missing value counts as its column's centre.

Released small sketches are read through this file: what it computes must not change.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Floats
from densketch.sketch.marginals.cells import Cells

# A variance is the difference of two sums. Below this share of them, rounding has spoilt it.
_LEAST_VARIANCE_SHARE = 1e-10
_GREATEST_OFFSET = 1e99


@dataclass(frozen=True, eq=False)
class Moments:
    """`spread` is 0, and so are its correlations, for a column that is constant or cannot be trusted."""

    offset: Floats  # [dim] the mean less the centre
    spread: Floats  # [dim]
    correlation: Floats  # [dim, dim]

    @classmethod
    def of(cls, cells: Cells, centres: Floats, products: Floats, n: int) -> Moments:
        offsets = cell_offsets(cells, centres)
        offset = np.bincount(cells.column, cells.count / n * offsets).astype(np.float64)
        covariance = products / n - np.outer(offset, offset)
        variance = covariance.diagonal()
        trusted = variance > np.maximum(_LEAST_VARIANCE_SHARE * offset**2, 1e-290)
        trusted &= np.bincount(cells.column, np.abs(offsets) >= _GREATEST_OFFSET) == 0
        spread = np.sqrt(np.where(trusted, variance, 0))
        scale = np.where(trusted, spread, np.inf)
        with np.errstate(over="ignore"):
            return cls(offset, spread, np.clip(covariance / scale / scale[:, None], -1, 1))

    def products(self, n: int) -> Floats:
        covariance = self.correlation * np.outer(self.spread, self.spread)
        return n * (covariance + np.outer(self.offset, self.offset))


def variance_between(cells: Cells, centres: Floats, n: int) -> Floats:
    """The part of each column's variance that the means of its cells explain."""
    offsets, shares = cell_offsets(cells, centres), cells.count / n
    centred = offsets - np.bincount(cells.column, shares * offsets)[cells.column]
    return np.asarray(np.bincount(cells.column, shares * centred**2), dtype=np.float64)


def cell_offsets(cells: Cells, centres: Floats) -> Floats:
    """Each cell's mean, as the cross products see it."""
    with np.errstate(over="ignore"):
        return np.nan_to_num(cells.mean - centres[cells.column]).clip(-_GREATEST_OFFSET, _GREATEST_OFFSET)
