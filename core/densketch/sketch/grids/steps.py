"""A column's step: the greatest decimal of which all its values are multiples, such as 0.01, 0.5 or 100.

A value counts as the decimal that it stands for, so the rounding of float32 or of a few operations does not
spoil a step. In an array of steps, 0 is that of a column with nothing but zeros so far, and NaN means none.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.inputs.rows import plain
from densketch.sketch.kernels.arrays import Array, Flags, Floats
from densketch.sketch.kernels.compiled import hot_kernel, inlined

_FINEST_SCALE = 1e9
_MOST_DIGITS = 1e14  # with more, any float would be within noise of a decimal
_MOST_SINGLE_DIGITS = 1e7  # the same for float32
# Noise, as a share of the value and as a share of its last place. The latter is what a subtraction leaves.
_VALUE_NOISE, _PLACE_NOISE = 1e-15, 1e-9
_ZERO_PLACE = 1e-3  # so that values below 1e-12 count as zero
_TILE_VALUES = 2048
_STEP, _INVERSE, _PLACE = range(3)


class StepFinder:
    """The steps of the values so far. They are taken in order, so batching does not change the result."""

    def __init__(self, dim: int) -> None:
        self._table = np.zeros((3, dim))
        self._table[_PLACE] = _ZERO_PLACE

    @property
    def steps(self) -> Floats:
        return np.array(self._table[_STEP])

    def add(self, block: Array, fractions: Floats) -> None:
        """`fractions` [dim] is above 0 for the columns that have held anything but whole numbers."""
        _refine(plain(block), fractions, self._table)

    def add_steps(self, steps: Floats) -> None:
        self.add(steps[None], np.ones(len(steps)))
        self._table[:, np.isnan(steps)] = np.nan


@dataclass(frozen=True, eq=False)
class Steps:
    """Counts in steps, and back. A step is `digits / scale`, both whole, so that multiples come out exact."""

    digits: Floats
    scale: Floats

    @classmethod
    def of(cls, steps: Floats) -> "Steps":
        """Where there is no step, the unit is 1."""
        digits, scale = _decimals(np.where(steps > 0, steps, 1.0))
        return cls(digits, scale)

    def __getitem__(self, positions: Array | int) -> "Steps":
        return Steps(self.digits[positions], self.scale[positions])

    @property
    def size(self) -> Floats:
        return self.digits / self.scale

    def value(self, counts: Floats) -> Floats:
        return counts * self.digits / self.scale

    def nearest(self, values: Floats) -> Floats:
        return np.asarray(np.rint(values / self.size))

    def first_from(self, values: Floats) -> Floats:
        """The count of the first multiple that is no less than each value."""
        with np.errstate(over="ignore"):
            counts = self.nearest(values)
            return counts + (self.value(counts) < values)

    def snapped(self, values: Floats) -> Floats:
        return self.value(self.nearest(values)) + 0.0


def steps_of(rows: Floats) -> Floats:
    finder = StepFinder(rows.shape[1])
    finder.add(rows, np.ones(rows.shape[1]))
    return finder.steps


def whole_steps(fractional: Flags) -> Floats:
    """What is known of the steps where they were not kept: on the paper's grids, and in older files."""
    return np.where(fractional, np.nan, 1.0)


def without_noise(values: Floats) -> Floats:
    """The decimal that each value stands for, or else the value."""
    digits, scale = _decimals(values)
    return np.where(np.isnan(digits), values, digits / scale)


def _decimals(values: Floats) -> tuple[Floats, Floats]:
    found = np.empty((2, len(values)))
    _find_decimals(np.array(values, dtype=np.float64), found)
    return found[0], found[1]


@inlined
def _is_off(x: float, decimal: float, place: float) -> bool:
    """Whether x differs by more than noise from a decimal with this last place. Never true of NaN."""
    place = place if decimal else _ZERO_PLACE
    gap = abs(decimal - x)
    if gap > _PLACE_NOISE * place + _VALUE_NOISE * abs(x) or gap > place * 0.25:
        return not (np.float64(np.float32(decimal)) == x and abs(x) < _MOST_SINGLE_DIGITS * place)
    return False


@inlined
def _decimal(x: float) -> tuple[float, float]:
    """The shortest decimal that x stands for, as digits and a power of ten to divide by. NaN if none."""
    if x == np.rint(x) or abs(x) <= _PLACE_NOISE * _ZERO_PLACE:
        return np.rint(x), 1.0
    scale = 1.0
    while scale <= _FINEST_SCALE:
        digits = np.rint(x * scale)
        if abs(digits) < _MOST_DIGITS and not _is_off(x, digits / scale, 1 / scale):
            return digits, scale
        scale *= 10
    return np.nan, 1.0


@inlined
def _common_step(step: float, x: float) -> float:
    """Euclid's algorithm, on whole floats, in which remainders are exact."""
    (a, a_scale), (b, b_scale) = _decimal(step), _decimal(abs(x))
    if a != a or b != b:
        return np.nan
    if a_scale > b_scale:
        a, a_scale, b, b_scale = b, b_scale, a, a_scale
    while a_scale < b_scale:
        a, a_scale = np.fmod(a, b) * 10, a_scale * 10
    while b:
        a, b = b, np.fmod(a, b)
    return a / b_scale


@hot_kernel
def _find_decimals(values: Floats, found: Floats) -> None:
    """Fills `found` [2, values] with digits and scales."""
    for i in range(len(values)):
        found[0, i], found[1, i] = _decimal(values[i])


@hot_kernel
def _refine(block: Array, fractions: Floats, table: Floats) -> None:
    """Refines `table` [3, dim] by `block` [rows, dim], a tile of rows at a time. `fractions` is [dim]."""
    tile = _TILE_VALUES // len(fractions) + 16
    for top in range(0, len(block), tile):
        for column in range(len(fractions)):
            step, inverse, place = table[_STEP, column], table[_INVERSE, column], table[_PLACE, column]
            if step != step or (step == 1 and fractions[column] <= 0):
                continue
            least_noise = _PLACE_NOISE * min(place, _ZERO_PLACE)
            for row in range(min(tile, len(block) - top)):
                x = np.float64(block[np.uint64(top + row), column])
                decimal = np.rint(x * inverse) * step
                if abs(decimal - x) > least_noise and _is_off(x, decimal, place):
                    step = _common_step(step, x)
                    inverse, place = 1 / step, 1 / _decimal(step)[1]
                    least_noise = 0.0
            table[_STEP, column], table[_INVERSE, column], table[_PLACE, column] = step, inverse, place
