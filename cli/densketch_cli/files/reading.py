"""Opens any file of records. Every error names the file, and a long read shows its progress."""

import csv
import itertools
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from densketch.errors import InputError
from densketch.settings import SketchSettings
from densketch.sketch import DensitySketch
from densketch.stream.template import make_template
from densketch_cli.files.binary.array_file import read_npy, read_npz
from densketch_cli.files.blocks import FileTable, Remarks, check_distinct
from densketch_cli.files.csv.csv_file import read_csv
from densketch_cli.files.folder import joined, part_files, with_partition
from densketch_cli.files.json.json_file import Messages, split_json
from densketch_cli.files.json.wrappers import unwrap
from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.files.records import Records, Rows
from densketch_cli.files.sketch_file import columns_of
from densketch_cli.files.source import STANDARD_INPUT, Source, open_source, reading_errors
from densketch_cli.files.table_events import TableEvents
from densketch_cli.files.text import text_chunks
from densketch_cli.terminal import counted, left_out_lines, listing, progress_bar

T = TypeVar("T")
Content: TypeAlias = FileTable | Iterator[Messages]

# A header such as [a],[b] is CSV. Comments and code fences are let through so that JSON's error names them.
_JSON_START = re.compile(
    r"""(\s*(//|```).*\n)*\s*(\{\s*["'}]|\[\s*([\[{"\]\d-]|null|true|false|NaN)|"\{\\")"""
)


class RecordFile:
    def __init__(self, name: str, source: Source | None, records: Records, remarks: Remarks) -> None:
        """A folder has no `source`."""
        self._remarks = remarks
        self.name = name
        self.tally = records.tally
        self.can_reread = source is None or source.size is not None
        self.fitted_rows = 0
        self._source = source
        self._records = records
        self._left_out: dict[str, str] = {}

    def fit(self, selection: FieldChoice, settings: SketchSettings | None = None) -> DensitySketch:
        """An empty sketch whose features and grid come from the first records."""
        settings = settings or SketchSettings()
        with _naming(self.name):
            choice, rows = self._records.survey(selection, settings.needs_fit, bool(settings.events))
        self._left_out, self.fitted_rows = choice.left_out, len(rows)
        return make_template(settings, choice.columns, rows, choice.shape)

    def rows(self, template: DensitySketch, doing: str | None = "reading") -> Iterator[Rows]:
        """`doing` labels the progress bar; None shows none. A template of events gains the new texts."""
        return self._watched(self._records.rows(template), template, doing)

    def messages(
        self, template: DensitySketch, selection: FieldChoice, max_bytes: int, doing: str | None = "sending"
    ) -> Iterator[bytes]:
        return self._watched(
            self._records.messages(template, selection, max_bytes), template, doing, selection.reserved
        )

    def account(self, template: DensitySketch) -> list[str]:
        """What was taken from the file, and what was not."""
        tally, columns = self.tally, columns_of(template)
        lines = [
            f"{self.name}: {counted(tally.rows, 'record')}",
            *(f"  {note}" for note in dict.fromkeys([*self._records.notes, *self._remarks.notes])),
        ]
        lines.append(f"  features ({len(columns)}): {listing(column.name for column in columns)}")
        # A named column of values like "7 kg" becomes text, which the user must get to see.
        if texts := [column.name for column in columns if column.categories is not None]:
            lines.append(f"  read as text, not as numbers: {listing(texts)}")
        lines += [f"  {line}" for line in left_out_lines(self._left_out)]
        lines.append(f"  missing values: {_breakdown(tally.missing) or 'none'}")
        if tally.unreadable:
            lines.append(f"  of those, infinite or unreadable: {_breakdown(tally.unreadable)}")
        if tally.other:
            lines.append(f"  texts counted as (other): {_breakdown(tally.other)}")
        if tally.skipped:
            lines.append(f"  skipped: {_breakdown(tally.skipped)}")
        if tally.bad:
            lines.append(f"  bad rows left out: {tally.bad:,}, the first at {tally.first_bad}")
        return lines

    def _watched(
        self, items: Iterator[T], template: DensitySketch, doing: str | None, reserved: Sequence[str] = ()
    ) -> Iterator[T]:
        self._remarks.wanted = [column.name for column in columns_of(template)]
        used = {name.casefold() for name in (*self._remarks.wanted, *reserved)}
        with _naming(self.name), ExitStack() as stack:
            update = stack.enter_context(progress_bar(f"{doing} {self.name}")) if doing else None
            shown = 0
            for item in items:
                for name, cause in self._remarks.unusable.items():
                    if name.casefold() in used:
                        raise InputError(cause)
                yield item
                if update and shown != self.tally.rows:
                    shown, total = self.tally.rows, self._records.total_rows
                    share = self._source.share_read() if self._source else None
                    update(shown / total if total else share, counted(shown, "record"))
            if not self.tally.rows:
                raise InputError(f"no record can be used ({self.tally.first_bad or 'there are none'})")


