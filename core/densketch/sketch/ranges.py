"""The first pass over a batch: each column's range, which also tells whether a grid can take the batch."""

from typing import NamedTuple

import numpy as np

from densketch.sketch.arrays import Array, Floats
from densketch.sketch.compiled import hot_kernel
from densketch.sketch.rows import blocks_of

# The rows of a ranges array, [4, dim]. All four combine by maximum, and all start at -inf.
NEGATED_MINIMUM, MAXIMUM, FRACTION, MISSING = range(4)
_TILE_VALUES = 256


class Scan(NamedTuple):
    ranges: Floats
    within_limits: bool


def scan(rows: Array, limits: Floats, accepts_missing: bool) -> Scan:
    dim = rows.shape[1]
    # Several rows side by side, so that the loop is long enough to vectorise however few the columns are.
    tile = np.empty((4, dim * max(1, min(_TILE_VALUES // dim, len(rows)))))
    tile.fill(-np.inf)
    for block in blocks_of(rows):
        _widen(block.reshape(-1), tile)
    ranges = np.empty((4, dim))
    return Scan(ranges, _fold(tile, limits, accepts_missing, ranges))


@hot_kernel
def _widen(values: Floats, tile: Floats) -> None:
    lows, highs, fractions, missing = tile[NEGATED_MINIMUM], tile[MAXIMUM], tile[FRACTION], tile[MISSING]
    for start in range(0, len(values), len(lows)):
        piece = values[start : start + len(lows)]
        for i in range(len(piece)):
            x = piece[i]
            lows[i] = -x if -x > lows[i] else lows[i]
            highs[i] = x if x > highs[i] else highs[i]
            fractions[i] = 1.0 if x > np.floor(x) else fractions[i]
            missing[i] = 1.0 if x != x else missing[i]


@hot_kernel
def _fold(tile: Floats, limits: Floats, accepts_missing: bool, ranges: Floats) -> bool:
    dim = len(limits)
    within = True
    for column in range(dim):
        for row in range(4):
            largest = -np.inf
            for i in range(column, tile.shape[1], dim):
                largest = tile[row, i] if tile[row, i] > largest else largest
            ranges[row, column] = largest + 0.0  # -0.0 becomes 0.0
        within &= ranges[NEGATED_MINIMUM, column] <= limits[column]
        within &= ranges[MAXIMUM, column] <= limits[column]
        within &= accepts_missing or ranges[MISSING, column] < 0
    return within
