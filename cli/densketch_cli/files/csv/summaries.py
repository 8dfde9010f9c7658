"""Tells rows of totals and averages from records, by their arithmetic and so in any language.

A record can equal a sum by chance. So a match counts by how unlikely it is (how many columns and digits
agree), and a label that says "total" or is left blank lowers the bar.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_PLAIN_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_SUMMARY_WORD = re.compile(
    r"\b((sub)?tota+l\w{0,2}|\w*summ[ae]|suma?|som+[ae]?|\w*gesamt|all|overall|razem|итого|всего"
    r"|average|avg|mean|mittelwert|durchschnitt|moyenne|promedio)\b|[合小总總][計计]|합계|平均",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"(min|max)(imum)?|median|count|n|sd|std\.? ?(dev\w*)?|variance", re.IGNORECASE)
_DIGITS = re.compile(r"\d+")
# Totals are often made before their parts are rounded.
_TOLERANCE = 1e-3
# About the powers of ten in the odds against chance. Subtotals, with many rows to choose from, need more.
_FAIR_EVIDENCE = 3
_STRONG_EVIDENCE = 7
_WINDOW = 1024
_LAST_ROWS = 8


class _Label(Enum):
    USUAL = auto()
    """Like those of the rows above."""
    ABSENT = auto()
    """The table has only numbers."""
    NEW = auto()
    BLANK = auto()
    SUMMARY = auto()


class Summaries:
    """Give it a table's rows in order."""

    def __init__(self, width: int) -> None:
        # Each holds the columns' sums, sums of squares, counts of values, and counts of those that are not 0.
        self._all = np.zeros((4, width))
        self._group = np.zeros((4, width))
        self._after_summary = False

    def find(self, values: NDArray[np.float64], labels: Sequence[pa.StringArray], at_end: bool) -> list[int]:
        """Which rows sum up others. `values` are the numeric columns, and `labels` the rest."""
        present = np.isfinite(values)
        finite = np.where(present, values, 0)
        found, row = [], 0
        is_whole_table = at_end and not self._all.any() and len(values) > 1
        if is_whole_table and _is_summary(
            values[0], _terms(finite[1:], present[1:]), _label(labels, 0), True
        ):
            found, row = [0], 1
        tail = len(values) - _LAST_ROWS * at_end
        while row < len(values):
            if not self._after_summary and row < tail:
                # Rush on to the next row that is near a running sum.
                window = finite[row : min(row + _WINDOW, tail)]
                above = self._group[0] + np.cumsum(window, axis=0) - window
                near = np.flatnonzero(((window != 0) & _close(window, above)).any(axis=1))
                stop = row + (int(near[0]) if len(near) else len(window))
                self._add(_terms(finite[row:stop], present[row:stop]))
                row = stop
                if not len(near):
                    continue
            self._after_summary = self._judge(values[row], labels, row, row >= tail)
            if self._after_summary:
                found.append(row)
                self._group[:] = 0
            else:
                self._add(_terms(finite[row : row + 1], present[row : row + 1]))
            row += 1
        return found

    def _add(self, terms: NDArray[np.float64]) -> None:
        self._all += terms
        self._group += terms

    def _judge(self, row: NDArray[np.float64], labels: Sequence[pa.StringArray], at: int, last: bool) -> bool:
        texts = [column[at].as_py() for column in labels]
        if last and self._after_summary and any(_STATISTIC.fullmatch(text.rstrip(":")) for text in texts):
            return True
        if last and labels and at == len(labels[0]) - 1 > 1 and _PLAIN_TOTAL.fullmatch(texts[0]):
            is_first_of_its_name = pc.index(labels[0], texts[0]).as_py() == at
            if is_first_of_its_name:
                return True
        label = _label(labels, at)
        return any(_is_summary(row, terms, label, last) for terms in (self._group, self._all))


def _terms(finite: NDArray[np.float64], present: NDArray[np.bool_]) -> NDArray[np.float64]:
    return np.array([each.sum(axis=0) for each in (finite, finite**2, present, finite != 0)], np.float64)


def _label(labels: Sequence[pa.StringArray], row: int) -> _Label:
    texts = [column[row].as_py() for column in labels]
    if not texts:
        return _Label.ABSENT
    repeats = row > 0 and texts == [column[row - 1].as_py() for column in labels]
    if any(map(_SUMMARY_WORD.search, texts)) and not repeats:
        return _Label.SUMMARY
    nearby = [(column[max(0, row - 20) : row] if row else column[1:21]).to_pylist() for column in labels]
    shapes = [{_DIGITS.sub("0", text) for text in others} for others in nearby]
    if all(_DIGITS.sub("0", text) in seen for text, seen in zip(texts, shapes, strict=True)):
        return _Label.USUAL
    return _Label.NEW if any(texts) else _Label.BLANK


def _is_summary(row: NDArray[np.float64], terms: NDArray[np.float64], label: _Label, at_edge: bool) -> bool:
    sums, squares, counts, addends = terms
    filled = np.isfinite(row) & (row != 0)
    if label is _Label.USUAL or not filled.any():
        return False
    is_marked = label in (_Label.SUMMARY, _Label.BLANK)
    summed = filled & _close(row, sums) & (addends >= 2)
    # Against the spread, since every value of a steady column is near its mean.
    means = sums / counts
    spread = np.sqrt(squares / counts - means**2)
    leeway = spread * (0.05 if label is _Label.SUMMARY else _TOLERANCE) * (spread > 1e-6 * abs(means))
    matched = summed | (filled & at_edge & (abs(row - means) < leeway))
    if label is _Label.SUMMARY:
        if filled.sum() > 1 and _close(row, sums)[filled].all():  # even of a group of one
            return True
        return bool(2 * matched.sum() >= filled.sum() if summed.any() else matched.sum() == filled.sum())
    if 2 * matched.sum() <= filled.sum():
        return False
    evidence = sum(map(_significant_digits, row[matched].tolist())) + int(matched.sum()) - 1 + 2 * is_marked
    if not summed.any():
        return label is not _Label.ABSENT and evidence >= _STRONG_EVIDENCE
    # A row that outweighs many others is rare even before its digits agree.
    parts = int(addends[summed].min())
    evidence += (parts >= 4) + (parts >= 8) - 2 * (parts == 2 and not is_marked) - (label is _Label.ABSENT)
    return bool(evidence >= (_FAIR_EVIDENCE if at_edge else _STRONG_EVIDENCE))


def _close(values: NDArray[np.float64], targets: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(abs(values - targets) <= _TOLERANCE * abs(values))


def _significant_digits(number: float) -> int:
    """Up to the three that the tolerance can vouch for."""
    return min(3, len(f"{abs(number):.9e}".partition("e")[0].replace(".", "").rstrip("0")))
