"""Which earlier windows a window is held against, and how near the nearest of them are.

There are three views: any time, this time of day, and this time of the week.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.kernels.compiled import kernel

HOUR, DAY, WEEK = 3600, 86_400, 604_800
ANY_TIME, TIME_OF_DAY, TIME_OF_WEEK = VIEWS = range(3)


@dataclass(frozen=True, eq=False)
class Precedents:
    places: Integers  # among the earlier windows, ascending
    ages: Floats  # seconds, from middle to middle
    in_view: Flags  # [views, places]

    @classmethod
    def of(cls, start: float, span: float, starts: Floats, spans: Floats, most: int) -> "Precedents":
        """The latest `most` windows, as many from the same time on other days, and some of the rest."""
        ages = start + span / 2 - (starts + spans / 2)
        reach = np.maximum(HOUR, (span + spans) / 2 * np.where(spans > span, 1.5, 0.5)) + 1e-3
        daily, weekly = (
            (np.abs((ages + period / 2) % period - period / 2) <= reach) & (ages > period / 2)
            for period in (DAY, WEEK)
        )
        chosen = np.zeros(len(ages), dtype=np.bool_)
        chosen[-most:] = True
        for wanted, count in ((weekly, most // 2), (daily, most), (~chosen, most // 2)):
            places = np.flatnonzero(wanted)
            chosen[places[np.linspace(0, len(places) - 1, min(count, len(places))).astype(np.int64)]] = True
        places = np.flatnonzero(chosen)
        return cls(places, ages[places], np.array([chosen, daily, weekly])[:, places])


@kernel
def nearest(gaps: Floats, slack: Floats, allowed: Flags, count: int) -> Floats:
    """[2, measures]: the mean gap and slack of each measure's `count` nearest; NaN if it has none.

    A window of few records can be near by chance, so its slack counts against it.
    """
    measures = gaps.shape[1]
    keys, rows = np.full((measures, count), np.inf), np.zeros((measures, count), dtype=np.int64)
    for row in range(len(gaps)):
        for measure in range(measures):
            key, at = gaps[row, measure] ** 2 + slack[row, measure] / 4, count - 1
            if allowed[row, measure] and key < keys[measure, at]:
                while at and key < keys[measure, at - 1]:
                    keys[measure, at], rows[measure, at] = keys[measure, at - 1], rows[measure, at - 1]
                    at -= 1
                keys[measure, at], rows[measure, at] = key, row
    means = np.zeros((2, measures))
    for measure in range(measures):
        found = 0
        while found < count and keys[measure, found] < np.inf:
            means[0, measure] += gaps[rows[measure, found], measure]
            means[1, measure] += slack[rows[measure, found], measure]
            found += 1
        means[0, measure] /= found
        means[1, measure] /= found
    return means
