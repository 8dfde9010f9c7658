"""Judges a window by its precedents, and keeps what it teaches.

- Every measure has a limit of its own in each view, so a restless column does not hide a calm one.
- A measure that raised an alarm is no precedent, but for the same time of the next day or week.
- An alarm that has lasted for the patience, or is accepted, is settled: its windows become precedents.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from densketch.sketch.drift.history.lessons import LEARNING_WINDOWS, Lesson, padded
from densketch.sketch.drift.history.limits import bar, usual_gaps
from densketch.sketch.drift.history.measures import Measures, Window
from densketch.sketch.drift.history.precedents import (
    ANY_TIME,
    DAY,
    TIME_OF_DAY,
    TIME_OF_WEEK,
    WEEK,
    Precedents,
    has_time_of_day,
)

_FIRST_TAUGHT = 4  # earlier windows have too few precedents to say what is usual
_COUNTED_WINDOWS = 16  # enough lessons for a limit, when shares begin later than the sketches
_PRECEDENTS, _PRECEDENTS_WHEN_WIDE, _WIDE = 144, 48, 2000
_WHILE_ALARMED = 0.7  # of the limit, so that an incident does not slip under it once and become a precedent
_YOUTH = 8  # limits learned from n windows are 1 + _YOUTH / n times as wide
_VIEW_MARGINS = np.array([[1.0], [1.3], [1.3]])
_LONG_WINDOW_MARGIN = 1.7  # their narrower views hold only a few precedents
_VIEW_AGES = np.array([[0], [3 * DAY], [2 * WEEK]])
_LARGEST = 1e35  # fits 32 bits


class Learner:
    """The lessons of a stream's windows, in order of time. `patience` is in seconds."""

    def __init__(self, measures: Measures, sensitivity: float, patience: float) -> None:
        self.measures, self._sensitivity, self._patience = measures, sensitivity, patience
        self.lessons: list[Lesson] = []
        self._most = _PRECEDENTS if len(measures.all) <= _WIDE else _PRECEDENTS_WHEN_WIDE

    def learn(self, window: Window, accepted: bool) -> None:
        lesson = self.judge(window, self.lessons)
        outlasted = window.start + window.span - lesson.onset >= self._patience
        if (ends := ~np.isnan(lesson.onset) if accepted else outlasted).any():
            lesson = replace(
                lesson,
                onset=np.where(ends, np.nan, lesson.onset),
                settled=np.where(ends, [lesson.onset, np.full(len(ends), window.start)], lesson.settled),
                steps=np.nan_to_num(lesson.gaps) * outlasted,
            )
        self.lessons.append(lesson)

    def judge(self, window: Window, past: Sequence[Lesson]) -> Lesson:
        if not past:
            return Lesson.first(window)
        last, earlier = past[-1], past[-1].earlier + 1
        precedents = self.precedents(window, past)
        gaps, slack = self.measures.gaps(window, [lesson.window for lesson in precedents.lessons])
        width = gaps.shape[1]
        onset, settled = padded(last.onset, width, np.nan), padded(last.settled, width, -np.inf)
        gap, slack, unexcused = precedents.nearest(gaps, slack, onset, settled)
        # A rhythm must have been seen a few times, since the stream began or last changed for good.
        gap[window.start - np.maximum(settled[0], past[0].window.start) < _VIEW_AGES] = np.nan

        usual = usual_gaps(window.span, past, width)
        limits = np.sqrt((usual * _VIEW_MARGINS) ** 2 + slack) * (1 + _YOUTH / earlier) / self._sensitivity
        # Until a week has been seen, its days may differ in ways that nothing has shown yet.
        weeks = (window.start - past[0].window.start) / WEEK
        limits[TIME_OF_DAY] *= 1 if weeks >= 1 else 2
        limits[TIME_OF_WEEK] *= 1 + 1 / max(weeks, 1)
        limits[TIME_OF_DAY:] *= 1 if has_time_of_day(window) else _LONG_WINDOW_MARGIN
        by_view = np.nan_to_num(gap / limits).clip(max=_LARGEST) * (earlier >= LEARNING_WINDOWS)
        by_view[:, self._untaught(window, past)] = 0
        # Restless values elsewhere are no reason to doubt the first nulls of a column that never had any.
        steady = self.measures.of_faults & (usual[ANY_TIME] == 0)
        lasting, raised = ~np.isnan(onset), np.where(steady, 1, bar(past))
        scores = (by_view.max(axis=0) / raised / np.where(lasting, _WHILE_ALARMED, 1)).astype(np.float32)
        alarmed = scores >= 1

        taught = np.maximum(gap, self.measures.wander * precedents.mean(gaps, settled))
        # An alarm teaches only that the limit was reached, and only once.
        taught = np.where(alarmed, np.where(lasting, np.nan, np.minimum(taught, limits * raised)), taught)
        excess = np.sqrt((taught**2 - slack / 4).clip(min=0)) * (1 if earlier >= _FIRST_TAUGHT else np.nan)
        views = np.where(
            by_view[ANY_TIME] >= raised * _WHILE_ALARMED**lasting, ANY_TIME, by_view.argmax(axis=0)
        )
        # An alarm does not end with a window that is silent, or as far out but too small to be sure.
        as_far = gap[ANY_TIME] >= np.maximum(0.8 * padded(last.gaps, width, 0), np.sqrt(slack[ANY_TIME]) / 2)
        unheard = np.where(np.isnan(gap[ANY_TIME]) | as_far, onset, np.nan)
        return Lesson(
            window=window,
            earlier=earlier,
            scores=scores,
            views=views.astype(np.uint8),
            rare=alarmed | (unexcused >= limits * _WHILE_ALARMED).any(axis=0),
            gaps=gap[ANY_TIME].clip(max=_LARGEST).astype(np.float32),
            excess=excess.clip(max=_LARGEST).astype(np.float32),
            restlessness=float(by_view[:, ~lasting].max(initial=0)),
            usual=usual,
            onset=np.where(alarmed, np.fmin(onset, window.start), unheard),
            settled=settled,
        )

    def _untaught(self, window: Window, past: Sequence[Lesson]) -> list[int]:
        """The measures of a kind of shares that too few earlier windows have counted."""
        young = set()
        for source in window.tally.totals:
            counted = (each for each in reversed(past) if each.window.tally.totals.get(source))
            if not source[1] and next(islice(counted, _COUNTED_WINDOWS - 1, None), None) is None:
                young.add(source)
        groups = (measure.group for measure in self.measures.all) if young else ()
        return [at for at, group in enumerate(groups) if group and (group.kind, group.sketched) in young]

    def precedents(self, window: Window, past: Sequence[Lesson]) -> Precedents:
        return Precedents.of(window, past, self._most)
