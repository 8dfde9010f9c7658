"""The first pass over a batch: each column's range, which also tells whether a grid can take the batch."""

from typing import NamedTuple

import numpy as np

from densketch.sketch.inputs.rows import blocks_of
from densketch.sketch.kernels.arrays import Array, Floats
from densketch.sketch.kernels.compiled import hot_kernel
from densketch.sketch.kernels.simd import (
    LANES,
    floor,
    if_nan,
    larger,
    load,
    padded,
    repeated,
    store,
    subtract,
)

# The rows of a ranges array, [4, dim]. All four combine by maximum, and all start at -inf.
NEGATED_MINIMUM, MAXIMUM, FRACTION, MISSING = range(4)


class Scan(NamedTuple):
    ranges: Floats
    within_limits: bool


def scan(rows: Array, limits: Floats, accepts_missing: bool) -> Scan:
    ranges = np.empty((4, padded(rows.shape[1])))
    ranges.fill(-np.inf)
    within = True
    for block in blocks_of(rows):
        within = _widen(block, ranges, limits, accepts_missing)
    return Scan(ranges[:, : rows.shape[1]], within)


@hot_kernel
def _widen(block: Floats, ranges: Floats, limits: Floats, accepts_missing: bool) -> bool:
    """Widens `ranges` [4, padded dim] by `block` [rows, dim]; tells whether they are within `limits`."""
    zero, one = repeated(0.0), repeated(1.0)
    for top in range(0, len(block), 16):
        for column in range(0, block.shape[1], LANES):
            lows, highs = load(ranges, NEGATED_MINIMUM, column), load(ranges, MAXIMUM, column)
            fractions, missing = load(ranges, FRACTION, column), load(ranges, MISSING, column)
            for row in range(top, min(top + 16, len(block))):
                x = load(block, row, column)
                lows, highs = larger(subtract(zero, x), lows), larger(x, highs)
                fractions, missing = larger(subtract(x, floor(x)), fractions), if_nan(x, one, missing)
            store(ranges, NEGATED_MINIMUM, column, lows)
            store(ranges, MAXIMUM, column, highs)
            store(ranges, FRACTION, column, fractions)
            store(ranges, MISSING, column, missing)
    within = True
    for column in range(len(limits)):
        ranges[MAXIMUM, column] += 0.0  # -0.0 becomes 0.0
        within &= ranges[NEGATED_MINIMUM, column] <= limits[column]
        within &= ranges[MAXIMUM, column] <= limits[column]
        within &= accepts_missing or ranges[MISSING, column] < 0
    return within
