"""An order of bins in which neighbours are alike. Systematic sampling along it spreads its picks evenly."""

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel

_OUTLIER_SCORE = 3.5  # lower steadies the variances, and takes more bins off the curve
_KEY_BITS = 36
_ROW_BITS = 26


def spatial_order(symbols: Array, rank: Floats, score: Floats) -> Integers:
    """`symbols` [rows, dim] index `rank` (0 to 1 in a column) and `score` (z-scores).

    Ordinary bins follow a space-filling curve. Outliers come after them, by their most extreme symbol:
    they carry most of the variance, so it matters more that each kind is picked in the right number.
    """
    places, keys = np.clip(rank * 65536, 0, 65535).astype(np.int64), np.empty(len(symbols), dtype=np.int64)
    _fill_keys(symbols, places, np.abs(score), np.zeros_like(places), keys)
    keys.sort()
    return keys & (1 << _ROW_BITS) - 1


@hot_kernel
def _fill_keys(symbols: Array, places: Integers, sizes: Floats, spread: Integers, keys: Integers) -> None:
    """Sort `keys` [rows] end in the row's number. `symbols` [rows, dim] index the three arrays between."""
    count, dim = symbols.shape
    used = min(dim, _KEY_BITS)
    depth = min(_KEY_BITS // used, 16)
    # A symbol's bits, spread out so that those of all columns interleave.
    for symbol in range(len(places)):
        for bit in range(depth):
            spread[symbol] |= (places[symbol] >> 16 - depth + bit & 1) << bit * used
    for row in range(count):
        key, extreme = 0, symbols[row, 0]
        for column in range(dim):
            symbol = symbols[row, column]
            if column < used:
                key |= spread[symbol] << used - 1 - column
            if sizes[symbol] > sizes[extreme]:
                extreme = symbol
        for shift in (1, 2, 4, 8, 16, 32):  # read as a Gray code, the curve jumps less
            key ^= key >> shift
        if sizes[extreme] > _OUTLIER_SCORE:
            key = 1 << _KEY_BITS | (extreme & 0xFFFFFF) << 12 | key >> used * depth - 12
        keys[row] = key << _ROW_BITS | row
