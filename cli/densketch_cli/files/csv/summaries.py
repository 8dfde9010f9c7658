"""Tells rows of totals and averages from records, by their arithmetic and so in any language.

A record can equal a sum by chance. So a match counts by how unlikely it is (how many columns and digits
agree), and a label that says "total" or is left blank lowers the bar.
"""

import re
from collections.abc import Iterator, Sequence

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
# Totals are often made before their parts are rounded.
_TOLERANCE = 1e-3
_MOST_DIGITS = 3
_WINDOW = 1024
_LAST_ROWS = 8


class Summaries:
    """Give it a table's rows in order."""

    def __init__(self, width: int) -> None:
        # Each holds the columns' sums, how many values they have, and how many of those are not zero.
        self._all = np.zeros((3, width))
        self._group = np.zeros((3, width))
        self._after_summary = False

    def find(self, values: NDArray[np.float64], labels: Sequence[pa.StringArray], at_end: bool) -> list[int]:
        """Which rows sum up others. `values` are the numeric columns, and `labels` the rest."""
        terms = np.stack([np.nan_to_num(values, posinf=0, neginf=0), np.isfinite(values), abs(values) > 0], 1)
        found, row = [], 0
        if at_end and not self._all.any() and len(values) > 1:
            below = terms[1:].sum(axis=0)
            if labels and _is_summary(values[0], below, _label_says(labels, 0), at_end=False):
                found, row = [0], 1
        tail = len(values) - _LAST_ROWS * at_end
        while row < len(values):
            if not self._after_summary and row < tail:
                # Rush on to the next row that is near a running sum.
                window = terms[row : min(row + _WINDOW, tail), 0]
                above = self._group[0] + np.cumsum(window, axis=0) - window
                near = np.flatnonzero(((window != 0) & _close(window, above)).any(axis=1))
                stop = row + (int(near[0]) if len(near) else len(window))
                self._add(terms[row:stop].sum(axis=0))
                row = stop
                if not len(near):
                    continue
            self._after_summary = self._judge(values[row], labels, row, row >= tail)
            if self._after_summary:
                found.append(row)
                self._group[:] = 0
            else:
                self._add(terms[row])
            row += 1
        return found

    def _add(self, terms: NDArray[np.float64]) -> None:
        self._all += terms
        self._group += terms

    def _judge(self, row: NDArray[np.float64], labels: Sequence[pa.StringArray], at: int, last: bool) -> bool:
        texts = [column[at].as_py() for column in labels]
        if last and self._after_summary and any(_STATISTIC.fullmatch(text.rstrip(":")) for text in texts):
            return True
        says = _label_says(labels, at)
        if last and labels and at == len(labels[0]) - 1 > 1 and says and _PLAIN_TOTAL.fullmatch(texts[0]):
            return pc.index(labels[0], texts[0]).as_py() == at  # type: ignore[no-any-return]
        return any(_is_summary(row, terms, says, last) for terms in (self._group, self._all))


def _label_says(labels: Sequence[pa.StringArray], row: int) -> bool | None:
    """True if the row's labels mark a summary, False if they are a record's, and None if they do not tell."""
    texts = [column[row].as_py() for column in labels]
    if any(map(_SUMMARY_WORD.search, texts)):
        return True
    nearby = [column[max(0, row - 20) : row].to_pylist() for column in labels]
    if any(not text and above and all(above[-2:]) for text, above in zip(texts, nearby, strict=True)):
        return True if not any(texts) else None
    shapes = [{re.sub(r"\d+", "0", text) for text in above} for above in nearby]
    is_usual = all(re.sub(r"\d+", "0", text) in seen for text, seen in zip(texts, shapes, strict=True))
    return False if labels and is_usual else None


def _is_summary(
    row: NDArray[np.float64], terms: NDArray[np.float64], says: bool | None, at_end: bool
) -> bool:
    sums, counts, addends = terms
    filled = np.isfinite(row) & (row != 0)
    if says is False or not filled.any():
        return False
    summed = filled & _close(row, sums) & (addends >= (2 if says else 3))
    averaged = filled & ~summed & _close(row, sums / np.maximum(counts, 1)) & (addends >= 2)
    matched = int(summed.sum() + averaged.sum())
    if says:
        return 2 * matched >= filled.sum() and bool(summed.any() or (at_end and matched == filled.sum()))
    if 2 * matched <= filled.sum() or not summed.any():
        return False
    # A row that outweighs many others is rare even before its digits agree.
    evidence = sum(_digits(row[summed])) + int(summed.sum()) - 1 + 2 * (addends[summed].min() >= 8)
    return bool(evidence >= (3 if at_end else 7))


def _close(values: NDArray[np.float64], targets: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(abs(values - targets) <= _TOLERANCE * abs(values))


def _digits(numbers: NDArray[np.float64]) -> Iterator[int]:
    for number in numbers.tolist():
        yield len(f"{abs(number):.{_MOST_DIGITS - 1}e}".partition("e")[0].replace(".", "").rstrip("0"))
