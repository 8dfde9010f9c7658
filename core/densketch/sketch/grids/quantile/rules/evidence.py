"""The first records as evidence: what their columns are like, and whether they bear a formula out."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from densketch.sketch.grids.quantile.rules.formula import Formula
from densketch.sketch.grids.quantile.rules.regression import middle
from densketch.sketch.grids.steps import Steps, steps_of
from densketch.sketch.kernels.arrays import Array, Flags, Floats

LEAST_ROWS = 40
LARGEST_VALUE = 1e60  # so that the squares of products stay finite
_JUDGED_ROWS = 10_000
_FITTED_ROWS = 512  # of a regression: more would pin coefficients down further, and slow the search
_GLANCED_ROWS = 1024  # enough to drop most ideas quickly
_GAPS = 32
# Lower shares find rules that have more exceptions, and take more mere likenesses for rules.
USUAL_SHARE = 0.9
_LEAST_SHARE = 0.6  # for a formula that is not rounded, and that shuffled columns hardly ever meet
LEAST_GAINED_ROWS = 15  # that keep the rule beyond those which would by chance
_EPOCH = (9e8, 4.2e9)  # 1998 to 2103


@dataclass(frozen=True)
class ColumnFacts:
    step: float  # NaN if it has none
    distinct: int
    commonest: float
    median: float
    spread: float  # of the central 90%, or else the whole range
    gap: float  # between neighbouring quantiles, about two runs; 0 in a column of few values
    ticks: float  # in a second, if the values look like times since 1970; otherwise 0

    @property
    def close(self) -> float:
        """The median error up to which a fit of this column is worth a closer look."""
        return float(np.fmax(max(2 * self.gap, 1e-6 * self.spread), self.step / 2))

    @property
    def tolerance(self) -> float:
        """An error that rounding explains."""
        return float(np.fmax(1e-6 * self.spread, self.step))


class Evidence:
    def __init__(self, rows: Array, further: Sequence[Formula] = ()) -> None:
        """Rows are thinned evenly, since their order tells a lasting rule from a passing trend.

        The `further` formulas give columns that follow those of the rows.
        """
        rows = rows[:: -(-len(rows) // _JUDGED_ROWS)].astype(np.float64)
        self.rows: Floats = np.asfortranarray(
            np.column_stack([rows, *(each.values(rows) for each in further)])
        )
        self.dim = rows.shape[1]
        self.rows[np.abs(self.rows) > LARGEST_VALUE] = np.nan
        self.shuffle = np.random.default_rng(0).permutation(len(self.rows))
        self.glance = np.asfortranarray(self.rows[self.shuffle[:_GLANCED_ROWS]])
        self._telling: dict[int, Array] = {}
        self._exceptions: Flags | None = None
        self._facts: dict[int, ColumnFacts] = {}

    def __getitem__(self, column: int) -> ColumnFacts:
        if column not in self._facts:
            self._facts[column] = _facts_of(self.rows[:, column])
        return self._facts[column]

    def focused_on(self, exceptions: Flags) -> "Evidence":
        """The same rows, of which these are the telling ones."""
        focused = copy(self)
        focused._telling, focused._exceptions = {}, exceptions[self.shuffle]
        return focused

    def telling_rows(self, target: int) -> Array:
        """Where some rows with the target are. Few have its commonest value, which a constant fits."""
        if target not in self._telling:
            values = self.rows[self.shuffle, target]
            is_plain = values == self[target].commonest if self._exceptions is None else ~self._exceptions
            others, plain = (np.flatnonzero(each & ~np.isnan(values)) for each in (~is_plain, is_plain))
            others = others[:_FITTED_ROWS]
            wanted = max(len(others) // 4, 0 if self._exceptions is None else LEAST_ROWS - len(others))
            self._telling[target] = self.shuffle[np.append(others, plain[:wanted])]
        return self._telling[target]

    def exact_share(self, formula: Formula) -> float:
        """The share of the rows that the formula meets exactly, or 0 if that does not make it a rule."""
        glance = formula.offsets(self.glance)
        if np.count_nonzero(glance == 0) < np.count_nonzero(np.abs(glance) > 0) - LEAST_ROWS:
            return 0.0
        offsets = formula.offsets(self.rows)
        applies = ~np.isnan(offsets)
        if applies.sum() < LEAST_ROWS or (share := float(np.mean(offsets[applies] == 0))) < _LEAST_SHARE:
            return 0.0
        telling = applies & (self.rows[:, formula.target] != self[formula.target].commonest)
        if not telling.any():
            return 0.0
        least, (packed, rows) = (
            min(share, float(np.mean(offsets[telling] == 0))),
            self.packed(formula, self.shuffle[applies[self.shuffle]]),
        )
        chances = []
        for column in range(1, rows.shape[1]):  # Every source must be needed.
            shuffled = rows.copy(order="F")
            shuffled[:, column] = np.roll(rows[:, column], 1)
            chances.append(float(np.mean(packed.offsets(shuffled) == 0)))
        needed = USUAL_SHARE if formula.rounding or min(chances) > 0.2 else _LEAST_SHARE
        gain = share - max(chances)
        beats_chance = gain >= (1 - max(chances)) / 2 and gain * len(rows) >= LEAST_GAINED_ROWS
        return share if least >= needed and beats_chance else 0.0

    def lands_on_step(self, formula: Formula) -> bool:
        """Whether any values of the sources give one that the target can hold, as drawn rows must."""
        step = self[formula.target].step
        if not step > 0:
            return True
        packed, rows = self.packed(formula, self.telling_rows(formula.target))
        for column in range(1, rows.shape[1]):
            rows[:, column] = np.roll(rows[:, column], column)
        values = packed.values(rows)
        errors = np.abs(Steps.of(np.array([step])).snapped(values) - values)
        return bool(np.count_nonzero(errors > 0.02 * step) <= 0.02 * len(rows))

    def packed(self, formula: Formula, positions: Array) -> tuple[Formula, Floats]:
        """The formula's own columns of these rows, and the formula on those."""
        rows = np.array([self.rows[positions, column] for column in formula.columns]).T
        return formula.on_columns(range(len(formula.columns))), rows


def spread_of(values: Floats) -> float:
    low, lower, upper, high = np.quantile(values[~np.isnan(values)], [0, 0.05, 0.95, 1])
    return float(upper - lower or high - low)


def _facts_of(column: Floats) -> ColumnFacts:
    values = np.sort(column[~np.isnan(column)])
    distinct, counts = np.unique(values, return_counts=True)
    if not len(values):
        return ColumnFacts(np.nan, 0, np.nan, np.nan, 0.0, 0.0, 0.0)
    quantiles = values[np.arange(1, _GAPS) * len(values) // _GAPS]
    units = (1.0, 1e3, 1e6, 1e9)
    ticks = next((t for t in units if _EPOCH[0] * t <= quantiles[0] and quantiles[-1] <= _EPOCH[1] * t), 0.0)
    step, commonest = float(steps_of(distinct[:, None])[0]), float(distinct[counts.argmax()])
    gap = middle(np.diff(quantiles)) if len(distinct) > 2 * _GAPS else 0.0
    return ColumnFacts(step, len(distinct), commonest, middle(values), spread_of(values), gap, ticks)
