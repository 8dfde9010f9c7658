"""History: the windows that a stream has had, and the verdict on the next.

Windows are only stored when they are added, and are learned from, in order of time, when a verdict needs
them. So a verdict depends on which windows are held, and not on the order of the calls.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable
from numbers import Real

from densketch.errors import InputError, MismatchError
from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.drift.history.findings import Verdict
from densketch.sketch.drift.history.learning import Learner
from densketch.sketch.drift.history.lessons import Lesson
from densketch.sketch.drift.history.measures import Measures, Window
from densketch.sketch.drift.history.precedents import DAY, HOUR, WEEK
from densketch.sketch.drift.history.profiles.profile import Profile
from densketch.sketch.drift.history.profiles.shares import Shares, Tally
from densketch.sketch.drift.history.telling.explaining import findings

MOST_WINDOWS = 1500
_PATIENCE, _LEAST_PATIENCE, _MOST_PATIENCE = 12 * HOUR, 6, 72


class History:
    """Says whether a window of `window` seconds is unusual for its stream, and what changed.

    A `sensitivity` of 2 halves every limit. `mute` lists columns and fields, or patterns such as "debug.*",
    that give no findings; "(volume)" and "(rejected)" mute those. A change that has been unusual for
    `patience` windows becomes normal. A window without records is None or an empty sketch.

    One thread at a time may use it.
    """

    def __init__(self, window: float, *, sensitivity: float = 1.0, mute: Iterable[str] = ()) -> None:
        self.window, self.sensitivity = _positive("window", window), _positive("sensitivity", sensitivity)
        self.mute = (mute,) if isinstance(mute, str) else tuple(mute)
        if not all(isinstance(pattern, str) for pattern in self.mute):
            raise InputError(f"mute must list names or patterns as text, not {self.mute!r}")
        self.patience = min(max(round(_PATIENCE / self.window), _LEAST_PATIENCE), _MOST_PATIENCE)
        self._windows: list[Window] = []
        self._accepted: list[float] = []
        self._like: Profile | None = None
        self._learner = self._new_learner(None)

    def add(
        self,
        sketch: DensitySketch | Profile | None,
        start: float,
        *,
        shares: Iterable[Shares] = (),
        span: float | None = None,
    ) -> None:
        """Keep a window's profile, in place of any with the same start and span.

        A `span` longer than the window marks a coarse period. Those teach the time before the first window.
        """
        span = self.window if span is None else _positive("span", span)
        if span < self.window:
            raise InputError(f"span must be at least the window, {self.window:g} seconds, not {span:g}")
        window = self._window(sketch, start, span, shares)
        if self._like is None and window.profile:
            self._like, self._learner = window.profile, self._new_learner(window.profile)
        at = bisect_left(self._windows, _order(window), key=_order)
        replaces = at < len(self._windows) and _order(self._windows[at]) == _order(window)
        self._windows[at : at + replaces] = [window]
        if len(self._windows) > MOST_WINDOWS:
            self._thin()

    def judge(
        self, sketch: DensitySketch | Profile | None, start: float, *, shares: Iterable[Shares] = ()
    ) -> Verdict:
        """The verdict on one whole window, from those before `start`. Slices are traced only in a sketch."""
        window = self._window(sketch, start, self.window, shares)
        learner = self._learner if self._like else self._new_learner(window.profile)
        past = self._learned(learner, window.start)
        whole = sketch if isinstance(sketch, DensitySketch) else None
        return self._verdict(learner, learner.judge(window, past), past, whole)

    def verdicts(self) -> dict[float, Verdict]:
        """The verdict on each window that was added, by its start and in order of time."""
        lessons = self._learned(self._learner, math.inf)
        return {
            lesson.window.start: self._verdict(self._learner, lesson, lessons[:at], None)
            for at, lesson in enumerate(lessons)
            if lesson.window.span == self.window
        }

    def accept(self, at: float | None = None) -> None:
        """Make normal what is unusual in the window around the time `at`, or in the one before.

        Without a time it is the latest window.
        """
        if at is None and not self._windows:
            raise InputError("there is nothing to accept: no window was added")
        at = self._windows[-1].start if at is None else _time(at)
        if at not in self._accepted:
            insort(self._accepted, at)
            lessons = self._learner.lessons
            first = next((i for i, lesson in enumerate(lessons) if _around(lesson.window, at)), len(lessons))
            del lessons[first:]

    def forget(self, before: float, span: float | None = None) -> None:
        """Drop the windows, or the coarse periods of this span, that start before a time."""
        before, span = _time(before), self.window if span is None else span
        self._windows = [each for each in self._windows if each.span != span or each.start >= before]

    def _learned(self, learner: Learner, before: float) -> list[Lesson]:
        """The lessons of the windows that start before a time. Those that still hold are kept."""
        first = next((each.start for each in self._windows if each.span == self.window), math.inf)
        windows = [each for each in self._windows if each.span == self.window or each.start < first]
        lessons = learner.lessons
        same = [lesson.window is window for lesson, window in zip(lessons, windows, strict=False)]
        del lessons[[*same, False].index(False) :]
        count = bisect_left(windows, before, key=lambda window: window.start)
        for window in windows[len(lessons) : count]:
            learner.learn(window, self._accepts(window))
        return lessons[:count]

    def _thin(self) -> None:
        """Drop one window: the oldest that shares its hour with another, while five weeks are not covered."""
        lessons, windows = self._learner.lessons, self._windows
        self._learned(self._learner, windows[-1].start)
        older = range(1, len(windows) // 2 + len(windows) // 4)
        crowded = (at for at in older if windows[at].start // HOUR == windows[at - 1].start // HOUR)
        dropped = windows.pop(
            0 if windows[-1].start - windows[0].start > 5 * WEEK + DAY else next(crowded, 0)
        )
        lessons[:] = [lesson for lesson in lessons if lesson.window is not dropped]

    def _verdict(
        self, learner: Learner, lesson: Lesson, past: list[Lesson], sketch: DensitySketch | None
    ) -> Verdict:
        found = () if self._accepts(lesson.window) else findings(learner, lesson, past, sketch)
        return Verdict(bool(found), lesson.learning, found, lesson.earlier)

    def _accepts(self, window: Window) -> bool:
        at = bisect_left(self._accepted, window.start)
        return at < len(self._accepted) and _around(window, self._accepted[at])

    def _new_learner(self, like: Profile | None) -> Learner:
        return Learner(Measures(like, self.mute), self.sensitivity, self.patience * self.window)

    def _window(
        self, sketch: DensitySketch | Profile | None, start: float, span: float, shares: Iterable[Shares]
    ) -> Window:
        profile = sketch if sketch is None or isinstance(sketch, Profile) else Profile.of(sketch)
        if profile and self._like:
            if profile.grid != self._like.grid:
                raise MismatchError("this window has another grid than the earlier ones: start a new History")
            if _layout(profile) != _layout(self._like):
                raise MismatchError(
                    "this window has other columns than the earlier ones: start a new History"
                )
        given = [shares] if isinstance(shares, Shares) else shares
        return Window(_time(start), span, profile, Tally.of(profile.shares if profile else (), given))


def _order(window: Window) -> tuple[float, float]:
    return window.start, -window.span


def _around(window: Window, at: float) -> bool:
    return window.start <= at < window.start + 2 * window.span


def _layout(profile: Profile) -> list[tuple[str, bool]]:
    return [(column.name, column.categories is None) for column in profile.columns or ()]


def _time(value: object) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"a time must be a number of seconds since 1970, not {value!r}")
    return float(value)


def _positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return float(value)
