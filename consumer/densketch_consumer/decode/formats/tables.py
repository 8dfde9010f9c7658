"""Reads the binary forms, whose numbers are used where they lie: packed records and raw float arrays."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError
from numpy.typing import NDArray

from densketch.limits import MAX_BATCH_ROWS, MAX_BATCH_VALUES, MAX_COLUMNS
from densketch.records.reasons import Reason
from densketch.records.values import excerpt
from densketch.v1 import records_pb2
from densketch_consumer.decode.outcomes import BadRecord

PACKED_FIRST_BYTES = (b"\x12", b"\x1a")
RAW_TYPES: dict[str, np.dtype[Any]] = {"float32": np.dtype("<f4"), "float64": np.dtype("<f8")}

_WORTH_NOT_COPYING = 2**14
_VARINT = rb"[\x80-\xff]{0,4}[\x00-\x7f]"
_BATCH_START = re.compile(rb"\x12(?P<length>%b)(?P<shape>\x08%b\x10%b)" % (_VARINT, _VARINT, _VARINT))
_VALUES_TAGS = {"float32": b"\x3a", "float64": b"\x42"}


@dataclass(frozen=True)
class Coded:
    """A column as distinct values and each row's index into them. Index -1 is the last value."""

    values: list[Any]
    codes: NDArray[Any]

    def at(self, row: int) -> Any:
        return self.values[self.codes[row]]


@dataclass(frozen=True)
class Table:
    """Rows by column. `names` is None when the numbers are positional."""

    numbers: NDArray[Any]
    names: tuple[str, ...] | None = None
    texts: dict[str, Coded] = field(default_factory=dict)
    segments: Coded | None = None
    times: NDArray[np.float64] | None = None


def read_packed(message: bytes) -> Table | records_pb2.EdgeSketch:
    try:
        if len(message) >= _WORTH_NOT_COPYING and (split := _split_off_values(message)):
            return _read_batch(*split)
        record = records_pb2.Record.FromString(message)
    except DecodeError:
        raise BadRecord(Reason.MALFORMED, f"neither text nor a packed record: {excerpt(message)}") from None
    if record.HasField("sketch"):
        return record.sketch
    kind = record.batch.WhichOneof("values") or "float64"
    return _read_batch(record.batch, kind, getattr(record.batch, kind))


def read_raw(message: bytes, kind: str, width: int | None) -> Table:
    """One vector, or whole rows of `width` numbers if that is given."""
    count, rest = divmod(len(message), RAW_TYPES[kind].itemsize)
    if rest or not count or count % (width or count):
        rows = f"rows of {width} " if width else ""
        raise BadRecord(Reason.WRONG_LENGTH, f"{len(message)} bytes are not whole {rows}{kind} numbers")
    width = width or count
    check_size(count // width, width)
    return Table(np.frombuffer(message, RAW_TYPES[kind]).reshape(-1, width))


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise BadRecord(Reason.TOO_LARGE, f"{columns} columns; the limit is {MAX_COLUMNS}")
    if rows > MAX_BATCH_ROWS:
        raise BadRecord(Reason.TOO_LARGE, f"{rows} rows in one message; the limit is {MAX_BATCH_ROWS}")
    if rows * columns > MAX_BATCH_VALUES:
        raise BadRecord(
            Reason.TOO_LARGE, f"{rows} rows of {columns} values; the limit is {MAX_BATCH_VALUES} values"
        )


def _split_off_values(message: bytes) -> tuple[records_pb2.Batch, str, memoryview] | None:
    """Protobuf would copy the numbers twice. Serialisers put them last, so the rest can be parsed alone."""
    start = _BATCH_START.match(message)
    if not start or start["length"] != _varint(len(message) - start.end("length")):
        return None
    with suppress(DecodeError):
        shape = records_pb2.Batch.FromString(start["shape"])
        for kind, tag in _VALUES_TAGS.items():
            size = shape.rows * shape.width * RAW_TYPES[kind].itemsize
            header, values_at = tag + _varint(size), len(message) - size
            if values_at >= start.end() + len(header) and message.endswith(header, 0, values_at):
                rest = message[start.end("length") : values_at - len(header)]
                return records_pb2.Batch.FromString(rest), kind, memoryview(message)[values_at:]
    return None


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


def _read_batch(batch: records_pb2.Batch, kind: str, values: bytes | memoryview) -> Table:
    rows, width = batch.rows, batch.width
    check_size(rows, width + len(batch.texts))
    if rows == 0 or not (width or batch.texts):
        raise BadRecord(Reason.MALFORMED, "a packed batch without rows or columns")
    numbers = _array(kind, values, RAW_TYPES[kind], rows * width).reshape(rows, width)
    positional = not batch.columns and not batch.texts
    if len(batch.columns) != width and not positional:
        raise BadRecord(
            Reason.MALFORMED, f"a packed batch has {len(batch.columns)} names for {width} columns"
        )
    names = tuple(batch.columns)
    texts = {text.name: _read_texts(text, rows) for text in batch.texts}
    if len({*names, *texts}) != len(names) + len(batch.texts):
        raise BadRecord(Reason.AMBIGUOUS, "a packed batch has two columns of one name")
    times = batch.times
    return Table(
        numbers,
        None if positional else names,
        texts,
        _read_texts(batch.segments, rows) if batch.HasField("segments") else None,
        _array("times", times, np.dtype("<f8"), rows) if times else None,
    )


def _read_texts(column: records_pb2.TextColumn, rows: int) -> Coded:
    codes = _array("codes", column.codes, np.dtype("<i4"), rows)
    if len(column.values) > MAX_BATCH_ROWS:
        raise BadRecord(Reason.TOO_LARGE, f"a text column lists more than {MAX_BATCH_ROWS} values")
    if codes.min() < -1 or codes.max() >= len(column.values):
        raise BadRecord(
            Reason.MALFORMED, f"the text column {excerpt(column.name)} has a code without a value"
        )
    return Coded([*column.values, None], codes)


def _array(what: str, content: bytes | memoryview, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    if len(content) != count * dtype.itemsize:
        detail = f"a packed batch has {len(content)} bytes of {what}, not {count * dtype.itemsize}"
        raise BadRecord(Reason.MALFORMED, detail)
    return np.frombuffer(content, dtype)
