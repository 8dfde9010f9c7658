"""From what users pass as X to a sketch's rows, by the reading rules of `densketch.records`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from densketch.errors import InputError
from densketch.records.frames import as_array, as_numbers, frame_columns, frame_labels, holds_text, named_row
from densketch.records.kinds import Hints, named_categories
from densketch.sketch.inputs.columns import Column, as_columns
from densketch.sketch.kernels.arrays import Array, Floats

# No block is longer, so arrays of this length serve any block. Kernels check no bounds.
MOST_BLOCK_ROWS = 32_768
_CACHED_VALUES, _CACHED_ROWS = 32_768, 4096


def as_rows(X: object, dim: int | None, columns: tuple[Column, ...] | None = None) -> Array:
    """X as numbers of shape [rows, dim], not copied where it already is such an array."""
    if type(X) is np.ndarray and X.ndim == 2 and X.shape[1] == dim and X.dtype.kind == "f":
        return X
    if columns is not None:
        X = named_row(X)
    if frame_labels(X) is not None:
        rows: Array = _frame_rows(X, columns)
    elif X is None:
        raise InputError(f"X must have the shape [rows, {dim or 'columns'}], and is None")
    else:
        rows = _array_rows(as_array(X), columns)
    if rows.ndim == 1 and dim is not None and len(rows) in (0, dim):
        return rows.reshape(-1, dim)
    if rows.ndim == 1 and dim in (None, 1):
        return rows.reshape(-1, 1)
    if rows.ndim != 2 or (dim is not None and rows.shape[1] != dim):
        raise InputError(f"X must have the shape [rows, {dim or 'columns'}], not {list(rows.shape)}")
    return rows


def blocks_of(rows: Array, least_rows: int = 256) -> Iterator[Array]:
    """The rows in cache-sized pieces, each as `plain` gives it."""
    step = min(max(min(_CACHED_VALUES // rows.shape[1], _CACHED_ROWS), least_rows), MOST_BLOCK_ROWS)
    for start in range(0, len(rows), step):
        yield plain(rows[start : start + step])


def plain(block: Array) -> Array:
    """A C-ordered float32 or float64 view or copy. It is read-only, so that one compilation serves all."""
    flags, kind = block.flags, np.float32 if block.dtype == np.float32 else np.float64
    fits = block.dtype == kind and flags.c_contiguous and flags.aligned
    block = block.view() if fits else np.array(block, dtype=kind, order="C")
    block.setflags(write=False)
    return block


def described_columns(X: Any, wanted: Iterable[str | Column] | None) -> tuple[Column, ...] | None:
    """The wanted columns, or else a data frame's own. Those that hold text there get its categories."""
    labels = frame_labels(X) or []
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


def columns_naming(X: Any, columns: tuple[Column, ...]) -> tuple[Column, ...]:
    """The columns, the open ones with the new texts of X if that is a data frame."""
    X = named_row(X)
    labels = frame_labels(X) or []

    def named(column: Column) -> Column:
        if not column.limit or column.name not in labels:
            return column
        (array,) = frame_columns(X, [column.name])
        return column if array.dtype.kind == "f" else column.with_names(array)

    return tuple(map(named, columns))


def _categories(name: str, values: Any) -> tuple[str, ...] | None:
    array = np.atleast_1d(as_array(values))
    return named_categories(name, array.ravel(), Hints(typed=[name])) if holds_text(array) else None


def _frame_rows(frame: Any, columns: tuple[Column, ...] | None) -> Floats:
    labels = frame_labels(frame) or []
    if columns is None or not any(isinstance(label, str) for label in labels):
        arrays = frame_columns(frame)
        if columns is not None and len(columns) == len(arrays):
            values = list(map(_by_position, arrays, columns))
        else:
            values = [
                as_numbers(array, f"column {label!r}") for array, label in zip(arrays, labels, strict=True)
            ]
    else:
        values = list(map(_by_name, frame_columns(frame, [column.name for column in columns]), columns))
    return np.stack(values, axis=1, dtype=np.float64)


def _array_rows(array: Array, columns: tuple[Column, ...] | None) -> Array:
    if columns is None or array.shape[-1:] != (len(columns),) or not holds_text(array):
        return as_numbers(array, "X")
    values = list(map(_by_position, array.reshape(-1, len(columns)).T, columns))
    return np.stack(values, axis=1, dtype=np.float64).reshape(array.shape)


def _by_position(array: Array, column: Column) -> Array:
    """Without names, the numbers in a text column are its codes, as in a sample."""
    if column.categories is not None and holds_text(array):
        return column.encode(array)
    return as_numbers(array, f"column {column.name!r}")


def _by_name(array: Array, column: Column) -> Array:
    if column.categories is None:
        return as_numbers(array, f"column {column.name!r}")
    codes = column.encode(array)
    # Floats that name no category are most likely a sample's codes.
    if array.dtype.kind == "f" and (codes == len(column.categories)).any():
        raise InputError(f"column {column.name!r} must hold text, not {array.dtype}")
    return codes
