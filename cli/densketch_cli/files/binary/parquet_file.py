"""Parquet as a table. As in JSON, a nested field goes by its dotted path and a list is a vector."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from densketch_cli.files.blocks import Block, Field, FileTable, Remarks, rows_per_block, told_apart
from densketch_cli.files.source import with_random_access

_ROWS_TO_JUDGE = 1000
_READ_BUFFER_BYTES = 2**16
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_parquet(stream: IO[bytes], stack: ExitStack, remarks: Remarks) -> FileTable:
    # Without a buffer size, each column of a row group is read whole.
    file = pq.ParquetFile(with_random_access(stream, stack), buffer_size=_READ_BUFFER_BYTES, pre_buffer=False)
    head = next(file.iter_batches(_ROWS_TO_JUDGE, use_threads=False), None)
    if head is None:
        return FileTable([], iter(()))
    lengths: dict[str, int] = {}
    leaves = _leaves(head, lengths, 1, remarks)
    left_out = {
        name: reason for name, values in leaves.items() if (reason := _reason_to_leave_out(name, values))
    }
    names = [name for name, values in leaves.items() if _is_readable(values)]
    step = rows_per_block(len(names))

    def blocks() -> Iterator[Block]:
        start = 1
        for batch in file.iter_batches(step, use_threads=False):
            found = _leaves(batch, lengths, start, remarks)
            yield Block({name: _field(found[name]) for name in names}, np.arange(start, start + len(batch)))
            start += len(batch)

    return FileTable(names, blocks(), rows=file.metadata.num_rows, left_out=left_out)


def _leaves(
    batch: pa.RecordBatch, lengths: dict[str, int], first_row: int, remarks: Remarks
) -> dict[str, pa.Array]:
    """`lengths` holds each vector's length as first seen, or 0 for a list that is no vector."""

    def flatten(name: str, values: pa.Array) -> Iterator[tuple[str, pa.Array]]:
        kind = values.type
        if pa.types.is_struct(kind):
            for child, child_values in zip(kind, values.flatten(), strict=True):
                yield from flatten(f"{name}.{child.name}", child_values)
        elif pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
            # As in JSON, an empty list is a vector that is missing.
            sizes = pc.list_value_length(values).fill_null(0).to_numpy()
            seen = np.unique(sizes[sizes > 0]).tolist()
            length = lengths.setdefault(name, seen[0] if len(seen) == 1 else 0)
            rows_per_block(length)
            if not length:
                yield name, values
                return
            odd = np.flatnonzero((sizes > 0) & (sizes != length))
            if (sizes != length).any():
                values = values.take(pa.array(np.arange(len(sizes)), mask=sizes != length))
            for index in range(length):
                for leaf in flatten(f"{name}.{index}", pc.list_element(values, index)):
                    if len(odd):
                        cause = f"row {first_row + odd[0]}: {name!r} has {sizes[odd[0]]} values, not {length}"
                        remarks.unusable.setdefault(leaf[0], f"{cause}; leave it out with --features")
                    yield leaf
        else:
            yield name, values.dictionary_decode() if pa.types.is_dictionary(kind) else values

    columns = zip(batch.schema.names, batch.columns, strict=True)
    leaves = [leaf for name, values in columns for leaf in flatten(name, values)]
    names = told_apart([name for name, _ in leaves], remarks)
    return {name: values for name, (_, values) in zip(names, leaves, strict=True)}


def _is_bytes(kind: pa.DataType) -> bool:
    return kind in (pa.binary(), pa.large_binary(), pa.binary_view()) or pa.types.is_fixed_size_binary(kind)


def _is_readable(values: pa.Array) -> bool:
    """Impala and old versions of Spark write text as plain bytes."""
    if not _is_bytes(values.type):
        return _field(values[:0]) is not None
    try:
        values.cast(pa.string())
    except pa.ArrowInvalid:
        return False
    return True


def _reason_to_leave_out(name: str, values: pa.Array) -> str | None:
    if name.startswith("__index_level_"):
        return "a data frame's index"
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
        return "a timestamp"
    if not _is_readable(values):
        return f"of type {values.type}"
    return "text; name it in --features to keep it" if _is_bytes(values.type) else None


def _field(values: pa.Array) -> "Field | None":
    kind = values.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind):
        return pc.utf8_trim_whitespace(values.cast(pa.string()))
    if _is_bytes(kind):
        texts = [data and data.decode(errors="backslashreplace") for data in values.to_pylist()]
        return _field(pa.array(texts, pa.string()))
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
