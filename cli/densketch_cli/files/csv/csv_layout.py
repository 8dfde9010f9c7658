"""Finds the delimiter, the header and the first row of data in the first lines of a CSV file."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from densketch.errors import InputError
from densketch_cli.files.csv.number_text import is_missing, is_number
from densketch_cli.files.csv.numbered_names import count_up, may_be_names
from densketch_cli.terminal import counted

# In order of preference: a semicolon file may hold decimal commas, but seldom the other way round.
_DELIMITERS = "\t;|,"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*')
_ROWS_TO_JUDGE = 30
_COMMENT = re.compile(r" *(#+|//|%+|!)( |$)")
_PROSE_WORDS = {"the", "and", "of", "with", "by", "was", "were", "this", "are"}
_DECIMAL_COMMA = re.compile(r"[-+]?\d[\d.]*(,\d+)?")


@dataclass(frozen=True)
class CsvLayout:
    delimiter: str
    width: int
    header: list[str] | None
    data_start: int
    """Lines above the first row of data."""
    sample: list[list[str]]
    """The first rows of data."""
    numeric: list[int]
    """The columns that mostly hold numbers."""
    notes: list[str]


class _Row(NamedTuple):
    start: int
    end: int
    cells: list[str]
    marked: bool
    """Whether its line starts with a comment's mark and a space."""

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def find_layout(
    lines: Sequence[str], delimiter: str | None, header: bool | None, skip: int | None
) -> CsvLayout:
    """`delimiter`, `header` and `skip` are what the user said; None leaves one to be found."""
    first = skip or 0
    if lines[first:] and (hint := _EXCEL_HINT.fullmatch(lines[first])):
        delimiter, first = delimiter or hint[1], first + 1
    notes = []
    if delimiter is None:
        delimiter = _find_delimiter(lines, first)
        if delimiter == "," and header is not False and _is_one_column(_split(lines, first, ",")):
            delimiter = ";"
            notes.append("it is one column with commas in its numbers; --delimiter comma makes it two")
    rows = _split(lines, first, delimiter)
    if not rows:
        raise InputError("the file has no rows")
    width = _usual_width(rows)[0]
    if skip is None:
        _check_for_wider_table(rows, width)
    names = None if header is False else _find_header(rows, width, bool(header), lines)
    if header and (names is None or skip is not None):
        names = rows[0] if skip is not None else next(row for row in rows if len(row.cells) == width)
    short = None if header is False else _header_over_row_names(rows, width, lines, delimiter)
    if short and (names is None or names.start > short.start) and not (skip and short is not rows[0]):
        names = short._replace(cells=["", *short.cells])
        notes.append("the header is one name short, so the first column is taken for the rows' names")
    if names is None:
        title_lines = start = rows[0].start if skip is not None else _first_data_line(rows, width)
        cells = None
    else:
        cells = [names.cells[0].removeprefix("# "), *names.cells[1:]]
        width, title_lines, start = len(cells), names.start, names.end
        if names.marked:
            start = next((row.start for row in rows if row.start >= start and not row.marked), start)
    if title_lines:
        notes.append(f"the table starts on line {title_lines + 1}")
    data = [row for row in rows if row.start >= start and not any(row.cells[width:])]
    data = [row._replace(cells=row.cells[:width]) for row in data if len(row.cells) >= width]
    sample = [row.cells for row in data]
    return CsvLayout(delimiter, width, cells, start, sample, _numeric_columns(data, width), notes)


def count_comments(text: str) -> int:
    return sum(bool(_COMMENT.match(line)) for line in text.split("\n"))


def single_spaced(text: str) -> str:
    """Columns that are lined up with spaces, with one space between each two."""
    return re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))


def _split(lines: Sequence[str], first: int, delimiter: str) -> list[_Row]:
    texts = lines[first:]
    if delimiter == " ":
        texts = [single_spaced(line).removeprefix("# ") for line in texts]
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    rows, start = [], first
    for cells in reader:
        row = _Row(
            start,
            first + reader.line_num,
            [cell.strip() for cell in cells],
            bool(_COMMENT.match(lines[start])),
        )
        start = row.end
        if row.filled:
            rows.append(row)
    return rows


