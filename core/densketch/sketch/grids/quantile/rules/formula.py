"""What a rule is: a formula for one column, and the range of that column's *offsets* from it.

A sketch counts each rule's offset as a hidden column. A record that breaks the rule is then only an unusual
offset, and a sample breaks it as often, and in the same kind of record. Stored counts depend on `offsets`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from densketch.errors import InputError
from densketch.sketch.grids.quantile.axis import GridAxis
from densketch.sketch.grids.steps import Steps
from densketch.sketch.kernels.arrays import Flags, Floats
from densketch.sketch.kernels.compiled import hot_kernel

MAX_RULES = 64
MAX_SOURCES = 4
MAX_TERMS = 64
_GREATEST_OFFSET = 1e290
_WHOLE_NOISE = 0.004  # less than a cent
_TIE = 1e-7  # of a step: how far noise may have moved a value off a tie, or off a multiple
# What is worked out for each row: the terms' sum, the sum of their magnitudes, and the first once rounded.
_EXACT, _SIZE, _ROUNDED = range(3)


class Rounding(IntEnum):
    NONE = 0
    NEAREST = 1  # a tie goes to the even multiple, as far as floats tell
    HALF_UP = 2  # a tie goes away from zero
    DOWN = 3
    UP = 4


_NEAREST, _HALF_UP, _UP = int(Rounding.NEAREST), int(Rounding.HALF_UP), int(Rounding.UP)


@dataclass(frozen=True)
class Rates:
    """A factor for each value of a column, as a country has its tax. `keys` rise, and others have no rate."""

    column: int
    keys: tuple[float, ...]
    rates: tuple[float, ...]

    def values(self, rows: Floats) -> Floats:
        keys, given = np.array(self.keys), rows[:, self.column]
        places = np.searchsorted(keys, given).clip(max=len(keys) - 1)
        return np.where(keys[places] == given, np.array(self.rates)[places], np.nan)


@dataclass(frozen=True)
class Term:
    """The coefficient times the factors, over the divisors; both are positions of columns.

    An `optional` term is 0 where it has no value, as an absent discount is.
    """

    factors: tuple[int, ...]
    divisors: tuple[int, ...] = ()
    coefficient: float = 1.0
    optional: bool = False
    rates: Rates | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.factors, *self.divisors, *([self.rates.column] if self.rates else ()))

    def values(self, rows: Floats) -> Floats:
        values = np.array(rows[:, self.factors[0]], dtype=np.float64) if self.factors else np.ones(len(rows))
        with np.errstate(all="ignore"):
            for column in self.factors[1:]:
                values *= rows[:, column]
            for column in self.divisors:
                values /= rows[:, column]
            values *= self.coefficient * self.rates.values(rows) if self.rates else self.coefficient
        values[~np.isfinite(values)] = 0.0 if self.optional else np.nan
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
        return tuple(dict.fromkeys(at for term in self.terms for at in term.columns))

    @property
    def columns(self) -> tuple[int, ...]:
        return (self.target, *self.sources)

    def on_columns(self, columns: Iterable[int]) -> "Formula":
        """The same formula, with these in the places of its own `columns`."""
        place = dict(zip(self.columns, columns, strict=True)).__getitem__
        terms = tuple(
            replace(
                term,
                factors=tuple(map(place, term.factors)),
                divisors=tuple(map(place, term.divisors)),
                rates=term.rates and replace(term.rates, column=place(term.rates.column)),
            )
            for term in self.terms
        )
        return replace(self, target=place(self.target), terms=terms)

    def values(self, rows: Floats) -> Floats:
        """What the target should be in each row; NaN where a term that is not optional has no value."""
        return np.asarray(self._worked_out(rows)[_ROUNDED])

    def offsets(self, rows: Floats) -> Floats:
        """The target less `values`, without rounding noise. A tie may have been rounded either way."""
        offsets = np.array(rows[:, self.target], dtype=np.float64)
        tie = self.step / 2 if self.rounding in (Rounding.NEAREST, Rounding.HALF_UP) else np.nan
        _subtract(offsets, self._worked_out(rows), tie, float(self.scale))
        return offsets

    def _worked_out(self, rows: Floats) -> Floats:
        parts, results = np.array([term.values(rows) for term in self.terms]), np.empty((3, len(rows)))
        _sum_and_round(parts, float(self.constant), int(self.rounding), *self._step_as_fraction, results)
        return results

    @cached_property
    def _step_as_fraction(self) -> tuple[float, float]:
        steps = Steps.of(np.array([self.step]))
        return float(steps.digits[0]), float(steps.scale[0])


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
            numbers += [*term.factors, -1, *term.divisors, -1, term.coefficient, *[-2] * term.optional]
            numbers += [-3, term.rates.column, *term.rates.keys, *term.rates.rates] if term.rates else []
        return [*numbers, len(formula.terms), *self.axis.knots, *self.axis.kinds, len(self.axis.knots)]


def check_rules(rules: Sequence[GridRule], axes: Sequence[GridAxis]) -> None:
    """Each column is worked out at most once, and before any rule reads it."""
    if len(rules) > MAX_RULES:
        raise InputError(f"a grid has at most {MAX_RULES} rules")
    used: set[int] = set()
    for rule in rules:
        formula = rule.formula
        tables = [term.rates for term in formula.terms if term.rates]
        numbers = [formula.constant, formula.step, formula.scale, *(t.coefficient for t in formula.terms)]
        numbers += [number for table in tables for number in (*table.keys, *table.rates)]
        if not (
            1 <= len(formula.terms) <= MAX_TERMS
            and all(1 <= len(term.factors + term.divisors) <= 2 * MAX_SOURCES for term in formula.terms)
            and np.isfinite(numbers).all()
            and all(
                0 < len(each.keys) == len(each.rates) and (np.diff(each.keys) > 0).all() for each in tables
            )
        ):
            raise InputError("a rule's formula is out of range")
        numeric = [formula.target, *(at for term in formula.terms for at in term.factors + term.divisors)]
        are_columns = all(0 <= at < len(axes) for at in formula.columns)
        if not (rule.axis.outer and are_columns and all(axes[at].outer for at in numeric)):
            raise InputError("a rule must be between columns of numbers")
        used.update(formula.sources)
        if formula.target in used:
            raise InputError("the rules are not in an order in which they can be worked out")
        used.add(formula.target)


@hot_kernel
def _sum_and_round(
    parts: Floats, constant: float, rounding: int, digits: float, scale: float, results: Floats
) -> None:
    """Fills `results` [3, rows] from `parts` [terms, rows]. The step is `digits / scale`."""
    exact, sizes, rounded = results[_EXACT], results[_SIZE], results[_ROUNDED]
    for row in range(len(exact)):
        exact[row], sizes[row] = constant, abs(constant)
    for term in range(len(parts)):
        for row in range(len(exact)):
            exact[row] += parts[term, row]
            sizes[row] += abs(parts[term, row])
    # Every rounding but NEAREST is a floor, of the value or of its mirror image.
    lift = 0.5 + _TIE if rounding == _HALF_UP else _TIE
    for row in range(len(exact)):
        total = exact[row] if sizes[row] < np.inf else np.nan
        steps = total * scale / digits
        sign = math.copysign(1.0, steps) if rounding == _HALF_UP else -1.0 if rounding == _UP else 1.0
        whole = np.rint(steps) if rounding == _NEAREST else sign * np.floor(sign * steps + lift)
        exact[row], rounded[row] = total, whole * digits / scale if rounding else total


@hot_kernel
def _subtract(values: Floats, results: Floats, tie: float, scale: float) -> None:
    """Turns the target's `values` [rows] into offsets. `tie` is half a step, or NaN if there are no ties."""
    for row in range(len(values)):
        actual = values[row]
        # What rounding can leave of a sum whose parts add up to this. Whole numbers are taken as exact.
        size = results[_SIZE, row] + abs(actual)
        # Values that were printed with a dozen digits are off by more than float64 is, but times are not.
        printed = min(size * 1e-11, 1e-6)
        noise = size * (2.0**-22 if np.float64(np.float32(actual)) == actual else 2.0**-48)
        noise = noise if noise > printed else printed
        noise = min(noise, _WHOLE_NOISE) if np.floor(actual) == actual else noise
        offset = actual - results[_ROUNDED, row]
        is_noise = (abs(offset) <= noise) | (abs(actual - results[_EXACT, row]) <= tie + noise)
        offset = np.rint(offset * scale) / scale if scale else offset
        offset = math.copysign(_GREATEST_OFFSET, offset) if abs(offset) > _GREATEST_OFFSET else offset
        values[row] = 0.0 if is_noise else offset
