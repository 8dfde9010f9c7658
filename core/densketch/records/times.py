"""Times as producers write them, read as seconds since 1970."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.values import excerpt, read_number

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# 1e11 is the year 5138 in seconds and 1973 in milliseconds, so the size of a number tells its unit.
_UNIT_STARTS = np.array([1e11, 1e14, 1e17])
_UNITS_PER_SECOND = np.array([1.0, 1e3, 1e6, 1e9])
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[Tt ]|\Z)")


def parse_times(values: Sequence[object] | NDArray[Any]) -> NDArray[np.float64]:
    """Epoch seconds, NaN where a value is missing or unreadable.

    A value is RFC 3339 text, a datetime, or a count of seconds, ms, µs or ns. No zone means UTC.
    """
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        elapsed = values.astype("datetime64[us]") - np.datetime64(0, "us")
        return np.asarray(elapsed / np.timedelta64(1, "s"), np.float64)
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return _counts_to_seconds(values.astype(np.float64))
    moments = np.array([_moment(value) for value in values], np.float64)
    counts = np.flatnonzero(np.isnan(moments))
    moments[counts] = _counts_to_seconds(np.array([_count(values[row]) for row in counts.tolist()]))
    return moments


def parse_time(text: str) -> float:
    """The epoch seconds of an RFC 3339 time, or InputError."""
    seconds = _moment(text)
    if math.isnan(seconds):
        raise InputError(f"{excerpt(text)} is not an RFC 3339 time such as 2025-01-31T12:00:00Z")
    return seconds


def format_time(seconds: float) -> str:
    """RFC 3339 in UTC, with milliseconds unless they are zero."""
    try:
        moment = _EPOCH + timedelta(milliseconds=round(seconds * 1000))
    except (OverflowError, ValueError):
        raise InputError(f"{seconds} seconds is not a time within the years 1 to 9999") from None
    text = moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
    return text.replace("+00:00", "Z")


def is_moment(value: object) -> bool:
    """Whether the value is a time by its type or spelling, as opposed to a bare number."""
    return not math.isnan(_moment(value))


def _counts_to_seconds(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        seconds = counts / _UNITS_PER_SECOND[np.searchsorted(_UNIT_STARTS, np.abs(counts), side="right")]
    seconds[np.isinf(seconds)] = np.nan
    return np.asarray(seconds)


def _count(value: object) -> float:
    try:
        return math.nan if isinstance(value, bool) else read_number(value)
    except InputError:
        return math.nan


def _moment(value: object) -> float:
    if isinstance(value, str):
        value = _parse_datetime(value.strip())
    elif isinstance(value, np.datetime64):
        return float(parse_times(np.array([value]))[0])
    if isinstance(value, datetime):
        if value != value:  # pandas' NaT
            return math.nan
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
    return math.nan


def _parse_datetime(text: str) -> datetime | None:
    if not _DATE.match(text):
        return None
    if text[16:19] == ":60":  # a leap second
        text = f"{text[:17]}59{text[19:]}"
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        return None
