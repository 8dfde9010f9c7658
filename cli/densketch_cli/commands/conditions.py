"""--where, as typed and as a sketch takes it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from densketch.errors import SettingsError
from densketch_cli.configuration.parsers import suggestion
from densketch_cli.terminal import listing

if TYPE_CHECKING:
    from densketch.sketch import Column

Range: TypeAlias = tuple[float | None, float | None]
_SYNTAX = "write COLUMN=LOW:HIGH, COLUMN=LOW:, COLUMN=:HIGH or COLUMN=VALUE"


def parse_conditions(texts: Sequence[str]) -> dict[str, Range | str]:
    """A lone value stays text, since only the column knows whether 007 is a number."""
    conditions: dict[str, Range | str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or name[-1] in "<>!" or value[0] == "=":
            raise SettingsError(f"--where {text!r} is not a condition; {_SYNTAX}")
        if name in conditions:
            raise SettingsError(f"--where names {name!r} twice; give both ends at once, as {name}=LOW:HIGH")
        bounds = _range(value)
        if bounds and bounds[0] is not None and bounds[1] is not None and bounds[0] > bounds[1]:
            raise SettingsError(f"--where {text!r} has its low end above its high end")
        conditions[name] = bounds or value
    return conditions


def as_ranges(conditions: dict[str, Range | str], columns: Sequence["Column"]) -> dict[int | str, Range]:
    names = [column.name for column in columns]
    ranges: dict[int | str, Range] = {}
    for name, condition in conditions.items():
        if name not in names:
            raise SettingsError(
                f"--where: there is no column {name!r}; {suggestion(name, names) or listing(names)}"
            )
        index = names.index(name)
        if (categories := columns[index].categories) is not None:
            texts = [str(text) for text in columns[index].decode(range(len(categories) + 1))]
            if condition not in texts:
                hint = suggestion(str(condition), texts) or f"it has {listing(texts)}"
                raise SettingsError(f"--where: the text column {name!r} has no such value; {hint}")
            ranges[index] = (texts.index(str(condition)),) * 2
        elif not isinstance(condition, str):
            ranges[index] = condition
        elif point := _range(f"{condition}:{condition}"):
            ranges[index] = point
        else:
            raise SettingsError(f"--where: {name!r} holds numbers; {_SYNTAX}")
    return ranges


def _range(text: str) -> Range | None:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        return None
    return (low, high) if all(end is None or math.isfinite(end) for end in (low, high)) else None
