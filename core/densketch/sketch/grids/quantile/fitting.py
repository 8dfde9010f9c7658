"""Choosing the knots of an axis from the first values of a column."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from densketch.limits import MAX_CATEGORIES
from densketch.sketch.grids.quantile.axis import ATOM, DENSE, MAX_KNOT_MAGNITUDE, MAX_KNOTS, POINT, GridAxis
from densketch.sketch.grids.quantile.noise import are_twins

_RUNS = 64  # more keep finer ties between columns, and leave fewer records in each bin
_RUNS_WHEN_NARROW = {2: 192, 3: 128, 4: 96, 5: 80}  # by columns: few columns can afford finer bins
# In a wide table no column matters much alone, and their knots and cells would be most of every sketch.
_WIDE_FROM, _RUNS_WHEN_WIDE = 129, 32
_LEAST_ROWS_A_RUN = 16  # with fewer, the knots would follow the noise of the first records
_FEW_VALUES = 256  # up to so many repeating values are all kept exactly
_ALWAYS_FEW = 16  # so many are kept whether or not they repeat
_POINT_SHARE = 1 / 256  # in other columns, a value this frequent is
_ATOM_SHARE = 1 / 2000  # a value this frequent gets a cell, though not a run
_LEAST_ATOM_COUNT = 7  # fewer would spend cells, and bytes, on values that met by chance
_MOST_ATOMS = 512  # in a column
_MOST_ATOMS_IN_GRID = 2048
_MAX_SHORES = 16  # each costs a run
_SHORE_VALUES = 32  # make a cluster: with fewer, chance gaps would pass for voids
_LEAST_RETURNS = 100  # of codes that were seen before: with fewer, a tie to them may be chance
_MANY_CODES = 100  # fewer fix so few values that those are kept anyway
_LEAST_KEPT = 0.8  # of those returns keep the code's value: less allows for more changes of price


def category_axis(count: int) -> GridAxis:
    """An axis on which each of the codes 0 to count - 1 is a cell and a run."""
    return GridAxis(np.arange(count), np.full(count, POINT), outer=False)


def open_axis(known: int, limit: int) -> GridAxis:
    """The axis of an open text column. Where the first records had few texts, a new one lies outside."""
    return GridAxis([0, known if 0 < known <= MAX_CATEGORIES else limit, limit + 1], [DENSE] * 3, outer=False)


def fit_axis(
    column: NDArray[np.float64], dim: int = 1, codes: Sequence[NDArray[np.float64]] = ()
) -> GridAxis:
    """An axis for one of `dim` columns. NaN is missing, and a column may hold nothing else.

    Where one of the columns of `codes` fixes the value, as an SKU does a price, each value is kept exactly.
    """
    column = np.asarray(column, dtype=np.float64)
    values = column[np.abs(column) <= MAX_KNOT_MAGNITUDE / 4]
    if not len(values):
        return GridAxis([0.0], [POINT])
    distinct, counts = _readings(values)
    if _has_few_values(counts) or (
        len(distinct) <= MAX_KNOTS and any(fixes(each, column, _MANY_CODES) for each in codes)
    ):
        return GridAxis(distinct, np.full(len(distinct), POINT))

    is_point = counts >= max(3, len(values) * _POINT_SHARE)
    points, rest = distinct[is_point], distinct[~is_point]
    if len(rest) < 2:
        return GridAxis(distinct, np.full(len(distinct), POINT))
    rest_counts = counts[~is_point]
    runs = _RUNS_WHEN_NARROW.get(dim, _RUNS if dim < _WIDE_FROM else _RUNS_WHEN_WIDE)
    runs = min(runs, max(len(values) // _LEAST_ROWS_A_RUN, 8))
    runs = round(runs * max(math.sqrt(rest_counts.sum() / len(values)), 0.25))
    knots = np.union1d(points, _shorten(_place_knots(rest, rest_counts, runs)))

    kinds = np.where(np.isin(knots, points), POINT, 0)
    held = np.diff(np.searchsorted(rest, knots)) > 0
    kinds[:-1] |= np.where(held, DENSE, 0)

    frequent = _frequent(rest, rest_counts, max(_LEAST_ATOM_COUNT, len(values) * _ATOM_SHARE))
    atoms = np.setdiff1d(frequent[: min(_MOST_ATOMS, _MOST_ATOMS_IN_GRID // dim)], knots)
    atoms = atoms[(atoms > knots[0]) & (atoms < knots[-1])]
    places = np.searchsorted(knots, atoms)
    # A frequent value that is a knot already can only be a point.
    kinds |= np.where(np.isin(knots, frequent), POINT, 0)
    return GridAxis(np.insert(knots, places, atoms), np.insert(kinds, places, ATOM))


def _readings(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The distinct values with their counts. A reading's commonest spelling stands for its others."""
    distinct, counts = np.unique(values, return_counts=True)
    is_new = np.append(True, ~are_twins(distinct[:-1], distinct[1:]))
    if is_new.all():
        return distinct, counts
    firsts = np.flatnonzero(is_new)
    return distinct[np.lexsort((-counts, np.cumsum(is_new)))[firsts]], np.add.reduceat(counts, firsts)


