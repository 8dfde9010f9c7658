"""Whether a field holds numbers or text, judged from its first values, and which texts keep their names."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.limits import MAX_CATEGORIES
from densketch.records.times import is_moment
from densketch.records.values import (
    DECIMAL_COMMA,
    MISSING_TEXTS,
    PADDED_BASE64,
    excerpt,
    read_numbers,
    read_text,
)

Values: TypeAlias = Sequence[object] | NDArray[Any]
Categories: TypeAlias = tuple[str, ...]

# So many strays are bad records, and do not make a field text.
_STRAY_SHARE = 0.05
_FEW_STRAYS = 3
# One "007" among thousands of numbers is a slip. Of postcodes, several in a hundred start with a zero.
_LEADING_ZERO_SHARE = 0.01
_LEADING_ZERO = re.compile(r"0[0-9]+")
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4}){1,8}")
_TEXT = "text; name it in --features to keep it"
_ERROR_CODES = "numbers mixed with a few other values; --bad-values missing keeps it"


@dataclass(frozen=True)
class Hints:
    """What is known of the fields beside their values."""

    text: Collection[str] = ()
    """The fields that the user has called text."""
    typed: Collection[str] = ()
    """The fields whose strings are strings by a schema or a column's type, not just by their format."""
    bad_values_missing: bool = False
    takes_text: bool = True
    """False for a grid without text columns, for which whatever can be a number must be one."""


def is_numeric(numbers: int, strays: Counter[str], bad_values_missing: bool = False) -> bool:
    """Whether a field with so many numbers, and these other values, is one of numbers.

    Where a stray costs no record, a few error codes may make up half of the field.
    """
    few = (len(strays) if bad_values_missing else strays.total()) <= _FEW_STRAYS
    return strays.total() <= (numbers if few else _STRAY_SHARE * (numbers + strays.total()))


def why_not_numeric(values: Values, hints: Hints) -> str | None:
    numbers, unreadable = read_numbers(values)
    strays = [values[row] for row in np.flatnonzero(unreadable).tolist()]
    kinds, count = Counter(map(excerpt, strays)), int(np.count_nonzero(~np.isnan(numbers)))
    if is_numeric(count, kinds, hints.bad_values_missing):
        return None
    strays = strays[:: 1 + len(strays) // 200]
    texts = [stray.strip() for stray in strays if isinstance(stray, str)]
    if sum(map(is_moment, strays)) > len(strays) / 2:
        return "a timestamp, by its values"
    if len(texts) < len(strays) / 2:
        return "neither numbers nor text"
    if sum(bool(DECIMAL_COMMA.fullmatch(text)) for text in texts) > len(texts) / 2:
        return "numbers written with a comma, which may mark decimals or thousands"
    if _are_base64(texts):
        return "base64, perhaps decimals without their schema (Debezium: set decimal.handling.mode=double)"
    return _ERROR_CODES if is_numeric(count, kinds, bad_values_missing=True) else _TEXT


def named_categories(name: str, values: Values, hints: Hints) -> Categories | None:
    """The categories of a field that was asked for, or None if it holds numbers. InputError if neither."""
    if name in hints.text:
        return _commonest(_count_texts(values))
    strings = _strings(values) if hints.takes_text else Counter()
    if name in hints.typed and strings.keys() - MISSING_TEXTS:
        counts = _count_texts(values)
        if len(counts) <= MAX_CATEGORIES:
            return _commonest(counts)
    reason = why_not_numeric(values, hints)
    if reason is None and not _has_leading_zeros(strings, values, least_digits=2):
        return None
    if reason not in (None, _TEXT, _ERROR_CODES):
        raise InputError(f"the feature {excerpt(name)} is {reason}")
    counts = _count_texts(values)
    if reason == _ERROR_CODES and len(counts) > MAX_CATEGORIES:
        return None
    if not _are_few(counts):
        raise InputError(
            f"the feature {excerpt(name)} is text{'' if reason else ', by its leading zeros,'} with "
            f"{len(counts)} values in {counts.total()} records; a text column keeps {MAX_CATEGORIES}, so "
            "most would be 'other'. Leave it out, or name it in --text to take it all the same"
        )
    return _commonest(counts)


def code_categories(name: str, values: Values, hints: Hints) -> Categories | None:
    """For a field of numbers that nobody asked for: its categories, if reading it as numbers would lose some.

    Two digits are no sign here. They are mostly months and hours, of which the first records have seen few.
    """
    if not hints.takes_text or not (strings := _strings(values)):
        return None
    if not _has_leading_zeros(strings, values, least_digits=3):
        if name not in hints.typed or len(strings) > MAX_CATEGORIES:
            return None
        numbers = read_numbers(list(strings))[0]
        if len(np.unique(numbers[np.isfinite(numbers)])) == np.isfinite(numbers).sum():
            return None
    counts = _count_texts(values)
    return _commonest(counts) if _are_few(counts) else None


def _strings(values: Values) -> Counter[str]:
    if isinstance(values, np.ndarray) and values.dtype.kind not in "OU":
        return Counter()
    return Counter(value for value in values if isinstance(value, str))


def _has_leading_zeros(strings: Counter[str], values: Values, least_digits: int) -> bool:
    padded = sum(
        strings[text] for text in filter(_LEADING_ZERO.fullmatch, strings) if len(text) >= least_digits
    )
    return padded > 0 and padded >= _LEADING_ZERO_SHARE * sum(value is not None for value in values)


def _count_texts(values: Values) -> Counter[str]:
    counts: Counter[str] = Counter()
    for value in values:
        with suppress(InputError):
            if (text := read_text(value)) is not None and text.strip() not in MISSING_TEXTS:
                counts[text] += 1
    return counts


def _commonest(counts: Counter[str]) -> Categories:
    return tuple(sorted(sorted(counts, key=lambda text: (-counts[text], text))[:MAX_CATEGORIES]))


def _are_few(counts: Counter[str]) -> bool:
    """Whether at least half of the records would keep their text."""
    return sum(count for _, count in counts.most_common(MAX_CATEGORIES)) >= counts.total() / 2


def _are_base64(texts: list[str]) -> bool:
    padded = sum(bool(PADDED_BASE64.fullmatch(text)) for text in texts)
    unpadded = [text for text in texts if _BASE64.fullmatch(text)]
    if padded + len(unpadded) < len(texts):
        return False
    # Words of four letters are base64 too, but they hold no + or / and are not this many.
    return padded > 0 or (len(set(unpadded)) > 50 and any("+" in text or "/" in text for text in unpadded))
