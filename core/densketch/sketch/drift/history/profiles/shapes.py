"""Each column's distribution as a few knots, at which its cumulative share is known exactly.

A knot's level is a cell of a QuantileGrid, or the centre of a bin on the paper's grids. Between knots a
share is only known to lie between theirs, so the distances here are lower bounds.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.levels import running_totals
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import inlined, kernel

_KNOTS, _KNOTS_WHEN_WIDE, _WIDE = 40, 12, 64


@dataclass(frozen=True, eq=False)
class Shapes:
    """Knots ascend, and repeat where one level holds many records. A column without values has NaN shares."""

    levels: Array  # [dim, knots]
    shares: Array  # [dim, knots, 2]: of the present values, those below the level and those up to it

    @classmethod
    def of(cls, dim: int, column: Integers, levels: Array, shares: Floats) -> "Shapes":
        """From the occupied levels of all the columns, in order."""
        count = _KNOTS if dim <= _WIDE else _KNOTS_WHEN_WIDE
        knots, bounds = np.zeros((dim, count), levels.dtype), np.full((dim, count, 2), np.nan, np.float32)
        # Closer together in the tails, where a small share is a large change.
        held, places = quantile_places(column, shares, np.sin(np.linspace(0, np.pi / 2, count)) ** 2)
        totals = running_totals(shares, column)
        knots[held] = levels[places]
        bounds[held] = np.stack([totals - shares, totals], axis=-1)[places].clip(0, 1)
        return cls(knots, bounds)

    def cumulative(self, column: int, levels: Array, inclusive: bool) -> tuple[Floats, Floats]:
        """The least and the greatest that the share below these levels, or up to them, can be."""
        after = np.searchsorted(self.levels[column], levels, "right" if inclusive else "left")
        below, up_to = self.shares[column].astype(np.float64).T
        least, most = np.append(0, up_to)[after], np.append(below, 1)[after]
        at_knot = self.levels[column].take(after - inclusive, mode="clip") == levels
        exact = least if inclusive else most
        return np.where(at_knot, exact, least), np.where(at_knot, exact, most)


def quantile_places(column: Integers, shares: Floats, ranks: Floats) -> tuple[Integers, Integers]:
    """The columns that have values, and for each the places in the list at which it reaches the ranks."""
    held, firsts, counts = np.unique(column, return_index=True, return_counts=True)
    places = np.searchsorted(np.cumsum(shares), np.arange(len(held))[:, None] + ranks - 1e-9)
    return held, places.clip(firsts[:, None], (firsts + counts - 1)[:, None])


@kernel
def shape_gaps(levels: Array, shares: Array, other_levels: Array, other_shares: Array) -> Floats:
    """[3, others, dim]: the greatest gap in cumulative share, the greatest gain of a single level, and the
    gain beyond the other's usual range.

    All are sines of the angle between two shares.
    """
    gaps = np.full((3, len(other_levels), len(levels)), np.nan)
    knots = levels.shape[1]
    first, last = knots // 20, knots - 1 - knots // 20
    for other in range(len(other_levels)):
        for column in range(len(levels)):
            ours, theirs = shares[column], other_shares[other, column]
            if np.isnan(ours[0, 0]) or np.isnan(theirs[0, 0]):
                continue
            our_levels, their_levels = levels[column], other_levels[other, column]
            gap = gain = under = over = 0.0
            at = 0
            for knot in range(knots):
                if knot and our_levels[knot] == our_levels[knot - 1]:
                    continue
                while at < knots and their_levels[at] < our_levels[knot]:
                    at += 1
                below, up_to = ours[knot, 0], ours[knot, 1]
                if at < knots and their_levels[at] == our_levels[knot]:
                    least, most = theirs[at, 0], theirs[at, 1]
                    gap = max(gap, _excess(below, least), _excess(least, below))
                    gap = max(gap, _excess(up_to, most), _excess(most, up_to))
                else:
                    least = theirs[at - 1, 1] if at else 0.0
                    most = theirs[at, 0] if at < knots else 1.0
                    gap = max(gap, _excess(up_to, most), _excess(least, below))
                if our_levels[knot] < their_levels[first]:
                    under = up_to
                elif our_levels[knot] > their_levels[last]:
                    over = max(over, 1.0 - below)
                gain = max(gain, _excess(up_to - below, max(most - least, 0.0)))
            gaps[0, other, column], gaps[1, other, column] = min(gap, 1.0), min(gain, 1.0)
            beyond = _excess(min(under + over, 1.0), theirs[first, 0] + 1.0 - theirs[last, 1])
            gaps[2, other, column] = min(beyond, 1.0)
    return gaps


@inlined
def _excess(share: float, other: float) -> float:
    if share <= other:
        return 0.0
    return float(np.sqrt(share * (1 - other)) - np.sqrt(other * (1 - share)))
