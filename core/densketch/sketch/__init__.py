"""The mathematics: grids and density sketches, on numpy and numba. No Kafka, Redis, clock or logging."""

from densketch.sketch.aligned_grid import AlignedGrid, RegularGrid
from densketch.sketch.columns import OTHER, Column
from densketch.sketch.density import ESTIMATORS, RECOVERIES
from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.grid import Grid
from densketch.sketch.lsh_grid import LshGrid
from densketch.sketch.marginal import Marginal
from densketch.sketch.quantile_grid import QuantileGrid
from densketch.sketch.warming import warm_up

__all__ = [
    "ESTIMATORS",
    "OTHER",
    "RECOVERIES",
    "AlignedGrid",
    "Column",
    "DensitySketch",
    "Grid",
    "LshGrid",
    "Marginal",
    "QuantileGrid",
    "RegularGrid",
    "warm_up",
]
