"""Turns the values found in records and tables into rows of numbers, a column at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.reasons import Reason
from densketch.records.times import parse_times
from densketch.records.values import excerpt, read_number, read_numbers, read_text
from densketch_consumer.decode.formats.tables import Coded, Table, check_size
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.decode.rows.batch import Batch, Part
from densketch_consumer.decode.rows.field_finder import FieldFinder


def add_cells(batch: Batch, layout: FieldFinder, messages: list[int], cells: list[Any]) -> None:
    """Adds records, given as each one's message and all their cells, record after record."""
    width, numeric = len(layout.slots), len(layout.numeric)
    labels = [_code(cells[slot::width]) for slot in range(numeric, width - bool(layout.reading.time_field))]
    times = (
        parse_times(list(map(plain_value, cells[width - 1 :: width]))) if layout.reading.time_field else None
    )
    for remaining in range(width, numeric, -1):
        del cells[remaining - 1 :: remaining]
    if dict in map(type, cells):
        cells = list(map(plain_value, cells))
    numbers, unreadable = read_numbers(cells)
    shape = (len(messages), numeric)
    part = make_part(
        layout, np.array(messages), numbers.reshape(shape), labels, times, unreadable.reshape(shape)
    )
    _add(batch, layout, part, labels, lambda row, slot: cells[row * numeric + slot])


def add_table(batch: Batch, layout: FieldFinder, messages: NDArray[np.int64] | int, table: Table) -> None:
    """Adds the rows of one message, or of one message each. Raises BadRecord if none can be used."""
    count, width = table.numbers.shape
    if isinstance(messages, int):
        check_size(count, len(layout.columns))
    names = layout.names_for(width) if table.names is None else table.names
    positions = {name: position for position, name in enumerate(names)}
    if not any(name in positions or name in table.texts for name in layout.features):
        raise layout.no_features([*names, *table.texts])

    def coded(name: str) -> Coded:
        if name not in positions:
            return table.texts.get(name) or Coded([None], np.zeros(count, np.int32))
        values, codes = np.unique(table.numbers[:, positions[name]], return_inverse=True)
        return Coded(list(values), codes)

    numeric = layout.features[: len(layout.numeric)]
    labels = [coded(name) for name in layout.features[len(numeric) :]]
    if layout.reading.segment_by:
        labels.append(table.segments or coded(layout.reading.segment_by))
    times = None
    if name := layout.reading.time_field:
        if table.times is not None or name in positions:
            times = parse_times(table.numbers[:, positions[name]] if table.times is None else table.times)
        else:
            times = parse_times((column := coded(name)).values)[column.codes]
    numbers, unreadable = _table_numbers(table, numeric, positions)
    part = make_part(layout, messages, numbers, labels, times, unreadable)
    _add(batch, layout, part, labels, lambda row, slot: table.texts[numeric[slot]].at(row))


def _add(
    batch: Batch, layout: FieldFinder, part: Part, labels: Sequence[Coded], cell: Callable[[int, int], Any]
) -> None:
    """Unless the stream reads them as missing, a value that is unreadable rejects its row."""
    marks, numeric = part.unreadable, len(layout.numeric)
    if marks is not None and layout.reading.bad_values == "reject":

        def explain(row: int) -> BadRecord:
            slot = int(np.argmax(marks[row]))
            if slot < numeric:
                return _fault(Reason.NOT_A_NUMBER, layout.slots[slot], read_number, cell(row, slot))
            return _fault(Reason.BAD_TEXT, layout.slots[slot], read_text, labels[slot - numeric].at(row))

        part = batch.drop(replace(part, unreadable=None), np.asarray(marks.any(axis=1)), explain)
    batch.add(part)


def make_part(
    layout: FieldFinder,
    messages: NDArray[np.int64] | int,
    numbers: NDArray[Any],
    labels: Sequence[Coded],
    times: NDArray[np.float64] | None,
    unreadable: NDArray[np.bool_] | None = None,
) -> Part:
    """A part from the numeric features, which of them are unreadable, and `labels`: texts, then segment."""
    faults: list[tuple[int | slice, NDArray[np.bool_]]] = []
    if unreadable is not None and unreadable.any():
        faults.append((slice(len(layout.numeric)), unreadable))
    texts = []
    for slot, label in enumerate(labels, len(layout.numeric)):
        names, is_bad = _read_texts(label.values)
        if is_bad.any():
            faults.append((slot, is_bad[label.codes]))
        texts.append(Coded(names, label.codes))
    marks = None
    if faults:
        marks = np.zeros((len(numbers), len(layout.slots)), np.bool_)
        for slots, is_bad in faults:
            marks[:, slots] = is_bad
    rows = numbers
    if layout.textual:
        rows = np.empty((len(numbers), len(layout.columns)), numbers.dtype)
        rows[:, layout.numeric] = numbers
        for index, text in zip(layout.textual, texts, strict=False):
            rows[:, index] = layout.columns[index].encode(text.values)[text.codes]
    return Part(messages, rows, texts[-1] if layout.reading.segment_by else None, times, marks)


def _table_numbers(
    table: Table, names: list[str], positions: dict[str, int]
) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """The named columns, and which values of those sent as text are no numbers."""
    if all(name in positions for name in names):
        order = [positions[name] for name in names]
        in_place = order == list(range(table.numbers.shape[1]))
        return (table.numbers if in_place else table.numbers.take(order, axis=1)), None
    numbers = np.full((len(table.numbers), len(names)), np.nan)
    faults = np.zeros(numbers.shape, np.bool_)
    for index, name in enumerate(names):
        if name in positions:
            with np.errstate(invalid="ignore"):  # widening a signalling NaN
                numbers[:, index] = table.numbers[:, positions[name]]
        elif text := table.texts.get(name):
            values, unreadable = read_numbers(text.values)
            numbers[:, index], faults[:, index] = values[text.codes], unreadable[text.codes]
    return numbers, faults


def _code(values: list[Any]) -> Coded:
    if not set(map(type, values)) <= {str, int, type(None)}:
        # 1 == True, and an object has no hash.
        return Coded(values, np.arange(len(values)))
    index = {value: code for code, value in enumerate(dict.fromkeys(values))}
    return Coded(list(index), np.fromiter(map(index.__getitem__, values), np.int32, len(values)))


def _read_texts(values: list[Any]) -> tuple[list[str | None], NDArray[np.bool_]]:
    texts: list[str | None] = [None] * len(values)
    unreadable = np.zeros(len(values), np.bool_)
    for index, value in enumerate(values):
        try:
            texts[index] = read_text(plain_value(value))
        except InputError:
            unreadable[index] = True
    return texts, unreadable


def _fault(reason: Reason, name: str, read: Callable[[Any], object], value: object) -> BadRecord:
    cause = ""
    try:
        read(plain_value(value))
    except InputError as error:
        cause = str(error)
    return BadRecord(reason, f"in {excerpt(name)}, {cause}")
