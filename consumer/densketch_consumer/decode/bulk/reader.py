"""Learns the ways in which a stream's messages come, from those that are left over, and reads by them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from random import randrange
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch_consumer.decode.bulk.compiling import compile_kernels
from densketch_consumer.decode.bulk.enclosing import Enclosure, in_positions
from densketch_consumer.decode.bulk.kernels.scanning import MOST_BYTES
from densketch_consumer.decode.bulk.plan import Plan
from densketch_consumer.decode.bulk.tree import UnfitError
from densketch_consumer.decode.bulk.way import Framing, Way
from densketch_consumer.decode.formats.messages import MessageReader
from densketch_consumer.decode.formats.tables import RAW_TYPES, Table
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.decode.rows.batch import Batch
from densketch_consumer.decode.rows.conversion import add_table
from densketch_consumer.decode.rows.field_finder import FieldFinder

# Fewer messages than these are read as fast one by one.
_WORTH_LEARNING = 32
# Compiling takes about as long as reading so many one by one. A stream's first records do not wait for it.
_WORTH_COMPILING = 100_000
_MOST_WAYS = 8
# In batches: how long an unused way is kept, and the longest pause after examples that led nowhere.
_LONGEST_IDLE, _LONGEST_PAUSE = 1000, 64

_Indexes = NDArray[np.int64]
_Values = Sequence[bytes | None]


class BulkReader:
    """What it learns, and when, changes the speed only and never an outcome."""

    def __init__(
        self,
        layout: FieldFinder,
        reader: MessageReader,
        make_plan: Callable[[dict[str, Any]], Plan],
        names_for: Callable[[int], Sequence[str]],
    ) -> None:
        self._layout, self._reader, self._make_plan, self._names_for = layout, reader, make_plan, names_for
        self.before_compiling: Callable[[], None] = lambda: None
        self._ways: dict[Way, int] = {}  # with the batch in which each was last used
        self._batches = self._left_over = self._learn_at = self._pause = 0

    def read(self, batch: Batch, values: _Values, schema_ids: _Values | None) -> list[int]:
        """Adds to `batch` the messages that it can, and returns the positions of the rest."""
        self._batches += 1
        rest = np.arange(len(values))
        for way in list(self._ways):
            rest = self._read_by(way, batch, values, schema_ids, rest)
        if len(rest) >= _WORTH_LEARNING and self._batches >= self._learn_at and len(self._ways) < _MOST_WAYS:
            count, example = len(rest), rest[randrange(len(rest))]
            if new := self.learn(values[example], schema_ids[example] if schema_ids else None):
                rest = self._read_by(new, batch, values, schema_ids, rest)
                if len(rest) == count:
                    del self._ways[new]
            self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE) if len(rest) == count else 0
            self._learn_at = self._batches + self._pause
        self._left_over += len(rest)
        return list(rest.tolist())

    def _read_by(
        self, way: Way, batch: Batch, values: _Values, schema_ids: _Values | None, rest: _Indexes
    ) -> _Indexes:
        messages, header = rest, way.framing.header
        if header or any(schema_ids or ()):
            messages = rest[[((schema_ids and schema_ids[at]) or None) == header for at in rest.tolist()]]
        is_left = np.zeros(len(values), np.bool_)
        is_left[rest] = True
        for start in range(0, len(messages), way.most_messages):
            some = messages[start : start + way.most_messages]
            if part := way.read(values if len(some) == len(values) else _choose(values, some), some):
                batch.add(part)
                is_left[part.messages], self._ways[way] = False, self._batches
        if self._ways[way] < self._batches - _LONGEST_IDLE:
            del self._ways[way]
        return np.flatnonzero(is_left)

    def learn(self, example: bytes | None, schema_id: bytes | None) -> Way | None:
        """Adds the way of messages like this one, if there can be one."""
        if (
            example is None
            or len(example) > MOST_BYTES
            or self._layout.reading.format not in ("auto", "json")
        ):
            return None
        with suppress(BadRecord, UnfitError):
            content = self._reader.read(example, schema_id)
            if not (isinstance(content, list) and len(content) == 1 and isinstance(content[0], dict | list)):
                return None
            framing, (document,) = (
                self._framing(example, schema_id),
                self._reader.documents(example, schema_id),
            )
            if not self._has_kernels(with_programs=framing.program is not None):
                return None
            if isinstance(document, list):
                names = tuple(self._names_for(len(document)))
                plan = self._make_plan(dict(zip(names, document, strict=True)))
                way = Way(framing, in_positions(plan.record, names), plan)
            else:
                text = b"" if framing.program else example[len(framing.prefix) :]
                enclosure = Enclosure(document, text, self._reader.lookup, self._make_plan)
                way = Way(framing, enclosure.root, enclosure.plan)
            self._ways[way] = self._batches
            return way
        return None

    def _has_kernels(self, with_programs: bool) -> bool:
        if compile_kernels(with_programs, only_cached=True):
            return True
        if self._left_over < _WORTH_COMPILING:
            return False
        self.before_compiling()
        return compile_kernels(with_programs)

    def _framing(self, example: bytes, header: bytes | None) -> Framing:
        if (framing := self._reader.framing(example, header)) is None:
            return Framing(header or None)
        schema, frame = framing
        if not schema.text:  # There is no registry.
            raise UnfitError
        program = None
        # These need the packages of the `registry` extra.
        if schema.kind == "AVRO":
            from densketch_consumer.decode.bulk.programs.avro import avro_program

            program = avro_program(self._reader.body_reader(example, header))
        elif schema.kind == "PROTOBUF":
            from densketch_consumer.decode.bulk.programs.protobuf import protobuf_program

            program = protobuf_program(self._reader.body_reader(example, header), frame)
        return Framing(header or None, b"" if header else frame, program)


def read_vectors(batch: Batch, layout: FieldFinder, values: _Values) -> list[int]:
    """Adds the raw arrays of floats that hold one row each, and returns the positions of the rest."""
    dtype = RAW_TYPES[layout.reading.format]
    sizes = np.array([len(value or b"") for value in values], np.int64)
    rest = np.ones(len(values), np.bool_)
    for width, names in layout.positions.items():
        messages = np.flatnonzero(sizes == width * dtype.itemsize)
        if len(messages) and not set(names).isdisjoint(layout.features):
            joined = b"".join([value or b"" for value in _choose(values, messages)])
            add_table(batch, layout, messages, Table(np.frombuffer(joined, dtype).reshape(-1, width)))
            rest[messages] = False
    return list(np.flatnonzero(rest).tolist())


def _choose(values: _Values, messages: _Indexes) -> _Values:
    return list(map(values.__getitem__, messages.tolist()))
