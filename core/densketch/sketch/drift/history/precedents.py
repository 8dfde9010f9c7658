"""Which earlier windows a window is held against, and how near the nearest of them are.

There are three views: any time, this time of day, and this time of the week. Windows of half a day or more
have no time of day, and their second view is of the latest few.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.history.lessons import LEARNING_WINDOWS, Lesson, held_back, stacked
from densketch.sketch.drift.history.measures import Window
from densketch.sketch.kernels.arrays import Flags, Floats
from densketch.sketch.kernels.compiled import kernel

HOUR, DAY, WEEK = 3600, 86_400, 604_800
ANY_TIME, TIME_OF_DAY, TIME_OF_WEEK = range(3)
_LATEST = 14
_RUN_UP = 4  # the windows before a lasting alarm may be part of its incident
# Among many windows some are near by chance, so the gap is the mean of a share of them.
_NEAREST_SHARES = (0.03, 0.16)


@dataclass(frozen=True, eq=False)
class Precedents:
    window: Window
    lessons: list[Lesson]
    ages: Floats  # seconds, from middle to middle
    in_view: Flags  # [views, lessons]

    @classmethod
    def of(cls, window: Window, past: Sequence[Lesson], most: int) -> "Precedents":
        """The latest `most` windows, as many from the same time on other days, and some of the rest."""
        spans = np.array([lesson.window.span for lesson in past])
        ages = window.start - np.array([lesson.window.start for lesson in past]) + (window.span - spans) / 2
        reach = np.maximum(HOUR, np.where(spans > window.span, 0.75, 0.5) * spans) + 1e-3
        daily, weekly = (
            (np.abs((ages + period / 2) % period - period / 2) <= reach) & (ages > period / 2)
            for period in (DAY, WEEK)
        )
        weekly &= (ages < 8.5 * WEEK) & (window.span < WEEK / 2)
        chosen = np.arange(len(ages))[::-1] < most
        if not has_time_of_day(window):
            daily = np.arange(len(ages))[::-1] < _LATEST
        for wanted, count in ((weekly, most // 2), (daily, most // 2), (~chosen, most // 3)):
            places = np.flatnonzero(wanted)
            chosen[places[np.linspace(0, len(places) - 1, min(count, len(places))).astype(np.int64)]] = True
        chosen |= daily & (ages < 1.5 * DAY) & (np.abs(ages - DAY) <= most // 4 * window.span)
        lessons = [past[at] for at in np.flatnonzero(chosen).tolist()]
        return cls(window, lessons, ages[chosen], np.array([chosen, daily, weekly])[:, chosen])

    def nearest(
        self, gaps: Floats, slack: Floats, onset: Floats, settled: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """[views, measures]: the gap to the nearest, its slack, and the gap if nothing were excused."""
        window, ages, views = self.window, self.ages[:, None], self.in_view[:, :, None]
        trusted, every = ~held_back(self.lessons, settled), np.ones(gaps.shape, dtype=np.bool_)
        starts = np.array([lesson.window.start for lesson in self.lessons])[:, None]
        trusted &= ~(starts >= onset - _RUN_UP * window.span)
        by_view = [
            _nearest(gaps, slack, trusted & view, max(round(view.sum() * share), least))
            for view, share, least in zip(views, _NEAREST_SHARES, (2, 1), strict=False)
        ]
        by_week = _nearest(gaps, slack, every & views[TIME_OF_WEEK], 1)
        by_view[TIME_OF_DAY] = np.where(by_week[0] < by_view[TIME_OF_DAY][0], by_week, by_view[TIME_OF_DAY])
        # Old windows may be coarse, and then differ from any short one. Only what the weekday adds counts.
        other_days = views[TIME_OF_DAY] | views[TIME_OF_WEEK] if has_time_of_day(window) else views[ANY_TIME]
        by_week[0] -= _nearest(gaps, slack, every & other_days & (ages > 2 * DAY), 1)[0]
        plain = np.stack([*by_view, by_week], axis=1)

        # One precedent is enough for what was rare at this time yesterday or last week, or has just settled.
        again = (views[TIME_OF_DAY] & (ages < 1.5 * DAY) & has_time_of_day(window)) | (
            views[TIME_OF_WEEK] & (ages < 1.5 * WEEK)
        )
        rare = stacked([lesson.rare for lesson in self.lessons], gaps.shape[1], False)
        rare |= np.array([lesson.learning for lesson in self.lessons])[:, None]
        fresh = (starts >= settled[0]) & (window.start < settled[1] + LEARNING_WINDOWS * window.span)
        excuse = _nearest(gaps, slack, (again & rare) | (fresh & trusted), 1)[:, None]
        gap, slack = np.where(excuse[0] < plain[0], excuse, plain)
        return gap, slack, plain[0]

    def mean(self, gaps: Floats, settled: Floats) -> Floats:
        """[views, measures]: the mean gap. It is 0 for the week, whose limit is at least the day's."""
        known = ~(held_back(self.lessons, settled) | np.isnan(gaps))
        views = self.in_view * np.array([[1.0], [1.0], [0.0]])
        return np.asarray(views @ np.where(known, gaps, 0) / np.maximum(views @ known, 1))


def has_time_of_day(window: Window) -> bool:
    return window.span < DAY / 2


@kernel
def _nearest(gaps: Floats, slack: Floats, allowed: Flags, count: int) -> Floats:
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
