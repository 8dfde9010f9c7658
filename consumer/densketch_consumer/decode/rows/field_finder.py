"""Finds the wanted fields in a record, by name alone.

The name `a.b` is the key "a.b", or the key "b" inside "a"; `emb.0` is the first element of "emb".
Values without names take those of --fields, else x0, x1, ..., else the features' own, in order.
"""

import re
from collections.abc import Sequence
from typing import Any

from densketch.errors import InputError
from densketch.limits import MAX_COLUMNS
from densketch.records.reasons import Reason
from densketch.records.values import excerpt, read_number
from densketch.sketch import Column
from densketch.stream.definition import Reading
from densketch_consumer.decode.formats.tables import check_size
from densketch_consumer.decode.formats.wrapped_values import UNREADABLE
from densketch_consumer.decode.formats.wrapped_values import plain_value as plain_value
from densketch_consumer.decode.outcomes import BadRecord

POSITIONAL = ""
ANY_LENGTH = 0
INDEX = re.compile(r"0|[1-9][0-9]{0,5}")

_POSITION_NAME = re.compile(r"x(0|[1-9][0-9]{0,3})")


def position_names(width: int) -> tuple[str, ...]:
    return tuple(f"x{index}" for index in range(width))


class FieldFinder:
    """The slots of a record's wanted values: the numeric features, the text features, segment and time."""

    def __init__(self, reading: Reading, columns: Sequence[Column]) -> None:
        self.reading = reading
        self.columns = tuple(columns)
        self.numeric = [index for index, column in enumerate(columns) if column.categories is None]
        self.textual = [index for index, column in enumerate(columns) if column.categories is not None]
        self.features = [columns[index].name for index in self.numeric + self.textual]
        self.slots = self.features + [name for name in (reading.segment_by, reading.time_field) if name]
        self._wanted = set(self.slots)
        self.keys = _keys_by_prefix(self.slots)
        self._feature_prefixes = _keys_by_prefix(self.features).keys() - {""}
        self.lengths = _vector_lengths(self.features) | dict(reading.lengths)
        self.positions = self._name_positions()
        self._elements = {
            prefix: [(int(key), name) for key, name in keys.items() if INDEX.fullmatch(key)]
            for prefix, keys in self.keys.items()
        }

    def names_for(self, width: int) -> tuple[str, ...]:
        """The names of so many positional values."""
        if width not in self.positions:
            check_size(1, width)
            expected = " or ".join(map(str, self.positions))
            raise BadRecord(Reason.WRONG_LENGTH, f"{width} values without names; the stream has {expected}")
        return self.positions[width]

    def cells(self, record: dict[str, Any] | list[Any]) -> list[Any]:
        """The record's value for each slot, None where it has none. Raises BadRecord."""
        if isinstance(record, list):
            record = dict(zip(self.names_for(len(record)), record, strict=True))
        found, has_null_parent = record, False
        if len(self.keys) > 1:
            found = {}
            has_null_parent = self._collect(record, "", found)
        if not has_null_parent and found.keys().isdisjoint(self.features):
            raise self.no_features(list(record))
        return list(map(found.get, self.slots))

    def no_features(self, names: Sequence[str]) -> BadRecord:
        fields = ", ".join(map(excerpt, names[:4])) + ", ..." * (len(names) > 4)
        return BadRecord(Reason.NO_FEATURES, f"none of the features among the fields [{fields}]")

    def _collect(self, container: Any, prefix: str, found: dict[str, Any]) -> bool:
        """Adds the wanted values under `prefix` to `found`. True if a feature's parent is there but null."""
        if isinstance(container, dict):
            keys = self.keys[prefix]
            items = [(keys[key], value) for key, value in container.items() if key in keys]
        elif isinstance(container, list) and container:
            self._check_length(prefix, len(container))
            items = [(name, container[i]) for i, name in self._elements[prefix] if i < len(container)]
        else:
            return self._check_missing(prefix, container, found)
        has_null_parent = False
        for name, value in items:
            if name in self.keys and (name not in self._wanted or isinstance(value, dict | list)):
                has_null_parent |= self._collect(value, name, found)
            elif (earlier := found.setdefault(name, value)) is not value and not _same(earlier, value):
                raise BadRecord(
                    Reason.AMBIGUOUS, f"{excerpt(name)} is both {excerpt(earlier)} and {excerpt(value)}"
                )
        return has_null_parent

    def _check_length(self, prefix: str, length: int) -> None:
        expected = self.lengths.get(prefix, ANY_LENGTH)
        if expected not in (length, ANY_LENGTH):
            raise BadRecord(Reason.WRONG_LENGTH, f"{excerpt(prefix)} has {length} elements, not {expected}")

    def _check_missing(self, prefix: str, value: object, found: dict[str, Any]) -> bool:
        if prefix not in self._feature_prefixes:
            return False
        try:
            if value == [] or (number := read_number(value)) != number:
                return True
        except InputError:
            pass
        if self.reading.bad_values == "missing":
            for name in self.features:
                if name.startswith(f"{prefix}."):
                    found.setdefault(name, UNREADABLE)
            return True
        raise BadRecord(Reason.NOT_A_NUMBER, f"{excerpt(prefix)} is {excerpt(value)}, not an object or array")

    def _name_positions(self) -> dict[int, tuple[str, ...]]:
        if self.reading.fields:
            return {len(self.reading.fields): self.reading.fields}
        if width := self.lengths.get(POSITIONAL):
            return {width: position_names(width)}
        positions = {len(self.columns): tuple(column.name for column in self.columns)}
        if all(_POSITION_NAME.fullmatch(name) for name in self.features):
            width = 1 + max(int(name[1:]) for name in self.slots if _POSITION_NAME.fullmatch(name))
            positions[width] = position_names(min(width, MAX_COLUMNS + 1))
        return {width: names for width, names in positions.items() if len(names) == width}


def _same(first: object, second: object) -> bool:
    return type(first) is type(second) and first == second


def _keys_by_prefix(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """For each place in a record ("" is the top), the keys that lead to a name, and where they lead."""
    keys: dict[str, dict[str, str]] = {"": {}}
    for name in names:
        ends = [dot.start() for dot in re.finditer(r"(?<=.)\.", name, re.DOTALL)] + [len(name)]
        for index, start in enumerate([-1, *ends[:-1]]):
            here = keys.setdefault(name[: max(start, 0)], {})
            here.update({name[start + 1 : end]: name[:end] for end in ends[index:]})
    return keys


def _vector_lengths(features: Sequence[str]) -> dict[str, int]:
    """Without a warm-up that saw them, vectors are taken to end at their last feature."""
    lengths: dict[str, int] = {}
    for name in features:
        prefix, _, key = name.rpartition(".")
        if prefix and INDEX.fullmatch(key):
            lengths[prefix] = max(lengths.get(prefix, 0), int(key) + 1)
    return lengths
