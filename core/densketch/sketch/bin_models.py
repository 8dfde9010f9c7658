"""Smooth models of the probability of a bin."""

import numpy as np

from densketch.sketch.arrays import Array, Floats
from densketch.sketch.contents import Contents
from densketch.sketch.quantile_grid import QuantileGrid


class GaussianCopula:
    def __init__(self, grid: QuantileGrid, contents: Contents, run_shares: list[Floats]) -> None:
        self._shares = run_shares

    def log_shares(self, bins: Array) -> Floats:
        return np.sum([np.log(s)[b] for s, b in zip(self._shares, bins.T, strict=True)], axis=0)


class ProductMixture(GaussianCopula):
    def __init__(self, bins: Array, weights: Floats, run_shares: list[Floats]) -> None:
        self._shares = run_shares
