"""Decodes batches of messages for one stream: the common ones in bulk, the rest one by one."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.reasons import Reason
from densketch.records.times import parse_times
from densketch.records.values import read_text
from densketch.sketch import Column, DensitySketch
from densketch.stream.definition import MISSING_SEGMENT, Reading
from densketch.v1 import records_pb2
from densketch_consumer.decode.bulk.fields import FieldPlan
from densketch_consumer.decode.bulk.plan import Plan
from densketch_consumer.decode.bulk.reader import BulkReader, read_vectors
from densketch_consumer.decode.formats.messages import Content, MessageReader
from densketch_consumer.decode.formats.tables import RAW_TYPES, Table, check_size
from densketch_consumer.decode.outcomes import BadRecord, Decoded, EdgeSketch, Skip
from densketch_consumer.decode.registry.schemas import Registry
from densketch_consumer.decode.rows.batch import Batch, Refuses
from densketch_consumer.decode.rows.conversion import add_cells, add_table
from densketch_consumer.decode.rows.field_finder import FieldFinder, position_names

_BYTES_AT_ONCE = 2**20
# Far below what a counter holds, so that no sum of sketches overflows it.
_MOST_SKETCHED = 10**13


@dataclass
class Waiting:
    """Records that were read one by one and are not yet rows: each one's message, and all their values."""

    messages: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)


