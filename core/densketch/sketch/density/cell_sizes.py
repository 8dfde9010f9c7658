"""The size of each fine cell of a QuantileGrid, which turns a probability into a density."""

import numpy as np

from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Floats
from densketch.sketch.marginals.totals import Marginals


def log_cell_sizes(grid: QuantileGrid, marginals: Marginals) -> Floats:
    """A cell's length, or in a column of whole numbers how many it holds; 1 for a single value or missing.

    So a density is a probability where the data is discrete, and stays finite there.
    """
    column = np.repeat(np.arange(grid.dim), np.diff(grid.cell_starts))
    largest = np.finfo(np.float64).max / 4
    lower, upper = grid.cell_lower.clip(-largest, largest), grid.cell_upper.clip(-largest, largest)
    lengths = np.where(np.nextafter(lower, np.inf) >= upper, 1.0, upper - lower)
    whole_numbers = np.maximum(np.ceil(upper) - np.ceil(lower), 1.0)
    sizes = np.where(marginals.fractional[column], lengths, whole_numbers)
    return np.log(np.where(np.isnan(sizes), 1.0, sizes))
