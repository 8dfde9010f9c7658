"""Finds the part of the stream, by up to two conditions on other columns, in which a column changed.

The changed column's values are put into classes. A slice *gains* the log likelihood by which its own shares
of the classes explain its records better than its usual shares, less what as many records of the whole
window gain, since every window differs a little. The slice that gains most counts only if what each of its
conditions leaves out has hardly changed.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Flags, Floats, Integers

_LEVELS, _CATEGORIES = 40, 128
_MOST_COLUMNS = 48
_FIRST_CHOICES = 4
_LEAST_GAIN = 7.0  # for each condition; the best of many useless ones gains about 5
_LEAST_RELATIVE_GAIN = 0.05
_LARGEST_SHARE = 0.7
_MOST_CHANGE_OUTSIDE = 0.3  # of that inside
_LEAST_EXPLAINED = 0.6
_PRIOR_RECORDS = 20  # a slice with few usual records leans on the shares of the whole
_LEAST_USUAL_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Rows:
    """The bins of the window, followed by those of the usual windows."""

    values: Floats  # [rows, dim]
    weights: Floats  # in independent records
    usual: Flags
    broken: Flags  # [rows, rules]


@dataclass(frozen=True, eq=False)
class Cut:
    """A condition: from `low` up to but not including `high`. `low` is NaN for missing values."""

    column: int
    low: float
    high: float
    holds: Flags
    gain: float  # together with the condition that it was added to


class Tracer:
    def __init__(self, rows: Rows, classes: Integers, columns: list[int], text: Flags) -> None:
        self._rows, self._text = rows, text
        self._count = int(classes.max()) + 1
        self._outcome = rows.usual * self._count + classes
        self._everything = np.ones(len(classes), dtype=np.bool_)
        self._whole = self._counts(self._everything)
        self._gain_a_record = float(self._gain(self._whole) / max(self._whole[0].sum(), 1e-9))
        self._levels = {column: self._leveled(column) for column in columns}

    def trace(self) -> list[Cut]:
        """The conditions of the slice, the first with its gain; none if the change is not confined to one."""
        firsts = self._best_cuts(self._everything, list(self._levels))
        columns = [cut.column for cut in firsts[:_MOST_COLUMNS]]
        slices = [[first] for first in firsts[:_FIRST_CHOICES]]
        for first in firsts[:_FIRST_CHOICES]:
            for second in self._best_cuts(first.holds, [at for at in columns if at != first.column])[:2]:
                for again in self._best_cuts(second.holds, [first.column]):
                    slices += [[last, again] for last in self._best_cuts(again.holds, [second.column])]

        def worth(cuts: list[Cut]) -> float:
            return cuts[0].gain / (1 + _LEAST_RELATIVE_GAIN) ** len(cuts) - _LEAST_GAIN * len(cuts)

        least = float(self._gain(self._whole)) / 4 + self._count / 2
        return max(
            (cuts for cuts in slices if worth(cuts) > least and self._confines(cuts)), key=worth, default=[]
        )

    def _counts(self, within: Flags) -> Floats:
        """[2, classes]: of the window, and of the usual ones."""
        counts = np.bincount(self._outcome[within], self._rows.weights[within], 2 * self._count)
        return counts.reshape(2, -1).astype(np.float64)

    def _usual_shares(self, counts: Floats) -> Floats:
        return _shares(counts[..., 1, :] + _PRIOR_RECORDS * _shares(self._whole[1]))

    def _gain(self, counts: Floats) -> Floats:
        now = counts[..., 0, :].clip(min=0)
        ratios = np.maximum(_shares(now), 1e-300) / np.maximum(self._usual_shares(counts), _LEAST_USUAL_SHARE)
        return np.asarray((now * np.log(ratios)).sum(axis=-1))

    def _confines(self, cuts: list[Cut]) -> bool:
        within = np.logical_and.reduce([cut.holds for cut in cuts])
        inside = self._counts(within)
        risen = _shares(inside[0]) > self._usual_shares(inside)

        def excess(counts: Floats) -> tuple[float, float]:
            """The records beyond the usual in the classes that rose inside, and how many could have been."""
            records, usual = counts[0].sum(), self._usual_shares(counts)[risen].sum()
            return counts[0, risen].sum() - usual * records, max((1 - usual) * records, 1e-9)

        moved, room = excess(inside)
        fringes = [
            excess(self._counts(part & ~within)) for part in (self._everything, *(cut.holds for cut in cuts))
        ]
        return bool(
            inside[0].sum() <= _LARGEST_SHARE * self._whole[0].sum()
            and moved >= _LEAST_EXPLAINED * (moved + fringes[0][0])
            and all(also / its_room < _MOST_CHANGE_OUTSIDE * moved / room for also, its_room in fringes)
        )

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
            size, text = len(edges), self._text[column]
            counts = np.bincount(level[within] * width + outcome, weights, (size + 1) * width)
            totals = np.vstack([np.zeros(width), np.cumsum(counts.reshape(-1, width), axis=0)])
            low, high = (np.arange(size), np.arange(size) + 1) if text else np.triu_indices(size + 1, 1)
            low, high = np.append(low, size), np.append(high, size + 1)
            inside = (totals[high] - totals[low]).reshape(-1, 2, self._count)
            gains = self._gain(inside) - inside[:, 0].sum(axis=1) * self._gain_a_record
            # A second end must earn its place, and a range of everything is no condition.
            two_ended = (low > 0) & (high < size) & (high - low > 1)
            gains = np.where((low == 0) & (high == size), -1, gains - two_ended * (4 + 0.05 * gains))
            at = int(gains.argmax())
            if gains[at] > 0:
                bounds = np.concatenate([edges[:1] if text else [-np.inf], edges[1:], [np.inf, np.nan]])
                least = np.nan if low[at] == size else bounds[low[at]]
                holds = (level >= low[at]) & (level < high[at])
                cuts.append(
                    Cut(column, float(least), float(bounds[min(high[at], size)]), holds, float(gains[at]))
                )
        return sorted(cuts, key=lambda cut: -cut.gain)


def _shares(counts: Floats) -> Floats:
    return np.asarray(counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300))
