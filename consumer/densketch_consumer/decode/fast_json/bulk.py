"""The fast ways for the common messages, one record each. They leave the others to be read one by one.

JSON is first held against the skeletons of recent messages. What has none of them, because its keys or its
arrays vary, is parsed to one of the usual shapes.
"""

from collections.abc import Callable, Sequence
from random import randrange
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch.limits import MAX_BATCH_ROWS, MAX_JSON_DEPTH, MAX_MESSAGE_BYTES
from densketch.records.times import parse_times
from densketch_consumer.decode.fast_json.matching import NULL, PADDING, match, read_quoted_times
from densketch_consumer.decode.fast_json.shapes import Shape, usual_shapes
from densketch_consumer.decode.fast_json.skeletons import Skeleton, learn_skeleton
from densketch_consumer.decode.fast_json.unpacking import NIL, intern, unpack, unpack_times
from densketch_consumer.decode.formats.messages import MessageReader
from densketch_consumer.decode.formats.screening import NOT_ASCII, SOUND, UNFIT, screen
from densketch_consumer.decode.formats.tables import RAW_TYPES, Coded, Table
from densketch_consumer.decode.rows.batch import Batch
from densketch_consumer.decode.rows.conversion import add_table, make_part
from densketch_consumer.decode.rows.field_finder import FieldFinder

# Learning a skeleton costs about as much as it saves on so many messages.
_WORTH_LEARNING = 128
# A skeleton is kept while it fits one in so many messages of a batch, which also bounds their number.
_RAREST_SKELETON = 5
_BATCHES_AFTER_A_MISS = 16
_PROBES = 8
_LONGEST_PROBE = 2**18
# So few Python objects at a time stay in the processor's cache.
_VALUES_AT_ONCE = 2048
_NOT_THE_SHAPE = (ValueError, TypeError, msgspec.MsgspecError, RecursionError)

_Indexes = NDArray[np.int64]
_Parse = Callable[[memoryview], Any]


