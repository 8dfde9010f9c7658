"""From the arguments that Python programs have at hand to the fields of a request."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, TypeAlias, TypedDict

import numpy as np

from densketch.durations import format_duration
from densketch.errors import InputError
from densketch.limits import MAX_DENSITY_POINTS
from densketch.records.frames import as_array, as_numbers, frame_columns, frame_labels, named_row
from densketch.records.times import format_time, parse_times
from densketch.records.values import excerpt, read_text
from densketch.wire.requests import MESSAGE_BYTES, Cell

Moment: TypeAlias = str | datetime | float


class Scope(TypedDict, total=False):
    """Which records a question is about: `last`, or `start` and `end`; and one `segment`. Default: all."""

    last: str | timedelta | None
    start: Moment | None
    end: Moment | None
    segment: str | int | None


def scope_fields(scope: Scope) -> dict[str, object]:
    if stray := scope.keys() - Scope.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(stray)!r}")
    last = scope.get("last")
    segment = scope.get("segment")
    return {
        "last": format_duration(last.total_seconds()) if isinstance(last, timedelta) else last,
        "from": time_text(scope.get("start")),
        "to": time_text(scope.get("end")),
        "segment": segment if isinstance(segment, str) else read_text(segment),
    }


def plain(value: Any) -> Any:
    """The value with numpy's types replaced by Python's, at any depth."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def point_batches(X: Any, columns: Sequence[str] | None) -> Iterator[dict[str, object]]:
    """The fields `points` and `columns`, for as many requests as it takes to stay under Kafka's limit."""
    X = named_row(X)
    if (labels := frame_labels(X)) is not None:
        keys = list(columns or labels)
        X = np.column_stack([_cells(array) for array in frame_columns(X, keys)])
        columns = None if keys == list(range(len(keys))) else [str(key) for key in keys]
    table = np.atleast_1d(_cells(as_array(X)))
    if table.ndim == 1 and table.size:
        table = table.reshape(1, -1)
    if len(table) and (table.ndim != 2 or not table.size):
        raise InputError(f"points must have the shape [rows, columns], not {list(table.shape)}")
    room = MESSAGE_BYTES - sum(len(name.encode()) + 8 for name in columns or ())
    batch: list[list[Cell]] = []
    used = 0
    for values in table:
        row, size = values.tolist(), 8 * len(values)
        if table.dtype == object:
            size += sum(len(value.encode()) + 4 for value in row if isinstance(value, str))
        if batch and (used + size > room or len(batch) == MAX_DENSITY_POINTS):
            yield {"points": batch, "columns": columns}
            batch, used = [], 0
        batch.append(row)
        used += size
    if batch:
        yield {"points": batch, "columns": columns}


def _cells(array: Any) -> Any:
    """Only the server knows which columns are text, so texts go as they are, and booleans by name."""
    if array.dtype == object or array.dtype.kind == "b":
        is_text = np.vectorize(lambda value: isinstance(value, str | bool | np.bool_), otypes=[bool])(array)
        if is_text.any():
            cells = np.empty(array.shape, object)
            cells[is_text] = [
                value if isinstance(value, str) else read_text(value) for value in array[is_text]
            ]
            cells[~is_text] = _cells(array[~is_text])
            return cells
    return as_numbers(array, "the points").astype(np.float64)


def time_text(moment: Moment | None) -> str | None:
    if moment is None:
        return None
    seconds = float(parse_times([moment])[0])
    if np.isnan(seconds):
        raise InputError(f"{excerpt(moment)} is not a time such as 2025-01-31T12:00:00Z")
    return format_time(seconds)
