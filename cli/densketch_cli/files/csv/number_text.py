"""Numbers as people and spreadsheets write them. What could mean two things is an error, not a guess."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.values import MISSING_NUMBERS, MISSING_TEXTS

_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "infinity": math.inf, "\u221e": math.inf}
_SIGNED = re.compile(r"\((?P<bracketed>.+)\)|-(?P<minus>.+)|(?P<trailing>.+)-|\+?(?P<plus>.+)", re.DOTALL)
_UNSIGNED = {
    mark: re.compile(
        rf"(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '\u2019])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?(e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_MONTH = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d|(19|20)\d\d\.(0[1-9]|1[0-2])")
# Dates, times of day, versions and lists: 01.2024, 08.30, 1.2.3 and 1,2,4.
_CODE = re.compile(r"0\d+[.,]\d+|\d+([.,])\d{1,2}(\1\d+)+")
_WHOLE = re.compile(r"[1-9][0-9]{1,2}")
_PAIR = re.compile(r"[1-9]\d?,[1-9]\d?")
_CELLS_TO_JUDGE = 1000
_LONGEST_NUMBER = 400


def parse_number(text: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is not a number with this decimal mark."""
    text = text[: _LONGEST_NUMBER + 1]
    # Normalising would make a digit of a footnote mark, raised or in a circle.
    if not text.isascii() and any(unicodedata.category(character) == "No" for character in text):
        return None
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip().lower()
    if text in MISSING_NUMBERS:
        return math.nan
    signed = _SIGNED.fullmatch(text)
    if signed is None or signed.lastgroup is None or len(text) > _LONGEST_NUMBER:
        return None
    digits, sign = signed[signed.lastgroup], 1 if signed.lastgroup == "plus" else -1
    if digits in _WORDS:
        return sign * _WORDS[digits]
    if not (match := _UNSIGNED[decimal].fullmatch(digits)):
        return None
    return sign * float(digits.replace(match[2] or " ", "").replace(decimal, "."))


def is_number(text: str) -> bool:
    return not is_missing(text) and any(parse_number(text, mark) is not None for mark in ".,")


def is_missing(text: str) -> bool:
    return text.lower() in MISSING_NUMBERS


def why_not_numbers(cells: Sequence[str], decimal: str | None) -> str | None:
    """Why a column whose cells can all be read as numbers holds none, if it does not."""
    present = [cell for cell in cells if not is_missing(cell)]
    if len(present) > 1 and all(map(_MONTH.fullmatch, present)) and any(cell[0] == "0" for cell in present):
        return "months"
    if decimal is None:
        return None
    others = sum(is_number(cell) and parse_number(cell, decimal) is None for cell in present)
    return "not numbers with this --decimal" if others > max(1, len(present) / 5) else None


class NumberReader:
    """Turns columns of text into floats, holding each column to one decimal mark."""

    def __init__(
        self,
        head: Mapping[str, pa.StringArray],
        delimiter: str | None,
        decimal: str | None,
        missing: Sequence[str],
    ) -> None:
        self._missing = pa.array([*MISSING_TEXTS, "NA", *missing], pa.string())
        self._given = decimal
        self._marks: dict[str, str] = {}
        self._delimiter = delimiter
        columns = [_with_marks(texts, 50) for texts in head.values()]
        self._hinted_mark = _likely_mark(text for texts in columns for text in texts)
        self._shown_mark = _likely_mark(
            text for texts in columns if self._is_witness(texts) for text in texts
        )

    def read(self, name: str, texts: pa.StringArray) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The values, and which cells are not numbers."""
        texts = self._with_nulls(texts)
        mark = self._given or self._marks.get(name) or self._settle_mark(name, texts)
        if (values := _cast(texts, mark)) is not None:
            return values, np.zeros(len(values), bool)
        coded = pc.dictionary_encode(texts.fill_null(""))
        parsed = [parse_number(text, mark) for text in coded.dictionary.to_pylist()]
        codes = coded.indices.to_numpy()
        return np.array(parsed, np.float64)[codes], np.array([value is None for value in parsed], bool)[codes]

    def census(self, texts: pa.StringArray) -> tuple[int, Counter[str]]:
        """How many cells are numbers, and the other texts with their counts. Missing cells are in neither."""
        texts = self._with_nulls(texts).drop_null()
        if _cast(texts, ".") is not None:
            return len(texts), Counter()
        counts = Counter(text for text in texts.to_pylist() if not is_missing(text))
        others = Counter({text: count for text, count in counts.items() if not is_number(text)})
        return counts.total() - others.total(), others

    def _with_nulls(self, texts: pa.StringArray) -> pa.StringArray:
        return pc.if_else(pc.is_in(texts, self._missing), None, texts)

    def _settle_mark(self, name: str, texts: pa.StringArray) -> str:
        marked = [text for text in _with_marks(texts, _CELLS_TO_JUDGE) if is_number(text)]
        if not marked:
            return "."
        mark = _likely_mark(marked) or self._mark_by_context(marked, texts)
        if mark is None:
            raise InputError(
                f"column {name!r}: {marked[0]!r} may have a decimal mark or a thousands separator; "
                "pass --decimal point or --decimal comma"
            )
        self._marks[name] = mark
        return mark

    def _is_witness(self, marked: Sequence[str]) -> bool:
        """Whether a column's marks are surely those of numbers, so that they may speak for other columns."""
        # Semicolons separate fields exactly where 1,5 is a number, and 1.234 may be a thousand and more.
        may_be_lists = self._delimiter != ";" and all(map(_PAIR.fullmatch, marked))
        return not (may_be_lists or all(map(_MONTH.fullmatch, marked)) or any(map(_CODE.fullmatch, marked)))

    def _mark_by_context(self, marked: Sequence[str], texts: pa.StringArray) -> str | None:
        """For a column in which every number with a mark is like 1,234 or 1.234."""
        written = "," if any("," in text for text in marked) else "."
        mark = self._shown_mark
        if written == "." and self._delimiter != ";":
            mark = None if self._hinted_mark == "," else "."
        if mark != written:
            return mark
        # Beside 1.250, a bare 980 is a smaller number of the same kind rather than a far greater one.
        wholes = [int(text) for text in texts[:_CELLS_TO_JUDGE].to_pylist() if _WHOLE.fullmatch(text or "")]
        wholes = [number for number in wholes if set(str(number)) != {"9"}]  # a code for a missing value
        sizes = [abs(parse_number(text, mark) or 0) for text in marked]
        return None if wholes and np.median(wholes) > 3 * np.median(sizes) else mark


def _cast(texts: pa.StringArray, mark: str) -> NDArray[np.float64] | None:
    """The fast way, for a column of nothing but plain numbers."""
    if mark == ",":
        if pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        texts = pc.replace_substring(texts, ",", ".")
    try:
        return np.asarray(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None


def _with_marks(texts: pa.StringArray, most: int) -> list[str]:
    marked = pc.or_(pc.match_substring(texts, "."), pc.match_substring(texts, ","))
    return list(pc.unique(texts.filter(marked))[:most].to_pylist())


def _likely_mark(texts: Iterable[str]) -> str | None:
    """Only a text that is a number with one mark and not with the other is evidence."""
    votes: Counter[str] = Counter()
    for text in texts:
        fitting = [mark for mark in ".," if parse_number(text, mark) is not None]
        if len(fitting) == 1:
            votes.update(fitting)
    return votes.most_common(1)[0][0] if votes else None
