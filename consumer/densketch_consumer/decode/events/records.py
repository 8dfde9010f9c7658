"""Whatever a message holds, as records with named fields."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.records.reasons import Reason
from densketch.stream.definition import Reading
from densketch_consumer.decode.formats.tables import Table
from densketch_consumer.decode.outcomes import BadRecord

Names = Callable[[int], Sequence[str]]


def named(record: dict[str, Any] | list[Any], names_for: Names) -> dict[str, Any]:
    if isinstance(record, dict):
        return record
    return dict(zip(names_for(len(record)), record, strict=True))


def table_records(table: Table, names_for: Names, reading: Reading) -> list[dict[str, Any]]:
    names = names_for(table.numbers.shape[1]) if table.names is None else table.names
    fields = dict(zip(names, map(json_numbers, table.numbers.T), strict=True))
    texts = dict(table.texts)
    if table.segments and reading.segment_by:
        texts[reading.segment_by] = table.segments
    for name, text in texts.items():
        fields[name] = np.array(text.values, object)[text.codes].tolist()
    if table.times is not None and reading.time_field:
        fields[reading.time_field] = json_numbers(table.times)
    return records_of(fields)


def records_of(fields: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]


def json_numbers(numbers: NDArray[Any]) -> list[Any]:
    """A table has only floats, so whole ones are taken for integers, and NaN for null."""
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        numbers = numbers.astype(np.float64)
    values = numbers.astype(object)
    whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2.0**63)
    values[whole], values[np.isnan(numbers)] = numbers[whole].astype(np.int64), None
    return list(values.tolist())


def wrong_length(width: int, expected: int) -> BadRecord:
    return BadRecord(Reason.WRONG_LENGTH, f"{width} values without names; the stream has {expected}")


def find(record: Any, name: str) -> Any:
    """The value of a dotted name, or None."""
    if isinstance(record, list):
        index, dot, rest = name.partition(".")
        element = record[int(index)] if index.isdecimal() and int(index) < len(record) else None
        return find(element, rest) if dot else element
    if not isinstance(record, dict):
        return None
    if name in record:
        return record[name]
    key = next((key for key in record if name.startswith(f"{key}.")), None)
    return None if key is None else find(record[key], name[len(key) + 1 :])
