"""The counts that a small sketch can store, and two ways to round a column's counts to them.

In both kernels `counts` and `rungs` are by listed cell, and `starts` [dim + 1] has each column's first.
A reader adds whatever a column's rounded counts lack of n to the largest of them.
"""

from functools import lru_cache

import numpy as np

from densketch.sketch.kernels.arrays import Integers
from densketch.sketch.kernels.compiled import hot_kernel

COARSEST = 5
_TAIL_SLACK = 8  # the records beyond a cut may be off by one in so many


@lru_cache(maxsize=COARSEST + 1)
def ladder_of(n: int, coarseness: int) -> Integers:
    """The counts that can be stored: steps of 1/32 of the count and 1/8192 of n at most, when finest."""
    shift = COARSEST - coarseness
    counts = [1]
    while counts[-1] <= n:
        counts.append(counts[-1] + max(min(counts[-1] >> shift, n >> 8 + shift), 1))
    return np.array(counts, dtype=np.int64)


@hot_kernel
def round_counts(counts: Integers, starts: Integers, ladder: Integers, rungs: Integers) -> None:
    """Carries each rounding error on, from both tails to the largest cell, so that errors do not add up."""
    for column in range(len(starts) - 1):
        first, last = starts[column], starts[column + 1] - 1
        carried = 0
        while first <= last:
            if counts[first] < counts[last]:
                cell, first = first, first + 1
            else:
                cell, last = last, last - 1
            rung, above = 0, len(ladder) - 1
            while above - rung > 1:
                middle = (rung + above) // 2
                rung, above = (middle, above) if ladder[middle] <= counts[cell] else (rung, middle)
            carried += counts[cell] - ladder[rung]
            if ladder[rung] < counts[cell] and 2 * carried > ladder[above] - ladder[rung]:
                carried, rung = carried - (ladder[above] - ladder[rung]), above
            rungs[cell] = rung


@hot_kernel
def level_counts(counts: Integers, starts: Integers, ladder: Integers, slack: int, rungs: Integers) -> None:
    """Repeats a rung, which costs next to nothing, while the running count stays within `slack` records."""
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        if first == end:
            continue
        largest = first
        for cell in range(first, end):
            largest = cell if counts[cell] > counts[largest] else largest
        # The largest cell takes up the errors of both sides, and must keep half of its records.
        spare, wanted = counts[largest] // 4, counts[largest]
        for cell, step in ((first, 1), (end - 1, -1)):
            rung = passed = carried = 0
            while cell != largest:
                passed, carried = passed + counts[cell], carried + counts[cell]
                rung = _rung_towards(ladder, rung, carried, min(slack, spare, passed // _TAIL_SLACK))
                while ladder[rung] - carried > spare:
                    rung -= 1
                rungs[cell], carried, cell = rung, carried - ladder[rung], cell + step
            wanted += carried
        rungs[largest] = _rung_towards(ladder, 0, wanted, 0)


@hot_kernel
def _rung_towards(ladder: Integers, rung: int, count: int, slack: int) -> int:
    """From `rung` to the first one within `slack` of `count`, or else to the nearest."""
    while count - ladder[rung] > slack and 2 * count > ladder[rung] + ladder[rung + 1]:
        rung += 1
    while rung and ladder[rung] - count > slack and 2 * count < ladder[rung] + ladder[rung - 1]:
        rung -= 1
    return rung
