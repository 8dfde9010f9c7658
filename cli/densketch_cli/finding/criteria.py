"""What a record must be to be found. A condition may name any field, feature or not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from densketch.errors import InputError, SettingsError
from densketch.records.values import MISSING_TEXTS, read_number, read_text
from densketch.sketch import Column
from densketch.sketch.inputs.columns import OTHER
from densketch.wire.requests import Condition


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """Times are epoch seconds: `start` is in the span, and `end` is not."""

    where: Mapping[str, Condition] = field(default_factory=dict)
    start: float = -math.inf
    end: float = math.inf
    segment: str | None = None
    unusual: float | None = None

    def __post_init__(self) -> None:
        if self.start >= self.end:
            raise SettingsError("--from must be before --to")

    @property
    def has_span(self) -> bool:
        return math.isfinite(self.start) or math.isfinite(self.end)


def holds(condition: Condition, value: Any, column: Column | None) -> bool:
    """A feature's value is read as the consumer reads it. A range with no ends takes any value."""
    is_numeric = column is not None and column.categories is None
    text, number = _text(value), _number(value)
    is_missing = math.isnan(number) if is_numeric and number is not None else _is_blank(value, text)
    choices = condition if isinstance(condition, tuple) else (condition,)
    if len(choices) == 2 and str not in map(type, choices):
        low, high = (None if end is None else float(end) for end in choices)
        if is_missing or (low is None and high is None):
            return not is_missing
        return number is not None and (low is None or low <= number) and (high is None or number <= high)
    if is_missing:
        return None in choices
    if (
        isinstance(condition, str)
        and not is_numeric
        and condition not in ((column and column.categories) or ())
    ):
        choices = (condition, *map(str.strip, condition.split(",")))
    for wanted in filter(lambda choice: choice is not None, choices):
        if wanted == OTHER and column is not None and column.categories and text not in column.categories:
            return True
        # "007" is not 7, unless the field is known to hold numbers.
        as_number = number is not None and (is_numeric or not isinstance(value, str))
        if text == _text(wanted) or (as_number and number == _number(wanted)):
            return True
    return False


def _is_blank(value: Any, text: str | None) -> bool:
    return not isinstance(value, dict | list | bytes) and (text is None or text in MISSING_TEXTS)


def _text(value: Any) -> str | None:
    try:
        return read_text(value)
    except InputError:
        return None


def _number(value: Any) -> float | None:
    try:
        return read_number(value)
    except InputError:
        return None
