"""Finds the part of the stream, by up to two conditions on other columns, in which a column changed.

The changed column's values are put into classes. The best slice is that in which the classes differ most
significantly from the same slice of the usual windows. It counts only if the rest has hardly changed.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Flags, Floats, Integers

_LEVELS, _CATEGORIES = 40, 128
_MOST_COLUMNS = 48
_FIRST_CHOICES = 3
_LEAST_GAIN = 7.0  # in log likelihood, for each condition; the best of many useless ones gains about 5
_LEAST_RELATIVE_GAIN = 0.08
_LARGEST_SHARE = 0.7
_MOST_CHANGE_OUTSIDE = 0.25  # of that inside
_LEAST_EXPLAINED = 0.7


@dataclass(frozen=True, eq=False)
class Rows:
    """The bins of the window, followed by those of the usual windows."""

    values: Floats  # [rows, dim]
    weights: Floats  # in independent records
    usual: Flags


@dataclass(frozen=True, eq=False)
class Cut:
    """A condition: from `low` up to but not including `high`. Both are NaN for missing values."""

    column: int
    low: float
    high: float
    holds: Flags
    gain: float


class Tracer:
    def __init__(self, rows: Rows, classes: Integers, columns: list[int], text: Flags) -> None:
        self._rows, self._text = rows, text
        self._count = int(classes.max()) + 1
        self._outcome = rows.usual * self._count + classes
        self._everything = np.ones(len(classes), dtype=np.bool_)
        self._levels = {column: self._leveled(column) for column in columns}

    def trace(self) -> list[Cut]:
        """The conditions of the slice; none if the change is not confined to one."""
        firsts = self._best_cuts(self._everything, list(self._levels))
        if not firsts:
            return []
        columns = [cut.column for cut in firsts[:_MOST_COLUMNS]]
        best, gain = [], float(_gain(self.counts(self._everything)))
        if _improves(firsts[0].gain, gain):
            best, gain = [firsts[0]], firsts[0].gain
        pairs = []
        for first in firsts[:_FIRST_CHOICES]:
            for second in self._best_cuts(first.holds, [at for at in columns if at != first.column])[:1]:
                pairs += [[again, second] for again in self._best_cuts(second.holds, [first.column])]
        pair = max(pairs, key=lambda cuts: cuts[0].gain, default=None)
        if pair and _improves(pair[0].gain - _LEAST_GAIN * (not best), gain) and self._confines(pair):
            return sorted(pair, key=lambda cut: cut.column)
        return best if best and self._confines(best) else []

    def counts(self, within: Flags) -> Floats:
        """[2, classes]: of the window, and of the usual ones."""
        counts = np.bincount(self._outcome[within], self._rows.weights[within], 2 * self._count)
        return counts.reshape(2, -1).astype(np.float64)

    def _confines(self, cuts: list[Cut]) -> bool:
        within = np.logical_and.reduce([cut.holds for cut in cuts])
        inside, outside = self.counts(within), self.counts(~within)
        if inside[0].sum() > _LARGEST_SHARE * (inside[0] + outside[0]).sum() or not outside[1].any():
            return False
        changes = [_shares(counts)[0] - _shares(counts)[1] for counts in (inside, outside)]
        # Only what moved the same way outside speaks against the slice.
        moved, also = (float(change[changes[0] > 0].sum()) for change in changes)
        explained = moved * inside[0].sum() / max(moved * inside[0].sum() + also * outside[0].sum(), 1e-300)
        return bool(abs(also) < _MOST_CHANGE_OUTSIDE * moved and explained >= _LEAST_EXPLAINED)

    def _leveled(self, column: int) -> tuple[Integers, Floats]:
        """Each row's level, and the least value of each. The last level is for missing values."""
        values = self._rows.values[:, column]
        present = ~np.isnan(values)
        edges, level = np.unique(values[present], return_inverse=True)
        if len(edges) > _LEVELS:
            mass = np.bincount(level, (self._rows.weights * ~self._rows.usual)[present])
            if self._text[column]:
                heavy = np.argsort(-mass, kind="stable")[:_CATEGORIES]
                starts = np.concatenate([heavy, heavy + 1])
            else:
                starts = np.searchsorted(np.cumsum(mass), np.linspace(0, mass.sum(), _LEVELS + 1)[1:-1]) + 1
            edges = edges[np.union1d([0], starts.clip(max=len(edges) - 1))]
        return np.where(present, np.searchsorted(edges, values, "right") - 1, len(edges)), edges

    def _best_cuts(self, within: Flags, columns: list[int]) -> list[Cut]:
        """The best further condition on each column, the best first."""
        cuts = []
        outcome, weights, width = self._outcome[within], self._rows.weights[within], 2 * self._count
        for column in columns:
            level, edges = self._levels[column]
            size = len(edges)
            counts = np.bincount(level[within] * width + outcome, weights, (size + 1) * width)
            totals = np.vstack([np.zeros(width), np.cumsum(counts.reshape(-1, width), axis=0)])
            low, high = (
                (np.arange(size), np.arange(size) + 1) if self._text[column] else np.triu_indices(size + 1, 1)
            )
            low, high = np.append(low, size), np.append(high, size + 1)
            gains = _gain((totals[high] - totals[low]).reshape(-1, 2, self._count))
            # A second end must earn its place, and a range of everything is no condition.
            two_ended = (low > 0) & (high < size) & (high - low > 1)
            gains = np.where((low == 0) & (high == size), -1, gains - two_ended * (2 + 0.02 * gains))
            at = int(gains.argmax())
            if gains[at] > 0:
                bounds = np.concatenate([[-np.inf], edges[1:], [np.inf, np.nan]])
                least = (
                    np.nan if low[at] == size else edges[low[at]] if self._text[column] else bounds[low[at]]
                )
                holds = (level >= low[at]) & (level < high[at])
                cuts.append(Cut(column, float(least), float(bounds[high[at]]), holds, float(gains[at])))
        return sorted(cuts, key=lambda cut: -cut.gain)


def _improves(gain: float, before: float) -> bool:
    return gain > before * (1 + _LEAST_RELATIVE_GAIN) + _LEAST_GAIN


def _shares(counts: Floats) -> Floats:
    return np.asarray(counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300))


def _gain(counts: Floats) -> Floats:
    """The log likelihood ratio of two distributions against one, for counts [..., 2, classes]."""
    counts = counts.clip(min=0)
    pooled = _shares(counts.sum(axis=-2, keepdims=True))
    ratios = np.maximum(_shares(counts), 1e-300) / np.maximum(pooled, 1e-300)
    return np.asarray((counts * np.log(ratios)).sum(axis=(-2, -1)))
