"""One column given the earlier ones: the value of a random row among the similar ones in a tree's leaf."""

from collections.abc import Sequence

import numpy as np

from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.novel.crowds import Crowds
from densketch.sketch.novel.predictors import Predictors, Scale, described
from densketch.sketch.novel.tree import OUTPUTS, Tree

# A leaf follows a trend only if that leaves so little of its spread, since a trend blurs repeated values.
_WORTH_A_TREND = 0.8
_FAVOUR = 0.85  # for the linear prediction, since the best of the other features is partly luck


class Conditional:
    def __init__(self, column: int, chosen: list[int], crowds: Sequence[Crowds], table: Floats) -> None:
        """`table` is the stand-ins, [columns, rows]."""
        self.column, self.chosen, self._crowds = column, chosen, crowds[column]
        scale, text = Scale(table[column]), self._crowds.text
        target = np.full(table.shape[1], np.nan) if text else scale(table[column])
        outputs = described(table[column], text)
        self._predictors = Predictors(chosen, crowds, table, target, outputs)
        features = self._predictors(table)
        if not text:
            half = OUTPUTS // 2
            outputs[:, half - 1 : -1] = described(target - features[0], False)[:, :half]
        self._cut: tuple[Box, Floats, Floats, Floats] | None = None  # for the latest condition
        self._tree = tree = Tree(features, outputs)
        self._places = self._crowds.place[tree.members]
        features = features[:, tree.members]
        self._trend, slopes = _trends(features, target[tree.members], tree.starts)
        self._slopes = slopes * scale.unit
        self._anchors = features[np.repeat(self._trend, np.diff(tree.starts)), np.arange(len(target))]
        self._reach = [ends.reduceat(self._anchors, tree.starts[:-1]) for ends in (np.minimum, np.maximum)]

    def draw(self, table: Floats, rng: np.random.Generator) -> Floats:
        """A value for each row of `table`, whose earlier columns are filled in."""
        crowds, starts, features = self._crowds, self._tree.starts, self._predictors(table)
        leaves = self._tree.leaves(features)
        donors = starts[leaves] + (rng.random(len(leaves)) * np.diff(starts)[leaves]).astype(np.int64)
        places = self._places[donors]
        values = _between(crowds.low[places], crowds.high[places], crowds.step, rng)
        moving = np.flatnonzero(self._slopes[leaves])
        leaves = leaves[moving]
        along = features[self._trend[leaves], moving].clip(self._reach[0][leaves], self._reach[1][leaves])
        shifts = self._slopes[leaves] * (along - self._anchors[donors[moving]])
        values[moving] = self._settled(crowds.values[places[moving]] + shifts, rng)
        return values

    def draw_inside(self, table: Floats, box: Box, rng: np.random.Generator) -> tuple[Flags, Floats]:
        """Which rows go on, each as likely as it is to meet the condition, and their values."""
        if (cut := self._cut) is None or cut[0] is not box:
            low, high, shares = (part[self._places] for part in self._crowds.inside(box, self.column))
            self._cut = cut = box, low, high, np.append(0, np.cumsum(shares / (shares.max() or 1)))
        _, low, high, ends = cut
        starts, leaves = self._tree.starts, self._tree.leaves(self._predictors(table))
        masses = np.diff(ends[starts])
        chances = masses / np.diff(starts)
        kept = rng.random(len(leaves)) * chances.max() < chances[leaves]
        leaves = leaves[kept]
        donors = np.searchsorted(
            ends, ends[starts[leaves]] + rng.random(len(leaves)) * masses[leaves], "right"
        )
        donors = np.minimum(donors, starts[leaves + 1]) - 1
        return kept, _between(low[donors], high[donors], self._crowds.step, rng)

    def _settled(self, values: Floats, rng: np.random.Generator) -> Floats:
        """A value that a trend has moved joins the nearest crowd, so it is one that the column could hold."""
        crowds = self._crowds
        nearest = crowds.nearest(values)
        low, high = crowds.low[nearest], crowds.high[nearest]
        if crowds.step:
            values = np.rint(values / crowds.step) * crowds.step
        return np.where((values < low) | (values > high), _between(low, high, crowds.step, rng), values)


def _between(low: Floats, high: Floats, step: float, rng: np.random.Generator) -> Floats:
    along = rng.random(len(low))
    if not step:
        return np.clip(low * (1 - along) + high * along, low, high)
    return np.asarray(low + np.floor(along * (np.rint((high - low) / step) + 1)) * step)


def _trends(features: Floats, target: Floats, starts: Integers) -> tuple[Integers, Floats]:
    """For each leaf, the one feature that its values follow best, and the slope; 0 if they follow none."""
    sizes = np.diff(starts)

    def sums(values: Floats) -> Floats:
        return np.add.reduceat(values, starts[:-1], axis=-1)

    def centred(values: Floats) -> Floats:
        values = np.where(known, values, 0)
        return np.asarray(
            known * (values - np.repeat(sums(values) / sums(known * 1.0).clip(1), sizes, axis=-1))
        )

    known = ~np.isnan(target)
    x, y = centred(features), centred(target)
    slopes = sums(x * y) / (sums(x * x) + 1e-12)
    errors = sums(np.abs(y - np.repeat(slopes, sizes, axis=1) * x))
    errors[0] *= _FAVOUR
    best, leaves = errors.argmin(axis=0), np.arange(len(sizes))
    worth = errors[best, leaves] < _WORTH_A_TREND * sums(np.abs(y)) - 1e-9
    return best, np.where(worth, slopes[best, leaves], 0.0)
