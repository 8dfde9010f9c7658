"""Which neighbouring levels to join when a budget cannot afford every run.

Levels are joined pair by pair, cheapest first (Ward's method). Joining costs what it blurs: ranks and values
in the column itself, and what the level says of the other columns. So frequent values, outliers and codes
that determine other columns stay apart long after the rest has been joined.
"""

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import kernel
from densketch.sketch.marginals.profile import Profile

_DEPENDENCE = 24.0  # what the other columns count for, beside the column's own ranks and values
_MOST_OTHERS = 64
_FEW_LEVELS = 16
# Least costs, for boundaries that only the smallest budgets should give up.
_BETWEEN_CODES = 0.02
_BEFORE_MISSING = 0.5


def boundary_costs(profile: Profile, levels: Array, weights: Floats) -> Floats:
    """For each level, the cost at which it is joined to the one before; infinite for a column's first."""
    others = profile.grid.dim if profile.grid.dim <= _MOST_OTHERS else 0
    ranks = (profile.rank - 0.5) * np.sqrt(12)
    shares = weights / weights.sum()
    # Means taken from a sample of the records differ by chance as well.
    chance = float(np.median(shares))
    means = _conditional_means(levels, shares, ranks, others)
    costs = _ward(profile.starts, profile.mass / profile.n, ranks, profile.score, means, chance)
    codes = np.array([not axis.outer for axis in profile.grid.axes])
    few = np.diff(profile.starts) <= _FEW_LEVELS
    floor = np.where((codes | (few & (others > 0)))[profile.column], _BETWEEN_CODES, 0)
    floor = np.where(profile.missing, _BEFORE_MISSING, floor)
    # Joined codes would swap their ties, and make events that cannot occur. Fewer bins are the lesser harm.
    floor[np.array([axis.is_open for axis in profile.grid.axes])[profile.column]] = np.inf
    return np.maximum(costs, floor)


@kernel
def _conditional_means(levels: Array, shares: Floats, ranks: Floats, others: int) -> Floats:
    """[levels, others]: the mean rank in each other column."""
    sums, totals = np.zeros((len(ranks), others)), np.full(len(ranks), 1e-300)
    values = np.empty(others)
    for row in range(len(levels)):
        for column in range(others):
            values[column] = shares[row] * ranks[levels[row, column]]
        for column in range(others):
            level = levels[row, column]
            totals[level] += shares[row]
            for other in range(others):
                sums[level, other] += values[other] if other != column else 0.0
    for level in range(len(ranks)):
        for other in range(others):
            sums[level, other] /= totals[level]
    return sums


@kernel
def _ward(
    starts: Integers,
    shares: Floats,
    ranks: Floats,
    scores: Floats,
    means: Floats,
    chance: float,
) -> Floats:
    """The cost at which each level joins the one before. `means` is [levels, others]."""
    shares, ranks, scores = shares.copy(), ranks.copy(), scores.copy()
    joined_at, pending = np.full(len(shares), np.inf), np.full(len(shares), np.inf)
    before, after = np.arange(len(shares)) - 1, np.arange(len(shares)) + 1

    def cost(right: int) -> float:
        left = before[right]
        weight = shares[left] * shares[right] / (shares[left] + shares[right])
        own = (ranks[left] - ranks[right]) ** 2 + (scores[left] - scores[right]) ** 2
        told = 0.0
        for other in range(means.shape[1]):
            told += max(weight * (means[left, other] - means[right, other]) ** 2 - 4 * chance, 0.0)
        return float(weight * own / 2 + _DEPENDENCE * told)

    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        for level in range(first + 1, end):
            pending[level] = cost(level)
        reached = 0.0
        for _ in range(end - first - 1):
            right = first + np.argmin(pending[first:end])
            left = before[right]
            reached = max(reached, pending[right])
            joined_at[right], pending[right] = reached, np.inf
            shares[left] += shares[right]
            pull = shares[right] / shares[left]
            ranks[left] += pull * (ranks[right] - ranks[left])
            scores[left] += pull * (scores[right] - scores[left])
            for other in range(means.shape[1]):
                means[left, other] += pull * (means[right, other] - means[left, other])
            after[left] = after[right]
            if left > first:
                pending[left] = cost(left)
            if after[left] < end:
                before[after[left]] = left
                pending[after[left]] = cost(after[left])
    return joined_at
