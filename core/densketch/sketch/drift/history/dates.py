"""Columns that only repeat a part of the date. Their steps are new every time, and never news."""

from datetime import date
from functools import lru_cache

import numpy as np

from densketch.sketch.kernels.arrays import Flags, Floats

_DAY = 86_400
_ZONES = 14 * 3600  # how far a local clock may be from UTC
_EPOCH, _MOST_DAYS = date(1970, 1, 1).toordinal(), 40


def date_parts(start: float, span: float, extremes: Floats) -> Flags:
    """[parts, dim]: whether a column's least and greatest values are both that part of the window's dates."""
    days = [int(np.clip(time // _DAY, 0, 1e6)) for time in (start - _ZONES, start + span + _ZONES)]
    return np.asarray((_parts(*days)[:, :, None, None] == extremes).any(axis=1).all(axis=1))


@lru_cache(maxsize=256)
def _parts(first: int, last: int) -> Floats:
    """[parts, days]. Weekdays are numbered in three ways."""
    dates = [date.fromordinal(_EPOCH + day) for day in range(first, min(last, first + _MOST_DAYS) + 1)]
    parts = [
        (
            *(each.year, (each.month + 2) // 3, each.month, each.isocalendar().week),
            *(each.day, each.timetuple().tm_yday),
            *(each.weekday(), each.isoweekday(), each.isoweekday() % 7),
        )
        for each in dates
    ]
    return np.array(parts, dtype=np.float64).T
