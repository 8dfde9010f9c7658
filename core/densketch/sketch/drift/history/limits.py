"""How far from its precedents a window may lie, learned from how far the earlier ones lay from theirs."""

from collections.abc import Sequence

import numpy as np

from densketch.sketch.drift.history.lessons import LEARNING_WINDOWS, Lesson, padded, stacked
from densketch.sketch.drift.history.precedents import TIME_OF_DAY, TIME_OF_WEEK
from densketch.sketch.kernels.arrays import Array

_REMEMBERED = 288
_RELEARNED_EVERY = 6
_LEAST_LESSONS = 12
_MARGINS = {0.9: 2.0, 0.98: 1.3}  # a limit is at least so many times each quantile of the earlier excesses
_STEP_MARGIN = 1.3
# A view with too few lessons raises no alarm, but for that of any time, which then goes by the slack alone.
_UNLEARNED = np.array([[0], [np.inf], [np.inf]])
_BAR_QUANTILE, _BAR_MARGIN, _HIGHEST_BAR = 0.95, 1.2, 2.5


def usual_gaps(span: float, past: Sequence[Lesson], width: int) -> Array:
    """[views, measures]: the limits, before the slack of the window at hand is added."""
    if past[-1].earlier > 2 * LEARNING_WINDOWS and past[-1].earlier % _RELEARNED_EVERY:
        return padded(past[-1].usual, width, _UNLEARNED)
    recent = past[-_REMEMBERED:]
    excess = stacked([lesson.excess for lesson in recent], width, np.nan)
    usual, counts = _with_margin(excess)
    usual = np.where(counts < _LEAST_LESSONS, _UNLEARNED, usual)
    # Coarse periods vary less than windows, and must not outvote them.
    alike = np.array([lesson.window.span == span for lesson in recent])
    if alike.any() and not alike.all():
        usual = np.maximum(usual, _with_margin(excess[alike])[0])
    # What has changed for good twice moves in steps, as a version or a month does.
    if len(steps := [lesson.steps for lesson in recent if lesson.steps is not None]) > 1:
        usual = np.maximum(usual, np.sort(stacked(steps, width, 0), axis=0)[-2] * _STEP_MARGIN)
    # The week's gaps are differences, mostly 0, and would make too tight a limit by themselves.
    usual[TIME_OF_WEEK] = np.maximum(usual[TIME_OF_WEEK], usual[TIME_OF_DAY])
    return np.asarray(usual, dtype=np.float32)


def bar(past: Sequence[Lesson]) -> float:
    """A factor on all the limits, above 1 in a stream where some measure or other is often near its own."""
    highest = sorted(lesson.restlessness for lesson in past[-_REMEMBERED:] if lesson.restlessness)
    if len(highest) < _LEAST_LESSONS:
        return 1.0
    return min(max(highest[int((len(highest) - 1) * _BAR_QUANTILE)] * _BAR_MARGIN, 1.0), _HIGHEST_BAR)


def _with_margin(excess: Array) -> tuple[Array, Array]:
    ordered, counts = np.sort(excess, axis=0), np.count_nonzero(~np.isnan(excess), axis=0)
    margins = [
        np.take_along_axis(ordered, ((counts[None] - 1) * rank).astype(np.int64), axis=0)[0] * margin
        for rank, margin in _MARGINS.items()
    ]
    return np.nan_to_num(np.max(margins, axis=0)), counts
