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

MISSING_TEXTS = ("", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "\\N", "NaN", "nan")
# Among texts these can be real values: NA is Namibia.
MISSING_NUMBERS = frozenset({*(text.lower() for text in MISSING_TEXTS), "na", "none", "nil", "-", "?", "."})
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
_CELLS_TO_JUDGE = 1000
_LONGEST_NUMBER = 400


def parse_number(text: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is not a number with this decimal mark."""
    text = unicodedata.normalize("NFKC", text[: _LONGEST_NUMBER + 1]).replace("\u2212", "-").strip().lower()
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
        self._file_mark = _likely_mark(text for texts in head.values() for text in _with_marks(texts, 50))
        # Semicolons separate fields exactly where 1.234 may be a thousand and more.
        self._trusts_points = delimiter != ";"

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
        mark = _likely_mark(marked) or self._mark_by_context(marked)
        if mark is None:
            raise InputError(
                f"column {name!r}: {marked[0]!r} may have a decimal mark or a thousands separator; "
                "pass --decimal point or --decimal comma"
            )
        self._marks[name] = mark
        return mark

    def _mark_by_context(self, marked: Sequence[str]) -> str | None:
        """For a column of nothing but numbers like 1,234 or 1.234."""
        if self._trusts_points and not any("," in text for text in marked):
            # Another column's 1,2 may be a list, which is too little to make 1.234 a thousand.
            return None if self._file_mark == "," else "."
        return self._file_mark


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
