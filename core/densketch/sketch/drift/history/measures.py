"""The list of a stream's measures, and how far a window is from each of some others by them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

import numpy as np

from densketch.sketch.drift.history.dates import date_parts
from densketch.sketch.drift.history.profiles import gaps as sketched
from densketch.sketch.drift.history.profiles.pairs import pair_columns
from densketch.sketch.drift.history.profiles.profile import Profile
from densketch.sketch.drift.history.profiles.residuals import FITTED_DIMS
from densketch.sketch.drift.history.profiles.shares import RISING_KINDS, Group, ShareTable, Tally
from densketch.sketch.kernels.arrays import Flags, Floats

_LEAST_LOG_VOLUME = math.log(1.5)
_LEAST_DATED, _DAYS_TO_BE_SURE = 0.9, 7
# Most windows of a wandering column lie close to another, and yet its new highs are no surprise. So a window
# teaches at least this share of its mean gap to all its precedents. Faults of the last kinds do not wander.
_WANDER, _WANDER_BY_FAMILY = 0.25, {"tails": 0.45, "lump": 0.0, "bond": 0.0, "lone": 0.0}


@dataclass(frozen=True, eq=False)
class Window:
    start: float
    span: float
    profile: Profile | None  # None when no record came
    tally: Tally

    @property
    def n(self) -> int:
        return self.profile.n if self.profile else 0

    @cached_property
    def date_parts(self) -> Flags:
        assert self.profile is not None
        return date_parts(self.start, self.span, self.profile.extremes)


class Measure(NamedTuple):
    family: str  # volume; those of `profiles/gaps.py`; and for a group of shares, mix and new
    columns: tuple[int, ...] = ()
    place: tuple[int, int] = (0, 0)  # in a profile's pairs
    group: Group | None = None


class Measures:
    """The list of a stream's measures. It grows at its end when a window brings a new group of shares."""

    def __init__(self, like: Profile | None, mute: Sequence[str]) -> None:
        self._mute, self._dim = mute, like.grid.dim if like else 0
        columns = like.columns if like else None
        self._text = np.array(
            [bool(columns and columns[at].categories is not None) for at in range(self._dim)]
        )
        names = [column.name for column in columns] if columns else map(str, range(self._dim))
        self.muted_columns: Flags = np.array([self._mutes(name) for name in names], dtype=np.bool_)
        self.all = [Measure("volume")]
        for family in sketched.OF_A_COLUMN:
            self.all += [Measure(family, (at,)) for at in range(self._dim)]
        pairs = pair_columns(self._dim).T.tolist()
        self.all += [
            Measure("pair", tuple(pair), (row, at)) for row in (0, 1) for at, pair in enumerate(pairs)
        ]
        self.fitted: Flags = ~self.muted_columns & (self._text == 0)
        for family in sketched.AMONG_COLUMNS if self._dim in FITTED_DIMS else ():
            self.all += [Measure(family, (at,)) for at in range(self._dim)]
        self._fixed = len(self.all)
        self._ends = np.array([(each.columns[0], each.columns[-1]) for each in self.all[1:]], dtype=np.int64)
        self._muted = [self._mutes("(volume)")]
        self._muted += [any(self.muted_columns[at] for at in measure.columns) for measure in self.all[1:]]
        self._subjects = like.subjects if like else {}
        self._groups: dict[Group, int] = {}
        self._describe()

    def gaps(self, window: Window, others: Sequence[Window]) -> tuple[Floats, Floats]:
        """The gaps, NaN where there is nothing to compare, and their squared slack: [others, measures]."""
        table = ShareTable.of([window.tally, *(other.tally for other in others)])
        places = np.array([self._place(group) for group in table.groups], dtype=np.int64)
        if len(self.wander) < len(self.all):
            self._describe()
        gaps, slack = np.full((2, len(others), len(self.all)), np.nan)
        gaps[:, 0], slack[:, 0] = self._volume(window, others)
        heard = [at for at, other in enumerate(others) if other.profile]
        if window.profile and heard:
            profiles = [other.profile for other in others if other.profile]
            dates = self._calendar_columns(window, [others[at] for at in heard])
            found = sketched.Gaps(window.profile, profiles, self._text == 0, ~self.muted_columns & ~dates)
            gaps[heard, 1 : self._fixed], slack[heard, 1 : self._fixed] = found.all()
            of_dates = dates[self._ends].any(axis=1) & ~self.of_faults[1 : self._fixed]
            gaps[:, 1 + np.flatnonzero(of_dates)] = np.nan
        if table.groups:
            variance = (1 / table.totals[0] + 1 / table.totals[1:]) / 4
            for at, values in enumerate(table.gaps()):
                gaps[:, places + at] = np.where(np.isnan(variance), np.nan, values)
                slack[:, places + at] = sketched.slack(self._dim, variance * 1.5, sketched.LEAST_ANGLE)
        gaps[:, self._muted] = np.nan
        return gaps, slack

    def _calendar_columns(self, window: Window, others: Sequence[Window]) -> Flags:
        """Those that are one part of the date, now and in nearly all the other windows."""
        found = window.date_parts
        if found.any():
            found = found & (np.mean([other.date_parts for other in others], axis=0) >= _LEAST_DATED)
        if found.any() and window.start - others[0].start < _DAYS_TO_BE_SURE * 86_400:
            # Over a few days any column of small numbers may pass. A date is also constant in most windows.
            widths = [np.ptp(other.profile.extremes, axis=0) for other in others if other.profile]
            found = found & (np.median(widths, axis=0) == 0)
        return np.asarray(found.any(axis=0) & (self._text == 0))

    def _describe(self) -> None:
        kinds = (measure.group.kind if measure.group else measure.family for measure in self.all)
        self.of_faults: Flags = np.array([kind in ("missing", "lone", *RISING_KINDS) for kind in kinds])
        self.wander: Floats = np.array([_WANDER_BY_FAMILY.get(each.family, _WANDER) for each in self.all])

    def _volume(self, window: Window, others: Sequence[Window]) -> tuple[Floats, Floats]:
        counts = np.array([other.n * window.span / other.span for other in others])
        variance = 4 / (window.n + counts + 1)
        return np.abs(np.log((window.n + 1) / (counts + 1))), 3.5**2 * variance + _LEAST_LOG_VOLUME**2

    def _place(self, group: Group) -> int:
        if group not in self._groups:
            self._groups[group] = len(self.all)
            columns = self._subjects.get((group.kind, group.field), ()) if group.sketched else ()
            self.all += [Measure(family, columns, group=group) for family in ("mix", "new")]
            muted = self._mutes(group.field or f"({group.kind})") or any(self.muted_columns[list(columns)])
            self._muted += [muted] * 2
        return self._groups[group]

    def _mutes(self, name: str) -> bool:
        return any(name == pattern or fnmatchcase(name, pattern) for pattern in self._mute)
