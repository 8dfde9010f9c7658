"""Objects that stand for one value: those of MongoDB's Extended JSON, and Debezium's {scale, value}."""

from typing import Any

from densketch_consumer.decode.formats.logical_types import is_scaled_decimal, moment, read_decimal

UNREADABLE = b""
"""Bytes are neither a number nor text."""

HOLDING_THEIR_VALUE = {"$numberInt", "$numberLong", "$numberDouble", "$numberDecimal", "$oid", "$uuid"}
_HOLDING_NO_VALUE = {"$binary", "$regularExpression", "$minKey", "$maxKey", "$dbPointer"}


def plain_value(value: Any) -> Any:
    """The value that an object stands for. Anything else comes back as it is."""
    if not isinstance(value, dict):
        return value
    if is_scaled_decimal(value):
        return read_decimal(value["value"], value["scale"])
    if len(value) != 1:
        return UNREADABLE if len(value) == 2 and value.keys() == {"$binary", "$type"} else value
    ((key, inner),) = value.items()
    if key in HOLDING_THEIR_VALUE or (key == "$date" and isinstance(inner, str)):
        return inner
    if key == "$date":
        return _moment(plain_value(inner), 10**6)
    if key == "$timestamp" and isinstance(inner, dict):
        return _moment(inner.get("t"), 10**9)
    if key == "$undefined":
        return None
    return UNREADABLE if key in _HOLDING_NO_VALUE else value


def _moment(ticks: Any, nanoseconds_per_tick: int) -> Any:
    try:
        return moment(int(ticks) * nanoseconds_per_tick)
    except (TypeError, ValueError, OverflowError):
        return UNREADABLE
