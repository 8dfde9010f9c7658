"""Columns that only repeat a part of the date. Their steps are new every time, and never news."""

from functools import lru_cache

import numpy as np

from densketch.sketch.kernels.arrays import Flags, Floats, Integers

_DAY = 86_400
_ZONES = 14 * 3600  # how far a local clock may be from UTC
_MOST_DAYS = 40


def date_parts(start: float, span: float, extremes: Floats) -> Flags:
    """[parts, dim]: whether a column's least and greatest values are both that part of the window's dates."""
    days = [int(np.clip(time // _DAY, 0, 1e6)) for time in (start - _ZONES, start + span + _ZONES)]
    return np.asarray((_parts(*days)[:, :, None, None] == extremes).any(axis=1).all(axis=1))


@lru_cache(maxsize=256)
def _parts(first: int, last: int) -> Floats:
    """[parts, days]. Weekdays are numbered in three ways."""
    days = np.arange(first, min(last, first + _MOST_DAYS) + 1)
    weekday = (days + 3) % 7  # from Monday

    def since(unit: str, days: Integers) -> Integers:
        return days - days.astype("M8[D]").astype(f"M8[{unit}]").astype("M8[D]").astype(np.int64)

    year, month = np.divmod(days.astype("M8[D]").astype("M8[M]").astype(np.int64), 12)
    week = since("Y", days - weekday + 3) // 7  # An ISO week belongs to its Thursday's year.
    from_one = np.array([month // 3, month, week, since("M", days), since("Y", days), weekday]) + 1
    return np.vstack([year + 1970, from_one, weekday, (weekday + 1) % 7]).astype(np.float64)
