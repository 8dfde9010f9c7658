"""Rows as CSV that a spreadsheet can open without running anything."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

_ROWS_PER_CHUNK = 10_000
_LARGEST_EXACT_INTEGER = 2**53
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell after one, quoted or not.
_CELL_STARTS = re.compile(r"(?<=[;\t\r\n])")


def csv_chunks(columns: Sequence[str], rows: NDArray[Any]) -> Iterator[str]:
    """Yield the header, then the rows, some thousand lines at a time. A missing value is an empty cell."""
    yield _lines([columns])
    for start in range(0, len(rows), _ROWS_PER_CHUNK):
        yield _lines(rows[start : start + _ROWS_PER_CHUNK].tolist())


def plain_value(value: object) -> object:
    """A value as people write it: 34 for 34.0, and None for NaN."""
    if isinstance(value, float):
        if math.isnan(value):
            return None
        if value.is_integer() and abs(value) <= _LARGEST_EXACT_INTEGER:
            return int(value)
    return value


def defuse(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would take for a formula."""
    if _PLAIN_NUMBER.fullmatch(text):
        return text
    return "".join("'" + part if _is_formula(part) else part for part in _CELL_STARTS.split(text))


def restore(text: str) -> str:
    """The text that `defuse` made this of. Other apostrophes stay."""
    bare = "".join(part.removeprefix("'") for part in _CELL_STARTS.split(text))
    return bare if defuse(bare) == text else text


def _is_formula(text: str) -> bool:
    visible = "".join(c for c in unicodedata.normalize("NFKC", text) if c.isprintable())
    return visible.lstrip(' "').startswith(("=", "+", "-", "@"))


def _lines(rows: Iterable[Sequence[object]]) -> str:
    cells = [
        [defuse(value) if isinstance(value, str) else plain_value(value) for value in row] for row in rows
    ]
    text = io.StringIO()
    # The writer quotes only its own line ending, and a bare carriage return needs quotes too.
    has_return = any(isinstance(cell, str) and "\r" in cell for row in cells for cell in row)
    quoting: Any = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
    csv.writer(text, lineterminator="\n", quoting=quoting).writerows(cells)
    return text.getvalue()
