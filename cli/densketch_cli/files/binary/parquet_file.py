"""Parquet as a table. As in JSON, a nested field goes by its dotted path and a list is a vector."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from densketch.errors import InputError
from densketch_cli.files.blocks import Block, Field, FileTable, check_distinct, rows_per_block
from densketch_cli.files.source import with_random_access

_ROWS_TO_JUDGE = 1000
_READ_BUFFER_BYTES = 2**16
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_parquet(stream: IO[bytes], stack: ExitStack) -> FileTable:
    # Without a buffer size, each column of a row group is read whole.
    file = pq.ParquetFile(with_random_access(stream, stack), buffer_size=_READ_BUFFER_BYTES, pre_buffer=False)
    head = next(file.iter_batches(_ROWS_TO_JUDGE, use_threads=False), None)
    if head is None:
        raise InputError("the file has no rows")
    lengths: dict[str, int] = {}
    leaves = _leaves(head, lengths, first_row=1)
    check_distinct([name for name, _ in leaves])
    left_out = {name: reason for name, values in leaves if (reason := _reason_to_leave_out(name, values))}
    names = [name for name, values in leaves if _field(values) is not None]
    step = rows_per_block(len(names))

    def blocks() -> Iterator[Block]:
        start = 1
        for batch in file.iter_batches(step, use_threads=False):
            fields = {name: _field(values) for name, values in _leaves(batch, lengths, start)}
            yield Block({name: fields[name] for name in names}, np.arange(start, start + len(batch)))
            start += len(batch)

    return FileTable(names, blocks(), rows=file.metadata.num_rows, left_out=left_out)


def _leaves(batch: pa.RecordBatch, lengths: dict[str, int], first_row: int) -> list[tuple[str, pa.Array]]:
    """`lengths` holds each vector's length as first seen, or 0 for a list that is no vector."""

    def flatten(name: str, values: pa.Array) -> Iterator[tuple[str, pa.Array]]:
        kind = values.type
        if pa.types.is_struct(kind):
            for child, child_values in zip(kind, values.flatten(), strict=True):
                yield from flatten(f"{name}.{child.name}", child_values)
        elif pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
            sizes = pc.list_value_length(values)
            seen = pc.unique(sizes.drop_null()).to_pylist()
            length = lengths.setdefault(name, seen[0] if len(seen) == 1 else 0)
            rows_per_block(length)
            if not length:
                yield name, values
            elif (odd := pc.index(pc.not_equal(sizes, length), True).as_py()) >= 0:
                raise InputError(f"row {first_row + odd}: {name!r} has {sizes[odd]} values, not {length}")
            for index in range(length):
                yield from flatten(f"{name}.{index}", pc.list_element(values, index))
        else:
            yield name, values.dictionary_decode() if pa.types.is_dictionary(kind) else values

    columns = zip(batch.schema.names, batch.columns, strict=True)
    return [leaf for name, values in columns for leaf in flatten(name, values)]


def _reason_to_leave_out(name: str, values: pa.Array) -> str | None:
    if name.startswith("__index_level_"):
        return "a data frame's index"
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
        return "a timestamp"
    return f"of type {values.type}" if _field(values[:0]) is None else None


def _field(values: pa.Array) -> "Field | None":
    kind = values.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind):
        return pc.utf8_trim_whitespace(values.cast(pa.string()))
    if pa.types.is_date(kind):
        return _field(values.cast(pa.timestamp("s")))
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        seconds = values.cast(pa.int64()).cast(pa.float64(), safe=False)
        return seconds.to_numpy(zero_copy_only=False) / _PER_SECOND[kind.unit]
    if pa.types.is_decimal(kind):
        # A direct cast can be off in the last digit, and 0.1 must be the same value in every format.
        values = values.cast(pa.string())
    elif not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or kind in (pa.bool_(), pa.null())):
        return None
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
