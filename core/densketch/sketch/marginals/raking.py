"""Reweighting bins so that they agree with the exact marginals."""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats
from densketch.sketch.kernels.compiled import hot_kernel
from densketch.sketch.marginals.ordering import spatial_order
from densketch.sketch.marginals.profile import Profile

_SWEEPS = 4  # more bring the marginals closer, and each is a pass over all the bins
_BINS_A_LEVEL = 8  # with fewer, matching every level would leave a few bins with all the weight
_MOST_STAND_IN_VALUES = 1_000_000  # bins x columns: more would cover more rare values of a wide table, slowly


@dataclass(frozen=True, eq=False)
class WeightedBins:
    """Bins as levels [bins, dim], in spatial order."""

    levels: Array
    weights: Floats

    @classmethod
    def of(cls, profile: Profile, bins: Array, weights: Array, rake: bool) -> "WeightedBins":
        """`rake` completes the bins and fits them to the marginals; it suits a sample of all the records."""
        levels, weights = profile.levels_of(bins), weights.astype(np.float64)
        if rake:
            levels, weights = _with_stand_ins(profile, levels, weights)
        order = spatial_order(levels, profile.rank, profile.score)
        levels, weights = levels.take(order, axis=0), weights[order]
        return cls(levels, raked(profile, levels, weights) if rake else weights)


def _with_stand_ins(profile: Profile, levels: Array, weights: Floats) -> tuple[Array, Floats]:
    """Adds a bin for each level that has records but no bin, as happens to rare values and outliers.

    Its other columns are copied from a bin of the nearest level that has one. An open text column gets
    none: a code's neighbour tells nothing of it, and a zip code would be given another one's city.
    """
    count, dim = levels.shape
    holder = np.full(len(profile.mass), -1)
    _find_holders(levels, holder)
    held, lost = np.flatnonzero(holder >= 0), np.flatnonzero(holder < 0)
    lost = lost[~np.array([axis.is_open for axis in profile.grid.axes])[profile.column[lost]]]
    importance = profile.mass[lost] * (1 + profile.score[lost] ** 2)
    lost = lost[np.argsort(-importance, kind="stable")[: min(count, _MOST_STAND_IN_VALUES // dim)]]
    # With very few bins most levels have none, and stand-ins would drown what is known of the joint.
    lost = lost[np.cumsum(profile.mass[lost]) <= profile.n / 10]
    if not len(lost):
        return levels, weights

    column, place = profile.column[lost], np.searchsorted(held, lost)
    below, above = held[np.maximum(place - 1, 0)], held[np.minimum(place, len(held) - 1)]
    nearer_below = (profile.column[below] == column) & (lost - below <= np.abs(above - lost))
    stand_ins = levels[holder[np.where(nearer_below | (profile.column[above] != column), below, above)]]
    stand_ins[np.arange(len(lost)), column] = lost
    return np.concatenate([levels, stand_ins]), np.concatenate([weights, profile.mass[lost]])


def raked(profile: Profile, levels: Array, weights: Floats) -> Floats:
    """Iterative proportional fitting. The weights sum to n."""
    constraints = len(profile.mass) - profile.grid.dim + 1
    strength = min(1.0, len(weights) / (_BINS_A_LEVEL * constraints))
    weights = weights * (profile.n / weights.sum())
    _rake(
        np.ascontiguousarray(levels.T),
        weights,
        profile.mass,
        profile.starts,
        strength,
        np.empty(len(profile.mass)),
    )
    return np.asarray(weights * (profile.n / weights.sum()))


@hot_kernel
def _find_holders(levels: Array, holder: Array) -> None:
    """Gives each level in `holder` a row of `levels` [bins, dim] that has it."""
    for row in range(levels.shape[0]):
        for column in range(levels.shape[1]):
            holder[levels[row, column]] = row


@hot_kernel
def _rake(
    by_column: Array, weights: Floats, mass: Floats, starts: Array, strength: float, factors: Floats
) -> None:
    """Scales `weights` [bins] towards `mass` [levels].

    `by_column` is [dim, bins], `starts` [dim + 1], and `factors` [levels] is scratch.
    """
    for _ in range(_SWEEPS):
        worst = 0.0
        for column in range(len(by_column)):
            levels = by_column[column]
            for level in range(starts[column], starts[column + 1]):
                factors[level] = 0.0
            for row in range(len(weights)):
                factors[levels[row]] += weights[row]
            for level in range(starts[column], starts[column + 1]):
                change = mass[level] / factors[level] - 1 if factors[level] > 0 else 0.0
                factors[level] = 1 + strength * change
                worst = max(worst, abs(change))
            for row in range(len(weights)):
                weights[row] *= factors[levels[row]]
        if worst < 1e-3:
            return
