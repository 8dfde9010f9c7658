"""The producer's side of the data topic: packed batches and edge sketches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch import limits
from densketch.errors import InputError
from densketch.records.frames import as_array, as_numbers, frame_columns, frame_labels, holds_text, named_row
from densketch.records.reasons import ADVICE as ADVICE
from densketch.records.times import parse_times
from densketch.records.values import excerpt, read_numbers, read_text
from densketch.v1 import records_pb2


@dataclass(frozen=True)
class _Texts:
    """A text column as its distinct values and each row's index into them."""

    name: str
    values: list[str]
    codes: NDArray[np.int32]

    def message(self, rows: slice) -> records_pb2.TextColumn:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        missing = int(used[0] < 0)
        return records_pb2.TextColumn(
            name=self.name,
            values=[self.values[code] for code in used[missing:].tolist()],
            codes=(codes - missing).astype("<i4").tobytes(),
        )


def pack_batches(
    X: Any,
    columns: Sequence[str] | None = None,
    segments: Any = None,
    times: Any = None,
    max_bytes: int = 900_000,
) -> Iterator[bytes]:
    """The rows of X as Kafka messages of at most `max_bytes`. Arguments are checked before the first.

    X is [rows, columns], one vector, a data frame, or a mapping of names to columns. A column that holds
    text travels as text, and needs a name. `segments` and `times` are one value, or one for each row.
    """
    numbers, names, texts = _split(X, columns)
    count, width = numbers.shape
    if not 0 < width + len(texts) <= limits.MAX_COLUMNS:
        raise InputError(f"a row has {width + len(texts)} columns; it needs 1 to {limits.MAX_COLUMNS}")
    labels = None if segments is None else _encode_texts("", _per_row("segments", segments, count))
    seconds = None if times is None else _read_times(_per_row("times", times, count))
    max_bytes = min(max_bytes, limits.MAX_MESSAGE_BYTES)

    def pack(start: int, stop: int) -> bytes:
        rows = slice(start, stop)
        record = records_pb2.Record()
        batch = record.batch
        batch.rows, batch.width = stop - start, width
        batch.columns.extend(names)
        batch.texts.extend(text.message(rows) for text in texts)
        if labels is not None:
            batch.segments.CopyFrom(labels.message(rows))
        if seconds is not None:
            batch.times = seconds[rows].tobytes()
        setattr(batch, numbers.dtype.name, numbers[rows].tobytes())
        return record.SerializeToString()

    def pack_all(step: int) -> Iterator[bytes]:
        start = 0
        while start < count:
            stop = min(start + step, count)
            message = pack(start, stop)
            if len(message) <= max_bytes:
                yield message
                start = stop
            elif stop - start > 1:  # distinct texts take room that no estimate knows
                step = max(1, (stop - start) * max_bytes * 9 // (len(message) * 10))
            else:
                raise InputError(f"one row takes {len(message)} bytes, more than max_bytes={max_bytes}")

    row_bytes = width * numbers.itemsize + 4 * (len(texts) + (labels is not None)) + 8 * (seconds is not None)
    room = max_bytes - (len(pack(0, 1)) if count else 0) - 32
    if count and room < -32:
        raise InputError(f"one row takes {len(pack(0, 1))} bytes, more than max_bytes={max_bytes}")
    most_rows = min(limits.MAX_BATCH_ROWS, limits.MAX_BATCH_VALUES // (width + len(texts)))
    return pack_all(max(1, min(room // row_bytes, most_rows)))


def pack_sketch(blob: bytes, segment: object = None, time: object = None) -> bytes:
    """A serialised sketch as a Kafka message, to be merged into one segment and window of the stream."""
    seconds = None if time is None else float(parse_times([time])[0])
    if seconds is not None and np.isnan(seconds):
        raise InputError(f"{excerpt(time)} is not a time")
    sketch = records_pb2.EdgeSketch(sketch=blob, segment=read_text(segment), time=seconds)
    message = records_pb2.Record(sketch=sketch).SerializeToString()
    if len(message) > limits.MAX_MESSAGE_BYTES:
        raise InputError(f"the sketch takes {len(message)} bytes; the limit is {limits.MAX_MESSAGE_BYTES}")
    return message


def _split(X: Any, columns: Sequence[str] | None) -> tuple[NDArray[Any], list[str], list[_Texts]]:
    """The numbers of X, their names, and its text columns."""
    X = named_row(X)
    if (labels := frame_labels(X)) is not None:
        if columns is None and labels != list(range(len(labels))):
            columns = labels
        # Names that the frame does not have rename its columns, in order.
        arrays = frame_columns(X, columns if set(columns or ()) <= set(labels) else None)
        return _split_columns(arrays, _names(columns, len(arrays)))
    table = as_array(X)
    if table.ndim == 1:
        table = table.reshape(1, -1)
    if table.ndim != 2:
        raise InputError(f"rows must have the shape [rows, columns], not {list(table.shape)}")
    names = _names(columns, table.shape[1])
    if table.dtype.kind in "biuf":
        return table.astype(_float_type([table]), copy=False), names, []
    return _split_columns(list(table.T), names)


def _split_columns(
    arrays: list[NDArray[Any]], names: list[str]
) -> tuple[NDArray[Any], list[str], list[_Texts]]:
    numeric, numeric_names, texts = [], [], []
    for index, array in enumerate(arrays):
        if not names:
            try:
                numeric.append(as_numbers(array, f"column {index}"))
            except InputError as error:
                raise InputError(f"{error}; columns of text need names") from None
        elif holds_text(array) or _is_label(array):
            texts.append(_encode_texts(names[index], array))
        else:
            numeric.append(as_numbers(array, f"column {names[index]!r}"))
            numeric_names.append(names[index])
    table = np.empty((len(arrays[0]) if arrays else 0, len(numeric)), _float_type(numeric))
    for index, numbers in enumerate(numeric):
        table[:, index] = numbers
    return table, numeric_names, texts


def _is_label(array: NDArray[Any]) -> bool:
    """Whether a segment named after these values would change its name if they travelled as floats."""
    if array.dtype.kind in "iu" and max(int(array.max(initial=0)), -int(array.min(initial=0))) > 2**53:
        return len(np.unique(array)) <= limits.MAX_SEGMENTS
    return array.dtype.kind == "b"


def _float_type(arrays: list[NDArray[Any]]) -> str:
    return "<f4" if all(np.can_cast(array.dtype, np.float32) for array in arrays) else "<f8"


def _names(columns: Sequence[str] | None, width: int) -> list[str]:
    if columns is None:
        return []
    names = [str(name) for name in columns]
    if len(names) != width or len(set(names)) != width:
        raise InputError(f"the rows have {width} columns, but {len(set(names))} distinct names were given")
    return names


def _per_row(what: str, values: Any, count: int) -> NDArray[Any]:
    array = as_array(values)
    if array.ndim == 0:
        return np.repeat(array, count)
    if array.shape != (count,):
        raise InputError(f"there are {count} rows, but {what} has the shape {list(array.shape)}")
    return array


def _read_times(values: NDArray[Any]) -> NDArray[Any]:
    seconds = parse_times(values)
    for value in values[np.isnan(seconds)]:
        if isinstance(value, str) and read_numbers([value])[1][0]:
            raise InputError(f"{excerpt(value)} is not a time")
    return seconds.astype("<f8")


def _encode_texts(name: str, values: NDArray[Any]) -> _Texts:
    if values.dtype.kind in "biuf":
        distinct, inverse = np.unique(values, return_inverse=True)
        texts = _encode_texts(name, np.array(list(distinct), object))
        return _Texts(name, texts.values, texts.codes[inverse])
    index: dict[str, int] = {}
    codes = [-1 if text is None else index.setdefault(text, len(index)) for text in map(read_text, values)]
    return _Texts(name, list(index), np.array(codes, np.int32))