def _usual_width(rows: Sequence[_Row]) -> tuple[int, int]:
    """The commonest number of fields, and how many rows have it. In a tie the wider rows are the table."""
    # Titles and notes may outnumber the rows of a small table, but they seldom hold a number.
    with_numbers = [row for row in rows if not row.marked and any(map(is_number, row.cells))]
    widths = Counter(len(row.cells) for row in (with_numbers if len(with_numbers) > 1 else rows))
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))


def _find_delimiter(lines: Sequence[str], first: int) -> str:
    lines = [line for line in lines[first:] if not _COMMENT.match(line)] or lines[first:]
    # Prose has no say while there are lines with digits.
    lines = [line for line in lines if re.search(r"\d|^\S*$", line) or line.count(" ") < 2] or lines
    agreeing = {}
    for delimiter in _DELIMITERS:
        rows = _split(lines, 0, delimiter)
        count = max(Counter(len(row.cells) for row in rows if len(row.cells) > 1).values(), default=0)
        if count and len(rows[len(rows) // 2 :]) <= 2 * count:
            agreeing[delimiter] = count
    if agreeing:
        return max(agreeing, key=agreeing.__getitem__)
    words = [row.cells for row in _split(lines, 0, " ")]
    spaced = [len(cells) > 1 and sum(map(is_number, cells)) * 2 >= len(cells) for cells in words]
    return " " if spaced and (spaced[-1] or sum(spaced) * 2 > len(spaced)) else ","


def _check_for_wider_table(rows: Sequence[_Row], width: int) -> None:
    """A long list of keys and values above a short table can pass for the table."""
    for above, names, first, second in zip(rows, rows[1:], rows[2:], rows[3:], strict=False):
        is_wider = width < names.filled == len(first.cells) == len(second.cells)
        if is_wider and names.start > above.end and any(map(is_number, second.cells)):
            raise InputError(
                f"a wider table starts on line {names.start + 1}; pass --skip-lines {names.start} to read it"
            )


def _is_one_column(rows: Sequence[_Row]) -> bool:
    """One name directly above numbers like 21,5."""
    at = next((i for i, row in enumerate(rows) if _DECIMAL_COMMA.fullmatch(",".join(row.cells))), 0)
    if (
        not at
        or len(rows[at - 1].cells) > 1
        or rows[at - 1].end < rows[at].start
        or _is_comment(rows[at - 1])
    ):
        return False
    with_commas = [",".join(row.cells) for row in rows[at:] if len(row.cells) > 1]
    return bool(with_commas) and all(map(_DECIMAL_COMMA.fullmatch, with_commas))


def _header_over_row_names(
    rows: Sequence[_Row], width: int, lines: Sequence[str], delimiter: str
) -> _Row | None:
    """R writes no name above its first column, which labels the rows."""
    at = next((i for i, row in enumerate(rows) if len(row.cells) == width and not _is_comment(row)), 0)
    names, body = rows[at - 1], [row.cells for row in rows[at:] if len(row.cells) == width]
    if not at or names.filled != len(names.cells) or names.filled != width - 1 or names.end < rows[at].start:
        return None
    labels = [cells[0] for cells in body]
    if _is_comment(names) or any(map(is_number, names.cells)) or not any(cells[-1] for cells in body):
        return None
    if len(set(labels)) < len(labels) or not any(map(is_number, body[0])):
        return None
    if lines[names.start].startswith('"') and lines[rows[at].start].startswith('"'):
        return names
    # Unquoted decimal commas also give each row a field too many, and a title can have any number of words.
    is_sure = delimiter != "," or any("." in cell for cell in body[0][1:])
    is_title = (delimiter == " " or width == 2) and (_is_prose(names) or _is_sentence(names))
    is_label = not any(map(is_number, labels)) or (width > 2 and all(map(str.isdecimal, labels)))
    return names if is_sure and is_label and not is_title else None


def _numeric_columns(rows: Sequence[_Row], width: int) -> list[int]:
    table = [row.cells for row in rows if len(row.cells) == width and not row.marked]
    while len(table) > 1 and not any(map(is_number, table[-1])):  # notes, padded to the table's width
        table.pop()
    body = table[len(table) // 2 :][:_ROWS_TO_JUDGE]
    present = [[cells[i] for cells in body if not is_missing(cells[i])] for i in range(width)]
    return [i for i, cells in enumerate(present) if cells and sum(map(is_number, cells)) * 2 >= len(cells)]


def _find_header(rows: Sequence[_Row], width: int, promised: bool, lines: Sequence[str]) -> _Row | None:
    """A header has words above columns of numbers. `promised` settles a doubt in its favour."""
    numeric = _numeric_columns(rows, width)
    # Spreadsheets pad rows with empty columns, and a writer may pad the data but not the header.
    table = [row.cells for row in rows if len(row.cells) == width]
    in_use = [i for i in range(width) if any(cells[i] for cells in table)]
    used = len(in_use)
    candidates = [row for row in rows if len(row.cells) > in_use[-1]]
    # A logger's line about itself is wider than the table.
    if any(
        len(row.cells) == width and not any(map(is_number, row.cells)) for row in candidates[:_ROWS_TO_JUDGE]
    ):
        candidates = [row for row in candidates if not any(row.cells[width:])]
    candidates = [row for row in candidates if not (row.marked and _is_prose(row))]
    if sum(row.marked for row in candidates) > 1:
        candidates = [row for row in candidates if not (row.marked and _is_sentence(row))]
    if not candidates:
        return None
    if not numeric:
        return next((row for row in candidates if row.filled * 2 > used), candidates[0])

    def words_and_numbers(row: _Row) -> tuple[int, list[str]]:
        cells = [row.cells[i] for i in numeric if i < len(row.cells) and not is_missing(row.cells[i])]
        numbers = [cell for cell in cells if is_number(cell)]
        return len(cells) - len(numbers), numbers

    # A spreadsheet pads its notes to the table's width, and a blank row sets them apart.
    for above, row in pairwise(candidates[:_ROWS_TO_JUDGE]):
        if above.filled >= used:
            break
        if row.start > above.end and row.filled >= used and words_and_numbers(row) == (len(numeric), []):
            return row
    header = None
    for at, row in enumerate(candidates):
        words, numbers = words_and_numbers(row)
        if header is not None and row.start == header.end and header.filled >= row.filled:
            # Words below a header are its units, unless it was a comment or a sentence with commas.
            is_sentence = ", " in lines[header.start] and ", " not in lines[row.start]
            is_comment = (header.marked or lines[header.start].startswith("#")) and not row.marked
            if numbers or not words or not (is_sentence or is_comment):
                break
        if row.filled * 2 <= used and len(numbers) <= 1 and not (numbers and used <= 2):
            continue
        if words > len(numbers):
            header = row
        elif header is None and (words or may_be_names([each.cells for each in candidates[at:]], numeric)):
            if promised or (words and count_up(numbers)):
                return row
            raise InputError(
                f"line {row.start + 1} may be column names or data; pass --header or --no-header"
            )
        else:
            break
    return header


def _is_sentence(row: _Row) -> bool:
    text = " ".join(row.cells).removeprefix("# ")
    return " " in text and text[0].isupper() and text[1:].islower()


def _is_prose(row: _Row) -> bool:
    return len(row.cells) > 3 and bool(_PROSE_WORDS.intersection(row.cells))


def _is_comment(row: _Row) -> bool:
    """#N/A and #ff0000 are values."""
    first = row.cells[0]
    return row.marked or (first.startswith(("#", "//")) and (row.filled == 1 or first[1:2].isspace()))


def _first_data_line(rows: Sequence[_Row], width: int) -> int:
    """With no header, only comments and what stands apart above a blank line can safely be passed over."""
    starts_with_number = 0 in _numeric_columns(rows, width)

    def is_data(row: _Row) -> bool:
        first = row.cells[0]
        is_title = starts_with_number and not is_missing(first) and not any(map(is_number, row.cells))
        return len(row.cells) == width and not is_title and not _is_comment(row)

    index = next((i for i, row in enumerate(rows) if is_data(row)), 0)
    above = [row for row in rows[:index] if not _is_comment(row)]
    if above and (above[-1].end == rows[index].start or any(is_number(row.cells[0]) for row in above)):
        raise InputError(
            f"line {above[-1].start + 1} has {counted(above[-1].filled, 'field')}, but most have {width}; "
            f"pass --skip-lines {above[-1].end} if it is a title, or else the right --delimiter"
        )
    return rows[index].start
