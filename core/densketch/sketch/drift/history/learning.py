"""How far from its precedents a window may lie, learned from how far the earlier ones lay from theirs.

- Every measure has a limit of its own in each view, so a restless column does not hide a calm one.
- A measure that raised an alarm is no precedent, except for the same time of day: what recurs is a rhythm.
- An alarm that has lasted for the patience, or is accepted, is settled: its windows become precedents.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from densketch.sketch.drift.history.measures import Measures, Window
from densketch.sketch.drift.history.precedents import (
    ANY_TIME,
    DAY,
    TIME_OF_DAY,
    TIME_OF_WEEK,
    VIEWS,
    WEEK,
    Precedents,
    nearest,
)
from densketch.sketch.kernels.arrays import Array, Flags, Floats

LEARNING_WINDOWS = 24
_FIRST_SCORED = 4  # earlier windows have too few precedents to say what is usual
_LEAST_SCORES = 12
_REMEMBERED_SCORES = 288
_RELEARNED_EVERY = 6
_PRECEDENTS, _PRECEDENTS_WHEN_WIDE, _WIDE = 144, 48, 2000
_MARGINS = {0.9: 2.0, 0.98: 1.3}  # a limit is at least so many times each quantile of the earlier excesses
_WHILE_ALARMED = 0.6  # of the limit, so that an incident does not slip under it once and become a precedent
_VIEW_MARGINS = np.array([1.0, 1.3, 1.3])[:, None]
_VIEW_AGES = np.array([0, 3 * DAY, 2 * WEEK])[:, None]
_BAR_QUANTILE, _BAR_MARGIN, _HIGHEST_BAR = 0.95, 1.15, 2.5
_NEAREST_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Lesson:
    """A judged window, and what it leaves for the next. Arrays end in measures, as many as were known."""

    window: Window
    earlier: int  # windows
    scores: Array  # 1 or more is an alarm
    views: Array  # the widest view in which each is an alarm
    excess: Array  # [views, measures] the gap beyond chance
    restlessness: float  # the highest score but for lasting alarms, before the bar; NaN while learning
    usual: Array  # [views, measures] the limits before slack
    onset: Floats  # when the measure's alarm began; NaN if it has none
    settled: Floats  # [2, measures] the starts of the first and last window of its latest settled change

    @property
    def learning(self) -> bool:
        return self.earlier < LEARNING_WINDOWS


class Learner:
    """The lessons of a stream's windows, in order of time."""

    def __init__(self, measures: Measures, sensitivity: float, patience: float) -> None:
        self.measures, self._sensitivity, self._patience = measures, sensitivity, patience
        self.lessons: list[Lesson] = []
        self._most = _PRECEDENTS if len(measures.all) <= _WIDE else _PRECEDENTS_WHEN_WIDE

    def learn(self, window: Window, accepted: bool) -> None:
        lesson = self.judge(window, self.lessons)
        ends = accepted | (window.start + window.span - lesson.onset >= self._patience)
        ends &= ~np.isnan(lesson.onset)
        if ends.any():
            settled = np.where(ends, [lesson.onset, np.full(len(ends), window.start)], lesson.settled)
            lesson = replace(lesson, onset=np.where(ends, np.nan, lesson.onset), settled=settled)
        self.lessons.append(lesson)

    def judge(self, window: Window, past: Sequence[Lesson]) -> Lesson:
        if not past:
            none = np.empty((len(VIEWS), 0))
            return Lesson(window, 0, none[0], none[0], none, np.nan, none, none[0], none[:2])
        last, earlier = past[-1], past[-1].earlier + 1
        precedents = self.precedents(window, past)
        chosen = [past[at] for at in precedents.places.tolist()]
        gaps, slack = self.measures.gaps(window, [lesson.window for lesson in chosen])
        width = gaps.shape[1]
        onset, settled = _padded(last.onset, width, np.nan), _padded(last.settled, width, -np.inf)
        gap, slack = _nearest_by_view(window, chosen, precedents, gaps, slack, settled)
        age = window.start - np.maximum(settled[0], past[0].window.start)
        gap[age < _VIEW_AGES] = np.nan

        relearn = earlier <= 2 * LEARNING_WINDOWS or earlier % _RELEARNED_EVERY == 0
        usual = _usual(window, past, width) if relearn else _padded(last.usual, width, 0)
        limits = np.sqrt(usual.astype(np.float64) ** 2 + slack) * _VIEW_MARGINS / self._sensitivity
        # Until a week has been seen, its days may differ in ways that nothing has shown yet.
        limits[TIME_OF_DAY] *= 1 if window.start - past[0].window.start >= WEEK else 2
        by_view = np.nan_to_num(gap / limits) * (earlier >= LEARNING_WINDOWS)
        lasting, bar = ~np.isnan(onset), _bar(past)
        scores = by_view.max(axis=0) / bar / np.where(lasting, _WHILE_ALARMED, 1)
        alarmed = scores >= 1

        # An alarm teaches only that the limit was reached, and only once.
        taught = np.where(alarmed, np.where(lasting, np.nan, np.minimum(gap, limits * bar)), gap)
        excess = np.sqrt((taught**2 - slack / 4).clip(0, 1e70))
        excess[:, :] = excess if earlier >= _FIRST_SCORED else np.nan
        restlessness = by_view[:, ~lasting].max(initial=0) if earlier >= LEARNING_WINDOWS else np.nan
        # A window that says nothing of a measure, as a silent one, does not end its alarm.
        onset = np.where(alarmed, np.fmin(onset, window.start), np.where(np.isnan(gap[0]), onset, np.nan))
        return Lesson(
            window,
            earlier,
            scores.clip(max=1e6).astype(np.float32),
            np.where(by_view[ANY_TIME] >= bar, ANY_TIME, by_view.argmax(axis=0)).astype(np.uint8),
            excess.astype(np.float32),
            float(restlessness),
            usual,
            onset,
            settled,
        )

    def precedents(self, window: Window, past: Sequence[Lesson]) -> Precedents:
        starts = np.array([lesson.window.start for lesson in past])
        spans = np.array([lesson.window.span for lesson in past])
        return Precedents.of(window.start, window.span, starts, spans, self._most)


