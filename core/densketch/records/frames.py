"""The one reader of what programs pass as X: arrays, lists, and frames.

A frame is a pandas data frame, an Arrow table, a structured array or a mapping of names to columns. None
of those libraries is imported. The sketch, `pack_batches` and `Client.density` all come through here.
"""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.times import parse_times
from densketch.records.values import MISSING_NUMBERS, excerpt, read_numbers


def frame_labels(X: Any) -> list[Any] | None:
    """The labels of a frame's columns, or None if X is no frame."""
    if isinstance(X, Mapping):
        return list(X)
    if isinstance(X, np.ndarray | np.void):
        return list(X.dtype.names) if X.dtype.names else None
    labels = getattr(X, "column_names", None) or getattr(X, "columns", None)
    if labels is None:
        return None
    if len(set(labels)) < len(labels):
        raise InputError("the data frame has two columns of the same name")
    return list(labels)


def named_row(X: Any) -> Any:
    """A pandas Series that is indexed by names, as a frame of one row. Anything else stays as it is."""
    is_series = getattr(X, "ndim", None) == 1 and hasattr(X, "items") and len(X)
    return dict(X.items()) if is_series and isinstance(X.index[0], str) else X


def frame_columns(frame: Any, names: Sequence[Any] | None = None) -> list[NDArray[Any]]:
    """The columns with these names. Without names, or if the frame has only numbered columns, all of them."""
    labels = frame_labels(frame) or []
    if names is not None:
        known = set(labels)
        if not (absent := [name for name in names if name not in known]):
            labels = list(names)
        elif any(isinstance(label, str) for label in labels):
            raise InputError(f"the data frame has no column {absent[0]!r}")
    arrays = [np.atleast_1d(as_array(frame[label])) for label in labels]
    if not arrays or any(array.shape != (len(arrays[0]),) for array in arrays):
        raise InputError("the data frame must have columns of single values, all of one length")
    return arrays


def as_array(values: Any) -> NDArray[Any]:
    """A plain array in which what was masked or null is missing. Texts are objects."""
    if isinstance(values, np.ma.MaskedArray):
        array = as_array(values.data)
        missing: Any = {"f": np.nan, "M": np.datetime64("NaT"), "m": np.timedelta64("NaT")}
        masked = np.ma.getmaskarray(values)
        return np.where(masked, missing.get(array.dtype.kind), array) if masked.any() else array
    if isinstance(values, list | tuple) and np.ma.MaskedArray in map(type, values):
        values = [as_array(row) for row in values]
    elif hasattr(values, "null_count") and hasattr(values, "to_pylist"):
        # Arrow would give whole numbers with nulls as floats, which lose digits.
        if str(values.type).startswith("dictionary") or (values.null_count and "int" in str(values.type)):
            values = values.to_pylist()
    elif getattr(values, "hasnans", False) and values.dtype.kind in "biuO":  # and so would pandas
        values = values.astype(object)
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError("the rows differ in length; they must all be of one length") from None
    # Among strings numpy would spell NaN as "nan".
    return np.asarray(values, object) if array.dtype.kind in "UST" else array


def holds_text(array: NDArray[Any]) -> bool:
    """Whether there are strings, other than words such as "NA" that fill the gaps between numbers."""
    if array.dtype != object or not (texts := {value for value in array.flat if isinstance(value, str)}):
        return False
    if any(text.strip().lower() not in MISSING_NUMBERS for text in texts):
        return True
    return bool(np.isnan(read_numbers(array.ravel())[0]).all())


def as_numbers(array: NDArray[Any], what: str) -> NDArray[Any]:
    """The array itself if it has a type of numbers. Times and durations count in seconds."""
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind == "M":
        return parse_times(array)
    if array.dtype.kind == "m":
        return np.asarray(array / np.timedelta64(1, "s"))
    if array.dtype != object:
        raise InputError(f"{what} must hold numbers, not {array.dtype}")
    values = array.ravel()
    numbers, unreadable = read_numbers(values)
    for index in np.flatnonzero(unreadable).tolist():
        numbers[index] = _seconds(values[index], what)
    return numbers.reshape(array.shape)


def _seconds(value: object, what: str) -> float:
    if isinstance(value, date | np.datetime64):
        return float(parse_times([value])[0])
    if isinstance(value, timedelta):
        return value.total_seconds()
    kind = f"text such as {excerpt(value)}" if isinstance(value, str) else type(value).__name__
    raise InputError(f"{what} must hold numbers, not {kind}")
