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
_SYNTAX = f"write COLUMN=LOW:HIGH, COLUMN=LOW:, COLUMN=:HIGH, COLUMN=VALUE or 'COLUMN={_MISSING}'"


def parse_conditions(texts: Sequence[str]) -> dict[str, "Condition"]:
    """A lone value stays text, since only the column knows whether 007 is a number."""
    conditions: dict[str, Condition] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or name[-1] in "<>!" or value[0] == "=":
            raise SettingsError(f"--where {text!r} is not a condition; {_SYNTAX}")
        if name in conditions:
            raise SettingsError(f"--where names {name!r} twice; give both ends at once, as {name}=LOW:HIGH")
        conditions[name] = None if value == _MISSING else _range(value) or value
    return conditions


def format_conditions(conditions: Mapping[str, "Condition"]) -> list[str]:
    """The values of --where that `parse_conditions` reads as these."""

    def spelled(condition: "Condition") -> str:
        if isinstance(condition, tuple):
            return ":".join("" if end is None else repr(end).removesuffix(".0") for end in condition)
        return _MISSING if condition is None else str(condition)

    return [f"{name}={spelled(condition)}" for name, condition in conditions.items()]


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
