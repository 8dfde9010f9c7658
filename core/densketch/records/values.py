"""What one value of a record means, as a number and as text. Every format is read by these rules."""

import hashlib
import math
import re
import unicodedata
from decimal import Decimal
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.limits import MAX_SEGMENT_NAME_CHARS

DECIMAL_COMMA = re.compile(r"[+-]?[0-9][0-9.]{0,30},[0-9][0-9,.]{0,30}")
PADDED_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4}){0,8}(?:[A-Za-z0-9+/][AQgw]==|[A-Za-z0-9+/]{3}=)")

# What Debezium sends for a large column that an update left unchanged.
UNAVAILABLE = "__debezium_unavailable_value"

# How exports spell a null, in a column of any kind.
MISSING_TEXTS = ("", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "\\N", "NaN", "nan")
# In any case, and only among numbers. Among texts these can be real values: NA is Namibia.
MISSING_NUMBERS = frozenset(
    {*map(str.lower, MISSING_TEXTS), "na", "n.a.", "none", "nil", "?", ".", "..", "...", "\u2026"}
    | {dash * count for dash in "-\u2013\u2014" for count in (1, 2, 3, 4)}
)

_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(MISSING_NUMBERS, math.nan)
# The nulls of pandas and numpy.ma, which are neither None nor NaN.
_NULL_TYPES = {"NAType", "NaTType", "MaskedConstant"}
# These have __float__ too, which would drop a part or parse bytes.
_NO_NUMBERS = (np.complexfloating, np.timedelta64, np.datetime64, np.flexible)
_PLAIN_NUMBERS = list[float | bool | None]
_CHUNK = 512
_EXCERPT_CHARS = 40
_DIGEST_CHARS = 16
_LONGEST_NORMALISED = 1000


def read_number(value: Any) -> float:
    """The nearest float64, NaN for a missing value, or InputError. The result may be infinite."""
    if type(value) is float:
        return value
    if value is None:
        return math.nan
    if isinstance(value, str):
        return _parse_number(value)
    if type(value).__name__ in _NULL_TYPES:
        return math.nan
    if isinstance(value, _NO_NUMBERS) or not hasattr(value, "__float__"):
        raise InputError(f"{excerpt(value)} is not a number")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf
    except ValueError:  # a Decimal's signalling NaN
        return math.nan
    except TypeError:  # an array
        raise InputError(f"{excerpt(value)} is not a number") from None


def _parse_number(text: str) -> float:
    text = text.strip()
    # float() alone would take "1_000" and the digits of every script.
    if text.isascii() and "_" not in text:
        try:
            return float(text)
        except ValueError:
            if (word := _WORDS.get(text.lower())) is not None:
                return word
    if text == UNAVAILABLE or text in MISSING_NUMBERS:
        return math.nan
    if DECIMAL_COMMA.fullmatch(text):
        raise InputError(f"{excerpt(text)} has a comma, which may mark decimals or thousands")
    if PADDED_BASE64.fullmatch(text):
        raise InputError(f"{excerpt(text)} looks like a base64 decimal, whose scale is only in its schema")
    raise InputError(f"{excerpt(text)} is not a number")


def read_text(value: object) -> str | None:
    """The value as a segment's or category's name, None if it is missing, or InputError.

    1, 1.0 and "1" have one name. A long name is cut and ends in a digest, so that it stays distinct.
    """
    if value is None:
        return None
    text = value if isinstance(value, str) else _spell(value)
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            raise InputError(f"{excerpt(text)} holds half of a surrogate pair") from None
        # Sorting a flood of combining marks takes quadratic time, and no real name is this long.
        if len(text) <= _LONGEST_NORMALISED:
            text = unicodedata.normalize("NFC", text)
    if len(text) > MAX_SEGMENT_NAME_CHARS:
        digest = hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_CHARS]
        return f"{text[: MAX_SEGMENT_NAME_CHARS - _DIGEST_CHARS - 1]}~{digest}"
    return text if text and text != UNAVAILABLE else None


def _spell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(Decimal(int(value)))  # str() refuses very long integers
    if isinstance(value, float | np.floating | Decimal):
        number = read_number(value)
        if math.isnan(number):
            return ""
        if number.is_integer() and (isinstance(value, Decimal) or abs(number) <= 2**53):
            return str(int(value))
        # A float32 is spelled with the digits that it has: 0.1, not 0.10000000149.
        return repr(float(str(value)))
    if type(value).__name__ in _NULL_TYPES:
        return ""
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    raise InputError(f"{excerpt(value)} is not text")


def read_numbers(values: Any) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A column as numbers, and which of its values are unreadable. Those come back as NaN."""
    unreadable = np.zeros(len(values), np.bool_)
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        with np.errstate(invalid="ignore"):  # widening a signalling NaN
            return values.astype(np.float64), unreadable
    values = values if isinstance(values, list) else list(values)
    numbers = np.full(len(values), np.nan)
    for start in range(0, len(values), _CHUNK):
        chunk = values[start : start + _CHUNK]
        try:
            # msgspec takes a part of what read_number takes, ten times as fast.
            numbers[start : start + _CHUNK] = msgspec.convert(chunk, _PLAIN_NUMBERS, strict=False)
        except (ValueError, OverflowError, msgspec.MsgspecError):
            for row, value in enumerate(chunk, start):
                try:
                    numbers[row] = read_number(value)
                except InputError:
                    unreadable[row] = True
    return numbers, unreadable


def excerpt(value: object) -> str:
    """A short ASCII picture of a user's value, fit for a one-line message."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list | tuple):
        return "an array"
    if isinstance(value, str | bytes):
        shown = ascii(value[:_EXCERPT_CHARS])
        cut = len(value) > _EXCERPT_CHARS or len(shown) > 2 * _EXCERPT_CHARS
        return shown[: 2 * _EXCERPT_CHARS] + "..." * cut
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge integer"
    return ascii(str(value)[:_EXCERPT_CHARS])[1:-1]
