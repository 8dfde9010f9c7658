"""One column of a QuantileGrid: its fine cells and runs, derived from a short list of knots.

    knots           K       K      a       P                    K
    cells   |   | | | | | | | | | |a| | | |P|    |    |    |    | | |   |
    runs    |   | | |       |             |P|         |         | | |   |
            outer    dense gaps: 4 cells a run   a sparse gap    outer

    knot   a stored value. The gaps between knots are cut evenly, and beyond them the cuts grow apart.
    cell   the finest interval. A sketch keeps an exact count and sum for each.
    run    neighbouring cells, taken together.
    bin    one run in every column. Bins are what the heap, the tail and the count sketch count.
    point  (P) a knot whose own value is a cell and a run, because it is frequent.
    atom   (a) a knot whose own value is a cell inside a run, because it is fairly frequent.

Only the knots are stored, so the derivation below is part of the stored format. It uses nothing but
the four basic operations, which round alike on every platform.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from densketch.errors import InputError
from densketch.limits import MAX_OPEN_CATEGORIES
from densketch.sketch.grids.quantile.noise import cuts_of

POINT = 1  # the knot's own value is a cell and a run
DENSE = 2  # the gap up to the next knot held records when the axis was fitted
ATOM = 4  # alone: the knot's value is a cell inside a run, and the knot changes no other edge

MAX_KNOTS = 1024
MAX_KNOT_MAGNITUDE = 1e300

_CELLS_IN_DENSE_RUN = 4
_RUNS_ACROSS_SPAN = 16  # at least, so that a gap that was empty at first can still be used later

# Outer edges, as (first distance, [(growth, up to which distance), ...]). The unit is the knots' span.
_BEYOND_SPAN = (1 / 16, ((7 / 6, 2.0**6), (1.5, 2.0**14), (2.0, 2.0**32), (16.0, 2.0**64)))
# A single knot says nothing of the column's scale, so the unit is 1 and the edges cover every likely scale.
_BEYOND_CONSTANT = (
    2.0**-24,
    ((2.0, 2.0**-8), (1.125, 2.0**12), (1.5, 2.0**24), (2.0, 2.0**44), (16.0, 2.0**64)),
)


class GridAxis:
    """The cell of x is `searchsorted(cuts, x, "right")`; a point's `edges` are v and nextafter(v).

    The first and last cells are open. `outer` is false for a column of codes, which has no cells but its
    points' and those two. If it begins with a dense gap, it is an open text column's: each whole number up
    to the last knot has a cell and a run, and the middle knot is where the fitted range ends.
    """

    def __init__(self, knots: ArrayLike, kinds: ArrayLike, outer: bool = True) -> None:
        self.knots: NDArray[np.float64] = np.array(knots, dtype=np.float64) + 0.0  # -0.0 becomes 0.0
        self.kinds: NDArray[np.uint8] = np.array(kinds, dtype=np.uint8)
        self.outer = outer
        _check(self.knots, self.kinds)
        self.low = float(self.knots[0])
        self.high = float(self.knots[-1])
        self.centre = float(self.knots[len(self.knots) // 2])
        if self.is_open:
            if len(self.knots) != 3 or self.low or self.high > MAX_OPEN_CATEGORIES + 1:
                raise InputError("the knots of an open text column are out of range")
            # Without a centre it stays out of the cross products, so its codes can be renumbered.
            self.high, self.centre = self.centre, np.nan

        run_edges, cell_edges = self._inner_edges()
        if outer:
            run_edges = np.concatenate([run_edges, self._outer_edges()])
        atoms = self.knots[self.kinds == ATOM]
        edges = np.unique(np.concatenate([run_edges, cell_edges, atoms, np.nextafter(atoms, np.inf)]))
        self.edges: NDArray[np.float64] = edges[np.isfinite(edges)]
        starts_run = np.isin(self.edges, run_edges)
        self.run_of_cell: NDArray[np.int32] = np.append(0, np.cumsum(starts_run)).astype(np.int32)
        self.runs = int(self.run_of_cell[-1]) + 1
        for array in (self.knots, self.kinds, self.edges, self.run_of_cell):
            array.flags.writeable = False

    @property
    def is_open(self) -> bool:
        return not self.outer and bool(self.kinds[0] == DENSE)

    @cached_property
    def cuts(self) -> NDArray[np.float64]:
        """The edges, moved clear of rounding noise."""
        has_cell = self.kinds & (POINT | ATOM) != 0
        return cuts_of(self.edges, self.knots, has_cell) if self.outer else self.edges

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GridAxis) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"GridAxis({self.low:g} to {self.high:g}, {self.runs} runs, {len(self.run_of_cell)} cells)"

    def _identity(self) -> tuple[bytes, bytes, bool]:
        return self.knots.tobytes(), self.kinds.tobytes(), self.outer

    def _inner_edges(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        if self.is_open:
            codes = np.arange(self.knots[-1] + 1)
            return codes, codes
        knots, kinds = self.knots[self.kinds != ATOM], self.kinds[self.kinds != ATOM]
        fixed = np.concatenate([knots, np.nextafter(knots[kinds & POINT != 0], np.inf)])
        if not self.outer or len(knots) == 1:
            return fixed, fixed
        starts, widths = knots[:-1], np.diff(knots)
        runs = np.maximum(np.ceil(widths / (self.high - self.low) * _RUNS_ACROSS_SPAN), 1).astype(np.int64)
        cells_in_run = np.where(kinds[:-1] & DENSE, _CELLS_IN_DENSE_RUN, np.where(runs > 1, 2, 1))
        cells = runs * cells_in_run
        gap = np.repeat(np.arange(len(starts)), cells)
        step = np.arange(len(gap)) - np.repeat(np.cumsum(cells) - cells, cells)
        edges = starts[gap] + widths[gap] * (step / cells[gap])
        return np.concatenate([fixed, edges[step % cells_in_run[gap] == 0]]), edges

    def _outer_edges(self) -> NDArray[np.float64]:
        span = self.high - self.low
        with np.errstate(over="ignore"):
            distances = span * _distances(*_BEYOND_SPAN) if span else _distances(*_BEYOND_CONSTANT)
            return np.concatenate([self.low - distances, self.high + distances])


@cache
def _distances(first: float, stages: Sequence[tuple[float, float]]) -> NDArray[np.float64]:
    distances = [first]
    for growth, limit in stages:
        while distances[-1] < limit:
            distances.append(max(distances[-1] + first, distances[-1] * growth))
    return np.array(distances)


def _check(knots: NDArray[np.float64], kinds: NDArray[np.uint8]) -> None:
    if knots.ndim != 1 or knots.shape != kinds.shape or not 1 <= len(knots) <= MAX_KNOTS:
        raise InputError(f"a column of a quantile grid needs 1 to {MAX_KNOTS} knots, each with its kind")
    if not (np.all(np.abs(knots) <= MAX_KNOT_MAGNITUDE) and np.all(np.diff(knots) > 0)):
        raise InputError("the knots of a quantile grid must be finite and increasing")
    if np.any(kinds > ATOM) or ATOM in (kinds[0], kinds[-1]):
        raise InputError("a knot of a quantile grid is of an unknown kind")
