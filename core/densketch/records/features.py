"""Chooses which fields of some first records become a sketch's columns, and says why the others do not."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.limits import MAX_CATEGORIES, MAX_COLUMNS
from densketch.records.bookkeeping import bookkeeping_reason
from densketch.records.times import is_moment
from densketch.records.values import DECIMAL_COMMA, PADDED_BASE64, excerpt, read_numbers, read_text
from densketch.sketch import Column

Values: TypeAlias = Sequence[object] | NDArray[Any]

# A few strays are bad records; they do not make a field text, and a stray field is no column.
_MOST_UNREADABLE = 0.05
_FEWEST_PRESENT = 0.01
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4}){1,8}")
_ELEMENT = re.compile(r"(.*?)((?:\.[0-9]{1,9})+)", re.DOTALL)
_TEXT = "text; name it in --features to keep it"


@dataclass(frozen=True)
class Choice:
    columns: tuple[Column, ...]
    left_out: dict[str, str]


def choose_features(
    fields: Mapping[str, Values], wanted: Sequence[str] | None, reserved: Collection[str] = ()
) -> Choice:
    """The columns for records whose fields hold these values, in arrival order (None where absent).

    `wanted` names the features, `emb` standing for `emb.0`, `emb.1` and so on. Without it, they are the
    numeric fields that are neither ids, timestamps nor `reserved`. Raises InputError if there are none.
    """
    choice = _take_wanted(fields, wanted) if wanted else _take_numeric(fields, reserved)
    if len(choice.columns) > MAX_COLUMNS:
        raise InputError(
            f"{len(choice.columns)} features are more than the limit of {MAX_COLUMNS}; "
            "name fewer with --features"
        )
    return choice


def _take_numeric(fields: Mapping[str, Values], reserved: Collection[str]) -> Choice:
    columns, left_out = [], {}
    for name, values in fields.items():
        reason = "the time or segment field" if name in reserved else _reason_to_leave_out(name, values)
        if reason:
            left_out[name] = reason
        else:
            columns.append(Column(name))
    if not columns:
        found = "; ".join(f"{excerpt(name)} is {reason}" for name, reason in list(left_out.items())[:5])
        raise InputError(f"no numeric feature ({found or 'no fields'}); name the features with --features")
    return Choice(tuple(columns), left_out)


def _reason_to_leave_out(name: str, values: Values) -> str | None:
    numbers, unreadable = read_numbers(values)
    if reason := _why_not_numeric(values, numbers, unreadable):
        return reason
    finite = numbers[np.isfinite(numbers)]
    if len(finite) == 0:
        return "always missing"
    if len(finite) < _FEWEST_PRESENT * len(values):
        return f"present in only {len(finite)} of {len(values)} records"
    return bookkeeping_reason(name, finite)


def _why_not_numeric(
    values: Values, numbers: NDArray[np.float64], unreadable: NDArray[np.bool_]
) -> str | None:
    rows = np.flatnonzero(unreadable)
    if len(rows) <= _MOST_UNREADABLE * (len(rows) + np.count_nonzero(~np.isnan(numbers))):
        return None
    strays = [values[row] for row in rows[:: 1 + len(rows) // 200].tolist()]
    texts = [stray.strip() for stray in strays if isinstance(stray, str)]
    if sum(map(is_moment, strays)) > len(strays) / 2:
        return "a timestamp, by its values"
    if len(texts) < len(strays) / 2:
        return "neither numbers nor text"
    if sum(bool(DECIMAL_COMMA.fullmatch(text)) for text in texts) > len(texts) / 2:
        return "numbers written with a comma, which may mark decimals or thousands"
    if _are_base64(texts):
        return "base64, perhaps decimals without their schema (Debezium: set decimal.handling.mode=double)"
    return _TEXT


def _are_base64(texts: list[str]) -> bool:
    padded = sum(bool(PADDED_BASE64.fullmatch(text)) for text in texts)
    unpadded = [text for text in texts if _BASE64.fullmatch(text)]
    if padded + len(unpadded) < len(texts):
        return False
    # Words of four letters are base64 too, but they hold no + or / and are not this many.
    return padded > 0 or (len(set(unpadded)) > 50 and any("+" in text or "/" in text for text in unpadded))


def _take_wanted(fields: Mapping[str, Values], wanted: Sequence[str]) -> Choice:
    vectors: dict[str, list[tuple[list[int], str]]] = {}
    for name in fields:
        if element := _ELEMENT.fullmatch(name):
            vectors.setdefault(element[1], []).append(([int(i) for i in element[2][1:].split(".")], name))
    names: list[str] = []
    for name in wanted:
        if name in vectors and not (name in fields and _holds_numbers(fields[name])):
            names += [element for _, element in sorted(vectors[name])]
        elif name in fields:
            names.append(name)
        else:
            near = difflib.get_close_matches(name, list(fields), 5) or list(fields)[:8]
            raise InputError(
                f"no record has the feature {excerpt(name)}; fields seen: {', '.join(map(excerpt, near))}"
            )
    return Choice(tuple(_column(name, fields[name]) for name in dict.fromkeys(names)), {})


def _holds_numbers(values: Values) -> bool:
    return bool(np.mean(~np.isnan(read_numbers(values)[0])) > 0.5)


def _column(name: str, values: Values) -> Column:
    reason = _why_not_numeric(values, *read_numbers(values))
    if reason is None:
        return Column(name)
    if reason != _TEXT:
        raise InputError(f"the feature {excerpt(name)} is {reason}")
    counts: Counter[str] = Counter()
    for value in values:
        with suppress(InputError):
            if (text := read_text(value)) is not None:
                counts[text] += 1
    commonest = sorted(counts, key=lambda text: (-counts[text], text))[:MAX_CATEGORIES]
    if sum(counts[text] for text in commonest) < counts.total() / 2:
        raise InputError(
            f"the feature {excerpt(name)} is text with {len(counts)} values in {counts.total()} records; "
            f"a text column keeps {MAX_CATEGORIES}, so most would be 'other'"
        )
    return Column(name, tuple(sorted(commonest)))
