"""How the columns go together, and where that changed most.

A term is a product of waves of two or three columns. Its mean is a correlation, taken on each sketch's own
ranks, so that a column which merely shifts changes none. The terms that changed most are then tested on the
ranks of both sketches together, where chance has a known bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.levels import Levels, Side
from densketch.sketch.drift.tail_bounds import mean_bound
from densketch.sketch.drift.waves import Heights, Waves
from densketch.sketch.kernels.arrays import Array, Floats, Integers

_MOST_COLUMNS_FOR_TRIPLES = 40
_TESTED = 10
_CANDIDATES = 256
# Records that no bin stands for can move a correlation by about so many times their share.
_UNSEEN_REACH = 2.0


@dataclass(frozen=True, slots=True)
class TermChange:
    columns: tuple[int, ...]
    score: float
    p_value: float  # allows for the number of terms


def dependence_changes(levels: Levels, waves: Waves, pooled: Heights) -> list[TermChange]:
    """The sets of columns whose dependence changed most, greatest first."""
    if len(np.unique(waves.column)) < 2:
        return []
    leading = np.flatnonzero(waves.number == 1)
    leading = leading if len(leading) <= _MOST_COLUMNS_FOR_TRIPLES else leading[:0]
    (pairs, triples), (reference_pairs, reference_triples) = (
        _correlations(side, waves, Heights.of(waves, levels, mass), leading)
        for side, mass in zip(levels.sides, levels.mass, strict=True)
    )
    doubts = _blurred_shares(levels, waves, pooled)
    pair_gaps = np.abs(pairs - reference_pairs) - doubts[:, None] - doubts
    triple_gaps = np.abs(triples - reference_triples) - sum(np.ix_(*[doubts[leading]] * 3))
    first, second, third = np.ix_(leading, leading, leading)
    distinct_pairs, distinct_triples = (
        waves.column[:, None] < waves.column,
        (first < second) & (second < third),
    )
    terms = np.count_nonzero(distinct_pairs) + np.count_nonzero(distinct_triples)
    candidates = [
        *_greatest(pair_gaps, distinct_pairs, np.arange(len(waves))),
        *_greatest(triple_gaps, distinct_triples, leading),
    ]

    changes: dict[tuple[int, ...], TermChange] = {}
    for gap, term in sorted(candidates, reverse=True):
        columns = tuple(waves.column[term].tolist())
        if columns not in changes and len(changes) < _TESTED:
            chance = _chance(levels, waves, pooled, term, gap)
            changes[columns] = TermChange(
                columns, round(min(max(gap / 2, 0.0), 1.0), 5), min(chance * int(terms), 1.0)
            )
    return list(changes.values())


def _blurred_shares(levels: Levels, waves: Waves, pooled: Heights) -> Array:
    """How much of each wave a small sketch has lost. Its correlations are weaker by about as much."""
    blur = np.maximum(*(side.blur for side in levels.sides))[waves.column]
    return np.asarray(blur * (np.maximum(waves.number, 1) / pooled.spreads) ** 2, dtype=np.float32)


def _correlations(side: Side, waves: Waves, heights: Heights, leading: Integers) -> tuple[Array, Array]:
    """The mean product of every two waves, and of every three of the leading ones."""
    pairs = np.zeros((len(waves),) * 2, dtype=np.float32)
    triples = np.zeros((len(leading),) * 3, dtype=np.float32)
    for values, shares in heights.at_bins(waves, side, np.arange(len(waves))):
        # Three scaled waves of rare flags would multiply to far more than 1, so these are unscaled.
        plain = values[leading] * heights.spreads[leading, None].astype(np.float32)
        for first in range(len(leading) - 2):
            later = plain[first + 1 :]
            triples[first, first + 1 :, first + 1 :] += (later * (plain[first] * shares)) @ later.T
        values *= np.sqrt(shares)
        pairs += values @ values.T
    return pairs, triples


def _greatest(gaps: Array, wanted: Array, waves: Integers) -> Iterator[tuple[float, list[int]]]:
    """The greatest wanted gaps, each with the waves of its term."""
    places = np.flatnonzero(wanted)
    values = gaps.ravel()[places]
    if len(places) > _CANDIDATES:
        top = np.argpartition(values, -_CANDIDATES)[-_CANDIDATES:]
        places, values = places[top], values[top]
    if len(places):
        terms = waves[np.array(np.unravel_index(places, gaps.shape)).T]
        yield from zip(values.tolist(), terms.tolist(), strict=True)


def _chance(levels: Levels, waves: Waves, pooled: Heights, term: list[int], own_gap: float) -> float:
    scale = float(pooled.spreads[term].prod()) if len(term) > 2 else 1.0
    means, squares, extremes = np.empty(2), np.empty(2), np.empty((2, 2))
    for at, side in enumerate(levels.sides):
        products: Floats = np.full(len(side.shares), scale)
        for wave in term:
            products *= pooled.by_wave[wave].take(side.levels[waves.column[wave]])
        weighted = products * side.shares
        means[at], squares[at] = weighted.sum(), (weighted * products).sum()
        extremes[at] = products.min(), products.max()
    parts = levels.sizes / levels.sizes.sum()
    mean = float(parts @ means)
    gap = min(own_gap, abs(float(means[0] - means[1]))) - _UNSEEN_REACH * levels.unseen
    return mean_bound(
        gap, float(parts @ squares) - mean**2, float(np.abs(extremes - mean).max()), levels.sizes
    )
