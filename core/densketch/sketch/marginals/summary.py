"""One column's distribution, as users see it."""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Floats, Integers
from densketch.sketch.marginals.totals import Marginals

_ESTIMATED_CELLS = 256


@dataclass(frozen=True, eq=False)
class Marginal:
    """Cells in order, each from `lower` to `upper`; the two are equal for a single value.

    On a QuantileGrid the cells are the grid's, the first and last open, and the counts are `exact`. On the
    paper's grids they are read from the weighted bins. All other fields are exact on every grid; minimum,
    maximum and mean are NaN when the column has no value.
    """

    lower: Floats
    upper: Floats
    counts: Floats
    missing: int
    outside: int  # records beyond the fitted range, or with a text that has no name
    minimum: float
    maximum: float
    mean: float
    integer: bool
    exact: bool
    step: float | None = None  # the greatest decimal of which every value is a multiple


def quantile_marginal(grid: QuantileGrid, marginals: Marginals, column: int) -> Marginal:
    cells = slice(grid.cell_starts[column], grid.cell_starts[column + 1] - 1)
    lower, upper, axis = grid.cell_lower[cells], grid.cell_upper[cells], grid.axes[column]
    counts = marginals.counts[cells].astype(np.float64)
    with np.errstate(over="ignore"):
        upper = np.where(np.nextafter(lower, np.inf) == upper, lower, upper)
    outside = counts[grid.cell_outside[cells]].sum()
    if axis.is_open:
        upper = np.where(np.isinf(upper - lower), upper, lower)
    return _marginal(grid, marginals, column, (lower.copy(), upper, counts), int(outside))


def lattice_marginal(
    grid: LatticeGrid, marginals: Marginals, column: int, bins: Integers, weights: Floats
) -> Marginal:
    lower, upper = (bound[:, 0] for bound in grid.bounds(bins, np.array([column])))
    present = ~np.isnan(lower)
    lower, upper, weights = lower[present], upper[present], weights[present]
    if not len(weights):
        return _marginal(grid, marginals, column, (lower, upper, weights), 0)
    if grid.accepts_missing:  # Bins line up, so their sides are the cells.
        lower, firsts, cell = np.unique(lower, return_index=True, return_inverse=True)
        upper, counts = upper[firsts], np.bincount(cell, weights)
    else:
        low, high = marginals.minimum[column], marginals.maximum[column]
        edges = np.linspace(low, high, _ESTIMATED_CELLS + 1 if high > low else 2)
        cell = np.searchsorted(edges[1:-1], (lower + upper) / 2)
        lower, upper, counts = edges[:-1], edges[1:], np.bincount(cell, weights, len(edges) - 1)
    scaled = counts * (marginals.counts[2 * column] / counts.sum())
    return _marginal(grid, marginals, column, (lower, upper, scaled), 0)


def _marginal(
    grid: QuantileGrid | LatticeGrid,
    marginals: Marginals,
    column: int,
    cells: tuple[Floats, Floats, Floats],
    outside: int,
) -> Marginal:
    span = slice(grid.cell_starts[column], grid.cell_starts[column + 1] - 1)
    missing = int(marginals.counts[span.stop])
    minimum = maximum = mean = np.nan
    if present := int(marginals.counts[span].sum()):
        minimum, maximum = float(marginals.minimum[column]), float(marginals.maximum[column])
        shares = marginals.counts[span] / present
        with np.errstate(over="ignore"):
            mean = float((shares * grid.cell_origin[span]).sum() + (marginals.sums[span] / present).sum())
        mean = min(max(mean, minimum), maximum)
    integer = bool(present) and not marginals.fractional[column]
    exact, step = isinstance(grid, QuantileGrid), column_step(grid, marginals, column)
    return Marginal(*cells, missing, outside, minimum, maximum, mean, integer, exact, step)


def column_step(grid: Grid, marginals: Marginals, column: int) -> float | None:
    """None for a column of text, one without values, and one whose values have no step."""
    step, is_text = (
        float(marginals.usable_steps[column]),
        isinstance(grid, QuantileGrid) and not grid.axes[column].outer,
    )
    return step if step > 0 and not is_text else None
