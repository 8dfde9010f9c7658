"""Rows as points in which distances mean something, whatever the units, texts and missing values."""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel

_FURTHEST = 1e12
_DECILES_APART = 2.56  # standard deviations from the first decile of a normal distribution to the last
_TEXT_FEATURES = 12
_RARITY_WEIGHT = 0.25  # of a text's log frequency


@dataclass(frozen=True, eq=False)
class Points:
    """Three views of the same rows, each float32 [rows, features]. No one scale suits every column."""

    linear: Array  # in units of the bulk's spread, which outliers cannot inflate
    damped: Array  # the same with long tails drawn in, so that no one column decides
    ranged: Array  # in units of the whole range, so that a column that is nearly constant does not decide
    complete: Flags  # [rows]: no number is missing that is nearly always there


class Features:
    """A number is one feature, with a second if it is ever missing. A text is a few."""

    def __init__(self, rows: Floats, text: Flags) -> None:
        self._numbers, self._texts = np.flatnonzero(~text), np.flatnonzero(text)
        # Halves keep every difference finite.
        ordered = np.sort(rows[:, self._numbers] / 2, axis=0)
        present = np.count_nonzero(~np.isnan(ordered), axis=0)
        places = (np.array([[0], [0.1], [0.5], [0.9], [1]]) * np.maximum(present - 1, 0)).round().astype(int)
        least, low, self._centre, high, most = np.nan_to_num(np.take_along_axis(ordered, places, axis=0))
        span = np.where(most > least, most - least, np.maximum(np.abs(most), 0.5))
        deviation = np.sqrt(np.nansum(((ordered - self._centre) / span) ** 2, axis=0) / present.clip(1))
        spread = np.where(high > low, (high - low) / span / _DECILES_APART, deviation)
        spread = np.where(most > least, spread.clip(1e-9), 1.0)
        two_valued = ((ordered == least) | (ordered == most)).sum(axis=0) == present
        self._per_unit = 1 / (span * spread).clip(1e-300)
        self._to_damped = (np.where(two_valued, spread, 1.0) / 2).astype(np.float32)
        self._to_ranged = spread.astype(np.float32)

        self._gappy = self._numbers[present < len(rows)]
        self._expected = present > 0.9 * len(rows)
        self._codes = [_code_table(rows[:, column], column) for column in self._texts.tolist()]
        widths = np.array([table.shape[1] for _, table in self._codes], dtype=np.int64)
        self.column: Integers = np.concatenate([self._numbers, self._gappy, np.repeat(self._texts, widths)])
        self.flags: Flags = np.append(two_valued, np.ones(len(self.column) - len(self._numbers), np.bool_))

    def __call__(self, rows: Floats) -> Points:
        linear, complete = (
            np.empty((len(rows), len(self._numbers)), np.float32),
            np.empty(len(rows), np.bool_),
        )
        numbers = rows.take(self._numbers, axis=1) if len(self._texts) else np.ascontiguousarray(rows)
        _scale(numbers, self._centre, self._per_unit, self._expected, linear, complete)
        damped, ranged = np.arcsinh(linear * self._to_damped), linear * self._to_ranged
        if len(self.column) == len(self._numbers):
            return Points(linear, damped, ranged, complete)
        others = [np.isnan(rows[:, self._gappy]).astype(np.float32)]
        for column, (codes, table) in zip(self._texts, self._codes, strict=True):
            values = np.nan_to_num(rows[:, column], nan=-1.0)
            found = np.searchsorted(codes, values).clip(max=len(codes) - 1)
            others.append(table[np.where(codes[found] == values, found, -1)])
        flags = np.hstack(others)
        return Points(
            np.hstack([linear, 2 * flags]),
            np.hstack([damped, flags / 2]),
            np.hstack([ranged, flags / 2]),
            complete,
        )


@hot_kernel
def _scale(
    rows: Floats, centre: Floats, per_unit: Floats, expected: Flags, out: Array, complete: Flags
) -> None:
    """A missing number lies at the centre."""
    for row in range(len(rows)):
        values, scaled, lacking = rows[row], out[row], 0
        for column in range(len(values)):
            value = (values[column] * 0.5 - centre[column]) * per_unit[column]
            lacking += (value != value) & expected[column]
            value = value if value == value else 0.0
            value = value if value < _FURTHEST else _FURTHEST
            scaled[column] = value if value > -_FURTHEST else -_FURTHEST
        complete[row] = lacking == 0


def _code_table(values: Floats, seed: int) -> tuple[Floats, Array]:
    """The codes seen (-1 is missing), and a point for each, then one for all others. Rare ones lie far out.

    A few codes get an axis each. Many get random corners of a cube, which are about as far apart.
    """
    codes, counts = np.unique(np.nan_to_num(values, nan=-1.0), return_counts=True)
    if len(codes) < _TEXT_FEATURES:
        corners = np.eye(len(codes) + 1)
    else:
        corners = (
            np.random.default_rng(seed).choice([-1, 1], (len(codes) + 1, _TEXT_FEATURES))
            / _TEXT_FEATURES**0.5
        )
    # A code that was seen once is no likelier to come again than one that was not seen.
    rarity = np.log(counts.max() / np.append(counts, 1).clip(min(2, counts.max())))
    return codes, np.column_stack([corners, _RARITY_WEIGHT * rarity]).astype(np.float32)
