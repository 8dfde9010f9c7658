"""Reads one field of many records: the form of each value, and what its column gets."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.events.fields import times
from densketch.events.shape import ABSENT, BARE, BOOLEAN, NULL, QUOTED, QUOTED_BOOLEAN, Field, lacks_value
from densketch.limits import MAX_SEGMENT_NAME_CHARS
from densketch.records.values import MISSING_TEXTS, UNAVAILABLE, read_numbers, read_text

Flags = NDArray[np.bool_]
Plain = Callable[[Any], Any]

NOTHING = msgspec.UNSET  # the value of an absent key

_BLANKS = frozenset({*MISSING_TEXTS, UNAVAILABLE})
_FORMS = {type(NOTHING): ABSENT, type(None): NULL, str: QUOTED, bool: BOOLEAN}


@dataclass
class Values:
    """`cells` are numbers, lengths, microseconds or indexes into `texts`, and mean nothing unless `held`.

    A misfit is a value that the field's role cannot take. It is not held.
    """

    forms: NDArray[Any]
    held: Flags
    misfits: Flags
    cells: NDArray[Any]
    texts: list[str] | None = None


def read_values(field: Field, values: list[Any], plain: Plain) -> Values:
    """`plain` turns an object that stands for one value into that value."""
    types = set(map(type, values))
    if dict in types and field.role != "object":
        values = [plain(value) if type(value) is dict else value for value in values]
        types = set(map(type, values))
    if len(types) == 1:
        forms = np.empty(len(values), object)
        forms.fill(_FORMS.get(type(values[0]), BARE))
    else:
        forms = np.array([_FORMS.get(kind, BARE) for kind in map(type, values)], object)
    held = np.ones(len(values), np.bool_)
    if type(None) in types or type(NOTHING) in types:
        held = (forms != NULL) & (forms != ABSENT)
    read = Values(forms, held, np.zeros(len(values), np.bool_), np.zeros(len(values)))
    _READERS.get(field.role, _read_other)(field, values, types, read)
    return read


def _lose(read: Values, values: list[Any], lost: Flags, misfits: Flags | None = None) -> None:
    """Values that turn out to be missing: a word for that, a NaN, or else a misfit."""
    places = np.flatnonzero(lost & read.held)
    for place in places.tolist():
        value = values[place]
        is_misfit = not is_blank(value) if misfits is None else misfits[place]
        read.misfits[place] = is_misfit
        read.forms[place] = _quoted(value.strip()) if isinstance(value, str) and not is_misfit else NULL
    read.held[places] = False


def is_blank(value: object) -> bool:
    return value in _BLANKS if type(value) is str else value is None or value is NOTHING or value != value


@lru_cache(maxsize=256)
def _quoted(word: str) -> str:
    return msgspec.json.encode(word).decode()


def _read_number(field: Field, values: list[Any], types: set[type], read: Values) -> None:
    given = [None if value is NOTHING else value for value in values] if type(NOTHING) in types else values
    read.cells, unreadable = read_numbers(given)
    if str in types:
        for place in np.flatnonzero((read.forms == QUOTED) & np.isin(read.cells, (0, 1))).tolist():
            if values[place].strip().lower() in ("true", "false"):
                read.forms[place] = QUOTED_BOOLEAN
    _lose(read, values, ~np.isfinite(read.cells), unreadable | np.isinf(read.cells))


def _read_text(field: Field, values: list[Any], types: set[type], read: Values) -> None:
    # 1, 1.0 and True are one key of a dict, and an object is none.
    is_hashable = types <= {str, int, type(None), type(NOTHING)}
    keys = values if is_hashable else [value if type(value) is str else _name(value) for value in values]
    distinct = dict.fromkeys(keys)
    names = {key: _name(key) for key in distinct}
    read.texts = [name for name in dict.fromkeys(names.values()) if name is not None]
    code_of_name = {name: code for code, name in enumerate(read.texts)}
    code_of = {key: -1 if name is None else code_of_name[name] for key, name in names.items()}
    read.cells = np.fromiter(map(code_of.__getitem__, keys), np.intp, len(keys))
    if bool in types:
        read.forms[read.forms == BOOLEAN] = BARE
    _lose(read, values, read.cells < 0)


def _name(value: object) -> str | None:
    if type(value) is str and value.isascii() and len(value) <= MAX_SEGMENT_NAME_CHARS:
        return None if value in _BLANKS else value
    try:
        return None if is_blank(value) else read_text(value)
    except InputError:
        return None


def _read_time(field: Field, values: list[Any], types: set[type], read: Values) -> None:
    read.cells = micros = np.full(len(values), times.NO_TIME)
    is_quoted = read.forms == QUOTED
    if str in types:
        places = np.flatnonzero(is_quoted)
        texts = values if len(places) == len(values) else [values[place] for place in places.tolist()]
        micros[places], read.forms[places] = times.read_texts(texts, field.day_first)
    if datetime in types:
        places = np.flatnonzero([type(value) is datetime for value in values])
        micros[places] = [times.read_moment(values[place]) for place in places.tolist()]
        read.forms[places] = field.usual
    if len(places := np.flatnonzero(read.held & (micros == times.NO_TIME))):
        micros[places], forms = times.read_counts(read_numbers([values[at] for at in places.tolist()])[0])
        read.forms[places] = np.where(is_quoted[places], "quoted " + forms, forms)
    _lose(read, values, micros == times.NO_TIME)


def _read_array(field: Field, values: list[Any], types: set[type], read: Values) -> None:
    read.cells = np.array([len(value) if type(value) is list else -1 for value in values], np.int64)
    _lose(read, values, read.cells < 0)


def _read_object(field: Field, values: list[Any], types: set[type], read: Values) -> None:
    if types != {dict}:
        _lose(read, values, np.array([not isinstance(value, dict) for value in values], np.bool_))
    if field.keeps_order:
        orders = [tuple(value) if isinstance(value, dict) else () for value in values]
        odd = {order: form for order in set(orders) if (form := _order_form(field, order)) != BARE}
        for place, order in enumerate(orders if odd else ()):
            if order in odd:
                read.forms[place] = odd[order]


def _order_form(field: Field, order: tuple[str, ...]) -> str:
    known = [key for key in order if key in field.children]
    is_usual = known == [key for key in field.children if key in order]
    return BARE if is_usual else msgspec.json.encode(known).decode()


def _read_other(field: Field, values: list[Any], types: set[type], read: Values) -> None:
    """An id or free text, of which only the form is kept."""
    if field.role == "constant" and lacks_value(field.usual) and field.example is None:
        _lose(read, values, read.held.copy())  # The first records gave no idea of its values.
    elif not types <= {str, int, type(None), type(NOTHING)} or not _BLANKS.isdisjoint(values):
        _lose(read, values, np.array(list(map(is_blank, values)), np.bool_))


_READERS = {
    "number": _read_number,
    "text": _read_text,
    "time": _read_time,
    "array": _read_array,
    "object": _read_object,
}
