"""Samples on the paper's grids: a bin by its weight, then a uniform point of it (Algorithm 3)."""

import numpy as np

from densketch.errors import EmptyError
from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents
from densketch.sketch.counting.histogram import weighted_bins
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel

_BLOCK_VALUES = 65_536
_TRIAL_VALUES = 2**20
_MOST_TRIALS_A_ROW = 2000
_NO_MASS = "no records are known to match where"


class LatticeSampler:
    """On an aligned grid a condition cuts each bin to a smaller box, which is drawn from directly.

    An LSH bin is slanted. There, bins out of reach are left out, and draws from those cut are filtered.
    """

    def __init__(self, grid: LatticeGrid, config: Configuration, contents: Contents) -> None:
        self._grid, self._marginals, self._n = grid, contents.marginals, contents.n
        self._all = weighted_bins(config, contents)
        self._heap = self._all[0][: len(contents.heap)], contents.heap.weights.astype(np.float64)

    def draw(self, count: int, rng: np.random.Generator, heap_only: bool, box: Box | None) -> Floats:
        bins, weights = self._heap if heap_only else self._all
        if box is not None:
            bins, weights = self._within_reach(bins, weights, box)
        if not len(bins):
            raise EmptyError(_NO_MASS)
        if box is None or self._grid.accepts_missing:
            return self._points(bins, weights, count, rng, box)
        kept, found, tried = [], 0, 0
        while found < count or not tried:
            points = self._trial(bins, weights, rng)
            kept.append(points[box.holds(points)])
            found, tried = found + len(kept[-1]), tried + len(points)
            if tried > _MOST_TRIALS_A_ROW * found and found < max(count, 1):
                raise EmptyError(f"{_NO_MASS}: its ranges are far narrower than this LSH grid's bins")
        return np.concatenate(kept)[:count]

    def count(self, box: Box) -> float:
        bins, weights = self._within_reach(*self._all, box)
        if self._grid.accepts_missing or not len(bins):
            return float(weights.sum())
        return float(weights.sum() * box.holds(self._trial(bins, weights, np.random.default_rng(0))).mean())

    def _trial(self, bins: Integers, weights: Floats, rng: np.random.Generator) -> Floats:
        return self._points(bins, weights, max(_TRIAL_VALUES // self._grid.dim, 4096), rng, None)

    def _points(
        self, bins: Integers, weights: Floats, count: int, rng: np.random.Generator, box: Box | None
    ) -> Floats:
        chosen = weighted_choice(weights, count, rng)
        points = np.empty((count, self._grid.dim))
        step = max(_BLOCK_VALUES // self._grid.dim, 256)
        for start in range(0, count, step):
            block = bins.take(chosen[start : start + step], axis=0)
            points[start : start + step] = self._grid.points_in(block, rng)
            if box is not None:
                lower, upper, _ = self._cut(block, box)
                drawn = lower + (upper - lower) * rng.random(lower.shape)
                points[start : start + step, box.columns] = np.minimum(drawn, upper)
        return points

    def _within_reach(self, bins: Integers, weights: Floats, box: Box) -> tuple[Integers, Floats]:
        lower, upper, shares = self._cut(bins, box)
        weights = weights * (shares if self._grid.accepts_missing else lower <= upper).prod(axis=1)
        return bins[weights > 0], weights[weights > 0]

    def _cut(self, bins: Integers, box: Box) -> tuple[Floats, Floats, Floats]:
        """The part of each bin's sides that is in the box and in the range seen, and its share of them."""
        lower, upper = self._grid.bounds(bins, box.columns)
        lower = np.maximum(lower, self._marginals.minimum[box.columns])
        upper = np.minimum(np.nextafter(upper, -np.inf), self._marginals.maximum[box.columns])
        low, high = np.maximum(lower, box.low[box.columns]), np.minimum(upper, box.high[box.columns])
        with np.errstate(all="ignore"):
            lengths = np.where(upper > lower, (high - low) / (upper - lower), 1.0)
            # A range holds a share of a column of whole numbers even when it has no length.
            whole = (np.floor(high) - np.ceil(low) + 1) / np.maximum(np.floor(upper) - np.ceil(lower) + 1, 1)
        shares = np.where(self._marginals.fractional[box.columns], lengths, whole)
        shares = np.where(low <= high, shares, 0.0)
        for place, column in enumerate(box.columns.tolist()):
            if column in box.codes:
                shares[:, place] *= box.takes(column, np.ceil(low[:, place]))
                shares[:, place] += np.isnan(lower[:, place]) & box.missing[column]
        return low, high, shares


def weighted_choice(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Independent draws of positions, each in proportion to its weight."""
    chosen = np.empty(count, dtype=np.int64)
    _choose(np.cumsum(weights), np.empty(len(weights) + 1, dtype=np.int64), rng.random(count), chosen)
    return chosen


@hot_kernel
def _choose(cumulative: Floats, guide: Integers, chances: Floats, chosen: Integers) -> None:
    """Fills `chosen` from `chances`, both [draws]. `cumulative` is [bins], `guide` [bins + 1] scratch."""
    # A guide table starts each search within about one step of its end.
    last, position = len(cumulative) - 1, 0
    step = cumulative[last] / len(cumulative)
    for i in range(len(guide)):
        while position < last and cumulative[position] <= i * step:
            position += 1
        guide[i] = position
    for i in range(len(chances)):
        place = chances[i] * len(cumulative)
        position = guide[int(place)]
        while position < last and cumulative[position] <= place * step:
            position += 1
        chosen[i] = position