def _frequent(values: NDArray[np.float64], counts: NDArray[np.intp], least: float) -> NDArray[np.float64]:
    """Most frequent first. Whole numbers must also stand out: draws in a cell hit their neighbours anyway."""
    chosen = counts >= least
    if np.all(values == np.floor(values)):
        below = np.append(0, np.cumsum(counts))
        around = (
            below[np.searchsorted(values, values + 4, "right")] - below[np.searchsorted(values, values - 4)]
        )
        chosen &= counts >= around / 3
    return values[chosen][np.argsort(-counts[chosen], kind="stable")]


def _has_few_values(counts: NDArray[np.intp]) -> bool:
    # The share of records whose value was seen once estimates how often a new value will come.
    repeating = np.count_nonzero(counts == 1) <= counts.sum() / 10
    return len(counts) <= _ALWAYS_FEW or bool(len(counts) <= _FEW_VALUES and repeating)


def fixes(codes: NDArray[np.float64], values: NDArray[np.float64], least_codes: int) -> bool:
    """Whether a code that returns brings its last value along, where another code would not."""
    order = np.argsort(codes, kind="stable")
    order = order[~np.isnan(codes[order]) & ~np.isnan(values[order])]
    returns, is_kept = np.diff(codes[order]) == 0, np.diff(values[order]) == 0
    if np.count_nonzero(returns) < _LEAST_RETURNS or np.count_nonzero(~returns) < least_codes:
        return False
    return bool(is_kept[~returns].mean() < _LEAST_KEPT / 2 and is_kept[returns].mean() >= _LEAST_KEPT)


def _place_knots(values: NDArray[np.float64], counts: NDArray[np.intp], runs: int) -> NDArray[np.float64]:
    """Half by mass, which serves ranks, and half by sqrt(mass x width), which serves long tails."""
    mass = (counts[:-1] + counts[1:]) / 2
    spread = np.sqrt(mass) * np.sqrt(np.diff(values))
    progress = np.append(0, np.cumsum(mass)) / mass.sum() + np.append(0, np.cumsum(spread)) / spread.sum()
    chosen = np.searchsorted(progress, np.arange(1, runs) * (2 / runs)).clip(max=len(values) - 1)
    return np.unique(values[np.concatenate([[0, len(values) - 1], chosen, _shores(values)])])


def _shores(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """Where a cluster of values borders on a void. A run across one would waste its cells."""
    reach = _SHORE_VALUES
    if len(values) <= reach + 1:
        return np.empty(0, dtype=np.intp)
    spans, gaps = values[reach:] - values[:-reach], np.diff(values)
    with np.errstate(over="ignore"):
        ratios = np.concatenate([gaps[reach:] / spans[:-1], gaps[:-reach] / spans[1:]])
    places = np.concatenate([np.arange(reach, len(gaps)), np.arange(1, len(values) - reach)])
    sharpest = np.argsort(-ratios, kind="stable")[:_MAX_SHORES]
    return places[sharpest[ratios[sharpest] > 4]]


def _shorten(knots: NDArray[np.float64]) -> list[float]:
    """Moves each knot a little, to a decimal of few digits: those cost under a byte in a small sketch.

    A knot moves away from its nearer neighbour, so the ends and the shores still enclose their values.
    """
    gaps = np.diff(knots)
    before, after = np.append(np.inf, gaps), np.append(gaps, np.inf)
    shortened = []
    for knot, left, right in zip(knots.tolist(), before.tolist(), after.tolist(), strict=True):
        exponent = Decimal(min(left, right) / 3).adjusted()
        top, bottom = knot.as_integer_ratio()
        top, bottom = top * 10 ** max(-exponent, 0), bottom * 10 ** max(exponent, 0)
        digits = top // bottom + (left < right)
        shortened.append(float(f"{digits}e{exponent}"))
    return shortened
