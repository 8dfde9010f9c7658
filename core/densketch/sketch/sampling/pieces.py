"""The distribution inside each cell, as a few uniform pieces that keep the cell's mean."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from densketch.sketch.grids.quantile.noise import are_twins
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.grids.steps import Steps
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.marginals.cells import Cells
from densketch.sketch.marginals.profile import Profile
from densketch.sketch.marginals.totals import Marginals
from densketch.sketch.sampling.matching import in_range, meant

# A bell on either side of a cell's mean: where its steps end, in units of its scale, and their heights.
_BELL_ENDS = np.array([0.3, 0.6, 0.9, 1.2, 1.5, 1.8, 2.1, 2.5, 3.0, 3.6, 4.5, 1e4])
_BELL_HEIGHTS = np.array([985, 900, 753, 577, 404, 259, 152, 73, 24, 4.8, 0.4, 1e-8])
# Bells put a column's variance right, but make its cells less flat, which costs KS distance. So they are used
# only where flat pieces would add this share to the column's variance, and in the cells that make this share.
_EXCESS_VARIANCE, _CELL_VARIANCE = 0.02, 0.005
# A cell is crowded with this share of a column's records and this share of the variance inside its cells.
_CROWDED_RECORDS, _CROWDED_VARIANCE = 0.05, 0.1
_BELL_BISECTIONS = 14  # each halves the error of a bell's scale, for one more pass over the wide cells
# On a step, one mean in `count` is a multiple by chance. So a cell must also hold this many times as much as
# a neighbour to pass for one value: less would find more late frequent values, and hide more real ones.
# Plain whole numbers are exempt, because they are often codes whose exact value matters.
_SOLE_EXCESS = 4


@dataclass(frozen=True, eq=False)
class Pieces:
    """In the order of the cells. Both ends belong to a piece; a whole one holds only multiples of a step."""

    cell: Integers
    low: Floats
    high: Floats
    mass: Floats
    whole: Flags

    @classmethod
    def of(cls, profile: Profile, marginals: Marginals, steps: Steps) -> Pieces:
        """The pieces of every occupied cell.

        Two pieces to a cell do, unless much of a column lies in few cells, as after a drift far beyond the
        fitted range. Those cells are then drawn as bells, just so wide that the variance is right.
        """
        cells = _counted_in_steps(
            _with_sole_values(profile.cells, marginals, steps), profile.grid, marginals, steps
        )
        unexplained, variance = (values / steps.size / steps.size for values in _variances(profile))
        with np.errstate(over="ignore", invalid="ignore"):
            shares = cells.count / np.bincount(cells.column, cells.count)[cells.column]
            flat = shares * (cells.mean - cells.low) * (cells.high - cells.mean) / 3 * (cells.count > 1)
            modelled = np.bincount(cells.column, np.nan_to_num(flat))
            excess = modelled - unexplained
            # Too much variance for the column as a whole, or for a cell that holds much of the column.
            wide = (excess > _EXCESS_VARIANCE * variance)[cells.column] & (
                flat > _CELL_VARIANCE * variance[cells.column]
            )
            crowded = (shares > _CROWDED_RECORDS) & (flat > _CROWDED_VARIANCE * modelled[cells.column])
            wide |= (excess > np.maximum(modelled / 2, 1e-6 * variance))[cells.column] & crowded
        parts = [_halves(cells, np.flatnonzero(~wide), np.array([np.inf]), np.ones(1))]
        for column in np.unique(cells.column[wide]):
            chosen = np.flatnonzero(wide & (cells.column == column))
            wanted = (flat[chosen].sum() - excess[column]) / shares[chosen].sum()
            parts.append(_bells(cells, chosen, wanted))
        joined = cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))
        column = cells.column[joined.cell]
        # The least and the greatest value may lie off their step by noise, and no draw goes beyond them.
        limits = marginals.minimum[column], marginals.maximum[column]
        with np.errstate(over="ignore"):
            low, high = (
                np.where(joined.whole, steps[column].value(end).clip(*limits), end)
                for end in (joined.low, joined.high)
            )
        return replace(joined, low=low, high=high).taken(np.argsort(joined.cell, kind="stable"))

    def taken(self, positions: Integers) -> Pieces:
        return Pieces(*(getattr(self, field.name)[positions] for field in fields(self)))

    def inside(self, box: Box, column_of_cell: Integers, steps: Steps) -> Pieces:
        """What lies in the box, or would but for rounding noise."""
        column = column_of_cell[self.cell]
        steps, (least, greatest) = steps[column], (bound[column] for bound in meant(box.low, box.high))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            start, end = (np.where(self.whole, steps.nearest(v), v) for v in (self.low, self.high))
            first = np.maximum(start, np.where(self.whole, steps.first_from(least), least))
            last = np.minimum(end, np.where(self.whole, -steps.first_from(-greatest), greatest))
            share = np.where(first <= last, (last - first + self.whole) / (end - start + self.whole), 0)
            low = np.where(first == start, self.low, np.where(self.whole, steps.value(first), first))
            high = np.where(last == end, self.high, np.where(self.whole, steps.value(last), last))
        single = self.low == self.high
        low[single] = high[single] = self.low[single]
        for asked in box.columns.tolist():
            chosen = np.flatnonzero(single & (column == asked))
            share[chosen] = in_range(box, asked, self.low[chosen])
        for listing in box.codes:  # A text's piece is its one code, and a missing value's is NaN.
            share[column == listing] = box.takes(listing, self.low[column == listing])
        mass = self.mass * np.where(np.isin(column, box.columns), share, 1)
        return Pieces(self.cell, low, high, mass, self.whole).taken(np.flatnonzero(mass > 0))


def _counted_in_steps(cells: Cells, grid: QuantileGrid, marginals: Marginals, steps: Steps) -> Cells:
    """The cells of stepped columns become whole numbers of steps. Single values stay as they are."""
    whole = (marginals.usable_steps > 0)[cells.column] & (cells.low < cells.high)
    steps, (lower, upper) = steps[cells.column], grid.cuts_around(marginals.occupied)
    low = np.maximum(steps.first_from(lower), steps.nearest(marginals.minimum[cells.column]))
    high = np.minimum(steps.first_from(upper) - 1, steps.nearest(marginals.maximum[cells.column]))
    # A small sketch can put records into a cell that is too narrow to hold a multiple.
    low, high = (np.where(low <= high, end, steps.nearest(cells.mean)) for end in (low, high))
    counted = low, high, np.clip(cells.mean / steps.size, low, high)
    low, high, mean = np.where(whole, counted, (cells.low, cells.high, cells.mean))
    return replace(cells, low=low, high=high, mean=mean, whole=whole)


def _with_sole_values(cells: Cells, marginals: Marginals, steps: Steps) -> Cells:
    counts = np.append(marginals.counts, 0)
    beside = np.minimum(counts[marginals.occupied - 1], counts[marginals.occupied + 1])
    sole = cells.sole_values()
    is_likely = (cells.count >= _SOLE_EXCESS * beside) | (steps.size == 1)[cells.column]
    is_likely &= are_twins(steps[cells.column].snapped(sole), sole)
    sole[(marginals.usable_steps > 0)[cells.column] & ~is_likely] = np.nan
    low, high, mean = (np.where(np.isnan(sole), v, sole) for v in (cells.low, cells.high, cells.mean))
    return replace(cells, low=low, high=high, mean=mean)


def _variances(profile: Profile) -> tuple[Floats, Floats]:
    """Each column's exact variance inside its cells, and its whole variance. NaN where they are not known."""
    if profile.moments is None:
        return np.full(profile.grid.dim, np.nan), np.full(profile.grid.dim, np.nan)
    cells, variance = profile.cells, profile.moments.spread**2
    explained = np.bincount(cells.column, cells.count / profile.n * profile.cell_factors**2)
    present = np.bincount(cells.column, cells.count * ~np.isnan(cells.mean)) / profile.n
    with np.errstate(over="ignore", invalid="ignore"):
        own = cells.standardised(cells.mean)[1] ** 2 * present
    return np.where(variance > 0, variance * (1 - explained), np.nan), np.fmin(variance, own)


