"""Tells ids and timestamps from measurements, by a field's name and by how its numbers behave.

Dropping a real feature is the worse mistake. So a name decides alone only where it can mean nothing
else (`user_id`, `created_at`); `uv_index` and `air_time` must also behave like an id or a clock.
"""

import re

import numpy as np
from numpy.typing import NDArray

_WORD = re.compile(r"[A-Z]+s?(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")
_ID_WORDS = {"id", "ids", "uuid", "guid", "uid", "pk", "ssn", "isbn", "imei", "zipcode", "postcode"}
_JOINED_ID = re.compile(
    "(account|client|customer|device|event|item|message|msg|movie|node|object|order|product|record"
    "|request|row|sensor|session|span|trace|transaction|tx|txn|user)id"
)
_NUMBERING_WORDS = {"index", "idx", "key", "no", "nr", "number", "offset", "row", "seq", "sequence", "serial"}
_TIMESTAMP_WORDS = {"timestamp", "datetime", "tstamp", "unixtime"}
_TIME_WORDS = {"at", "created", "date", "epoch", "modified", "t", "time", "ts", "updated"}
_TIME_UNITS = {"s", "sec", "seconds", "ms", "millis", "us", "micros", "ns", "nanos", "utc", "unix"}
_UNITS_PER_SECOND = {"ms": 1e3, "millis": 1e3, "us": 1e6, "micros": 1e6, "ns": 1e9, "nanos": 1e9}
_QUANTITY_WORDS = {
    *("amount", "balance", "budget", "cents", "cost", "eur", "fee", "gdp", "income", "price", "profit"),
    *("revenue", "salary", "sales", "usd", "age", "bytes", "distance", "duration", "elapsed", "height"),
    *("latency", "population", "qty", "quantity", "score", "size", "volume", "weight"),
}
# Before "time", these say how long something took more often than when it happened.
_SPAN_WORDS = {
    *("build", "compute", "cpu", "exec", "execution", "gc", "inference", "load", "processing", "query"),
    *("render", "request", "response", "run", "service", "total", "wait", "wall"),
}
_DAY = 86400
_YEAR = 365.25 * _DAY
_FEWEST_TO_JUDGE = 20


def bookkeeping_reason(name: str, numbers: NDArray[np.float64]) -> str | None:
    """Why the field is no measurement, or None. `numbers` are its finite values in arrival order."""
    leaf = next((key for key in reversed(name.split(".")) if not key.isdigit()), "")
    if leaf.startswith("__") or not name.strip() or re.fullmatch(r"Unnamed: \d+", name):
        return "bookkeeping, by its name"
    words = [word.lower() for word in _WORD.findall(leaf)]
    if _named_as_id(words) and (len(numbers) == 0 or _whole(numbers)):
        return "an id, by its name"
    unit = None
    while len(words) > 1 and words[-1] in _TIME_UNITS:
        unit = _UNITS_PER_SECOND.get(words.pop(), unit)
    if _named_as_timestamp(words):
        return "a timestamp, by its name"
    if _QUANTITY_WORDS.intersection(words) and not (_TIME_WORDS | _NUMBERING_WORDS).intersection(words):
        return None
    if len(numbers) and _reads_as_clock(words, numbers, unit):
        return "a timestamp, by its values"
    if len(numbers) >= _FEWEST_TO_JUDGE and _whole(numbers) and _numbers_the_records(words, numbers):
        return "an id, by its values: whole numbers that do not repeat"
    return None


def _named_as_id(words: list[str]) -> bool:
    if not words or words[0] in {"has", "is", "n", "num", "count", "unique", "distinct"}:
        return False
    return words[-1] in _ID_WORDS or words[0] == "id" or bool(_JOINED_ID.fullmatch(words[-1]))


def _named_as_timestamp(words: list[str]) -> bool:
    if not words or {"since", "until", "delta", "diff"}.intersection(words):
        return False
    happened_at = len(words) > 1 and words[-1] == "at" and words[-2].endswith("ed")
    return happened_at or words[-1] == "ts" or words[-1] in _TIMESTAMP_WORDS


def _reads_as_clock(words: list[str], numbers: NDArray[np.float64], named_unit: float | None) -> bool:
    named = bool(_TIME_WORDS.intersection(words))
    low, high = (float(np.quantile(numbers, q, method="nearest")) for q in (0.02, 0.98))
    if "date" in words and 1900_01_01 <= low <= high <= 2100_12_31:
        return True
    for unit in [named_unit] if named_unit else [1.0, 1e3, 1e6, 1e9]:
        if 20 * _YEAR * unit <= low <= high <= 130 * _YEAR * unit:
            years = (high - low) / unit / _YEAR
            # A second or two in nanoseconds has the size of a date in seconds.
            may_be_span = (
                unit == 1 and "time" in words and (_SPAN_WORDS | _QUANTITY_WORDS).intersection(words)
            )
            if named and not may_be_span:
                return years < 40
            if low == high:  # one second of a fast stream, unless it is a size such as 2 GiB
                return low % 2**20 != 0 and low / unit % 10**5 != 0
            return years < 10 and _rises(numbers) and _ticks(numbers / unit)
    # Time since the start of a run: a bare `time` that only goes up.
    return words in (["time"], ["t"], ["date"]) and low < high and _rises(numbers, 0.98)


def _rises(numbers: NDArray[np.float64], share: float = 0.8) -> bool:
    # Not every step: records of several partitions arrive in stretches.
    return len(numbers) >= _FEWEST_TO_JUDGE and bool(np.mean(numbers[1:] >= numbers[:-1]) >= share)


def _ticks(seconds: NDArray[np.float64]) -> bool:
    """Whether rising numbers step as a clock does: by little, or from one quarter of an hour to another."""
    step = float(np.median(np.abs(np.diff(seconds))))
    in_cents = not _whole(seconds) and bool(np.all(np.abs(seconds - np.round(seconds, 2)) < 1e-6))
    return step < (60 if in_cents else _DAY) or _whole(seconds / 900)


def _whole(numbers: NDArray[np.float64]) -> bool:
    return bool(np.all(numbers == np.floor(numbers)))


def _numbers_the_records(words: list[str], numbers: NDArray[np.float64]) -> bool:
    distinct = np.unique(numbers)
    repeats = len(numbers) - len(distinct)
    if repeats > len(numbers) / 50:
        return False
    if words and words[-1] in _NUMBERING_WORDS:
        return True
    # Hashes and snowflake ids fill 64 bits. Larger numbers are whole only because floats are.
    sizes = np.abs(distinct)
    if sizes.max() > 2**64:
        return False
    if np.quantile(sizes, 0.1) > 2**53:
        return True
    # A short list of distinct values is a numbering only if it is in order or has next to no gaps.
    in_order = _rises(numbers) or _rises(-numbers)
    if len(numbers) < 100 and not in_order and len(distinct) < 0.9 * np.ptp(distinct):
        return False
    # Measurements this close together would collide by chance, sorted or not. A counter never does.
    chance_repeats = len(numbers) / (3 * float(np.median(np.diff(distinct))))
    return chance_repeats >= 10 and repeats <= chance_repeats / 20
