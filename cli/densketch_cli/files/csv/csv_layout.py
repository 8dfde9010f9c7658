"""Finds the delimiter, the header and the first row of data in the first lines of a CSV file."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

from densketch.errors import InputError
from densketch_cli.files.csv.number_text import is_missing, is_number
from densketch_cli.terminal import counted

# In order of preference: a semicolon file may hold decimal commas, but seldom the other way round.
_DELIMITERS = "\t;|,"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*')
_ROWS_TO_JUDGE = 30
_FIRST_NAMES_THAT_ARE_NUMBERS = (0, *range(1900, 2100))


@dataclass(frozen=True)
class CsvLayout:
    delimiter: str
    width: int
    header: list[str] | None
    title_lines: int
    """Lines above the table."""
    data_start: int
    """Lines above the first row of data."""


class _Row(NamedTuple):
    start: int
    end: int
    cells: list[str]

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
    delimiter = delimiter or _find_delimiter(lines, first)
    rows = _split(lines, first, delimiter)
    if not rows:
        raise InputError("the file has no rows")
    width = _usual_width(rows)[0]
    names = None if header is False else _find_header(rows, width, bool(header))
    if header and (names is None or skip is not None):
        names = rows[0] if skip is not None else next(row for row in rows if len(row.cells) == width)
    if names is None:
        start = rows[0].start if skip is not None else _first_data_line(rows, width)
        return CsvLayout(delimiter, width, None, start, start)
    cells = [names.cells[0].removeprefix("# "), *names.cells[1:]]
    return CsvLayout(delimiter, len(cells), cells, names.start, names.end)


def single_spaced(text: str) -> str:
    """Columns that are lined up with spaces, with one space between each two."""
    return re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))


def _split(lines: Sequence[str], first: int, delimiter: str) -> list[_Row]:
    lines = lines[first:]
    if delimiter == " ":
        lines = [single_spaced(line).removeprefix("# ") for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, start = [], first
    for cells in reader:
        row = _Row(start, first + reader.line_num, [cell.strip() for cell in cells])
        start = row.end
        if row.filled:
            rows.append(row)
    return rows


def _usual_width(rows: Sequence[_Row]) -> tuple[int, int]:
    """The commonest number of fields, and how many rows have it. In a tie the wider rows are the table."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))


def _find_delimiter(lines: Sequence[str], first: int) -> str:
    agreeing = {}
    for delimiter in _DELIMITERS:
        rows = _split(lines, first, delimiter)
        width, count = _usual_width([row for row in rows if len(row.cells) > 1])
        if width and len(rows[len(rows) // 2 :]) <= 2 * count:
            agreeing[delimiter] = count
    if agreeing:
        return max(agreeing, key=agreeing.__getitem__)
    rows = _split(lines, first, " ")
    if rows and len(rows[-1].cells) > 1 and sum(map(is_number, rows[-1].cells)) * 2 >= len(rows[-1].cells):
        return " "
    return ","


def _numeric_columns(rows: Sequence[_Row], width: int) -> list[int]:
    table = [row.cells for row in rows if len(row.cells) == width]
    body = table[len(table) // 2 :][:_ROWS_TO_JUDGE]
    present = [[cells[i] for cells in body if not is_missing(cells[i])] for i in range(width)]
    return [i for i, cells in enumerate(present) if cells and sum(map(is_number, cells)) * 2 >= len(cells)]


def _find_header(rows: Sequence[_Row], width: int, promised: bool) -> _Row | None:
    """A header has words above columns of numbers. `promised` settles a doubt in its favour."""
    numeric = _numeric_columns(rows, width)
    # A writer that ends each row of data with the delimiter may leave it off the header.
    used = width - all(row.cells[-1] == "" for row in rows if len(row.cells) == width)
    candidates = [row for row in rows if len(row.cells) >= used]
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
    for row, following in zip_longest(candidates, candidates[1:]):
        if header is not None and row.start == header.end and header.filled >= row.filled:
            break
        words, numbers = words_and_numbers(row)
        if row.filled * 2 <= used and len(numbers) <= 1 and not (numbers and used <= 2):
            continue
        if words > len(numbers):
            header = row
        elif header is None and (words or _may_be_numbered_names(numbers, following, numeric)):
            if promised or (words and _count_up(numbers)):
                return row
            raise InputError(
                f"line {row.start + 1} may be column names or data; pass --header or --no-header"
            )
        else:
            break
    return header


def _count_up(cells: Sequence[str]) -> bool:
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    return all(int(cell) == int(cells[0]) + step for step, cell in enumerate(cells))


def _may_be_numbered_names(numbers: Sequence[str], following: _Row | None, numeric: Sequence[int]) -> bool:
    """0,1,2 is how a data frame without names is saved, and 2019,2020 may be years."""
    if following is None or not _count_up(numbers) or int(numbers[0]) not in _FIRST_NAMES_THAT_ARE_NUMBERS:
        return False
    return not _count_up([following.cells[i] for i in numeric if i < len(following.cells)])


def _is_comment(row: _Row) -> bool:
    """#N/A and #ff0000 are values."""
    return row.cells[0].startswith("#") and (row.filled == 1 or row.cells[0][1:2].isspace())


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
