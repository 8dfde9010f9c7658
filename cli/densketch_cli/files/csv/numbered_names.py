"""Whether a first row of numbers may be a header: years, months, sizes, or a data frame's 0,1,2."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from densketch_cli.files.csv.number_text import parse_number

_ROWS_TO_JUDGE = 30


def count_up(cells: Sequence[str]) -> bool:
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    return all(int(cell) == int(cells[0]) + step for step, cell in enumerate(cells))


def may_be_names(rows: Sequence[Sequence[str]], numeric: Sequence[int]) -> bool:
    """Names that are numbers stand in order, and are unlike the values below them."""
    rows = [row for row in rows[:_ROWS_TO_JUDGE] if len(row) > numeric[-1]]
    labels = [
        i for i in range(min(map(len, rows), default=0)) if i not in numeric and any(r[i] for r in rows)
    ]
    if len(rows) < 2 or any(rows[0][i] and rows[0][i] == row[i] for i in labels for row in rows[1:]):
        return False
    table = np.array([[_number(row[i]) for i in numeric] for row in rows])
    table = table[:, np.isfinite(table[0])]
    first, below = table[0], table[1:]
    steps = np.diff(first)
    if not len(first) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    has_corner = bool(labels) or len(first) < len(numeric)
    if _are_periods(first).all() and (has_corner or len(first) > 1):
        return bool(_are_periods(below).mean() < 0.2)
    if len(first) < 2 or steps[0] < 0:
        return False
    if first[0] == 0 and (steps == 1).all():
        return not (np.diff(below[0]) == 1).all()
    if _is_even(first) and len(first) > 3 - has_corner and not _is_even(below[0]):
        return True
    # A value stands apart if it is whole above fractions, or far outside the column's range.
    low, high = np.fmin.reduce(below), np.fmax.reduce(below)
    apart = (np.maximum(low - first, first - high) > 2 * (high - low)) & (len(below) > 2)
    apart |= np.array(["." not in rows[0][i] for i in numeric]).all() & ((below % 1 > 0).mean(axis=0) > 0.7)
    return bool(apart.all() and (first % 1 == 0).all() and (has_corner or len(first) > 2))


def _number(cell: str) -> float:
    readings = (parse_number(cell, mark) for mark in ".,")
    return next((number for number in readings if number is not None and abs(number) < 1e300), math.nan)


def _are_periods(numbers: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Written as 2024, 202401 or 20240131."""
    years = [(numbers >= 1800 * scale) & (numbers <= 2100 * scale) for scale in (1, 100, 10_000)]
    return np.asarray((numbers % 1 == 0) & (years[0] | ((years[1] | years[2]) & (numbers % 100 <= 31))))


def _is_even(numbers: NDArray[np.float64]) -> bool:
    return bool(np.allclose(np.diff(numbers), numbers[1] - numbers[0]) and numbers[1] != numbers[0])
