"""Keeping some of the bins, without bias.

Each weight is rounded to a whole multiple of a unit, up or down at random, so a light bin is kept at one unit
or dropped. The rounding is systematic along the spatial order, which keeps each region's weight nearly exact.
Outliers have finer units: they weigh little, but carry much of the variance.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.marginals.ordering import spatial_order

MOST_HALVINGS = 10  # part of the format: readers refuse more
# The square of a z-score; each doubling beyond it halves the unit. Lower keeps more outliers, and so better
# variances, with bytes that would have gone to ordinary bins.
_ORDINARY_SQUARE = 6.0
# What a bin's multiple costs beside the bin, by its eighth root. It is a guess, and decides only how many
# tries filling the budget takes.
_MULTIPLE_COST = 0.1
_BISECTIONS = 18  # of the unit's logarithm: enough to come within a part in a thousand


@dataclass(frozen=True, eq=False)
class Kept:
    """Bins in lexicographic order."""

    symbols: Integers
    unit: float
    halvings: Integers
    multiples: Integers

    @property
    def weights(self) -> Floats:
        return self.multiples * _units(self.unit, self.halvings)


class Thinner:
    """Bins as distinct rows of symbols, which index `rank` and `score`."""

    def __init__(self, symbols: Array, weights: Floats, rank: Floats, score: Floats, phase: float) -> None:
        rows = np.ascontiguousarray(symbols, dtype=">u4")
        _, first, which = np.unique(rows.view(f"V{4 * rows.shape[1]}").ravel(), True, True)
        self._symbols, self._weights = symbols[first], np.bincount(which, weights)
        self._order = spatial_order(self._symbols, rank, score)
        halvings = np.clip(np.frexp(score**2 / _ORDINARY_SQUARE)[1] - 1, 0, MOST_HALVINGS).astype(np.int8)
        self._halvings = halvings[self._symbols].max(axis=1).astype(np.int64)
        self._phase = phase

    def __len__(self) -> int:
        return len(self._weights)

    def load(self, unit: float) -> float:
        """About what the kept bins will cost, in bins; a large multiple adds a little."""
        multiples = self._weights / _units(unit, self._halvings)
        return float(np.minimum(multiples, 1 + _MULTIPLE_COST * np.sqrt(np.sqrt(np.sqrt(multiples)))).sum())

    def unit_for(self, load: float, least: float) -> float:
        """The least unit, from `least` up, that gives no more than this load."""
        if self.load(least) <= load:
            return least
        fine, coarse = least, float(self._weights.sum()) * 2**MOST_HALVINGS
        for _ in range(_BISECTIONS):
            middle = float(np.sqrt(fine * coarse))
            fine, coarse = (fine, middle) if self.load(middle) <= load else (middle, coarse)
        return float(coarse)

    def kept(self, unit: float) -> Kept:
        halvings = np.minimum(self._halvings, np.frexp(unit)[1])
        wanted = self._weights / _units(unit, halvings)
        multiples = np.floor(wanted)
        ticks = np.floor(np.cumsum((wanted - multiples)[self._order]) + self._phase)
        multiples[self._order] += np.diff(ticks, prepend=0)
        chosen = np.flatnonzero(multiples)
        return Kept(
            self._symbols[chosen].astype(np.int64), unit, halvings[chosen], multiples[chosen].astype(np.int64)
        )

    def one(self) -> Kept:
        """A single bin, picked by weight."""
        cumulative = np.cumsum(self._weights)
        chosen = min(int(np.searchsorted(cumulative, self._phase * cumulative[-1])), len(self) - 1)
        return Kept(
            self._symbols[[chosen]].astype(np.int64), 1.0, np.zeros(1, np.int64), np.ones(1, np.int64)
        )


def _units(unit: float, halvings: Integers) -> Floats:
    return np.maximum(unit / (1 << halvings), 1)
