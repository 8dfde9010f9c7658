"""The records of a sketch on another grid: their number exactly, and their values approximately.

Rows are drawn from the old sketch's weighted bins, and counted on the new grid. To leave out the part that
Kafka will replay, each row is weighted by the share of its bin that is not in that part. Light bins are only
sampled, so the weights are then raked to the difference of the two sketches' marginals, which are exact.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from densketch.errors import SettingsError
from densketch.sketch import Column, DensitySketch

_MOST_VALUES = 2**23
_RAKING_ROUNDS = 8
# Of a bin that seems to be replayed whole. Its count may be an estimate, and raking cannot raise a zero.
_LEAST_SHARE = 1e-3


def drawn(
    whole: DensitySketch, replayed: DensitySketch | None, count: int, most: int, seed: int
) -> NDArray[np.float64]:
    """Up to `count` rows, in random order, that are like the records of `whole` which `replayed` lacks."""
    rng, most = np.random.default_rng(seed), min(most, _MOST_VALUES // whole.dim)
    count = min(count, most)
    if replayed is None or not replayed.n:
        return rng.permutation(whole.sample(count, seed))
    rows = whole.sample(min(whole.n, 2 * most), seed)
    weights = _unreplayed_shares(rows, whole, replayed)
    if min(whole.capture_ratio, replayed.capture_ratio) < 1:  # To exact bins, raking would only add noise.
        weights = _raked(rows, weights, whole, replayed)
    edges = np.cumsum(weights)
    picks = np.searchsorted(edges, (np.arange(count) + rng.random()) * edges[-1] / count)
    return rng.permutation(rows[picks.clip(max=len(rows) - 1)])


def _unreplayed_shares(
    rows: NDArray[np.float64], whole: DensitySketch, replayed: DensitySketch
) -> NDArray[np.float64]:
    counted, again = (
        {each.tobytes(): weight for each, weight in zip(*sketch.weighted_bins(), strict=True)}
        for sketch in (whole, replayed)
    )
    keys = (each.tobytes() for each in whole.grid.bins(rows))
    return np.array([max(1 - again.get(key, 0) / counted.get(key, 1), _LEAST_SHARE) for key in keys])


def _raked(
    rows: NDArray[np.float64], weights: NDArray[np.float64], whole: DensitySketch, replayed: DensitySketch
) -> NDArray[np.float64]:
    targets = []
    for column, values in enumerate(rows.T):
        counted, again = whole.marginal(column), replayed.marginal(column)
        if counted.exact:
            cells = np.searchsorted(counted.lower, values, side="right") - 1
            cells[np.isnan(values)] = len(counted.lower)
            left = np.append(counted.counts - again.counts, counted.missing - again.missing)
            targets.append((cells.clip(min=0).astype(np.int32), np.maximum(left, _LEAST_SHARE**2)))
    for _ in range(_RAKING_ROUNDS):
        for places, target in targets:
            weights = weights * target[places] / np.bincount(places, weights)[places]
    return weights


def translated(
    rows: NDArray[np.float64], old: Sequence[Column], new: Sequence[Column]
) -> NDArray[np.float64]:
    """The rows in other columns, matched by name. One that is new, or no longer text, is missing."""
    places = {column.name: place for place, column in enumerate(old)}
    result = np.full((len(rows), len(new)), np.nan)
    for at, column in enumerate(new):
        if column.name not in places:
            continue
        values, was = rows[:, places[column.name]], old[places[column.name]]
        if column.categories is not None:
            distinct, inverse = np.unique(values, return_inverse=True)
            result[:, at] = column.encode(texts_of(distinct, was))[inverse]
        elif was.categories is None:
            result[:, at] = values
    return result


def texts_of(values: NDArray[np.float64], column: Column) -> Sequence[object]:
    return list(values.tolist()) if column.categories is None else column.decode(values)


def counted_as(rows: NDArray[np.float64], n: int, template: DensitySketch, seed: int) -> DensitySketch:
    """A sketch of exactly `n` records, among which the rows have equal shares."""
    if template.grid.refuses(rows).any():
        raise SettingsError("the new grid has no bins for some old records; use --grid quantile")
    copies, spare = divmod(n, len(rows))
    total, doubled = template.empty_like(seed), template.empty_like(seed + 1)
    total.update(rows[:spare])
    doubled.update(rows)
    while copies:
        if copies % 2:
            total.merge(doubled)
        if copies := copies // 2:
            doubled += doubled
    return total
