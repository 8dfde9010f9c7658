"""Many columns that each move too little to be seen, as those of embeddings do when a topic gains.

The test is Hotelling's, with a ridge, on the first wave of each column. As in Chen and Qin's test (2010), a
record's product with itself is left out, and the spread that chance allows is taken from the two sides
themselves. So a few strange records in a small window raise no alarm.
"""

import math
from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.levels import Levels, Side
from densketch.sketch.drift.waves import Heights, Waves
from densketch.sketch.kernels.arrays import Array, Integers

# A direction with more variance than this counts for less, so that one strong factor does not drown the
# others. A lower ridge would find changes in quieter directions, and add the noise of all of them.
_RIDGE = 16.0


@dataclass(frozen=True, slots=True)
class CombinedShift:
    size: float = 0.0  # of the weighted sum of columns that moved most, in its standard deviations
    p_value: float = 1.0


def combined_shift(levels: Levels, waves: Waves, pooled: Heights) -> CombinedShift:
    leading = np.flatnonzero(waves.number == 1)
    if levels.unseen or not len(leading):  # Without a tail the bins are no fair sample of the records.
        return CombinedShift()
    (mean, products), (reference_mean, reference_products) = (
        _moments(side, waves, pooled, leading) for side in levels.sides
    )
    part, size = float(levels.sizes[0] / levels.sizes.sum()), float(levels.sizes.prod() / levels.sizes.sum())
    spread = part * products + (1 - part) * reference_products
    weighting = np.linalg.inv(spread + _RIDGE * np.eye(len(leading), dtype=np.float32))
    noise = weighting @ ((1 - part) * products + part * reference_products)
    gap = mean - reference_mean
    weights = weighting @ gap
    excess = size * float(weights @ gap) - float(np.trace(noise))
    squares, cubes = float((noise * noise.T).sum()), float((noise @ noise * noise.T).sum())
    if min(excess, squares, cubes) <= 0:
        return CombinedShift()
    shift = excess / size / math.sqrt(float(weights @ spread @ weights))
    return CombinedShift(round(shift, 4), _chance(excess, squares, cubes))


def _moments(side: Side, waves: Waves, pooled: Heights, leading: Integers) -> tuple[Array, Array]:
    """The mean of each leading wave, and the mean product of every two."""
    means, products = np.zeros(len(leading), np.float32), np.zeros((len(leading),) * 2, np.float32)
    for values, shares in pooled.at_bins(waves, side, leading):
        means += values @ shares
        values *= np.sqrt(shares)
        products += values @ values.T
    return means, products


def _chance(excess: float, squares: float, cubes: float) -> float:
    """The tail of the chi-square with the same variance and skew, by Wilson and Hilferty's cube root."""
    freedom = squares**3 / cubes**2
    ratio, variance = 1 + excess * squares / cubes / freedom, 2 / (9 * freedom)
    return float(f"{math.erfc((math.cbrt(ratio) - 1 + variance) / math.sqrt(2 * variance)) / 2:.3g}")
