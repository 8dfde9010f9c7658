"""Rows as CSV, JSON Lines or Parquet."""

import json
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import SettingsError
from densketch.logs import printable
from densketch.records.csv_text import csv_chunks, plain_value
from densketch_cli.files.options import OutputFormat
from densketch_cli.files.output.destination import STANDARD_OUTPUT, check_output, open_output

_BY_SUFFIX: dict[str, OutputFormat] = {
    ".csv": "csv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".parquet": "parquet",
}
_ROWS_PER_WRITE = 10_000


class RowOutput:
    """Checks the destination when it is made, before the work that fills it."""

    def __init__(self, path: Path, chosen: OutputFormat | None, inputs: Iterable[Path | None]) -> None:
        suffix = path.suffix.lower()
        if chosen is None and suffix and suffix not in _BY_SUFFIX:
            raise SettingsError(f"name {path} .csv, .jsonl or .parquet, or give --output-format")
        self._path = path
        self._format = chosen or _BY_SUFFIX.get(suffix, "csv")
        check_output(path, inputs, binary=self._format == "parquet")

    def write(self, names: Sequence[str], texts: Collection[str], batches: Iterable[NDArray[Any]]) -> None:
        """`texts` names the columns that hold text."""
        with open_output(self._path) as file:
            if self._format == "parquet":
                _write_parquet(file, names, texts, batches)
                return
            on_terminal = self._path == STANDARD_OUTPUT and sys.stdout.isatty()
            for chunk in _csv(names, batches) if self._format == "csv" else _json_lines(names, batches):
                file.write(("\n".join(map(printable, chunk.split("\n"))) if on_terminal else chunk).encode())


def _csv(names: Sequence[str], batches: Iterable[NDArray[Any]]) -> Iterator[str]:
    for index, rows in enumerate(batches):
        chunks = csv_chunks(names, rows)
        header = next(chunks)
        if index == 0:
            yield header
        yield from chunks


def _json_lines(names: Sequence[str], batches: Iterable[NDArray[Any]]) -> Iterator[str]:
    encode = json.JSONEncoder(ensure_ascii=False).encode
    for rows in batches:
        for start in range(0, len(rows), _ROWS_PER_WRITE):
            part = rows[start : start + _ROWS_PER_WRITE].tolist()
            yield "".join(encode(dict(zip(names, map(_json_value, row), strict=True))) + "\n" for row in part)


def _json_value(value: object) -> object:
    """JSON has no infinity, and the log of a zero density is one."""
    return None if value in (np.inf, -np.inf) else plain_value(value)


def _write_parquet(
    file: IO[bytes], names: Sequence[str], texts: Collection[str], batches: Iterable[NDArray[Any]]
) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pa.schema([(name, pa.string() if name in texts else pa.float64()) for name in names])
    with pq.ParquetWriter(file, schema) as writer:
        for rows in batches:
            columns = [
                pa.array(values, field.type, from_pandas=True)
                for values, field in zip(rows.T, schema, strict=True)
            ]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))
