"""How often each bin is drawn: its expected number of times, rounded up or down at random, without bias."""

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import kernel

_BALANCED_BITS = 3  # halvings: each evens out the levels further, for a pass over the bins
_VARIANCE_WEIGHT = 0.05  # of a squared z-score, beside one draw too many in a level


def picked_bins(
    levels: Array, weights: Floats, score: Floats, count: int, rng: np.random.Generator
) -> Integers:
    """The bin of each of `count` draws. The bins are in spatial order; `score` is each level's z-score."""
    cumulative = np.cumsum(weights)
    # Balancing costs about as much for a bin as drawing does for a row.
    bits = _BALANCED_BITS if count >= len(weights) / 2 else 0
    parts = count << bits
    ticks = np.minimum((cumulative / cumulative[-1] * parts + rng.random()).astype(np.int64), parts)
    times = np.diff(ticks, prepend=0)
    squares = _VARIANCE_WEIGHT * score**2
    for _ in range(bits):
        times = _halved(levels, squares, times, rng.random() < 0.5)
    return np.repeat(np.arange(len(weights)), times)


@kernel
def _halved(levels: Array, squares: Floats, times: Integers, coin: bool) -> Integers:
    """Halves counts whose sum is even. Odd ones pair off with a neighbour, and one of each pair rounds up.

    It is the one that better evens out the levels and the variances so far, outliers first. One coin then
    swaps all the choices or none, which leaves the balance as good and gives every bin even odds.
    `levels` is [bins, dim], `squares` [levels] and `times` [bins].
    """
    dim = levels.shape[1]
    halves, surplus, excess = times >> 1, np.zeros(len(squares)), np.zeros(dim)
    waiting = -1
    for row in range(len(times) - 1, -1, -1):
        if not times[row] & 1:
            continue
        if waiting < 0:
            waiting = row
            continue
        lead = 0.0
        for column in range(dim):
            ours, theirs = levels[row, column], levels[waiting, column]
            lead += surplus[ours] - surplus[theirs] + excess[column] * (squares[ours] - squares[theirs])
        sign = 1.0 if lead < 0 else -1.0
        for column in range(dim):
            ours, theirs = levels[row, column], levels[waiting, column]
            surplus[ours] += sign
            surplus[theirs] -= sign
            excess[column] += sign * (squares[ours] - squares[theirs])
        halves[row if (sign > 0) == coin else waiting] += 1
        waiting = -1
    return halves
