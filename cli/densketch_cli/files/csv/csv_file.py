"""Delimited text as a table of strings.

Arrow parses a piece in which every line is one whole row. Any other piece goes through the csv module,
which follows quotes across lines and knows on which line a fault is.
"""

import csv
import itertools
import re
import unicodedata
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from densketch.errors import InputError
from densketch.limits import MAX_MESSAGE_BYTES
from densketch_cli.files.blocks import Block, Fault, FileTable, check_distinct, rows_per_block
from densketch_cli.files.csv.csv_layout import CsvLayout, find_layout, single_spaced
from densketch_cli.files.options import FileOptions, position_name
from densketch_cli.files.text import whole_lines
from densketch_cli.terminal import counted

_LINES_TO_JUDGE = 200
_TOTALS = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


def read_csv(chunks: Iterator[str], options: FileOptions) -> FileTable:
    csv.field_size_limit(MAX_MESSAGE_BYTES)
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    pieces = (
        unicodedata.normalize("NFC", text).replace("\0", "").replace("\x1a", "")
        for text in whole_lines(chunks)
    )
    wanted = (options.skip_lines or 0) + _LINES_TO_JUDGE
    head = ""
    while head.count("\n") < wanted and len(head) < MAX_MESSAGE_BYTES // 2 and (piece := next(pieces, "")):
        head += piece
    lines = _lines(head)
    layout = find_layout(lines[:wanted], options.delimiter_character, options.header, options.skip_lines)
    rows_per_block(layout.width)
    titles = layout.header or [""] * layout.width
    names = [title or position_name(index) for index, title in enumerate(titles)]
    check_distinct(names)
    body = itertools.chain(["".join(lines[layout.data_start :])], pieces)
    if layout.delimiter == " ":
        body = itertools.chain(map(single_spaced, body))
    unnamed = [name for name, title in zip(names, titles, strict=True) if layout.header and not title]
    return FileTable(
        names,
        _blocks(body, layout, names),
        has_header=layout.header is not None,
        delimiter=layout.delimiter,
        left_out=dict.fromkeys(unnamed, "without a name in the header"),
        notes=[f"the table starts on line {layout.title_lines + 1}"] if layout.title_lines else [],
    )


def _lines(text: str) -> list[str]:
    # str.splitlines also cuts at form feeds and Unicode separators, which are text here.
    return [line + "\n" for line in text.split("\n")[:-1]]


def _blocks(pieces: Iterator[str], layout: CsvLayout, names: Sequence[str]) -> Iterator[Block]:
    line = layout.data_start + 1
    for piece in pieces:
        faults: list[Fault] = []
        if (columns := _parse_whole_rows(piece, layout, names)) is not None:
            places = np.arange(line, line + len(columns[0]))
            line += len(places)
        else:
            rows, starts, faults, line = _parse_carefully(piece, pieces, layout, line)
            columns = [pa.array([row[index] for row in rows], pa.string()) for index in range(layout.width)]
            places = np.array(starts, np.int64)
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
        keep = np.zeros(len(places), bool)
        for column in columns:
            if not keep.all():
                # Dashes alone are a ruled line, or a row of units where there are none.
                keep |= pc.binary_length(pc.ascii_trim(column, "-")).to_numpy() > 0
        if keep.any() and _is_totals_row(columns, last := int(np.flatnonzero(keep)[-1])):
            faults.append(Fault(int(places[last]), "this looks like a row of totals, not a record"))
            keep[last] = False
        if not keep.all():
            columns, places = [column.filter(keep) for column in columns], places[keep]
        yield Block(dict(zip(names, columns, strict=True)), places, faults)


def _parse_whole_rows(piece: str, layout: CsvLayout, names: Sequence[str]) -> list[pa.StringArray] | None:
    if '"' in piece and (piece.count('"') % 2 or layout.delimiter + ' "' in piece):
        return None
    data = piece.encode()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != piece.count("\n"):
        return None
    return [column.combine_chunks() for column in table.columns]


def _parse_carefully(
    piece: str, later: Iterator[str], layout: CsvLayout, first_line: int
) -> tuple[list[list[str]], list[int], list[Fault], int]:
    """Rows, their line numbers, faults, and the next line's number. Reads on while a quote is open."""
    waiting = deque(_lines(piece))

    def feed() -> Iterator[str]:
        while True:
            if not waiting:
                waiting.extend(_lines(next(later, "")))
            if not waiting:
                return
            # The strict reader would refuse a space between a closing quote and the delimiter.
            yield padded_quote.sub('"', waiting.popleft())

    padded_quote = re.compile(rf'" +(?=[{re.escape(layout.delimiter.strip())}\n])')
    reader = csv.reader(feed(), delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    rows, starts, faults = [], [], []
    while waiting:
        line = first_line + reader.line_num
        try:
            row = next(reader)
        except csv.Error as error:
            taken = first_line + reader.line_num - line
            if taken > 1:
                # Skipping this as one bad row would drop every line that the quote swallowed.
                raise InputError(f"line {line}: a quote opens here and is not properly closed") from error
            faults.append(Fault(line, "a quote is not properly closed"))
            continue
        if len(row) >= layout.width and not "".join(row[layout.width :]).strip():
            rows.append(row)
            starts.append(line)
        elif "".join(row).strip():
            faults.append(
                Fault(line, f"it has {counted(len(row), 'field')}, but the table has {layout.width}")
            )
    return rows, starts, faults, first_line + reader.line_num


def _is_totals_row(columns: Sequence[pa.StringArray], row: int) -> bool:
    for column in columns:
        if label := column[row].as_py():
            return bool(_TOTALS.fullmatch(label)) and row > 1 and pc.index(column, label).as_py() == row
    return False