def held_back(lessons: Sequence[Lesson], settled: Floats) -> Flags:
    """[lessons, measures]: where an alarm was raised that is not part of the latest settled change."""
    alarms = _stacked([lesson.scores for lesson in lessons], settled.shape[1], 0) >= 1
    starts = np.array([lesson.window.start for lesson in lessons])[:, None]
    return np.asarray(alarms & ((starts < settled[0]) | (starts > settled[1])))


def _nearest_by_view(
    window: Window,
    chosen: Sequence[Lesson],
    precedents: Precedents,
    gaps: Floats,
    slack: Floats,
    settled: Floats,
) -> tuple[Floats, Floats]:
    """The gap and the slack, [views, measures]."""
    starts = np.array([lesson.window.start for lesson in chosen])[:, None]
    alarms = held_back(chosen, settled)
    # The windows of a settled change are at first too few to be all of the nearest, so one is enough.
    changed = (starts >= settled[0]) & (window.start < settled[1] + LEARNING_WINDOWS * window.span)
    trusted = ~alarms
    daily, weekly = precedents.in_view[TIME_OF_DAY][:, None], precedents.in_view[TIME_OF_WEEK][:, None]
    recurring = daily if window.span < DAY / 2 else weekly
    unjudged = np.array([lesson.learning for lesson in chosen])[:, None]
    every = np.ones(gaps.shape, dtype=np.bool_)
    usual = nearest(gaps, slack, trusted, max(2, round(len(chosen) * _NEAREST_SHARE)))
    excused = nearest(gaps, slack, (recurring & (alarms | unjudged)) | (changed & trusted), 1)
    any_time = np.where(excused[0] < np.nan_to_num(usual[0], nan=np.inf), excused, usual)
    by_day = nearest(gaps, slack, every & daily & (window.span < DAY / 2), 1)
    by_week = nearest(gaps, slack, every & weekly & (window.span < WEEK / 2), 1)
    # Old windows may be coarse, and then differ from any short one. Only what the weekday adds counts.
    by_week[0] -= nearest(gaps, slack, every & daily & (precedents.ages[:, None] > 2 * DAY), 1)[0]
    gap, slack = np.stack([any_time, by_day, by_week.clip(min=0)], axis=1)
    return gap, slack


def _usual(window: Window, past: Sequence[Lesson], width: int) -> Array:
    recent = past[-_REMEMBERED_SCORES:]
    excess = _stacked([lesson.excess for lesson in recent], width, np.nan)
    usual, counts = _margin(excess)
    alike = np.array([lesson.window.span == window.span for lesson in recent])
    if not alike.all() and alike.any():
        usual = np.maximum(usual, _margin(excess[alike])[0])
    unready = counts < _LEAST_SCORES
    unready[ANY_TIME] = False
    return np.where(unready, np.inf, usual).astype(np.float32)


def _margin(excess: Array) -> tuple[Array, Array]:
    ordered, counts = np.sort(excess, axis=0), np.count_nonzero(~np.isnan(excess), axis=0)
    margins = [
        np.take_along_axis(ordered, ((counts[None] - 1) * rank).astype(np.int64), axis=0)[0] * margin
        for rank, margin in _MARGINS.items()
    ]
    return np.nan_to_num(np.max(margins, axis=0)), counts


def _bar(past: Sequence[Lesson]) -> float:
    """Where some measure or other is always near its limit, all the limits are raised."""
    highest = sorted(lesson.restlessness for lesson in past[-_REMEMBERED_SCORES:] if not lesson.learning)
    if len(highest) < _LEAST_SCORES:
        return 1.0
    return min(max(highest[int((len(highest) - 1) * _BAR_QUANTILE)] * _BAR_MARGIN, 1.0), _HIGHEST_BAR)


def _padded(values: Array, width: int, filler: float) -> Array:
    if values.shape[-1] == width:
        return values
    padded = np.full((*values.shape[:-1], width), filler, dtype=values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded


def _stacked(rows: Sequence[Array], width: int, filler: float) -> Array:
    return np.array([_padded(row, width, filler) for row in rows])
