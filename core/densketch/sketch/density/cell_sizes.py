"""The size of each fine cell of a QuantileGrid, which turns a probability into a density."""

import numpy as np

from densketch.sketch.grids.quantile.axis import DENSE
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.grids.steps import Steps
from densketch.sketch.kernels.arrays import Floats
from densketch.sketch.marginals.totals import Marginals


def log_cell_sizes(grid: QuantileGrid, marginals: Marginals) -> Floats:
    """A cell's length; 1 for a missing value, and for a frequent one in a column without a step.

    In a column with a step every value is one step long, frequent or not. If that column was fitted as a few
    values, each counts as 1, so that its factor is a probability.
    """
    column = np.repeat(np.arange(grid.dim), np.diff(grid.cell_starts))
    largest = np.finfo(np.float64).max / 4
    lower, upper = grid.cell_lower.clip(-largest, largest), grid.cell_upper.clip(-largest, largest)
    logs = np.log(np.where(np.nextafter(lower, np.inf) >= upper, 1.0, upper - lower))

    stepped = np.flatnonzero(((marginals.usable_steps > 0) | ~marginals.fractional)[column])
    steps = Steps.of(marginals.usable_steps)[column[stepped]]
    first, last = (steps.first_from(cut).clip(-largest, largest) for cut in grid.cuts_around(stepped))
    spread = np.array([axis.outer and (axis.kinds & DENSE).any() for axis in grid.axes])[column[stepped]]
    logs[stepped] = np.log(np.maximum(last - first, 1.0)) + np.log(np.where(spread, steps.size, 1.0))
    logs[grid.cell_starts[1:] - 1] = 0.0
    return logs
