"""The first pass over a batch: each column's range, which also tells whether a grid can take the batch."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats
from densketch.sketch.kernels.compiled import hot_kernel
from densketch.sketch.kernels.simd import (
    LANES,
    floor,
    if_nan,
    larger,
    load,
    load_whole,
    padded,
    prefetch,
    repeated,
    store,
    subtract,
)

# The rows of a ranges array, [4, dim]. All four combine by maximum, and all start at -inf.
NEGATED_MINIMUM, MAXIMUM, FRACTION, MISSING = range(4)
_VALUES_AHEAD = 256


class Scan(NamedTuple):
    ranges: Floats
    within_limits: bool


def scan(blocks: Iterable[Array], limits: Floats, accepts_missing: bool) -> Scan:
    ranges = np.empty((4, padded(len(limits))))
    ranges.fill(-np.inf)
    within = True
    for block in blocks:
        within = _widen(block, ranges, limits, accepts_missing)
    return Scan(ranges[:, : len(limits)], within)


@hot_kernel
def _widen(block: Array, ranges: Floats, limits: Floats, accepts_missing: bool) -> bool:
    """Widens `ranges` [4, padded dim] by `block` [rows, dim]; tells whether they are within `limits`."""
    zero, one, ahead = repeated(0.0), repeated(1.0), 16 + _VALUES_AHEAD // len(limits)
    for top in range(0, len(block), 16):
        for column in range(0, block.shape[1], LANES):
            lows, highs = load_whole(ranges, NEGATED_MINIMUM, column), load_whole(ranges, MAXIMUM, column)
            fractions, missing = load_whole(ranges, FRACTION, column), load_whole(ranges, MISSING, column)
            for row in range(top, min(top + 16, len(block))):
                x = load(block, row, column)
                prefetch(block, row + ahead, column)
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