class BulkReader:
    def __init__(self, layout: FieldFinder, reader: MessageReader) -> None:
        self._layout = layout
        self._reader = reader
        self._shapes = usual_shapes(layout, reader.lookup)
        self._label_count = len(layout.textual) + bool(layout.reading.segment_by)
        self._skeletons: list[Skeleton] = []
        self._pause = 0
        self._encoder = msgspec.msgpack.Encoder()

    def read(
        self, batch: Batch, values: Sequence[bytes | None], schema_ids: Sequence[bytes | None] | None
    ) -> list[int]:
        """Adds to `batch` the messages that it can, and returns the positions of the rest."""
        if self._layout.reading.format in RAW_TYPES:
            return self._read_vectors(batch, values)
        if self._layout.reading.format not in ("auto", "json"):
            return list(range(len(values)))
        if schema_ids and any(schema_ids):
            values = [
                None if schema_id else value for value, schema_id in zip(values, schema_ids, strict=True)
            ]
        rest = self._read_by_skeletons(batch, values)
        for shape in self._shapes if len(rest) else ():
            if _fits_any(shape, values, rest):
                chosen = list(_choose(values, rest))
                self._blank_unfit(chosen)
                rest = self._read_json(batch, shape, chosen, rest)
        return list(rest.tolist())

    def _read_by_skeletons(self, batch: Batch, values: Sequence[bytes | None]) -> _Indexes:
        rest = np.arange(len(values))
        known, self._skeletons = self._skeletons, []
        for skeleton in known:
            rest = self._try_skeleton(batch, skeleton, values, rest)
        if len(rest) >= max(_WORTH_LEARNING, len(values) // _RAREST_SKELETON):
            self._pause -= 1
            if self._pause < 0:
                kept = len(self._skeletons)
                # The choice changes the speed only, never an outcome.
                if new := learn_skeleton(values[rest[randrange(len(rest))]], self._reader, self._layout):
                    rest = self._try_skeleton(batch, new, values, rest)
                self._pause = 0 if len(self._skeletons) > kept else _BATCHES_AFTER_A_MISS
        return rest

    def _try_skeleton(
        self, batch: Batch, skeleton: Skeleton, values: Sequence[bytes | None], messages: _Indexes
    ) -> _Indexes:
        rest = messages
        if len(messages):
            rest = self._match(batch, skeleton, _choose(values, messages), messages)
        if len(values) < _WORTH_LEARNING or (len(messages) - len(rest)) * _RAREST_SKELETON >= len(values):
            self._skeletons.append(skeleton)
        return rest

    def _match(self, batch: Batch, skeleton: Skeleton, values: Sequence[Any], messages: _Indexes) -> _Indexes:
        joined = bytearray(NULL)
        self._encoder.encode_into(values, joined, -1)
        joined += PADDING
        text, counts = np.frombuffer(joined, np.uint8), np.full(len(values), np.nan)
        numbers, spans, taken = self._blank_results(len(values), len(NULL))
        match(text, skeleton.literals, skeleton.steps, MAX_MESSAGE_BYTES, numbers, spans, counts, taken)
        rest = messages[~taken]
        if len(rest):
            messages, numbers, counts = messages[taken], numbers.compress(taken, 0), counts[taken]
            spans = spans.compress(taken, 1)
        times = None
        if self._layout.reading.time_field:
            seconds = np.empty(len(counts))
            read_quoted_times(text, spans[-1], seconds)
            times = _times(text, spans[-1], msgspec.json.decode, counts, seconds)
        labels = [_label(text, each, msgspec.json.decode) for each in spans[: self._label_count]]
        batch.add(make_part(self._layout, messages, numbers, labels, times))
        return rest

    def _blank_results(self, count: int, null_bytes: int) -> tuple[NDArray[Any], _Indexes, NDArray[np.bool_]]:
        """Numbers, the other slots' spans, and marks. The spans are of the null that starts a buffer."""
        width = len(self._layout.numeric)
        spans = np.zeros((len(self._layout.slots) - width, count, 2), np.int64)
        spans[:, :, 1] = null_bytes
        return np.full((count, width), np.nan), spans, np.empty(count, np.bool_)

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
        layout, packed = self._layout, self._parse(shape, values)
        numbers, spans, taken = self._blank_results(len(values), 1)
        unpack(packed, shape.program, numbers.view(np.int64), spans, taken)
        # Whether null features make a row of nulls or a bad record depends on their being there at all.
        if layout.textual:
            taken |= spans[: len(layout.textual), :, 0].any(axis=0)
        if not taken.all():
            numbers, spans = numbers.compress(taken, 0), spans.compress(taken, 1)
        times = None
        if layout.reading.time_field:
            counts, seconds = np.full((2, len(numbers)), np.nan)
            unpack_times(packed, spans[-1], counts.view(np.int64), seconds)
            times = _times(packed, spans[-1], msgspec.msgpack.decode, counts, seconds)
        labels = [_label(packed, each, msgspec.msgpack.decode) for each in spans[: self._label_count]]
        batch.add(make_part(layout, messages[taken], numbers, labels, times))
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


def _choose(values: Sequence[bytes | None], messages: _Indexes) -> Sequence[bytes | None]:
    return values if len(messages) == len(values) else [values[message] for message in messages.tolist()]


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


def _label(text: NDArray[np.uint8], spans: _Indexes, parse: _Parse) -> Coded:
    table = np.full(4 << len(spans).bit_length(), -1, np.int32)
    codes, distinct_spans = np.empty(len(spans), np.int32), np.empty_like(spans)
    distinct = intern(text, spans, table, codes, distinct_spans)
    view = text.data
    return Coded([parse(view[start:end]) for start, end in distinct_spans[:distinct].tolist()], codes)


def _times(
    text: NDArray[np.uint8], spans: _Indexes, parse: _Parse, counts: NDArray[Any], seconds: NDArray[Any]
) -> NDArray[np.float64]:
    """Each time is among the `counts` or the `seconds`, or else is still to be read from its span."""
    is_no_count = np.isnan(counts)
    if (unread := is_no_count & np.isnan(seconds)).any():
        others = _label(text, spans[unread], parse)
        seconds[unread] = parse_times(others.values)[others.codes]
    return np.where(is_no_count, seconds, parse_times(counts))
