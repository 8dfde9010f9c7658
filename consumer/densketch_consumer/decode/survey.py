"""The warm-up: looks at a stream's first messages to find its features and the rows to fit a grid to."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.limits import MAX_DECODED_VALUES
from densketch.records.features import choose_features
from densketch.records.kinds import Hints
from densketch.sketch import Column
from densketch.stream.definition import Reading
from densketch_consumer.decode.census import Census
from densketch_consumer.decode.decoder import RowDecoder
from densketch_consumer.decode.formats.messages import Content, MessageReader
from densketch_consumer.decode.formats.tables import Table, check_size
from densketch_consumer.decode.outcomes import BadRecord, Rejection, Skip
from densketch_consumer.decode.registry.schemas import Registry

_MOST_FITTING_ROWS = 100_000
_MOST_FITTING_VALUES = 16_000_000
_MOST_KEPT_BYTES = 128 * 2**20
_MOST_REASONS = 200

# A value, its schema header and its key.
Message = tuple[bytes | None, bytes | None, bytes | None]


@dataclass(frozen=True)
class Findings:
    """`reading` is the one given, with what was seen of arrays and wrappers."""

    columns: tuple[Column, ...]
    left_out: dict[str, str]
    rows: NDArray[np.float64]
    reading: Reading
    shape: bytes = b""


class Survey:
    """`rows` counts the usable records so far, `rejected` the others; `problem` tells of the last."""

    def __init__(self, reading: Reading, wanted: Sequence[str] | None, registry: Registry | None) -> None:
        self.rows = 0
        self.rejected: dict[str, int] = {}
        self.problem: str | None = None
        self._reading = reading
        self._wanted = tuple(dict.fromkeys([*wanted, *reading.text])) if wanted else ()
        self._registry = registry
        self._reserved = [name for name in (reading.time_field, reading.segment_by) if name]
        self._reader = MessageReader(
            replace(reading, unwraps=True), registry, [*self._wanted, *reading.text, *self._reserved]
        )
        self._census = Census(reading.fields, self._wanted, self._reserved, reading.text)
        self._kept_rows = self._kept_bytes = 0
        self._most_rows = _MOST_FITTING_ROWS
        self._values: list[bytes | None] = []
        self._schema_ids: list[bytes | None] = []

    def add(
        self,
        values: Sequence[bytes | None],
        schema_ids: Sequence[bytes | None] | None = None,
        keys: Sequence[bytes | None] | None = None,
    ) -> None:
        """Raises as RecordDecoder.decode does, having taken no message. Only events have a use for keys."""
        nothing = [None] * len(values)
        messages = list(zip(values, schema_ids or nothing, keys or nothing, strict=True))
        self._reader.start_batch()
        for value, schema_id, _ in messages:
            self._reader.fetch_schema(value, schema_id)
        for message in messages:
            try:
                self.rows += self._take(self._reader.read(*message[:2]), message)
            except BadRecord as fault:
                self._reject(fault)

    def make_room(self) -> None:
        """The messages that follow are kept too, however many or wide those so far were."""
        self._most_rows, self._kept_bytes = self._kept_rows + _MOST_FITTING_ROWS, 0
        self._census.make_room()

    def finish(self) -> Findings:
        """Raises InputError, naming the cause, when the messages so far give no feature or no row."""
        if not self.rows:
            raise InputError(f"no usable record yet{f': {self.problem}' if self.problem else ''}")
        found = self._findings()
        return replace(found, left_out=dict(list(found.left_out.items())[:_MOST_REASONS]))

    def _findings(self) -> Findings:
        found = self._census.findings()
        given = self._reading
        hints = Hints(given.text, found.typed, given.bad_values == "missing", given.takes_text)
        choice = choose_features(found.fields, self._wanted or None, self._reserved, hints)
        prefixes = {column.name[:end] for column in choice.columns for end in _dots(column.name)}
        lengths = [(name, length) for name, length in found.lengths.items() if name in prefixes or not name]
        unwraps = not found.wrapped.isdisjoint(["", *self._reserved, *(each.name for each in choice.columns)])
        reading = replace(given, lengths=tuple(sorted(lengths)), unwraps=unwraps)
        left_out = choice.left_out | found.left_out
        return Findings(choice.columns, left_out, self.fitting_rows(reading, choice.columns), reading)

    def fitting_rows(self, reading: Reading, columns: Sequence[Column]) -> NDArray[np.float64]:
        """The rows of the kept messages, evenly thinned if they are too many to hold."""
        decoder = RowDecoder(reading, columns, self._registry, _infinite)
        step = -(-self._kept_rows // min(_MOST_FITTING_ROWS, _MOST_FITTING_VALUES // len(columns)))
        pieces: list[NDArray[np.float64]] = []
        rejected: list[Rejection] = []
        done = rows = 0
        while done < len(self._values):
            decoded = decoder.decode(self._values[done:], self._schema_ids[done:], MAX_DECODED_VALUES)
            with np.errstate(invalid="ignore"):  # widening a signalling NaN
                pieces.append(decoded.rows[-rows % step :: step].astype(np.float64))
            rejected += decoded.rejected
            done, rows = done + len(decoded.message_rows), rows + len(decoded.rows)
        if not rows:
            reason = Counter(rejection.reason for rejection in rejected).most_common(1)[0][0]
            detail = next(rejection.detail for rejection in rejected if rejection.reason == reason)
            raise InputError(f"no record is usable with these features: {detail}")
        return np.concatenate(pieces)

    def _take(self, content: Content, message: Message) -> int:
        """Gives the number of usable records."""
        value, schema_id, _ = message
        usable = self._count(content, self._reader.has_schema(value or b"", schema_id))
        if usable and self._kept_rows < self._most_rows and self._kept_bytes < _MOST_KEPT_BYTES:
            self._kept_rows += usable
            self._kept_bytes += len(value or b"")
            self._values.append(value)
            self._schema_ids.append(schema_id)
        return usable

    def _count(self, content: Content, has_schema: bool) -> int:
        if isinstance(content, Table):
            self._census.add_table(content)
            return len(content.numbers)
        if not isinstance(content, list):
            return 0
        check_size(len(content), 1)
        usable = 0
        for record in content:
            if isinstance(record, BadRecord):
                self._reject(record)
            elif not isinstance(record, Skip):
                try:
                    self._census.add_record(record, has_schema)
                    usable += 1
                except BadRecord as fault:
                    self._reject(fault)
        return usable

    def _reject(self, fault: BadRecord) -> None:
        self.rejected[fault.reason.value] = self.rejected.get(fault.reason, 0) + 1
        self.problem = fault.detail


def _infinite(rows: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isinf(rows).any(axis=1))


def _dots(name: str) -> list[int]:
    return [index for index, character in enumerate(name) if character == "."]
