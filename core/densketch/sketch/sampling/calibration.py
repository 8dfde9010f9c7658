"""Reweighting bins so that they agree with the exact correlations, and still with the marginals.

This is survey calibration (Deville and Sarndal, 1992). A bin's weight w becomes w + slack * bend(u), where u
is linear in the bin's levels and in the products of its factors. The coefficients minimise a convex
function, by conjugate gradients. Only the basic operations are used, and no BLAS, so that every machine
finds the same weights.
"""

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats
from densketch.sketch.kernels.compiled import kernel
from densketch.sketch.marginals.profile import Profile

_MOST_STEPS = 60  # more bring the correlations closer, and delay the first large sample
_WORK = 1.5e9  # multiplications, about: a wide table gets fewer steps, so that it waits no longer
_SLACK = 0.95  # of its weight, at most, is what a bin can gain or lose
_RIDGE = 0.002  # more keeps the weights nearer to the counts, and the correlations further from exact
_CLOSE_ENOUGH = 1e-8


def calibrated(profile: Profile, levels: Array, weights: Floats) -> Floats:
    """From raked weights to weights with the same sum."""
    count, dim = levels.shape
    if profile.moments is None or np.count_nonzero(profile.moments.spread) < 2:
        return weights
    factors, shares = profile.factors, weights / weights.sum()
    # Heavy bins are counted more precisely than light ones, so they give way less.
    slack = _SLACK * np.sqrt(shares * np.minimum(shares, 1 / count))
    pairs = np.triu(np.ones((dim, dim)), 1).ravel()
    level_shares = profile.mass / profile.n
    wanted = np.concatenate([level_shares, profile.moments.correlation.ravel() * pairs])
    curvature = _totals(levels, factors**2, slack)
    used = (curvature > 0) & np.concatenate([np.ones(len(factors)), pairs]).astype(np.bool_)

    # Covariance inside bins is beyond any reweighting: the more of it there can be, the less is asked.
    blur = np.clip(1 - np.bincount(profile.column, level_shares * factors**2), 0, 1)
    doubt = np.concatenate([np.zeros(len(factors)), np.outer(blur, blur).ravel()])
    ridge = curvature * max(_RIDGE, (used.sum() / count) ** 2) + doubt
    scale = np.where(used, 1 / np.where(used, curvature + ridge, 1), 0)

    coefficients, direction, former = np.zeros(len(wanted)), np.zeros(len(wanted)), np.zeros(len(wanted))
    pull, former_size = np.zeros(count), np.inf
    for _ in range(int(np.clip(_WORK / (count * dim * (dim + 16)), 5, _MOST_STEPS))):
        gap = wanted - _totals(levels, factors, shares + slack * _bend(pull)) - ridge * coefficients
        size = float((gap * gap * scale).sum())
        if size < _CLOSE_ENOUGH:
            break
        direction = gap * scale + direction * max(((gap - former) * gap * scale).sum() / former_size, 0)
        change = _pulls(levels, factors, direction)
        step = _step(pull, change, slack, (gap * direction).sum(), (ridge * direction**2).sum())
        coefficients, pull = coefficients + step * direction, pull + step * change
        former, former_size = gap, size
    adjusted = shares + slack * _bend(pull)
    return adjusted * float(weights.sum() / adjusted.sum()) if np.isfinite(adjusted).all() else weights


def _bend(pull: Floats) -> Floats:
    return pull / np.sqrt(1 + pull * pull)


def _step(pull: Floats, change: Floats, slack: Floats, slope: float, stiffness: float) -> float:
    """How far to go along a direction: where the slope is zero, by Newton's method kept inside a bracket."""
    lever = slack * change
    goal = slope + float((lever * _bend(pull)).sum())
    short, far, step = 0.0, np.inf, 0.0
    for _ in range(12):
        moved = pull + step * change
        inverse = 1 / np.sqrt(1 + moved * moved)
        left = goal - float((lever * moved * inverse).sum()) - step * stiffness
        if abs(left) <= 0.02 * abs(slope):
            return step
        short, far = (step, far) if left > 0 else (short, step)
        step += left / (float((lever * change * (inverse * inverse * inverse)).sum()) + stiffness)
        if not short < step < far:
            step = (short + far) / 2 if far < np.inf else short
    return short


@kernel
def _totals(levels: Array, factors: Floats, weights: Floats) -> Floats:
    """The weight in each level, then the weighted sums of products [dim, dim].

    `levels` is [bins, dim], `factors` [levels] and `weights` [bins].
    """
    count, dim = levels.shape
    totals, products, values = np.zeros(len(factors) + dim * dim), np.zeros((dim, dim)), np.empty(dim)
    for row in range(count):
        for i in range(dim):
            totals[levels[row, i]] += weights[row]
            values[i] = factors[levels[row, i]]
        for i in range(dim - 1):
            weighted = weights[row] * values[i]
            for j in range(dim):
                products[i, j] += weighted * values[j]
    for i in range(dim):
        for j in range(i + 1, dim):
            totals[len(factors) + i * dim + j] = products[i, j]
    return totals


@kernel
def _pulls(levels: Array, factors: Floats, coefficients: Floats) -> Floats:
    """The transpose of `_totals`."""
    count, dim = levels.shape
    of_products = coefficients[len(factors) :].reshape(dim, dim)
    pulls, partial = np.zeros(count), np.zeros(dim)
    for row in range(count):
        for i in range(dim - 1):
            value = factors[levels[row, i]]
            for j in range(dim):
                partial[j] += value * of_products[i, j]
        total = 0.0
        for j in range(dim):
            total += coefficients[levels[row, j]] + partial[j] * factors[levels[row, j]]
            partial[j] = 0.0
        pulls[row] = total
    return pulls
