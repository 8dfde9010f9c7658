"""Novel rows of a sketch: fits a chain of trees to its stand-ins, and draws until enough rows pass."""

from typing import TYPE_CHECKING

import numpy as np

from densketch.errors import EmptyError
from densketch.sketch.anomaly.stand_ins import remembered, stand_ins
from densketch.sketch.counting.contents import Contents
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Floats
from densketch.sketch.novel.chain import Chain
from densketch.sketch.novel.copies import Copies
from densketch.sketch.novel.crowds import CROWD, Crowds
from densketch.sketch.novel.ruled import RuleShares, conformed
from densketch.sketch.novel.tree import LEAST_LEAF

if TYPE_CHECKING:
    from densketch.sketch.density_sketch import DensitySketch

_MOST_ROWS = 24_000
_MOST_VALUES = 2**21
_BLOCK_ROWS = (256, 8192)
# `where` is refused once it has taken more tries than this for each row found, and so many to begin with.
_TRIES_A_ROW, _FIRST_TRIES = 2000, 100_000


class NovelSampler:
    """Fitted once for a state of a sketch, with fixed seeds, so asking again gives the same model."""

    def __init__(self, sketch: "DensitySketch", contents: Contents) -> None:
        self.columns = sketch.columns
        rows = stand_ins(sketch, contents, min(_MOST_ROWS, _MOST_VALUES // sketch.dim))
        if len(rows) < LEAST_LEAF:
            raise EmptyError(f"novel rows need a sketch that remembers at least {LEAST_LEAF} records")
        self._crowds = [_crowds(sketch, at, rows[:, at]) for at in range(sketch.dim)]
        # A target is worked out again from its offset, so the drawn one must not decide that.
        offsets = [Crowds.of_numbers(rule.offsets(rows), None, 0.0) for rule in sketch.rules]
        targets = [rule.target for rule in sketch.rules]
        hidden_from = {sketch.dim + at: targets for at in range(len(offsets))}
        self._chain = Chain([*self._crowds, *offsets], hidden_from)
        self._most_rows = max(min(_BLOCK_ROWS[1], _MOST_VALUES // sketch.dim), _BLOCK_ROWS[0])
        bins, weights = sketch.weighted_bins()
        trial = self._candidates(sketch, self._most_rows, np.random.default_rng(0), None)
        self._shares = RuleShares(sketch.rules, trial)
        self._copies = Copies(sketch.grid, bins, weights * remembered(contents) / sketch.n, trial)

    def draw(self, sketch: "DensitySketch", count: int, rng: np.random.Generator, box: Box | None) -> Floats:
        rows, found, tried = np.empty((count, sketch.dim)), 0, 0
        while found < count:
            if tried > _FIRST_TRIES + _TRIES_A_ROW * found:
                reason = "be told from its records" if box is None else "match where"
                raise EmptyError(
                    f"too few novel rows {reason}; they show no value that fewer than {CROWD} records have"
                )
            wanted = int(1.1 * (count - found) * (tried + 1) / (found + 1))
            wanted = min(max(wanted, _BLOCK_ROWS[0]), self._most_rows)
            block = self._candidates(sketch, wanted, rng, box)
            block = block[self._copies.passes(block, rng) & self._shares.passes(block, rng)][: count - found]
            rows[found : found + len(block)] = block
            found, tried = found + len(block), tried + wanted
        return rows

    def _candidates(
        self, sketch: "DensitySketch", count: int, rng: np.random.Generator, box: Box | None
    ) -> Floats:
        drawn = self._chain.draw(count, rng, box)
        rows = conformed(sketch, self._crowds, drawn, rng, box)
        return rows if box is None else rows[box.holds(rows)]


def _crowds(sketch: "DensitySketch", at: int, values: Floats) -> Crowds:
    marginal = sketch.marginal(at)
    if sketch.columns and (categories := sketch.columns[at].categories) is not None:
        return Crowds.of_texts(values, marginal, len(categories))
    return Crowds.of_numbers(values, marginal, marginal.step or 0.0)
