"""How rare each value is in its own column. The marginals count every record, so this sees one in n."""

from collections.abc import Sequence

import numpy as np

from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel
from densketch.sketch.marginals.summary import Marginal

_GREATEST = float(np.finfo(np.float64).max)
# What a column's table holds besides its cells.
_MISSING, _UNSEEN, _BEYOND, _LEAST, _MOST, _LOG_SPAN, _COMMONEST, _OF_COMMONEST = range(8)


class Rarity:
    """A rarity of 3 means that about one new record in 1,000 has as rare a value in that column.

    A number is rare near the ends of its column or where no record has been, and a text if few have it.
    `gaps_known` is false when the counts are estimates, so that an empty cell proves nothing.
    """

    def __init__(self, marginals: Sequence[Marginal], text: Flags, n: int, gaps_known: bool) -> None:
        tables = [_table(m, bool(is_text), n, gaps_known) for m, is_text in zip(marginals, text, strict=True)]
        self._columns = np.array([column for column, _ in tables])
        self._starts = np.cumsum([0, *(cells.shape[1] for _, cells in tables)])
        self._cells = np.concatenate([cells for _, cells in tables], axis=1)

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each value's rarity, [rows, dim], and by how many powers of ten of a span each row is outside."""
        rarities, decades = np.empty(rows.shape), np.zeros(len(rows))
        _look_up(rows, self._columns, self._starts, self._cells, rarities, decades)
        return rarities, decades


def _table(marginal: Marginal, text: bool, n: int, gaps_known: bool) -> tuple[list[float], Floats]:
    """The column's own numbers, and for each occupied cell its least value, its greatest and its rarity."""

    def rarity(records: Floats | float) -> Floats:
        return np.asarray(-np.log10(np.minimum((records + 1) / (n + 1), 1.0)))

    held = marginal.counts > 0
    lower, upper, counts = marginal.lower[held], marginal.upper[held], marginal.counts[held]
    missing = float(rarity(marginal.missing))
    if not len(counts):
        return [missing, *[float(rarity(0))] * 2, 0.0, 0.0, 0.0, np.nan, 0.0], np.empty((3, 0))
    # Good and Turing: new records fall in cells of count c as often as old ones lie in cells of c + 1.
    unseen = float(rarity((counts == 1).sum())) if gaps_known or text else 0.0
    if text:
        ordered = np.sort(counts)
        rarities = rarity(np.cumsum(ordered)[np.searchsorted(ordered, counts + 1, "right") - 1])
        ends = [unseen, -_GREATEST, _GREATEST, 0.0]
    else:
        up_to = np.cumsum(counts)
        rarities = rarity(2 * np.minimum(up_to, up_to[-1] - up_to + counts) * n / up_to[-1])
        span = marginal.maximum / 2 - marginal.minimum / 2 or max(abs(marginal.maximum), 1.0) / 2
        ends = [float(rarity(0)), marginal.minimum, marginal.maximum, float(np.log10(span))]
    commonest = int(counts.argmax())
    shortcut = lower[commonest] if lower[commonest] == upper[commonest] else np.nan
    return [missing, unseen, *ends, shortcut, rarities[commonest]], np.array([lower, upper, rarities])


@hot_kernel
def _look_up(
    rows: Floats, columns: Floats, starts: Integers, cells: Floats, rarities: Floats, decades: Floats
) -> None:
    for column in range(rows.shape[1]):
        own, first, size = columns[column], starts[column], starts[column + 1] - starts[column]
        for row in range(len(rows)):
            value = rows[row, column]
            if value == own[_COMMONEST]:
                rarities[row, column] = own[_OF_COMMONEST]
            elif value != value:
                rarities[row, column] = own[_MISSING]
            elif value < own[_LEAST] or value > own[_MOST] or not size:
                # Halves, here and in the span, keep the difference finite.
                excess = max(own[_LEAST] / 2 - value / 2, value / 2 - own[_MOST] / 2)
                spans = np.log10(excess) - own[_LOG_SPAN]
                outside = max(spans, 0.0) + np.log10(1 + 10.0 ** -abs(spans))
                rarities[row, column], decades[row] = own[_BEYOND] + outside, max(decades[row], outside)
            else:
                cell, left = first, size
                while left > 1:
                    half = left >> 1
                    cell += half * (cells[0, cell + half] <= value)
                    left -= half
                inside = (cells[0, cell] <= value) & (value <= cells[1, cell])
                rarities[row, column] = cells[2, cell] if inside else own[_UNSEEN]
