"""Checks `where`, for the library, the snapshotter and the command line alike."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from densketch.errors import InputError
from densketch.sketch.inputs.columns import OTHER, Column, column_label, column_position
from densketch.sketch.kernels.arrays import Floats, Integers

# Column, by name or position -> (low, high), one value of a text column, or None for "missing".
Where: TypeAlias = Mapping[Any, Sequence[float | None] | float | str | None]

_TEXTS_LISTED = 12
_SHOWN_CHARS = 60


@dataclass(frozen=True, eq=False)
class Box:
    """Inclusive bounds, [dim], for those of `columns`. Only NaN bounds hold the missing values."""

    low: Floats
    high: Floats
    columns: Integers


def as_box(where: Where | None, columns: tuple[Column, ...] | None, dim: int) -> Box | None:
    if where is not None and not isinstance(where, Mapping):
        raise InputError("where must map columns to ranges, such as {'age': (30, 40)}")
    if not where:
        return None
    low, high = np.full(dim, -np.inf), np.full(dim, np.inf)
    constrained = set()
    for column, condition in where.items():
        position = _position(column, columns, dim)
        label = column_label(position, columns)
        if position in constrained:
            raise InputError(f"where has two conditions on {label}")
        constrained.add(position)
        if condition is None:
            low[position] = high[position] = np.nan
        elif isinstance(condition, str):
            low[position] = high[position] = _code(condition, columns[position] if columns else None, label)
        else:
            low[position], high[position] = _range(condition, label)
    return Box(low, high, np.array(sorted(constrained), dtype=np.int64))


def _position(column: object, columns: tuple[Column, ...] | None, dim: int) -> int:
    try:
        return column_position(column, columns, dim)
    except InputError as error:
        raise InputError(f"{error}{_hint(str(column), [each.name for each in columns or ()])}") from None


def _code(text: str, column: Column | None, label: str) -> float:
    shown = repr(text[:_SHOWN_CHARS])
    if column is None or column.categories is None:
        raise InputError(f"{label} holds numbers: its condition must be a range, not {shown}")
    texts = [*column.categories, OTHER]
    if text not in texts:
        listed = ", ".join(map(repr, texts[:_TEXTS_LISTED])) + ", ..." * (len(texts) > _TEXTS_LISTED)
        raise InputError(f"{label} has no category {shown}: it takes one of {listed}{_hint(text, texts)}")
    return float(texts.index(text))


def _hint(given: str, known: Sequence[str]) -> str:
    near = difflib.get_close_matches(given[:_SHOWN_CHARS], known, 1)
    return f"; did you mean {near[0]}?" if near else ""


def _range(condition: Any, label: str) -> tuple[float, float]:
    problem = f"the condition on {label} must be (low, high), each a number or None"
    if not isinstance(condition, tuple | list | np.ndarray) or len(condition) != 2:
        raise InputError(problem)
    if not all(bound is None or (isinstance(bound, Real) and bound == bound) for bound in condition):
        raise InputError(problem)
    try:
        low = -np.inf if condition[0] is None else float(condition[0])
        high = np.inf if condition[1] is None else float(condition[1])
    except OverflowError:
        raise InputError(problem) from None
    if low > high:
        raise InputError(f"the range of {label} is reversed: {low:g} is above {high:g}")
    return low, high
