"""Upper bounds on the chance that two samples of one distribution differ by as much as was seen.

Normal approximations fail far out in the tail, where a test among thousands is decided, and fail worst for
rare events and unequal sizes. These bounds do not.
"""

import math

import numpy as np

from densketch.sketch.kernels.arrays import Floats


def distance_bound(distance: Floats, sizes: Floats, log_sets: Floats) -> Floats:
    """For the largest gap in share among `exp(log_sets)` sets. All the cuts of a line count as 2."""
    harmonic = sizes[0] * sizes[1] / np.maximum(sizes[0] + sizes[1], 1)
    return np.asarray(np.exp(np.minimum(log_sets - 2 * harmonic * np.maximum(distance, 0) ** 2, 0)))


def share_bound(shares: Floats, sizes: Floats) -> Floats:
    """Chernoff's, for the two shares of one event. Both arguments are [2, ...]."""
    total = np.maximum(sizes.sum(axis=0), 1)
    exponent = np.zeros(shares.shape[1:])
    for part in (shares.clip(0, 1), 1 - shares.clip(0, 1)):
        pooled = np.maximum((part * sizes).sum(axis=0) / total, 1e-300)
        exponent += (sizes * part * np.log(np.maximum(part, 1e-300) / pooled)).sum(axis=0)
    return np.asarray(np.minimum(2 * np.exp(-np.maximum(exponent, 0)), 1))


def mean_bound(gap: float, variance: float, reach: float, sizes: Floats) -> float:
    """Bennett's, for the two means of a quantity that lies within `reach` of its pooled mean."""
    spread, jump = variance * float((1 / sizes).sum()), reach / float(sizes.min())
    if gap <= 0 or spread <= 0 or jump <= 0:
        return 1.0
    ratio = jump * gap / spread
    # The first form cancels to nothing for a small ratio, where Bernstein's is as tight.
    rate = (1 + ratio) * math.log1p(ratio) - ratio if ratio > 1e-3 else ratio**2 / (2 + ratio / 1.5)
    return min(2 * math.exp(-spread / jump**2 * rate), 1.0)
