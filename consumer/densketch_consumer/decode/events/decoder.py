"""Decodes messages to the columns of their events' shape."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from densketch.errors import InputError
from densketch.events import shape_of
from densketch.events.flattening import flatten
from densketch.events.names import NameBook
from densketch.limits import MAX_DECODED_VALUES
from densketch.records.reasons import Reason
from densketch.records.times import parse_times
from densketch.records.values import excerpt, read_number, read_text
from densketch.sketch import DensitySketch
from densketch.stream.definition import Reading
from densketch_consumer.decode.bulk.events import EventPlan
from densketch_consumer.decode.bulk.plan import Plan
from densketch_consumer.decode.decoder import RecordDecoder, Waiting
from densketch_consumer.decode.events.records import find, named, table_records, wrong_length
from densketch_consumer.decode.formats.tables import Coded, Table, check_size
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.decode.outcomes import BadRecord, Decoded
from densketch_consumer.decode.registry.schemas import Registry
from densketch_consumer.decode.rows.batch import Batch, Part


class EventDecoder(RecordDecoder):
    """New texts get their codes from `book`. If its store is away, `decode` raises and can be tried again."""

    _VALUES_AT_ONCE = MAX_DECODED_VALUES

    def __init__(
        self, reading: Reading, template: DensitySketch, registry: Registry | None, book: NameBook
    ) -> None:
        self._shape, self._book = shape_of(template), book
        self._keys = self._shape.record.children.keys()
        super().__init__(reading, template, registry)

    def decode(
        self,
        values: Sequence[bytes | None],
        schema_ids: Sequence[bytes | None] | None = None,
        most_values: int | None = None,
    ) -> Decoded:
        decoded = super().decode(values, schema_ids, most_values)
        decoded.sketches[:] = [
            replace(each, sketch=self._in_our_codes(each.sketch)) for each in decoded.sketches
        ]
        return decoded

    def _wanted_names(self) -> Sequence[str]:
        reading = self._layout.reading
        names = [name for name in (reading.time_field, reading.segment_by) if name]
        if self._shape.packaging.schemas or "specversion" in self._keys:
            names += [field.name for field in self._shape.record.walk()]
        return names

    def _names_for(self, width: int) -> Sequence[str]:
        names = self._layout.reading.fields or list(self._keys)
        if width != len(names):
            raise wrong_length(width, len(names))
        return names

    def _plan(self, example: dict[str, Any]) -> Plan:
        return EventPlan(self._layout, self._shape, self._book, example)

    def _read_in_bulk(
        self, batch: Batch, values: Sequence[bytes | None], schema_ids: Sequence[bytes | None] | None
    ) -> Sequence[int]:
        return self.bulk.read(batch, values, schema_ids)

    def _values_of(self, record: dict[str, Any] | list[Any]) -> list[Any]:
        if self._keys.isdisjoint(record := named(record, self._names_for)):
            raise self._layout.no_features(list(record))
        return [record]

    def _add_table(self, batch: Batch, message: int, table: Table, waiting: Waiting) -> None:
        check_size(len(table.numbers), self._shape.dim)
        self._gather(batch, message, table_records(table, self._names_for, self._layout.reading), waiting)

    def _convert(self, batch: Batch, waiting: Waiting) -> None:
        if not (records := waiting.values):
            return
        reading, flat = self._layout.reading, flatten(self._shape, records, plain_value)
        marks = np.zeros((len(records), len(self._layout.slots)), np.bool_)
        faults: dict[int, tuple[str, str, object]] = {}
        for field, row, value in flat.misfits:
            if field.role in ("number", "text"):
                marks[row, self._layout.slots.index(field.name)] = True
                faults.setdefault(row, (field.name, field.role, value))
        segments = times = None
        if name := reading.segment_by:
            labels = [_label(find(record, name)) for record in records]
            codes = {label: code for code, label in enumerate(dict.fromkeys(labels))}
            segments = Coded(list(codes), np.array([codes[label] for label in labels]))
        if name := reading.time_field:
            times = parse_times([plain_value(find(record, name)) for record in records])
        part = Part(np.array(waiting.messages), flat.rows, segments, times, marks if faults else None)
        if faults and reading.bad_values == "reject":
            bad = np.asarray(marks.any(axis=1))
            part = batch.drop(replace(part, unreadable=None), bad, lambda row: _fault(*faults[row]))
        flat.rows = part.rows
        self._book.admit(flat.texts_in_use())
        batch.add(replace(part, rows=flat.coded(self._book.columns)))

    def _in_our_codes(self, sketch: DensitySketch) -> DensitySketch:
        self._book.admit({at: each.categories or () for at, each in enumerate(sketch.columns or ())})
        named = self._template.copy()
        named.add_names(self._book.columns)
        # A shard's sketches leave the later texts to the book.
        return (named + sketch).without_names_beyond(self._template)


def _label(value: object) -> str | None:
    try:
        return read_text(plain_value(value))
    except InputError:  # As a text field, it is counted among the unreadable values.
        return None


def _fault(name: str, role: str, value: object) -> BadRecord:
    try:
        (read_number if role == "number" else read_text)(plain_value(value))
    except InputError as error:
        return BadRecord(
            Reason.NOT_A_NUMBER if role == "number" else Reason.BAD_TEXT, f"in {excerpt(name)}, {error}"
        )
    return BadRecord(Reason.INFINITE, f"{excerpt(name)} is {excerpt(value)}")
