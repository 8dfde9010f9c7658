"""Decodes messages to the columns of their events' shape. Each is parsed whole, so none is read in bulk."""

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
from densketch_consumer.decode.decoder import RecordDecoder
from densketch_consumer.decode.events.records import find, named, table_records, wrong_length
from densketch_consumer.decode.formats.messages import MessageReader
from densketch_consumer.decode.formats.tables import Coded, Table, check_size
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.decode.outcomes import BadRecord, Decoded, Skip
from densketch_consumer.decode.registry.schemas import Registry
from densketch_consumer.decode.rows.batch import Batch, Part

# Parsed messages are many times the size of their bytes, so they are converted as they come.
_BYTES_AT_ONCE = 2**20


class EventDecoder(RecordDecoder):
    """New texts get their codes from `book`. If its store is away, `decode` raises and can be tried again."""

    def __init__(
        self, reading: Reading, template: DensitySketch, registry: Registry | None, book: NameBook
    ) -> None:
        super().__init__(reading, template, registry)
        self._shape, self._book = shape_of(template), book
        self._keys = self._shape.record.children.keys()
        names = [name for name in (reading.time_field, reading.segment_by) if name]
        if self._shape.packaging.schemas or "specversion" in self._keys:
            names += [field.name for field in self._shape.record.walk()]
        self._reader = MessageReader(reading, registry, names)

    def decode(
        self,
        values: Sequence[bytes | None],
        schema_ids: Sequence[bytes | None] | None = None,
        most_values: int | None = None,
    ) -> Decoded:
        batch, dim = Batch(self._layout, self._refuses), self._shape.dim
        self._reader.start_batch()
        records: list[dict[str, Any]] = []
        messages: list[int] = []
        taken = size = decoded = 0
        for message, value in enumerate(values):
            try:
                content = self._reader.read(value, schema_ids[message] if schema_ids else None)
                if isinstance(content, list | Table):
                    found = self._records(batch, message, content)
                    records += found
                    messages += [message] * len(found)
                    decoded += len(found) * dim
                else:
                    decoded += self._add_sketch(batch, message, content)
            except BadRecord as fault:
                batch.reject(message, fault)
            taken, size = message + 1, size + len(value or b"")
            if size >= _BYTES_AT_ONCE or len(records) * dim >= MAX_DECODED_VALUES:
                self._add(batch, messages, records)
                records, messages, size = [], [], 0
            if most_values is not None and decoded >= most_values:
                break
        self._add(batch, messages, records)
        batch.sketches[:] = [replace(edge, sketch=self._in_our_codes(edge.sketch)) for edge in batch.sketches]
        return batch.finish(taken)

    def decode_records(self, records: list[dict[str, Any]]) -> Decoded:
        """Records that are parsed already, each taken for one message."""
        batch = Batch(self._layout, self._refuses)
        self._add(batch, list(range(len(records))), records)
        return batch.finish(len(records))

    def _records(self, batch: Batch, message: int, content: list[Any] | Table) -> list[dict[str, Any]]:
        if isinstance(content, Table):
            check_size(len(content.numbers), self._shape.dim)
            content = table_records(content, self._names_for, self._layout.reading)
        elif len(content) > 1:
            check_size(len(content), self._shape.dim)
        records = []
        for record in content:
            try:
                if isinstance(record, Skip):
                    batch.skipped[record.value] += 1
                elif isinstance(record, BadRecord):
                    raise record
                elif self._keys.isdisjoint(record := named(record, self._names_for)):
                    raise self._layout.no_features(list(record))
                else:
                    records.append(record)
            except BadRecord as fault:
                batch.reject(message, fault)
        return records

    def _names_for(self, width: int) -> Sequence[str]:
        names = self._layout.reading.fields or list(self._keys)
        if width != len(names):
            raise wrong_length(width, len(names))
        return names

    def _add(self, batch: Batch, messages: list[int], records: list[dict[str, Any]]) -> None:
        if not records:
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
        part = Part(np.array(messages), flat.rows, segments, times, marks if faults else None)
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
