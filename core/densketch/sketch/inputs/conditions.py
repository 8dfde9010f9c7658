"""Checks `where`, for the library, the snapshotter and the command line alike."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from densketch.errors import InputError
from densketch.sketch.inputs.columns import OTHER, Column, column_label, column_position
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers

# Column, by name or position -> (low, high), None for "missing", a text, or several texts and None.
Where: TypeAlias = Mapping[Any, Sequence[float | None] | Collection[str | None] | float | str | None]

_TEXTS_LISTED = 12
_SHOWN_CHARS = 60


@dataclass(frozen=True, eq=False)
class Box:
    """Inclusive bounds, [dim], for those of `columns`.

    A missing value lies in no range, and is taken where `missing` is true. A column in `codes` takes only
    those values of its range, which may be none.
    """

    low: Floats
    high: Floats
    columns: Integers
    missing: Flags
    codes: Mapping[int, Floats]

    def takes(self, column: int, values: Array) -> Flags:
        inside = (values >= self.low[column]) & (values <= self.high[column])
        if column in self.codes:
            inside &= np.isin(values, self.codes[column])
        return np.asarray(inside | (np.isnan(values) & self.missing[column]))

    def holds(self, rows: Array) -> Flags:
        return np.asarray(np.all([self.takes(at, rows[:, at]) for at in self.columns.tolist()], axis=0))


def as_box(where: Where | None, columns: tuple[Column, ...] | None, dim: int) -> Box | None:
    if where is not None and not isinstance(where, Mapping):
        raise InputError("where must map columns to ranges, such as {'age': (30, 40)}")
    if not where:
        return None
    low, high = np.full(dim, -np.inf), np.full(dim, np.inf)
    missing, codes, constrained = np.zeros(dim, np.bool_), {}, set()
    for column, condition in where.items():
        position = _position(column, columns, dim)
        label = column_label(position, columns)
        if position in constrained:
            raise InputError(f"where has two conditions on {label}")
        constrained.add(position)
        if (texts := listed_texts(condition)) is None:
            low[position], high[position] = _range(condition, label)
            continue
        missing[position] = None in texts
        named = columns[position] if columns else None
        codes[position] = wanted = np.array([_code(text, named, label) for text in texts if text is not None])
        low[position], high[position] = wanted.min(initial=np.inf), wanted.max(initial=-np.inf)
    return Box(low, high, np.array(sorted(constrained), dtype=np.int64), missing, codes)


def listed_texts(condition: object) -> list[str | None] | None:
    """The texts that a condition asks for, None among them for a missing value. None if it is a range."""
    if condition is None or isinstance(condition, str):
        return [condition]
    if not isinstance(condition, Collection) or isinstance(condition, Mapping):
        return None
    values = list(condition) if getattr(condition, "ndim", 1) else []
    is_open_range = len(values) == 2 and values[0] is values[1] is None
    are_texts = all(value is None or isinstance(value, str) for value in values)
    return values if values and are_texts and not is_open_range else None


def _position(column: object, columns: tuple[Column, ...] | None, dim: int) -> int:
    try:
        return column_position(column, columns, dim)
    except InputError as error:
        raise InputError(f"{error}{_hint(str(column), [each.name for each in columns or ()])}") from None


def _code(text: str, column: Column | None, label: str) -> float:
    shown = repr(text[:_SHOWN_CHARS])
    if column is None or column.categories is None:
        raise InputError(f"{label} holds numbers: its condition must be a range, not {shown}")
    code = float(column.encode([text])[0])
    if code == len(column.categories) and text != OTHER:
        texts = [*column.categories, OTHER]
        listed = ", ".join(map(repr, texts[:_TEXTS_LISTED])) + ", ..." * (len(texts) > _TEXTS_LISTED)
        raise InputError(f"{label} has no category {shown}: it takes one of {listed}{_hint(text, texts)}")
    return code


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
