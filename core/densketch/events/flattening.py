"""From records to the rows of their sketch, a field at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, repeat
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch.events.fields.forms import NOTHING, Plain, Values, read_values
from densketch.events.fields.times import NO_TIME
from densketch.events.shape import USUAL, Field, Shape
from densketch.sketch import Column

Places = NDArray[np.intp]


@dataclass
class Flat:
    """Rows whose text columns still hold indexes into their own `texts`.

    `misfits` has the rows in which a field held what its role cannot take, each with that value.
    """

    rows: NDArray[np.float64]
    texts: dict[int, list[str]] = field(default_factory=dict)
    misfits: list[tuple[Field, int, Any]] = field(default_factory=list)

    def texts_in_use(self) -> dict[int, list[str]]:
        """By column. They are fewer than `texts` once some rows have been dropped."""
        codes = {column: np.unique(self.rows[:, column]) for column in self.texts}
        return {
            column: [self.texts[column][int(code)] for code in used[~np.isnan(used)].tolist()]
            for column, used in codes.items()
        }

    def coded(self, columns: Sequence[Column]) -> NDArray[np.float64]:
        rows = self.rows.copy(order="C")
        for column, texts in self.texts.items():
            codes = np.append(columns[column].encode(texts), np.nan)
            rows[:, column] = codes[np.nan_to_num(rows[:, column], nan=-1).astype(np.intp)]
        return rows


def visit(
    field: Field, values: list[Any], places: Places, plain: Plain
) -> Iterator[tuple[Field, Places, list[Any], Values]]:
    """The field and all below it, each with the records that reach it and its values there."""
    read = read_values(field, values, plain)
    yield field, places, values, read
    if field.children and not read.held.all():
        values, places = list(compress(values, read.held.tolist())), places[read.held]
    for key, child in field.children.items():
        if field.role == "object":
            found = list(map(dict.get, values, repeat(key), repeat(NOTHING)))
        elif field.column is None:
            at = int(key)
            found = [value[at] if at < len(value) else NOTHING for value in values]
        else:
            at = int(key)
            long_enough = [row for row, value in enumerate(values) if at < len(value)]
            values, places = [values[row] for row in long_enough], places[long_enough]
            found = [value[at] for value in values]
        if found:
            yield from visit(child, found, places, plain)


def flatten(shape: Shape, records: list[dict[str, Any]], plain: Plain) -> Flat:
    count = len(records)
    flat = Flat(np.full((count, shape.dim), np.nan, order="F"))
    exceptions = {each.form_column: np.full(count, "", object) for each in shape.record.walk()}
    moments: dict[str, NDArray[np.int64]] = {}
    for each, places, values, read in visit(shape.record, records, np.arange(count), plain):
        flat.misfits += [(each, int(places[at]), values[at]) for at in np.flatnonzero(read.misfits).tolist()]
        if each.role == "time":
            moments[each.name] = np.full(count, NO_TIME)
            moments[each.name][places] = read.cells
        elif each.column is not None:
            flat.rows[places, each.column] = np.where(read.held, read.cells, np.nan)
            if read.texts is not None:
                flat.texts[each.column] = read.texts
        if (odd := odd_forms(each, read)).any():
            forms = read.forms[odd].tolist()
            entries = {form: form_entry(each, form) for form in set(forms)}
            exceptions[each.form_column][places[odd]] += np.array([entries[form] for form in forms], object)
    for each in shape.record.walk():
        if each.after in moments and each.name in moments and each.column is not None:
            flat.rows[:, each.column] = distances(moments[each.name], moments[each.after], each.tick)
    for column, listed in exceptions.items():
        code_of = {text: code for code, text in enumerate(dict.fromkeys(listed.tolist()))}
        flat.rows[:, column] = list(map(code_of.__getitem__, listed.tolist()))
        flat.texts[column] = list(map(listing, code_of))
    return flat


def form_entry(field: Field, form: str) -> str:
    return f",{msgspec.json.encode({field.name: form}).decode()[1:-1]}"


def listing(entries: str) -> str:
    """The text of a form column, from the entries of a record's odd forms."""
    return f"{{{entries[1:]}}}" if entries else USUAL


def distances(micros: NDArray[np.int64], earlier: NDArray[np.int64], tick: int) -> NDArray[np.float64]:
    """In seconds. The earlier time is cut to the tick, so that a date keeps its distance in whole days."""
    known = (micros != NO_TIME) & (earlier != NO_TIME)
    return np.where(known, (micros - earlier // tick * tick) / 1e6, np.nan)


def odd_forms(field: Field, read: Values) -> NDArray[np.bool_]:
    odd = np.asarray(read.forms != field.usual)
    if field.column is not None and field.missing and not read.held.all():
        odd = np.where(read.held, odd, read.forms != field.missing)
    # A value that could not be read is made up when it is generated, as if it had been sound.
    return np.asarray(odd & ~read.misfits)
