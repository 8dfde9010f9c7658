"""Opens any file of records. Every error names the file, and a long read shows its progress."""

import csv
import itertools
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from densketch.errors import InputError
from densketch.settings import SketchSettings
from densketch.sketch import DensitySketch
from densketch.stream.template import make_template
from densketch_cli.files.binary.array_file import read_npy, read_npz
from densketch_cli.files.blocks import FileTable, check_distinct
from densketch_cli.files.csv.csv_file import read_csv
from densketch_cli.files.json.json_file import split_json
from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.files.records import Records, Rows
from densketch_cli.files.sketch_file import columns_of
from densketch_cli.files.source import STANDARD_INPUT, Source, open_source, reading_errors
from densketch_cli.files.table_records import TableRecords
from densketch_cli.files.text import text_chunks
from densketch_cli.terminal import counted, left_out_lines, listing, progress_bar

T = TypeVar("T")

# A header such as [a],[b] is CSV. Comments and code fences are let through so that JSON's error names them.
_JSON_START = re.compile(
    r"""(\s*(//|```).*\n)*\s*(\{\s*["'}]|\[\s*([\[{"\]\d-]|null|true|false|NaN)|"\{\\")"""
)


class RecordFile:
    def __init__(self, name: str, source: Source, records: Records) -> None:
        self.name = name
        self.tally = records.tally
        self.can_reread = source.size is not None
        self.fitted_rows = 0
        self._source = source
        self._records = records
        self._left_out: dict[str, str] = {}

    def fit(self, selection: FieldChoice, settings: SketchSettings | None = None) -> DensitySketch:
        """An empty sketch whose features and grid come from the first records."""
        with _naming(self.name):
            choice, rows = self._records.survey(selection)
        self._left_out, self.fitted_rows = choice.left_out, len(rows)
        return make_template(settings or SketchSettings(), choice.columns, rows)

    def rows(self, template: DensitySketch, doing: str | None = "reading") -> Iterator[Rows]:
        """`doing` labels the progress bar; None shows none."""
        return self._watched(self._records.rows(template), doing)

    def messages(
        self, template: DensitySketch, selection: FieldChoice, max_bytes: int, doing: str | None = "sending"
    ) -> Iterator[bytes]:
        return self._watched(self._records.messages(template, selection, max_bytes), doing)

    def account(self, template: DensitySketch) -> list[str]:
        """What was taken from the file, and what was not."""
        tally, columns = self.tally, columns_of(template)
        lines = [
            f"{self.name}: {counted(tally.rows, 'record')}",
            *(f"  {note}" for note in self._records.notes),
        ]
        lines.append(f"  features ({len(columns)}): {listing(column.name for column in columns)}")
        # A named column of values like "7 kg" becomes text, which the user must get to see.
        if texts := [column.name for column in columns if column.categories is not None]:
            lines.append(f"  read as text, not as numbers: {listing(texts)}")
        lines += [f"  {line}" for line in left_out_lines(self._left_out)]
        lines.append(f"  missing values: {_breakdown(tally.missing) or 'none'}")
        if tally.other:
            lines.append(f"  texts counted as (other): {_breakdown(tally.other)}")
        if tally.skipped:
            lines.append(f"  skipped: {_breakdown(tally.skipped)}")
        if tally.bad:
            lines.append(f"  bad rows left out: {tally.bad:,}, the first at {tally.first_bad}")
        return lines

    def _watched(self, items: Iterator[T], doing: str | None) -> Iterator[T]:
        with _naming(self.name), ExitStack() as stack:
            update = stack.enter_context(progress_bar(f"{doing} {self.name}")) if doing else None
            shown = 0
            for item in items:
                yield item
                if update and shown != self.tally.rows:
                    shown, total = self.tally.rows, self._records.total_rows
                    update(shown / total if total else self._source.share_read(), counted(shown, "record"))
            if not self.tally.rows:
                raise InputError(f"no record can be used ({self.tally.first_bad or 'there are none'})")


@contextmanager
def open_records(path: Path, options: FileOptions) -> Iterator[RecordFile]:
    name = "standard input" if path == STANDARD_INPUT else str(path)
    with ExitStack() as stack:
        with _naming(name):
            source = stack.enter_context(open_source(path))
            records = _recognise(source, options, stack)
        yield RecordFile(name, source, records)


def check_records(path: Path, options: FileOptions, selection: FieldChoice) -> None:
    """Read a file to its end, which finds any fault before its records are put to use."""
    with open_records(path, options) as records:
        for _ in records.rows(records.fit(selection), "checking"):
            pass


def _recognise(source: Source, options: FileOptions, stack: ExitStack) -> Records:
    if source.arrays is not None:
        table = read_npz(source.arrays, stack)
    elif source.head.startswith(b"\x93NUMPY"):
        table = read_npy(source.stream, stack)
    elif source.head.startswith(b"PAR1\x15"):
        from densketch_cli.files.binary.parquet_file import read_parquet

        table = read_parquet(source.stream, stack)
    else:
        chunks = text_chunks(source, options.encoding)
        head = next(chunks, "")
        if not head:
            raise InputError("the file is empty")
        chunks = itertools.chain([head], chunks)
        if options.file_format == "jsonl" or (options.file_format is None and _JSON_START.match(head)):
            from densketch_cli.files.json.json_records import JsonRecords

            return JsonRecords(split_json(chunks), options)
        table = read_csv(chunks, options)
    return TableRecords(
        _named(table, options.fields) if options.fields and not table.has_header else table, options
    )


def _named(table: FileTable, fields: tuple[str, ...]) -> FileTable:
    own = [name for name in table.names if name not in table.left_out]
    if len(fields) != len(own):
        raise InputError(f"it has {len(own)} columns, but --fields names {len(fields)}")
    names = [*fields, *table.left_out]
    check_distinct(names)
    blocks = (
        replace(block, fields=dict(zip(names, block.fields.values(), strict=True))) for block in table.blocks
    )
    return replace(table, names=names, blocks=blocks, has_header=True)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        with reading_errors():
            yield
    except (InputError, csv.Error) as error:
        raise InputError(f"{name}: {error}") from error


def _breakdown(counts: dict[str, int]) -> str:
    parts = listing(f"{name} {count:,}" for name, count in counts.items())
    return parts and f"{sum(counts.values()):,} ({parts})"
