"""Each column alone. All are handled at once, as one list of the cells that either sketch occupies."""

import math
from dataclasses import dataclass, replace

import numpy as np

from densketch.sketch.counting.contents import Contents
from densketch.sketch.drift.levels import Levels, running_totals
from densketch.sketch.drift.tail_bounds import distance_bound, share_bound
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.quantile.noise import are_twins
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers

_DECILES = 10
_LEAST_PSI_SHARE = 1e-4  # stands in for an empty group, whose logarithm would be infinite
_TESTS_A_COLUMN = 4
# A code is rare below this many records of the smaller sketch, and below this share.
_RARE_RECORDS, _RARE_SHARE = 20, 0.03


@dataclass(frozen=True, eq=False)
class ColumnChanges:
    """Arrays by column; those of [2, dim] hold the current sketch, then the reference."""

    ks: Floats
    psi: Floats
    null_shares: Floats
    outside_shares: Floats
    # The p-values allow for the number of columns and of tests.
    values_p: Floats
    null_p: Floats
    outside_p: Floats


@dataclass(frozen=True, eq=False)
class _Cells:
    column: Integers
    mass: Floats  # [2, cells], as shares of all the records; missing values have no cell
    outside: Flags
    sizes: Floats  # [2] how many independent records each side is worth
    doubt: float  # a gap in share that the sketches themselves could have made


def column_changes(grid: Grid, pair: tuple[Contents, Contents], levels: Levels, text: Flags) -> ColumnChanges:
    dim, records = grid.dim, np.array([[float(contents.n)] for contents in pair])
    cells = _exact_cells(grid, pair) if isinstance(grid, QuantileGrid) else _estimated_cells(levels)
    null_shares = np.array([_counts_of(contents, grid.cell_starts[1:] - 1) for contents in pair]) / records
    outside_shares = _summed(cells.mass * cells.outside, cells.column, dim)
    if isinstance(grid, QuantileGrid):
        is_open = np.array([axis.is_open for axis in grid.axes])
        cells = _with_rare_codes_pooled(cells, is_open) if is_open.any() else cells
    column = cells.column
    present = _summed(cells.mass, column, dim)
    shares = cells.mass / np.maximum(present, 1e-300)[:, column]
    sizes = present * cells.sizes[:, None]

    gaps = shares[0] - shares[1]
    ks = np.zeros(dim)
    np.maximum.at(ks, column, np.abs(running_totals(gaps, column)))
    # Categories have no order, so they get the one that gives the greatest distance.
    ks = np.where(text, np.bincount(column, np.abs(gaps), dim) / 2, ks).clip(max=1) * present.all(axis=0)
    log_sets = math.log(2) * np.where(text, np.bincount(column, minlength=dim), 1)
    ks_p = distance_bound(ks - cells.doubt, sizes, log_sets)

    group_column, group_shares = _groups(column, shares, text)
    group_p = np.ones(dim)
    np.minimum.at(
        group_p, group_column, share_bound(_closer(group_shares, cells.doubt), sizes[:, group_column])
    )
    group_p *= np.bincount(group_column, minlength=dim).clip(min=1)

    psi = np.bincount(group_column, _psi_terms(group_shares * (1 - null_shares)[:, group_column]), dim)
    tests = dim * _TESTS_A_COLUMN
    return ColumnChanges(
        ks,
        psi + _psi_terms(null_shares),
        null_shares,
        outside_shares.clip(max=1),
        np.minimum(np.minimum(ks_p, group_p) * tests, 1),
        np.minimum(share_bound(null_shares, records) * tests, 1),
        np.minimum(share_bound(outside_shares, records) * tests, 1),
    )


def _exact_cells(grid: QuantileGrid, pair: tuple[Contents, Contents]) -> _Cells:
    size = grid.cell_starts[-1]
    counts = [np.bincount(_homes(grid, c), c.marginals.occupied_counts, size) / c.n for c in pair]
    mass = np.array(counts, dtype=np.float64)
    mass[:, grid.cell_starts[1:] - 1] = 0
    cells = np.flatnonzero(mass.any(axis=0))
    column = np.searchsorted(grid.cell_starts, cells, "right") - 1
    sizes = np.array([float(contents.n) for contents in pair])
    return _Cells(column, mass[:, cells], grid.cell_outside[cells], sizes, 0.0)


