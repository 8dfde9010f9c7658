"""From sampled rows to events, a field at a time."""

import base64
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch.events.fields.forms import NOTHING
from densketch.events.fields.ids import fresh_ids
from densketch.events.fields.times import Micros, write_times
from densketch.events.shape import ABSENT, BARE, BOOLEAN, QUOTED, QUOTED_BOOLEAN, Field, Shape, lacks_value
from densketch.sketch import Column

Places = NDArray[np.int64]

_LONGEST_ARRAY = 100_000
_WHOLE_FLOATS = 2.0**63

_encode_lines = msgspec.json.Encoder().encode_lines


@dataclass(frozen=True)
class Run:
    """What all the events of one run share. `records` is the number that the stream has counted."""

    shape: Shape
    columns: Sequence[Column]
    seed: int
    records: int

    @cached_property
    def texts(self) -> list[NDArray[Any]]:
        return [np.array(column.categories or [""], object) for column in self.columns]


class Assembly:
    """The events of some rows. `stamps` are their times."""

    def __init__(self, run: Run, rows: NDArray[np.float64], stamps: Micros, rng: np.random.Generator) -> None:
        self._run, self._rows, self._stamps, self._rng = run, rows, stamps, rng
        self._fields = {field.name: field for field in run.shape.record.walk()}
        self._times: dict[str, Micros] = {}
        self._listed: dict[int, tuple[Places, dict[str, dict[str, list[int]]]]] = {}

    def events(self, first: int) -> list[bytes]:
        """As JSON texts. `first` is the serial number of the first, which ids are made from."""
        shape, places = self._run.shape, np.arange(len(self._rows))
        return _encode_lines(self._values(shape.envelope or shape.record, places, places + first)).split(
            b"\n"
        )[:-1]

    def _values(self, field: Field, places: Places, serials: Places) -> list[Any]:
        forms, chosen = self._forms(field, places)
        if chosen is None:
            return self._in_form(field, forms[0], places, serials)
        values = np.empty(len(places), object)
        for index, form in enumerate(forms):
            if len(some := np.flatnonzero(chosen == index)):
                values[some] = np.fromiter(self._in_form(field, form, places[some], serials[some]), object)
        return list(values.tolist())

    def _forms(self, field: Field, places: Places) -> tuple[list[str], Places | None]:
        """The forms that the field takes, and each row's among them unless all have the first."""
        forms, chosen = [field.usual], np.zeros(len(places), np.int64)
        if field.column is not None and field.missing:
            forms.append(field.missing)
            chosen[np.isnan(self._rows[places, field.column])] = 1
        if self._fields.get(field.name) is field:
            entries, exceptions = self._exceptions(field.form_column)
            for form, listing in exceptions.get(field.name, {}).items():
                chosen[np.isin(entries[places], listing)] = len(forms)
                forms.append(form)
        return forms, chosen if chosen.any() else None

    def _exceptions(self, column: int) -> tuple[Places, dict[str, dict[str, list[int]]]]:
        """Each row's entry of a form column; and by field and form, the entries that list it."""
        if column not in self._listed:
            codes, entries = np.unique(self._rows[:, column], return_inverse=True)
            exceptions: dict[str, dict[str, list[int]]] = {}
            for entry, text in enumerate(self._run.columns[column].decode(codes)):
                with suppress(msgspec.MsgspecError):  # the usual forms, or those past the limit
                    for name, form in msgspec.json.decode(text or "", type=dict[str, str]).items():
                        exceptions.setdefault(name, {}).setdefault(form, []).append(entry)
            self._listed[column] = entries, exceptions
        return self._listed[column]

    def _in_form(self, field: Field, form: str, places: Places, serials: Places) -> list[Any]:
        if lacks_value(form):
            return [NOTHING if form == ABSENT else msgspec.json.decode(form)] * len(places)
        match field.role:
            case "record":
                values = self._values(self._run.shape.record, places, serials)
            case "object":
                values = self._objects(field, form, places, serials)
            case "array":
                values = self._arrays(field, places, serials)
            case "number":
                values = _numbers(field, form, self._cells(field, places))
            case "text":
                values = self._texts(field, form, places)
            case "time":
                values = write_times(self._time(field)[places], form, field.integers)
            case "id" if field.id:
                run, is_bare = self._run, form == BARE and not field.id.prefix + field.id.suffix
                values = fresh_ids(field.id, serials, run.seed, run.records / run.shape.fitted, is_bare)
            case _:
                values = [field.example] * len(places)
        for key, around in field.wrapping:
            values = [{**around, key: value} for value in values]
        return values

    def _cells(self, field: Field, places: Places) -> NDArray[np.float64]:
        """The column's values. Where one is missing or has no name, another row lends its own."""
        assert field.column is not None
        column, values = self._run.columns[field.column], self._rows[:, field.column]
        end = np.inf if column.categories is None else len(column.categories)
        cells = values[places]
        if (lacking := ~(cells < end)).any():
            lenders = values[values < end]
            cells[lacking] = self._rng.choice(lenders, lacking.sum()) if len(lenders) else field.typical
        return cells

    def _texts(self, field: Field, form: str, places: Places) -> list[Any]:
        assert field.column is not None
        names = self._run.texts[field.column].take(self._cells(field, places).astype(np.intp), mode="clip")
        return list(map(_unquoted, names) if form == BARE else names.tolist())

    def _time(self, field: Field) -> Micros:
        if field.name not in self._times or field is not self._fields.get(field.name):
            start = self._time(self._fields[field.after]) if field.after else self._stamps
            micros = start // field.tick * field.tick
            if field.after:
                micros += np.round(self._cells(field, np.arange(len(micros))) * 1e6).astype(np.int64)
            if field is not self._fields.get(field.name):  # a part of the envelope
                return micros
            self._times[field.name] = micros
        return self._times[field.name]

    def _objects(self, field: Field, form: str, places: Places, serials: Places) -> list[Any]:
        keys = list(field.children) if form == BARE else msgspec.json.decode(form, type=list[str])
        by_key = {key: self._values(field.children[key], places, serials) for key in keys}
        if not by_key:
            return [{} for _ in places]
        if field is self._run.shape.record and self._run.shape.positional:
            rows = zip(*by_key.values(), strict=True)
            return [[None if value is NOTHING else value for value in row] for row in rows]
        return list(map(_object_type(tuple(keys)), *by_key.values()))

    def _arrays(self, field: Field, places: Places, serials: Places) -> list[Any]:
        elements = list(field.children.values())
        serials = serials * max(field.longest, 1)
        if not elements:
            return [[] for _ in places]
        if field.column is None:
            columns = [self._values(each, places, serials + at) for at, each in enumerate(elements)]
            arrays = list(zip(*columns, strict=True))
            if any(NOTHING in column for column in columns):
                arrays = [tuple(value for value in array if value is not NOTHING) for array in arrays]
            return arrays
        lengths = self._cells(field, places).clip(0, _LONGEST_ARRAY).astype(np.int64)
        owners = np.repeat(np.arange(len(places)), lengths)
        ends = np.cumsum(lengths)
        positions = np.arange(len(owners)) - (ends - lengths)[owners]
        flat = np.empty(len(owners), object)
        for at, element in enumerate(elements):
            if len(some := np.flatnonzero(positions == at)):
                values = self._values(element, places[owners[some]], serials[owners[some]] + at)
                flat[some] = np.fromiter(values, object)
        if len(some := np.flatnonzero(positions >= len(elements))):
            # Elements past those with columns are the first elements of other rows.
            lenders = self._rng.choice(places[lengths > 0], len(some))
            lent = Assembly(self._run, self._rows[lenders], self._stamps[places[owners[some]]], self._rng)
            values = lent._values(elements[0], np.arange(len(some)), serials[owners[some]] + positions[some])
            flat[some] = np.fromiter(values, object)
        listed = tuple(flat.tolist())  # The garbage collector soon forgets a tuple, and never a list.
        return [
            listed[start:end] for start, end in zip((ends - lengths).tolist(), ends.tolist(), strict=True)
        ]