@contextmanager
def open_records(path: Path, options: FileOptions) -> Iterator[RecordFile]:
    name = "standard input" if path == STANDARD_INPUT else str(path)
    with ExitStack() as stack:
        with _naming(name):
            remarks, source = Remarks(), None
            if path != STANDARD_INPUT and path.is_dir():
                content = _read_folder(path, options, remarks, stack)
            else:
                source = stack.enter_context(open_source(path))
                content = _recognise(source, options, remarks, stack)
            records = _records(content, options)
        yield RecordFile(name, source, records, remarks)


def check_records(path: Path, options: FileOptions, selection: FieldChoice) -> None:
    """Read a file to its end, which finds any fault before its records are put to use."""
    with open_records(path, options) as records:
        for _ in records.rows(records.fit(selection), "checking"):
            pass


def _recognise(source: Source, options: FileOptions, remarks: Remarks, stack: ExitStack) -> Content:
    if source.arrays is not None:
        return read_npz(source.arrays, stack)
    if source.head.startswith(b"\x93NUMPY"):
        return read_npy(source.stream, stack)
    if source.head.startswith(b"PAR1\x15"):
        from densketch_cli.files.binary.parquet_file import read_parquet

        return read_parquet(source.stream, stack, remarks)
    chunks = text_chunks(source, options.encoding)
    head = next(chunks, "")
    if not head:
        raise InputError("the file is empty")
    chunks = itertools.chain([head], chunks)
    if options.file_format == "jsonl":
        return split_json(chunks)
    if options.file_format is None and _JSON_START.match(head):
        return unwrap(split_json(chunks), remarks)
    return read_csv(chunks, options, remarks)


def _read_folder(folder: Path, options: FileOptions, remarks: Remarks, stack: ExitStack) -> Content:
    def parts() -> Generator[tuple[Path, Any], None, None]:
        """Each is open until the next is asked for."""
        kind = None
        for path in paths:
            part = path.relative_to(folder)
            with ExitStack() as own:
                with _naming(str(part)):
                    content = _recognise(own.enter_context(open_source(path)), options, remarks, own)
                is_table = isinstance(content, FileTable)
                if kind not in (None, kind := is_table):
                    raise InputError(f"{part} is of another format than {paths[0].name}; name one file")
                if not isinstance(content, FileTable):
                    yield part, content
                elif content.names:
                    yield part, with_partition(content, part)

    paths = part_files(folder)
    remarks.notes.append(f"it is a folder of {counted(len(paths), 'file')}")
    others = stack.enter_context(closing(parts()))
    first = next(others, None)
    if first is None:
        raise InputError("its files have no rows")
    if isinstance(first[1], FileTable):
        return joined(first, others)
    return (block for _, blocks in itertools.chain([first], others) for block in blocks)


def _records(content: Content, options: FileOptions) -> Records:
    if not isinstance(content, FileTable):
        from densketch_cli.files.json.json_records import JsonRecords

        return JsonRecords(content, options)
    named = _named(content, options.fields) if options.fields and not content.has_header else content
    return TableEvents(named, options)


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