class RowDecoder:
    """Decodes to the given columns. It needs no sketch, and passes over those that come as records."""

    # Python objects are ten times the size of the numbers in them, so they are converted as they come.
    _VALUES_AT_ONCE = 2**16

    def __init__(
        self, reading: Reading, columns: Sequence[Column], registry: Registry | None, refuses: Refuses
    ) -> None:
        self._layout = FieldFinder(reading, columns)
        self._refuses = refuses
        self._reader = MessageReader(reading, registry, self._wanted_names())
        self.bulk = BulkReader(self._layout, self._reader, self._plan, self._names_for)

    def decode(
        self,
        values: Sequence[bytes | None],
        schema_ids: Sequence[bytes | None] | None = None,
        most_values: int | None = None,
    ) -> Decoded:
        """`schema_ids` are the messages' __value_schema_id headers.

        A small message can stand for many rows of missing values. With `most_values`, decoding stops after
        the message that brings rows times columns that far, and `len(decoded.message_rows)` says how many
        messages were taken: at least one.

        Raises UnavailableError while the registry is down, and SettingsError if it refuses the
        credentials. Nothing is changed by that: decode the same messages again.
        """
        layout = self._layout
        most_rows = sys.maxsize
        if most_values is not None:
            most_rows = max(1, most_values // len(layout.columns))
            values, schema_ids = values[:most_rows], schema_ids and schema_ids[:most_rows]
        batch = Batch(layout, self._refuses)
        self._reader.start_batch()
        waiting = Waiting()
        rest = self._read_in_bulk(batch, values, schema_ids)
        taken, rows, size = len(values), 0, 0
        for done, message in enumerate(rest, 1):
            if message >= taken:
                break
            try:
                content = self._reader.read(values[message], schema_ids[message] if schema_ids else None)
                if isinstance(content, list):
                    rows += len(content)
                    self._gather(batch, message, content, waiting)
                elif isinstance(content, Table):
                    rows += len(content.numbers)
                    self._add_table(batch, message, content, waiting)
                else:
                    rows += self._add_sketch(batch, message, content) // len(layout.columns)
            except BadRecord as fault:
                batch.reject(message, fault)
            size += len(values[message] or b"")
            if size >= _BYTES_AT_ONCE or len(waiting.messages) * len(layout.columns) >= self._VALUES_AT_ONCE:
                self._convert(batch, waiting)
                waiting, size = Waiting(), 0
            # Each message that is not among those done here gives one row.
            taken = min(taken, max(message + 1, most_rows - rows + done))
        self._convert(batch, waiting)
        return batch.finish(taken)

    def decode_records(self, records: list[dict[str, Any]]) -> Decoded:
        """Records that are parsed already, each taken for one message."""
        batch, waiting = Batch(self._layout, self._refuses), Waiting()
        for message, record in enumerate(records):
            self._gather(batch, message, [record], waiting)
        self._convert(batch, waiting)
        return batch.finish(len(records))

    def read(self, value: bytes | None, schema_id: bytes | None) -> Content:
        """One message with all of its fields. Raises BadRecord, and as `decode` does for a new schema."""
        return self._reader.read(value, schema_id)

    def _gather(self, batch: Batch, message: int, records: list[Any], waiting: Waiting) -> None:
        if len(records) > 1:
            check_size(len(records), len(self._layout.columns))
        for record in records:
            if isinstance(record, dict | list):
                try:
                    waiting.values += self._values_of(record)
                    waiting.messages.append(message)
                except BadRecord as fault:
                    batch.reject(message, fault)
            elif isinstance(record, Skip):
                batch.skipped[record.value] += 1
            else:
                batch.reject(message, record)

    # A stream with --events does the following in its own way.

    def _wanted_names(self) -> Sequence[str]:
        return self._layout.slots

    def _names_for(self, width: int) -> Sequence[str]:
        return self._layout.names_for(width)

    def _plan(self, example: dict[str, Any]) -> Plan:
        return FieldPlan(self._layout, example)

    def _read_in_bulk(
        self, batch: Batch, values: Sequence[bytes | None], schema_ids: Sequence[bytes | None] | None
    ) -> Sequence[int]:
        if self._layout.reading.format in RAW_TYPES:
            return read_vectors(batch, self._layout, values)
        return self.bulk.read(batch, values, schema_ids)

    def _values_of(self, record: dict[str, Any] | list[Any]) -> list[Any]:
        return self._layout.cells(record)

    def _convert(self, batch: Batch, waiting: Waiting) -> None:
        if waiting.messages:
            add_cells(batch, self._layout, waiting.messages, waiting.values)

    def _add_table(self, batch: Batch, message: int, table: Table, waiting: Waiting) -> None:
        try:
            add_table(batch, self._layout, message, table)
        except BadRecord as fault:
            batch.reject(message, fault, len(table.numbers))

    def _add_sketch(self, batch: Batch, message: int, packed: records_pb2.EdgeSketch) -> int:
        """Returns the memory that the sketch takes, counted in values."""
        return 0


class RecordDecoder(RowDecoder):
    """Decodes to the columns of `template`, an empty sketch, keeping only what it can take in."""

    def __init__(self, reading: Reading, template: DensitySketch, registry: Registry | None = None) -> None:
        columns = template.columns or [Column(name) for name in position_names(template.dim)]
        super().__init__(reading, columns, registry, self._refused)
        self._template = template

    def _refused(self, rows: NDArray[Any]) -> NDArray[np.bool_]:
        grid = self._template.grid
        # The extremes of a whole batch cost a tenth of a look at each row. fmin and fmax pass over NaN.
        lowest, highest = (np.fmin, np.fmax) if grid.accepts_missing else (np.minimum, np.maximum)
        with np.errstate(invalid="ignore"):  # a signalling NaN
            low, high = (float(extreme.reduce(rows, axis=None, initial=0)) for extreme in (lowest, highest))
            if max(-low, high) <= grid.limits.min():
                return np.zeros(len(rows), np.bool_)
            return grid.refuses(rows)

    def _add_sketch(self, batch: Batch, message: int, packed: records_pb2.EdgeSketch) -> int:
        try:
            sketch = DensitySketch.from_bytes(packed.sketch, like=self._template)
            self._template.check_compatible(sketch)
        except InputError as error:
            raise BadRecord(Reason.BAD_SKETCH, str(error)) from None
        if sketch.n > _MOST_SKETCHED:
            raise BadRecord(
                Reason.BAD_SKETCH, f"a sketch claims {sketch.n} records; the limit is {_MOST_SKETCHED}"
            )
        reading = self._layout.reading
        segment = (read_text(packed.segment) or MISSING_SEGMENT) if reading.segment_by else None
        time = float(parse_times(np.array([packed.time]))[0]) if packed.HasField("time") else math.nan
        batch.sketches.append(EdgeSketch(message, sketch, segment, None if math.isnan(time) else time))
        return sketch.nbytes // 8
