"""Lists the fields of a stream's first records under their dotted names, each with its values."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from densketch.errors import InputError
from densketch.limits import MAX_COLUMNS
from densketch.records.reasons import Reason
from densketch.records.values import excerpt, read_number
from densketch_consumer.decode.formats.envelopes import EventData
from densketch_consumer.decode.formats.tables import Table, check_size
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.decode.rows.field_finder import ANY_LENGTH, POSITIONAL, position_names

_MOST_ROWS = 100_000
_MOST_VALUES = 1_000_000
_MOST_FIELDS = 4 * MAX_COLUMNS
_LONGEST_NAME = 250
_RARE = 0.01
_USUAL = 0.9
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_SCALARS = {float, int, str, bool, type(None)}

_Names = tuple[str, ...]


class _SparseFields(Mapping[str, list[Any]]):
    """Fills in a field's absent values only while it is looked at: records may each have few of many."""

    def __init__(self, present: dict[str, dict[int, Any]], rows: int) -> None:
        self._present = present
        self._rows = rows

    def __getitem__(self, name: str) -> list[Any]:
        return list(map(self._present[name].get, range(self._rows)))

    def __contains__(self, name: object) -> bool:
        return name in self._present

    def __iter__(self) -> Iterator[str]:
        return iter(self._present)

    def __len__(self) -> int:
        return len(self._present)


@dataclass(frozen=True)
class Fields:
    fields: Mapping[str, list[Any]]
    lengths: dict[str, int]
    left_out: dict[str, str]
    typed: set[str]
    """The fields whose strings are strings by a schema."""
    wrapped: set[str]
    """The fields that came as Extended JSON. "" stands for records that came in CloudEvents."""


