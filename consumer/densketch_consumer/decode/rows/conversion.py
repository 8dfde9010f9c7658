"""Turns the values found in records and tables into rows of numbers, a column at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.reasons import Reason
from densketch.records.times import parse_times
from densketch.records.values import excerpt, read_number, read_numbers, read_text
from densketch_consumer.decode.formats.tables import Coded, Table, check_size
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.decode.rows.batch import Batch, Part
from densketch_consumer.decode.rows.field_finder import FieldFinder, plain_value


def add_cells(batch: Batch, layout: FieldFinder, messages: list[int], cells: list[Any]) -> None:
    """Adds records, given as each one's message and all their cells, record after record."""
    width, numeric = len(layout.slots), len(layout.numeric)
    labels = [_code(cells[slot::width]) for slot in range(numeric, width - bool(layout.reading.time_field))]
    times = parse_times(cells[width - 1 :: width]) if layout.reading.time_field else None
    for remaining in range(width, numeric, -1):
        del cells[remaining - 1 :: remaining]
    numbers, unreadable = read_numbers(cells)
    for index in np.flatnonzero(unreadable).tolist():
        if isinstance(cells[index], dict):
            (numbers[index],), (unreadable[index],) = read_numbers([plain_value(cells[index])])
    shape = (len(messages), numeric)
    unreadable = unreadable.reshape(shape)

    def explain(row: int) -> BadRecord:
        slot = int(np.argmax(unreadable[row]))
        return _not_a_number(layout.slots[slot], cells[row * numeric + slot])

    part, bad_labels = make_part(layout, np.array(messages), numbers.reshape(shape), labels, times)
    if (bad := unreadable.any(axis=1) | bad_labels).any():
        part = batch.drop(
            part, bad, lambda row: explain(row) if unreadable[row].any() else _bad_text(layout, labels, row)
        )
    batch.add(part)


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
    numbers, faults = _table_numbers(table, numeric, positions)
    part, _ = make_part(layout, messages, numbers, labels, times)

    def explain(row: int) -> BadRecord:
        name = next(name for name, unreadable in faults.items() if unreadable[row])
        return _not_a_number(name, table.texts[name].values[table.texts[name].codes[row]])

    if faults and (bad := np.logical_or.reduce(list(faults.values()))).any():
        part = batch.drop(part, bad, explain)
    batch.add(part)


def make_part(
    layout: FieldFinder,
    messages: NDArray[np.int64] | int,
    numbers: NDArray[Any],
    labels: Sequence[Coded],
    times: NDArray[np.float64] | None,
) -> tuple[Part, NDArray[np.bool_]]:
    """A part from the numeric features and `labels` (text features, then segment), and its bad rows."""
    bad = np.zeros(len(numbers), np.bool_)
    texts = []
    for label in labels:
        names, unreadable = _read_texts(label.values)
        if unreadable.any():
            bad |= unreadable[label.codes]
        texts.append(Coded(names, label.codes))
    rows = numbers
    if layout.textual:
        rows = np.empty((len(numbers), len(layout.columns)), numbers.dtype)
        rows[:, layout.numeric] = numbers
        for index, text in zip(layout.textual, texts, strict=False):
            rows[:, index] = layout.columns[index].encode(text.values)[text.codes]
    return Part(messages, rows, texts[-1] if layout.reading.segment_by else None, times), bad


def _table_numbers(
    table: Table, names: list[str], positions: dict[str, int]
) -> tuple[NDArray[Any], dict[str, NDArray[np.bool_]]]:
    """The named columns, and for those sent as text, which rows are no numbers."""
    if all(name in positions for name in names):
        order = [positions[name] for name in names]
        in_place = order == list(range(table.numbers.shape[1]))
        return (table.numbers if in_place else table.numbers.take(order, axis=1)), {}
    numbers = np.full((len(table.numbers), len(names)), np.nan)
    faults = {}
    for index, name in enumerate(names):
        if name in positions:
            with np.errstate(invalid="ignore"):  # widening a signalling NaN
                numbers[:, index] = table.numbers[:, positions[name]]
        elif text := table.texts.get(name):
            values, unreadable = read_numbers(text.values)
            numbers[:, index], faults[name] = values[text.codes], unreadable[text.codes]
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


def _not_a_number(name: str, value: object) -> BadRecord:
    cause = ""
    try:
        read_number(value)
    except InputError as error:
        cause = str(error)
    return BadRecord(Reason.NOT_A_NUMBER, f"in {excerpt(name)}, {cause}")


def _bad_text(layout: FieldFinder, labels: Sequence[Coded], row: int) -> BadRecord:
    cause = ""
    for name, label in zip(layout.slots[len(layout.numeric) :], labels, strict=False):
        try:
            read_text(plain_value(label.values[label.codes[row]]))
        except InputError as error:
            cause = cause or f"in {excerpt(name)}, {error}"
    return BadRecord(Reason.BAD_TEXT, cause)
