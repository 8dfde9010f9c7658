"""A request's `where` as a sketch takes it. JSON, protobuf and flags all blur numbers and texts."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from densketch.errors import InputError
from densketch.records.values import read_number, read_text
from densketch.sketch import Column
from densketch.sketch.inputs.conditions import as_box
from densketch.wire.requests import Condition

Read: TypeAlias = tuple[Any, ...] | str | None


def checked_where(
    where: Mapping[str, Condition] | None, columns: tuple[Column, ...]
) -> dict[str, Read] | None:
    """Each value is read as it would be in a record of its column. Raises `InputError`."""
    if not where:
        return None
    texts = {column.name: column for column in columns if column.categories is not None}
    read = {
        name: _text(texts[name], each) if name in texts else _number(each) for name, each in where.items()
    }
    as_box(read, columns, len(columns))
    return read


def _text(column: Column, condition: Condition) -> Read:
    if not isinstance(condition, tuple):
        text = read_text(condition)
        if text and "," in text and text not in (column.categories or ()):
            return tuple(read_text(part.strip()) for part in text.split(","))
        return text
    if len(condition) != 2 or str in map(type, condition):
        texts = tuple(dict.fromkeys(map(read_text, condition)))
        return texts[0] if len(texts) == 1 else texts
    # Protobuf has no way to send one number but as a range.
    if condition[0] is None or condition[0] != condition[1]:
        raise InputError(f"column {column.name!r} holds text: it takes one of its values, not a range")
    return read_text(condition[0])


def _number(condition: Condition) -> Read:
    if condition is None or isinstance(condition, tuple):
        return condition
    try:
        return (read_number(condition),) * 2
    except InputError:
        return str(condition)
