"""The mathematics: grids and density sketches, on numpy and numba. No Kafka, Redis, clock or logging.

Start at `density_sketch.py`, the public face, and `questions.py`, its other half.
A record passes through `inputs/`, gets its bin from `grids/`,
and is added to `counting/` (the paper's sketch) and `marginals/`. `density/`, `sampling/` and `drift/` answer
questions, and `storage/` turns a sketch into bytes and back. `grids/quantile/axis.py` draws what a knot,
a cell, a run and a bin are.
"""

from densketch.sketch.density.estimators import ESTIMATORS, RECOVERIES
from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.grids.aligned import AlignedGrid, RegularGrid
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.lsh import LshGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.inputs.columns import OTHER, Column
from densketch.sketch.marginals.summary import Marginal
from densketch.sketch.rules import Rule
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
    "Rule",
    "warm_up",
]
