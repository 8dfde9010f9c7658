"""Columns, conditions and points as a request names them, turned into a sketch's indexes and codes."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.values import excerpt, read_number, read_text
from densketch.sketch import Column
from densketch.sketch.inputs.columns import column_position
from densketch.stream.definition import Definition
from densketch.wire.conditions import Read, checked_where
from densketch.wire.requests import Cell, Condition, Point, bad_request
from densketch_snapshotter.ops.selection import listing


def column_names(definition: Definition) -> list[str]:
    return [column.name for column in definition.columns]


def column_indexes(names: Sequence[str], definition: Definition) -> list[int]:
    _refuse_label(names, definition)
    return [column_position(name, definition.columns, len(definition.columns)) for name in names]


def ranges(where: Mapping[str, Condition] | None, definition: Definition) -> dict[str, Read] | None:
    _refuse_label(where or (), definition)
    return checked_where(where, definition.columns)


def _refuse_label(names: Collection[str], definition: Definition) -> None:
    if (label := definition.reading.segment_by) in names and label not in column_names(definition):
        raise bad_request(f"{excerpt(label)} is the segments' label; choose one of them with 'segment'")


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
