"""Reads what users pass as X: arrays, lists, one vector, and frames (pandas, Arrow, dicts of columns)."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from densketch.errors import InputError
from densketch.limits import MAX_CATEGORIES
from densketch.sketch.inputs.columns import Column, as_columns
from densketch.sketch.kernels.arrays import Array, Floats

# No block is longer, so arrays of this length serve any block. Kernels check no bounds.
MOST_BLOCK_ROWS = 4096
_BLOCK_VALUES = 32_768


def as_rows(X: object, dim: int | None, columns: tuple[Column, ...] | None = None) -> Array:
    """X as numbers of shape [rows, dim], not copied where it already is such an array."""
    if type(X) is np.ndarray and X.ndim == 2 and X.shape[1] == dim and X.dtype.kind == "f":
        return X
    if columns is not None and (named := _labelled_row(X)) is not None:
        X = named
    rows = _frame_values(X, columns) if _frame_labels(X) is not None else _numbers(X, "X")
    if rows.ndim == 1 and dim is not None and len(rows) in (0, dim):
        return rows.reshape(-1, dim)
    if rows.ndim == 1 and dim in (None, 1):
        return rows.reshape(-1, 1)
    if rows.ndim != 2 or (dim is not None and rows.shape[1] != dim):
        raise InputError(f"X must have the shape [rows, {dim or 'columns'}], not {list(rows.shape)}")
    return rows


def blocks_of(rows: Array, least_rows: int = 256) -> Iterator[Floats]:
    """The rows in cache-sized pieces of the one type that the kernels are compiled for."""
    step = min(max(_BLOCK_VALUES // rows.shape[1], least_rows), MOST_BLOCK_ROWS)
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        if block.dtype == np.float64 and block.flags.carray:
            yield block
        else:
            yield np.array(block, dtype=np.float64, order="C")


def described_columns(X: Any, wanted: Iterable[str | Column] | None) -> tuple[Column, ...] | None:
    """The wanted columns, or else a data frame's own. Those that hold text there get its categories."""
    labels = _frame_labels(X) or []
    names = [label for label in labels if isinstance(label, str)]
    if wanted is None and (not names or len(names) < len(labels)):
        return None
    if isinstance(wanted, str):
        raise InputError("columns must be a sequence of names, not one text")
    columns = [
        Column(column, _categories(column, X[column]))
        if isinstance(column, str) and column in names
        else column
        for column in (names if wanted is None else wanted)
    ]
    return as_columns(columns, len(columns))


def _labelled_row(X: Any) -> dict[str, list[object]] | None:
    """A pandas Series indexed by names is one row of a frame."""
    if getattr(X, "ndim", None) != 1 or not hasattr(X, "items") or not len(X):
        return None
    return {name: [value] for name, value in X.items()} if isinstance(X.index[0], str) else None


def _frame_labels(X: object) -> list[object] | None:
    if isinstance(X, dict):
        return list(X)
    labels = getattr(X, "column_names", None) or getattr(X, "columns", None)
    if labels is None and isinstance(X, np.ndarray):
        labels = X.dtype.names
    if labels is None:
        return None
    if len(set(labels)) < len(labels):
        raise InputError("the data frame has two columns of the same name")
    return list(labels)


def _frame_values(frame: Any, columns: tuple[Column, ...] | None) -> Floats:
    labels = _frame_labels(frame) or []
    if columns is None or not any(isinstance(label, str) for label in labels):
        values = [_numbers(frame[label], f"column {label!r}") for label in labels]
    else:
        for column in columns:
            if column.name not in labels:
                raise InputError(f"the data frame has no column {column.name!r}")
        values = [_column_values(frame[column.name], column) for column in columns]
    values = [np.atleast_1d(column) for column in values]
    if not values or any(column.shape != (len(values[0]),) for column in values):
        raise InputError("the data frame must have columns of single values, all of one length")
    return np.stack(values, axis=1, dtype=np.float64)


def _column_values(series: Any, column: Column) -> Array:
    if column.categories is None:
        return _numbers(series, f"column {column.name!r}")
    if (values := np.asarray(series)).dtype.kind == "f" and not np.isnan(values).all():
        raise InputError(f"column {column.name!r} must hold text, not {values.dtype}")
    return column.encode(_objects(series))


def _categories(name: str, series: Any) -> tuple[str, ...] | None:
    if np.asarray(series).dtype.kind not in "OUT":
        return None
    texts = sorted({value for value in _objects(series) if isinstance(value, str)})
    if len(texts) > MAX_CATEGORIES:
        raise InputError(f"column {name!r} holds {len(texts)} different texts; at most {MAX_CATEGORIES} fit")
    return tuple(texts) or None


def _objects(values: Any) -> list[object]:
    # pandas has nulls of its own, which are neither None nor NaN.
    return [
        None if type(value).__name__ in ("NAType", "NaTType") else value
        for value in np.asarray(values, dtype=object).ravel()
    ]


def _numbers(values: Any, what: str) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, _numbers(values.data, what))
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{what} must be rows of numbers, all of one length") from None
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind != "O":
        kind = "text" if array.dtype.kind in "UST" else str(array.dtype)
        raise InputError(f"{what} must hold numbers, not {kind}")
    objects = _objects(array)
    for value in objects:
        if value is not None and (isinstance(value, str | bytes) or not hasattr(value, "__float__")):
            raise InputError(f"{what} must hold numbers, not {type(value).__name__}")
    try:
        return np.array(objects, dtype=np.float64).reshape(array.shape)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{what} holds a value that is not a 64-bit number") from None
