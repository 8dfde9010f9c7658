"""Which neighbouring levels to join when a budget cannot afford every run.

Levels are joined pair by pair, cheapest first (Ward's method). Joining costs what it blurs: ranks and values
in the column itself, and what the level says of the other columns. So frequent values, outliers and codes
that determine other columns stay apart long after the rest has been joined.
"""

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch.sketch.marginals.profile import Profile

_DEPENDENCE = 24.0  # what the other columns count for, beside the column's own ranks and values
_MOST_OTHERS = 64
_FEW_LEVELS = 16
# Least costs, for boundaries that only the smallest budgets should give up.
_BETWEEN_CODES = 0.02
_BEFORE_MISSING = 0.5
# A level's traits. From _MEANS on they are its mean rank in each other column.
_SHARE, _RANK, _SCORE, _MEANS = range(4)


def boundary_costs(profile: Profile, levels: Array, weights: Floats) -> Floats:
    """For each level, the cost at which it is joined to the one before; infinite for a column's first."""
    others = profile.grid.dim if profile.grid.dim <= _MOST_OTHERS else 0
    ranks = (profile.rank - 0.5) * np.sqrt(12)
    shares = weights / weights.sum()
    # Means taken from a sample of the records differ by chance as well.
    chance = float(np.median(shares))
    sums, totals = np.zeros((len(ranks), others)), np.full(len(ranks), 1e-300)
    _sum_ranks(levels, shares, ranks, sums, totals, np.empty(others))
    traits = np.column_stack([profile.mass / profile.n, ranks, profile.score, sums / totals[:, None]])
    costs, pending = np.full((2, len(ranks)), np.inf)
    _ward(profile.starts, traits, chance, np.arange(len(ranks)) + np.array([[-1], [1]]), pending, costs)
    codes = np.array([not axis.outer for axis in profile.grid.axes])
    few = np.diff(profile.starts) <= _FEW_LEVELS
    floor = np.where((codes | (few & (others > 0)))[profile.column], _BETWEEN_CODES, 0)
    floor = np.where(profile.missing, _BEFORE_MISSING, floor)
    # Joined codes would swap their ties, and make events that cannot occur. Fewer bins are the lesser harm.
    floor[np.array([axis.is_open for axis in profile.grid.axes])[profile.column]] = np.inf
    return np.maximum(costs, floor)


@hot_kernel
def _sum_ranks(
    levels: Array, shares: Floats, ranks: Floats, sums: Floats, totals: Floats, values: Floats
) -> None:
    """Adds to `sums` [levels, others] and `totals` [levels], by share. `values` [others] is scratch."""
    for row in range(len(levels)):
        for column in range(len(values)):
            values[column] = shares[row] * ranks[levels[row, column]]
        for column in range(len(values)):
            level = levels[row, column]
            totals[level] += shares[row]
            for other in range(len(values)):
                sums[level, other] += values[other] if other != column else 0.0


@inlined
def _cost(left: Floats, right: Floats, chance: float) -> float:
    weight = left[_SHARE] * right[_SHARE] / (left[_SHARE] + right[_SHARE])
    own = (left[_RANK] - right[_RANK]) ** 2 + (left[_SCORE] - right[_SCORE]) ** 2
    told = 0.0
    for other in range(_MEANS, len(left)):
        told += max(weight * (left[other] - right[other]) ** 2 - 4 * chance, 0.0)
    cost: float = weight * own / 2 + _DEPENDENCE * told
    return cost


@hot_kernel
def _ward(
    starts: Integers, traits: Floats, chance: float, neighbours: Integers, pending: Floats, joined_at: Floats
) -> None:
    """Lowers `joined_at` [levels] from infinity to the cost at which each level joins the one before.

    It spends `traits` [levels, 3 + others], `neighbours` [2, levels], and `pending` [levels], also infinite.
    """
    before, after = neighbours[0], neighbours[1]
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        for level in range(first + 1, end):
            pending[level] = _cost(traits[level - 1], traits[level], chance)
        reached = 0.0
        for _ in range(end - first - 1):
            right, least = first, np.inf
            for level in range(first, end):
                if pending[level] < least:
                    right, least = level, pending[level]
            left, reached = before[right], max(reached, least)
            joined_at[right], pending[right] = reached, np.inf
            traits[left, _SHARE] += traits[right, _SHARE]
            pull = traits[right, _SHARE] / traits[left, _SHARE]
            for trait in range(_RANK, traits.shape[1]):
                traits[left, trait] += pull * (traits[right, trait] - traits[left, trait])
            after[left] = after[right]
            if after[left] < end:
                before[after[left]] = left
            for level in (left, after[left]):
                if first < level < end:
                    pending[level] = _cost(traits[before[level]], traits[level], chance)
