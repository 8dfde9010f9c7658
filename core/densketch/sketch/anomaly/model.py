"""The anomaly score: -log10 of the share of the stream's records that are as unusual."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from densketch.sketch.anomaly.joint import POWER, JointScore, shares
from densketch.sketch.anomaly.rarity import Rarity
from densketch.sketch.anomaly.stand_ins import stand_ins
from densketch.sketch.counting.contents import Contents
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Floats

if TYPE_CHECKING:
    from densketch.sketch.density_sketch import DensitySketch

_MOST_ROWS = 12_288
_MOST_VALUES = 2**22
_BLOCK_VALUES = 2**16
# The joint score's features end somewhere. From this many powers of ten outside, the score adds them itself.
_FAR_DECADES = 6


class AnomalyModel:
    """Fitted once for a state of a sketch, with fixed seeds: the same contents give the same scores."""

    def __init__(self, sketch: "DensitySketch", contents: Contents) -> None:
        self._grid = grid = sketch.grid
        quantile = isinstance(grid, QuantileGrid)
        text = np.zeros(grid.dim, dtype=np.bool_)
        if isinstance(grid, QuantileGrid):
            text[:] = [not axis.outer for axis in grid.axes]
        rows = stand_ins(sketch, contents, min(_MOST_ROWS, _MOST_VALUES // grid.dim))
        self._joint = JointScore(self._as_known(rows), text)
        marginals = [sketch.marginal(column) for column in range(grid.dim)]
        self._rarity = Rarity(marginals, text, contents.n, quantile and contents.roughness is None)
        # Each rule, with the rarity of breaking it.
        self._rules = [
            (rule, np.log10((contents.n + 1) / (rule.records * (1 - rule.share) + 1)))
            for rule in sketch.rules
            if rule.share is not None
        ]
        # Every column is a chance for a rare value, and the joint score has had its chance too.
        self._chances = np.log10(3 * grid.dim)

    def score(self, rows: Array) -> Floats:
        scores = np.empty(len(rows))
        for place, block in _blocks(rows):
            rarities, far = self._rarity(block)
            alone = rarities[np.arange(len(block)), rarities.argmax(axis=1)]
            for rule, rarity in self._rules:
                alone = np.maximum(alone, rarity * ~rule.holds(block))
            alone -= self._chances
            far = np.maximum(far - _FAR_DECADES, 0)
            scores[place] = np.maximum(self._joint.score(self._as_known(block)), alone) + far
        return scores

    def causes(self, rows: Array) -> Floats:
        causes = np.empty(rows.shape)
        for place, block in _blocks(rows):
            known = self._as_known(block)
            rarities = self._rarity(block)[0]
            for rule, rarity in self._rules:
                broken = np.flatnonzero(~rule.holds(block))[:, None], list(rule.columns)
                rarities[broken] += rarity * ~np.isnan(block[broken])
            rarest = rarities.max(axis=1, keepdims=True)
            together = self._joint.score(known)[:, None] ** POWER * self._joint.causes(known)
            alone = np.maximum(rarest - self._chances / 2, 0) ** POWER * shares(10 ** (rarities - rarest))
            causes[place] = shares(together + alone)
        return causes

    def _as_known(self, rows: Floats) -> Floats:
        """The paper's grids know nothing finer than a bin, so there every row is its bin's centre."""
        if not isinstance(self._grid, LatticeGrid):
            return rows
        bins = self._grid.unpack(self._grid.keys(rows.clip(-self._grid.limits, self._grid.limits)))
        return self._grid.points_at(bins, np.full(bins.shape, 0.5))


def _blocks(rows: Array) -> Iterator[tuple[slice, Floats]]:
    step = max(min(_BLOCK_VALUES // rows.shape[1], 4096), 128)
    for start in range(0, len(rows), step):
        yield slice(start, start + step), np.require(rows[start : start + step], np.float64, ["C", "W"])
