""".npy and .npz files, read a block at a time. Nothing is ever unpickled."""

import math
import tokenize
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.limits import MAX_COLUMNS, MAX_MESSAGE_BYTES
from densketch_cli.files.blocks import Block, Field, FileTable, check_distinct, rows_per_block
from densketch_cli.files.options import position_name
from densketch_cli.files.source import open_member, with_random_access

_USABLE_KINDS = "biufUSM"


class _StoredArray:
    def __init__(self, stream: IO[bytes], stack: ExitStack) -> None:
        try:
            version = npy.read_magic(stream)
            read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
            shape, fortran, self.dtype = read_header(stream)
        except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
            raise InputError("the array's header is damaged") from error
        if min(shape, default=0) < 0:
            raise InputError("the array's header is damaged")
        self.rows: int = shape[0] if shape else 1
        self.is_vector = len(shape) == 1 and self.dtype.names is None
        self.width: int = len(self.dtype.names or ()) or math.prod(shape[1:])
        self._row_shape = shape[1:]
        self._by_column = fortran and len(shape) > 1
        self._stream = with_random_access(stream, stack) if self._by_column else stream
        self._origin = self._stream.tell() if self._by_column else 0

    @property
    def usable(self) -> bool:
        parts = [self.dtype[name] for name in self.dtype.names or ()] or [self.dtype]
        flat = self.dtype.names is None or not self._row_shape
        return flat and all(part.kind in _USABLE_KINDS and part.itemsize for part in parts)

    def read(self, start: int, count: int) -> list[NDArray[Any]]:
        """The next rows, column by column."""
        if self._by_column:
            stored_order = np.arange(self.width).reshape(self._row_shape, order="F").ravel().tolist()
            return [self._values(count, at=column * self.rows + start) for column in stored_order]
        if self.dtype.names:
            records = self._values(count)
            return [records[name] for name in self.dtype.names]
        return list(self._values(count * self.width).reshape(count, self.width).T)

    def _values(self, count: int, at: int | None = None) -> NDArray[Any]:
        size = count * self.dtype.itemsize
        if size > 16 * MAX_MESSAGE_BYTES:
            raise InputError(f"the array's values are too wide ({self.dtype.itemsize:,} bytes each)")
        if at is not None:
            self._stream.seek(self._origin + at * self.dtype.itemsize)
        data = self._stream.read(size)
        if len(data) < size:
            raise InputError(f"the file is cut short: its header promises {self.rows:,} rows")
        return np.frombuffer(data, self.dtype)


def read_npy(stream: IO[bytes], stack: ExitStack) -> FileTable:
    return _table(_StoredArray(stream, stack), None, {})


def read_npz(archive: zipfile.ZipFile, stack: ExitStack) -> FileTable:
    """The rows are X, or the only table; `columns` names them; vectors of their length are further fields."""
    arrays = {
        member.removesuffix(".npy"): _StoredArray(stack.enter_context(open_member(archive, member)), stack)
        for member in archive.namelist()
        if member.endswith(".npy")
    }
    labels = arrays.pop("columns", None)
    tables = [name for name, array in arrays.items() if not array.is_vector] or list(arrays)
    if "X" not in arrays and len(tables) != 1:
        raise InputError(f"it holds the arrays {', '.join(arrays)}; save the one to read under the name X")
    main = arrays.pop("X" if "X" in arrays else tables[0])
    names = None
    if labels is not None:
        if not (labels.usable and labels.is_vector and labels.rows == main.width <= MAX_COLUMNS):
            raise InputError(f"'columns' must be {main.width} names, saved as np.array(names, dtype=str)")
        names = [str(name) for name in _texts_or_values(labels.read(0, labels.rows)[0])]
    beside = {name: a for name, a in arrays.items() if a.usable and a.is_vector and a.rows == main.rows}
    return _table(main, names, beside)


def _table(main: _StoredArray, names: Sequence[str] | None, beside: dict[str, _StoredArray]) -> FileTable:
    if not main.usable:
        raise InputError(f"an array of {main.dtype} cannot be read; save it with .astype(float)")
    step = rows_per_block(main.width)
    given = names or main.dtype.names
    own = list(given or map(position_name, range(main.width)))
    beside = {name: array for name, array in beside.items() if name not in own}
    every_name = [*own, *beside]
    check_distinct(every_name)

    def blocks() -> Iterator[Block]:
        for start in range(0, main.rows if main.width else 0, step):
            count = min(step, main.rows - start)
            columns = [column for array in (main, *beside.values()) for column in array.read(start, count)]
            fields = dict(zip(every_name, map(_field, columns), strict=True))
            yield Block(fields, np.arange(start, start + count) + 1)

    left_out = dict.fromkeys(beside, "not part of X")
    left_out |= {name: "a timestamp" for name in main.dtype.names or () if main.dtype[name].kind == "M"}
    return FileTable(every_name, blocks(), has_header=given is not None, rows=main.rows, left_out=left_out)


def _texts_or_values(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "U":
        # numpy would crash on what is no Unicode; the codec raises an error that can be reported.
        values.astype(values.dtype.newbyteorder("<")).tobytes().decode("utf-32-le")
    return [value.decode() if isinstance(value, bytes) else value for value in values.tolist()]


def _field(values: NDArray[Any]) -> Field:
    if values.dtype.kind in "SU":
        return pa.array(_texts_or_values(values), pa.string())
    if values.dtype.kind == "M":
        return (values.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    return values.astype(np.float64)
