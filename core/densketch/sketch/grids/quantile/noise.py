"""Rounding noise: 0.3, its float32 and 0.1 * 3 are one reading, and must fall into one cell.

The edges of an axis are part of the stored format. So values are looked up in *cuts*: the same edges, each
moved just clear of any value that is likely to come in several spellings.
"""

import numpy as np

from densketch.sketch.kernels.arrays import Flags, Floats

_SINGLE_NOISE, _DOUBLE_NOISE = 2.0**-23, 2.0**-50  # shares of a value: a few units of its last bit
_SINGLE_BELOW = 2.0**17  # above it float32 cannot hold cents, and its rounding is a real loss
_MOST_NOISE = 0.004  # so that cents and whole numbers always stay apart
_CANCELLED = 1e-13  # what a subtraction leaves in place of 0, as a share of the gap to the next knot
_SHORT_DIGITS = 6
_POWERS_OF_TEN = np.array([float(10**places) for places in range(16)])


def noise_of(values: Floats) -> Floats:
    sizes = np.abs(values)
    shares = np.where(sizes < _SINGLE_BELOW, _SINGLE_NOISE, _DOUBLE_NOISE)
    return np.asarray(np.minimum(sizes * shares, _MOST_NOISE))


def are_twins(a: Floats, b: Floats) -> Flags:
    """Whether two values are spellings of one reading."""
    with np.errstate(over="ignore", invalid="ignore"):
        gap = np.abs(a - b)
        spelt_alike = (gap <= np.abs(a) * _DOUBLE_NOISE) | (as_single(a) == b) | (as_single(b) == a)
    return np.asarray(spelt_alike & (gap <= noise_of(a)))


def as_single(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return values.astype(np.float32).astype(np.float64)


def cuts_of(edges: Floats, knots: Floats, has_cell: Flags) -> Floats:
    """`has_cell` marks the points and atoms among the knots. Their cells widen to take in their noise."""
    values = knots[has_cell]
    single = bool(np.array_equal(as_single(values), values) and np.any(values * 1024 % 1))
    cuts = _clear_of_decimals(edges, single)
    gaps = np.diff(knots, prepend=-np.inf, append=np.inf)
    before, after = gaps[:-1][has_cell], gaps[1:][has_cell]
    nearest = np.nan_to_num(np.minimum(before, after), posinf=0.0)
    noise = np.where(values == 0, np.minimum(nearest, 1) * _CANCELLED, noise_of(values))
    places = np.searchsorted(edges, values)
    cuts[places] = values - np.minimum(noise, before / 4)
    cuts = np.minimum.accumulate(cuts[::-1])[::-1]
    cuts[places + 1] = np.maximum(values + np.minimum(noise, after / 4), edges[places + 1])
    return np.maximum.accumulate(cuts)


def _clear_of_decimals(edges: Floats, single: bool) -> Floats:
    """An edge on a short decimal steps aside. The spelling that the axis was fitted to keeps its cell."""
    sizes = np.abs(edges).clip(max=_POWERS_OF_TEN[-1])
    finest = _POWERS_OF_TEN[-1] / _POWERS_OF_TEN[_SHORT_DIGITS]
    scale = _POWERS_OF_TEN[-1 - np.searchsorted(_POWERS_OF_TEN, sizes * finest, "right").clip(max=15)]
    with np.errstate(over="ignore"):
        decimal, gaps = np.rint(edges * scale) / scale, np.diff(edges, prepend=-np.inf, append=np.inf)
    noise = noise_of(decimal)
    moves = (np.abs(edges - decimal) <= noise) & (8 * noise < np.minimum(gaps[:-1], gaps[1:]))
    lies_above = (as_single(decimal) if single else decimal) >= edges
    return np.where(moves, np.where(lies_above, decimal - noise, decimal + noise), edges)
