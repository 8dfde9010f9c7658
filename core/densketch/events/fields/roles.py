"""Tells what a field of single values is, from its name and its first values.

A code (a zip, a SKU) repeats, and is kept. An id and free text hardly do, and no value of theirs is stored.
A name decides only where values cannot: `zip` and `user_id` may hold the very same numbers.
"""

import re
import statistics
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np

from densketch.events.fields import times
from densketch.events.fields.ids import id_form, pool_size
from densketch.events.shape import Field
from densketch.limits import MAX_OPEN_CATEGORIES, MAX_SEGMENT_NAME_CHARS
from densketch.records.bookkeeping import bookkeeping_reason
from densketch.records.values import read_numbers

_MOST = 0.95
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_CODE = re.compile(r"(.* )?(zip|zipcode|postcode|postal|plz|sku|code|isbn|ean|upc|gtin|mcc)")
_PERSON = "(user|customer|client|account|member|patient|person|buyer|session|visitor|anonymous|guest)"
_PERSON_ID = re.compile(rf"(.* )?{_PERSON}( ?(id|uuid|guid|uid|no|number))?")
_PROSE = re.compile(
    r"(.* )?(notes?|comments?|remarks?|message|msg|description|text|body|review|feedback|instructions"
    rf"|e ?mail|phone|address|street|password|secret|surname|(first|last|full|given|family|{_PERSON}) ?name)"
)
_EMAIL = re.compile(r"[^@\s]{1,64}@[^@\s]{1,250}\.\w+")
_IP_ADDRESS = re.compile(r"[0-9]{1,3}(\.[0-9]{1,3}){3}")
_PLACEHOLDERS = {
    _EMAIL: "placeholder@example.com",
    _IP_ADDRESS: "192.0.2.1",
    re.compile(r"[0-9a-f:]{0,37}::[0-9a-f:]{1,37}|([0-9a-f]{1,4}:){7}[0-9a-f]{1,4}"): "2001:db8::1",
    re.compile(r"https?://\S+"): "https://example.com/placeholder",
}
_DIGIT = re.compile(r"\d")
_SHARED_FORM = 0.25
_PADDED_SHARE = 0.01
_FEW_CODES = 50
_WORDS_OF_PROSE = 3
_LONGEST_PLACEHOLDER = 1000
_EARLIEST, _LATEST = 20 * 365 * times.DAY, 130 * 365 * times.DAY


