"""The marginals and moments of a small sketch, rounded more the greater the `coarseness`.

Ranges, steps, the counts of missing values and which runs are occupied are always exact.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.marginals.cells import Cells
from densketch.sketch.marginals.moments import Moments, variance_between
from densketch.sketch.marginals.totals import Marginals
from densketch.sketch.storage.small.decimals import read_decimals, write_decimals
from densketch.sketch.storage.small.ladder import COARSEST, ladder_of, level_counts, round_counts
from densketch.sketch.storage.small.pooling import Pools
from densketch.sketch.storage.small.range_coder import (
    read_numbers,
    read_signed,
    require,
    write_numbers,
    write_signed,
)
from densketch.sketch.storage.validation import NO_STEP, checked_steps
from densketch.v1.small_pb2 import SmallTotals

_CORRELATION_STEPS = 4096  # halved by each step of coarseness
_MEAN_TOLERANCE = 4e-6  # tripled by each
_RANK_TOLERANCE = 1e-4  # doubled by each
_POOLED_FROM = 2
# Times the square root of n. Chance alone moves a running count by up to half that root.
_LEVELLING_SLACK = 0.2
_MOST_MEAN_BITS = 40
_SOLE_VALUE = 1  # the code of a mean that is listed exactly
_UNKNOWN = -1.0


def write_totals(grid: Grid, marginals: Marginals, n: int, coarseness: int, levelled: bool) -> SmallTotals:
    """`levelled` counts leave out the part of their detail that is only the noise of sampling."""
    slack = int(_LEVELLING_SLACK * n**0.5) if levelled else 0
    cells = Cells.of(grid, marginals)
    counts, pooled = marginals.counts.copy(), np.zeros(marginals.size, dtype=np.bool_)
    if coarseness >= _POOLED_FROM and isinstance(grid, QuantileGrid):
        pools = Pools(grid, marginals.minimum, marginals.maximum, marginals.fractional)
        tolerances = np.maximum(
            [_RANK_TOLERANCE * 2**coarseness, _MEAN_TOLERANCE * 3**coarseness], 2 * slack / n
        )
        counts, pooled = pools.gathered(marginals, cells, n, *tolerances)
    counts[grid.cell_starts[1:] - 1] = 0
    listed = np.flatnonzero(counts)
    starts = np.searchsorted(listed, grid.cell_starts)
    rungs = np.zeros(len(listed), dtype=np.int64)
    if levelled:
        level_counts(counts[listed], starts, ladder_of(n, coarseness), slack, rungs)
    else:
        round_counts(counts[listed], starts, ladder_of(n, coarseness), rungs)
    own_mean = np.isin(marginals.occupied, listed[~pooled[listed]]) & (cells.low < cells.high)
    codes, sole_values = _mean_codes(cells, own_mean, n, coarseness)
    ranges = np.column_stack([marginals.minimum, marginals.maximum])[np.diff(starts) > 0]
    stored = SmallTotals(
        coarseness=coarseness,
        missing=write_numbers(marginals.counts[grid.cell_starts[1:] - 1]),
        fractional=write_numbers(marginals.fractional.astype(np.int64)),
        ranges=write_decimals(ranges.ravel()),
        listed=write_numbers(np.diff(starts)),
        skips=write_numbers(np.diff(listed, prepend=-1) - 1),
        pooled=write_numbers(pooled[listed].astype(np.int64)),
        rungs=write_signed(np.diff(rungs, prepend=0)),
        means=write_numbers(codes),
        sole_values=write_decimals(sole_values),
    )
    if not np.array_equal(marginals.steps, marginals.implied_steps, equal_nan=True):
        stored.steps.CopyFrom(write_decimals(np.nan_to_num(marginals.steps, nan=NO_STEP)))
    if grid.centres is not None and marginals.products is not None:
        moments = Moments.of(cells, grid.centres, marginals.products, n)
        # Rounding the counts changes the variance between cells, so only the rest of it is stored.
        within = np.sqrt(np.maximum(moments.spread**2 - variance_between(cells, grid.centres, n), 0))
        within = np.where(moments.spread > 0, within * (within > 1e-6 * moments.spread), _UNKNOWN)
        stored.spreads.CopyFrom(write_decimals(np.array([float(f"{s:.2e}") for s in within])))
        steps = moments.correlation[np.triu_indices(grid.dim, 1)] * (_CORRELATION_STEPS >> coarseness)
        stored.correlations = write_signed(np.round(steps).astype(np.int64))
    return stored


def read_totals(stored: SmallTotals, grid: Grid, n: int) -> Marginals:
    require(stored.coarseness <= COARSEST, "its coarseness is unknown")
    counts, listed = _read_counts(stored, grid, n)
    seen = counts[grid.cell_starts[1:] - 1] < n
    minimum, maximum = np.full(grid.dim, np.inf), np.full(grid.dim, -np.inf)
    minimum[seen], maximum[seen] = read_decimals(stored.ranges, 2 * int(seen.sum())).reshape(-1, 2).T
    require(np.all((minimum <= maximum)[seen]), "a column's range is reversed")
    fractional = read_numbers(stored.fractional, grid.dim) != 0

    pooled = read_numbers(stored.pooled, len(listed)) != 0
    if pooled.any() and isinstance(grid, QuantileGrid):
        counts = Pools(grid, minimum, maximum, fractional).spread(counts, listed[pooled])

    sums = np.zeros(len(counts))
    bare = Marginals(counts, sums, minimum, maximum, fractional)
    cells = Cells.of(grid, bare)
    wide = np.isin(bare.occupied, listed[~pooled]) & (cells.low < cells.high)
    codes = read_numbers(stored.means, int(wide.sum()))
    along = _positions(codes)
    means = np.where(cells.low < cells.high, cells.low / 2 + cells.high / 2, cells.low)
    means[wide] = cells.low[wide] * (1 - along) + cells.high[wide] * along
    sole = np.flatnonzero(wide)[codes == _SOLE_VALUE]
    means[sole] = read_decimals(stored.sole_values, len(sole)).clip(cells.low[sole], cells.high[sole])
    with np.errstate(over="ignore"):
        sums[bare.occupied] = np.nan_to_num((means - cells.origin) * cells.count)

    products = None
    if grid.centres is not None:
        products = _read_products(stored, replace(cells, mean=means), grid.centres, n)
    steps = checked_steps(read_decimals(stored.steps, grid.dim)) if stored.HasField("steps") else None
    return Marginals(counts, sums, minimum, maximum, fractional, products, steps)


def _read_counts(stored: SmallTotals, grid: Grid, n: int) -> tuple[Integers, Integers]:
    """The count of every cell, and the cells that were listed."""
    missing, occupied = read_numbers(stored.missing, grid.dim), read_numbers(stored.listed, grid.dim)
    require(np.all(occupied < np.diff(grid.cell_starts)), "a column has too many cells")
    require(np.all(missing <= n) and np.all((missing < n) == (occupied > 0)), "a column's count is not n")
    column = np.repeat(np.arange(grid.dim), occupied)
    cells = np.cumsum(read_numbers(stored.skips, len(column)).clip(max=grid.cell_starts[-1]) + 1) - 1
    inside = (cells >= grid.cell_starts[column]) & (cells < grid.cell_starts[column + 1] - 1)
    require(inside.all(), "a cell is not in its column")
    ladder, rungs = ladder_of(n, stored.coarseness), np.cumsum(read_signed(stored.rungs, len(column)))
    require(np.all((rungs >= 0) & (rungs < len(ladder))), "a cell's count is out of range")

    counts = np.zeros(grid.cell_starts[-1], dtype=np.int64)
    counts[cells], counts[grid.cell_starts[1:] - 1] = ladder[rungs], missing
    for start, end in pairwise(grid.cell_starts.tolist()):
        if counts[end - 1] < n:
            largest = start + int(counts[start : end - 1].argmax())
            corrected = int(counts[largest]) + n - sum(counts[start:end].tolist())
            require(corrected > 0, "a column's count is not n")
            counts[largest] = corrected
    return counts, cells


def _read_products(stored: SmallTotals, cells: Cells, centres: Floats, n: int) -> Floats:
    dim = len(centres)
    within = read_decimals(stored.spreads, dim)
    require(np.all(within <= 1e101), "a standard deviation is out of range")
    spread = np.sqrt(variance_between(cells, centres, n) + within.clip(min=0) ** 2) * (within >= 0)
    upper = np.zeros((dim, dim))
    upper[np.triu_indices(dim, 1)] = read_signed(stored.correlations, dim * (dim - 1) // 2)
    correlation = (upper + upper.T) / (_CORRELATION_STEPS >> stored.coarseness) + np.eye(dim)
    require(np.all(np.abs(correlation) <= 1), "a correlation is out of range")
    offset = Moments.of(cells, centres, np.zeros((dim, dim)), n).offset
    return Moments(offset, spread, correlation).products(n)


def _mean_codes(cells: Cells, wide: Flags, n: int, coarseness: int) -> tuple[Integers, Floats]:
    """Where each mean lies in its cell, in the fewest bits that keep moments and ranks; and sole values."""
    score, spread = cells.standardised(cells.mean)
    low, high, mean = cells.low[wide] / 2, cells.high[wide] / 2, cells.mean[wide] / 2
    with np.errstate(all="ignore"):
        along = np.nan_to_num((mean - low) / (high - low)).clip(0, 1)
        width = np.nan_to_num((high - low) / spread[cells.column[wide]] * 2, posinf=1e12).clip(max=1e12)
    # A mean near its cell's end says that the records crowd there, so ranks depend on it more.
    crowding = 1 / np.maximum(4 * along * (1 - along), 1e-6)
    harm = cells.count[wide] / n * (0.1 * crowding + width * (1 + 2 * np.abs(score[wide])))
    codes = np.zeros(len(along), dtype=np.int64)
    for bits in range(1, _MOST_MEAN_BITS + 1):
        rough = harm * np.abs(_positions(codes) - along) > _MEAN_TOLERANCE * 3**coarseness
        if not rough.any():
            break
        codes[rough] = 2**bits + np.round(along[rough] * (2**bits - 1))
    values = cells.sole_values()[wide]
    sole = ~np.isnan(values) & (cells.count[wide] / n > 10 * _MEAN_TOLERANCE * 3**coarseness)
    return np.where(sole, _SOLE_VALUE, codes), values[sole]


def _positions(codes: Integers) -> Floats:
    """A code is a one, then b bits that count steps of 1 / (2^b - 1). Without such bits it is the middle."""
    top = np.ldexp(1.0, np.frexp(np.maximum(codes, 2))[1] - 1)
    along = np.where(codes < 2, 0.5, np.clip((codes - top) / (top - 1), 0, 1))
    # The nudge keeps a rounded mean from passing for a sole value.
    return np.asarray(along + along * (1 - along) * (np.pi * 1e-6) / (top - 1) * (codes >= 2))
