"""The fields that a shard knows, and how a record's fields are counted.

Fields have the decoder's dotted names. Its census lists the values that could be features. This instead
counts objects and arrays as such, and looks into an array's first element alone.

A field is *closed* once it has had too many frequent texts, or too many keys. They are taken for names or
ids: none is counted again, and those counted so far are removed.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from densketch.records.bookkeeping import bookkeeping_reason
from densketch.records.times import is_moment
from densketch.records.values import MISSING_TEXTS, UNAVAILABLE
from densketch.stream.definition import Definition
from densketch.stream.field_sample import EMPTY, NULL, FieldSample, pack, unpack
from densketch.v1 import fields_pb2
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.shards.fields.texts import Texts

MOST_FIELDS = 300
_LONGEST_NAME = 250
_MOST_KEYS = 64
_MOST_TEXTS_A_FIELD, _MOST_TEXTS = 48, 600
_LONGEST_TEXT = 64
# More features than these would crowd out the other fields, and the sketch watches them anyway.
MOST_FEATURES = 100

_TYPES: dict[type, str] = {
    **dict.fromkeys((int, float, Decimal), "number"),
    bool: "boolean",
    dict: "object",
    list: "array",
    bytes: "binary",
    type(None): NULL,
}
_EMPTY_TEXTS = frozenset(MISSING_TEXTS)


@dataclass(slots=True)
class _Field:
    window: int
    is_closed: bool
    texts: Texts | None  # None if it may keep none


class FieldBook:
    def __init__(self, definition: Definition, stored: bytes, on_close: Callable[[str], None]) -> None:
        """`on_close` is given the name of a field whose texts and inner fields must be removed."""
        self._features = {column.name for column in definition.columns}
        self._unwatched = self._features if len(self._features) > MOST_FEATURES else set()
        self._keeps_texts = not definition.named_features
        self._on_close = on_close
        self._fields: dict[str, _Field] = {}
        self._keys: Counter[str] = Counter()
        for each in unpack(stored, fields_pb2.FieldBook).fields:
            self._enter(each)

    def count(
        self, record: dict[str, Any], sample: FieldSample, window: int, weight: int, prefix: str = ""
    ) -> None:
        fields, all_types = self._fields, sample.types
        for key, value in record.items():
            name = f"{prefix}{key}" if prefix else key
            if (field := fields.get(name) or self._admit(name, window)) is None:
                continue
            if window > field.window:
                field.window = window
            if type(value) is dict:
                value = plain_value(value)
            label = _TYPES.get(type(value), "text")
            if label == "number":
                if value != value:
                    label = NULL
            elif label == "text" and value in _EMPTY_TEXTS:
                label = EMPTY
            elif label == "boolean":
                value = "true" if value else "false"
            if (types := all_types.get(name)) is None:
                types = all_types[name] = {}
            types[label] = types.get(label, 0) + weight
            if type(value) is str:
                if field.texts and label != EMPTY and (earned := field.texts.note(value, window, weight)):
                    self._count_text(name, field.texts, value, sample, earned)
            elif label == "object" and not field.is_closed:
                self.count(value, sample, window, weight, f"{name}.")
                if self._keys[name] > max(_MOST_KEYS, 4 * len(value)):
                    self._close(name)
            elif label == "array" and value and type(value[0]) is dict:
                self.count({"0": value[0]}, sample, window, weight, f"{name}.")

    def _count_text(self, name: str, texts: Texts, text: str, sample: FieldSample, weight: int) -> None:
        if text not in texts.frequent:
            if len(texts.frequent) >= _MOST_TEXTS_A_FIELD:
                self._close(name)
                return
            known = sum(len(each.texts.frequent) for each in self._fields.values() if each.texts)
            if max(known, sum(map(len, sample.texts.values()))) >= _MOST_TEXTS or not _is_category(text):
                return
            texts.keep(text)
        weights = sample.texts.setdefault(name, {})
        weights[text] = weights.get(text, 0) + weight

    def _admit(self, name: str, window: int) -> _Field | None:
        if len(self._fields) >= MOST_FIELDS or name in self._unwatched:
            return None
        if not (0 < len(name) <= _LONGEST_NAME and _is_unicode(name)):
            return None
        return self._enter(fields_pb2.FieldBook.Field(name=name, window=window))

    def _enter(self, stored: fields_pb2.FieldBook.Field) -> _Field:
        name = stored.name
        is_open = self._keeps_texts and not stored.is_closed and name not in self._features
        has_texts = is_open and not bookkeeping_reason(name, np.empty(0))
        self._fields[name] = _Field(stored.window, stored.is_closed, Texts(stored) if has_texts else None)
        self._keys[name.rpartition(".")[0]] += 1
        return self._fields[name]

    def _close(self, name: str) -> None:
        self._fields[name].is_closed, self._fields[name].texts = True, None
        self._remove([each for each in self._fields if each.startswith(f"{name}.")])
        self._on_close(name)

    def forget(self, before: int) -> None:
        """Make room: drop the fields that no window has had since this one."""
        self._remove([name for name, field in self._fields.items() if field.window < before])

    def _remove(self, names: list[str]) -> None:
        for name in names:
            del self._fields[name]
        if names:
            self._keys = Counter(name.rpartition(".")[0] for name in self._fields)

    def to_bytes(self) -> bytes:
        stored = fields_pb2.FieldBook()
        for name, field in self._fields.items():
            texts = field.texts.as_fields() if field.texts else {}
            stored.fields.add(name=name, window=field.window, is_closed=field.is_closed, **texts)
        return pack(stored)


def _is_category(text: str) -> bool:
    return len(text) <= _LONGEST_TEXT and text != UNAVAILABLE and _is_unicode(text) and not is_moment(text)


def _is_unicode(text: str) -> bool:
    """JSON can spell half of a surrogate pair, which cannot be stored."""
    return text.isascii() or text.encode(errors="replace").decode() == text
