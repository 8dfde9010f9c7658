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
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from densketch.errors import InputError
from densketch.limits import MAX_MESSAGE_BYTES
from densketch.records.csv_text import restore
from densketch_cli.files.blocks import Block, Fault, FileTable, Remarks, rows_per_block, told_apart
from densketch_cli.files.csv.csv_layout import CsvLayout, count_comments, find_layout, single_spaced
from densketch_cli.files.csv.csv_records import without_footer, without_summaries
from densketch_cli.files.csv.number_text import NumberReader, is_missing, is_number, why_not_numbers
from densketch_cli.files.options import FileOptions, position_name
from densketch_cli.files.text import whole_lines
from densketch_cli.terminal import counted

_LINES_TO_JUDGE = 200
_LONGEST_PREAMBLE = 2**17


def read_csv(chunks: Iterator[str], options: FileOptions, remarks: Remarks) -> FileTable:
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
        wanted += count_comments(piece[:_LONGEST_PREAMBLE])
    lines = _lines(head)
    layout = find_layout(lines[:wanted], options.delimiter_character, options.header, options.skip_lines)
    rows_per_block(layout.width)
    titles = layout.header or [""] * layout.width
    names = told_apart(
        [restore(title) or position_name(index) for index, title in enumerate(titles)], remarks
    )
    body = itertools.chain(["".join(lines[layout.data_start :])], pieces)
    if layout.delimiter == " ":
        body = itertools.chain(map(single_spaced, body))
    unnamed = [name for name, title in zip(names, titles, strict=True) if layout.header and not title]
    left_out = dict.fromkeys(unnamed, "without a name in the header")
    sample = {name: [row[index] for row in layout.sample] for index, name in enumerate(names)}
    for name in (names[index] for index in layout.numeric):
        if reason := why_not_numbers(sample[name], options.decimal_character):
            left_out[name] = reason
    texts = {name: pa.array(cells, pa.string()) for name, cells in sample.items()}
    reader = NumberReader(texts, layout.delimiter, options.decimal_character, options.missing)
    numeric = [names[index] for index in layout.numeric if names[index] not in left_out]
    blocks = without_footer(_blocks(body, layout, names), numeric, remarks)
    return FileTable(
        names,
        (block for block, _ in blocks) if options.keep_totals else without_summaries(blocks, numeric, reader),
        has_header=layout.header is not None,
        delimiter=layout.delimiter,
        left_out=left_out,
        notes=layout.notes,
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
        if not keep.all():
            columns, places = [column.filter(keep) for column in columns], places[keep]
        if "'" in piece:
            columns = list(map(_restored, columns))
        yield Block(dict(zip(names, columns, strict=True)), places, faults)


def _restored(column: pa.StringArray) -> pa.StringArray:
    """Without the apostrophes that our own CSV puts before what a spreadsheet would run."""
    if not pc.any(pc.match_substring(column, "'")).as_py():
        return column
    coded = pc.dictionary_encode(column)
    texts = [restore(text) if "'" in text else text for text in coded.dictionary.to_pylist()]
    return pa.array(texts, pa.string()).take(coded.indices)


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
    """Rows (faulty ones too), their line numbers, faults, and the next line's number.

    Reads on while a quote is open.
    """
    taken: list[str] = []
    waiting = deque(_lines(piece))

    def feed() -> Iterator[str]:
        while True:
            if not waiting:
                waiting.extend(_lines(next(later, "")))
            if not waiting:
                return
            # The strict reader would refuse a space between a closing quote and the delimiter.
            taken.append(padded_quote.sub('"', waiting.popleft()))
            yield taken[-1]

    padded_quote = re.compile(rf'" +(?=[{re.escape(layout.delimiter.strip())}\n])')
    reader = csv.reader(feed(), delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    starts: list[int] = []
    faults = []
    while waiting:
        line = first_line + reader.line_num
        taken.clear()
        try:
            row = next(reader)
        except csv.Error:
            row = None
        is_sound = row is not None and len(taken) == 1 and len(row) == layout.width
        if not is_sound and (swallowed := _rows_of_their_own(taken, layout, row is not None)):
            rows += swallowed
            starts += range(line, line + len(taken))
            continue
        if row is None:
            if len(taken) > 1:
                # Skipping this as one bad row would drop every line that the quote swallowed.
                raise InputError(f"line {line}: a quote opens here and is not properly closed")
            faults.append(Fault(line, "a quote is not properly closed"))
            row = taken[:]
        elif "".join(row[layout.width :] if len(row) >= layout.width else row).strip():
            cause = f"it has {counted(len(row), 'field')}, but the table has {layout.width}"
            faults.append(Fault(line, cause))
        rows.append(row + [""] * (layout.width - len(row)))
        starts.append(line)
    return rows, starts, faults, first_line + reader.line_num


def _rows_of_their_own(lines: Sequence[str], layout: CsvLayout, is_closed: bool) -> list[list[str]]:
    """A quote is a ditto mark or a slip if each line that it spans is a whole row, numbers and all."""
    ditto = re.compile('(?<![^{0}])"(?![^{0}\n])'.format(re.escape(layout.delimiter)))
    rows = []
    for line in lines:
        cells = line.removesuffix("\n").split(layout.delimiter) if line.strip() else [""] * layout.width
        for text in (ditto.sub('""""', line), line):
            with suppress(csv.Error):
                reader = csv.reader([text], delimiter=layout.delimiter, skipinitialspace=True, strict=True)
                cells = quoted if len(quoted := next(reader)) == layout.width else cells
        if len(cells) != layout.width:
            return []
        cells = [cell.strip() for cell in cells]
        if not all(cells[i] == '"' or is_number(cells[i]) or is_missing(cells[i]) for i in layout.numeric):
            return []
        rows.append(cells)
    is_ditto = '"' in rows[0]
    return rows if layout.numeric and (is_ditto or (is_closed and len(lines) > 1)) else []
