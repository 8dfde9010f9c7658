"""Columns, conditions and points as a request names them, turned into a sketch's indexes and codes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.values import excerpt, read_number, read_text
from densketch.sketch import OTHER, Column
from densketch.stream.definition import Definition
from densketch.wire.requests import Cell, Condition, Point, bad_request
from densketch_snapshotter.ops.selection import listing

Ranges = dict[int | str, tuple[float | None, float | None]]


def column_names(definition: Definition) -> list[str]:
    return [column.name for column in definition.columns]


def column_indexes(names: Sequence[str], definition: Definition) -> list[int]:
    known = {name: index for index, name in enumerate(column_names(definition))}
    for name in names:
        if name == definition.reading.segment_by and name not in known:
            raise bad_request(f"{excerpt(name)} is the segments' label; choose one of them with 'segment'")
        if name not in known:
            raise bad_request(f"there is no column {excerpt(name)}; there are {listing(known)}")
    return [known[name] for name in names]


def ranges(where: Mapping[str, Condition] | None, definition: Definition) -> Ranges | None:
    if not where:
        return None
    pairs = zip(column_indexes(list(where), definition), where.values(), strict=True)
    return {index: _range(definition.columns[index], condition) for index, condition in pairs}


def point_rows(
    points: Sequence[Point], names: Sequence[str] | None, definition: Definition
) -> NDArray[np.float64]:
    """A point is an object, or a list in the order of `names` or else of the stream's columns."""
    wanted = column_names(definition)
    positions = {name: index for index, name in enumerate(wanted if names is None else names)}
    if names is not None and len(positions) != len(names):
        raise bad_request("'columns' holds a name twice")
    if absent := [name for name in wanted if name not in positions]:
        raise bad_request(f"'columns' lacks {listing(absent)}")
    order = [positions[name] for name in wanted]
    table: list[list[Cell]] = []
    for number, point in enumerate(points):
        if isinstance(point, dict):
            if absent := [name for name in wanted if name not in point]:
                raise bad_request(f"point {number} lacks {listing(absent)}; write null for a missing value")
            table.append([point[name] for name in wanted])
        elif len(point) == len(positions):
            table.append([point[index] for index in order])
        else:
            raise bad_request(f"point {number} has {len(point)} values; it needs {listing(positions)}")
    cells = zip(definition.columns, zip(*table, strict=True), strict=True)
    return np.column_stack([_codes(column, values) for column, values in cells])


def _codes(column: Column, values: Sequence[Cell]) -> NDArray[np.float64]:
    if column.categories is not None:
        return column.encode([read_text(value) for value in values])
    try:
        if str in set(map(type, values)):
            return np.array([read_number(value) for value in values])
    except InputError as error:
        raise bad_request(f"column {excerpt(column.name)} takes numbers, and {error}") from None
    return np.array(values, dtype=np.float64)


def _range(column: Column, condition: Condition) -> tuple[float | None, float | None]:
    name = excerpt(column.name)
    if column.categories is not None:
        texts = [*column.categories, OTHER]
        low, high = condition if isinstance(condition, tuple) else (condition, condition)
        if low != high or (text := read_text(low)) not in texts:
            raise bad_request(f"the text column {name} takes one of {listing(texts)}")
        return texts.index(text), texts.index(text)
    try:
        start, end = condition if isinstance(condition, tuple) else (read_number(condition),) * 2
    except InputError:
        raise bad_request(f"column {name} takes a number or [low, high], with null for an open end") from None
    if not (-math.inf if start is None else start) <= (math.inf if end is None else end):
        raise bad_request(f"the range of {name} must be [low, high] with low no more than high")
    return start, end