def _with_rare_codes_pooled(cells: _Cells, is_open: Flags) -> _Cells:
    """Among thousands of codes, any two samples would differ in nearly all of them."""
    shares = np.average(cells.mass, axis=0, weights=cells.sizes)
    is_rare = shares < min(_RARE_RECORDS / cells.sizes.min(), _RARE_SHARE)
    rare, homes = np.flatnonzero(is_open[cells.column] & is_rare), np.arange(len(shares))
    homes[rare] = rare[np.searchsorted(cells.column[rare], cells.column[rare])]
    kept, places = np.unique(homes, return_inverse=True)
    mass = _summed(cells.mass, places, len(kept))
    return replace(cells, column=cells.column[kept], mass=mass, outside=cells.outside[kept])


def _homes(grid: QuantileGrid, contents: Contents) -> Array:
    """The cell that each occupied cell is compared as: its own, unless it holds a point's rounding noise.

    The first release counted such noise beside the point, and could fit two spellings as two points.
    """
    marginals, points = contents.marginals, grid.point_cells
    cells = homes = marginals.occupied
    if not len(points):
        return homes
    point_columns = np.searchsorted(grid.cell_starts, points, "right")
    if contents.roughness is None:  # The means of a small sketch are rounded.
        means = grid.cell_origin[cells] + marginals.occupied_sums / marginals.occupied_counts
        means[np.isnan(grid.cell_lower[cells])] = np.nan
        columns, after = np.searchsorted(grid.cell_starts, cells, "right"), np.searchsorted(points, cells)
        for near in (np.maximum(after - 1, 0), np.minimum(after, len(points) - 1)):
            lower, upper = grid.cuts_around(points[near])
            is_noise = (point_columns[near] == columns) & (lower <= means) & (means < upper)
            homes = np.where(is_noise, points[near], homes)
    values, first_twin = grid.cell_lower[points], np.arange(grid.cell_starts[-1])
    is_twin = np.append(False, are_twins(values[:-1], values[1:]) & (np.diff(point_columns) == 0))
    first_twin[points] = np.maximum.accumulate(np.where(is_twin, 0, points))
    return first_twin[homes]


def _estimated_cells(levels: Levels) -> _Cells:
    used = levels.occupied
    used[levels.starts[1:] - 1] = False
    nowhere = np.zeros(np.count_nonzero(used), dtype=np.bool_)
    return _Cells(levels.column[used], levels.mass[:, used], nowhere, levels.sizes, levels.unseen)


def _counts_of(contents: Contents, cells: Integers) -> Floats:
    # Not `marginals.counts`: that would stay in memory with each of a day's windows.
    counts = np.zeros(contents.marginals.size)
    counts[contents.marginals.occupied] = contents.marginals.occupied_counts
    return counts[cells]


def _groups(column: Integers, shares: Floats, text: Flags) -> tuple[Integers, Floats]:
    """The column and the shares of each decile of the reference, and of each category."""
    middles = running_totals(shares[1], column) - shares[1] / 2
    decile = (middles * _DECILES).astype(np.int64).clip(0, _DECILES - 1)
    starts = (np.diff(column * _DECILES + decile, prepend=-1) != 0) | text[column]
    return column[starts], _summed(shares, np.cumsum(starts) - 1, int(np.count_nonzero(starts)))


def _closer(shares: Floats, doubt: float) -> Floats:
    step = (shares[0] - shares[1]).clip(-doubt, doubt) / 2
    return np.array([shares[0] - step, shares[1] + step])


def _psi_terms(shares: Floats) -> Floats:
    current, reference = np.maximum(shares, _LEAST_PSI_SHARE)
    return np.asarray((current - reference) * np.log(current / reference))


def _summed(values: Floats, places: Integers, count: int) -> Floats:
    return np.array([np.bincount(places, row, count) for row in values], dtype=np.float64)