def _bells(cells: Cells, chosen: Integers, variance: float) -> Pieces:
    widest = float((cells.high - cells.low)[chosen].max())
    narrow, broad = 1e-9, 4.0
    for _ in range(_BELL_BISECTIONS):
        scale = float(np.sqrt(narrow * broad))
        pieces = _halves(cells, chosen, _BELL_ENDS * (scale * widest), _BELL_HEIGHTS)
        width = pieces.high - pieces.low
        squares = (pieces.low + width / 2 - cells.mean[pieces.cell]) ** 2 + width * (
            width + 2 * pieces.whole
        ) / 12
        too_broad = (pieces.mass * squares).sum() > variance * pieces.mass.sum()
        narrow, broad = (narrow, scale) if too_broad else (scale, broad)
    return pieces


def _halves(cells: Cells, chosen: Integers, ends: Floats, heights: Floats) -> Pieces:
    """Steps of these heights on both sides of each mean; the sides share the mass so as to keep the mean."""
    low, high, mean = (values[chosen, None] for values in (cells.low, cells.high, cells.mean))
    whole, count = cells.whole[chosen, None], cells.count[chosen, None]
    lone = np.where(whole, np.round(mean), mean)
    low, high = np.where(count == 1, lone, low), np.where(count == 1, lone, high)

    # A whole number k is the interval from k to k + 1.
    middle = np.where(whole, np.floor(mean) + 1, mean)
    edges = middle + np.concatenate([-ends[::-1], [0], ends])
    edges = np.clip(np.where(whole, np.round(edges), edges), low, high + whole)
    starts, widths = edges[:, :-1], np.diff(edges)
    sides = (len(chosen), 2, len(ends))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        mass = (widths * (np.concatenate([heights[::-1], heights]) / heights[0])).reshape(sides)
        mass = np.nan_to_num(mass / mass.sum(axis=2, keepdims=True))
        pulls = np.abs(((starts - mean + (widths - whole) / 2).reshape(sides) * mass).sum(axis=2))
        side_shares = np.nan_to_num(pulls[:, ::-1] / pulls.sum(axis=1, keepdims=True))
    mass = (mass * side_shares[:, :, None]).reshape(starts.shape)
    stops = np.maximum(edges[:, 1:] - whole, starts)

    # What is left has one value: a point, a missing value, a lone record, or a mean at the cell's very end.
    single = ~(np.abs(mass.sum(axis=1) - 1) < 1e-6) | (low == high)[:, 0]
    mass[single], mass[single, 0] = 0, 1
    starts[single, 0] = stops[single, 0] = lone[single, 0]
    kept = np.nonzero(mass > 0)
    return Pieces(chosen[kept[0]], starts[kept], stops[kept], (mass * count)[kept], whole[kept[0], 0])
