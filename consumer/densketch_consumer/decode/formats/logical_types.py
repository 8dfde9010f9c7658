"""Values that mean something only with their schema: unscaled decimals, and counts of days or ticks."""

import base64
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from densketch.records.values import UNAVAILABLE

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST_DECIMAL_BYTES = 512
_LARGEST_SCALE = 2000
NANOSECONDS_PER_TICK = {
    "org.apache.kafka.connect.data.Date": 86400 * 10**9,
    "org.apache.kafka.connect.data.Timestamp": 10**6,
    "io.debezium.time.Date": 86400 * 10**9,
    "io.debezium.time.Timestamp": 10**6,
    "io.debezium.time.MicroTimestamp": 10**3,
    "io.debezium.time.NanoTimestamp": 1,
    "date": 86400 * 10**9,
    "timestamp-millis": 10**6,
    "timestamp-micros": 10**3,
    "timestamp-nanos": 1,
    "local-timestamp-millis": 10**6,
    "local-timestamp-micros": 10**3,
    "local-timestamp-nanos": 1,
}


def read_decimal(unscaled: object, scale: object) -> object:
    """A big-endian two's-complement integer, as bytes or base64, divided by 10^scale.

    What is not such a thing comes back as something that no feature accepts, so only its reader suffers.
    """
    if isinstance(unscaled, str):
        try:
            unscaled = base64.b64decode(unscaled, validate=True)
        except ValueError:
            return None if unscaled == UNAVAILABLE else str(unscaled).encode(errors="replace")
    if not isinstance(unscaled, bytes):
        return unscaled  # null, or decimal.format=NUMERIC
    if unscaled == UNAVAILABLE.encode():
        return None
    if not 0 < len(unscaled) <= _LONGEST_DECIMAL_BYTES:
        return unscaled
    if not isinstance(scale, int) or abs(scale) > _LARGEST_SCALE:
        return unscaled
    return Decimal(f"{int.from_bytes(unscaled, 'big', signed=True)}e{-scale}")


def is_scaled_decimal(value: Mapping[str, Any]) -> bool:
    """Whether this is Debezium's {scale, value} form of a decimal, which needs no schema."""
    return len(value) == 2 and type(value.get("scale")) is int and isinstance(value.get("value"), str | bytes)


def tick_of(type_name: object) -> int | None:
    """The nanoseconds that a Connect, Debezium or Avro time type counts in. None for other types."""
    return NANOSECONDS_PER_TICK.get(type_name) if isinstance(type_name, str) else None


def time_reader(type_name: object) -> Callable[[object], object] | None:
    """Reads the ticks of a time type as a datetime."""
    if (tick := tick_of(type_name)) is None:
        return None
    return lambda ticks: moment(ticks * tick) if isinstance(ticks, int) else ticks


def moment(nanoseconds: int) -> datetime | None:
    try:
        return _EPOCH + timedelta(microseconds=nanoseconds // 1000)
    except OverflowError:  # PostgreSQL's "infinity"
        return None
