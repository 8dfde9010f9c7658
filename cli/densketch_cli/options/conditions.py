"""The syntax of --where. What a condition may say is checked by whoever knows the columns."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from densketch.errors import InputError, SettingsError

if TYPE_CHECKING:
    from densketch.sketch import Column
    from densketch.wire.conditions import Read
    from densketch.wire.requests import Condition

_MISSING = "(missing)"
_SYNTAX = (
    f"write COLUMN=LOW:HIGH, COLUMN=LOW:, COLUMN=:HIGH, COLUMN=VALUE, COLUMN=TEXT,TEXT or 'COLUMN={_MISSING}'"
)


def parse_conditions(texts: Sequence[str]) -> dict[str, "Condition"]:
    """A lone value stays text, since only the column knows whether 007 is a number.

    A column that is named again gets several texts.
    """
    values: dict[str, list[str | None]] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or name[-1] in "<>!" or value[0] == "=":
            raise SettingsError(f"--where {text!r} is not a condition; {_SYNTAX}")
        values.setdefault(name, []).append(None if value == _MISSING else value)
    for name, given in values.items():
        if len(given) > 1 and any(value and _range(value) for value in given):
            raise SettingsError(f"--where names {name!r} twice; give both ends at once, as {name}=LOW:HIGH")
    return {
        name: tuple(given) if len(set(given)) > 1 else given[0] and (_range(given[0]) or given[0])
        for name, given in values.items()
    }


def format_conditions(conditions: Mapping[str, "Condition"]) -> list[str]:
    """The values of --where that `parse_conditions` reads as these."""

    def spelled(condition: "Condition") -> list[str]:
        values = condition if isinstance(condition, tuple) else (condition,)
        if len(values) == 2 and str not in map(type, values):
            return [":".join("" if end is None else repr(end).removesuffix(".0") for end in values)]
        return [_MISSING if value is None else str(value) for value in values]

    return [f"{name}={value}" for name, condition in conditions.items() for value in spelled(condition)]


def as_ranges(conditions: Mapping[str, "Condition"], columns: Sequence["Column"]) -> dict[int, "Read"]:
    """For a sketch file, by position: its columns may have no names of their own."""
    from densketch.wire.conditions import checked_where

    try:
        where = checked_where(conditions, tuple(columns)) or {}
    except InputError as error:
        raise SettingsError(f"--where: {error}") from None
    return {index: where[column.name] for index, column in enumerate(columns) if column.name in where}


def _range(text: str) -> tuple[float | None, float | None] | None:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        return None
    return (low, high) if all(end is None or math.isfinite(end) for end in (low, high)) else None
