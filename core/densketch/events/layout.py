"""From the first records to a shape, the columns that carry it, and the rows to fit a grid to."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.events.fields.forms import Plain
from densketch.events.fields.roles import values_in_all
from densketch.events.fields.times import DAY, NO_TIME
from densketch.events.flattening import distances, flatten, odd_forms, visit
from densketch.events.learning import Learner, Wishes
from densketch.events.shape import VERSION, Field, Shape
from densketch.limits import MAX_COLUMNS, MAX_OPEN_CATEGORIES
from densketch.records.values import excerpt
from densketch.sketch import Column

USUAL_LIMIT = 10_000

# The forms that one column lists multiply, and must stay well within its limit.
_FORMS_A_COLUMN = 2000
_MOST_TEXT_COLUMNS = 200
_NEAR_TIMES = 8
_ROLES = {
    "id": "an id, made afresh",
    "constant": "free text, given a placeholder",
    "time": "a time, stamped anew",
}


@dataclass(frozen=True)
class Layout:
    """`left_out` says why fields have no column."""

    shape: Shape
    columns: tuple[Column, ...]
    rows: NDArray[np.float64]
    left_out: dict[str, str]


def lay_out(records: list[dict[str, Any]], wishes: Wishes, plain: Plain = lambda value: value) -> Layout:
    learner = Learner(wishes, plain)
    record = learner.field("", records)
    if record is None or not record.children:
        raise InputError("the first records have no fields")
    taken: set[str] = set()
    name_fields(record, "", taken)
    for name in (*wishes.features, *wishes.text):
        if not any(wishes.covers(each.name, [name]) for each in record.walk()):
            raise InputError(f"no record has the field {excerpt(name)}")
    moments, ids, visited = {}, {}, []
    for each, places, values, read in visit(record, records, np.arange(len(records)), plain):
        if each.role == "time":
            moments[each.name] = np.full(len(records), NO_TIME)
            moments[each.name][places] = read.cells
        elif each.role == "id" and len(places) == len(records):
            ids[each.name] = list(map(str, values))
        visited.append((each, read))
    fields = list(record.walk())
    _link_times([each for each in fields if each.name in moments], moments, wishes.time_field)
    _link_ids([each for each in fields if each.name in ids], ids)
    names = list(_number_columns(fields, taken))
    variety = {each.name: 1 + len(set(read.forms[odd_forms(each, read)].tolist())) for each, read in visited}
    names += _number_form_columns(fields, variety, len(names), taken)
    shape = Shape(version=VERSION, record=record, dim=len(names), fitted=len(records))
    texts = {each.column for each in fields if each.role == "text"} | {each.form_column for each in fields}
    if len(names) > MAX_COLUMNS or len(texts) > _MOST_TEXT_COLUMNS:
        raise InputError(
            f"these events need {len(names)} columns, {len(texts)} of them text; the limits are "
            f"{MAX_COLUMNS} and {_MOST_TEXT_COLUMNS}. Name the fields to keep with --features"
        )
    flat = flatten(shape, records, plain)
    columns = tuple(
        _text_column(name, flat.texts.get(at, []), flat.rows[:, at]) if at in texts else Column(name)
        for at, name in enumerate(names)
    )
    rows = flat.coded(columns)
    for each in fields:
        if each.column is not None:
            each.typical = _typical(rows[:, each.column], each.role == "text")
    left_out = {
        each.name: _ROLES[each.role] for each in fields if each.column is None and each.role in _ROLES
    }
    return Layout(shape, columns, rows, left_out | learner.left_out)


def name_fields(field: Field, name: str, taken: set[str], pooled: str = "") -> None:
    """The elements of an array share one supply of ids, so `pooled` is the name without positions."""
    field.name = _unused(name, taken)
    if field.id:
        field.id.salt = zlib.crc32(pooled.encode())
    for key, child in field.children.items():
        inner = pooled if field.role == "array" else f"{pooled}.{key}"
        name_fields(child, f"{name}.{key}" if name else key, taken, inner)


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _link_times(fields: list[Field], moments: dict[str, NDArray[np.int64]], time_field: str | None) -> None:
    """Each time follows the one that tells most of it, among those that are there whenever it is."""
    held = {name: micros != NO_TIME for name, micros in moments.items()}
    fields = [each for each in fields if held[each.name].any()]

    def likeness_to_a_clock(field: Field) -> tuple[object, ...]:
        spread = _spread(moments[field.name][held[field.name]] / 1e6)
        return (
            field.name != time_field,
            field.tick == DAY,
            -held[field.name].sum(),
            int(math.log(spread + 1, 4)),
        )

    def gaps(field: Field, other: Field) -> NDArray[np.float64]:
        between = distances(moments[field.name], moments[other.name], field.tick)
        return between[~np.isnan(between)] if (held[field.name] & held[other.name]).any() else np.zeros(1)

    if not fields:
        return
    first = min(fields, key=likeness_to_a_clock)
    placed = [first]
    fields.sort(key=lambda each: (-held[each.name].sum(), abs(np.median(gaps(each, first)))))
    for field in fields:
        if field is not first:
            near = [first, *placed[-_NEAR_TIMES:]]
            if able := [other for other in near if held[other.name][held[field.name]].all()]:
                field.after = min(able, key=lambda other: _spread(gaps(field, other))).name
            placed.append(field)


def _spread(values: NDArray[np.float64]) -> float:
    return float(np.ptp(np.quantile(values, [0.05, 0.95])))


def _link_ids(fields: list[Field], ids: dict[str, list[str]]) -> None:
    """A field that repeats another's id goes on doing so."""
    firsts: dict[tuple[str, ...], Field] = {}
    for field in fields:
        field.id = firsts.setdefault(tuple(ids[field.name]), field).id


def _number_columns(fields: list[Field], taken: set[str]) -> Iterator[str]:
    carried = [each for each in fields if each.role in ("number", "text") or each.after or each.column == 0]
    for column, field in enumerate(carried):
        field.column = column
        if field.role == "array":
            yield _unused(f"{field.name}.length", taken)
        else:
            yield _unused(f"{field.name} - {field.after}", taken) if field.after else field.name


def _number_form_columns(
    fields: list[Field], variety: dict[str, int], first: int, taken: set[str]
) -> list[str]:
    names, forms = [_unused("(form)", taken)], 1
    for field in fields:
        forms *= variety.get(field.name, 1)
        if forms > max(_FORMS_A_COLUMN, variety.get(field.name, 1)):
            names.append(_unused(f"(form {len(names) + 1})", taken))
            forms = variety[field.name]
        field.form_column = first + len(names) - 1
    return names


def _text_column(name: str, texts: list[str], codes: NDArray[np.float64]) -> Column:
    """Room for a code costs memory in every sketch, so the most is given only where it may be needed."""
    counts = np.unique(codes[~np.isnan(codes)], return_counts=True)[1]
    limit = MAX_OPEN_CATEGORIES if values_in_all(counts.tolist()) > USUAL_LIMIT / 2 else USUAL_LIMIT
    return Column(name, tuple(sorted(texts[:limit])), limit)


def _typical(values: NDArray[np.float64], are_codes: bool) -> float:
    held = np.sort(values[~np.isnan(values)])
    if not len(held):
        return 0.0
    return float(np.bincount(held.astype(np.intp)).argmax() if are_codes else held[len(held) // 2])
