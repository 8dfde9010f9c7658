"""The whole table, for this benchmark's command and for those that include it."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.library_speed import ingest, queries
from benchmarks.library_speed.timing import Row

PARTS = {
    "headline": ingest.headline_rows,
    "columns": ingest.column_rows,
    "real": ingest.real_rows,
    "batches": ingest.batch_rows,
    "reference": ingest.reference_rows,
    "queries": queries.query_rows,
    "storage": queries.storage_rows,
    "merge": queries.merge_rows,
}


def table_rows(data: Path | None = None, parts: Iterable[str] = PARTS) -> Iterator[Row]:
    """`data` is a folder with skin.npz and kdd99.npz; without it their rows are left out."""
    for part in parts:
        yield from PARTS[part](data)