class Census:
    """With `wanted`, only those fields are kept. `reserved` ones make no record usable; `text` ones do."""

    def __init__(self, fields: _Names, wanted: _Names, reserved: Sequence[str], text: _Names = ()) -> None:
        self._fields = fields
        self._wanted = wanted
        self._wanted_name = re.compile(rf"(?:{'|'.join(map(re.escape, wanted))})(?:\.[0-9]+)*")
        self._leads_to_named = {
            name[: end.start()] for name in (*wanted, *reserved, *text) for end in re.finditer(r"\.|\Z", name)
        }
        self._text = text
        self._typed: set[str] = set()
        self._wrapped: set[str] = set()
        self._reserved = set(reserved)
        self._rows: list[tuple[_Names, list[Any], int | None]] = []
        self._shared_names: dict[_Names, _Names] = {}
        self._lengths: dict[str, Counter[int]] = defaultdict(Counter)
        self._values = 0
        self._most_rows = _MOST_ROWS

    def make_room(self) -> None:
        self._most_rows, self._values = len(self._rows) + _MOST_ROWS, 0

    def add_record(self, record: dict[str, Any] | list[Any], has_schema: bool = False) -> None:
        """Raises BadRecord if the record could give no row."""
        width = None
        if isinstance(record, list):
            width = len(record)
            record = dict(zip(self._names_for(width), record, strict=True))
        leaves: dict[str, Any] = {}
        lengths: dict[str, int] = {}
        self._flatten(record, "", leaves, lengths)
        self._check_usable(leaves, list(record))
        if self._keep(tuple(leaves), list(leaves.values()), width):
            if has_schema:
                self._typed.update(leaves)
            if isinstance(record, EventData):
                self._wrapped.add("")
            for name, length in lengths.items():
                self._lengths[name][length] += 1

    def add_table(self, table: Table) -> None:
        count, width = table.numbers.shape
        names = self._names_for(width) if table.names is None else table.names
        self._check_usable(dict.fromkeys(filter(self._is_kept, names), 0) | self._first_texts(table), names)
        names += tuple(table.texts)
        # Booleans are packed as text, so that a segment named after them keeps its name.
        self._typed.update(
            name for name, text in table.texts.items() if not {"true", "false", None}.issuperset(text.values)
        )
        kept = [index for index, name in enumerate(names) if self._is_kept(name)]
        kept_names = tuple(names[index] for index in kept)
        for row in range(count):
            values = table.numbers[row].tolist() + [text.at(row) for text in table.texts.values()]
            if not self._keep(kept_names, [values[i] for i in kept], width if table.names is None else None):
                break

    def findings(self) -> Fields:
        """What most records look like. Stray ones must not shape the stream."""
        usual_width = Counter(width for _, _, width in self._rows).most_common(1)[0][0]
        rows = [(names, values) for names, values, width in self._rows if width == usual_width]
        orders = Counter(names for names, _ in rows)
        lengths = {name: _usual_length(counts) for name, counts in self._lengths.items()}
        left_out = {} if self._wanted else self._unfit(orders, lengths, len(rows))
        names = _order(orders, self._strays(lengths, orders) | left_out.keys())
        fields: dict[str, dict[int, Any]] = {name: {} for name in names}
        for row, (row_names, values) in enumerate(rows):
            for name, value in zip(row_names, values, strict=True):
                if name in fields:
                    fields[name][row] = value
        for parent in {name.rpartition(".")[0] for name in names} & fields.keys():
            if not any(fields[parent].values()):  # a null in place of an object or a vector is no field
                del fields[parent]
        if usual_width and not self._fields and self._names_for(usual_width) != self._wanted:
            lengths[POSITIONAL] = usual_width
        return Fields(
            _SparseFields(fields, len(rows)), lengths, left_out, self._typed - self._wrapped, self._wrapped
        )

    def _names_for(self, width: int) -> _Names:
        if self._fields and width != len(self._fields):
            raise BadRecord(Reason.WRONG_LENGTH, f"{width} values, but --fields names {len(self._fields)}")
        check_size(1, width)
        names = self._fields or _position_names(width)
        renames = len(self._wanted) == width and not all(re.fullmatch("x[0-9]+", w) for w in self._wanted)
        return self._wanted if renames and not self._fields else names

    def _is_kept(self, name: str) -> bool:
        if not 0 < len(name) <= _LONGEST_NAME or _SURROGATE.search(name):
            return False
        return not self._wanted or bool(self._wanted_name.fullmatch(name))

    def _flatten(self, value: Any, name: str, leaves: dict[str, Any], lengths: dict[str, int]) -> None:
        if len(leaves) + len(lengths) > _MOST_FIELDS:
            raise BadRecord(
                Reason.TOO_LARGE, f"a record has more than {_MOST_FIELDS} fields; give --features"
            )
        kept = self._is_kept(name)
        if name and not kept and name not in self._leads_to_named:
            return
        if name and isinstance(value, dict):
            value = self._unwrapped(name, value)
        if isinstance(value, dict) and name in self._wanted:
            leaves[name] = {}
        elif isinstance(value, dict):
            for key, item in value.items():
                if key:
                    self._flatten(item, f"{name}.{key}" if name else key, leaves, lengths)
        elif isinstance(value, list) and len(value) <= MAX_COLUMNS:
            if value:
                lengths[name] = len(value)
            if kept and set(map(type, value)) <= _SCALARS:
                leaves.update(zip(_element_names(name, len(value)), value, strict=True))
            else:
                for index, item in enumerate(value):
                    self._flatten(item, f"{name}.{index}", leaves, lengths)
        elif kept:
            leaves[name] = [] if isinstance(value, list) else value

    def _unwrapped(self, name: str, value: dict[str, Any]) -> Any:
        """What the object stands for, unless a name such as `price.$numberLong` reaches into it."""
        key = next(iter(value), "")
        is_extended = str(key).startswith("$")
        if is_extended and f"{name}.{key}" in self._leads_to_named:
            return value
        plain = plain_value(value)
        if is_extended and plain is not value and len(self._wrapped) < _MOST_FIELDS:
            self._wrapped.add(name)
        return plain

    def _first_texts(self, table: Table) -> dict[str, Any]:
        return {name: text.values[0] for name, text in table.texts.items() if self._is_kept(name)}

    def _check_usable(self, leaves: dict[str, Any], names: Sequence[str]) -> None:
        if (self._wanted and leaves) or not leaves.keys().isdisjoint(self._text):
            return
        cause = f"none of --features among the fields [{', '.join(map(excerpt, names[:6]))}]"
        if not self._wanted:
            cause = "the record has no numeric field"
        for name, value in leaves.items():
            try:
                if name not in self._reserved and (number := read_number(value)) == number:
                    return
            except InputError as error:
                if not str(error).endswith("not a number"):
                    cause = f"in {excerpt(name)}, {error}"
        raise BadRecord(Reason.NO_FEATURES, cause)

    def _keep(self, names: _Names, values: list[Any], width: int | None) -> bool:
        if len(self._rows) >= self._most_rows or self._values >= _MOST_VALUES:
            return False
        self._rows.append((self._shared_names.setdefault(names, names), values, width))
        self._values += len(values)
        return True

    def _unfit(self, orders: Counter[_Names], lengths: dict[str, int], rows: int) -> dict[str, str]:
        left_out = {name: "an array whose length varies" for name, n in lengths.items() if n == ANY_LENGTH}
        strays = self._strays(lengths, orders)
        for name, count in _presence(orders).items():
            if count < _RARE * rows and name not in strays:
                left_out[name] = f"present in only {count} of {rows} records"
        return {name: reason for name, reason in left_out.items() if name not in self._text}

    def _strays(self, lengths: dict[str, int], orders: Counter[_Names]) -> set[str]:
        """Elements past an array's usual length, or of an array that has none."""
        strays = set()
        for name in _presence(orders):
            for dot in re.finditer(r"\.([0-9]{1,6})(?=\.|\Z)", name):
                length = lengths.get(name[: dot.start()])
                if length == ANY_LENGTH and self._wanted and name not in self._wanted:
                    raise InputError(
                        f"the feature {excerpt(name[: dot.start()])} is an array whose length varies"
                    )
                if length is not None and int(dot[1]) >= length and name not in self._wanted:
                    strays.add(name)
        return strays


def _usual_length(counts: Counter[int]) -> int:
    length, count = counts.most_common(1)[0]
    return length if count >= _USUAL * counts.total() else ANY_LENGTH


def _presence(orders: Counter[_Names]) -> Counter[str]:
    presence: Counter[str] = Counter()
    for names, count in orders.items():
        presence.update(dict.fromkeys(names, count))
    return presence


def _order(orders: Counter[_Names], unwanted: set[str]) -> list[str]:
    """The producer's order of fields if it keeps to one, else the alphabet's."""
    kept: Counter[_Names] = Counter()
    for names, count in orders.items():
        kept[tuple(name for name in names if name not in unwanted)] += count
    ranked = sorted(kept, key=lambda names: (-len(names), -kept[names]))
    names_in_order = list(dict.fromkeys(name for names in ranked for name in names))
    fullest = set(ranked[0])
    if kept[ranked[0]] >= _USUAL * sum(count for names, count in kept.items() if set(names) == fullest):
        return names_in_order
    return sorted(names_in_order, key=lambda name: re.sub("[0-9]+", lambda digits: digits[0].zfill(9), name))


@lru_cache(maxsize=16)
def _position_names(width: int) -> _Names:
    return position_names(width)


@lru_cache(maxsize=64)
def _element_names(name: str, length: int) -> _Names:
    return tuple(f"{name}.{index}" for index in range(length))