@lru_cache(maxsize=1024)
def _object_type(keys: tuple[str, ...]) -> Callable[..., object]:
    """A Struct is several times as fast as a dict to make and to encode, and leaves out what is absent."""
    fields = [(f"f{at}", Any, msgspec.field(name=key)) for at, key in enumerate(keys)]
    try:
        return msgspec.defstruct("Event", fields, gc=False)
    except ValueError:  # It takes no quote or backslash in a key.
        return lambda *values: {
            key: each for key, each in zip(keys, values, strict=True) if each is not NOTHING
        }


def _numbers(field: Field, form: str, numbers: NDArray[np.float64]) -> list[Any]:
    if form == BOOLEAN:
        return list((numbers != 0).tolist())
    if form == QUOTED_BOOLEAN:
        return list(np.where(numbers != 0, "true", "false").tolist())
    if field.base64_scale is not None:
        return [_base64(round(number * 10**field.base64_scale)) for number in numbers.tolist()]
    whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < _WHOLE_FLOATS) & field.integers
    if whole.all():
        values = numbers.astype(np.int64).tolist()
    else:
        values = numbers.tolist()
        for place in np.flatnonzero(whole).tolist():
            values[place] = int(values[place])
    if form != QUOTED:
        return list(values)
    return list(map(f"%.{field.decimals}f".__mod__ if field.decimals else str, values))


def _base64(unscaled: int) -> str:
    size = (unscaled + (unscaled < 0)).bit_length() // 8 + 1
    return base64.b64encode(unscaled.to_bytes(size, "big", signed=True)).decode()


def _unquoted(name: str) -> object:
    try:
        return msgspec.json.decode(name, type=int | float | bool)
    except msgspec.MsgspecError:
        return name
