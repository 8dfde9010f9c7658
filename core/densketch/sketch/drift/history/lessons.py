"""What a judged window leaves for the later ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.history.measures import Window
from densketch.sketch.kernels.arrays import Array, Flags, Floats

LEARNING_WINDOWS = 24


@dataclass(frozen=True, eq=False)
class Lesson:
    """Arrays end in measures, as many as were known at the time."""

    window: Window
    earlier: int  # windows
    scores: Array  # 1 or more is an alarm
    views: Array  # the widest view in which each is an alarm
    rare: Flags  # an alarm, or would have been had it not come at its usual time
    gaps: Array  # to the nearest precedents of any time
    excess: Array  # [views, measures] the gaps beyond chance, which later limits are learned from
    restlessness: float  # the highest score but for lasting alarms, before the bar
    usual: Array  # [views, measures] the limits before slack
    onset: Floats  # when the measure's alarm began; NaN if it has none
    settled: Floats  # [2, measures] the starts of the first and last window of its latest settled change
    steps: Array | None = None  # the gaps of the alarms that outlasted the patience with this window

    @classmethod
    def first(cls, window: Window) -> "Lesson":
        none, rows = np.empty(0), np.empty((3, 0))
        return cls(window, 0, none, none, none > 0, none, rows, 0.0, rows, none, rows[:2])

    @property
    def learning(self) -> bool:
        return self.earlier < LEARNING_WINDOWS


def held_back(lessons: Sequence[Lesson], settled: Floats) -> Flags:
    """[lessons, measures]: where an alarm was raised that is not part of the latest settled change."""
    alarms = stacked([lesson.scores for lesson in lessons], settled.shape[1], 0) >= 1
    starts = np.array([lesson.window.start for lesson in lessons])[:, None]
    return np.asarray(alarms & ((starts < settled[0]) | (starts > settled[1])))


def padded(values: Array, width: int, filler: float | Array) -> Array:
    if values.shape[-1] == width:
        return values
    wider = np.full((*values.shape[:-1], width), filler, dtype=values.dtype)
    wider[..., : values.shape[-1]] = values
    return wider


def stacked(rows: Sequence[Array], width: int, filler: float) -> Array:
    return np.array([row if row.shape[-1] == width else padded(row, width, filler) for row in rows])
