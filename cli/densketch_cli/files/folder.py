"""A folder of part files, as Spark, Hive and Arrow write a table, read as one file."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from densketch.errors import InputError
from densketch_cli.files.blocks import Block, FileTable

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def part_files(folder: Path) -> list[Path]:
    if any(folder.glob("metadata/*.metadata.json")) or any(
        (folder / log).exists() for log in ("_delta_log", ".hoodie")
    ):
        raise InputError("a Delta, Iceberg or Hudi table also keeps files of old versions; export it first")
    parts = [
        path
        for path in sorted(folder.rglob("*"))
        if not any(step.startswith(("_", ".")) for step in path.relative_to(folder).parts)
        and path.is_file()
        and path.stat().st_size
    ]
    if not parts:
        raise InputError("the folder has no files of data")
    if other := next((path for path in parts if path.suffix != parts[0].suffix), None):
        raise InputError(f"the folder holds files of several kinds ({parts[0].name}, {other.name}); name one")
    return parts


def with_partition(table: FileTable, part: Path) -> FileTable:
    """Adds the columns that stand only in the part's path, as in `year=2024/part-0.parquet`."""
    pairs = (unquote(step).partition("=") for step in part.parent.parts)
    added = {key: text for key, equals, text in pairs if equals and key not in table.names}

    def widen(block: Block) -> Block:
        fields = {
            key: pa.repeat("" if text == _NULL_PARTITION else text, len(block.places))
            for key, text in added.items()
        }
        return replace(block, fields=block.fields | fields)

    return replace(table, names=[*table.names, *added], blocks=map(widen, table.blocks))


def joined(first: tuple[Path, FileTable], others: Iterator[tuple[Path, FileTable]]) -> FileTable:
    """Rows and lines are numbered on from one part to the next."""

    def blocks() -> Iterator[Block]:
        last, kinds = 0, None
        for path, table in itertools.chain([first], others):
            before = last
            for block in table.blocks:
                own = {name: isinstance(field, np.ndarray) for name, field in block.fields.items()}
                if own != (kinds := kinds or own):
                    raise InputError(f"{path} has other columns or types than {first[0]}; name one file")
                faults = [fault._replace(place=fault.place + before) for fault in block.faults]
                last = max(last, before + int(block.places.max(initial=0)))
                yield Block({name: block.fields[name] for name in kinds}, block.places + before, faults)

    return replace(first[1], blocks=blocks(), rows=None)