def leaf_field(name: str, values: list[Any], is_text: bool, is_time: bool) -> Field:
    """`values` are in arrival order, and none is blank. `is_text` and `is_time` are the user's word."""
    if not values:
        return Field(role="text") if is_text else Field(role="constant")
    if is_text:
        return Field(role="text")
    *parents, key = [key for key in name.split(".") if not key.isdigit()] or [""]
    # These say little alone: `customer.id` is a customer's id.
    words = " ".join(_WORD.findall(" ".join([*parents[-1:] * (key.lower() in ("id", "name")), key]))).lower()
    texts = [value for value in values if type(value) is str]
    if field := _moment_field(values, texts):
        return field
    numbers, unreadable = read_numbers(values[: len(values) // 10])
    if unreadable.sum() <= (1 - _MOST) * len(values) + 1:  # Else the rest cannot make it a number.
        numbers, unreadable = read_numbers(values)
    finite = numbers[np.isfinite(numbers)]
    padded = sum(text[0] == "0" and len(text) > 1 and text.isdigit() for text in texts)
    is_padded = padded > _PADDED_SHARE * len(values)
    is_phone = bool(texts) and bool(_PROSE.fullmatch(words))
    if len(finite) >= max(_MOST * (len(finite) + unreadable.sum()), 1) and not (is_padded or is_phone):
        numeric = list(compress(values, np.isfinite(numbers).tolist()))
        return _numeric_field(key, words, numeric, finite, is_time)
    spelled = [str(value) for value in values if not isinstance(value, bytes)]
    return _textual_field(key, words, spelled) if spelled else _placeholder([])


def _moment_field(values: list[Any], texts: list[str]) -> Field | None:
    moments = sum(type(value) is datetime for value in values)
    month_first, day_first = (
        np.count_nonzero(times.read_texts(texts[:2000], order)[0] != times.NO_TIME) for order in (False, True)
    )
    if moments + max(month_first, day_first) / max(len(texts[:2000]), 1) * len(texts) < _MOST * len(values):
        return None
    is_dotted = bool(texts) and texts[0][2:3] == "."
    return Field(
        role="time", day_first=bool(day_first > month_first or (day_first == month_first and is_dotted))
    )


def _numeric_field(key: str, words: str, values: list[Any], numbers: Any, is_time: bool) -> Field:
    integers = any(
        type(value) is int or (type(value) is str and value.lstrip("+-").isdigit()) for value in values
    )
    reason = bookkeeping_reason(key, numbers) or ""
    if is_time or reason.startswith("a timestamp"):
        middle = times.read_counts(np.array([np.median(numbers)]))[0][0]
        if is_time or _EARLIEST <= middle <= _LATEST:
            return Field(role="time", integers=integers and bool((numbers == np.floor(numbers)).all()))
    spelled = [str(value) for value in values]
    if all(text.isascii() and text.isdigit() for text in spelled):
        is_quoted = type(values[0]) is str
        if (
            _CODE.fullmatch(words)
            and (is_quoted or len(set(spelled)) > _FEW_CODES)
            and _are_codes(spelled, True)
        ):
            return Field(role="text")
        if reason.startswith("an id") or (is_quoted and numbers.min() > 2**53):
            return _id_field(words, spelled, named=True)
    elif reason.startswith("an id") and abs(numbers).max() > 2**53:  # a signed hash
        return _id_field(words, [text.lstrip("-") for text in spelled], named=True)
    places = {
        len(text.partition(".")[2]) for value, text in zip(values, spelled, strict=True) if type(value) is str
    }
    whole_decimals = any(type(value) is Decimal and "." not in str(value) for value in values)
    return Field(
        role="number",
        integers=integers or whole_decimals,
        decimals=places.pop() if len(places) == 1 else None,
    )


def _textual_field(key: str, words: str, texts: list[str]) -> Field:
    if _mostly(_EMAIL, texts) or _mostly(_IP_ADDRESS, texts) or _PROSE.fullmatch(words):
        return _placeholder(texts)
    is_code = bool(_CODE.fullmatch(words))
    if not is_code and (
        (bookkeeping_reason(key, np.empty(0)) or "").startswith("an id") or _PERSON_ID.fullmatch(words)
    ):
        return _id_field(words, texts, named=True)
    return Field(role="text") if _are_codes(texts, is_code) else _id_field(words, texts, named=False)


def _are_codes(texts: list[str], named: bool) -> bool:
    counts = Counter(texts)
    once = sum(count == 1 for count in counts.values())
    if statistics.median(map(len, counts)) > MAX_SEGMENT_NAME_CHARS:
        return False
    if statistics.fmean(len(text.split()) for text in counts) >= _WORDS_OF_PROSE:
        return once <= (1 - _MOST) * len(texts)
    return (named or once < len(texts)) and values_in_all(counts.values()) <= 2 * MAX_OPEN_CATEGORIES


def values_in_all(counts: Iterable[int]) -> float:
    """Chao's estimate, from how often each value was seen. It can be off by half."""
    seen = Counter(counts)
    return seen.total() + seen[1] * (seen[1] - 1) / (2 * (seen[2] + 1))


def _id_field(words: str, texts: list[str], named: bool) -> Field:
    """The ids of things that keep coming back, such as stores and products, are codes."""
    pool = pool_size(texts)
    is_known_set = 0 < pool <= MAX_OPEN_CATEGORIES and _are_codes(texts, False)
    if named and is_known_set and (pool <= _FEW_CODES or not _PERSON_ID.fullmatch(words)):
        return Field(role="text")
    is_plain = not any(_mostly(form, texts) for form in _PLACEHOLDERS)
    if is_plain and sum(len(text.split()) == 1 for text in texts) >= _MOST * len(texts):
        is_wordless = named or any(character.isdigit() for text in texts[:20] for character in text)
        if is_wordless and (form := id_form(texts, any_length=named)):
            return Field(role="id", id=form)
    return _placeholder(texts)


def _mostly(form: re.Pattern[str], texts: list[str]) -> bool:
    return sum(bool(form.fullmatch(text)) for text in texts[:200]) > len(texts[:200]) / 2


def _placeholder(texts: list[str]) -> Field:
    for form, placeholder in _PLACEHOLDERS.items():
        if _mostly(form, texts):
            return Field(role="constant", example=placeholder)
    # A price or a phone number keeps its form and loses its digits. A form is what many values share.
    distinct = dict.fromkeys(texts)
    masks = Counter(_DIGIT.sub("0", text) for text in distinct if _DIGIT.search(text) and " " not in text)
    for mask, count in masks.most_common(1):
        if count >= max(_SHARED_FORM * len(distinct), _FEW_CODES) and mask not in distinct:
            return Field(role="constant", example=mask)
    length = min(statistics.median_low(map(len, texts or [""])), _LONGEST_PLACEHOLDER)
    return Field(role="constant", example=" ".join(["placeholder"] * max(round(length / 12), 1)))
