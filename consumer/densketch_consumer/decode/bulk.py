"""The fast way for the common messages, one record each. It leaves the others to be read one by one."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch.limits import MAX_BATCH_ROWS, MAX_JSON_DEPTH, MAX_MESSAGE_BYTES
from densketch.times import parse_times
from densketch_consumer.decode.batch import Batch
from densketch_consumer.decode.conversion import add_table, make_part
from densketch_consumer.decode.layout import Layout
from densketch_consumer.decode.screening import NOT_ASCII, SOUND, UNFIT, screen
from densketch_consumer.decode.shapes import Shape, usual_shapes
from densketch_consumer.decode.tables import RAW_TYPES, Coded, Table
from densketch_consumer.decode.unpacking import NIL, intern, unpack, unpack_times

_PROBES = 8
_LONGEST_PROBE = 2**18
# So few Python objects at a time stay in the processor's cache.
_VALUES_AT_ONCE = 2048
_NOT_THE_SHAPE = (ValueError, TypeError, msgspec.MsgspecError, RecursionError)

_Indexes = NDArray[np.int64]


class BulkReader:
    def __init__(self, layout: Layout, reads_event_fields: bool) -> None:
        self._layout = layout
        is_json = layout.reading.format in ("auto", "json")
        self._shapes = usual_shapes(layout, reads_event_fields) if is_json else []
        self._encoder = msgspec.msgpack.Encoder()

    def read(
        self, batch: Batch, values: Sequence[bytes | None], schema_ids: Sequence[bytes | None] | None
    ) -> list[int]:
        """Adds to `batch` the messages that it can, and returns the positions of the rest."""
        if self._layout.reading.format in RAW_TYPES:
            return self._read_vectors(batch, values)
        if schema_ids and any(schema_ids):
            values = [
                None if schema_id else value for value, schema_id in zip(values, schema_ids, strict=True)
            ]
        rest = np.arange(len(values))
        for shape in self._shapes:
            if _fits_any(shape, values, rest):
                chosen = list(values) if len(rest) == len(values) else [values[i] for i in rest.tolist()]
                self._blank_unfit(chosen)
                rest = self._read_json(batch, shape, chosen, rest)
        return list(rest.tolist())

    def _blank_unfit(self, values: list[bytes | None]) -> None:
        """A typed parser passes over unknown fields, however deep they go and whatever their encoding."""
        packed = np.frombuffer(self._encoder.encode(values), np.uint8)
        verdicts = np.empty(len(values), np.uint8)
        screen(packed, MAX_MESSAGE_BYTES, MAX_JSON_DEPTH, MAX_BATCH_ROWS, verdicts)
        foreign = np.flatnonzero(verdicts == NOT_ASCII).tolist()
        if _is_utf8(b"\n".join([values[index] or b"" for index in foreign])):
            verdicts[verdicts != UNFIT] = SOUND
        for index in np.flatnonzero(verdicts != SOUND).tolist():
            if verdicts[index] == UNFIT or not _is_utf8(values[index] or b""):
                values[index] = None

    def _read_json(self, batch: Batch, shape: Shape, values: list[Any], messages: _Indexes) -> _Indexes:
        layout, count = self._layout, len(values)
        packed = self._parse(shape, values)
        numbers = np.full((count, len(layout.numeric)), np.nan)
        places = np.zeros((len(layout.slots) - len(layout.numeric), count), np.int64)
        taken = np.empty(count, np.bool_)
        unpack(packed, shape.program, numbers.view(np.int64), places, taken)
        # Whether null features make a row of nulls or a bad record depends on their being there at all.
        if layout.textual:
            taken |= places[: len(layout.textual)].any(axis=0)
        if not taken.all():
            numbers, places = numbers[taken], np.ascontiguousarray(places[:, taken])
        times = _times(packed, places[-1]) if layout.reading.time_field else None
        labels = [_label(packed, row) for row in places[: len(places) - (times is not None)]]
        batch.add(make_part(layout, messages[taken], numbers, labels, times)[0])
        return messages[~taken]

    def _parse(self, shape: Shape, values: list[Any]) -> NDArray[np.uint8]:
        """A nil, then MessagePack arrays of the records, with nil for each message of another shape."""
        packed = bytearray([NIL])
        step = max(1, _VALUES_AT_ONCE // len(shape.program))
        for start in range(0, len(values), step):
            records: list[Any] = []
            parsed = map(shape.parse, values[start : start + step])
            while True:
                try:
                    records += parsed
                    break
                except _NOT_THE_SHAPE:  # the list keeps what it got, and the iterator goes on
                    records.append(None)
            self._encoder.encode_into(records, packed, -1)
        return np.frombuffer(packed, np.uint8)

    def _read_vectors(self, batch: Batch, values: Sequence[bytes | None]) -> list[int]:
        layout, dtype = self._layout, RAW_TYPES[self._layout.reading.format]
        sizes = np.array([len(value or b"") for value in values], np.int64)
        rest = np.ones(len(values), np.bool_)
        for width, names in layout.positions.items():
            messages = np.flatnonzero(sizes == width * dtype.itemsize)
            if len(messages) and not set(names).isdisjoint(layout.features):
                joined = b"".join([values[message] or b"" for message in messages.tolist()])
                add_table(batch, layout, messages, Table(np.frombuffer(joined, dtype).reshape(-1, width)))
                rest[messages] = False
        return list(np.flatnonzero(rest).tolist())


def _fits_any(shape: Shape, values: Sequence[Any], messages: _Indexes) -> bool:
    # An odd step, so that a stream of two alternating kinds shows both.
    for message in messages[:: len(messages) // _PROBES | 1].tolist():
        try:
            if len(values[message]) <= _LONGEST_PROBE:
                shape.parse(values[message])
                return True
        except _NOT_THE_SHAPE:
            continue
    return False


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _label(packed: NDArray[np.uint8], places: _Indexes) -> Coded:
    table = np.full(4 << len(places).bit_length(), -1, np.int32)
    codes, spans = np.empty(len(places), np.int32), np.empty((len(places), 2), np.int64)
    distinct = intern(packed, places, table, codes, spans)
    view = packed.data
    return Coded([msgspec.msgpack.decode(view[start:end]) for start, end in spans[:distinct].tolist()], codes)


def _times(packed: NDArray[np.uint8], places: _Indexes) -> NDArray[np.float64]:
    counts, seconds = np.full(len(places), np.nan), np.full(len(places), np.nan)
    unread = np.zeros(len(places), np.bool_)
    unpack_times(packed, places, counts.view(np.int64), seconds, unread)
    if unread.any():
        texts = _label(packed, places[unread])
        seconds[unread] = parse_times(texts.values)[texts.codes]
    return np.where(np.isnan(counts), seconds, parse_times(counts))
