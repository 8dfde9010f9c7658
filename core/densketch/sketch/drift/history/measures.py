"""How far a window is from each of some others, by many measures, and how much of that means nothing.

A gap's *slack* is what sampling could explain together with the least change that matters.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from densketch.sketch.drift.history.profiles.pairs import MOST_PAIRED_COLUMNS, pair_columns
from densketch.sketch.drift.history.profiles.profile import Profile
from densketch.sketch.drift.history.profiles.residuals import FITTED_DIMS, strays
from densketch.sketch.drift.history.profiles.shapes import shape_gaps
from densketch.sketch.drift.history.profiles.shares import RISING_KINDS, Group, ShareTable, Tally, angle
from densketch.sketch.kernels.arrays import Array, Flags, Floats

_LEAST_ANGLE = 0.08  # a share that goes from 0 to 0.6%, or from 50% to 58%
_LEAST_SPREADS = 0.3
_LEAST_SHOULDER_SPREADS = 3.0  # for gross moves, in a column whose ranks change too much to show them
_LEAST_CORRELATION = 0.1
_LEAST_LOG_STRAY = 0.2
_FEW_RECORDS = 100
_LEAST_LOG_VOLUME = math.log(1.5)
_STANDARD_ERRORS = 3.0  # and more with more columns


@dataclass(frozen=True, eq=False)
class Window:
    start: float
    span: float
    profile: Profile | None  # None when no record came
    tally: Tally

    @property
    def n(self) -> int:
        return self.profile.n if self.profile else 0


class Measure(NamedTuple):
    family: str  # volume; missing, shape, tie, tails, centre, shoulders; pair; stray; mix, new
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
        for family in ("missing", "shape", "tie", "tails", "centre", "shoulders"):
            self.all += [Measure(family, (at,)) for at in range(self._dim)]
        pairs = pair_columns(self._dim).T.tolist()
        self.all += [
            Measure("pair", tuple(pair), (row, at)) for row in (0, 1) for at, pair in enumerate(pairs)
        ]
        self.fitted: Flags = ~self.muted_columns & (self._text == 0)
        self.all += [Measure("stray", (at,)) for at in range(self._dim) if self._dim in FITTED_DIMS]
        self._fixed = len(self.all)
        self._muted = [self._mutes("(volume)")]
        self._muted += [any(self.muted_columns[at] for at in measure.columns) for measure in self.all[1:]]
        self._pair_errors = 2 + math.log(max(len(pairs), 1)) / 3 + 1.5 * (self._dim > MOST_PAIRED_COLUMNS)
        self._subjects = like.subjects if like else {}
        self._groups: dict[Group, int] = {}
        self._errors = _STANDARD_ERRORS + math.log(max(self._dim, 1)) / 4

    def gaps(self, window: Window, others: Sequence[Window]) -> tuple[Floats, Floats]:
        """The gaps, NaN where there is nothing to compare, and their squared slack: [others, measures]."""
        table = ShareTable.of([window.tally, *(other.tally for other in others)])
        places = np.array([self._place(group) for group in table.groups], dtype=np.int64)
        gaps, slack = np.full((2, len(others), len(self.all)), np.nan)
        gaps[:, 0], slack[:, 0] = self._volume(window, others)
        heard = [at for at, other in enumerate(others) if other.profile]
        if window.profile and heard:
            profiles = [other.profile for other in others if other.profile]
            gaps[heard, 1 : self._fixed], slack[heard, 1 : self._fixed] = self._sketched(
                window.profile, profiles
            )
        if table.groups:
            variance = (1 / table.totals[0] + 1 / table.totals[1:]) / 4
            for at, values in enumerate(table.gaps()):
                gaps[:, places + at] = np.where(np.isnan(variance), np.nan, values)
                slack[:, places + at] = self._slack(variance * 1.5, _LEAST_ANGLE)
        gaps[:, self._muted] = np.nan
        return gaps, slack

    def of_faults(self) -> Flags:
        """Which measures count missing values, broken rules or rejected records."""
        kinds = (measure.group.kind if measure.group else measure.family for measure in self.all)
        return np.array([kind in ("missing", *RISING_KINDS) for kind in kinds])

    def _volume(self, window: Window, others: Sequence[Window]) -> tuple[Floats, Floats]:
        counts = np.array([other.n * window.span / other.span for other in others])
        variance = 4 / (window.n + counts + 1)
        return np.abs(np.log((window.n + 1) / (counts + 1))), 3.5**2 * variance + _LEAST_LOG_VOLUME**2

    def _sketched(self, ours: Profile, others: Sequence[Profile]) -> tuple[Floats, Floats]:
        def stacked(part: Callable[[Profile], Array | float]) -> Array:
            return np.array([part(other) for other in others])

        levels, shares = stacked(lambda p: p.shapes.levels), stacked(lambda p: p.shapes.shares)
        shape, tie, tails = np.arcsin(shape_gaps(ours.shapes.levels, ours.shapes.shares, levels, shares))
        missing = np.abs(angle(ours.missing) - angle(stacked(lambda p: p.missing)))
        centre = np.abs(ours.centre - stacked(lambda p: p.centre))
        shoulders = np.abs(ours.shoulders - stacked(lambda p: p.shoulders)).max(axis=1)
        for of_numbers in (tie, tails, centre, shoulders):
            of_numbers[:, self._text] = np.nan
        # Where one value fills half a column, a few records make its quantiles and its spread jump.
        lumped = ours.mode[1] > 0.5
        shoulders[:, lumped] = np.nan
        pairs = np.abs(ours.pairs.values - stacked(lambda p: p.pairs.values)).reshape(len(others), -1)

        # A few records show no dependence even where there is some, and would excuse its loss.
        pairs[stacked(lambda p: p.size) < min(ours.size / 2, _FEW_RECORDS)] = np.nan

        by_record = (1 / ours.n + 1 / stacked(lambda p: float(p.n)))[:, None]
        by_bin = (1 / ours.size + 1 / stacked(lambda p: p.size))[:, None]
        by_value = 1 / ours.present + 1 / stacked(lambda p: p.present)
        spreads = stacked(lambda p: p.spread) ** 2
        # A window's own spread counts for less: wild values widen it as they move the centre.
        own = (self._errors**2 / ours.present + (0.8 * _LEAST_SPREADS) ** 2) * ours.spread**2
        # A constant's sum is rounded, and so its mean can differ in the last digits.
        rounding = (1e-9 * ours.centre) ** 2 + 1e-300
        slack = [
            np.broadcast_to(self._slack(by_record / 4, _LEAST_ANGLE), missing.shape),
            self._slack(by_value / 3, _LEAST_ANGLE),
            *[self._slack(by_value / 4, _LEAST_ANGLE)] * 2,
            np.maximum(self._slack(by_value, _LEAST_SPREADS) * spreads, own) + rounding,
            (_LEAST_SHOULDER_SPREADS**2 * spreads + ours.spread**2 / 25) * (1 + 20 * by_value) + rounding,
            np.broadcast_to(self._pair_errors**2 * by_bin / 2 + _LEAST_CORRELATION**2, pairs.shape),
        ]
        gaps = [missing, shape, tie, tails, centre, shoulders, pairs]
        if ours.covariance is not None:
            logs = np.log(strays(np.array([each.covariance for each in (ours, *others)]), self.fitted))
            gaps.append(np.where(lumped, np.nan, (logs[0] - logs[1:]).clip(min=0)))
            slack.append(np.broadcast_to(self._slack(by_bin / 2, _LEAST_LOG_STRAY), missing.shape))
        return np.hstack(gaps), np.hstack(slack)

    def _slack(self, variance: Floats, least: float) -> Floats:
        return self._errors**2 * variance + least**2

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
