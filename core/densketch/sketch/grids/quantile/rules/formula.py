"""What a rule is: a formula for one column, and the range of that column's *offsets* from it.

A sketch counts each rule's offset as a hidden column. A record that breaks the rule is then only an unusual
offset, and a sample breaks it as often, and in the same kind of record. Stored counts depend on `offsets`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from densketch.errors import InputError
from densketch.sketch.grids.quantile.axis import GridAxis
from densketch.sketch.grids.quantile.noise import as_single
from densketch.sketch.grids.steps import Steps
from densketch.sketch.kernels.arrays import Flags, Floats

MAX_RULES = 64
MAX_SOURCES = 4
_GREATEST_OFFSET = 1e290
_WHOLE_NOISE = 0.004  # less than a cent
_TIE = 1e-7  # of a step: how far noise may have moved a value off a tie, or off a multiple


class Rounding(IntEnum):
    NONE = 0
    NEAREST = 1  # a tie goes to the even multiple, as far as floats tell
    HALF_UP = 2  # a tie goes away from zero
    DOWN = 3
    UP = 4


@dataclass(frozen=True)
class Term:
    """The coefficient times the factors, over the divisors; both are positions of columns."""

    factors: tuple[int, ...]
    divisors: tuple[int, ...] = ()
    coefficient: float = 1.0

    def values(self, rows: Floats) -> Floats:
        values = np.ones(len(rows))
        with np.errstate(all="ignore"):
            for column in self.factors:
                values *= rows[:, column]
            for column in self.divisors:
                values /= rows[:, column]
            values *= self.coefficient
        values[np.isinf(values)] = np.nan
        return values


@dataclass(frozen=True)
class Formula:
    """target = the terms + `constant`, rounded to `step`. A `scale` rounds offsets to 1 / `scale`."""

    target: int
    terms: tuple[Term, ...]
    constant: float = 0.0
    rounding: Rounding = Rounding.NONE
    step: float = 0.0
    scale: float = 0.0

    @cached_property
    def sources(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(at for term in self.terms for at in (*term.factors, *term.divisors)))

    @property
    def columns(self) -> tuple[int, ...]:
        return (self.target, *self.sources)

    def values(self, rows: Floats) -> Floats:
        """What the target should be in each row; NaN where a source is missing, or a divisor is 0."""
        return self._rounded(self._summed(rows)[0])

    def offsets(self, rows: Floats) -> Floats:
        """The target less `values`, without rounding noise. A tie may have been rounded either way."""
        actual, (exact, size) = rows[:, self.target], self._summed(rows)
        with np.errstate(all="ignore"):
            noise = _noise(actual, size + np.abs(actual))
            offsets = actual - self._rounded(exact)
            is_noise = np.abs(offsets) <= noise
            if self.rounding in (Rounding.NEAREST, Rounding.HALF_UP):
                is_noise |= np.abs(actual - exact) <= self.step / 2 + noise
            if self.scale:
                offsets = np.rint(offsets * self.scale) / self.scale
        return np.where(is_noise, 0.0, offsets.clip(-_GREATEST_OFFSET, _GREATEST_OFFSET))

    def _summed(self, rows: Floats) -> tuple[Floats, Floats]:
        total, size = np.full(len(rows), self.constant), np.full(len(rows), abs(self.constant))
        with np.errstate(all="ignore"):
            for term in self.terms:
                values = term.values(rows)
                total += values
                size += np.abs(values)
        total[np.isinf(size)] = np.nan
        return total, size

    def _rounded(self, values: Floats) -> Floats:
        if not self.rounding:
            return values
        with np.errstate(all="ignore"):
            counts = values * self._steps.scale / self._steps.digits
            if self.rounding is Rounding.HALF_UP:
                counts = np.copysign(np.floor(np.abs(counts) + (0.5 + _TIE)), counts)
            elif self.rounding is not Rounding.NEAREST:
                counts = np.floor(counts + _TIE) if self.rounding is Rounding.DOWN else np.ceil(counts - _TIE)
            return self._steps.value(np.rint(counts))

    @cached_property
    def _steps(self) -> Steps:
        return Steps.of(np.array([self.step]))


@dataclass(frozen=True)
class GridRule:
    """`axis` is that of the offsets. A record keeps the rule when its offset lies in the fitted range."""

    formula: Formula
    axis: GridAxis

    def keeps(self, offsets: Floats) -> Flags:
        return (self.axis.low <= offsets) & (offsets <= self.axis.high)

    def numbers(self) -> list[float]:
        """Everything that the offsets' bins depend on."""
        formula = self.formula
        numbers = [formula.target, formula.constant, formula.rounding, formula.step, formula.scale]
        for term in formula.terms:
            numbers += [*term.factors, -1, *term.divisors, -1, term.coefficient]
        return [*numbers, len(formula.terms), *self.axis.knots, *self.axis.kinds, len(self.axis.knots)]


def check_rules(rules: Sequence[GridRule], axes: Sequence[GridAxis]) -> None:
    """Each column is worked out at most once, and before any rule reads it."""
    if len(rules) > MAX_RULES:
        raise InputError(f"a grid has at most {MAX_RULES} rules")
    used: set[int] = set()
    for rule in rules:
        formula = rule.formula
        sizes = [len(formula.terms), *(len(term.factors + term.divisors) for term in formula.terms)]
        numbers = np.abs(
            [formula.constant, formula.step, formula.scale, *(t.coefficient for t in formula.terms)]
        )
        if not (1 <= min(sizes) <= max(sizes) <= 2 * MAX_SOURCES and np.isfinite(numbers).all()):
            raise InputError("a rule's formula is out of range")
        if not (rule.axis.outer and all(0 <= at < len(axes) and axes[at].outer for at in formula.columns)):
            raise InputError("a rule must be between columns of numbers")
        used.update(formula.sources)
        if formula.target in used:
            raise InputError("the rules are not in an order in which they can be worked out")
        used.add(formula.target)


def _noise(actual: Floats, size: Floats) -> Floats:
    """What rounding can leave of a sum whose parts add up to `size`. Whole numbers are taken as exact."""
    # Values that were printed with a dozen digits are off by more than float64 is, but times are not.
    printed = np.minimum(size * 1e-11, 1e-6)
    noise = np.maximum(size * np.where(as_single(actual) == actual, 2.0**-22, 2.0**-48), printed)
    return np.where(np.floor(actual) == actual, np.minimum(noise, _WHOLE_NOISE), noise)
